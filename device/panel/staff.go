package panel

import (
	"errors"
	"strconv"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
)

const operatorDigitsMax = 6

func (d *dialogue) loggedIn() bool { return d.who.Role != vend.Buyer }

// staff is the operator's menu. Only a seller at a till stays logged in after
// it: at a kiosk the next person at the keypad is a stranger.
func (d *dialogue) staff() error {
	if !d.loggedIn() {
		if err := d.logIn(); err != nil {
			return err
		}
	}
	role := d.who.Role
	stays := len(d.o.Acceptors) == 0 && role.Can(vend.MaySell)
	logOut := func() error { d.who = vend.Kiosk(); return errLeft }
	for {
		shiftOpen := d.shiftIsOpen()
		shifts := role.Can(vend.MayRunShift)
		err := d.menu(
			item{key: '1', screen: "item_sell", hidden: !stays, run: func() error { return errLeft }},
			item{key: '2', screen: "item_open_shift", hidden: !shifts || shiftOpen, run: d.openShift},
			item{key: '3', screen: "item_x_report", hidden: !shifts || !shiftOpen, run: d.reportShift},
			item{key: '4', screen: "item_cash_up", hidden: !shifts || !shiftOpen, run: d.closeShift},
			item{key: '5', screen: "item_meter_tools", hidden: !role.Can(vend.MayEngineer), run: d.technician},
			item{key: '6', screen: "item_top_up", hidden: !d.enrolled(), run: d.topUp},
			item{key: '7', screen: "item_float", run: d.showFloat},
			item{key: '0', screen: "item_log_out", run: logOut},
		)
		if d.explain(err); errors.Is(err, errLeft) || errors.Is(err, errBack) || !d.loggedIn() {
			if !stays {
				return logOut()
			}
			return errLeft
		}
	}
}

func (d *dialogue) logIn() error {
	number, err := d.ask(field{screen: "ask_operator", digitsMax: operatorDigitsMax})
	if err != nil {
		return err
	}
	pin, err := d.ask(field{screen: "ask_pin", digitsMax: secretDigitsMax, masked: true})
	if err != nil {
		return err
	}
	d.show(d.text("wait"))
	n, _ := strconv.Atoi(number) // So that 01 is operator 1.
	who, err := d.box.Login(ledger.DoorKeypad, strconv.Itoa(n), pin)
	if err == nil {
		d.who = who
	}
	return err
}

func (d *dialogue) shiftIsOpen() bool {
	_, err := d.box.Shift(d.who)
	return err == nil
}

func (d *dialogue) openShift() error {
	opening, err := d.askAmount(field{screen: "ask_opening"})
	if err == nil {
		_, err = d.box.OpenShift(d.who, opening)
	}
	if err == nil {
		d.tell(d.text("shift_open", "amount", d.amount(opening)))
	}
	return err
}

func (d *dialogue) reportShift() error {
	s, err := d.box.Shift(d.who)
	if err == nil {
		d.print(d.o.Slips.Shift(s, d.box.Now()))
		d.tell(d.text("shift_x", "sold", d.amount(s.Totals.Sold), "amount", d.amount(s.Expected())))
	}
	return err
}

// closeShift asks for the count without saying what it should be.
func (d *dialogue) closeShift() error {
	counted, err := d.askAmount(field{screen: "ask_counted"})
	if err == nil {
		err = d.confirm(view{d.text("confirm_cash_up", "amount", d.amount(counted))})
	}
	if err != nil {
		return err
	}
	s, err := d.box.CloseShift(d.who, counted)
	if err != nil {
		return err
	}
	d.print(d.o.Slips.Shift(s, d.box.Now()))
	switch over := s.Over(); {
	case over > 0:
		d.tell(d.text("shift_over", "amount", d.amount(over)))
	case over < 0:
		d.tell(d.text("shift_short", "amount", d.amount(-over)))
	default:
		d.tell(d.text("shift_exact"))
	}
	return nil
}

func (d *dialogue) showFloat() error {
	if err := d.box.Allow(d.who, vend.MayLook); err != nil {
		return err
	}
	books, err := d.box.Books()
	if err == nil {
		d.tell(d.text("float", "amount", d.amount(books.Float)))
	}
	return err
}

func (d *dialogue) enrolled() bool {
	books, err := d.box.Books()
	return err == nil && books.Control.Office != ""
}

// topUp needs no login: the code is the head office's word, and good only here.
func (d *dialogue) topUp() error {
	code, err := d.ask(field{screen: "ask_top_up", digitsMax: secretDigitsMax})
	if err != nil {
		return err
	}
	added, err := d.box.TopUp(d.who, code)
	switch {
	case errors.Is(err, vend.ErrTopUpWrong):
		return refusal("top_up_wrong")
	case errors.Is(err, vend.ErrTopUpUsed):
		return refusal("top_up_used")
	case err == nil:
		d.outlook.cannotSell.Store(false)
		d.tell(d.text("topped_up", "amount", d.amount(added)))
	}
	return err
}
