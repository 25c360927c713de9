package vend

import (
	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// RefundHeld records that credit held for a meter was handed back in cash.
func (b *Box) RefundHeld(who Actor, meter string, amount money.Amount, reason string) (ledger.Entry, error) {
	m, err := b.meterFor(who, MayManage, meter)
	if err != nil {
		return ledger.Entry{}, err
	}
	return b.refund(who, amount, reason, func(tx *store.Tx, e *ledger.Entry) (money.Amount, error) {
		m, err := tx.Meter(m.Number)
		e.Meter, e.Held = m.Number, -amount
		return m.Held, err
	})
}

// RefundSale records that some or all of a completed sale was handed back in
// cash. Its tokens cannot be taken back, so the float stays drawn and the
// vendor bears the cost.
func (b *Box) RefundSale(who Actor, id string, amount money.Amount, reason string) (ledger.Entry, error) {
	return b.refund(who, amount, reason, func(tx *store.Tx, e *ledger.Entry) (money.Amount, error) {
		sale, err := findSale(tx, who, id)
		if err != nil {
			return 0, err
		}
		if !sale.Issues() {
			return 0, refuse(ErrConflict, "sale %q is %s: refund the meter's held credit instead", id, sale.Sale.State)
		}
		m, err := tx.Meter(sale.Meter)
		if err != nil {
			return 0, err
		}
		left := sale.Sale.Amount
		err = tx.History(m.Last, func(later ledger.Entry) bool {
			if later.Kind == ledger.KindRefund && later.Refers == id {
				left += later.Taken
			}
			return later.Seq > sale.Seq
		})
		e.Meter, e.Refers, e.Written = sale.Meter, id, amount
		return left, err
	})
}

// refund commits the entry that source fills in, if the amount is within what it returns.
func (b *Box) refund(who Actor, amount money.Amount, reason string, source func(*store.Tx, *ledger.Entry) (money.Amount, error)) (e ledger.Entry, err error) {
	err = b.update(who, MayManage, func(tx *store.Tx) (err error) {
		e = ledger.Entry{Kind: ledger.KindRefund, Tender: ledger.Cash, Taken: -amount}
		if e.Note, err = reasonOf(reason); err != nil {
			return err
		}
		most, err := source(tx, &e)
		if err != nil {
			return err
		}
		if amount <= 0 || amount > most {
			return invalid("a refund must be more than nothing, and at most %s is left to refund", b.Currency().Display(most))
		}
		return b.append(tx, who, &e)
	})
	return e, err
}
