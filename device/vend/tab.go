package vend

import (
	"fmt"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// holder is whose account pays. The limit is theirs and not their card's, so a
// new card does not start it afresh.
type holder struct {
	Contract string `cbor:"1,keyasint"`
	Consumer string `cbor:"2,keyasint"`
}

func (h holder) key() string { return fmt.Sprintf("%q%q", h.Contract, h.Consumer) }

// tab is a holder's sales that the mirror's Used may not include yet. It keeps
// sums, so that a long backlog does not make each sale and booking dearer.
type tab struct {
	Open   money.Amount `cbor:"4,keyasint,omitempty"` // Pending, or waiting to be booked.
	Booked []bookings   `cbor:"5,keyasint,omitempty"`
}

// bookings are those of one minute.
type bookings struct {
	Amount money.Amount `cbor:"1,keyasint"`
	Last   time.Time    `cbor:"2,keyasint"`
}

const tabs store.Table[tab] = "tab"

func (t tab) total() money.Amount {
	sum := t.Open
	for _, b := range t.Booked {
		sum += b.Amount
	}
	return sum
}

func changeTab(tx *store.Tx, key string, change func(*tab)) error {
	t, _, err := tabs.Get(tx, key)
	if err != nil {
		return err
	}
	change(&t)
	if t.Open = max(t.Open, 0); t.total() == 0 {
		return tabs.Delete(tx, key)
	}
	return tabs.Put(tx, key, t)
}

// booked lets the next reading of the mirror take over a sale.
func (b *Box) booked(tx *store.Tx, job Job) error {
	now := b.Now()
	return changeTab(tx, holder{job.Booking.Contract, job.Booking.Consumer}.key(), func(t *tab) {
		t.Open -= job.Amount
		if n := len(t.Booked); n > 0 && t.Booked[n-1].Last.Truncate(time.Minute).Equal(now.Truncate(time.Minute)) {
			t.Booked[n-1] = bookings{t.Booked[n-1].Amount + job.Amount, now}
		} else {
			t.Booked = append(t.Booked, bookings{job.Amount, now})
		}
	})
}

// recountTabs drops what was booked before a reading began. It adds up the
// open sales afresh, since a restore may have put the tabs out of step with them.
func recountTabs(tx *store.Tx, began time.Time) error {
	open := map[string]money.Amount{}
	if err := tabs.Each(tx, func(key string, _ tab) { open[key] = 0 }); err != nil {
		return err
	}
	if err := jobs.Each(tx, func(_ string, job Job) {
		if job.Booking != nil {
			open[holder{job.Booking.Contract, job.Booking.Consumer}.key()] += job.Amount
		}
	}); err != nil {
		return err
	}
	pending := map[string]holder{}
	if err := intents.Each(tx, func(id string, in intent) { pending[id] = in.Holder }); err != nil {
		return err
	}
	for id, h := range pending {
		e, found, err := tx.Sale(id)
		if err != nil {
			return err
		}
		if found && e.Tender == ledger.Account && e.Sale.State == ledger.Pending {
			open[h.key()] += e.Sale.Tendered
		}
	}
	for key, amount := range open {
		if err := changeTab(tx, key, func(t *tab) {
			t.Open, t.Booked = amount, slices.DeleteFunc(t.Booked, func(b bookings) bool { return b.Last.Before(began) })
		}); err != nil {
			return err
		}
	}
	return nil
}
