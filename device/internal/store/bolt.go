package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"syscall"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/vendbox/vendbox/device/durable"
)

const (
	// fileBytesMax is the largest map that a 32-bit process can count on.
	fileBytesMax = 1 << 30
	// mapSpare is mapped beyond the file's end. Growing a map waits for every
	// reader, so without it a long report would hold up a sale.
	mapSpare  = 192 << 20
	growBytes = 1 << 20
)

func openBolt(path string, size int64, opts Options) (*bolt.DB, error) {
	var file *os.File
	o := &bolt.Options{
		Timeout: lockWait, ReadOnly: opts.ReadOnly, NoSync: opts.NoSync, NoGrowSync: opts.NoSync,
		MaxSize: fileBytesMax,
		OpenFile: func(name string, flag int, mode os.FileMode) (f *os.File, err error) {
			file, err = os.OpenFile(name, flag, mode)
			return file, err
		},
	}
	if runtime.GOOS != "windows" { // There the file would grow to the map's size.
		o.InitialMmapSize = int(min(size+mapSpare, fileBytesMax))
	}
	var db *bolt.DB
	err := guard(func() (err error) {
		db, err = bolt.Open(path, 0o600, o)
		if errors.Is(err, syscall.ENOMEM) {
			o.InitialMmapSize = 0
			db, err = bolt.Open(path, 0o600, o)
		}
		return err
	})
	switch {
	case err == nil:
		db.AllocSize = growBytes
		return db, nil
	case errors.Is(err, ErrDamaged):
		abandon(file)
		return nil, err
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, ErrLocked
	case errors.Is(err, syscall.EROFS):
		return nil, unwritable(err)
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.ENOMEM):
		return nil, fmt.Errorf("store: %w", err)
	}
	return nil, damaged("%s cannot be opened: %v", path, err)
}

// draft is a store being built aside, to be moved into a data folder whole.
type draft struct{ *Store }

func newDraft(dir string, opts Options) (draft, error) {
	dir = filepath.Join(dir, "draft.tmp")
	if err := os.RemoveAll(dir); err != nil {
		return draft{}, err
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return draft{}, err
	}
	opts.NoSync = true
	d := draft{&Store{dir: dir, opts: opts}}
	var err error
	if d.db, err = openBolt(filepath.Join(dir, fileName), 0, opts); err == nil {
		d.mark, err = openMark(dir, true)
	}
	if err == nil {
		err = d.Update((*Tx).initialise)
	}
	if err != nil {
		d.discard()
	}
	return d, err
}

func (d draft) discard() {
	_ = d.Close()
	_ = os.RemoveAll(d.dir)
}

// moveTo replaces the store in dir. The mark moves last: if the power fails
// before that, the old mark still makes the box ask for a restore.
func (d draft) moveTo(dir string) error {
	if err := errors.Join(d.db.Sync(), d.mark.file.Sync(), d.closeFiles()); err != nil {
		return unwritable(err)
	}
	segments, _ := filepath.Glob(filepath.Join(d.dir, archiveName, "*.seg"))
	var names []string
	for _, path := range segments {
		names = append(names, filepath.Join(archiveName, filepath.Base(path)))
	}
	for _, name := range append(names, fileName, markName) {
		to := filepath.Join(dir, name)
		if err := errors.Join(durable.Mkdir(filepath.Dir(to)), durable.Move(filepath.Join(d.dir, name), to)); err != nil {
			return unwritable(err)
		}
	}
	return nil
}
