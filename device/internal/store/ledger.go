package store

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/vendbox/vendbox/device/ledger"
)

// Books returns the fold of the ledger, with this transaction's entries.
func (tx *Tx) Books() (ledger.Books, error) {
	if tx.books == nil {
		books, found, err := load[ledger.Books](tx, bucketMeta, keyBooks)
		if err != nil {
			return books, err
		}
		if !found {
			return books, damaged("it has no books")
		}
		tx.books = &books
	}
	return *tx.books, nil
}

// Append chains e to the ledger, giving it its numbers, and updates all that
// follows from it. The caller dates it.
func (tx *Tx) Append(e *ledger.Entry) error {
	books, err := tx.Books()
	if err != nil {
		return err
	}
	meter, err := tx.Meter(e.Meter)
	if err != nil {
		return err
	}
	e.Seq, e.Prev, e.MeterPrev = books.Seq+1, books.Hash, meter.Last
	if e.Kind != ledger.KindRestore || e.Receipt < books.Receipt {
		e.Receipt = books.Receipt
	}
	if e.Issues() {
		e.Receipt++
	}
	raw, err := e.Encode()
	if err != nil {
		return err
	}
	return tx.apply(e, raw, books, meter)
}

// replay appends an entry that was encoded before, byte for byte.
func (tx *Tx) replay(raw []byte) error {
	e, err := ledger.Decode(raw)
	if err != nil {
		return err
	}
	books, err := tx.Books()
	if err != nil {
		return err
	}
	meter, err := tx.Meter(e.Meter)
	if err != nil {
		return err
	}
	return tx.apply(&e, raw, books, meter)
}

// apply writes nothing for an entry that breaks a rule.
func (tx *Tx) apply(e *ledger.Entry, raw []byte, books ledger.Books, meter ledger.Meter) error {
	yesterday := books.Today
	if err := books.Apply(e, ledger.Sum(raw)); err != nil {
		return err
	}
	if e.Meter != "" {
		if err := meter.Apply(e); err != nil {
			return err
		}
		if err := save(tx, bucketMeters, []byte(e.Meter), &meter); err != nil {
			return err
		}
	}
	*tx.books, tx.dirty = books, true
	if yesterday.Day != e.Day && yesterday.First != 0 {
		if err := tx.closeDay(yesterday); err != nil {
			return err
		}
	}
	if e.Sale != nil {
		if err := tx.indexSale(e); err != nil {
			return err
		}
	}
	return tx.put(bucketLedger, seqKey(e.Seq), raw)
}

// saleKey is short and of one size, which keeps the index shallow whatever
// ids callers choose.
func saleKey(id string) []byte {
	sum := sha256.Sum256([]byte(id))
	return sum[:16]
}

func (tx *Tx) indexSale(e *ledger.Entry) error {
	id := []byte(e.Sale.ID)
	var err error
	if e.Sale.State == ledger.Pending {
		err = tx.put(bucketPending, id, seqKey(e.Seq))
	} else {
		err = tx.delete(bucketPending, id)
	}
	if err != nil {
		return err
	}
	return tx.put(bucketSales, saleKey(e.Sale.ID), seqKey(e.Seq))
}

func dayKey(d ledger.Day) []byte { return binary.BigEndian.AppendUint32(nil, uint32(d)) }

func (tx *Tx) closeDay(run ledger.DayBook) error {
	day, _, err := load[ledger.DayBook](tx, bucketDays, dayKey(run.Day))
	if err != nil {
		return err
	}
	day.Join(run)
	return save(tx, bucketDays, dayKey(run.Day), &day)
}

// Day returns one day's totals, which are zero for a day without entries.
func (tx *Tx) Day(d ledger.Day) (ledger.DayBook, error) {
	day, _, err := load[ledger.DayBook](tx, bucketDays, dayKey(d))
	if err != nil {
		return day, err
	}
	books, err := tx.Books()
	if books.Today.Day == d {
		day.Join(books.Today)
	}
	day.Day = d
	return day, err
}

// Raw returns an entry as it is encoded. The entry must exist.
func (tx *Tx) Raw(seq uint64) ([]byte, error) {
	raw, err := tx.get(bucketLedger, seqKey(seq))
	if raw != nil || err != nil {
		return raw, err
	}
	return tx.archived(seq)
}

// Entry returns an entry, which must exist.
func (tx *Tx) Entry(seq uint64) (ledger.Entry, error) {
	raw, err := tx.Raw(seq)
	if err != nil {
		return ledger.Entry{}, err
	}
	return decode[ledger.Entry](bucketLedger, raw)
}

// saleSeq returns the number of a sale's newest entry, or zero.
func (tx *Tx) saleSeq(id string) (uint64, error) {
	raw, err := tx.get(bucketSales, saleKey(id))
	if len(raw) != 8 {
		return 0, err
	}
	return binary.BigEndian.Uint64(raw), nil
}

// Sale returns the newest entry of the sale with that id.
func (tx *Tx) Sale(id string) (e ledger.Entry, found bool, err error) {
	seq, err := tx.saleSeq(id)
	if seq == 0 {
		return e, false, err
	}
	if e, err = tx.Entry(seq); err == nil && (e.Sale == nil || e.Sale.ID != id) {
		err = damaged("entry %d is not the sale that the index says", seq)
	}
	return e, err == nil, err
}

// Receipt returns the entry with that receipt number. Every entry carries the
// running count, so it is found by bisection and needs no index.
func (tx *Tx) Receipt(number uint64) (e ledger.Entry, found bool, err error) {
	books, err := tx.Books()
	if err != nil || number == 0 || number > books.Receipt {
		return e, false, err
	}
	low, high := uint64(1), books.Seq
	for low < high {
		middle := low + (high-low)/2
		if e, err = tx.Entry(middle); err != nil {
			return e, false, err
		}
		if e.Receipt == number && e.Issues() {
			return e, true, nil
		}
		if e.Receipt < number {
			low = middle + 1
		} else {
			high = middle
		}
	}
	e, err = tx.Entry(low)
	return e, err == nil && e.Receipt == number && e.Issues(), err
}

// Pending returns the ids of the sales that are not final.
func (tx *Tx) Pending() (ids []string, err error) {
	err = tx.scan(bucketPending, nil, func(key, _ []byte) (bool, error) {
		ids = append(ids, string(key))
		return true, nil
	})
	return ids, err
}

// Meter returns a meter's record. That of a meter never seen has only its number.
func (tx *Tx) Meter(number string) (ledger.Meter, error) {
	if number == "" {
		return ledger.Meter{}, nil
	}
	m, _, err := load[ledger.Meter](tx, bucketMeters, []byte(number))
	m.Number = number
	return m, err
}

// Meters calls fn for each meter from that number on, while it returns true.
func (tx *Tx) Meters(from string, fn func(ledger.Meter) bool) error {
	return tx.scan(bucketMeters, []byte(from), func(_, raw []byte) (bool, error) {
		m, err := decode[ledger.Meter](bucketMeters, raw)
		return err == nil && fn(m), err
	})
}

// History calls fn for a meter's entries, from entry seq back to its first,
// while it returns true.
func (tx *Tx) History(seq uint64, fn func(ledger.Entry) bool) error {
	for seq != 0 {
		e, err := tx.Entry(seq)
		if err != nil || !fn(e) {
			return err
		}
		if e.MeterPrev >= seq {
			return damaged("entry %d links forward", seq)
		}
		seq = e.MeterPrev
	}
	return nil
}
