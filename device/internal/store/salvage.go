package store

import (
	"encoding/binary"
	"os"
	"path/filepath"

	"github.com/vendbox/vendbox/device/ledger"
)

// wreck reads what it can from a store that failed its checks. Its methods
// give less rather than fail.
type wreck struct{ s *Store }

func (s *Store) salvage() wreck {
	path := filepath.Join(s.dir, fileName)
	if info, err := os.Stat(path); s.db == nil && err == nil && info.Size() > 0 {
		// Reading alone does not need the list of free pages, which may be what is damaged.
		s.db, _ = openBolt(path, 0, Options{ReadOnly: true})
	}
	return wreck{s}
}

func (w wreck) view(fn func(*Tx) error) error {
	if w.s.db == nil {
		return ErrMissing
	}
	return w.s.view(fn)
}

func (w wreck) commit() (id uint64) {
	_ = w.view(func(tx *Tx) error { id = uint64(tx.bolt.ID()); return nil })
	return id
}

func (w wreck) entriesAfter(seq uint64) func() ([]byte, error) {
	return func() (raw []byte, _ error) {
		seq++
		if w.view(func(tx *Tx) error {
			found, err := tx.Raw(seq)
			raw = append([]byte(nil), found...)
			return err
		}) == nil {
			return raw, nil
		}
		archive := &Tx{dir: w.s.dir}
		defer archive.release()
		raw, _ = archive.archived(seq)
		return raw, nil
	}
}

// each passes over records that fail their checksum, and reports whether there were none.
func (w wreck) each(in bucket, fn func(key, value []byte)) (whole bool) {
	whole = true
	err := w.view(func(tx *Tx) error {
		b, err := tx.bucket(in)
		if err != nil {
			return err
		}
		return b.ForEach(func(key, record []byte) error {
			if value, err := unseal(in, key, record); err == nil {
				fn(key, value)
			} else {
				whole = false
			}
			return nil
		})
	})
	return whole && err == nil
}

func (w wreck) metersAfter(seq uint64) (meters []ledger.Meter) {
	w.each(bucketMeters, func(_, raw []byte) {
		if m, err := decode[ledger.Meter](bucketMeters, raw); err == nil && m.Last > seq {
			meters = append(meters, m)
		}
	})
	return meters
}

// lostSales holds the index keys of sales that a restore could not keep.
const lostSales Table[bool] = "lost-sale"

// lostSalesMax bounds the memory of a backup. Only recent ids are asked for again.
const lostSalesMax = 50_000

// SaleLost reports whether a sale with that id was made and then lost in a restore.
func (tx *Tx) SaleLost(id string) (bool, error) {
	lost, _, err := lostSales.Get(tx, string(saleKey(id)))
	return lost, err
}

// salesAfter returns the index keys of the newest sales after entry seq, in their order.
func (w wreck) salesAfter(seq uint64) (keys []string) {
	newest := seq
	w.each(bucketSales, func(_, at []byte) { newest = max(newest, binary.BigEndian.Uint64(at)) })
	w.each(bucketSales, func(key, at []byte) {
		if n := binary.BigEndian.Uint64(at); n > seq && newest-n < lostSalesMax {
			keys = append(keys, string(key))
		}
	})
	return keys
}

// tables gives nothing from a file that is known to be older than entry seq.
func (w wreck) tables(seq uint64) (records [][2][]byte, whole bool) {
	var books ledger.Books
	if w.view(func(tx *Tx) (err error) { books, err = tx.Books(); return err }) == nil && books.Seq < seq {
		return nil, false
	}
	whole = w.each(bucketTables, func(key, value []byte) {
		records = append(records, [2][]byte{append([]byte(nil), key...), append([]byte(nil), value...)})
	})
	return records, whole
}
