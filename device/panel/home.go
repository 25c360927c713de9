package panel

import (
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/keypad"
)

// loginLasts is how long a till that nobody touches stays logged in.
const loginLasts = 15 * time.Minute

// home is the first screen, and all that follows until it comes up again.
func (d *dialogue) home() error {
	if meter := d.nextMeter; meter != "" {
		d.nextMeter = ""
		return d.serve(meter, nil)
	}
	for deadline := time.Now().Add(loginLasts); ; {
		d.outlook.idle.Store(true)
		e := d.wait(d.drawHome(), deadline)
		d.outlook.idle.Store(false)
		switch {
		case e.kind == timedOut:
			d.who = vend.Kiosk()
			return nil
		case e.kind == swiped:
			return d.serve(meterOf(e.card))
		case e.isDigit():
			d.handBack(e)
			return d.serve(d.askMeter())
		case e.is(keypad.Enter), e.is(keypad.Menu):
			return d.homeMenu()
		}
	}
}

func (d *dialogue) drawHome() view {
	if d.outlook.cannotSell.Load() {
		return view{d.text("home_stopped")}
	}
	var notes []note
	if d.outlook.noPaper.Load() {
		notes = append(notes, d.warning("note_no_paper"))
	}
	if d.outlook.noCash.Load() {
		notes = append(notes, d.warning("note_no_cash"))
	}
	if !d.loggedIn() {
		return d.annotated(notes, "home")
	}
	// A stranger has no business knowing that the float is low.
	for _, w := range d.box.Warnings() {
		switch w.Code {
		case "float_low":
			notes = append(notes, d.note("note_float_low"))
		case "offline_soon":
			notes = append(notes, d.note("note_offline_soon"))
		}
	}
	return d.annotated(notes, "home_till", "name", clip(d.who.Name, d.columns))
}

// serve takes a buyer from their meter to their token.
func (d *dialogue) serve(meter string, err error) error {
	if err != nil {
		return err
	}
	v, err := d.find(meter)
	switch {
	case err != nil:
		return err
	case len(d.o.Acceptors) == 0 && (d.o.OpenTill || d.loggedIn()):
		return d.takeAmount(v)
	}
	return d.takeCash(v)
}

// visit is a meter that the box can sell to, and what its buyer should know first.
type visit struct {
	meter       string // As it was swiped or typed.
	found       vend.Quote
	charges     money.Amount
	uncollected bool
	pending     bool // An earlier sale still waits for a service.
	noPaper     bool
}

func (d *dialogue) find(meter string) (*visit, error) {
	d.show(d.text("wait"))
	found, err := d.box.Find(d.ctx, d.who, meter)
	if err != nil {
		return nil, err
	}
	v := &visit{meter: meter, found: found, charges: d.box.ChargesDue(found), noPaper: d.lacksPaper(d.ctx)}
	d.outlook.noPaper.Store(v.noPaper)
	// A reminder that cannot be read is no reason to refuse a sale.
	waiting, _ := d.box.Uncollected(d.who, meter)
	v.uncollected = len(waiting) > 0
	v.pending, _ = d.box.AwaitsAnswer(d.who, meter)
	return v, nil
}

// drawMeter returns a screen that names the meter and its owner.
func (d *dialogue) drawMeter(v *visit, notes []note, screen string, pairs ...string) view {
	if v.noPaper {
		notes = append(notes, d.warning("note_no_paper"))
	}
	if v.pending {
		notes = append(notes, d.warning("note_pending"))
	}
	if v.charges > 0 {
		notes = append(notes, d.warning("note_charges", "amount", d.amount(v.charges)))
	}
	if v.found.Arrears > 0 {
		notes = append(notes, d.warning("note_arrears", "amount", d.amount(v.found.Arrears)))
	}
	if v.uncollected {
		notes = append(notes, d.warning("note_uncollected"))
	}
	if v.found.FreeUnits > 0 {
		notes = append(notes, d.note("note_free", "units", d.units(v.found.FreeUnits, v.found.Resource)))
	}
	if v.found.Least > 0 {
		notes = append(notes, d.note("note_least", "amount", d.amount(v.found.Least)))
	}
	// A small display has no room for the prompt beside the name.
	if !d.large() {
		notes = append(notes, d.note(screen+"_prompt"))
	}
	return d.annotated(notes, screen, append(pairs, "meter", v.found.Meter.Number, "name", clip(v.found.Customer, d.columns))...)
}

func (d *dialogue) homeMenu() error {
	forMeter := func(run func(*visit) error) func() error {
		return func() error {
			meter, err := d.askMeter()
			if err != nil {
				return err
			}
			v, err := d.find(meter)
			if err == nil {
				err = d.confirm(d.drawMeter(v, nil, "meter_confirm"))
			}
			if err != nil {
				return err
			}
			return run(v)
		}
	}
	// A token that was paid for can be had again even from a box that cannot sell.
	last := func() error {
		meter, err := d.askMeter()
		if err != nil {
			return err
		}
		return d.lastToken(meter)
	}
	return d.menu(append(d.buyerItems(last, forMeter),
		item{key: '5', screen: "item_staff", run: d.staff},
		item{key: '6', screen: "item_top_up", hidden: !d.enrolled(), run: d.topUp})...)
}

func (d *dialogue) meterMenu(v *visit) error {
	return d.menu(d.buyerItems(
		func() error { return d.lastToken(v.meter) },
		func(run func(*visit) error) func() error { return func() error { return run(v) } })...)
}

func (d *dialogue) buyerItems(last func() error, forMeter func(func(*visit) error) func() error) []item {
	return []item{
		{key: '1', screen: "item_last_token", run: last},
		{key: '2', screen: "item_free_units", run: forMeter(d.freeUnits)},
		{key: '3', screen: "item_voucher", hidden: !d.box.Accepts(ledger.Voucher), run: forMeter(d.payByVoucher)},
		{key: '4', screen: "item_account", hidden: !d.box.Accepts(ledger.Account), run: forMeter(d.payOnAccount)},
	}
}
