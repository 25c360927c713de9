package store

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/vendbox/vendbox/device/durable"
)

// Old entries move to segment files, where every reader still finds them, and
// new ones reuse their pages. A segment is a table of 4-byte offsets and then
// the sealed records. It is small because bbolt rewrites its list of free
// pages at every commit.
const (
	archiveName         = "archive"
	segmentEntries      = 2048
	archiveBytesDefault = 800 << 20
	entryBytesMax       = 1 << 20
)

func segmentOf(seq uint64) (first uint64) { return (seq-1)/segmentEntries*segmentEntries + 1 }

func segmentPath(dir string, first uint64) string {
	return filepath.Join(dir, archiveName, fmt.Sprintf("%012d.seg", first))
}

type segment struct {
	first uint64
	file  *os.File
}

func (s *segment) close() {
	if s != nil {
		_ = s.file.Close()
	}
}

func (tx *Tx) archived(seq uint64) ([]byte, error) {
	first := segmentOf(seq)
	if tx.segment == nil || tx.segment.first != first {
		f, err := os.Open(segmentPath(tx.dir, first))
		if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
			return nil, fmt.Errorf("store: %w", err) // It passes, and must not stop the box as damage does.
		} else if err != nil {
			return nil, damaged("entry %d is in neither the ledger nor its archive", seq)
		}
		tx.segment.close()
		tx.segment = &segment{first, f}
	}
	var span [8]byte
	_, err := tx.segment.file.ReadAt(span[:], int64(seq-first)*4)
	start, end := binary.BigEndian.Uint32(span[:]), binary.BigEndian.Uint32(span[4:])
	record := make([]byte, min(end-start, entryBytesMax))
	if err == nil {
		_, err = tx.segment.file.ReadAt(record, int64(start))
	}
	if err != nil {
		return nil, damaged("entry %d cannot be read from its archive: %v", seq, err)
	}
	return unseal(bucketLedger, seqKey(seq), record)
}

// Archive moves the oldest entries out until the file's live pages are within
// the limit, and returns how many it moved.
func (s *Store) Archive() (moved int, err error) {
	for {
		var first uint64
		var data []byte
		err := s.View(func(tx *Tx) (err error) {
			stats := s.db.Stats()
			live := tx.bolt.Size() - int64(stats.FreePageN+stats.PendingPageN)*int64(os.Getpagesize())
			if live > cmp.Or(s.opts.ArchiveBytes, archiveBytesDefault) {
				first, data, err = tx.oldestSegment()
			}
			return err
		})
		if err != nil || data == nil {
			return moved, err
		}
		path := segmentPath(s.dir, first)
		if err := errors.Join(durable.Mkdir(filepath.Dir(path)), durable.WriteFile(path, data)); err != nil {
			return moved, unwritable(err)
		}
		if err := s.Update(func(tx *Tx) error {
			for seq := first; seq < first+segmentEntries; seq++ {
				if err := tx.delete(bucketLedger, seqKey(seq)); err != nil {
					return err
				}
			}
			return nil
		}); err != nil {
			return moved, err
		}
		moved += segmentEntries
	}
}

// oldestSegment returns no data until a whole segment can go and leave entries behind.
func (tx *Tx) oldestSegment() (first uint64, data []byte, err error) {
	books, err := tx.Books()
	if err != nil {
		return 0, nil, err
	}
	err = tx.scan(bucketLedger, nil, func(key, _ []byte) (bool, error) {
		first = segmentOf(binary.BigEndian.Uint64(key))
		return false, nil
	})
	if err != nil || first == 0 || first+segmentEntries > books.Seq {
		return 0, nil, err
	}
	data = make([]byte, (segmentEntries+1)*4)
	for i := range uint64(segmentEntries) {
		raw, err := tx.Raw(first + i)
		if err != nil {
			return 0, nil, err
		}
		binary.BigEndian.PutUint32(data[i*4:], uint32(len(data)))
		data = append(data, seal(seqKey(first+i), raw)...)
	}
	binary.BigEndian.PutUint32(data[segmentEntries*4:], uint32(len(data)))
	return first, data, nil
}
