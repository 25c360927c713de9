package vend

import (
	"cmp"
	"slices"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
)

// collection is which of a meter's keypad sales have reached a buyer: all up
// to an entry, but for some that a later one overtook.
type collection struct {
	UpTo   uint64   `cbor:"1,keyasint"`
	Except []uint64 `cbor:"2,keyasint,omitempty"`
}

const collections store.Table[collection] = "collection"

const (
	uncollectedMax = 5
	// lookBackMax bounds a swipe's reading for a meter that mostly buys by other doors.
	lookBackMax = 100
)

// uncollected returns the entries of a meter's newest such sales, oldest first.
func uncollected(tx *store.Tx, m *ledger.Meter) ([]uint64, error) {
	c, _, err := collections.Get(tx, m.Number)
	if err != nil || c.UpTo >= m.LastSale {
		return c.Except, err
	}
	read := 0
	err = tx.History(m.LastSale, func(e ledger.Entry) bool {
		if e.Seq > c.UpTo && e.Kind == ledger.KindSale && e.Door == ledger.DoorKeypad && len(e.Sale.Tokens) > 0 {
			c.Except = append(c.Except, e.Seq)
		}
		read++
		return e.MeterPrev > c.UpTo && read < lookBackMax
	})
	slices.Sort(c.Except)
	return c.Except[max(0, len(c.Except)-uncollectedMax):], err
}

// forgetCollections drops what refers to entries after the last that a restore
// kept, since new entries will take their numbers.
func forgetCollections(tx *store.Tx, last uint64) error {
	ahead := map[string]collection{}
	if err := collections.Each(tx, func(meter string, c collection) {
		if c.UpTo > last {
			ahead[meter] = collection{last, slices.DeleteFunc(c.Except, func(seq uint64) bool { return seq > last })}
		}
	}); err != nil {
		return err
	}
	for meter, c := range ahead {
		if err := collections.Put(tx, meter, c); err != nil {
			return err
		}
	}
	return nil
}

// Collected notes that a buyer at the keypad has had a sale's tokens.
func (b *Box) Collected(sale ledger.Entry) error {
	if sale.Kind != ledger.KindSale || sale.Receipt == 0 {
		return nil
	}
	return b.store.Update(func(tx *store.Tx) error {
		m, err := tx.Meter(sale.Meter)
		if err != nil {
			return err
		}
		waiting, err := uncollected(tx, &m)
		if err != nil {
			return err
		}
		return collections.Put(tx, m.Number, collection{m.LastSale, slices.DeleteFunc(waiting, func(seq uint64) bool { return seq == sale.Seq })})
	})
}

// Uncollected returns the ids of a meter's sales at the keypad that may never
// have reached their buyer, who had left or lost power. The oldest is first,
// since it may hold a key change that the others need.
func (b *Box) Uncollected(who Actor, meter string) ([]string, error) {
	m, err := b.meterFor(who, MayReprint, meter)
	if err != nil {
		return nil, err
	}
	return view(b, func(tx *store.Tx) (ids []string, err error) {
		waiting, err := uncollected(tx, &m)
		for _, seq := range waiting {
			e, err := tx.Entry(seq)
			if err != nil {
				return nil, err
			}
			ids = append(ids, e.Sale.ID)
		}
		return ids, err
	})
}

// AwaitsAnswer reports whether a sale for the meter is pending on a service.
func (b *Box) AwaitsAnswer(who Actor, meter string) (bool, error) {
	name, err := b.parseMeter(meter)
	if err != nil {
		return false, err
	}
	return read(b, who, MayReprint, func(tx *store.Tx) (found bool, err error) {
		err = intents.Each(tx, func(_ string, in intent) {
			other, _ := b.parseMeter(in.Meter)
			found = found || other.number == name.number
		})
		return found, err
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
