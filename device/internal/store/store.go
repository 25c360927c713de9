// Package store keeps the ledger and everything beside it in one bbolt file,
// and notices the damage that bbolt does not: every record has a checksum, and
// a mark outside the file says how far the file had come.
package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/vendbox/vendbox/device/durable"
)

// Format is the version of the stored format that this code writes.
const Format = 1

const (
	fileName = "vendbox.db"
	markName = "vendbox.mark"

	// freeBytesMin leaves room to finish sales in hand once new ones are refused.
	freeBytesMin = 16 << 20
	lockWait     = 2 * time.Second
)

const wayBack = "run `vendbox restore BACKUP`, or `vendbox restore --no-backup` to keep what can be read"

// Faults of the store. The first three stop all work until Restore.
var (
	ErrMissing    = errors.New("the store is missing")
	ErrDamaged    = errors.New("the store is damaged")
	ErrRolledBack = errors.New("the store is older than the box's last record of it")
	ErrUnwritable = errors.New("the disk is full or read-only")
	ErrLocked     = errors.New("another vendbox process has the store open")
	ErrNewer      = errors.New("the store was written by a newer vendbox")
	ErrExists     = errors.New("a store already exists")
)

var errClosed = errors.New("store: closed")

// Options tunes a store.
type Options struct {
	ReadOnly bool
	// NoSync skips every flush. Only the power-cut test's control run and
	// benchmarks that fill a store have a use for it.
	NoSync bool
	// ArchiveBytes is the size at which old entries move to archive files.
	ArchiveBytes int64
}

// Store is an open data folder. It stays usable for Fault and Restore when
// the file in it is not.
type Store struct {
	dir    string
	opts   Options
	unlock func()

	swap sync.RWMutex // Held to replace or close db.
	db   *bolt.DB

	write sync.Mutex // Keeps a commit and its mark together.
	mark  *markFile
	// flushing is the commit whose flush is under way. bbolt shows a commit to
	// readers before that ends, and nothing may leave the box until it has.
	flushing atomic.Pointer[flush]

	fault     atomic.Pointer[error]
	unwritten atomic.Pointer[error] // The last write's failure, until one succeeds.
	frozen    atomic.Pointer[error] // Why db could be opened only for reading.
}

type flush struct {
	commit int
	done   chan struct{}
}

// Exists reports whether dir holds any trace of a store.
func Exists(dir string) bool {
	for _, name := range []string{fileName, markName, archiveName} {
		if _, err := os.Lstat(filepath.Join(dir, name)); !errors.Is(err, fs.ErrNotExist) {
			return true
		}
	}
	return false
}

// Create makes a store in dir, holding what seed writes. It is built aside and
// moved in, so that a power cut leaves either all of it or no ledger.
func Create(dir string, seed func(*Tx) error) error {
	if err := durable.Mkdir(dir); err != nil {
		return err
	}
	exists := fmt.Errorf("%w in %s", ErrExists, dir)
	if Exists(dir) { // Before the lock, which a running box holds.
		return exists
	}
	unlock, err := lockDir(dir, false)
	if err != nil {
		return err
	}
	defer unlock()
	if Exists(dir) {
		return exists
	}
	draft, err := newDraft(dir, Options{})
	if err != nil {
		return err
	}
	defer draft.discard()
	if err := draft.Update(seed); err != nil {
		return err
	}
	return draft.moveTo(dir)
}

// Open opens the store in dir. Damage is not an error here but the store's
// Fault, so that the box can stay up to show it and to be restored.
func Open(dir string, opts Options) (*Store, error) {
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: there is no folder %s: run `vendbox init` for a new box, or make the folder and run `vendbox restore BACKUP`", ErrMissing, dir)
	}
	unlock, err := lockDir(dir, opts.ReadOnly)
	if err != nil {
		return nil, err
	}
	s := &Store{dir: dir, opts: opts, unlock: unlock}
	err = s.load()
	if errors.Is(err, ErrMissing) || errors.Is(err, ErrDamaged) || errors.Is(err, ErrRolledBack) || errors.Is(err, ErrUnwritable) {
		s.fault.Store(&err)
	} else if err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Store) load() (err error) {
	path := filepath.Join(s.dir, fileName)
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && !Exists(s.dir):
		return fmt.Errorf("%w from %s: run `vendbox init` for a new box, or `vendbox restore BACKUP`", ErrMissing, s.dir)
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w: %s is gone: run `vendbox restore BACKUP`", ErrMissing, path)
	case err != nil:
		return err
	case info.Size() == 0: // bbolt would make an empty database of it.
		return damaged("%s is empty", path)
	}
	s.frozen.Store(nil)
	s.db, err = openBolt(path, info.Size(), s.opts)
	if errors.Is(err, ErrUnwritable) {
		// A card that has turned read-only must still give a backup and reprints.
		s.frozen.Store(new(err))
		s.db, err = openBolt(path, info.Size(), Options{ReadOnly: true})
	}
	if err != nil {
		return err
	}
	if err := s.view(func(tx *Tx) error {
		if tx.bolt.Size() > info.Size() {
			return damaged("%s is cut short", path)
		}
		if err := tx.checkFormat(); err != nil {
			return err
		}
		return tx.checkMark()
	}); err != nil || s.db.IsReadOnly() {
		return err
	}
	// A killed process can leave a commit that is readable but not yet durable.
	if err := s.db.Sync(); err != nil {
		return unwritable(err)
	}
	s.mark, err = openMark(s.dir, s.opts.NoSync)
	return err
}

// thaw opens the file for writing once a disk that was read-only no longer is.
// It does not wait for readers, and the next call tries again.
func (s *Store) thaw() {
	if s.frozen.Load() == nil || diskRoom(s.dir) != nil || !s.swap.TryLock() {
		return
	}
	defer s.swap.Unlock()
	if s.frozen.Load() == nil || s.Fault() != nil {
		return
	}
	_ = s.closeFiles()
	if err := s.load(); err != nil {
		s.fault.Store(&err)
	}
}

// Fault returns what has stopped the store, or nil.
func (s *Store) Fault() error {
	if err := s.fault.Load(); err != nil {
		return *err
	}
	return nil
}

// Writable reports whether a commit can be expected to succeed, so that money
// is refused before it is taken.
func (s *Store) Writable() error {
	if err := s.Fault(); err != nil {
		return err
	}
	if s.unwritten.Load() != nil || s.frozen.Load() != nil {
		// An empty commit finds out whether the trouble has passed.
		if err := s.Update(func(*Tx) error { return nil }); err != nil {
			return err
		}
		if err := s.unwritten.Load(); err != nil {
			return *err
		}
	}
	return diskRoom(s.dir)
}

// View runs fn on a consistent snapshot. It must not call the store again.
func (s *Store) View(fn func(*Tx) error) error {
	s.swap.RLock()
	defer s.swap.RUnlock()
	if err := s.Fault(); err != nil {
		return err
	}
	return s.latch(s.view(fn))
}

func (s *Store) view(fn func(*Tx) error) error {
	return guard(func() error {
		return s.db.View(func(btx *bolt.Tx) error {
			if f := s.flushing.Load(); f != nil && f.commit == btx.ID() {
				<-f.done
			}
			tx := &Tx{bolt: btx, dir: s.dir}
			defer tx.release()
			return fn(tx)
		})
	})
}

// Update runs fn and commits what it wrote, durably, unless it fails.
func (s *Store) Update(fn func(*Tx) error) error {
	s.thaw()
	s.swap.RLock()
	defer s.swap.RUnlock()
	s.write.Lock()
	defer s.write.Unlock()
	if err := s.Fault(); err != nil {
		return err
	}
	if s.opts.ReadOnly {
		return errors.New("store: opened for reading only")
	}
	if err := s.frozen.Load(); err != nil {
		return *err
	}
	var next mark
	committing := false
	tx, done := &Tx{dir: s.dir}, make(chan struct{})
	defer close(done)
	defer s.flushing.Store(nil)
	err := s.latch(guard(func() error {
		return s.db.Update(func(btx *bolt.Tx) (err error) {
			tx.bolt = btx
			defer tx.release()
			s.flushing.Store(&flush{btx.ID(), done})
			if err := fn(tx); err != nil {
				return err
			}
			next, err = tx.finish()
			committing = err == nil
			return err
		})
	}))
	if err != nil && (!committing || errors.Is(err, ErrDamaged)) {
		return err
	}
	if err != nil {
		return s.failed(err)
	}
	s.unwritten.Store(nil)
	if err := s.mark.write(next); err != nil {
		// The commit stands and its caller must hear so. The next sale is refused.
		_ = s.failed(err)
	}
	for _, fn := range tx.committed {
		fn()
	}
	return nil
}

// Ping returns once no commit is in hand. One that never returns means a hung disk.
func (s *Store) Ping() {
	s.write.Lock()
	defer s.write.Unlock()
}

func (s *Store) failed(cause error) error {
	err := unwritable(cause)
	s.unwritten.Store(&err)
	return err
}

// latch makes damage that any reader meets stop the whole store.
func (s *Store) latch(err error) error {
	if errors.Is(err, ErrDamaged) {
		s.fault.CompareAndSwap(nil, &err)
	}
	return err
}

// Size returns the bytes that the file takes.
func (s *Store) Size() int64 {
	info, err := os.Stat(filepath.Join(s.dir, fileName))
	if err != nil {
		return 0
	}
	return info.Size()
}

// Close waits for work in hand and releases the folder.
func (s *Store) Close() error {
	s.swap.Lock()
	defer s.swap.Unlock()
	err := s.closeFiles()
	s.fault.Store(new(errClosed))
	if s.unlock != nil {
		s.unlock()
		s.unlock = nil
	}
	return err
}

func (s *Store) closeFiles() error {
	db, mark := s.db, s.mark
	s.db, s.mark = nil, nil
	err := mark.close()
	if db == nil {
		return err
	}
	// A panic inside a rollback can leave bbolt holding its own lock for ever.
	done := make(chan error, 1)
	go func() { done <- guard(db.Close) }()
	select {
	case closeErr := <-done:
		return errors.Join(err, closeErr)
	case <-time.After(lockWait):
		return err
	}
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w (%s): %s", ErrDamaged, fmt.Sprintf(format, args...), wayBack)
}

func unwritable(cause error) error {
	return fmt.Errorf("%w (%w): free some space, or replace the card and restore a backup", ErrUnwritable, cause)
}

// guard turns bbolt's answers to a bad page, a panic or a memory fault, into ErrDamaged.
func guard(fn func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if r := recover(); r != nil {
			err = damaged("a page cannot be read: %v", r)
		}
	}()
	return fn()
}
