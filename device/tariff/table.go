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
	// withdrawn is kept so that merging this table into another, as a head
	// office's is into a box's, withdraws them there too.
	withdrawn []*Tariff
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
	made := &Table{currency: t.currency, location: t.location}
	for _, original := range tariffs {
		own := *original
		own.From, own.earlier = own.From.In(t.location), nil
		if own.withdrawn {
			made.withdrawn = append(made.withdrawn, &own)
			continue
		}
		if last := len(made.tariffs) - 1; last >= 0 && compareSeries(made.tariffs[last], &own) == 0 {
			own.earlier = made.tariffs[last]
		}
		made.tariffs = append(made.tariffs, &own)
	}
	return made
}

// entries returns the tariffs, and then the withdrawals.
func (t *Table) entries() []*Tariff { return slices.Concat(t.tariffs, t.withdrawn) }

func compareSeries(a, b *Tariff) int {
	return cmp.Or(cmp.Compare(a.SGC, b.SGC), cmp.Compare(a.TI, b.TI), cmp.Compare(a.Resource, b.Resource))
}

func compare(a, b *Tariff) int { return cmp.Or(compareSeries(a, b), a.From.Compare(b.From)) }

// Currency returns the currency of every price in the table.
func (t *Table) Currency() money.Currency { return t.currency }

// All returns the tariffs by supply group, index, resource and start.
func (t *Table) All() []*Tariff { return slices.Clone(t.tariffs) }

// Merge returns the tariffs of both tables, which must have been read with the
// same Options. Where both have one with the same start, newer's is kept, or
// neither if newer withdraws it.
func (t *Table) Merge(newer *Table) *Table {
	return t.with(slices.Concat(newer.entries(), t.entries()))
}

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
func (t *Table) inForce(probe *Tariff) *Tariff { return t.beside(probe, -1) }

// following returns the first tariff of probe's series that starts after probe, or nil.
func (t *Table) following(probe *Tariff) *Tariff { return t.beside(probe, 0) }

func (t *Table) beside(probe *Tariff, offset int) *Tariff {
	i := offset + sort.Search(len(t.tariffs), func(i int) bool { return compare(t.tariffs[i], probe) > 0 })
	if i < 0 || i == len(t.tariffs) || compareSeries(t.tariffs[i], probe) != 0 {
		return nil
	}
	return t.tariffs[i]
}

// like returns the tariff with probe's series and start, or nil.
func (t *Table) like(probe *Tariff) *Tariff {
	if found := t.inForce(probe); found != nil && found.From.Equal(probe.From) {
		return found
	}
	return nil
}
