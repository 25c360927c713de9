package console

import (
	"errors"
	"fmt"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
)

func (c *console) shiftPage(v *request) error {
	open, err := c.box.Shift(v.who)
	if err != nil && !errors.Is(err, vend.ErrNoShift) {
		return err
	}
	closed, err := c.box.Shifts(v.who, v.serial("before"), pageRows)
	if err != nil {
		return err
	}
	var older string
	if len(closed) == pageRows {
		older = link("/shift", "before", closed[pageRows-1].Number)
	}
	return v.render("shift", "Shift", struct {
		Open   ledger.Shift
		Closed []ledger.Shift
		Older  string
	}{open, closed, older})
}

func (c *console) openShift(v *request) error {
	cash, err := v.amount("cash")
	if err != nil {
		return err
	}
	shift, err := c.box.OpenShift(v.who, cash)
	return v.finish(err, fmt.Sprintf("Shift %d is open.", shift.Number), "/till")
}

func (c *console) closeShift(v *request) error {
	cash, err := v.amount("cash")
	if err != nil {
		return err
	}
	// A page left open since yesterday must not close today's shift with yesterday's count.
	if open, err := c.box.Shift(v.who); err == nil && open.Number != v.serial("shift") {
		return refusal(vend.ErrConflict, "that shift is already closed, and shift %d is open now", open.Number)
	}
	shift, err := c.box.CloseShift(v.who, cash)
	if err == nil {
		v.printShift(shift, false)
	}
	return v.finish(err, fmt.Sprintf("Shift %d is closed.", shift.Number), "/shift/z", "shift", shift.Number)
}

var errPrintFromBrowser = refusal(vend.ErrUnsupported, "%v: print this page from the browser", ErrNoPrinter)

func (c *console) printX(v *request) error {
	shift, err := c.box.Shift(v.who)
	if err != nil {
		return err
	}
	if !v.printShift(shift, false) {
		return errPrintFromBrowser
	}
	v.redirect("/shift")
	return nil
}

func (c *console) closedShift(v *request) (ledger.Shift, error) {
	number := v.serial("shift")
	page, err := c.box.Shifts(v.who, number+1, 1)
	if err != nil {
		return ledger.Shift{}, err
	}
	if len(page) == 0 || page[0].Number != number {
		return ledger.Shift{}, refusal(vend.ErrNotFound, "you have no closed shift %d", number)
	}
	return page[0], nil
}

func (c *console) zPage(v *request) error {
	shift, err := c.closedShift(v)
	if err != nil {
		return err
	}
	return v.render("z", fmt.Sprintf("Z report %d", shift.Number), shift)
}

func (c *console) printZ(v *request) error {
	shift, err := c.closedShift(v)
	if err != nil {
		return err
	}
	if !v.printShift(shift, true) {
		return errPrintFromBrowser
	}
	v.redirect("/shift/z", "shift", shift.Number)
	return nil
}
