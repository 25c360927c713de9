package vend

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// VoucherService is asked about a voucher before it is redeemed. Redeeming is
// a JobRedeem.
type VoucherService interface {
	// Lookup returns an unused voucher's value, or zero if the service does not
	// say. Its errors wrap ErrVoucherInvalid, ErrVoucherUsed, ErrOffline or ErrDeclined.
	Lookup(ctx context.Context, pin string) (money.Amount, error)
}

const (
	pinBytesMax      = 20
	voucherLookupMax = 15 * time.Second
)

// beginVoucher makes sure that the box can sell before the voucher is spent.
func (b *Box) beginVoucher(ctx context.Context, d *deal) (e ledger.Entry, err error) {
	pin := d.order.Tender.PIN
	if pin == "" || len(pin) > pinBytesMax {
		return e, invalid("a voucher's PIN has 1 to %d characters", pinBytesMax)
	}
	if d.online == nil {
		if err := b.probe(ctx); err != nil {
			return e, err
		}
	}
	if d.tendered, err = b.lookUpVoucher(ctx, d.who, pin); err != nil {
		return e, err
	}
	p, err := b.planWithClock(ctx, d)
	if err == nil {
		d.order.Expect = "" // The buyer could not know the voucher's value.
		err = p.agreed(&d.order)
	}
	if err == nil && p.Online && d.tendered > 0 {
		if _, err = b.opts.Provider.Trial(ctx, MeterRef{p.Meter.Number, p.ID}, p.Amount); errors.Is(err, ErrUnsupported) {
			err = nil
		}
	}
	if err != nil && (d.tendered != 0 || !amountRefused(err)) {
		return e, fmt.Errorf("%w (the voucher is unspent)", err)
	}
	d.tendered = 0 // Only a redemption says what was paid.
	b.pins.Store(d.order.ID, pin)
	err = b.store.Update(func(tx *store.Tx) error {
		s := d.sale()
		s.Resource, s.Customer = p.Resource, p.Customer
		e, err = b.pend(tx, d, s, ServiceVouchers, JobRedeem)
		return err
	})
	if err != nil {
		b.pins.Delete(d.order.ID)
	}
	return e, err
}

// lookUpVoucher takes one actor's guesses in turn, or a burst of them would
// all be made before the first was counted.
func (b *Box) lookUpVoucher(ctx context.Context, who Actor, pin string) (value money.Amount, err error) {
	ctx, cancel := context.WithTimeout(ctx, voucherLookupMax)
	defer cancel()
	guesser := "voucher " + who.Name
	release, err := b.locks.take(ctx, guesser)
	if err != nil {
		return 0, refuse(ErrOffline, "it is slow to answer (the voucher is unspent)")
	}
	defer release()
	err = b.guess(bearerGuesses, guesser, ErrVoucherInvalid, func() (err error) {
		value, err = b.opts.Vouchers.Lookup(ctx, pin)
		return err
	})
	return value, err
}

// VoucherPIN hands over a job's PIN, once. A PIN is never stored, so there is
// none after a restart: a job that was tried needs only its Key, and one that
// was not is to be Declined, with the voucher unspent.
func (b *Box) VoucherPIN(job Job) (pin string, ok bool) {
	v, _ := b.pins.LoadAndDelete(job.SaleID)
	pin, ok = v.(string)
	return pin, ok
}

// errBuyerGone is why a voucher that was redeemed late made no token.
var errBuyerGone = refuse(ErrDeclined, "the voucher was redeemed after the buyer had gone")

// VoucherRedeemed ends a JobRedeem with the voucher's whole value. The sale is
// completed if it can be, and otherwise the value is held for the meter.
func (b *Box) VoucherRedeemed(ctx context.Context, job Job, value money.Amount, reference string) error {
	if value < 0 || value > amountMax {
		return invalid("a voucher cannot be worth %d", value)
	}
	d, err := b.resume(job)
	if err != nil {
		return err
	}
	d.tendered, d.reference = value, clip(reference, nameRunesMax)
	err = errBuyerGone
	if d.order.Collect || b.waiters.present(job.SaleID) {
		err = nil
		if d.online == nil {
			d.keys, err = b.keyring(ctx)
		}
		if err == nil {
			_, err = b.fulfil(ctx, d)
		}
	}
	if err != nil && !errors.Is(err, ErrSettled) {
		_, err = b.fail(d, err)
	}
	return err
}
