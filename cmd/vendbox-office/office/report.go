package office

import (
	"errors"
	"fmt"
	"iter"
	"runtime"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

// report is a bundle.Report that its box signed, with its entries decoded.
type report struct {
	bundle.Report
	sealed  bundle.Sealed
	hashes  []ledger.Hash
	entries []ledger.Entry
	refusal error // Why the office will have nothing to do with it.
	added   int   // How many of its entries were new.
}

// last is the number of the report's last entry, or of the one before First if it has none.
func (r *report) last() uint64 { return r.First - 1 + uint64(len(r.entries)) }

// hashAt returns the hash of an entry from the one before First to the last.
func (r *report) hashAt(seq uint64) ledger.Hash {
	switch {
	case len(r.entries) == 0:
		return *r.Head
	case seq < r.First:
		return r.entries[0].Prev
	}
	return r.hashes[seq-r.First]
}

// unpack decodes the entries, and checks that they are one chain.
func (r *report) unpack() error {
	if r.First == 0 || r.First > 1<<60 {
		return fmt.Errorf("%w: it starts at entry %d", bundle.ErrDamaged, r.First)
	}
	links, err := bundle.Unpack(r.Run)
	if err != nil {
		return err
	}
	if len(links) == 0 && (r.Head == nil || r.First == 1) {
		return fmt.Errorf("%w: it shows nothing of the ledger", bundle.ErrDamaged)
	}
	r.entries, r.hashes = make([]ledger.Entry, len(links)), make([]ledger.Hash, len(links))
	for i, link := range links {
		r.hashes[i] = link.Hash
		e := &r.entries[i]
		if *e, err = ledger.Decode(link.Raw); err != nil {
			return err
		}
		if e.Seq != r.First+uint64(i) || i > 0 && e.Prev != r.hashes[i-1] {
			return fmt.Errorf("%w: its chain breaks at entry %d", bundle.ErrDamaged, r.First+uint64(i))
		}
		if len(e.Meter) > meterBytesMax || strings.ContainsRune(e.Meter, 0) {
			return fmt.Errorf("%w: entry %d names no meter", bundle.ErrDamaged, e.Seq)
		}
	}
	return nil
}

// open verifies and decodes a report. Only a failure of the office's own is
// returned: the report's faults are its refusal.
func (o *Office) open(data []byte) (*report, error) {
	r := new(report)
	if r.sealed, r.refusal = bundle.Parse(data); r.refusal != nil {
		return r, nil
	}
	public, known := o.keys.Load(r.sealed.Box)
	if !known {
		b, err := o.Box(r.sealed.Box)
		if errors.Is(err, ErrNotFound) || err == nil && b.Enrolled == 0 {
			r.refusal = fmt.Errorf("no box named %s has enrolled here", r.sealed.Box)
			return r, nil
		} else if err != nil {
			return nil, err
		}
		public = b.Key
		o.keys.Store(b.Name, b.Key)
	}
	if r.refusal = r.sealed.Open(public.(bundle.Public), &r.Report); r.refusal == nil {
		r.refusal = r.unpack()
	}
	return r, nil
}

// openAll opens reports on every core, outside the one write transaction.
func (o *Office) openAll(sealed [][]byte) ([]*report, error) {
	reports := make([]*report, len(sealed))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, data := range sealed {
		group.Go(func() (err error) {
			reports[i], err = o.open(data)
			return err
		})
	}
	return reports, group.Wait()
}

// reopen decodes a report from the office's own record, verified when it came.
func (t *tx) reopen(bucket string, sealed []byte) *report {
	r := new(report)
	var err error
	if r.sealed, err = bundle.Parse(sealed); err == nil {
		err = r.sealed.Decode(&r.Report)
	}
	if err == nil {
		err = r.unpack()
	}
	if t.fail(bucket, err); err != nil {
		return nil
	}
	return r
}

// entries yields a box's ledger from one entry on.
func (t *tx) entries(box string, from uint64) iter.Seq2[*ledger.Entry, ledger.Hash] {
	return func(yield func(*ledger.Entry, ledger.Hash) bool) {
		for _, sealed := range t.scan(inReports, named(box), named(box).number(from)) {
			r := t.reopen(inReports, sealed)
			if r == nil {
				return
			}
			// Reports may overlap: one from a stick, say, and one from the network.
			for i := range r.entries {
				if e := &r.entries[i]; e.Seq == from {
					from++
					if !yield(e, r.hashes[i]) {
						return
					}
				}
			}
		}
	}
}

// entry returns one entry of a box's ledger.
func (t *tx) entry(box string, seq uint64) (*ledger.Entry, ledger.Hash) {
	for e, hash := range t.entries(box, seq) {
		return e, hash
	}
	t.fail(inReports, fmt.Errorf("entry %d of box %s is missing", seq, box))
	return new(ledger.Entry), ledger.Hash{}
}
