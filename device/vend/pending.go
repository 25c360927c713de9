package vend

import (
	"context"
	"sync"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/sts"
)

// waiters knows for which sales someone is still standing at the counter,
// which decides whether money is handed back or held.
type waiters struct {
	// deciding is shared by those who wait and taken whole by a commit that
	// depends on them, so that nobody leaves between the decision and the disk.
	deciding sync.RWMutex
	mu       sync.Mutex
	count    map[string]int
}

// join returns a leave function that may be called twice.
func (w *waiters) join(id string) (leave func()) {
	w.add(id, 1)
	return sync.OnceFunc(func() { w.add(id, -1) })
}

func (w *waiters) add(id string, n int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.count == nil {
		w.count = map[string]int{}
	}
	if w.count[id] += n; w.count[id] == 0 {
		delete(w.count, id)
	}
}

func (w *waiters) present(id string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.count[id] > 0
}

func (w *waiters) while(id string, commit func(present bool) error) error {
	w.deciding.Lock()
	defer w.deciding.Unlock()
	return commit(w.present(id))
}

// await returns a pending sale's newest entry once it is final or the wait is over.
func (b *Box) await(ctx context.Context, e ledger.Entry, leave func()) ledger.Entry {
	refresh := func() {
		_ = b.store.View(func(tx *store.Tx) error {
			newest, found, err := tx.Sale(e.Sale.ID)
			if found {
				e = newest
			}
			return err
		})
	}
	timeout := time.NewTimer(b.opts.PendingWait)
	defer timeout.Stop()
	for {
		changed := b.queueChanged.next()
		if refresh(); e.Sale.State != ledger.Pending {
			return e
		}
		select {
		case <-changed:
			continue
		case <-timeout.C:
		case <-ctx.Done():
		}
		b.waiters.deciding.RLock()
		defer b.waiters.deciding.RUnlock()
		leave()
		refresh()
		return e
	}
}

// intent is the part of an order that a pending sale needs to be finished.
type intent struct {
	Meter        string        `cbor:"1,keyasint,omitempty"`
	Resource     *sts.Resource `cbor:"2,keyasint,omitempty"`
	UseHeld      bool          `cbor:"3,keyasint,omitempty"`
	AllowNoUnits bool          `cbor:"4,keyasint,omitempty"`
	Hold         bool          `cbor:"5,keyasint,omitempty"`
	Collect      bool          `cbor:"6,keyasint,omitempty"`
	Online       *OnlineMeter  `cbor:"7,keyasint,omitempty"`
	Holder       holder        `cbor:"9,keyasint,omitzero"`
}

// intents are kept by sale id for as long as the sale is pending.
const intents store.Table[intent] = "intent"

// pend commits a deal as pending, with the job that will settle it.
func (b *Box) pend(tx *store.Tx, d *deal, s *ledger.Sale, service, kind string) (ledger.Entry, error) {
	s.State = ledger.Pending
	e := d.entry(s)
	job := jobFor(&e, service, kind)
	if s.Online != nil {
		s.Online.Reference = job.Key
	}
	if err := b.record(tx, d, &e); err != nil {
		return e, err
	}
	o := &d.order
	if err := intents.Put(tx, s.ID, intent{d.name.String(), o.Resource, o.UseHeld, o.AllowNoUnits, o.Hold, o.Collect, d.online, d.holder}); err != nil {
		return e, err
	}
	job.Entry = e.Seq
	return e, b.enqueue(tx, job)
}

// resume picks up the pending sale that a job is for.
func (b *Box) resume(job Job) (*deal, error) {
	return view(b, func(tx *store.Tx) (*deal, error) {
		e, found, err := tx.Sale(job.SaleID)
		if err != nil {
			return nil, err
		}
		if !found || e.Sale.State != ledger.Pending || e.Seq != job.Entry {
			return nil, ErrSettled
		}
		in, _, err := intents.Get(tx, job.SaleID)
		if err != nil {
			return nil, err
		}
		name := meterName{number: e.Meter}
		name.id, _ = sts.ParseMeterID(in.Meter)
		return &deal{
			who:   Actor{Name: e.Actor, Door: e.Door},
			terms: e.Sale.Terms, kind: e.Kind, note: e.Note, target: target{name: name, online: in.Online},
			order: Order{
				ID: job.SaleID, Resource: in.Resource, Tender: Tender{Type: e.Tender},
				UseHeld: in.UseHeld, AllowNoUnits: in.AllowNoUnits, Hold: in.Hold, Collect: in.Collect,
			},
			tendered: e.Sale.Tendered, reference: e.Sale.Reference, prior: e.Sale, job: &job, holder: in.Holder,
		}, nil
	})
}

// Declined ends a job's pending sale without tokens, for a cause that is
// certain. Wrap ErrVoucherInvalid, ErrVoucherUsed, ErrOffline or ErrDeclined.
func (b *Box) Declined(job Job, cause error, follow ...FollowUp) error {
	d, err := b.resume(job)
	if err != nil {
		return err
	}
	b.pins.Delete(job.SaleID)
	_, err = b.fail(d, cause, follow...)
	return err
}
