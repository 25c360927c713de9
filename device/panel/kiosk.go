package panel

import (
	"errors"
	"time"

	"github.com/vendbox/vendbox/device/magstripe"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/keypad"
)

// warningTime is how long a note stays in escrow, where the buyer can still
// have it back, when the paper has run out since they swiped.
const warningTime = 3 * time.Second

// payment is a buyer putting in cash.
type payment struct {
	*dialogue
	visit *visit
	purse *purse

	total    money.Amount // All the meter's held credit.
	quote    vend.Quote   // What total buys, unless tooSmall.
	tooSmall bool
}

// takeCash shows the meter, then the running total and what it buys.
func (d *dialogue) takeCash(v *visit) error {
	p := &payment{dialogue: d, visit: v, purse: newPurse(d.Panel, v)}
	defer p.purse.shut(d.ctx)
	for {
		p.purse.open()
		e, err := p.collect()
		if err == nil {
			err = p.count()
		}
		if err != nil {
			return p.hold(err)
		}
		if err := p.conclude(e); !errors.Is(err, errBack) {
			return err
		}
	}
}

// count prices the held credit if it has changed.
func (p *payment) count() error {
	total, err := p.box.Held(p.who, p.visit.meter)
	if err != nil || total == p.total {
		return err
	}
	p.total = total
	p.quote, err = p.box.Quote(p.ctx, p.who, vend.Order{Meter: p.visit.meter, UseHeld: true})
	if p.tooSmall = errors.Is(err, tariff.ErrBelowMinimum); p.tooSmall {
		return nil
	}
	return err
}

// paid reports whether this buyer has put anything in.
func (p *payment) paid() bool { return p.total > p.visit.found.Meter.Held }

// collect takes money until an event ends that, and leaves the acceptors shut.
func (p *payment) collect() (event, error) {
	defer p.purse.shut(p.ctx)
	var typed strays
	for deadline := time.Now().Add(patience); ; {
		before := p.total
		if err := p.count(); err != nil {
			return event{}, err
		}
		if p.total != before {
			deadline, typed = time.Now().Add(patience), nil
		}
		if p.attendToNote() {
			deadline = time.Now().Add(patience)
			continue
		}
		switch e := p.wait(p.draw(), deadline); {
		case e.kind == timedOut, e.is(keypad.Enter), e.is(keypad.Menu), e.is(keypad.Back), e.is(keypad.Cancel):
			return e, nil
		case e.kind == swiped && e.card.Kind != magstripe.Meter:
			p.notice(p.why(wrongCard(e.card)))
		case e.kind == swiped && string(e.card.Meter.PAN.DRN()) != p.visit.found.Meter.Number:
			return e, nil
		case e.isDigit() && p.count() == nil && !p.paid():
			return e, nil // Another buyer is typing their number.
		case typed.areAMeter(e):
			p.handBack(typed[1:]...)
			return typed[0], nil
		}
	}
}

// notice interrupts the payment until anything happens. It may ask for more
// money, so the acceptors are open.
func (p *payment) notice(v ...page) {
	p.purse.open()
	for deadline := time.Now().Add(noticeTime / 2); ; {
		e := p.wait(v, deadline)
		total, _ := p.box.Held(p.who, p.visit.meter)
		if s := p.purse.state(); e.kind == changed && total == p.total && s.asking == noQuestion && s.refused == nil {
			continue
		}
		// Enter must not buy before the buyer has seen the total again.
		if e.kind == swiped || e.isDigit() || e.is(keypad.Cancel) {
			p.handBack(e)
		}
		return
	}
}

// attendToNote says why a note came back, or asks about the one in escrow.
func (p *payment) attendToNote() (attended bool) {
	var refused error
	s := p.purse.update(func(s *purseState) { refused, s.refused = s.refused, nil })
	switch {
	case refused != nil:
		p.notice(p.text("note_returned"), p.why(refused))
	case s.asking == askNoUnits:
		err := p.confirm(view{p.text("escrow_no_units", "amount", p.amount(s.note))})
		p.purse.answer(err == nil)
	case s.asking == askNoPaper:
		e := p.input(view{p.text("escrow_no_paper")}, warningTime)
		p.purse.answer(p.ctx.Err() == nil && e.kind != swiped && !e.is(keypad.Back) && !e.is(keypad.Cancel))
		if e.kind == swiped || e.is(keypad.Enter) {
			p.handBack(e)
		}
	default:
		return false
	}
	return true
}

func (p *payment) draw() view {
	var notes []note
	if p.total == 0 && !p.takesCash() {
		if len(p.o.Acceptors) > 0 {
			notes = append(notes, p.warning("note_no_cash"))
		} else {
			notes = append(notes, p.warning("note_no_cashier"))
		}
		return p.drawMeter(p.visit, notes, "meter_no_cash")
	} else if p.total == 0 {
		return p.drawMeter(p.visit, nil, "meter_cash")
	}
	if held := p.visit.found.Meter.Held; held > 0 {
		notes = append(notes, p.note("note_held", "amount", p.amount(held)))
	}
	if !p.paid() {
		notes = append(notes, p.note("note_meter", "meter", p.visit.found.Meter.Number))
		if p.visit.noPaper {
			notes = append([]note{p.warning("note_no_paper")}, notes...)
		}
	}
	if !p.tooSmall {
		return p.drawQuote(p.quote, notes, "paid")
	}
	if least := p.visit.found.Least; least > p.total {
		notes = append([]note{p.note("note_least", "amount", p.amount(least))}, notes...)
	}
	return p.annotated(notes, "paid_too_little", "amount", p.amount(p.total))
}

// conclude acts on the event that ended the paying. With errBack the paying goes on.
func (p *payment) conclude(e event) error {
	nextBuyer := e.kind == swiped || e.isDigit()
	switch {
	case p.ctx.Err() != nil:
		return nil
	case e.isDigit() && !p.paid():
		return p.typedInstead(e)
	case nextBuyer:
		// The sale completes, but nothing of it may be printed or shown now.
		if p.paid() && p.mayBuy() {
			if _, err := p.box.Sell(p.ctx, p.who, p.order()); err != nil {
				p.o.Log.Warn("a buyer left, and their money is held", "meter", p.visit.found.Meter.Number, "error", err)
			}
		}
		p.handBack(e)
		return nil
	case e.is(keypad.Menu) && p.paid():
		return errBack
	case e.is(keypad.Menu), e.is(keypad.Enter) && p.total == 0:
		return p.meterMenu(p.visit)
	case e.is(keypad.Enter) && p.tooSmall:
		p.notice(p.text("amount_too_low"))
		return errBack
	case e.is(keypad.Enter):
		return p.buy(true)
	case e.kind == timedOut && p.total > 0 && p.mayBuy():
		return p.buy(false)
	case p.paid():
		return p.hold(nil)
	}
	return nil
}

// typedInstead reads digits that came in place of cash. A few are this buyer's
// amount, as at a till; more are the next buyer's meter.
func (p *payment) typedInstead(first event) error {
	p.handBack(first)
	meter, err := p.askMeter()
	switch {
	case err != nil:
		return err
	case len(meter) > amountLike:
		p.nextMeter = meter
		return nil
	case len(p.o.Acceptors) == 0:
		p.notice(p.text("note_no_cashier"))
	default:
		p.notice(p.text("cash_first"))
	}
	return errBack
}

// mayBuy reports whether the sale can be made without asking the buyer anything.
func (p *payment) mayBuy() bool {
	return !p.tooSmall && (!buysNoUnits(p.quote) || p.purse.state().allowNoUnits)
}

func (p *payment) order() vend.Order {
	return vend.Order{Meter: p.visit.meter, UseHeld: true, Expect: p.quote.Seal, AllowNoUnits: buysNoUnits(p.quote)}
}

func (p *payment) buy(present bool) error {
	if !p.mayBuy() {
		if err := p.consent(p.quote.Amount); errors.Is(err, errLeft) && p.paid() && len(p.again) == 0 {
			return p.hold(nil)
		} else if err != nil {
			return err
		}
	}
	r, err := p.sell(p.order())
	switch {
	case errors.Is(err, vend.ErrQuoteChanged):
		p.total = 0
		p.tell(p.why(err))
		return errBack
	case err != nil:
		return p.hold(err)
	}
	p.deliver(r, present)
	return nil
}

// hold tells the buyer, on paper too, that their money waits for them.
func (p *payment) hold(cause error) error {
	if total, err := p.box.Held(p.who, p.visit.meter); err == nil {
		p.total = total
	}
	if p.total == 0 || p.ctx.Err() != nil {
		return cause
	}
	if p.paid() {
		p.print(p.o.Slips.Held(p.visit.found.Meter.Number, p.total, p.box.Now()))
	}
	pages := view{p.text("held", "amount", p.amount(p.total))}
	if cause != nil {
		pages = append(pages, p.why(cause))
	}
	p.tell(pages...)
	return nil
}
