package office

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"iter"
	"time"

	"github.com/fxamacker/cbor/v2"
	bolt "go.etcd.io/bbolt"
)

// The buckets of format 1, each with its key and its value. Numbers in keys are
// big-endian and names end in a zero byte, so keys sort as they should be read.
const (
	inMeta     = "meta"     // format, seed, settings, place, revisions, tariffs, campaigns
	inBoxes    = "boxes"    // name: Box
	inReports  = "reports"  // box, last entry: the sealed report, as its box signed it
	inBranches = "branches" // hash of an entry: the box at which it and those after it count
	inParked   = "parked"   // box, first entry: a sealed report that came too early
	inOutbox   = "outbox"   // box, serial: the serial they follow, then sealed orders not yet known to be obeyed
	inDays     = "days"     // day, box: ledger.DayBook
	inTotals   = "totals"   // day: ledger.Totals of the whole fleet
	inSeen     = "seen"     // meter, minute, box, entry: sighting
	inMeters   = "meters"   // meter: meterRecord
	inNews     = "news"     // feed, number: newsItem
	inAlerts   = "alerts"   // kind, box, subject: Alert, while it is open
	inJournal  = "journal"  // number: Act
	inUsers    = "users"    // name: user
)

var buckets = []string{inMeta, inBoxes, inReports, inBranches, inParked, inOutbox, inDays, inTotals, inSeen, inMeters, inNews, inAlerts, inJournal, inUsers}

// Whatever was stored must read back, even a box's text that is not UTF-8.
var decoder, _ = cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode()

// tx is a transaction that keeps its first error and then fails as a whole, so
// that the rules built on it need not check each read and write.
type tx struct {
	*bolt.Tx
	now time.Time
	err error
}

func (o *Office) view(do func(*tx) error) error   { return o.db.View(o.within(do)) }
func (o *Office) update(do func(*tx) error) error { return o.db.Update(o.within(do)) }

func (o *Office) within(do func(*tx) error) func(*bolt.Tx) error {
	return func(btx *bolt.Tx) error {
		t := &tx{Tx: btx, now: o.options.Now()}
		err := do(t)
		if t.err != nil {
			return t.err
		}
		return err
	}
}

func (t *tx) fail(bucket string, err error) {
	if err != nil && t.err == nil {
		t.err = fmt.Errorf("the office's record (%s): %w", bucket, err)
	}
}

func (t *tx) in(bucket string) *bolt.Bucket { return t.Bucket([]byte(bucket)) }

func (t *tx) decode(bucket string, raw []byte, into any) bool {
	err := decoder.Unmarshal(raw, into)
	t.fail(bucket, err)
	return err == nil
}

func (t *tx) get(bucket string, key []byte, into any) bool {
	raw := t.in(bucket).Get(key)
	return raw != nil && t.decode(bucket, raw, into)
}

func (t *tx) put(bucket string, key []byte, value any) {
	raw, err := cbor.Marshal(value)
	t.fail(bucket, err)
	t.putRaw(bucket, key, raw)
}

func (t *tx) putRaw(bucket string, key, raw []byte) { t.fail(bucket, t.in(bucket).Put(key, raw)) }
func (t *tx) remove(bucket string, key []byte)      { t.fail(bucket, t.in(bucket).Delete(key)) }

// next returns a number that the bucket has not given before.
func (t *tx) next(bucket string) uint64 {
	n, err := t.in(bucket).NextSequence()
	t.fail(bucket, err)
	return n
}

// scan yields the pairs whose keys have the prefix, starting at from. The
// bucket must not change meanwhile.
func (t *tx) scan(bucket string, prefix, from []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(k, v []byte) bool) {
		c := t.in(bucket).Cursor()
		for k, v := c.Seek(from); k != nil && bytes.HasPrefix(k, prefix) && yield(k, v); k, v = c.Next() {
		}
	}
}

// first returns a copy of the first pair whose key has the prefix, or nils.
func (t *tx) first(bucket string, prefix []byte) (key, value []byte) {
	for k, v := range t.scan(bucket, prefix, prefix) {
		return bytes.Clone(k), bytes.Clone(v)
	}
	return nil, nil
}

// key builds a key from its parts.
type key []byte

func (k key) name(s string) key   { return append(append(k, s...), 0) }
func (k key) number(n uint64) key { return binary.BigEndian.AppendUint64(k, n) }
func (k key) short(n uint32) key  { return binary.BigEndian.AppendUint32(k, n) }

func named(s string) key { return key(nil).name(s) }

// lastNumber reads the number that ends a key.
func lastNumber(k []byte) uint64 { return binary.BigEndian.Uint64(k[len(k)-8:]) }
