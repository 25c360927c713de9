package tariff

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/internal/intake"
	"github.com/vendbox/vendbox/sts"
)

// FileBytesMax is the size of the largest file that Parse reads.
const FileBytesMax = 4 << 20

const (
	priceDecimals   = 8
	percentDecimals = 4
	sgcMax          = 999999
	tiMax           = 99
	unixMax         = 9_999_999_999 // Ten digits, as Tariff1 allows.
)

// tomlLine matches a table header or an assignment, but not a spreadsheet's "sep=;".
var tomlLine = regexp.MustCompile(`(?m)^\s*(\[\[?\s*["']?\w|["']?(currency|tariff|sgc|steps)["']?\s*=)`)

var tariff1Line = regexp.MustCompile(`(?im)^[\s",;]*tariff1[ "]*[,;\t|]`)

// Parse reads a tariff file: TOML, or TsmWeb's Tariff1 records as CSV or xlsx.
// The error's text has one fault on each line, with the line of the file that it is on.
func Parse(data []byte, o Options) (*Table, error) {
	if len(data) > FileBytesMax {
		return nil, fmt.Errorf("a tariff file may be %d MiB at most", FileBytesMax>>20)
	}
	r := &reader{table: NewTable(o), fixedCurrency: o.Currency.Code != "", lines: map[string]int{}}
	// What is not text is a workbook, or else Table says what is wrong with it.
	text, err := intake.Text(data)
	if err == nil && tomlLine.MatchString(text) && !tariff1Line.MatchString(text) {
		err = r.readTOML(text)
	} else {
		err = intake.Table(data, intake.Shape{Starts: startsTariff1, Comments: true}, r.readTariff1)
	}
	if errors.Is(err, intake.ErrNoTable) {
		return nil, errors.New("the file has no tariffs: it needs [[tariff]] tables, or lines such as Tariff1,123456,01,00,1382004571,12.4")
	}
	if err := errors.Join(r.faults.Err(), err); err != nil {
		return nil, err
	}
	return r.table.with(r.tariffs), nil
}

// reader gathers the tariffs and the faults of one file.
type reader struct {
	table         *Table
	fixedCurrency bool
	tariffs       []*Tariff
	lines         map[string]int // By title.
	faults        intake.Faults
}

func (r *reader) add(t *Tariff, line int) {
	t.From, t.currency = t.From.In(r.table.location), r.table.currency
	if first, twice := r.lines[t.Title()]; twice {
		r.faults.Addf(line, "%s is already on line %d", t.Title(), first)
		return
	}
	r.lines[t.Title()] = line
	t.prepare()
	for _, s := range t.steps {
		if s.cost.Cmp(t.levies) <= 0 {
			r.faults.Addf(line, "the price %s is no more than the levies that it includes", s.price)
		}
	}
	r.tariffs = append(r.tariffs, t)
}

var recordType = regexp.MustCompile(`(?i)^tariff[0-9]+$`)

// startsTariff1 also takes a row of numbers with a mistyped prefix, which must
// be reported rather than passed over as a title.
func startsTariff1(cells []string) bool {
	numbers := 0
	for _, cell := range cells {
		if _, err := intake.Whole(cell, 0, unixMax); err == nil {
			numbers++
		}
	}
	return numbers >= 3 || recordType.MatchString(cells[0])
}

func (r *reader) readTariff1(row intake.Row) error {
	switch {
	case strings.HasPrefix(row.Cells[0], "#"):
		return nil
	case !strings.EqualFold(row.Cells[0], "Tariff1"):
		r.faults.Addf(row.Line, "a record starts with Tariff1, not %.24q", row.Cells[0])
		return nil
	case len(row.Cells) != 6:
		r.faults.Addf(row.Line, "a record has 6 fields (Tariff1, supply group, tariff index, subclass, Unix time, cents a tenth of a unit), not %d", len(row.Cells))
		return nil
	}
	before := r.faults.Count()
	whole := func(column int, name string, most int64) int64 {
		n, err := intake.Whole(row.Cells[column], 0, most)
		if err != nil {
			r.faults.Addf(row.Line, "%s: %w", name, err)
		}
		return n
	}

	t := &Tariff{
		SGC:      sts.SGC(whole(1, "supply group", sgcMax)),
		TI:       sts.TI(whole(2, "tariff index", tiMax)),
		Resource: sts.Resource(whole(3, "subclass", int64(sts.TimeCurrency))),
		From:     time.Unix(whole(4, "date active (Unix time)", unixMax), 0),
		steps:    atPar(),
	}
	cents, err := parseDecimal(row.Cells[5], priceDecimals-1)
	switch _, shortened := intake.Digits(row.Cells[5]); {
	case err != nil:
		r.faults.Addf(row.Line, "price: %w", cmp.Or(shortened, err))
	case t.Resource.IsCurrency():
		// A currency meter has its own prices, and TsmWeb ignores this one too.
	case cents.IsZero():
		r.faults.Addf(row.Line, "price: it must be more than zero")
	default:
		t.steps[0].price = cents.Shift(-1) // From hundredths of the currency for a tenth of a unit.
	}
	if r.faults.Count() == before {
		r.add(t, row.Line)
	}
	return nil
}

var (
	plainNumber    = regexp.MustCompile(`^([0-9]{1,9}|[0-9]{0,9}[.,][0-9]{1,20})$`)
	maybeThousands = regexp.MustCompile(`^[1-9][0-9]{0,2}[.,][0-9]{3}$`)
)

// parseDecimal reads a number below a thousand million, with a decimal point or comma.
func parseDecimal(s string, places int32) (decimal.Decimal, error) {
	s = strings.TrimSpace(s)
	switch {
	case !maybeThousands.MatchString(s):
	case strings.Contains(s, ","):
		return decimal.Zero, fmt.Errorf("the comma in %q could stand for thousands or for decimals: use a point, and no thousands mark", s)
	case places < 3:
		return decimal.Zero, fmt.Errorf("the point in %q could stand for thousands: use no thousands mark, and %d decimals at most", s, places)
	}
	if !plainNumber.MatchString(s) {
		return decimal.Zero, fmt.Errorf("%.24q is not a number from 0 to 999999999, such as 12.4", s)
	}
	d, err := decimal.NewFromString(strings.Replace(s, ",", ".", 1))
	if err != nil || !d.Equal(d.Truncate(places)) {
		return decimal.Zero, fmt.Errorf("%q has too many decimals: the most is %d", s, places)
	}
	return d.Truncate(places), nil
}
