package vend

import (
	"context"
	"errors"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/tariff"
)

// Quote returns the sale that an order would be, after every check that Sell
// makes but the buyer's consent. For a voucher it prices Order.Amount.
func (b *Box) Quote(ctx context.Context, who Actor, o Order) (Quote, error) {
	d, err := b.newDeal(who, o)
	if err != nil {
		return Quote{}, err
	}
	if err := b.prepare(ctx, d); err != nil {
		return Quote{}, err
	}
	if o.Tender.Type == ledger.Account {
		if err := b.checkCard(ctx, d); err != nil {
			return Quote{}, err
		}
	}
	p, err := b.planWithClock(ctx, d)
	if err != nil {
		return Quote{}, err
	}
	if p.Online {
		b.estimate(ctx, &p)
	}
	p.Seal = seal(&p.Quote)
	return p.Quote, nil
}

// Find returns a meter that the box can sell to now, as the quote of no new
// money: its record with any held credit, the limits on an amount, and the
// free units that are due. It also makes sure that the module answers, so it
// is the check to make before taking money.
func (b *Box) Find(ctx context.Context, who Actor, meter string) (Quote, error) {
	d, err := b.newDeal(who, Order{Meter: meter})
	if err != nil {
		return Quote{}, err
	}
	if err := b.prepare(ctx, d); err != nil {
		return Quote{}, err
	}
	p, err := b.planWithClock(ctx, d)
	if err != nil && !errors.Is(err, tariff.ErrNoFreeUnits) {
		return Quote{}, err
	}
	if !p.Online {
		if err := b.probe(ctx); err != nil {
			return Quote{}, err
		}
	}
	return p.Quote, nil
}
