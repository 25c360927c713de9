package vend

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/vendbox/vendbox/device/durable"
	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// Account is a cardholder as the account service last described them.
type Account struct {
	Card       string       `cbor:"-"` // Only its keyed digest is stored.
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
}

const (
	accounts store.Table[Account]   = "account"
	moments  store.Table[time.Time] = "moment"
	// mirrorKeys holds the digest of no card, which tells under which key the mirror was made.
	mirrorKeys store.Table[string] = "mirror-key"
)

// cardKeyFile lies beside the store and is in no backup. A card's number is
// short enough to find from a plain or salted digest, and enough to buy with.
// Losing the key costs only a new reading of the cards.
const cardKeyFile = "cards.key"

const cardKeyBytes = 32

type cardKey []byte

func (k cardKey) digest(card string) string {
	mac := hmac.New(sha256.New, k)
	mac.Write([]byte(squeeze(card)))
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

// cardKey returns nil if the box has none.
func (b *Box) cardKey() (cardKey, error) {
	key, err := os.ReadFile(filepath.Join(b.dir, cardKeyFile))
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(key) != cardKeyBytes {
		return nil, nil
	}
	return key, err
}

// MirrorAccounts replaces the mirror with a reading that began at the given time.
func (b *Box) MirrorAccounts(all []Account, began time.Time) error {
	return b.store.Update(func(tx *store.Tx) error {
		key, err := b.cardKey()
		if err == nil && key == nil {
			key = make(cardKey, cardKeyBytes)
			_, _ = rand.Read(key)
			err = durable.WriteFile(filepath.Join(b.dir, cardKeyFile), key)
		}
		if err != nil {
			return err
		}
		if err := accounts.Clear(tx); err != nil {
			return err
		}
		for _, a := range all {
			a.Name = clip(a.Name, nameRunesMax)
			if err := accounts.Put(tx, key.digest(a.Card), a); err != nil {
				return err
			}
		}
		return cmp.Or(recountTabs(tx, began), mirrorKeys.Put(tx, "mirror", key.digest("")), moments.Put(tx, "mirror", began))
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

// Mirrored returns when the account cards were last read; zero if never, or
// if the key to their digests is gone.
func (b *Box) Mirrored() (time.Time, error) {
	return view(b, func(tx *store.Tx) (time.Time, error) {
		at, _, err := b.mirror(tx)
		return at, err
	})
}

func (b *Box) mirror(tx *store.Tx) (at time.Time, key cardKey, err error) {
	if key, err = b.cardKey(); err != nil || key == nil {
		return at, nil, err
	}
	check, _, err := mirrorKeys.Get(tx, "mirror")
	if err == nil && check == key.digest("") {
		at, _, err = moments.Get(tx, "mirror")
	}
	return at, key, err
}

// AccountAgeMax returns how long the account cards work after they were read.
func (b *Box) AccountAgeMax() time.Duration { return b.opts.AccountAgeMax }

// checkCard refuses a card that cannot pay for the deal.
func (b *Box) checkCard(ctx context.Context, d *deal) error {
	if d.order.Tender.Card == "" {
		return invalid("a sale on account needs a card")
	}
	guesser := "account " + d.who.Name
	release, err := b.locks.take(ctx, guesser) // Or guesses sent together would outrun their count.
	if err != nil {
		return err
	}
	defer release()
	return b.guess(bearerGuesses, guesser, ErrAccountUnknown, func() error {
		a, err := view(b, func(tx *store.Tx) (Account, error) { return b.canPay(tx, d.order.Tender.Card, d.tendered) })
		d.reference = clip("account "+a.Contract+"/"+a.Consumer, nameRunesMax)
		return err
	})
}

func (b *Box) canPay(tx *store.Tx, card string, amount money.Amount) (Account, error) {
	mirrored, key, err := b.mirror(tx)
	if err != nil {
		return Account{}, err
	}
	now := b.Now()
	if mirrored.IsZero() || now.Sub(mirrored).Abs() > b.opts.AccountAgeMax {
		return Account{}, refuse(ErrAccountRefused, "the box's list of cards is too old; it needs the network")
	}
	a, found, err := accounts.Get(tx, key.digest(card))
	if err != nil {
		return a, err
	}
	t, _, err := tabs.Get(tx, holder{a.Contract, a.Consumer}.key())
	used := a.Used + t.total()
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

// chargeAccount keeps the cardholder's tab in step with a sale's entry, and
// queues the booking once the sale is done.
func (b *Box) chargeAccount(tx *store.Tx, d *deal, e *ledger.Entry) error {
	s := e.Sale
	var more money.Amount
	if d.prior == nil {
		a, err := b.canPay(tx, d.order.Tender.Card, s.Tendered)
		if err != nil {
			return err
		}
		d.holder, more = holder{a.Contract, a.Consumer}, s.Tendered
	}
	if s.State == ledger.Failed {
		more -= s.Tendered
	}
	if err := changeTab(tx, d.holder.key(), func(t *tab) { t.Open += more }); err != nil || s.State != ledger.Done {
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
	job.Amount, job.Booking = s.Tendered, &Booking{d.holder.Contract, d.holder.Consumer, at}
	return b.enqueue(tx, job)
}
