package vend

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// Account is a cardholder as the account service last described them.
type Account struct {
	Card       string       `cbor:"-"` // Only its digest is stored.
	Contract   string       `cbor:"1,keyasint,omitempty"`
	Consumer   string       `cbor:"2,keyasint,omitempty"`
	Name       string       `cbor:"3,keyasint,omitempty"`
	ValidFrom  time.Time    `cbor:"4,keyasint,omitzero"`
	ValidUntil time.Time    `cbor:"5,keyasint,omitzero"` // The first instant at which it is not.
	Blocked    bool         `cbor:"6,keyasint,omitempty"`
	Limit      money.Amount `cbor:"7,keyasint,omitempty"` // Zero is no limit, and NoCredit allows nothing.
	Used       money.Amount `cbor:"8,keyasint,omitempty"` // Of the limit, by the service's books.
}

// NoCredit is the Limit of an account that may buy nothing.
const NoCredit money.Amount = -1

// Booking says whose account a JobBook is for.
type Booking struct {
	Contract string `cbor:"1,keyasint"`
	Consumer string `cbor:"2,keyasint"`
	// SellTime is a whole second that no other booking of this box has.
	SellTime time.Time `cbor:"3,keyasint"`
	Card     string    `cbor:"4,keyasint"` // The card's digest.
}

// charge is a sale that the mirror's Used may not include yet.
type charge struct {
	SaleID string       `cbor:"1,keyasint"`
	Amount money.Amount `cbor:"2,keyasint"`
	Booked time.Time    `cbor:"3,keyasint,omitzero"`
}

// tab is a card's charges, and whose they are should the card leave the mirror.
type tab struct {
	Contract string   `cbor:"1,keyasint"`
	Consumer string   `cbor:"2,keyasint"`
	Charges  []charge `cbor:"3,keyasint,omitempty"`
}

const (
	accounts store.Table[Account]   = "account"
	tabs     store.Table[tab]       = "tab"
	moments  store.Table[time.Time] = "moment"
)

func cardKey(card string) string {
	sum := sha256.Sum256([]byte(squeeze(card)))
	return hex.EncodeToString(sum[:16])
}

// MirrorAccounts replaces the mirror with a reading that began at the given time.
func (b *Box) MirrorAccounts(all []Account, began time.Time) error {
	return b.store.Update(func(tx *store.Tx) error {
		if err := accounts.Clear(tx); err != nil {
			return err
		}
		for _, a := range all {
			a.Name = clip(a.Name, nameRunesMax)
			if err := accounts.Put(tx, cardKey(a.Card), a); err != nil {
				return err
			}
		}
		open := map[string]tab{}
		if err := tabs.Each(tx, func(card string, t tab) { open[card] = t }); err != nil {
			return err
		}
		for card, t := range open {
			t.Charges = slices.DeleteFunc(t.Charges, func(c charge) bool { return !c.Booked.IsZero() && c.Booked.Before(began) })
			if err := putTab(tx, card, t); err != nil {
				return err
			}
		}
		return moments.Put(tx, "mirror", began)
	})
}

// BlockAccount blocks a cardholder in the mirror, until its next reading.
func (b *Box) BlockAccount(who Actor, contract, consumer string) error {
	return b.update(who, MayManage, func(tx *store.Tx) error {
		held := map[string]Account{}
		if err := accounts.Each(tx, func(card string, a Account) {
			if a.Contract == contract && a.Consumer == consumer {
				held[card] = a
			}
		}); err != nil {
			return err
		}
		for card, a := range held {
			a.Blocked = true
			if err := accounts.Put(tx, card, a); err != nil {
				return err
			}
		}
		return nil
	})
}

func putTab(tx *store.Tx, card string, t tab) error {
	if len(t.Charges) == 0 {
		return tabs.Delete(tx, card)
	}
	return tabs.Put(tx, card, t)
}

// Mirrored returns when the account cards were last read; zero if never.
func (b *Box) Mirrored() (time.Time, error) {
	return view(b, func(tx *store.Tx) (time.Time, error) {
		at, _, err := moments.Get(tx, "mirror")
		return at, err
	})
}

// AccountAgeMax returns how long the account cards work after they were read.
func (b *Box) AccountAgeMax() time.Duration { return b.opts.AccountAgeMax }

// checkCard refuses a card that cannot pay for the deal.
func (b *Box) checkCard(ctx context.Context, d *deal) error {
	if d.order.Tender.Card == "" {
		return invalid("a sale on account needs a card")
	}
	d.card = cardKey(d.order.Tender.Card)
	guesser := "account " + d.who.Name
	release, err := b.locks.take(ctx, guesser) // Or guesses sent together would outrun their count.
	if err != nil {
		return err
	}
	defer release()
	return b.guess(bearerGuesses, guesser, ErrAccountUnknown, func() error {
		a, err := view(b, func(tx *store.Tx) (Account, error) { return b.canPay(tx, d.card, d.tendered) })
		d.reference = clip("account "+a.Contract+"/"+a.Consumer, nameRunesMax)
		return err
	})
}

func (b *Box) canPay(tx *store.Tx, card string, amount money.Amount) (Account, error) {
	mirrored, _, err := moments.Get(tx, "mirror")
	if err != nil {
		return Account{}, err
	}
	now := b.Now()
	if mirrored.IsZero() || now.Sub(mirrored).Abs() > b.opts.AccountAgeMax {
		return Account{}, refuse(ErrAccountRefused, "the box's list of cards is too old; it needs the network")
	}
	a, found, err := accounts.Get(tx, card)
	if err != nil {
		return a, err
	}
	t, _, err := tabs.Get(tx, card)
	used := a.Used
	for _, c := range t.Charges {
		used += c.Amount
	}
	switch {
	case err != nil:
	case !found:
		err = ErrAccountUnknown
	case a.Blocked:
		err = refuse(ErrAccountRefused, "the card is blocked")
	case now.Before(a.ValidFrom):
		err = refuse(ErrAccountRefused, "the card is not valid yet")
	case !a.ValidUntil.IsZero() && !now.Before(a.ValidUntil):
		err = refuse(ErrAccountRefused, "the card has expired")
	case a.Limit == NoCredit:
		err = refuse(ErrAccountLimit, "the card has no credit")
	case a.Limit > 0 && used+amount > a.Limit:
		err = refuse(ErrAccountLimit, "%s is left", b.Currency().Display(max(0, a.Limit-used)))
	}
	return a, err
}

// chargeAccount keeps the card's tab in step with a sale's entry, and queues
// the booking once the sale is done.
func (b *Box) chargeAccount(tx *store.Tx, d *deal, e *ledger.Entry) error {
	t, _, err := tabs.Get(tx, d.card)
	if err != nil {
		return err
	}
	s := e.Sale
	if d.prior == nil {
		a, err := b.canPay(tx, d.card, s.Tendered)
		if err != nil {
			return err
		}
		t = tab{a.Contract, a.Consumer, append(t.Charges, charge{SaleID: s.ID, Amount: s.Tendered})}
	}
	if s.State == ledger.Failed {
		t.Charges = slices.DeleteFunc(t.Charges, func(c charge) bool { return c.SaleID == s.ID })
	}
	if err := putTab(tx, d.card, t); err != nil || s.State != ledger.Done {
		return err
	}
	last, _, err := moments.Get(tx, "selltime")
	if err != nil {
		return err
	}
	at := e.Time().In(b.opts.Location)
	if !at.After(last) {
		at = last.Add(time.Second)
	}
	if err := moments.Put(tx, "selltime", at); err != nil {
		return err
	}
	job := jobFor(e, ServiceAccounts, JobBook)
	job.Amount, job.Booking = s.Tendered, &Booking{t.Contract, t.Consumer, at, d.card}
	return b.enqueue(tx, job)
}

// booked lets the next reading of the mirror take over a charge.
func (b *Box) booked(tx *store.Tx, job Job) error {
	t, _, err := tabs.Get(tx, job.Booking.Card)
	if err != nil {
		return err
	}
	for i := range t.Charges {
		if t.Charges[i].SaleID == job.SaleID {
			t.Charges[i].Booked = b.Now()
		}
	}
	return putTab(tx, job.Booking.Card, t)
}
