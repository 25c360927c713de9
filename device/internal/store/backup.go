package store

import (
	"bufio"
	"compress/gzip"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// A backup is a gzip stream: this line, then frames of a kind byte, a varint
// length and the bytes. It holds the entries and the tables; all else is
// recomputed, so a backup carries no damaged index and needs no archive.
const backupMagic = "vendbox backup 1\n"

const (
	frameEntry = 'E'
	frameKey   = 'K'
	frameValue = 'V'
	frameEnd   = 'Z'

	frameBytesMax = 16 << 20
)

// ErrBadBackup is returned for a file that is not a whole backup of this box.
var ErrBadBackup = errors.New("this backup cannot be used")

// Backup writes the store as it stood at one moment, while sales go on, and
// returns the number of its last entry.
func (s *Store) Backup(ctx context.Context, w io.Writer) (last uint64, err error) {
	zip, _ := gzip.NewWriterLevel(w, gzip.BestSpeed)
	out := bufio.NewWriter(zip)
	frame := func(kind byte, data []byte) error {
		_, _ = out.Write(binary.AppendUvarint([]byte{kind}, uint64(len(data))))
		_, err := out.Write(data) // A bufio.Writer keeps its first error.
		return errors.Join(err, ctx.Err())
	}
	// Entries never change, so only the tables need a snapshot, and a slow
	// reader never holds a transaction open.
	var tables [][2][]byte
	if err := s.View(func(tx *Tx) error {
		books, err := tx.Books()
		if err != nil {
			return err
		}
		last = books.Seq
		tables, err = tx.copyTables()
		return err
	}); err != nil {
		return 0, err
	}
	_, _ = out.WriteString(backupMagic)
	for seq := uint64(1); seq <= last; {
		batch, err := s.RawEntries(seq, int(min(last-seq+1, 512)))
		if err != nil {
			return 0, err
		}
		for _, raw := range batch {
			if err := frame(frameEntry, raw); err != nil {
				return 0, err
			}
			seq++
		}
	}
	for _, record := range tables {
		if err := errors.Join(frame(frameKey, record[0]), frame(frameValue, record[1])); err != nil {
			return 0, err
		}
	}
	return last, errors.Join(frame(frameEnd, nil), out.Flush(), zip.Close())
}

// RawEntries returns copies of up to limit encoded entries, from entry seq on.
func (s *Store) RawEntries(seq uint64, limit int) (batch [][]byte, err error) {
	err = s.View(func(tx *Tx) error {
		books, err := tx.Books()
		for seq = max(seq, 1); err == nil && seq <= books.Seq && len(batch) < limit; seq++ {
			var raw []byte
			raw, err = tx.Raw(seq)
			batch = append(batch, append([]byte(nil), raw...))
		}
		return err
	})
	return batch, err
}

func (tx *Tx) copyTables() (records [][2][]byte, err error) {
	err = tx.scan(bucketTables, nil, func(key, value []byte) (bool, error) {
		records = append(records, [2][]byte{append([]byte(nil), key...), append([]byte(nil), value...)})
		return true, nil
	})
	return records, err
}

type backupReader struct {
	in     *bufio.Reader
	tables [][2][]byte
}

func badBackup(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrBadBackup, fmt.Sprintf(format, args...))
}

func openBackup(r io.Reader) (*backupReader, error) {
	zip, err := gzip.NewReader(r)
	if err != nil {
		return nil, badBackup("it is not a file that `vendbox backup` wrote")
	}
	in := bufio.NewReader(zip)
	magic := make([]byte, len(backupMagic))
	if _, err := io.ReadFull(in, magic); err != nil || string(magic) != backupMagic {
		return nil, badBackup("it is not a file that this version's `vendbox backup` wrote")
	}
	return &backupReader{in: in}, nil
}

// next returns the next entry, or nil once the whole file has been read and
// its checksum found good.
func (b *backupReader) next() ([]byte, error) {
	var key []byte
	for {
		kind, data, err := b.frame()
		if err != nil {
			return nil, badBackup("it is cut short or damaged (%v)", err)
		}
		switch kind {
		case frameEntry:
			return data, nil
		case frameKey:
			key = data
		case frameValue:
			b.tables = append(b.tables, [2][]byte{key, data})
		case frameEnd:
			if _, err := b.in.ReadByte(); !errors.Is(err, io.EOF) {
				return nil, badBackup("it is damaged at its end")
			}
			return nil, nil
		default:
			return nil, badBackup("it is damaged")
		}
	}
}

func (b *backupReader) frame() (kind byte, data []byte, err error) {
	if kind, err = b.in.ReadByte(); err != nil {
		return 0, nil, err
	}
	size, err := binary.ReadUvarint(b.in)
	if err != nil {
		return 0, nil, err
	}
	if size > frameBytesMax {
		return 0, nil, fmt.Errorf("a record of %d bytes", size)
	}
	data = make([]byte, size)
	_, err = io.ReadFull(b.in, data)
	return kind, data, err
}
