package vend

import (
	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// needShift keeps a cashier's cash inside a shift that they will have to count.
func needShift(tx *store.Tx, who Actor, cash money.Amount) error {
	if who.Role != Cashier || !who.Door.AtCounter() || cash == 0 {
		return nil
	}
	books, err := tx.Books()
	switch {
	case err != nil:
		return err
	case !books.Shift.IsOpen():
		return ErrNoShift
	case books.Shift.Operator != who.Name:
		return refuse(ErrNoShift, "the shift of %s must be closed first", books.Shift.Operator)
	}
	return nil
}

func checkCount(cash money.Amount) error {
	if cash < 0 || cash > floatMax {
		return invalid("the cash counted is out of range")
	}
	return nil
}

// OpenShift starts a shift with the cash counted in the drawer. A box has one
// drawer, so it has one shift at a time.
func (b *Box) OpenShift(who Actor, opening money.Amount) (shift ledger.Shift, err error) {
	err = b.update(who, MayRunShift, func(tx *store.Tx) error {
		books, err := tx.Books()
		if err != nil {
			return err
		}
		if books.Shift.IsOpen() {
			return refuse(ErrConflict, "the shift of %s is still open", books.Shift.Operator)
		}
		if err := checkCount(opening); err != nil {
			return err
		}
		shift = ledger.Shift{
			Number: books.Shift.Number + 1, Operator: who.Name, Opened: b.stamp(&books).Unix(), Opening: opening,
			ReceiptBefore: books.Receipt, ReceiptLast: books.Receipt, Previous: books.LastShift,
		}
		return b.append(tx, who, &ledger.Entry{Kind: ledger.KindShiftOpen, Shift: &shift})
	})
	return shift, err
}

// Shift returns the open shift as it stands, which is the X report, or ErrNoShift.
func (b *Box) Shift(who Actor) (ledger.Shift, error) {
	return read(b, who, MayRunShift, func(tx *store.Tx) (ledger.Shift, error) {
		books, err := tx.Books()
		if err == nil && !books.Shift.IsOpen() {
			return ledger.Shift{}, ErrNoShift
		}
		return books.Shift, err
	})
}

// CloseShift ends the shift with the cash counted, and returns the Z report.
// A manager may close anyone's.
func (b *Box) CloseShift(who Actor, counted money.Amount) (shift ledger.Shift, err error) {
	err = b.update(who, MayRunShift, func(tx *store.Tx) error {
		books, err := tx.Books()
		switch shift = books.Shift; {
		case err != nil:
			return err
		case !shift.IsOpen():
			return refuse(ErrConflict, "no shift is open")
		case shift.Operator != who.Name && who.Role != Manager:
			return refuse(ErrForbidden, "only %s or a manager can close this shift", shift.Operator)
		}
		if err := checkCount(counted); err != nil {
			return err
		}
		shift.Closed, shift.Counted = b.stamp(&books).Unix(), counted
		return b.append(tx, who, &ledger.Entry{Kind: ledger.KindShiftClose, Shift: &shift})
	})
	return shift, err
}

// Shifts returns a page of closed shifts, newest first, with numbers below
// before unless that is zero. A cashier sees only their own.
func (b *Box) Shifts(who Actor, before uint64, limit int) ([]ledger.Shift, error) {
	return read(b, who, MayRunShift, func(tx *store.Tx) (page []ledger.Shift, err error) {
		books, err := tx.Books()
		for seq := books.LastShift; err == nil && seq != 0 && len(page) < pageSize(limit); {
			var e ledger.Entry
			if e, err = tx.Entry(seq); err != nil {
				break
			}
			if s := *e.Shift; (before == 0 || s.Number < before) && (who.Role == Manager || s.Operator == who.Name) {
				page = append(page, s)
			}
			seq = e.Shift.Previous
		}
		return page, err
	})
}
