// Package vend is the only place where a sale happens. The keypad, HTTP and
// the command line all call a Box, which checks who is asking, decides, and
// has the result on disk before it answers.
package vend

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/hsm"
)

// Options is what a Box works with. Every field is optional.
type Options struct {
	Module   hsm.Module
	Vouchers VoucherService
	Provider Provider
	// AccountAgeMax is how old the mirror of account cards may be. Zero means
	// that the box has no accounts.
	AccountAgeMax time.Duration
	// Announce queues a JobEvent for each sale that the box vends itself.
	Announce bool

	Location *time.Location // Of days, months and tariff dates. Default UTC.
	Clock    clock.Options
	// ModuleClockTolerance is how far the module's clock may differ. Default 2 hours.
	ModuleClockTolerance time.Duration

	OfflineMax        time.Duration   // Without contact, before selling stops. Zero is no limit.
	FloatWarning      decimal.Decimal // Status warns at or below this float, in whole currency.
	CommissionPercent decimal.Decimal // Of each sale that the box vends itself, fees apart.
	VendsLicensed     int64           // All the vends that the module was ever licensed for. Zero is unknown.
	// PendingWait is how long a sale waits for a service before it answers
	// "pending". Default 20 seconds.
	PendingWait time.Duration

	// ImportInSteps stores a long meter list in many commits, so that sales go
	// on between them. Open finishes one that was cut short.
	ImportInSteps bool

	ArchiveBytes int64 // The store's size at which old entries are archived. Default 800 MiB.
	ReadOnly     bool
	NoSync       bool // Gives up durability. Only for tests and benchmarks.
	Log          *slog.Logger
}

// Box is a vending box. Its methods are safe for concurrent use.
type Box struct {
	dir   string
	opts  Options
	store *store.Store
	clock *clock.Clock
	log   *slog.Logger

	settings  atomic.Pointer[settings]
	vendsBase atomic.Int64 // The ledger's count of vends when the module's was zero.
	consulted atomic.Bool
	health    health

	locks   locks
	inHand  sync.RWMutex // Shared by sales that are past turning back.
	waiters waiters
	pins    sync.Map // Sale id to voucher PIN, which is never stored.
	hashing sync.Mutex
	parts   parts

	topUpCheck atomic.Pointer[TopUpCheck]

	ledgerChanged, queueChanged signal
}

// settings is what is read from the store once rather than at each sale.
type settings struct {
	genesis  ledger.Genesis
	currency money.Currency
	tariffs  *tariff.Table
}

// Setup describes a new box.
type Setup struct {
	Currency money.Currency
	Float    money.Amount
	Demo     bool      // Only the demo opens such a store, and it opens no other.
	At       time.Time // Default now. Its location dates the first entries.
}

// Exists reports whether dir holds a store, or what is left of one.
func Exists(dir string) bool { return store.Exists(dir) }

// Create starts a ledger in dir. It refuses a folder that has ever had one.
func Create(dir string, s Setup) error {
	if s.At.IsZero() {
		s.At = time.Now()
	}
	if _, err := money.Lookup(s.Currency.Code); err != nil {
		return err
	}
	if s.Float < 0 || s.Float > floatMax {
		return invalid("the opening float is out of range")
	}
	var id [8]byte
	_, _ = rand.Read(id[:])
	entries := []ledger.Entry{{
		Kind:    ledger.KindGenesis,
		Genesis: &ledger.Genesis{Box: hex.EncodeToString(id[:]), Currency: s.Currency.Code, Demo: s.Demo},
		Control: &ledger.Control{Contact: s.At.Unix()},
	}}
	if s.Float > 0 {
		entries = append(entries, ledger.Entry{Kind: ledger.KindFloat, Float: s.Float, Note: "opening float"})
	}
	return store.Create(dir, func(tx *store.Tx) error {
		for _, e := range entries {
			e.Unix, e.Day, e.Actor, e.Door = s.At.Unix(), ledger.DayOf(s.At), itself.Name, itself.Door
			if err := tx.Append(&e); err != nil {
				return err
			}
		}
		return nil
	})
}

// Open opens the box in dir. A damaged, missing or rolled-back store is not an
// error here: the box opens, sells nothing, and gives the reason as its Fault
// until it is restored.
func Open(dir string, opts Options) (*Box, error) {
	opts.Location = cmp.Or(opts.Location, time.UTC)
	opts.PendingWait = cmp.Or(opts.PendingWait, 20*time.Second)
	if opts.Module != nil {
		opts.Clock.Witnesses = append([]clock.Witness{{
			Name: "security module", Read: opts.Module.Clock, Independent: true,
			Tolerance: cmp.Or(opts.ModuleClockTolerance, 2*time.Hour),
		}}, opts.Clock.Witnesses...)
	}
	st, err := store.Open(dir, store.Options{ReadOnly: opts.ReadOnly, NoSync: opts.NoSync, ArchiveBytes: opts.ArchiveBytes})
	if err != nil {
		return nil, err
	}
	b := &Box{dir: dir, opts: opts, store: st, clock: clock.New(opts.Clock), log: cmp.Or(opts.Log, slog.New(slog.DiscardHandler))}
	b.settings.Store(&settings{tariffs: tariff.NewTable(tariff.Options{Location: opts.Location})})
	err = b.loadSettings()
	if err == nil && !opts.ReadOnly && st.Size() <= scrubAtOpenBytesMax {
		err = st.Scrub(context.Background())
	}
	if err != nil && st.Fault() == nil {
		_ = st.Close()
		return nil, err
	}
	if err == nil && !opts.ReadOnly {
		b.resumeImport(context.Background())
	}
	return b, nil
}

func (b *Box) loadSettings() error {
	return b.store.View(func(tx *store.Tx) error {
		books, err := tx.Books()
		if err != nil {
			return err
		}
		s := settings{genesis: books.Genesis}
		if s.currency, err = money.Lookup(books.Genesis.Currency); err != nil {
			return err
		}
		if s.tariffs, err = loadTariffs(tx, tariff.Options{Currency: s.currency, Location: b.opts.Location}); err != nil {
			return err
		}
		b.settings.Store(&s)
		b.vendsBase.Store(books.Vends - b.moduleVends())
		return nil
	})
}

// Close lets the sales in hand finish, then closes the store.
func (b *Box) Close() error {
	b.inHand.Lock()
	defer b.inHand.Unlock()
	return b.store.Close()
}

// Fault returns what has stopped the store, or nil.
func (b *Box) Fault() error { return b.store.Fault() }

// Genesis returns the box's id and currency. It is zero if the store never opened.
func (b *Box) Genesis() ledger.Genesis { return b.settings.Load().genesis }

// Currency returns the currency that the box sells in.
func (b *Box) Currency() money.Currency { return b.settings.Load().currency }

// Location returns the box's time zone.
func (b *Box) Location() *time.Location { return b.opts.Location }

// Now returns the box's wall clock in its time zone, whether trusted or not.
func (b *Box) Now() time.Time { return b.clock.Now().In(b.opts.Location) }

// Accepts reports whether the box is set up to take a tender.
func (b *Box) Accepts(t ledger.Tender) bool {
	return t == ledger.Cash || t == ledger.Voucher && b.opts.Vouchers != nil ||
		t == ledger.Account && b.opts.AccountAgeMax > 0
}

// Books returns the balances as they stand.
func (b *Box) Books() (ledger.Books, error) { return view(b, (*store.Tx).Books) }

// RawEntries returns up to limit encoded entries from entry seq on, for replication.
func (b *Box) RawEntries(seq uint64, limit int) ([][]byte, error) {
	return b.store.RawEntries(seq, limit)
}

// LedgerChanged returns a channel that closes when the ledger next grows.
// Take it before reading, so that no change falls between.
func (b *Box) LedgerChanged() <-chan struct{} { return b.ledgerChanged.next() }

func view[T any](b *Box, fn func(*store.Tx) (T, error)) (v T, err error) {
	err = b.store.View(func(tx *store.Tx) error { v, err = fn(tx); return err })
	return v, err
}

func (b *Box) moduleVends() int64 {
	if b.opts.Module == nil {
		return 0
	}
	return b.opts.Module.Vends()
}

// trustedNow returns the time in the box's zone, or why it cannot be believed.
func (b *Box) trustedNow(books *ledger.Books) (time.Time, error) {
	now, err := b.clock.Trusted(time.Unix(books.Unix, 0))
	return now.In(b.opts.Location), err
}

// stamp returns the time for an entry that must be written whatever the clock
// says. A time in doubt is never written, since the next must not precede it.
func (b *Box) stamp(books *ledger.Books) time.Time {
	now, err := b.trustedNow(books)
	if err != nil {
		return time.Unix(books.Unix, 0).In(b.opts.Location)
	}
	return now
}

// append dates and signs an entry and adds it to the ledger.
func (b *Box) append(tx *store.Tx, who Actor, e *ledger.Entry) error {
	books, err := tx.Books()
	if err != nil {
		return err
	}
	at := time.Unix(e.Unix, 0).In(b.opts.Location)
	if e.Unix == 0 {
		at = b.stamp(&books)
	}
	e.Unix, e.Day, e.Actor, e.Door = at.Unix(), ledger.DayOf(at), who.Name, who.Door
	e.Vends += max(0, b.vendsBase.Load()+b.moduleVends()-books.Vends)
	tx.OnCommit(b.ledgerChanged.raise)
	return tx.Append(e)
}

// act records a privileged act.
func (b *Box) act(tx *store.Tx, who Actor, action, format string, args ...any) error {
	return b.append(tx, who, &ledger.Entry{Kind: ledger.KindAct, Action: action, Note: clip(fmt.Sprintf(format, args...), noteRunesMax)})
}

// update checks that who may act, then commits what fn writes.
func (b *Box) update(who Actor, p Permission, fn func(*store.Tx) error) error {
	if err := b.Allow(who, p); err != nil {
		return err
	}
	return b.store.Update(fn)
}

// read checks that who may look, then runs fn on a snapshot.
func read[T any](b *Box, who Actor, p Permission, fn func(*store.Tx) (T, error)) (v T, err error) {
	if err := b.Allow(who, p); err != nil {
		return v, err
	}
	return view(b, fn)
}

// Record puts in the ledger a manager's act that happens outside the box,
// such as blocking an account card.
func (b *Box) Record(who Actor, action, note string) error {
	return b.update(who, MayManage, func(tx *store.Tx) error { return b.act(tx, who, action, "%s", note) })
}
