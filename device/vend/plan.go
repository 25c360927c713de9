package vend

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

// plan is a priced deal. Quote and Sell both work from one, which is why the
// quote that a buyer sees is the sale that they get.
type plan struct {
	Quote
	now        time.Time
	key        sts.KeyAttrs // That credit is made under.
	minutes    []ledger.Minute
	usage      tariff.Usage
	commission money.Amount
	credit     bool // Whether there is a credit token.
}

// planWithClock asks the other clocks again before it gives up on ours, since
// their readings may be what is out of date.
func (b *Box) planWithClock(ctx context.Context, d *deal) (p plan, err error) {
	attempt := func(tx *store.Tx) (err error) { p, err = b.plan(tx, d); return err }
	if err = b.store.View(attempt); errors.Is(err, clock.ErrUntrusted) {
		b.clock.Consult(ctx)
		err = b.store.View(attempt)
	}
	if errors.Is(err, ErrOfflineLimit) {
		b.noteLapse()
	}
	return p, err
}

func (b *Box) plan(tx *store.Tx, d *deal) (p plan, err error) {
	books, err := tx.Books()
	if err != nil {
		return p, err
	}
	if p.Meter, err = tx.Meter(d.name.number); err != nil {
		return p, err
	}
	if p.Meter.Blocked != "" {
		return p, blocked(&p.Meter)
	}
	if d.job == nil && d.order.Tender.Type == ledger.Cash {
		if err := needShift(tx, d.who, d.tendered); err != nil {
			return p, err
		}
	}
	if d.name.isSTS() {
		p.ID = d.name.on(&p.Meter, d.who.Door)
	}
	p.Resource, p.Customer = p.Meter.Resource, p.Meter.Name
	if d.order.Resource != nil {
		p.Resource = *d.order.Resource
	}
	if d.online != nil {
		err = b.planOnline(&books, d, &p)
	} else {
		err = b.planLocal(tx, &books, d, &p)
	}
	return p, err
}

// fund decides how much the sale spends. Held credit and vouchers come in
// sizes that the buyer did not choose, so what is over the maximum stays held.
func (p *plan) fund(d *deal) {
	p.Amount = d.tendered
	most := amountMax
	if p.Most > 0 {
		most = p.Most
	}
	if d.order.Tender.Type == ledger.Voucher {
		p.Amount = min(p.Amount, most)
	}
	if d.order.UseHeld {
		p.FromHeld = max(0, min(p.Meter.Held, most-p.Amount))
		p.Amount += p.FromHeld
	}
}

func (b *Box) planLocal(tx *store.Tx, books *ledger.Books, d *deal, p *plan) (err error) {
	if p.now, err = b.mayVend(books, 0); err != nil {
		return err
	}
	if p.minutes, err = nextMinutes(tx, books, &p.Meter, p.now, 1); err != nil {
		return err
	}
	to, err := d.keys.due(tx, p.ID.Config, p.minutes[0].Time())
	if err != nil {
		return err
	}
	if p.key, _ = d.keys.find(to.Key()); p.key.KT == sts.KTDefault || p.key.KT == sts.KTCommon && to.TCT != sts.TCTMagnetic {
		return refuse(ErrNoKey, "key %s is of type %d, under which this meter may get no credit: a technician must change its key", to.Key(), p.key.KT)
	}
	if err := b.checkCipher(p.key, to.EA); err != nil {
		return err
	}
	if to != p.ID.Config {
		if p.To = to; d.order.OneToken {
			return refuse(ErrKeyChangeDue, "meter %s must move from key %s to %s", p.Meter.Number, p.ID.Config.Key(), to.Key())
		}
	}
	if err := b.price(books, d, p, to); err != nil {
		return err
	}
	if p.credit = p.Units > 0 || d.order.Net; p.credit && p.FreeUnits > 0 {
		if p.minutes, err = nextMinutes(tx, books, &p.Meter, p.now, 2); err != nil {
			return err
		}
	}
	sale := ledger.Sale{Lines: p.Lines}
	p.commission = money.Amount(decimal.NewFromInt(int64(p.Amount - sale.Sum(tariff.Fee))).Mul(b.opts.CommissionPercent).Shift(-2).IntPart())
	sale.Commission = p.commission
	_, err = b.mayVend(books, sale.Draw())
	return err
}

func (b *Box) price(books *ledger.Books, d *deal, p *plan, c sts.Config) error {
	t, err := b.settings.Load().tariffs.Find(c.SGC, c.TI, p.Resource, p.now)
	if err != nil {
		return err
	}
	p.Least, p.Most = t.Limits()
	p.fund(d)
	p.Arrears = p.Meter.Usage.Arrears
	// The month's count is of the meter's own resource, and means nothing for another.
	usage, foreign := p.Meter.Usage, p.Resource != p.Meter.Resource
	if foreign {
		usage.Bought, usage.Rounded = 0, 0
	}
	if books.Control.ClockReset {
		usage = sobered(usage, p.now)
	}
	q, err := t.Quote(tariff.Request{Amount: p.Amount, At: p.now, Usage: usage, Net: d.order.Net})
	if err != nil {
		return err
	}
	p.usage = q.Usage
	if foreign && p.Meter.Registered {
		p.usage.Month, p.usage.Bought, p.usage.Rounded = p.Meter.Usage.Month, p.Meter.Usage.Bought, p.Meter.Usage.Rounded
	}
	p.Priced, p.Units, p.FreeUnits, p.Lines = true, q.Units, q.FreeUnits, q.Lines
	p.Arrears, p.Price, p.Worth = q.Usage.Arrears, q.Price, q.Worth
	return nil
}

// sobered takes back the dates that a wild clock left in a meter's usage.
// Pricing never goes back in time, so the meter would otherwise stay on one
// month's steps, without free units, and owe charges for days yet to come.
func sobered(u tariff.Usage, now time.Time) tariff.Usage {
	month := tariff.Month(now)
	u.Month, u.FreeMonth = min(u.Month, month), min(u.FreeMonth, month)
	if today := int32(now.Unix() / (24 * 60 * 60)); u.ChargedTo > today+1 {
		u.ChargedTo, u.ChargesOwed = today, 0
	}
	return u
}

// issue has the module make a plan's tokens, in the order of entry.
func (b *Box) issue(ctx context.Context, p *plan) (tokens []ledger.Token, err error) {
	id, minutes := p.ID, p.minutes
	if !p.To.IsZero() {
		if tokens, err = b.keyChangeTokens(ctx, id, p.To); err != nil {
			return nil, err
		}
		id.Config = p.To
	}
	for _, t := range []ledger.Token{{Kind: ledger.TokenCredit, Units: p.Units}, {Kind: ledger.TokenFree, Units: p.FreeUnits}} {
		if t.Kind == ledger.TokenCredit && !p.credit || t.Kind == ledger.TokenFree && t.Units == 0 {
			continue
		}
		t.Minute, minutes = minutes[0], minutes[1:]
		tid, err := p.key.TID(t.Minute.Time())
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrNoKey, err)
		}
		amount, err := encodeCredit(p.Resource, t.Units)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", tariff.ErrAboveMaximum, err)
		}
		token, err := b.opts.Module.Credit(ctx, id, p.Resource, amount, tid)
		if err != nil {
			return nil, moduleFailed(err)
		}
		t.Digits = token.String()
		tokens = append(tokens, t)
	}
	return tokens, nil
}

func encodeCredit(r sts.Resource, units tariff.Units) (sts.Amount, error) {
	if r.IsCurrency() {
		return sts.EncodeCurrency(big.NewInt(int64(units)))
	}
	return sts.EncodeUnits(int64(units))
}

func (b *Box) keyChangeTokens(ctx context.Context, id sts.MeterID, to sts.Config) (tokens []ledger.Token, err error) {
	set, err := b.opts.Module.KeyChange(ctx, id, to.Key(), to.TI)
	if err != nil {
		return nil, moduleFailed(err)
	}
	for _, token := range set {
		tokens = append(tokens, ledger.Token{Kind: ledger.TokenKeyChange, Digits: token.String()})
	}
	return tokens, nil
}
