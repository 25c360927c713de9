package tariff

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/money"
)

// Term is one figure or rule of a tariff, in words.
type Term struct {
	Name  string // "Price up to 600.0 kWh a month"
	Value string // "1.377 a kWh before tax"

	slot string          // Pairs it with the same term of another tariff.
	size decimal.Decimal // Its figure, where a large change deserves a warning.
}

// Terms lists everything that decides the tariff's quotes.
func (t *Tariff) Terms() []Term {
	var terms []Term
	add := func(present bool, name, value string, size decimal.Decimal) {
		if present {
			terms = append(terms, Term{Name: name, Value: value, slot: name, size: size})
		}
	}
	amount := func(name string, a money.Amount, suffix string) {
		add(a > 0, name, t.currency.Format(a)+suffix, decimal.NewFromInt(int64(a)))
	}
	unit := t.unit()
	add(t.Name != "", "Name", t.Name, decimal.Zero)
	terms = append(terms, t.priceTerms()...)
	for _, x := range t.taxes {
		base := "% of the energy cost"
		if x.inCharges {
			base += ", and included in charges and fees"
		}
		add(x.perUnit.IsZero(), "Tax: "+x.name, x.percent.String()+base, x.percent)
		add(!x.perUnit.IsZero(), "Levy: "+x.name, t.price(x.perUnit)+" a "+unit, x.perUnit)
	}
	for _, c := range t.charges {
		amount("Charge: "+c.name, c.amount, " a "+c.period())
		if last := len(terms) - 1; c.amount > 0 && !c.monthly {
			terms[last].size = terms[last].size.Mul(decimal.New(30, 0)) // To compare with a monthly charge.
		}
	}
	amount("Fee: "+t.fee.name, t.fee.amount, " a sale")
	add(!t.fee.percent.IsZero(), "Percentage fee: "+t.fee.name, t.fee.percent.String()+"% of each payment", t.fee.percent)
	add(!t.arrearsPercent.IsZero(), "Arrears", t.arrearsPercent.String()+"% of each payment", t.arrearsPercent)
	add(t.free > 0, "Free units", t.free.Format(t.Resource)+" "+unit+" a month", decimal.NewFromInt(int64(t.free)))
	amount("Least amount", t.least, "")
	amount("Most amount", t.most, "")
	add(true, "Units are rounded", t.rounding(), decimal.Zero)
	return terms
}

func (t *Tariff) unit() string { return cmp.Or(t.Resource.Unit(), t.currency.Code) }

func (t *Tariff) priceTerms() []Term {
	terms, unit := make([]Term, len(t.steps)), t.unit()
	for i, s := range t.steps {
		term := Term{Name: "Price", Value: t.price(s.price) + " a " + unit, slot: fmt.Sprint("step ", i), size: t.gross(s.price)}
		switch {
		case t.Resource.IsCurrency():
			term.Value = t.price(s.price) + " for each " + t.price(s.price) + " of credit"
		case s.upTo > 0:
			term.Name += fmt.Sprintf(" up to %s %s a month", s.upTo.Format(t.Resource), unit)
		case i > 0:
			term.Name += fmt.Sprintf(" above %s %s a month", t.steps[i-1].upTo.Format(t.Resource), unit)
		}
		if len(t.taxes) > 0 && t.taxIncluded {
			term.Value += " with tax"
		} else if len(t.taxes) > 0 {
			term.Value += " before tax, " + t.price(term.size) + " with it"
		}
		terms[i] = term
	}
	return terms
}

// price writes d in full, with at least the currency's decimals.
func (t *Tariff) price(d decimal.Decimal) string {
	places := int32(t.currency.Decimals)
	if d.Equal(d.Truncate(places)) {
		return d.StringFixed(places)
	}
	return d.String()
}

// String describes every tariff as it was understood. Files that mean the same
// give the same text.
func (t *Table) String() string {
	var b strings.Builder
	for _, x := range t.tariffs {
		b.WriteString(x.Title() + "\n")
		for _, term := range x.Terms() {
			fmt.Fprintf(&b, "  %s: %s\n", term.Name, term.Value)
		}
	}
	for _, x := range t.withdrawn {
		b.WriteString(x.Title() + "\n  Withdrawn\n")
	}
	noun := "tariffs"
	if len(t.tariffs) == 1 {
		noun = "tariff"
	}
	fmt.Fprintf(&b, "%d %s in %s\n", len(t.tariffs), noun, t.currency.Code)
	return b.String()
}
