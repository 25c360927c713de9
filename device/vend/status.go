package vend

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/sts"
)

const (
	keyWarning    = 90 * 24 * time.Hour
	vendsWarning  = 1000
	offlineShare  = 3 // Warn in the last third of the time allowed offline.
	dateAndMinute = "2006-01-02 15:04"
)

// probe makes sure that the module answers now, before money is taken.
func (b *Box) probe(ctx context.Context) error {
	if _, err := b.opts.Module.Identity(ctx); err != nil {
		return moduleFailed(err)
	}
	return nil
}

// sharedProbe is probe for health checks. They take turns, and one that began
// after a check was asked for answers that too, so a flood of them puts only
// one exchange on the module's slow line ahead of a sale.
func (b *Box) sharedProbe(ctx context.Context) error {
	before := b.health.begun.Load()
	release, err := b.locks.take(ctx, "health")
	if err != nil {
		return moduleFailed(err)
	}
	defer release()
	if b.health.ended > before {
		return b.health.err
	}
	n := b.health.begun.Add(1)
	if err = b.probe(ctx); ctx.Err() == nil {
		b.health.ended, b.health.err = n, err
	}
	return err
}

// health numbers the shared probes. All but begun belongs to the lock "health".
type health struct {
	begun atomic.Uint64
	ended uint64
	err   error
}

// Ready returns why the box cannot sell, or nil. A box with a module must be
// able to vend by itself; one with only a provider is not held to the float.
func (b *Box) Ready(ctx context.Context) error {
	if err := b.store.Writable(); err != nil {
		return err
	}
	books, err := b.Books()
	if err != nil {
		return err
	}
	if b.opts.Module == nil && b.opts.Provider != nil {
		_, err := b.maySell(&books)
		return err
	}
	keys, err := b.keyring(ctx)
	if err != nil {
		return err
	}
	if len(keys) == 0 && b.opts.Provider == nil {
		return refuse(ErrNoKey, "its security module holds no keys, or does not name them: import them, or describe its registers under [[module.key]]")
	}
	if err := b.sharedProbe(ctx); err != nil {
		return err
	}
	if _, err = b.mayVend(&books, 0); errors.Is(err, clock.ErrUntrusted) {
		b.clock.Consult(ctx)
		_, err = b.mayVend(&books, 0)
	} else if errors.Is(err, ErrOfflineLimit) {
		b.noteLapse()
	}
	return err
}

// Alive returns nil unless the box is hung in a way that a restart could mend.
// A box that is out of float or has a damaged store is alive.
func (b *Box) Alive(ctx context.Context) error {
	done := make(chan struct{})
	go func() { b.store.Ping(); close(done) }()
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("vend: a commit does not end: %w", ctx.Err())
	}
}

// Part is the health of one thing that the box drives or talks to.
type Part struct {
	Name string
	Err  error
}

type parts struct {
	mu     sync.Mutex
	names  []string
	probes []func() error
}

// Watch adds a part to Status. health must answer at once, from what is already known.
func (b *Box) Watch(name string, health func() error) {
	b.parts.mu.Lock()
	defer b.parts.mu.Unlock()
	b.parts.names, b.parts.probes = append(b.parts.names, name), append(b.parts.probes, health)
}

// Warning is something to see to before it stops sales.
type Warning struct {
	Code string // float_low, offline_soon, key_expiring, vends_low, no_tariffs or needs_manager.
	Text string
}

// Status is the box's health.
type Status struct {
	Now      time.Time
	Ready    error // As Box.Ready.
	Books    ledger.Books
	Parts    []Part // The store, the clock, the module, and all that are watched.
	Warnings []Warning

	Module       hsm.Identity
	Keys         []sts.KeyAttrs
	VendsLeft    int64 // As Box.VendsLeft.
	VendsCounted bool
	OfflineUntil time.Time // Zero if there is no limit.
	Waiting      int       // Jobs in the queue.
	Stuck        int       // Those of them that wait for a manager.
	StoreBytes   int64
}

// VendsLeft returns the licensed figure less the box's own count. With no
// figure it returns the largest that clients can read, and false.
func (b *Box) VendsLeft() (left int64, counted bool) {
	if b.opts.VendsLicensed == 0 {
		return math.MaxInt32, false
	}
	return min(max(0, b.opts.VendsLicensed-b.vendsBase.Load()-b.moduleVends()), math.MaxInt32), true
}

// Status asks the module and reads the store. It works on a box that is out of order.
func (b *Box) Status(ctx context.Context, who Actor) (Status, error) {
	if err := b.Allow(who, MayLook); err != nil {
		return Status{}, err
	}
	s := Status{Ready: b.Ready(ctx), StoreBytes: b.store.Size()}
	s.Books, _ = b.Books()
	var clockErr error
	if s.Books.Seq != 0 {
		_, clockErr = b.trustedNow(&s.Books)
		s.OfflineUntil = b.offlineUntil(&s.Books)
	}
	s.Now = b.Now()
	s.Parts = []Part{{"store", b.store.Writable()}, {"clock", clockErr}}
	if b.opts.Module != nil {
		err := s.Ready
		if !errors.Is(err, ErrModule) { // Do not wait for a dead one twice.
			if s.Module, err = b.opts.Module.Identity(ctx); err == nil {
				s.Keys, err = b.opts.Module.Keys(ctx)
			}
		}
		s.Parts = append(s.Parts, Part{"security module", err})
	}
	b.parts.mu.Lock()
	names, probes := b.parts.names, b.parts.probes
	b.parts.mu.Unlock()
	for i, name := range names {
		s.Parts = append(s.Parts, Part{name, probes[i]()})
	}
	s.VendsLeft, s.VendsCounted = b.VendsLeft()
	s.Waiting, s.Stuck = b.queueSize()
	s.Warnings = b.Warnings()
	for _, key := range s.Keys {
		if left := key.Expires().Sub(s.Now); left > 0 && left < keyWarning {
			s.Warnings = append(s.Warnings, Warning{"key_expiring", fmt.Sprintf("Key %s expires on %s: load its successor.", key.KeyID, key.Expires().In(b.opts.Location).Format(time.DateOnly))})
		}
	}
	if s.Stuck > 0 {
		s.Warnings = append(s.Warnings, Warning{"needs_manager", fmt.Sprintf("Items in the queue that need a manager's decision: %d.", s.Stuck)})
	}
	return s, nil
}

func (b *Box) queueSize() (waiting, stuck int) {
	all, _ := b.Jobs()
	for _, job := range all {
		if job.Stuck {
			stuck++
		}
	}
	return len(all), stuck
}

// Warnings returns those of Status's warnings that cost nothing to find, for
// a till or an idle screen to show.
func (b *Box) Warnings() (warnings []Warning) {
	books, err := b.Books()
	if err != nil || b.opts.Module == nil {
		return nil
	}
	warn := func(code, format string, args ...any) {
		warnings = append(warnings, Warning{code, fmt.Sprintf(format, args...)})
	}
	if int64(books.Float) <= b.opts.FloatWarning.Shift(int32(b.Currency().Decimals)).IntPart() {
		warn("float_low", "The float is down to %s: %s.", b.Currency().Display(books.Float), remedy(&books, "add to it"))
	}
	if until := b.offlineUntil(&books); !until.IsZero() && until.Sub(b.Now()) < b.offlineMax(&books)/offlineShare {
		warn("offline_soon", "Without contact, selling stops at %s: %s.", until.Format(dateAndMinute), remedy(&books, "check in"))
	}
	if left, counted := b.VendsLeft(); counted && left < vendsWarning {
		warn("vends_low", "The module's licence has about %d vends left.", left)
	}
	if len(b.settings.Load().tariffs.All()) == 0 {
		warn("no_tariffs", "There are no tariffs: import a tariff file.")
	}
	return warnings
}
