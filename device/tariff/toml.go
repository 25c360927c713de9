package tariff

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/internal/intake"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sts"
)

const (
	tariffsMax = 100_000
	stepsMax   = 20
	taxesMax   = 10
	chargesMax = 10
)

func (r *reader) readTOML(text string) error {
	root, err := intake.TOML(text)
	if err != nil {
		return err
	}
	f := r.fieldsOf(root, "currency", "tariff")
	if stated := field(f, "currency", money.Lookup); stated.Code != "" {
		if !r.fixedCurrency {
			r.table.currency = stated
		} else if stated.Code != r.table.currency.Code {
			f.refuse("currency", fmt.Errorf("the file is in %s, but the box sells in %s", stated.Code, r.table.currency.Code))
		}
	}
	for _, n := range f.list("tariff", tariffsMax) {
		r.readTariff(n)
	}
	if !f.has("tariff") && r.faults.Count() == 0 {
		return intake.ErrNoTable
	}
	return nil
}

func (r *reader) readTariff(n *intake.Node) {
	before := r.faults.Count()
	f := r.fieldsOf(n, "sgc", "ti", "resource", "from", "name", "steps", "taxes", "prices_include_tax",
		"charges", "fee", "arrears_percent", "free_units", "min_amount", "max_amount", "round_units", "withdrawn")
	f.require("sgc", "ti")
	t := &Tariff{
		SGC:            sts.SGC(f.whole("sgc", sgcMax)),
		TI:             sts.TI(f.whole("ti", tiMax)),
		Resource:       field(f, "resource", parseResource),
		From:           field(f, "from", func(s string) (time.Time, error) { return ParseTime(s, r.table.location) }),
		Name:           field(f, "name", parseName),
		taxIncluded:    f.either("prices_include_tax", "false", "true"),
		roundDown:      f.either("round_units", "up", "down"),
		arrearsPercent: field(f, "arrears_percent", parsePercent),
		least:          f.amount("min_amount"),
		most:           f.amount("max_amount"),
		charges:        f.charges(),
		fee:            f.fee(),
	}
	if t.From.IsZero() {
		t.From = time.Unix(0, 0)
	}
	if t.withdrawn = f.either("withdrawn", "false", "true"); !t.withdrawn {
		t.steps, t.taxes = f.steps(t.Resource), f.taxes(t.Resource)
	}
	t.free = field(f, "free_units", func(s string) (Units, error) { return parseFreeUnits(s, t.Resource) })
	if t.most > 0 && t.most < t.least {
		f.refuse("max_amount", errors.New("it is less than min_amount"))
	}
	if r.faults.Count() == before {
		r.add(t, n.Line)
	}
}

func parseResource(s string) (sts.Resource, error) {
	r, err := sts.ParseResource(s)
	if err != nil {
		return 0, fmt.Errorf("%.24q is not electricity, water, gas or time, or one of them with -currency", s)
	}
	return r, nil
}

func parseFreeUnits(s string, r sts.Resource) (Units, error) {
	units, err := ParseUnits(s, r)
	if err != nil {
		return 0, err
	}
	if units, err = encodable(units, r); err != nil {
		return 0, errors.New("it is more than one token holds")
	}
	return units, nil
}

func (f fields) steps(r sts.Resource) []step {
	if r.IsCurrency() {
		if f.has("steps") {
			f.refuse("steps", errors.New("a currency meter has its own prices, so leave steps out"))
		}
		return atPar()
	}
	before := f.faults.Count()
	nodes := f.list("steps", stepsMax)
	if len(nodes) == 0 && f.faults.Count() == before {
		f.refuse("steps", errors.New(`give at least one, such as steps = [{ price = "2.00" }]`))
	}
	var steps []step
	var reached Units
	for i, n := range nodes {
		before := f.faults.Count()
		sf := f.fieldsOf(n, "price", "up_to")
		sf.require("price")
		s := step{
			price: field(sf, "price", parsePrice),
			upTo:  field(sf, "up_to", func(s string) (Units, error) { return ParseUnits(s, r) }),
		}
		switch last := i == len(nodes)-1; {
		case f.faults.Count() > before:
		case last && sf.has("up_to"):
			sf.refuse("up_to", errors.New("the last step has no end, so leave it out or add a step"))
		case !last && s.upTo <= reached:
			sf.refuse("up_to", fmt.Errorf("every step but the last needs one, and this one's must be above %s", reached.Format(r)))
		}
		steps, reached = append(steps, s), max(reached, s.upTo)
	}
	return steps
}

func (f fields) taxes(r sts.Resource) []tax {
	var taxes []tax
	for _, n := range f.list("taxes", taxesMax) {
		tf := f.fieldsOf(n, "name", "percent", "per_unit", "in_charges")
		tf.require("name")
		x := tax{
			name:      field(tf, "name", parseName),
			percent:   field(tf, "percent", parsePercent),
			perUnit:   field(tf, "per_unit", parsePrice),
			inCharges: tf.either("in_charges", "false", "true"),
		}
		switch {
		case tf.has("percent") == tf.has("per_unit"):
			tf.refuse("taxes", errors.New("give each either a percent or a per_unit"))
		case tf.has("per_unit") && r.IsCurrency():
			tf.refuse("per_unit", errors.New("the box does not know how many units a currency meter gives"))
		case tf.has("per_unit") && x.inCharges:
			tf.refuse("in_charges", errors.New("only a percentage can be part of a charge"))
		case x.name != "" && slices.ContainsFunc(taxes, func(y tax) bool { return y.name == x.name }):
			tf.refuse("name", fmt.Errorf("%q is listed twice", x.name))
		}
		taxes = append(taxes, x)
	}
	return taxes
}

func (f fields) charges() []charge {
	var charges []charge
	for _, n := range f.list("charges", chargesMax) {
		cf := f.fieldsOf(n, "name", "amount", "per")
		cf.require("name", "amount", "per")
		charges = append(charges, charge{field(cf, "name", parseName), cf.amount("amount"), cf.either("per", "day", "month")})
	}
	return charges
}

func (f fields) fee() fee {
	if !f.has("fee") {
		return fee{}
	}
	ff := f.fieldsOf(f.node.Child("fee"), "amount", "percent", "name")
	return fee{cmp.Or(field(ff, "name", parseName), "Vendor fee"), ff.amount("amount"), field(ff, "percent", parsePercent)}
}
