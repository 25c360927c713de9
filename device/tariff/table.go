package tariff

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"time"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sts"
)

// Options are the facts of the box that a tariff file is read for.
type Options struct {
	// Currency, if set, is the only one that a file may state. If it is zero,
	// the file's is used, or else ZAR.
	Currency money.Currency
	// Location is the zone of days, months and dates with no offset. Nil means UTC.
	Location *time.Location
}

// Table is a set of dated tariffs. It never changes, and is safe for concurrent use.
type Table struct {
	currency money.Currency
	location *time.Location
	tariffs  []*Tariff // In the order of compare.
}

// NewTable returns a table with no tariffs.
func NewTable(o Options) *Table {
	if o.Currency.Code == "" {
		o.Currency, _ = money.Lookup("ZAR") // Always in the table of currencies.
	}
	return &Table{currency: o.Currency, location: cmp.Or(o.Location, time.UTC)}
}

// with returns a table like t that holds copies of the given tariffs. Of two
// with the same start it keeps the first.
func (t *Table) with(tariffs []*Tariff) *Table {
	slices.SortStableFunc(tariffs, compare)
	tariffs = slices.CompactFunc(tariffs, func(a, b *Tariff) bool { return compare(a, b) == 0 })
	for i, original := range tariffs {
		own := *original
		own.From, own.earlier = own.From.In(t.location), nil
		if i > 0 && compareSeries(tariffs[i-1], &own) == 0 {
			own.earlier = tariffs[i-1]
		}
		tariffs[i] = &own
	}
	return &Table{currency: t.currency, location: t.location, tariffs: tariffs}
}

func compareSeries(a, b *Tariff) int {
	return cmp.Or(cmp.Compare(a.SGC, b.SGC), cmp.Compare(a.TI, b.TI), cmp.Compare(a.Resource, b.Resource))
}

func compare(a, b *Tariff) int { return cmp.Or(compareSeries(a, b), a.From.Compare(b.From)) }

// Currency returns the currency of every price in the table.
func (t *Table) Currency() money.Currency { return t.currency }

// All returns the tariffs by supply group, index, resource and start.
func (t *Table) All() []*Tariff { return slices.Clone(t.tariffs) }

// Merge returns the tariffs of both tables, which must have been read with the
// same Options. Where both have one with the same start, newer's is kept.
func (t *Table) Merge(newer *Table) *Table { return t.with(slices.Concat(newer.tariffs, t.tariffs)) }

// Find returns the tariff in force at a time, or ErrNoTariff. A currency meter
// needs none: without one it is credited with all that is paid.
func (t *Table) Find(sgc sts.SGC, ti sts.TI, r sts.Resource, at time.Time) (*Tariff, error) {
	if found := t.inForce(&Tariff{SGC: sgc, TI: ti, Resource: r, From: at}); found != nil {
		return found, nil
	}
	if !r.IsCurrency() {
		return nil, fmt.Errorf("%w for %s in supply group %s with tariff index %02d on %s",
			ErrNoTariff, r, sgc, ti, at.In(t.location).Format(time.DateOnly))
	}
	plain := &Tariff{SGC: sgc, TI: ti, Resource: r, From: time.Unix(0, 0).In(t.location), steps: atPar(), currency: t.currency}
	plain.prepare()
	return plain, nil
}

// inForce returns the last tariff of probe's series that starts no later than probe, or nil.
func (t *Table) inForce(probe *Tariff) *Tariff {
	after := sort.Search(len(t.tariffs), func(i int) bool { return compare(t.tariffs[i], probe) > 0 })
	if after == 0 || compareSeries(t.tariffs[after-1], probe) != 0 {
		return nil
	}
	return t.tariffs[after-1]
}
