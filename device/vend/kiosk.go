package vend

import (
	"cmp"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
)

// collected is, by meter, the newest sale whose tokens are known to have reached a buyer at the keypad.
const collected store.Table[uint64] = "collected"

// Collected notes that a buyer at the keypad has had a sale's tokens.
func (b *Box) Collected(e ledger.Entry) error {
	if e.Kind != ledger.KindSale || !e.Issues() {
		return nil
	}
	return b.store.Update(func(tx *store.Tx) error { return collected.Put(tx, e.Meter, e.Seq) })
}

// Uncollected reports whether a meter's last sale was made at the keypad and
// may never have reached its buyer: they had left, or the power failed.
func (b *Box) Uncollected(m ledger.Meter) (bool, error) {
	return view(b, func(tx *store.Tx) (bool, error) {
		had, _, err := collected.Get(tx, m.Number)
		if err != nil || had >= m.LastSale {
			return false, err
		}
		e, err := tx.Entry(m.LastSale)
		return err == nil && e.Door == ledger.DoorKeypad && len(e.Sale.Tokens) > 0, err
	})
}

// ChargesDue returns the fixed charges that will come off the next payment for
// a meter that Find gave, so that a buyer can be told before they pay.
func (b *Box) ChargesDue(found Quote) money.Amount {
	c, now := cmp.Or(found.To, found.ID.Config), b.Now()
	t, err := b.settings.Load().tariffs.Find(c.SGC, c.TI, found.Resource, now)
	if err != nil || found.Online {
		return 0
	}
	// Any amount that the tariff takes accrues them: they are then paid or still owed.
	q, err := t.Quote(tariff.Request{Amount: max(found.Least, 2*t.VendorFee(), 1), At: now, Usage: found.Meter.Usage})
	if err != nil {
		return 0
	}
	return (&ledger.Sale{Lines: q.Lines}).Sum(tariff.Charge) + q.Usage.ChargesOwed
}
