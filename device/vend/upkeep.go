package vend

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

const (
	// A store up to this size is scrubbed before the first sale. A larger one
	// is scrubbed soon after, so that its size does not slow the start.
	scrubAtOpenBytesMax = 8 << 20
	upkeepEvery         = time.Minute
	scrubEvery          = 24 * time.Hour
)

// Run does the box's upkeep until ctx ends: comparing clocks, noting the
// offline limit, archiving, and checking every record once a day. It writes
// only when one of those finds something.
func (b *Box) Run(ctx context.Context) {
	var scrubbed time.Time
	noteDisk, noteClock := b.changeLog("disk"), b.changeLog("clock")
	for wait := 5 * time.Second; ; wait = upkeepEvery {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		b.clock.Consult(ctx)
		if b.Fault() != nil {
			continue
		}
		if books, err := b.Books(); err == nil {
			// Each sighting lets the clock tell a leap from a long idle spell.
			_, err = b.trustedNow(&books)
			noteClock(err)
		}
		noteDisk(b.store.Writable())
		b.noteLapse()
		b.resumeImport(ctx)
		moved, err := b.store.Archive()
		if moved > 0 {
			b.log.Info("old entries archived", "entries", moved)
		}
		if err == nil && time.Since(scrubbed) > scrubEvery {
			scrubbed, err = time.Now(), b.store.Scrub(ctx)
		}
		if err != nil {
			b.log.Error("upkeep of the store failed", "error", err)
		}
	}
}

// changeLog returns a function that logs when a part begins or ceases to stop sales.
func (b *Box) changeLog(part string) func(error) {
	var failing bool
	return func(err error) {
		if err != nil && !failing {
			b.log.Error("a fault stops sales", "part", part, "error", err)
		} else if err == nil && failing {
			b.log.Info("a fault has passed", "part", part)
		}
		failing = err != nil
	}
}

// AuditReport is what an audit found.
type AuditReport struct {
	Books  ledger.Books // As recomputed from the entries.
	Meters int
	Faults []string // The first 20. None means that every rule holds.
}

// Audit checks every record and rule and recomputes every balance, while
// sales go on. A fault that it finds stops sales.
func (b *Box) Audit(ctx context.Context) (AuditReport, error) {
	report, err := b.store.Audit(ctx)
	if err != nil || len(report.Faults) > 0 {
		return AuditReport(report), err
	}
	orphans, err := view(b, orphanedSales)
	for _, e := range orphans {
		report.Faults = append(report.Faults, fmt.Sprintf("sale %q is pending with nothing queued to settle it", e.Sale.ID))
	}
	return AuditReport(report), err
}

func orphanedSales(tx *store.Tx) (orphans []ledger.Entry, err error) {
	ids, err := tx.Pending()
	if err != nil {
		return nil, err
	}
	all, err := jobs.All(tx)
	for _, id := range ids {
		e, _, saleErr := tx.Sale(id)
		if err = cmp.Or(err, saleErr); err == nil && !slices.ContainsFunc(all, func(j Job) bool { return j.SaleID == id && j.Entry == e.Seq }) {
			orphans = append(orphans, e)
		}
	}
	return orphans, err
}

// Backup writes the whole store to w while sales go on, and returns the number
// of its last entry. It holds no vending key, but it does hold every token
// and the hashes of the operators' secrets.
func (b *Box) Backup(ctx context.Context, who Actor, w io.Writer) (uint64, error) {
	if err := b.Allow(who, MayManage); err != nil {
		return 0, err
	}
	if !b.opts.ReadOnly {
		// A full disk is a reason to take a backup, not to refuse one.
		_ = b.store.Update(func(tx *store.Tx) error { return b.act(tx, who, "backup", "") })
	}
	return b.store.Backup(ctx, w)
}

// Restored says what a restore did.
type Restored struct {
	Rebuilt    bool   // False if the store was sound and held all that the backup does.
	FromBackup uint64 // Entries.
	FromStore  uint64 // Later entries that the old file still gave.
	KeptAs     string // Where the old file now is.
	Summary    string // For people.
}

// Restore rebuilds the store from a backup, or with a nil one from what can
// still be read. Entries after the backup are kept wherever they survive.
// Where some are lost, the ledger says so, TIDs go on from past any that
// could have been used, and the float is never more than it last was.
func (b *Box) Restore(ctx context.Context, who Actor, backup io.Reader) (Restored, error) {
	// A login cannot be checked against a store that cannot be read.
	if b.Fault() != nil {
		who.revision = 0
	}
	if err := b.Allow(who, MayManage); err != nil {
		return Restored{}, err
	}
	release, err := b.locks.take(ctx, "restore")
	if err != nil {
		return Restored{}, err
	}
	defer release()
	summary := "The store is sound and already holds everything in the backup, so nothing was changed."
	done, err := b.store.Restore(ctx, backup, func(tx *store.Tx, loss store.Loss) (err error) {
		summary, err = b.amend(tx, who, loss)
		return err
	})
	if err == nil && done.Rebuilt {
		err = b.loadSettings()
		b.queueChanged.raise()
		b.ledgerChanged.raise()
	} else if err == nil {
		err = b.store.Update(func(tx *store.Tx) error { return b.act(tx, who, "restore-needless", "") })
	}
	return Restored{done.Rebuilt, done.FromBackup, done.FromStore, done.KeptAs, summary}, err
}

// amend makes a rebuilt store safe to sell from.
func (b *Box) amend(tx *store.Tx, who Actor, loss store.Loss) (summary string, err error) {
	books, err := tx.Books()
	if err != nil {
		return "", err
	}
	e := ledger.Entry{Kind: ledger.KindRestore, Control: &books.Control}
	switch reached := loss.Reached; {
	case reached == nil:
		// Anything may have been sold since, with TIDs up to a day ahead. A clock
		// that was never set would put that day in the past.
		if now, last := b.Now(), time.Unix(books.Unix, 0).In(b.opts.Location); now.Before(last.Add(-time.Minute)) {
			return "", refuse(clock.ErrUntrusted, "it says %s, before the last entry at %s: set it, and restore again", now.Format(dateAndMinute), last.Format(dateAndMinute))
		}
		e.Float, e.Control.Rejoin = -books.Float, books.Control.Office != ""
		e.Control.TIDFloor = ledger.MinuteOf(b.Now()) + ledger.MinutesAheadMax
		e.Note = "Nothing says how far the box had come, so the float is now zero, and for a day TIDs run a day ahead."
	case reached.Seq > books.Seq || reached.Seq == books.Seq && reached.Hash != books.Hash:
		e.Receipt, e.Float, e.Control = reached.Receipt, min(0, reached.Float-books.Float), &reached.Control
		e.Control.TIDFloor = max(e.Control.TIDFloor, reached.LastTID)
		e.Vends, e.Unix = max(0, reached.Vends-books.Vends), b.stamp(reached).Unix()
		e.Unix = max(e.Unix, books.Unix)
		e.Note = fmt.Sprintf("The entries after number %d are lost (entries: %d, receipts: %d). Their float stays spent and their TIDs stay used.",
			books.Seq, reached.Seq-books.Seq, reached.Receipt-books.Receipt)
		note, err := heldLost(tx, books, loss)
		if err != nil {
			return "", err
		}
		e.Note += note
	default:
		e.Note = "No entry was lost."
	}
	b.vendsBase.Store(books.Vends - b.moduleVends())
	if err := b.append(tx, who, &e); err != nil {
		return "", err
	}
	for _, m := range loss.Meters {
		was, err := tx.Meter(m.Number)
		if err != nil {
			return "", err
		}
		if err := b.append(tx, who, &ledger.Entry{
			Kind: ledger.KindMeter, Action: "salvaged", Meter: m.Number, Profile: &m.Profile, Usage: &m.Usage,
			Held: m.Held - was.Held, Written: m.Held - was.Held,
		}); err != nil {
			return "", err
		}
	}
	if summary = e.Note; loss.StaleTables {
		summary += " Operators, API keys, tariffs and the queue may be as they were earlier: check them."
	}
	if err := forgetCollections(tx, books.Seq); err != nil {
		return "", err
	}
	return summary, b.distrustTables(tx, books.Seq, loss.StaleTables)
}

// heldLost says if the credit held for meters will differ from what the box
// last had. Whose it was is not known, but buyers may come with their slips.
func heldLost(tx *store.Tx, books ledger.Books, loss store.Loss) (string, error) {
	held := books.Held
	for _, m := range loss.Meters {
		was, err := tx.Meter(m.Number)
		if err != nil {
			return "", err
		}
		held += m.Held - was.Held
	}
	in, err := money.Lookup(books.Genesis.Currency)
	if err != nil || held == loss.Reached.Held {
		return "", err
	}
	return fmt.Sprintf(" The credit held for meters was %s and is now %s.", in.Display(loss.Reached.Held), in.Display(held)), nil
}

// distrustTables stops queued work and cash counters that may be out of step
// with the rebuilt ledger from being acted on twice.
func (b *Box) distrustTables(tx *store.Tx, last uint64, stale bool) error {
	all, err := jobs.All(tx)
	if err != nil {
		return err
	}
	for _, job := range all {
		if stale && job.Tried.IsZero() {
			job.Tried = b.Now()
		}
		if job.Entry > last && job.Booking == nil {
			job.Service, job.Stuck, job.Why = ServiceManager, true, "its sale was lost in a restore: settle it with the service by hand"
		}
		if waits, err := saleWaitsFor(tx, job); err != nil {
			return err
		} else if !waits && job.Entry <= last && slices.Contains([]string{JobRedeem, JobPurchase, JobKeyChange}, job.Kind) {
			// The ledger has its answer already. Asking again could reverse a good sale.
			job.Service, job.Kind, job.Stuck = ServiceManager, jobReview, true
			job.Why = "its sale has moved on since the backup: check that the service agrees with the ledger"
		}
		job.Entry = min(job.Entry, last+1)
		if err := jobs.Put(tx, jobKey(job.ID), job); err != nil {
			return err
		}
	}
	orphans, err := orphanedSales(tx)
	if err != nil {
		return err
	}
	for _, e := range orphans {
		job := jobFor(&e, ServiceManager, JobPurchase)
		if e.Sale.Online == nil {
			job.Kind = JobRedeem
		}
		job.Stuck, job.Why = true, "how it ended was lost in a restore: ask the service"
		if err := b.enqueue(tx, job); err != nil {
			return err
		}
	}
	if stale {
		// An import that has since been finished would set old arrears again.
		return cmp.Or(acceptors.Clear(tx), importRuns.Clear(tx), importSteps.Clear(tx))
	}
	return nil
}
