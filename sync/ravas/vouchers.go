package ravas

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/queue"
)

// Vouchers is the box's vend.VoucherService, and the queue's handler for
// vend.ServiceVouchers. Give it to vend.Open, then Attach the box.
type Vouchers struct {
	// Transit is the longest that the network may hold a request. The service must go
	// on saying for that long that it never got a redemption before that is believed.
	Transit time.Duration

	client  *Client
	box     *vend.Box
	missing sync.Map // A job's key to when Advice first said "not received". A restart only lengthens the wait.
}

// NewVouchers returns the service over a client.
func NewVouchers(c *Client) *Vouchers { return &Vouchers{Transit: 90 * time.Second, client: c} }

// Attach names the box. Vouchers are in rand, so it refuses one whose currency is not at par.
func (v *Vouchers) Attach(box *vend.Box) error {
	v.box = box
	if code := box.Currency().Code; box.Fault() == nil && !slices.Contains([]string{"ZAR", "NAD", "LSL", "SZL"}, code) {
		return fmt.Errorf("ravas: vouchers are in rand, and this box sells in %s", code)
	}
	return nil
}

func (v *Vouchers) minor(major decimal.Decimal) money.Amount {
	return money.Amount(major.Shift(int32(v.box.Currency().Decimals)).Round(0).IntPart())
}

// Lookup shows that the service is there and knows the voucher. Whether it is
// spent is left to the redemption, since the two are known to disagree.
func (v *Vouchers) Lookup(ctx context.Context, pin string) (money.Amount, error) {
	if checkNumber("PIN", pin) != nil {
		return 0, fmt.Errorf("%w: a PIN has only digits", vend.ErrVoucherInvalid)
	}
	found, err := v.client.Lookup(ctx, pin)
	f, isFault := errors.AsType[*Fault](err)
	switch {
	case err == nil:
		return v.minor(found.Amount), nil
	case !isFault || f.open:
		return 0, unspent(vend.ErrOffline, link.Cause(err))
	case f.Status == http.StatusBadRequest:
		// No number is published for "not found", and each guess must be counted.
		return 0, fmt.Errorf("%w: %w", vend.ErrVoucherInvalid, err)
	}
	return 0, unspent(vend.ErrDeclined, err.Error())
}

func unspent(kind error, why string) error {
	return fmt.Errorf("%w: %s (the voucher is unspent)", kind, why)
}

// Handle sends a redemption once, and from then on only asks for Advice.
func (v *Vouchers) Handle(ctx context.Context, job vend.Job) error {
	pin, have := v.box.VoucherPIN(job)
	switch {
	case !job.Tried.IsZero():
		return v.advise(ctx, job)
	case !have:
		return v.box.Declined(job, unspent(vend.ErrDeclined, "the box restarted before it could ask"))
	}
	if _, err := v.box.UpdateJob(job.ID, func(j *vend.Job) { j.Tried = v.box.Now() }); err != nil {
		return err
	}
	r, err := v.client.Redeem(ctx, Request{MsgID: job.Key, PIN: pin, Reason: "Prepaid token for meter " + job.Meter.Number})
	if errors.Is(err, link.ErrNotSent) {
		return v.box.Declined(job, unspent(vend.ErrOffline, link.Cause(err)))
	}
	// The document names no fault for a spent voucher, but a lookup tells.
	if f, ok := errors.AsType[*Fault](err); ok && !f.open && f.Status == http.StatusBadRequest {
		if found, _ := v.client.Lookup(ctx, pin); found.Used {
			return v.box.Declined(job, fmt.Errorf("%w: on %.19s", vend.ErrVoucherUsed, found.UsedAt))
		}
	}
	return v.conclude(ctx, job, r, err)
}

func (v *Vouchers) advise(ctx context.Context, job vend.Job) error {
	r, err := v.client.Advice(ctx, job.Key)
	if f, ok := errors.AsType[*Fault](err); ok && f.Number == faultNotReceived {
		since, _ := v.missing.LoadOrStore(job.Key, time.Now())
		if left := v.Transit - time.Since(since.(time.Time)); left > 0 {
			return queue.After(min(left, v.Transit/6), fmt.Errorf("the redemption may still be on its way: %w", err))
		}
		v.missing.Delete(job.Key)
		return v.box.Declined(job, unspent(vend.ErrOffline, "the request never arrived"))
	}
	return v.conclude(ctx, job, r, err)
}

func (v *Vouchers) conclude(ctx context.Context, job vend.Job, r Redemption, err error) error {
	if errors.Is(err, link.ErrUnknown) || errors.Is(err, link.ErrNotSent) {
		return fmt.Errorf("asking whether the voucher was redeemed: %w", err)
	}
	v.missing.Delete(job.Key)
	if f, ok := errors.AsType[*Fault](err); ok && f.Number == faultInvalidPIN {
		return v.box.Declined(job, fmt.Errorf("%w: %w", vend.ErrVoucherInvalid, err))
	} else if err != nil {
		return v.box.Declined(job, fmt.Errorf("%w: %w", vend.ErrDeclined, err))
	}
	value := v.minor(r.Amount)
	if value > 0 {
		if err = v.box.VoucherRedeemed(ctx, job, value, r.Serial); !errors.Is(err, vend.ErrInvalid) {
			return err
		}
	}
	return queue.Stuck(fmt.Errorf("the service says that voucher %.20s was redeemed for %s, which cannot be its value", r.Serial, r.Amount))
}
