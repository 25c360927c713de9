// Package cashsim simulates ccTalk note and coin acceptors. Like real ones they
// start inhibited, remember five events, forget them all at a reset, give back
// a note that is left in escrow, and stop taking coins when they are not polled.
package cashsim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/vendbox/vendbox/device/cash"
	"github.com/vendbox/vendbox/device/cash/internal/cctalk"
	"github.com/vendbox/vendbox/device/money"
)

var (
	// ErrReturned means that the money came back out.
	ErrReturned = errors.New("cashsim: the money was given back")
	// ErrUnknown means that the acceptor has no such note or coin.
	ErrUnknown = errors.New("cashsim: no such note or coin")
)

const (
	// patience is how long a person holds money to a slot that will not take it.
	patience   = 3 * time.Second
	escrowWait = 10 * time.Second
	coinWatch  = time.Second
)

// Options describe an acceptor. Only Currency is required.
type Options struct {
	Kind     cash.Kind // Default notes.
	Currency money.Currency
	// Values are its notes or coins. The default is notes of 10, 20, 50, 100
	// and 200, or coins of 1, 2 and 5.
	Values    []money.Amount
	Counter   uint8         // Where its event counter starts.
	StackTime time.Duration // From escrow to the stacker.
}

// piece is one note or coin inside the acceptor.
type piece struct {
	kind     byte
	stacking bool
	due      time.Time // When it leaves escrow, or reaches the stacker.
	returned bool
	reported bool // The host has polled since it was taken.
}

// Acceptor is a simulated acceptor, safe for concurrent use.
type Acceptor struct {
	o Options

	mu       sync.Mutex
	changed  chan struct{}
	counter  uint8
	events   [2 * cctalk.EventsKept]byte
	mask     uint16
	enabled  bool
	escrow   bool
	full     bool
	polled   time.Time
	inside   *piece
	unread   []*piece
	taken    money.Amount
	mishaps  []Mishap
	commands int
}

// New returns an acceptor that has just been switched on.
func New(o Options) *Acceptor {
	if o.Values == nil {
		whole := []int64{10, 20, 50, 100, 200}
		if o.Kind == cash.Coins {
			whole = []int64{1, 2, 5}
		}
		for _, n := range whole {
			o.Values = append(o.Values, o.Currency.Major(n))
		}
	}
	return &Acceptor{o: o, counter: o.Counter, changed: make(chan struct{})}
}

// Insert offers a note or coin, holding it to the slot for a few seconds if
// need be. It returns nil once the money is in the cash box and the host has
// been told, and ErrReturned if it came back out.
func (a *Acceptor) Insert(ctx context.Context, value money.Amount) error {
	p, err := a.offer(ctx, value)
	if err != nil {
		return err
	}
	if err := a.await(ctx, func() bool { return p.returned || p.reported }); err != nil {
		return err
	}
	if p.returned {
		return ErrReturned
	}
	return nil
}

// Offer is Insert that returns as soon as the money is out of the buyer's hand.
func (a *Acceptor) Offer(ctx context.Context, value money.Amount) error {
	_, err := a.offer(ctx, value)
	return err
}

func (a *Acceptor) offer(ctx context.Context, value money.Amount) (*piece, error) {
	p := &piece{kind: byte(slices.Index(a.o.Values, value) + 1)}
	if p.kind == 0 {
		return nil, fmt.Errorf("%w: %s", ErrUnknown, a.o.Currency.Display(value))
	}
	holding, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := a.await(holding, func() bool { return a.swallow(p) }); err != nil {
		a.locked(func() { a.event(0, cctalk.Inhibited) })
		return nil, ErrReturned
	}
	return p, nil
}

func (a *Acceptor) swallow(p *piece) bool {
	coin := a.o.Kind == cash.Coins
	if !a.enabled || a.full || a.inside != nil || a.mask>>(p.kind-1)&1 == 0 || coin && time.Since(a.polled) > coinWatch {
		return false
	}
	if coin || !a.escrow {
		a.take(p)
		return true
	}
	a.inside, p.due = p, time.Now().Add(escrowWait)
	a.event(p.kind, cctalk.InEscrow)
	return true
}

// await calls done, with the lock held, until it returns true.
func (a *Acceptor) await(ctx context.Context, done func() bool) error {
	for {
		a.mu.Lock()
		a.advance()
		ok, changed := done(), a.changed
		a.mu.Unlock()
		if ok {
			return nil
		}
		select {
		case <-changed:
		case <-time.After(time.Second): // A note leaves escrow by itself.
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (a *Acceptor) locked(change func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.advance()
	change()
	close(a.changed)
	a.changed = make(chan struct{})
}

// advance moves the note that is inside, if its time has come.
func (a *Acceptor) advance() {
	p := a.inside
	if p == nil || time.Now().Before(p.due) {
		return
	}
	if a.inside = nil; p.stacking {
		a.take(p)
		return
	}
	p.returned = true
	a.event(0, cctalk.Returned)
}

func (a *Acceptor) take(p *piece) {
	a.taken += a.o.Values[p.kind-1]
	a.unread = append(a.unread, p)
	if a.o.Kind == cash.Coins {
		a.event(p.kind, 1) // Its sorter path.
	} else {
		a.event(p.kind, cctalk.Stacked)
	}
}

func (a *Acceptor) event(kind, detail byte) {
	copy(a.events[2:], a.events[:])
	a.events[0], a.events[1] = kind, detail
	a.counter = a.counter%255 + 1
}

// Taken returns all that is in the cash box.
func (a *Acceptor) Taken() (sum money.Amount) {
	a.locked(func() { sum = a.taken })
	return sum
}

// Accepting reports whether the host has lifted the inhibit, which lights the slot.
func (a *Acceptor) Accepting() (lit bool) {
	a.locked(func() { lit = a.enabled && a.mask != 0 && !a.full })
	return lit
}

// Commands returns how many commands the acceptor has been sent.
func (a *Acceptor) Commands() (n int) {
	a.locked(func() { n = a.commands })
	return n
}

// Reset cuts the power for a moment. A note in escrow comes back out, and one
// on its way to the stacker gets there unreported.
func (a *Acceptor) Reset() {
	a.locked(func() {
		if p := a.inside; p != nil {
			p.due = time.Time{}
			a.advance()
		}
		a.counter, a.events, a.mask, a.enabled, a.escrow = 0, [len(a.events)]byte{}, 0, false, false
	})
}

// SetFull fills the cash box, or puts in an empty one.
func (a *Acceptor) SetFull(full bool) {
	a.locked(func() {
		if a.full = full; full {
			a.event(0, cctalk.StackerFull)
		} else {
			a.event(0, cctalk.StackerInserted)
		}
	})
}

// InsertRubbish offers something that is not money.
func (a *Acceptor) InsertRubbish() { a.locked(func() { a.event(0, cctalk.Invalid) }) }
