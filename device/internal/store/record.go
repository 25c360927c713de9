package store

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"strconv"

	bolt "go.etcd.io/bbolt"

	"github.com/vendbox/vendbox/device/internal/codec"
	"github.com/vendbox/vendbox/device/ledger"
)

// A sale writes a path of pages in each bucket that it touches, so it touches
// few: a meter's history is a chain through the ledger rather than an index,
// and today's totals live in the books.
type bucket string

const (
	bucketMeta    bucket = "meta"    // "format" and "books".
	bucketLedger  bucket = "ledger"  // Sequence number to entry.
	bucketSales   bucket = "sales"   // Digest of a sale's id to its newest entry.
	bucketPending bucket = "pending" // Ids of the sales that are not final.
	bucketMeters  bucket = "meters"
	bucketDays    bucket = "days"   // Totals of the days before today.
	bucketTables  bucket = "tables" // Everything that does not follow from the ledger.
)

var buckets = []bucket{bucketMeta, bucketLedger, bucketSales, bucketPending, bucketMeters, bucketDays, bucketTables}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// seal appends a checksum. It covers the key too, so that a record under the
// wrong key is damage as well.
func seal(key, value []byte) []byte {
	sum := crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
	return binary.BigEndian.AppendUint32(append(make([]byte, 0, len(value)+4), value...), sum)
}

func unseal(in bucket, key, record []byte) ([]byte, error) {
	n := len(record) - 4
	if n < 0 || crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, record[:n]) != binary.BigEndian.Uint32(record[n:]) {
		if in == bucketLedger && len(key) == 8 {
			return nil, damaged("entry %d fails its checksum", binary.BigEndian.Uint64(key))
		}
		return nil, damaged("a record in %s fails its checksum", in)
	}
	return record[:n], nil
}

func seqKey(seq uint64) []byte { return binary.BigEndian.AppendUint64(nil, seq) }

// Tx is one transaction. Slices that it returns die with it unless said otherwise.
type Tx struct {
	bolt    *bolt.Tx
	dir     string
	books   *ledger.Books
	dirty   bool
	segment *segment

	committed []func()
}

// OnCommit has fn run once the transaction is durable. fn must not call the store.
func (tx *Tx) OnCommit(fn func()) { tx.committed = append(tx.committed, fn) }

func (tx *Tx) release() { tx.segment.close() }

func (tx *Tx) bucket(name bucket) (*bolt.Bucket, error) {
	b := tx.bolt.Bucket([]byte(name))
	if b == nil {
		return nil, damaged("it has no %s", name)
	}
	return b, nil
}

// get returns nil for a key that is absent.
func (tx *Tx) get(in bucket, key []byte) ([]byte, error) {
	b, err := tx.bucket(in)
	if err != nil {
		return nil, err
	}
	record := b.Get(key)
	if record == nil {
		return nil, nil
	}
	return unseal(in, key, record)
}

func (tx *Tx) put(in bucket, key, value []byte) error {
	b, err := tx.bucket(in)
	if err != nil {
		return err
	}
	if in == bucketLedger {
		b.FillPercent = 1 // It only grows at its end.
	}
	return b.Put(key, seal(key, value))
}

func (tx *Tx) delete(in bucket, key []byte) error {
	b, err := tx.bucket(in)
	if err != nil {
		return err
	}
	return b.Delete(key)
}

// scan calls fn for each record from the key on, while it returns true.
func (tx *Tx) scan(in bucket, from []byte, fn func(key, value []byte) (bool, error)) error {
	b, err := tx.bucket(in)
	if err != nil {
		return err
	}
	c := b.Cursor()
	for key, record := c.Seek(from); key != nil; key, record = c.Next() {
		value, err := unseal(in, key, record)
		if err != nil {
			return err
		}
		if more, err := fn(key, value); err != nil || !more {
			return err
		}
	}
	return nil
}

func decode[T any](in bucket, raw []byte) (v T, err error) {
	if err := codec.Unmarshal(raw, &v); err != nil {
		return v, damaged("a record in %s cannot be read: %v", in, err)
	}
	return v, nil
}

func load[T any](tx *Tx, in bucket, key []byte) (v T, found bool, err error) {
	raw, err := tx.get(in, key)
	if raw == nil {
		return v, false, err
	}
	v, err = decode[T](in, raw)
	return v, err == nil, err
}

func save[T any](tx *Tx, in bucket, key []byte, v *T) error {
	raw, err := codec.Marshal(v)
	if err != nil {
		return err
	}
	return tx.put(in, key, raw)
}

var keyFormat, keyBooks = []byte("format"), []byte("books")

func (tx *Tx) initialise() error {
	for _, name := range buckets {
		if _, err := tx.bolt.CreateBucket([]byte(name)); err != nil {
			return err
		}
	}
	tx.books, tx.dirty = &ledger.Books{}, true
	return tx.put(bucketMeta, keyFormat, []byte(strconv.Itoa(Format)))
}

func (tx *Tx) checkFormat() error {
	raw, err := tx.get(bucketMeta, keyFormat)
	if err != nil {
		return err
	}
	switch format, err := strconv.Atoi(string(raw)); {
	case err != nil || format < 1:
		return damaged("it has no format version")
	case format > Format:
		return fmt.Errorf("%w (format %d, and this one reads up to %d): install the newer firmware", ErrNewer, format, Format)
	}
	return nil
}

// finish saves the books and returns the mark of the commit to come.
func (tx *Tx) finish() (mark, error) {
	books, err := tx.Books()
	if err == nil && tx.dirty {
		err = save(tx, bucketMeta, keyBooks, &books)
	}
	return markOf(tx.bolt.ID(), books), err
}
