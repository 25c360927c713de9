// Package electrum buys tokens through the Electrum Prepaid Utility Service, in
// the documented 1.0 form or in v3, for meters whose keys the box does not hold.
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
	"github.com/vendbox/vendbox/sync/electrum/internal/wire"
	"github.com/vendbox/vendbox/sync/link"
)

type (
	// Version is a form of the interface. Its BasePath is how the service's URL usually ends.
	Version = wire.Version
	// Options says who is asking: the Version, and for v3 the institution, terminal and merchant.
	Options = wire.Options
)

// The two forms.
const (
	V1 = wire.V1
	V3 = wire.V3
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

// NewProvider checks the options.
func NewProvider(l *link.Client, o Options) (*Provider, error) {
	return &Provider{link: l, o: o}, o.Check()
}

// Attach names the box.
func (p *Provider) Attach(box *vend.Box) { p.box = box }

// client is made afresh, as a box whose store is at fault learns its currency only once restored.
func (p *Provider) client() *wire.Client {
	return wire.NewClient(p.link, p.o, p.box.Currency().Numeric)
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
	if e, ok := errors.AsType[*wire.Error](err); ok && e.Status == http.StatusBadRequest && e.Type == "" {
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
	r, err := p.client().Trial(ctx, wire.Purchase{ID: uuid.NewString(), Time: p.box.Now(), Meter: meterOf(m), Amount: int64(amount)})
	if e, answered := errors.AsType[*wire.Error](err); err != nil && (!answered || errors.Is(err, link.ErrUnknown) || !e.Declines()) {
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
	e, answered := errors.AsType[*wire.Error](err)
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
	case e.Status == http.StatusServiceUnavailable, e.Type == wire.TypeDuplicate:
		kind = vend.ErrOffline
	}
	return fmt.Errorf("%w: %w", kind, err)
}
