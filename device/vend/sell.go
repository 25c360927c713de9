package vend

import (
	"context"
	"errors"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// deal is a sale on its way to the ledger.
type deal struct {
	who   Actor
	order Order
	terms uint64
	kind  ledger.Kind
	note  string
	target

	tendered  money.Amount
	reference string
	holder    holder                // Whose account pays.
	prior     *ledger.Sale          // Its pending entry, if it has one.
	job       *Job                  // The job that its next entry ends.
	also      func(*store.Tx) error // More for the same commit.
}

// errStale means that the meter changed between pricing and the commit.
var errStale = errors.New("vend: the meter changed meanwhile")

// Sell makes a sale, or returns the one already made under the order's id.
//
// An error means that nothing was stored and no money should be kept. With no
// error the sale is on disk as done, as pending on a service, or as failed
// (see Result.Err), and then Sale.ToHeld and Sale.Returned say where its money is.
func (b *Box) Sell(ctx context.Context, who Actor, o Order) (Result, error) {
	d, err := b.newDeal(who, o)
	if err != nil {
		return Result{}, err
	}
	if d.order.ID, err = saleID(o.ID); err != nil {
		return Result{}, err
	}
	d.terms = d.order.terms(d.name)
	return b.once(ctx, d.order.ID, d.terms, func() (ledger.Entry, error) {
		e, err := b.begin(ctx, d)
		if _, class := Classify(err); err != nil && o.Hold && d.order.Tender.Type == ledger.Cash && o.Amount > 0 && class != Conflict {
			return b.fail(d, err)
		}
		return e, err
	})
}

func (b *Box) newDeal(who Actor, o Order) (*deal, error) {
	if err := b.Allow(who, MaySell); err != nil {
		return nil, err
	}
	if err := b.checkOrder(&o); err != nil {
		return nil, err
	}
	name, err := b.parseMeter(o.Meter)
	return &deal{who: who, order: o, kind: ledger.KindSale, target: target{name: name}, tendered: o.Amount}, err
}

// once runs begin unless the id has been used, and waits a while for a sale
// that is pending either way.
func (b *Box) once(ctx context.Context, id string, terms uint64, begin func() (ledger.Entry, error)) (Result, error) {
	release, err := b.locks.take(ctx, "sale "+id)
	if err != nil {
		return Result{}, err
	}
	leave := b.waiters.join(id)
	defer leave()
	var r Result
	err = b.store.View(func(tx *store.Tx) (err error) {
		if r.Entry, r.Repeat, err = tx.Sale(id); err != nil || r.Repeat {
			return err
		}
		lost, err := tx.SaleLost(id)
		if lost {
			return refuse(ErrIDReused, "%q, whose record was lost when the store was damaged", id)
		}
		return err
	})
	switch {
	case err != nil:
	case !r.Repeat:
		r.Entry, err = begin()
	case r.Sale.Terms != terms:
		err = refuse(ErrIDReused, "%q", id)
	}
	release()
	if err != nil {
		return Result{}, err
	}
	if r.Sale.State == ledger.Pending {
		r.Entry = b.await(ctx, r.Entry, leave)
	}
	return r, nil
}

func (b *Box) begin(ctx context.Context, d *deal) (e ledger.Entry, err error) {
	if err := b.prepare(ctx, d); err != nil {
		return e, err
	}
	switch d.order.Tender.Type {
	case ledger.Voucher:
		return b.beginVoucher(ctx, d)
	case ledger.Account:
		if err := b.checkCard(ctx, d); err != nil {
			return e, err
		}
	}
	return b.fulfil(ctx, d)
}

// prepare makes the checks that need no price, and routes the deal.
func (b *Box) prepare(ctx context.Context, d *deal) error {
	if err := b.store.Writable(); err != nil {
		return err
	}
	if id := d.name.id; id.Expired(b.Now()) {
		return refuse(ErrCardExpired, "its last month was 20%s-%s", id.Expiry[:2], id.Expiry[2:])
	}
	t, err := b.route(ctx, d.who, d.name)
	if err == nil {
		d.target = t
	}
	return err
}

// fulfil turns a deal whose money is in hand into tokens, or into a purchase
// that is pending at the provider.
func (b *Box) fulfil(ctx context.Context, d *deal) (e ledger.Entry, err error) {
	if d.online != nil {
		return b.beginPurchase(d)
	}
	return b.withMeter(ctx, d.name.number, func(ctx context.Context) (ledger.Entry, error) { return b.vend(ctx, d) })
}

// withMeter runs fn as the only maker of tokens for a meter. From here on the
// work is finished even if the caller leaves or the box is told to stop. Other
// changes to the meter do not wait for the module; fn starts again after one.
func (b *Box) withMeter(ctx context.Context, number string, fn func(context.Context) (ledger.Entry, error)) (ledger.Entry, error) {
	release, err := b.locks.take(ctx, "meter "+number)
	if err != nil {
		return ledger.Entry{}, err
	}
	defer release()
	b.inHand.RLock()
	defer b.inHand.RUnlock()
	for {
		if e, err := fn(context.WithoutCancel(ctx)); !errors.Is(err, errStale) {
			return e, err
		}
	}
}

// unchanged returns errStale if the meter has a newer entry than m does.
func unchanged(tx *store.Tx, m *ledger.Meter) error {
	now, err := tx.Meter(m.Number)
	if err == nil && now.Last != m.Last {
		return errStale
	}
	return err
}

// vend makes the tokens first and then commits once. If the commit never
// happens the tokens never leave the box, so their TIDs are still unused.
func (b *Box) vend(ctx context.Context, d *deal) (e ledger.Entry, err error) {
	p, err := b.planWithClock(ctx, d)
	if err != nil {
		return e, err
	}
	if err := p.agreed(&d.order); err != nil {
		return e, err
	}
	tokens, err := b.issue(ctx, &p)
	if err != nil {
		return e, err
	}
	s := p.sale(d)
	s.State, s.Tokens, s.Lines, s.Commission = ledger.Done, tokens, p.Lines, p.commission
	s.Price, s.Worth = p.Price.String(), p.Worth.String()
	if !p.To.IsZero() {
		s.From, s.Config = s.Config, p.To
	}
	e = d.entry(s)
	e.Profile = seen(&p.Meter, p.ID, s.Config, p.Resource)
	if p.usage != p.Meter.Usage || p.usage.Arrears != 0 {
		e.Usage = &p.usage
	}
	err = b.store.Update(func(tx *store.Tx) error {
		if err := unchanged(tx, &p.Meter); err != nil {
			return err
		}
		// Other meters' sales may have spent the float while the module worked.
		books, err := tx.Books()
		if err != nil {
			return err
		}
		now, err := b.mayVend(&books, s.Draw())
		if err != nil {
			return err
		}
		e.Unix = max(now.Unix(), p.now.Unix())
		if err := b.record(tx, d, &e); err != nil || !b.opts.Announce {
			return err
		}
		return b.enqueue(tx, jobFor(&e, ServiceProvider, JobEvent))
	})
	return e, err
}

// agreed checks the plan against what the buyer was shown and consented to.
func (p *plan) agreed(o *Order) error {
	if o.Expect != "" && !p.Online && o.Expect != seal(&p.Quote) {
		return refuse(ErrQuoteChanged, "ask for a new quote")
	}
	if p.Priced && p.Units == 0 && p.Amount > 0 && !o.AllowNoUnits && !o.Net {
		return refuse(ErrNoUnits, "all of it goes to charges and arrears; pay more, or agree to that")
	}
	return nil
}

// sale starts the deal's record, with nothing yet decided about its money.
func (d *deal) sale() *ledger.Sale {
	if d.prior != nil {
		s := *d.prior
		s.Tendered, s.Reference = d.tendered, d.reference
		return &s
	}
	return &ledger.Sale{
		ID: d.order.ID, Terms: d.terms, Tendered: d.tendered, Reference: d.reference,
		Config: d.name.id.Config, Expiry: d.name.id.Expiry,
	}
}

func (p *plan) sale(d *deal) *ledger.Sale {
	s := d.sale()
	s.Amount, s.FromHeld, s.ToHeld = p.Amount, p.FromHeld, d.tendered+p.FromHeld-p.Amount
	s.Resource, s.Config, s.Customer, s.Address = p.Resource, p.ID.Config, p.Customer, p.Meter.Address
	return s
}

// entry works out what moves, given where the sale's money is now and where
// its pending entry left it.
func (d *deal) entry(s *ledger.Sale) ledger.Entry {
	var was ledger.Sale
	if d.prior != nil {
		was = *d.prior
	}
	return ledger.Entry{
		Kind: d.kind, Note: d.note, Meter: d.name.number, Sale: s, Tender: d.order.Tender.Type,
		Taken:    s.Tendered - s.Returned - was.Tendered,
		Held:     s.ToHeld - s.FromHeld - (was.ToHeld - was.FromHeld),
		InFlight: s.Amount - s.Total() - was.Amount,
		Float:    -s.Draw(),
	}
}

// record appends one step of a deal, with all that must share its commit.
func (b *Box) record(tx *store.Tx, d *deal, e *ledger.Entry) error {
	if d.job != nil {
		if err := b.takeJob(tx, d.job.ID); err != nil {
			return err
		}
		if err := intents.Delete(tx, d.order.ID); err != nil {
			return err
		}
	}
	if err := b.append(tx, d.who, e); err != nil {
		return err
	}
	if e.Tender == ledger.Account {
		if err := b.chargeAccount(tx, d, e); err != nil {
			return err
		}
	}
	if d.also != nil {
		return d.also(tx)
	}
	return nil
}

// fail ends a deal without tokens. An account is simply not charged. Cash is
// handed back if someone is there to do it. All other money is held for the meter.
func (b *Box) fail(d *deal, cause error, follow ...FollowUp) (e ledger.Entry, err error) {
	err = b.waiters.while(d.order.ID, func(present bool) error {
		s := d.sale()
		s.State, s.Amount = ledger.Failed, 0
		s.Code, _ = Classify(cause)
		s.Failure = clip(cause.Error(), noteRunesMax)
		if t := d.order.Tender.Type; t == ledger.Account || t == ledger.Cash && present && !d.order.Hold {
			s.Returned = s.Tendered
		}
		s.ToHeld = s.Tendered + s.FromHeld - s.Returned
		e = d.entry(s)
		return b.store.Update(func(tx *store.Tx) error {
			if err := b.record(tx, d, &e); err != nil {
				return err
			}
			return b.followUp(tx, d.job, follow)
		})
	})
	return e, err
}
