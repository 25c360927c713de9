// Package cash drives ccTalk note and coin acceptors, and credits each note
// and coin exactly once.
//
// An acceptor numbers its events and remembers the last five. The driver stores
// that number in the same commit as the money, so neither a repeated poll nor
// a restart counts an event twice. It stores its intent before it stacks a
// note, so a power cut leaves a case for a manager and never a guess.
package cash

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/vendbox/vendbox/device/cash/internal/cctalk"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
)

var (
	// ErrUnavailable means that the acceptor does not answer as it should.
	ErrUnavailable = errors.New("cash: the acceptor is not connected")
	// ErrStopped means a jam, or a stacker that is full or missing.
	ErrStopped = errors.New("cash: the acceptor has stopped")
	// ErrCurrency means that the acceptor knows no money of the box's currency.
	ErrCurrency = errors.New("cash: the acceptor is set up for other money")
)

// Kind is what an acceptor takes.
type Kind string

// The kinds. Coins have no escrow, so they cannot be given back.
const (
	Notes Kind = "notes"
	Coins Kind = "coins"
)

// Journal keeps an acceptor's place on disk. A vend.Box is one.
type Journal interface {
	Acceptor(name string) (vend.Acceptor, error)
	ExpectCash(name, meter string, stacking money.Amount) error
	RecordCash(name string, counter uint8, amount money.Amount) error
	CashInDoubt(name string, counter uint8, reason string) error
}

// Options describe an acceptor. Only Currency is required.
type Options struct {
	Kind     Kind   // Default Notes.
	Name     string // In the journal; default its kind.
	Address  uint8  // Default 40 for notes and 2 for coins.
	Currency money.Currency
	// Country is the two letters that start the ids of its money. The default
	// is the first two of the currency's code.
	Country string
	// CoinUnit is what a coin whose id says 001 is worth. Default one minor unit.
	CoinUnit money.Amount
	Log      *slog.Logger
}

// Verdict is what to do with a note in escrow.
type Verdict int

// The verdicts.
const (
	Return Verdict = iota
	Stack
	Hold // Keep it in escrow, and ask again at the next poll.
)

// Buyer is whom an acceptor is open for. Its functions are called by Run.
type Buyer struct {
	Meter  string
	Decide func(ctx context.Context, note money.Amount) Verdict
	// Changed is called when money has been credited, or a note has left escrow.
	Changed func()
}

const (
	busyEvery = 50 * time.Millisecond // While a note is on its way.
	openEvery = 200 * time.Millisecond
	shutEvery = time.Second
	// stackWait is how long a note may take from escrow to the stacker.
	stackWait = 15 * time.Second
)

// Acceptor is one note or coin acceptor. It takes nothing unless Run is
// running and it has been opened. Its methods are safe for concurrent use.
type Acceptor struct {
	bus     *Bus
	journal Journal
	o       Options

	want   atomic.Pointer[Buyer]
	health atomic.Pointer[error]
	wake   chan struct{}
	rounds chan chan bool // Asks for one step, and whether it left all settled.

	// The rest belongs to Run.
	connected bool
	values    [cctalk.Types + 1]money.Amount // By type; zero is never accepted.
	at        vend.Acceptor                  // As in the journal.
	seen      uint8                          // Ahead of at.Counter only while a note is being stacked.
	open      *Buyer                         // For whom the inhibit is lifted.
	last      *Buyer
	exposed   bool  // It has been open since the last poll.
	escrow    uint8 // The type of the note that awaits a verdict.
	stackBy   time.Time
	stopped   error
}

// New returns the acceptor on bus. It sends nothing yet.
func New(bus *Bus, journal Journal, o Options) *Acceptor {
	o.Kind = cmp.Or(o.Kind, Notes)
	o.Name = cmp.Or(o.Name, string(o.Kind))
	if o.Kind == Coins {
		o.Address = cmp.Or(o.Address, cctalk.Coins)
	}
	o.Address = cmp.Or(o.Address, cctalk.Notes)
	o.Country = cmp.Or(o.Country, o.Currency.Code[:min(2, len(o.Currency.Code))])
	o.CoinUnit = cmp.Or(o.CoinUnit, 1)
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	return &Acceptor{bus: bus, journal: journal, o: o, wake: make(chan struct{}, 1), rounds: make(chan chan bool)}
}

// Health returns what was wrong at the last poll.
func (a *Acceptor) Health() error {
	if err := a.health.Load(); err != nil {
		return *err
	}
	return nil
}

// Check asks the acceptor which money it knows. It needs no journal, and is
// not for use during Run.
func (a *Acceptor) Check(ctx context.Context) error { return a.readValues(ctx) }

// Open takes money for a buyer from the next poll on, and again after an unplug.
func (a *Acceptor) Open(b *Buyer) {
	a.want.Store(b)
	select {
	case a.wake <- struct{}{}:
	default:
	}
}

// Shut stops taking money. A note that is already in escrow gets its verdict
// first, and Shut returns once all that was taken is in the journal, or at
// once if the acceptor is out of order.
func (a *Acceptor) Shut(ctx context.Context) {
	if a.want.Load() == nil {
		return
	}
	a.round(ctx)
	a.Open(nil)
	for !a.round(ctx) {
		select {
		case <-ctx.Done():
		case <-time.After(busyEvery):
		}
	}
}

// round returns false if there is a reason to wait for another.
func (a *Acceptor) round(ctx context.Context) bool {
	if a.Health() != nil {
		return true
	}
	settled := make(chan bool, 1)
	select {
	case a.rounds <- settled:
		return <-settled
	case <-ctx.Done():
		return true
	}
}

// Run polls the acceptor until ctx ends, and leaves it inhibited.
func (a *Acceptor) Run(ctx context.Context) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		var asked chan bool
		select {
		case <-ctx.Done():
			if a.open != nil {
				_ = a.inhibit(context.WithoutCancel(ctx))
			}
			return
		case <-timer.C:
		case <-a.wake:
		case asked = <-a.rounds:
		}
		err := a.step(ctx)
		if err != nil {
			if a.open != nil {
				_ = a.inhibit(ctx) // It may be the disk that failed, and not the line.
			}
			a.connected, a.open = false, nil
		}
		if ctx.Err() == nil {
			a.report(cmp.Or(err, a.stopped))
		}
		if asked != nil {
			asked <- a.open == nil && a.at.Stacking == 0
		}
		switch {
		case a.connected && a.at.Stacking != 0:
			timer.Reset(busyEvery)
		case a.open != nil:
			timer.Reset(openEvery)
		default:
			timer.Reset(shutEvery)
		}
	}
}

// report logs only changes, so that a missing acceptor does not fill the card.
func (a *Acceptor) report(err error) {
	was := a.Health()
	a.health.Store(&err)
	if err != nil && was == nil {
		a.o.Log.Warn("a cash acceptor is out of order", "name", a.o.Name, "error", err)
	} else if err == nil && was != nil {
		a.o.Log.Info("a cash acceptor works again", "name", a.o.Name)
	}
}
