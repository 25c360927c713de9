package vend

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// maySell returns the time if the box may sell at all.
func (b *Box) maySell(books *ledger.Books) (time.Time, error) {
	now, err := b.trustedNow(books)
	if err == nil && books.Control.Stopped != "" {
		err = refuse(ErrStopped, "%s", books.Control.Stopped)
	}
	return now, err
}

// mayIssue returns the time if the box may use its own module.
func (b *Box) mayIssue(books *ledger.Books) (time.Time, error) {
	now, err := b.maySell(books)
	if err == nil && books.Control.TIDFloor > ledger.MinuteOf(now)+ledger.MinutesAheadMax+1 {
		err = refuse(clock.ErrUntrusted, "it was ahead when the store was restored: if it is right now, have a manager run `vendbox clock accept`")
	}
	if until := b.offlineUntil(books); err == nil && (books.Control.Lapsed || !until.IsZero() && now.After(until)) {
		err = refuse(ErrOfflineLimit, "its last contact was on %s: %s", time.Unix(books.Control.Contact, 0).In(b.opts.Location).Format(time.DateOnly),
			remedy(books, "a manager must check in"))
	}
	return now, err
}

// mayVend returns the time if the box may make credit that draws so much.
func (b *Box) mayVend(books *ledger.Books, draw money.Amount) (time.Time, error) {
	now, err := b.mayIssue(books)
	if err == nil && books.Float < max(draw, 1) {
		err = refuse(ErrFloatSpent, "%s is left: %s", b.Currency().Display(books.Float), remedy(books, "a manager must add to it"))
	}
	return now, err
}

func remedy(books *ledger.Books, alone string) string {
	if books.Control.Office != "" {
		return "ask the head office"
	}
	return alone
}

// offlineUntil is zero when there is no limit.
func (b *Box) offlineUntil(books *ledger.Books) time.Time {
	if b.offlineMax(books) == 0 {
		return time.Time{}
	}
	return time.Unix(books.Control.Contact, 0).Add(b.offlineMax(books)).In(b.opts.Location)
}

// noteLapse records that the offline limit has been reached, so that turning
// the clock back does not start the box selling again.
func (b *Box) noteLapse() {
	lapsing := func(books ledger.Books) bool {
		_, err := b.mayIssue(&books)
		return errors.Is(err, ErrOfflineLimit) && !books.Control.Lapsed
	}
	if books, err := b.Books(); err != nil || !lapsing(books) {
		return
	}
	if err := b.store.Update(func(tx *store.Tx) error {
		books, err := tx.Books()
		if err != nil || !lapsing(books) {
			return err
		}
		books.Control.Lapsed = true
		return b.append(tx, itself, &ledger.Entry{Kind: ledger.KindAct, Action: "offline-limit", Control: &books.Control})
	}); err != nil {
		b.log.Error("the offline limit could not be recorded", "error", err)
	}
}

// AddFloat adds to the float, or takes from it if the amount is negative. It
// counts as contact. On an enrolled box only the office can do either.
func (b *Box) AddFloat(who Actor, amount money.Amount, reason string) error {
	reason, err := reasonOf(reason)
	if err != nil {
		return err
	}
	if amount == 0 {
		return invalid("the amount is zero")
	}
	return b.contact(who, &ledger.Entry{Kind: ledger.KindFloat, Float: amount, Note: reason})
}

// CheckIn records that a manager has seen the box, which renews its time offline.
func (b *Box) CheckIn(who Actor) error {
	return b.contact(who, &ledger.Entry{Kind: ledger.KindAct, Action: "check-in"})
}

func (b *Box) contact(who Actor, e *ledger.Entry) error {
	return b.update(who, MayManage, func(tx *store.Tx) error {
		books, err := tx.Books()
		if err != nil {
			return err
		}
		if books.Control.Office != "" {
			return refuse(ErrForbidden, "this box is enrolled, so only the head office can add float or renew its time offline")
		}
		if e.Float < -books.Float || e.Float > floatMax-books.Float {
			return invalid("the float is %s and cannot change by %s", b.Currency().Display(books.Float), b.Currency().Display(e.Float))
		}
		now, err := b.trustedNow(&books)
		if err != nil {
			return err
		}
		books.Control.Contact, books.Control.Lapsed = now.Unix(), false
		e.Control = &books.Control
		return b.append(tx, who, e)
	})
}

// AcceptClock takes a manager's word that the clock is now right, though it
// is far after the ledger's last entry, or before it because an earlier clock
// ran wild. It buys no time offline.
func (b *Box) AcceptClock(who Actor) error {
	if err := b.Allow(who, MayManage); err != nil {
		return err
	}
	// The other clocks may not have been asked yet, or have just been set.
	b.clock.Consult(context.Background())
	return b.update(who, MayManage, func(tx *store.Tx) error {
		books, err := tx.Books()
		if err != nil {
			return err
		}
		now, err := b.clock.Accept()
		if err != nil {
			return err
		}
		c := books.Control
		if back := books.Unix - now.Unix(); back > 0 {
			c.Contact -= back
			c.ClockReset = true
		}
		c.TIDFloor = min(c.TIDFloor, ledger.MinuteOf(now)+ledger.MinutesAheadMax)
		return b.append(tx, who, &ledger.Entry{
			Kind: ledger.KindAct, Action: ledger.ActionClock, Unix: cmp.Or(now.Unix(), 1), Control: &c,
			Note: "the entry before is dated " + time.Unix(books.Unix, 0).In(b.opts.Location).Format(time.RFC3339),
		})
	})
}
