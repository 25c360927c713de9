package panel

import (
	"cmp"
	"errors"
	"slices"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/magstripe"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
)

// takeAmount is the attended till: the cashier types what the buyer hands over.
func (d *dialogue) takeAmount(v *visit) error {
	var notes []note
	held := v.found.Meter.Held
	if held > 0 {
		notes = append(notes, d.warning("note_held", "amount", d.amount(held)))
	}
	draw := func(typed string) view {
		if typed == "" {
			return d.drawMeter(v, slices.Clip(notes), "meter_till")
		}
		return view{d.text("ask_amount", "typed", typed+"_")}
	}
	for {
		amount, err := d.askAmount(field{optional: true, draw: draw})
		switch {
		case err != nil:
			return err
		case amount == 0 && held == 0:
			err = d.meterMenu(v)
		default:
			err = d.offer(v, vend.Order{Meter: v.meter, Amount: amount, UseHeld: true}, "till")
		}
		if !errors.Is(err, errBack) {
			return err
		}
	}
}

func (d *dialogue) payOnAccount(v *visit) error {
	card, err := d.ask(field{screen: "ask_account", digitsMax: secretDigitsMax, masked: true, swipe: func(c magstripe.Card) (string, error) {
		if c.Number() != "" {
			return c.Number(), nil
		} else if c.Kind == magstripe.Meter {
			return "", d.leaving(event{kind: swiped, card: c})
		}
		return "", wrongCard(c)
	}})
	for err == nil {
		order := vend.Order{Meter: v.meter, Tender: vend.Tender{Type: ledger.Account, Card: card}}
		if order.Amount, err = d.askAmount(field{screen: "ask_amount"}); err != nil {
			break
		}
		if err := d.offer(v, order, "account"); !errors.Is(err, errBack) {
			return err
		}
	}
	return err
}

// offer shows an order's split, and sells exactly that once it is accepted.
// It returns errBack where another amount may do.
func (d *dialogue) offer(v *visit, o vend.Order, screen string) error {
	d.show(d.text("wait"))
	q, err := d.box.Quote(d.ctx, d.who, o)
	switch {
	case errors.Is(err, tariff.ErrBelowMinimum) && v.found.Least > o.Amount:
		d.tell(d.text("least", "amount", d.amount(v.found.Least)))
		return errBack
	case errors.Is(err, tariff.ErrAboveMaximum) && v.found.Most > 0:
		d.tell(d.text("most", "amount", d.amount(v.found.Most)))
		return errBack
	case errors.Is(err, tariff.ErrBelowMinimum), errors.Is(err, tariff.ErrAboveMaximum), errors.Is(err, vend.ErrAccountLimit):
		d.explain(err)
		return errBack
	case err != nil:
		return err
	}
	var notes []note
	if q.FromHeld > 0 {
		notes = append(notes, d.note("note_held", "amount", d.amount(q.FromHeld)))
	}
	q.Amount = o.Amount // What changes hands now.
	if err := d.confirm(d.drawQuote(q, notes, screen)); err != nil {
		return err
	}
	q.Amount += q.FromHeld
	if o.Expect, o.AllowNoUnits = q.Seal, buysNoUnits(q); o.AllowNoUnits {
		if err := d.consent(q.Amount); err != nil {
			return err
		}
	}
	r, err := d.sell(o)
	switch {
	case errors.Is(err, vend.ErrQuoteChanged):
		d.explain(err)
		return errBack
	case err != nil && o.Tender.Type != ledger.Account && o.Amount > 0:
		d.tell(d.text("hand_back", "amount", d.amount(o.Amount)), d.why(err))
	case err != nil:
		d.tell(d.text("no_sale"), d.why(err))
	default:
		d.deliver(r, true)
	}
	return nil
}

// drawQuote returns an amount, its units, and as notes where the money goes.
// What is taken off comes first, since that is what buyers do not expect.
func (d *dialogue) drawQuote(q vend.Quote, notes []note, screen string) view {
	var taken, rest []note
	for _, line := range q.Lines {
		n := d.priceLine(line)
		if line.Kind != tariff.Energy && line.Kind != tariff.Tax {
			taken = append(taken, n)
		} else if len(q.Lines) > 1 {
			rest = append(rest, n)
		}
	}
	if q.FreeUnits > 0 {
		taken = append(taken, d.note("note_free", "units", d.units(q.FreeUnits, q.Resource)))
	}
	units := "?"
	if q.Priced {
		units = d.units(q.Units, q.Resource)
	} else {
		taken = append(taken, d.note("note_unpriced"))
	}
	return d.annotated(slices.Concat(notes, taken, rest), screen, "amount", d.amount(q.Amount), "units", units)
}

// priceLine cuts a line's name only as far as its amount makes necessary.
func (d *dialogue) priceLine(line tariff.Line) note {
	for width := d.columns; ; width-- {
		n := d.note("note_line", "label", clip(d.o.Words.Line(line.Name), width), "amount", d.amount(line.Amount))
		if width <= labelWidth || !slices.ContainsFunc(n.page, func(text string) bool { return len(text) > d.columns }) {
			return n
		}
	}
}

// consent asks whether an amount may go wholly to debts and charges.
func (d *dialogue) consent(amount money.Amount) error {
	return d.confirm(view{d.text("consent", "amount", d.amount(amount))})
}

func (d *dialogue) payByVoucher(v *visit) error {
	pin, err := d.ask(field{screen: "ask_voucher", digitsMax: secretDigitsMax, masked: true})
	if err != nil {
		return err
	}
	o := vend.Order{Meter: v.meter, UseHeld: true, Tender: vend.Tender{Type: ledger.Voucher, PIN: pin}}
	r, err := d.sell(o)
	if errors.Is(err, vend.ErrNoUnits) {
		if err := d.confirm(view{d.text("consent_voucher")}); err != nil {
			return err
		}
		o.AllowNoUnits = true
		r, err = d.sell(o)
	}
	if err == nil && r.Sale.State == ledger.Failed && r.Sale.ToHeld == 0 {
		// The voucher service said no, and the buyer's utility can do nothing about that.
		if err = r.Err(); errors.Is(err, vend.ErrDeclined) {
			return refusal("voucher_declined")
		}
	}
	switch {
	case err == nil:
		d.deliver(r, true)
	case errors.Is(err, vend.ErrVoucherInvalid), errors.Is(err, vend.ErrVoucherUsed), errors.Is(err, vend.ErrLockedOut):
		return err
	default:
		d.tell(d.why(err), d.text("voucher_unspent"))
	}
	return nil
}

func (d *dialogue) freeUnits(v *visit) error {
	r, err := d.sell(vend.Order{Meter: v.meter})
	if err == nil {
		d.deliver(r, true)
	}
	return err
}

func (d *dialogue) sell(o vend.Order) (vend.Result, error) {
	d.show(d.text("making"))
	return d.box.Sell(d.ctx, d.who, o)
}

// deliver tells the buyer how a stored sale ended.
func (d *dialogue) deliver(r vend.Result, present bool) {
	s := r.Sale
	if s.State == ledger.Done {
		if s.Online == nil {
			d.outlook.cannotSell.Store(false) // It is not looked at during a visit.
		}
		d.handOver(d.o.Slips.Entry, present, r.Entry)
		return
	}
	if s.State == ledger.Pending || cmp.Or(s.ToHeld, s.Returned) > 0 {
		d.print(d.o.Slips.Entry(r.Entry))
	}
	switch {
	case s.State == ledger.Pending:
		d.tell(d.text("pending"))
	case s.Returned > 0 && r.Tender == ledger.Cash:
		d.tell(d.text("hand_back", "amount", d.amount(s.Returned)), d.why(r.Err()))
	case s.ToHeld > 0:
		d.tell(d.text("held", "amount", d.amount(s.ToHeld)), d.why(r.Err()))
	default:
		d.tell(d.why(r.Err()), d.text("no_sale"))
	}
}
