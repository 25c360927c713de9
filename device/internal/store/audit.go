package store

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

const faultsMax = 20

// Report is what an audit found.
type Report struct {
	Books  ledger.Books // As recomputed from the entries.
	Meters int
	Faults []string
}

// Audit recomputes everything from the entries and compares it with what is
// stored. It holds one meter's history at a time, so memory stays flat.
func (s *Store) Audit(ctx context.Context) (Report, error) {
	a := auditor{ctx: ctx, open: map[string]steps{}, days: map[ledger.Day]ledger.DayBook{}}
	err := s.View(func(tx *Tx) error {
		a.tx = tx
		for _, step := range []func() error{a.checksums, a.entries, a.indexes, a.meters, a.pages(s.opts.ReadOnly)} {
			if err := step(); err != nil || len(a.Faults) > 0 {
				return err
			}
		}
		return nil
	})
	if ctx.Err() != nil {
		return a.Report, ctx.Err()
	}
	if err != nil {
		a.fault("%v", err)
	} else if len(a.Faults) > 0 {
		_ = s.latch(damaged("%s", a.Faults[0]))
	}
	return a.Report, nil
}

// Scrub checks every record's checksum, a little at a time, so that damage
// is found before the record is needed.
func (s *Store) Scrub(ctx context.Context) error {
	for _, name := range buckets {
		for from, more := []byte(nil), true; more && ctx.Err() == nil; {
			more = false
			left := 4096
			if err := s.View(func(tx *Tx) error {
				return tx.scan(name, from, func(key, _ []byte) (bool, error) {
					if left--; left == 0 {
						from, more = slices.Clone(key), true
					}
					return !more, nil
				})
			}); err != nil {
				return err
			}
		}
	}
	return nil
}

// steps is the money that a sale's entries have moved so far.
type steps struct{ taken, held, inFlight money.Amount }

type auditor struct {
	Report
	ctx          context.Context
	tx           *Tx
	open         map[string]steps
	days         map[ledger.Day]ledger.DayBook
	records      map[bucket]int
	sales        int
	meterEntries int
}

func (a *auditor) fault(format string, args ...any) {
	if len(a.Faults) < faultsMax {
		a.Faults = append(a.Faults, fmt.Sprintf(format, args...))
	}
}

func (a *auditor) checksums() error {
	a.records = map[bucket]int{}
	for _, name := range buckets {
		n := 0
		if err := a.tx.scan(name, nil, func(_, _ []byte) (bool, error) { n++; return true, a.ctx.Err() }); err != nil {
			return err
		}
		a.records[name] = n
	}
	return nil
}

func (a *auditor) entries() error {
	stored, err := a.tx.Books()
	if err != nil {
		return err
	}
	for seq := uint64(1); seq <= stored.Seq; seq++ {
		raw, err := a.tx.Raw(seq)
		if err != nil {
			return err
		}
		e, err := decode[ledger.Entry](bucketLedger, raw)
		if err != nil {
			return err
		}
		if e.Day != a.Books.Today.Day {
			a.closeDay()
		}
		if err := a.Books.Apply(&e, ledger.Sum(raw)); err != nil {
			a.fault("%v", err)
			return nil
		}
		if e.Meter != "" {
			a.meterEntries++
		}
		if e.Sale != nil {
			if err := a.sale(&e); err != nil {
				return err
			}
		}
		if err := a.ctx.Err(); err != nil {
			return err
		}
	}
	a.closeDay()
	if a.Books != stored {
		a.fault("the stored balances are not those that the entries give (float %d against %d)", stored.Float, a.Books.Float)
	}
	beyond, err := a.tx.get(bucketLedger, seqKey(stored.Seq+1))
	if beyond != nil {
		a.fault("entry %d is not in the balances", stored.Seq+1)
	}
	return err
}

func (a *auditor) closeDay() {
	if run := a.Books.Today; run.First != 0 {
		day := a.days[run.Day]
		day.Join(run)
		a.days[run.Day] = day
	}
}

func (a *auditor) sale(e *ledger.Entry) error {
	s := e.Sale
	moved, seen := a.open[s.ID]
	if !seen {
		a.sales++
	}
	moved = steps{moved.taken + e.Taken, moved.held + e.Held, moved.inFlight + e.InFlight}
	want := steps{s.Tendered - s.Returned, s.ToHeld - s.FromHeld, s.Amount - s.Total()}
	if moved != want {
		a.fault("entry %d: the money of sale %q does not end as the sale says", e.Seq, s.ID)
	}
	if s.State == ledger.Pending {
		a.open[s.ID] = moved
		return nil
	}
	delete(a.open, s.ID)
	seq, err := a.tx.saleSeq(s.ID)
	if err == nil && seq != e.Seq {
		a.fault("entry %d ends sale %q, but its id leads to entry %d", e.Seq, s.ID, seq)
	}
	return err
}

func (a *auditor) indexes() error {
	if a.records[bucketSales] != a.sales {
		a.fault("the ledger has %d sales and their index %d", a.sales, a.records[bucketSales])
	}
	pending, err := a.tx.Pending()
	if err != nil {
		return err
	}
	if !slices.Equal(pending, slices.Sorted(maps.Keys(a.open))) {
		a.fault("the list of pending sales is not the ledger's")
	}
	for day, want := range a.days {
		got, err := a.tx.Day(day)
		if err != nil {
			return err
		}
		if got != want {
			a.fault("the totals of %s are not those of its entries", day)
		}
	}
	return nil
}

func (a *auditor) meters() (err error) {
	linked := 0
	scanErr := a.tx.Meters("", func(m ledger.Meter) bool {
		a.Meters++
		var n int
		n, err = a.meter(&m)
		linked += n
		return err == nil && a.ctx.Err() == nil
	})
	if err != nil || scanErr != nil {
		return cmp.Or(err, scanErr)
	}
	if linked != a.meterEntries {
		a.fault("%d entries name a meter, and the meters' histories hold %d", a.meterEntries, linked)
	}
	return nil
}

func (a *auditor) meter(stored *ledger.Meter) (int, error) {
	const keptMax = 512 // Longer histories are read twice rather than held.
	var seqs []uint64
	var kept []ledger.Entry
	if err := a.tx.History(stored.Last, func(e ledger.Entry) bool {
		if seqs = append(seqs, e.Seq); len(kept) < keptMax {
			kept = append(kept, e)
		}
		return true
	}); err != nil {
		return 0, err
	}
	var m ledger.Meter
	given := map[ledger.Minute]uint64{}
	for i, seq := range slices.Backward(seqs) {
		var e ledger.Entry
		var err error
		if i < len(kept) {
			e = kept[i]
		} else if e, err = a.tx.Entry(seq); err != nil {
			return 0, err
		}
		if err := m.Apply(&e); err != nil {
			a.fault("%v", err)
			return len(seqs), nil
		}
		if e.Sale == nil {
			continue
		}
		for _, t := range e.Sale.Tokens {
			if before, twice := given[t.Minute]; twice && t.Minute != 0 {
				a.fault("entries %d and %d give meter %s the same TID", before, seq, m.Number)
			}
			given[t.Minute] = seq
		}
	}
	if !m.Equal(stored) {
		a.fault("the record of meter %s is not what its entries give", stored.Number)
	}
	return len(seqs), nil
}

// pages runs bbolt's own check, which is not safe beside a writer.
func (a *auditor) pages(alone bool) func() error {
	return func() error {
		if alone {
			for err := range a.tx.bolt.Check() {
				a.fault("the file's pages are inconsistent: %v", err)
			}
		}
		return nil
	}
}
