package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
)

// Loss tells the caller of Restore what the rebuilt ledger lacks.
type Loss struct {
	// Reached is how far the box had come, by its mark: the head, the receipt
	// number, the float, the credit held, the last TID and the controls. It is nil if no mark
	// survived, and then anything may have happened since the last entry.
	Reached *ledger.Books
	// Meters are records in the old file that are newer than the rebuilt ledger.
	Meters []ledger.Meter
	// StaleTables says that the tables may be older than the box's last commit.
	StaleTables bool
}

// Restored says what Restore did.
type Restored struct {
	Rebuilt    bool // False if the store was sound and held all that the backup does.
	FromBackup uint64
	FromStore  uint64 // Entries after the backup's that the old file still gave.
	KeptAs     string // Where the old file now is.
}

// Restore rebuilds the store from a backup, which may be nil, and from every
// later entry that can still be read. It never drops an entry that it could
// keep, so on a sound store that is ahead of the backup it changes nothing.
// amend runs on the rebuilt store before that replaces the old one.
func (s *Store) Restore(ctx context.Context, backup io.Reader, amend func(*Tx, Loss) error) (Restored, error) {
	var done Restored
	d, err := newDraft(s.dir, s.opts)
	if err != nil {
		return done, err
	}
	defer d.discard()
	var tables [][2][]byte
	if backup != nil {
		if tables, err = d.fillFromBackup(ctx, backup); err != nil {
			return done, err
		}
	}
	fromBackup, err := d.books()
	if err != nil {
		return done, err
	}
	done.FromBackup = fromBackup.Seq
	reached, marked := readMark(s.dir)
	if marked && backup != nil && reached.Genesis.Box != fromBackup.Genesis.Box {
		return done, badBackup("it is of box %s and this is box %s: restore it into an empty data folder", fromBackup.Genesis.Box, reached.Genesis.Box)
	}
	if needless, err := s.holds(ctx, d, fromBackup); needless || err != nil {
		return done, err
	}

	s.swap.Lock()
	defer s.swap.Unlock()
	if errors.Is(s.Fault(), errClosed) { // Another process may have the folder by now.
		return done, errClosed
	}
	reached, marked = readMark(s.dir)
	old := s.salvage()
	loss := Loss{StaleTables: true}
	err = d.fill(ctx, old.entriesAfter(fromBackup.Seq))
	if err != nil && !errors.Is(err, ledger.ErrBroken) {
		return done, err
	}
	books, err := d.books()
	if err != nil {
		return done, err
	}
	if books.Seq == 0 {
		return done, fmt.Errorf("%w: not even its first entry can be read, so a backup is needed", ErrDamaged)
	}
	done.FromStore = books.Seq - fromBackup.Seq
	if marked && reached.Seq >= fromBackup.Seq {
		loss.Reached = reached.books()
	}
	loss.Meters = old.metersAfter(books.Seq)
	if later, whole := old.tables(fromBackup.Seq); whole {
		tables = later
		loss.StaleTables = !marked || old.commit() < reached.Commit
	} else {
		tables = append(tables, later...)
	}
	lost := old.salesAfter(books.Seq)
	if err := d.Update(func(tx *Tx) error {
		for _, key := range lost {
			if err := lostSales.Put(tx, key, true); err != nil {
				return err
			}
		}
		for _, record := range tables {
			if err := tx.put(bucketTables, record[0], record[1]); err != nil {
				return err
			}
		}
		return amend(tx, loss)
	}); err != nil {
		return done, err
	}
	done.Rebuilt = true
	done.KeptAs, err = s.replaceWith(d)
	return done, err
}

func (s *Store) books() (books ledger.Books, err error) {
	err = s.View(func(tx *Tx) error { books, err = tx.Books(); return err })
	return books, err
}

// holds reports whether the store is sound and has all of the draft's entries.
func (s *Store) holds(ctx context.Context, d draft, backup ledger.Books) (bool, error) {
	report, err := s.Audit(ctx)
	if err != nil || len(report.Faults) > 0 {
		return false, err
	}
	if backup.Seq == 0 {
		return true, nil
	}
	common := min(backup.Seq, report.Books.Seq)
	ours, err := s.RawEntries(common, 1)
	if err != nil {
		return false, err
	}
	theirs, err := d.RawEntries(common, 1)
	if err != nil {
		return false, err
	}
	if ledger.Sum(ours[0]) != ledger.Sum(theirs[0]) {
		return false, badBackup("it and the store have each gone their own way, and restoring would drop the store's sales")
	}
	return report.Books.Seq >= backup.Seq, nil
}

func (s *Store) replaceWith(d draft) (keptAs string, err error) {
	_ = s.closeFiles()
	path := filepath.Join(s.dir, fileName)
	keptAs = fmt.Sprintf("%s.replaced-%d", path, time.Now().UnixNano())
	// A link leaves the old file in place until the new one takes its name, so
	// that after a power cut here a second restore still finds its entries.
	if err = os.Link(path, keptAs); err != nil {
		err = os.Rename(path, keptAs)
	}
	if errors.Is(err, os.ErrNotExist) {
		keptAs, err = "", nil
	}
	if err == nil {
		err = d.moveTo(s.dir)
	}
	if err == nil {
		err = s.load()
	}
	if err != nil {
		s.fault.Store(&err)
		return keptAs, err
	}
	s.fault.Store(nil)
	return keptAs, nil
}

func (d draft) fillFromBackup(ctx context.Context, r io.Reader) ([][2][]byte, error) {
	in, err := openBackup(r)
	if err != nil {
		return nil, err
	}
	if err := d.fill(ctx, in.next); err != nil {
		if !errors.Is(err, ErrBadBackup) && !errors.Is(err, ErrUnwritable) && ctx.Err() == nil {
			err = badBackup("%v", err)
		}
		return nil, err
	}
	return in.tables, nil
}

// fill replays entries until next gives nil. Those before one that breaks a
// rule are kept.
func (d draft) fill(ctx context.Context, next func() ([]byte, error)) (stopped error) {
	for more := true; more && stopped == nil; {
		err := d.Update(func(tx *Tx) error {
			for range 1000 {
				raw, err := next()
				if more = raw != nil; !more {
					return err
				}
				if err := tx.replay(raw); errors.Is(err, ledger.ErrBroken) {
					stopped = err
					break
				} else if err != nil {
					return err
				}
			}
			return ctx.Err()
		})
		if err == nil {
			_, err = d.Archive()
		}
		if err != nil {
			return err
		}
	}
	return stopped
}
