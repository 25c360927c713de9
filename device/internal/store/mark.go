package store

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"

	"github.com/vendbox/vendbox/device/internal/codec"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// mark is how far the store had come, kept outside it. bbolt opens an old
// copy, or its last commit but one, without a word; the mark tells. It also
// holds what a restore must not go back on.
type mark struct {
	Commit  uint64         `cbor:"1,keyasint"`
	Genesis ledger.Genesis `cbor:"2,keyasint"`
	Seq     uint64         `cbor:"3,keyasint"`
	Hash    ledger.Hash    `cbor:"4,keyasint"`
	Unix    int64          `cbor:"5,keyasint"`
	Receipt uint64         `cbor:"6,keyasint"`
	Float   money.Amount   `cbor:"7,keyasint"`
	Vends   int64          `cbor:"8,keyasint"`
	LastTID ledger.Minute  `cbor:"9,keyasint"`
	Control ledger.Control `cbor:"10,keyasint"`
	Held    money.Amount   `cbor:"11,keyasint"`
}

func markOf(commit int, b ledger.Books) mark {
	return mark{uint64(commit), b.Genesis, b.Seq, b.Hash, b.Unix, b.Receipt, b.Float, b.Vends, b.LastTID, b.Control, b.Held}
}

func (m mark) books() *ledger.Books {
	return &ledger.Books{
		Genesis: m.Genesis, Seq: m.Seq, Hash: m.Hash, Unix: m.Unix, Receipt: m.Receipt,
		Float: m.Float, Vends: m.Vends, LastTID: m.LastTID, Control: m.Control, Held: m.Held,
	}
}

// The file has two slots, used in turn, so a write torn by a power cut leaves
// the mark before it. A slot is a 2-byte length and a sealed record.
const markSlotBytes = 4096

type markFile struct {
	file   *os.File
	noSync bool
}

func openMark(dir string, noSync bool) (*markFile, error) {
	f, err := os.OpenFile(filepath.Join(dir, markName), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, unwritable(err)
	}
	return &markFile{f, noSync}, nil
}

func (f *markFile) write(m mark) error {
	raw, err := codec.Marshal(&m)
	if err != nil {
		return err
	}
	record := seal(nil, raw)
	if len(record) > markSlotBytes-2 {
		return fmt.Errorf("the mark takes %d bytes", len(record))
	}
	slot := make([]byte, markSlotBytes)
	binary.BigEndian.PutUint16(slot, uint16(len(record)))
	copy(slot[2:], record)
	if _, err := f.file.WriteAt(slot, int64(m.Commit%2)*markSlotBytes); err != nil || f.noSync {
		return err
	}
	return syncData(f.file)
}

func (f *markFile) close() error {
	if f == nil {
		return nil
	}
	return f.file.Close()
}

// readMark returns the newer readable slot.
func readMark(dir string) (newest mark, found bool) {
	data, _ := os.ReadFile(filepath.Join(dir, markName))
	for ; len(data) >= markSlotBytes; data = data[markSlotBytes:] {
		size := min(int(binary.BigEndian.Uint16(data)), markSlotBytes-2)
		raw, err := unseal("", nil, data[2:2+size])
		if err != nil {
			continue
		}
		if m, err := decode[mark]("", raw); err == nil && m.Commit >= newest.Commit {
			newest, found = m, true
		}
	}
	return newest, found
}

// checkMark accepts a store at its mark or past it: the mark is written after
// the commit, so a power cut can leave it behind but never ahead.
func (tx *Tx) checkMark() error {
	books, err := tx.Books()
	if err != nil {
		return err
	}
	m, found := readMark(tx.dir)
	switch {
	case !found:
		return damaged("%s is missing or unreadable, so an old copy cannot be ruled out", markName)
	case m.Genesis.Box != books.Genesis.Box:
		return damaged("%s and %s belong to different boxes", fileName, markName)
	case m.Seq > books.Seq || m.Commit > uint64(tx.bolt.ID()):
		return fmt.Errorf("%w (it ends at entry %d, commit %d, and the box had reached entry %d, commit %d): put the newer file back, or %s",
			ErrRolledBack, books.Seq, tx.bolt.ID(), m.Seq, m.Commit, wayBack)
	}
	raw, err := tx.Raw(m.Seq)
	if err == nil && ledger.Sum(raw) != m.Hash {
		return damaged("entry %d is not the one that the box wrote", m.Seq)
	}
	return err
}
