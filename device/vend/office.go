package vend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// TopUpDigits is the length of a top-up code.
const TopUpDigits = 20

// Why a top-up code is refused.
var (
	ErrNotEnrolled = fmt.Errorf("%w: it is not enrolled with a head office", ErrUnsupported)
	ErrTopUpWrong  = fmt.Errorf("%w: the top-up code is mistyped, too old, or for another box", ErrInvalid)
	ErrTopUpUsed   = fmt.Errorf("%w: this top-up has already been added", ErrConflict)

	errRejoin = refuse(ErrConflict, "the box was restored with no record of the float it had been given: enrol it again with a new ticket")
)

// One guess an hour, at one chance in thirty thousand million.
var topUpGuesses = guessRule{free: 5, wait: 5 * time.Minute, waitMax: time.Hour, forget: 24 * time.Hour}

// headOffice is the author of what orders do.
var headOffice = Actor{Name: "office", Role: Manager, Door: ledger.DoorOffice}

const fleetNotes store.Table[[]byte] = "fleet"

// FleetNote returns what was kept under a name for the link to the office, or
// nil. The box's private key is among these.
func (b *Box) FleetNote(name string) ([]byte, error) {
	return view(b, func(tx *store.Tx) ([]byte, error) {
		note, _, err := fleetNotes.Get(tx, name)
		return note, err
	})
}

// KeepFleetNote stores a note durably.
func (b *Box) KeepFleetNote(name string, note []byte) error {
	return b.store.Update(func(tx *store.Tx) error { return fleetNotes.Put(tx, name, note) })
}

// MayEnrol returns why who cannot enrol the box under a title, which is its
// name, "@" and its office's fingerprint. A box can take a new name at its own
// office but never go to another, or whoever held it could be their own office.
func (b *Box) MayEnrol(who Actor, title string) error {
	books, err := read(b, who, MayManage, (*store.Tx).Books)
	if err != nil {
		return err
	}
	_, ours, enrolled := strings.Cut(books.Control.Office, "@")
	if _, theirs, _ := strings.Cut(title, "@"); enrolled && ours != theirs {
		return refuse(ErrForbidden, "this box belongs to office %s, and the ticket is from %s", ours, theirs)
	}
	return nil
}

// Enrol hands the box to an office, in the name of the manager who asked for
// that. The float it had is cancelled, so that all it sells is the office's grant.
func (b *Box) Enrol(manager, title string) error {
	who := Actor{Name: manager, Role: Manager, Door: ledger.DoorOffice}
	if err := b.MayEnrol(who, title); err != nil {
		return err
	}
	return b.store.Update(func(tx *store.Tx) error {
		books, err := tx.Books()
		c := books.Control
		if err != nil || c.Office == title {
			return err
		}
		c.Office, c.Serial, c.Granted, c.Rejoin = title, 0, 0, false
		return b.append(tx, who, &ledger.Entry{Kind: ledger.KindFloat, Action: "enrolled", Note: "enrolled as " + title, Float: -books.Float, Control: &c})
	})
}

// TopUpCheck verifies a code for a box that has been granted so much. It
// returns the new total and when the code was issued, or ErrTopUpWrong or ErrTopUpUsed.
type TopUpCheck func(code string, granted money.Amount) (total money.Amount, issued time.Time, err error)

// CheckTopUpsWith gives TopUp its verifier.
func (b *Box) CheckTopUpsWith(check TopUpCheck) { b.topUpCheck.Store(&check) }

// TopUp adds the float of a code from the office, which also counts as contact
// on the day of its issue. The code is its own authority: a buyer may type it.
func (b *Box) TopUp(who Actor, code string) (added money.Amount, err error) {
	if err := b.Allow(who, MayReprint); err != nil {
		return 0, err
	}
	release, err := b.locks.take(context.Background(), "top-up") // Or guesses sent together would outrun their count.
	if err != nil {
		return 0, err
	}
	defer release()
	books, err := b.Books()
	check := b.topUpCheck.Load()
	switch code = squeeze(code); {
	case err != nil:
		return 0, err
	case books.Control.Office == "" || check == nil:
		return 0, ErrNotEnrolled
	case books.Control.Rejoin:
		return 0, errRejoin
	case len(code) != TopUpDigits:
		return 0, fmt.Errorf("%w (it has %d digits)", ErrTopUpWrong, TopUpDigits)
	}
	if _, err := b.trustedNow(&books); err != nil {
		return 0, err
	}
	var total money.Amount
	var issued time.Time
	if err := b.guess(topUpGuesses, "top-up", ErrTopUpWrong, func() (err error) {
		total, issued, err = (*check)(code, books.Control.Granted)
		return err
	}); err != nil {
		return 0, err
	}
	err = b.store.Update(func(tx *store.Tx) error {
		books, err := tx.Books()
		if err != nil {
			return err
		}
		e := b.granting(&books, total, issued.Unix())
		if e.Action, e.Note, added = "top-up", "top-up code", e.Float; added == 0 {
			return ErrTopUpUsed // Orders brought the same grant meanwhile.
		}
		return b.append(tx, who, &e)
	})
	if err != nil {
		return 0, err
	}
	return added, nil
}

// granting returns the entry that brings the box up to a total granted and a
// date of contact. Neither ever goes back.
func (b *Box) granting(books *ledger.Books, total money.Amount, contact int64) ledger.Entry {
	c := books.Control
	e := ledger.Entry{Kind: ledger.KindAct, Control: &c}
	if total = min(total, floatMax); total > c.Granted {
		e.Kind, e.Float, c.Granted = ledger.KindFloat, total-c.Granted, total
	}
	if now, err := b.trustedNow(books); err == nil {
		contact = min(contact, now.Unix()) // An office whose clock has leapt must not free the box for years.
	}
	if contact > c.Contact {
		c.Contact, c.Lapsed = contact, false
	}
	return e
}

// Why orders are not applied.
var (
	ErrOrdersOld   = errors.New("vend: these orders have been obeyed already")
	ErrOrdersEarly = errors.New("vend: these orders follow others that the box has not had")
)

// offlineMax is the office's limit on time without contact, or else the box's own.
func (b *Box) offlineMax(books *ledger.Books) time.Duration {
	return cmp.Or(time.Duration(books.Control.OfflineMax)*time.Second, b.opts.OfflineMax)
}
