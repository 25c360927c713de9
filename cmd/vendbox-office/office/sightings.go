package office

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

const (
	meterBytesMax = 128
	// monthMinutes spans any calendar month, in any time zone, with TIDs a day ahead.
	monthMinutes = 33 * 24 * 60
)

// sighting is the index of one entry that concerns a meter, filed under the
// minute of each of its TIDs, or of the entry if it has none. So one seek finds
// a TID given twice, and one short scan a month's purchases at every box.
type sighting struct {
	TID      bool // The minute is a token's.
	Free     bool // The token holds the month's free units.
	Resource sts.Resource
	Month    int32        // yyyymm at the box.
	Bought   tariff.Units // Of the token, if it counts towards the month's steps.

	// How the meter's fixed charges stood after the entry.
	ChargedTo   int32
	ChargesOwed money.Amount
}

const (
	flagTID = 1 << iota
	flagFree
)

// append encodes a sighting as varints. There is one for every sale, so it is kept small.
func (s sighting) append(to []byte) []byte {
	var flags int64
	if s.TID {
		flags |= flagTID
	}
	if s.Free {
		flags |= flagFree
	}
	for _, n := range [...]int64{flags, int64(s.Resource), int64(s.Month), int64(s.Bought), int64(s.ChargedTo), int64(s.ChargesOwed)} {
		to = binary.AppendVarint(to, n)
	}
	return to
}

func parseSighting(raw []byte) (sighting, error) {
	var n [6]int64
	for i := range n {
		var size int
		if n[i], size = binary.Varint(raw); size <= 0 {
			return sighting{}, errors.New("a sighting is cut short")
		}
		raw = raw[size:]
	}
	return sighting{n[0]&flagTID != 0, n[0]&flagFree != 0, sts.Resource(n[1]), int32(n[2]), tariff.Units(n[3]), int32(n[4]), money.Amount(n[5])}, nil
}

// located is a sighting with the parts of its key.
type located struct {
	sighting
	meter  string
	minute ledger.Minute
	box    string
	seq    uint64
	key    key
}

func minuteKey(meter string, m ledger.Minute) key {
	return append(make(key, 0, 64), meter...).name("").short(uint32(min(max(m, 0), 1<<32-1)))
}

func locate(meter string, k []byte) located {
	rest := k[len(meter)+1:]
	return located{meter: meter, minute: ledger.Minute(binary.BigEndian.Uint32(rest)),
		box: string(rest[4 : len(rest)-9]), seq: lastNumber(k)}
}

// sight notes what an entry means for its meter.
func (in *intake) sight(b *Box, e *ledger.Entry) {
	if e.Sale != nil && e.Sale.State == ledger.Pending {
		return // Its last entry says everything.
	}
	add := func(minute ledger.Minute, s sighting) {
		if s.Month = int32(e.Day / 100); e.Usage != nil {
			s.ChargedTo, s.ChargesOwed = e.Usage.ChargedTo, e.Usage.ChargesOwed
		}
		in.sightings = append(in.sightings, &located{s, e.Meter, minute, b.Name, e.Seq,
			minuteKey(e.Meter, minute).name(b.Name).number(e.Seq)})
	}
	before := len(in.sightings)
	if e.Sale != nil {
		for _, token := range e.Sale.Tokens {
			if token.Minute == 0 {
				continue
			}
			s := sighting{TID: true, Resource: e.Sale.Resource, Free: token.Kind == ledger.TokenFree}
			if token.Kind == ledger.TokenCredit && e.Usage != nil && e.Usage.Month == int32(e.Day/100) && e.Usage.Bought >= token.Units {
				s.Bought = token.Units
			}
			add(token.Minute, s)
		}
	}
	if len(in.sightings) == before {
		add(ledger.MinuteOf(e.Time()), sighting{})
	}
	if e.Issues() && e.Sale.Online == nil {
		in.learn(b, e)
	}
}

// index files the transaction's sightings and raises what they show. In key
// order, bbolt touches each page once.
func (in *intake) index() {
	slices.SortFunc(in.sightings, func(a, b *located) int { return bytes.Compare(a.key, b.key) })
	seen := in.in(inSeen)
	cursor := seen.Cursor()
	for _, s := range in.sightings {
		at := s.key[:len(s.meter)+1+4]
		if k, _ := cursor.Seek(at); s.TID && bytes.HasPrefix(k, at) {
			in.checkTID(s)
		}
		if s.Free {
			in.checkFree(s)
		}
		in.fail(inSeen, seen.Put(s.key, s.append(s.key[len(s.key):])))
	}
}

func (in *intake) checkTID(s *located) {
	for other := range in.sightingsOf(s.meter, s.minute, s.minute) {
		if other.TID && other.box != s.box {
			in.o.raise(in.tx, fmt.Sprint(s.meter, " ", s.minute), Alert{Kind: AlertTID, Box: s.box, Other: other.box, Meter: s.meter, Text: fmt.Sprintf(
				"Both boxes gave this meter a token with the TID of %s (entry %d of %s, entry %d of %s). The meter takes only one of them: the buyer is owed the other.",
				in.o.When(s.minute.Time().Unix()), s.seq, s.box, other.seq, other.box)})
			return
		}
	}
}

func (in *intake) checkFree(s *located) {
	for other := range in.sightingsOf(s.meter, s.minute-monthMinutes, s.minute+monthMinutes) {
		if other.Free && other.Month == s.Month && other.box != s.box {
			in.o.raise(in.tx, fmt.Sprint(s.meter, " ", s.Month), Alert{Kind: AlertFree, Box: s.box, Other: other.box, Meter: s.meter, Text: fmt.Sprintf(
				"This meter had its free units for %s %d from both boxes (entry %d of %s, entry %d of %s).",
				time.Month(s.Month%100), s.Month/100, s.seq, s.box, other.seq, other.box)})
			return
		}
	}
}

// sightingsOf yields a meter's sightings from one minute to another, oldest first.
func (t *tx) sightingsOf(meter string, from, to ledger.Minute) iter.Seq[located] {
	return func(yield func(located) bool) {
		for k, raw := range t.scan(inSeen, named(meter), minuteKey(meter, from)) {
			s := locate(meter, k)
			var err error
			s.sighting, err = parseSighting(raw)
			if t.fail(inSeen, err); err != nil || s.minute > to || !yield(s) {
				return
			}
		}
	}
}
