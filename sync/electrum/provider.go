package electrum

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/google/uuid"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/link"
)

// askMax bounds a question that costs nothing, since a buyer stands waiting for it.
const askMax = 15 * time.Second

// Provider is the box's vend.Provider, and the queue's handler for
// vend.ServiceProvider. Give it to vend.Open, then Attach the box.
type Provider struct {
	link *link.Client
	o    Options
	box  *vend.Box
}

// NewProvider checks the options. Their currency is left to the box.
func NewProvider(l *link.Client, o Options) (*Provider, error) {
	return &Provider{link: l, o: o}, o.check()
}

// Attach names the box.
func (p *Provider) Attach(box *vend.Box) { p.box = box }

// client is made afresh, as a box whose store is at fault learns its currency only once restored.
func (p *Provider) client() *Client {
	c := &Client{link: p.link, o: p.o}
	c.o.Currency = p.box.Currency().Numeric
	return c
}

// Name is how the ledger and slips name the service.
func (p *Provider) Name() string { return "Electrum" }

// Supports reports whether the version has jobs of this kind.
func (p *Provider) Supports(kind string) bool {
	return p.o.Version == V3 || (kind != vend.JobKeyChange && kind != vend.JobFault && kind != vend.JobEvent)
}

// Lookup asks about a meter.
func (p *Provider) Lookup(ctx context.Context, m vend.MeterRef) (vend.OnlineMeter, error) {
	ctx, cancel := context.WithTimeout(ctx, askMax)
	defer cancel()
	a, err := p.client().Lookup(ctx, p.box.Now(), meterOf(m))
	if e, ok := errors.AsType[*Error](err); ok && e.Status == http.StatusBadRequest && e.Type == "" {
		return vend.OnlineMeter{}, fmt.Errorf("%w: %w", vend.ErrUnknownMeter, err) // 1.0 gives no reason.
	} else if err != nil {
		return vend.OnlineMeter{}, refused(err)
	}
	found := onlineMeter(a.Meter, a.Customer)
	found.Least, found.Most, found.Arrears = money.Amount(a.Min.Amount), money.Amount(a.Max.Amount), money.Amount(a.Arrears.Amount)
	return found, nil
}

// Trial prices a purchase. Servers before 3.12.2 have no trial, and say so in no fixed way.
func (p *Provider) Trial(ctx context.Context, m vend.MeterRef, amount money.Amount) (vend.Purchase, error) {
	ctx, cancel := context.WithTimeout(ctx, askMax)
	defer cancel()
	r, err := p.client().Trial(ctx, Purchase{ID: uuid.NewString(), Time: p.box.Now(), Meter: meterOf(m), Amount: int64(amount)})
	if e, answered := errors.AsType[*Error](err); err != nil && (!answered || e.open || !e.declines()) {
		return vend.Purchase{}, fmt.Errorf("%w: no trial was made: %w", vend.ErrUnsupported, err)
	}
	return purchaseOf(r), refused(err)
}

// Reprint returns the meter's last purchase.
func (p *Provider) Reprint(ctx context.Context, m vend.MeterRef) (vend.Purchase, error) {
	ctx, cancel := context.WithTimeout(ctx, askMax)
	defer cancel()
	r, err := p.client().Reprint(ctx, p.box.Now(), meterOf(m), "")
	return purchaseOf(r), refused(err)
}

// refused names, in vend's terms, the failure of a request that left nothing owing.
func refused(err error) error {
	e, answered := errors.AsType[*Error](err)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, link.ErrNotSent), errors.Is(err, link.ErrUnknown):
		return fmt.Errorf("%w: %s", vend.ErrOffline, link.Cause(err))
	case !answered:
		return fmt.Errorf("%w: %w", vend.ErrDeclined, err)
	}
	kind := vend.ErrDeclined
	switch {
	case e.Type == "UNKNOWN_METER_ID":
		kind = vend.ErrUnknownMeter
	case e.Type == "METER_ID_BLOCKED":
		kind = vend.ErrBlocked
	case e.Type == "AMOUNT_TOO_LOW":
		kind = tariff.ErrBelowMinimum
	case e.Type == "AMOUNT_TOO_HIGH":
		kind = tariff.ErrAboveMaximum
	case e.Type == "NO_FREE_UNITS_DUE":
		kind = tariff.ErrNoFreeUnits
	case e.Type == "FUNCTION_NOT_SUPPORTED", e.Status == http.StatusNotImplemented:
		kind = vend.ErrUnsupported
	case e.Status == http.StatusServiceUnavailable, e.Type == typeDuplicate:
		kind = vend.ErrOffline
	}
	return fmt.Errorf("%w: %w", kind, err)
}
