package office

import (
	"bytes"
	"encoding/binary"
	"iter"
	"time"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

const (
	// renewEvery is how often a box that reports has its offline limit renewed.
	renewEvery = 6 * time.Hour
	// gapPatience is how long missing entries may be merely late.
	gapPatience = 30 * time.Second
	// pendingMax is how many orders of news may wait for one box. Each must be
	// obeyed before the next, so this bounds what an order to stop waits behind.
	pendingMax = 4
)

// told is what the orders issued so far have said to a box. From its zero
// value, the box is told everything.
type told struct {
	Tip         uint64             `cbor:"1,keyasint,omitempty"` // The serial number that the next orders follow.
	Granted     money.Amount       `cbor:"2,keyasint,omitempty"`
	Stop        string             `cbor:"3,keyasint,omitempty"`
	Contact     int64              `cbor:"4,keyasint,omitempty"`
	Revisions   [topicCount]uint64 `cbor:"5,keyasint,omitzero"`
	Read        [feedCount]uint64  `cbor:"6,keyasint,omitzero"`  // The last item of each feed.
	Shared      int64              `cbor:"7,keyasint,omitempty"` // When it last had all its area's sales.
	Asked       int64              `cbor:"8,keyasint,omitempty"` // When it was last asked to fill a gap.
	OfflineDays int                `cbor:"10,keyasint,omitempty"`
	Begun       bool               `cbor:"9,keyasint,omitempty"`
}

// contact is the date from which the box's days offline may count: when it was
// last heard from, not when the orders are written.
func (b *Box) contact() int64 {
	if b.Stop != "" || b.Forked {
		return b.Told.Contact
	}
	return max(b.Heard, b.Vouched)
}

func (b *Box) granted() money.Amount {
	if b.Forked {
		return b.Told.Granted
	}
	return b.Granted
}

func (o *Office) ordersDue(t *tx, b *Box) bool {
	since := func(unix int64) time.Duration { return t.now.Sub(time.Unix(unix, 0)) }
	switch {
	case !b.Told.Begun, b.Told.Stop != b.Stop, b.Told.OfflineDays != b.OfflineDays, b.Told.Granted != b.granted(), b.Told.Revisions != t.revisions():
		return true
	case b.Pending >= pendingMax:
		return false
	case time.Unix(b.contact(), 0).Sub(time.Unix(b.Told.Contact, 0)).Abs() >= renewEvery:
		return true
	case b.GapSince != 0 && since(b.GapSince) >= min(gapPatience, o.options.ShareEvery) &&
		(b.Told.Asked == 0 || b.Pending == 0 && b.Heard > b.Told.Asked && since(b.Told.Asked) >= repostAfter):
		return true
	}
	return t.unread(b, feedFleet) || t.unread(b, feedListed) ||
		b.Pending == 0 && since(b.Told.Shared) >= o.options.ShareEvery && t.unread(b, feedSold)
}

// issue signs the box's next orders and puts them in its outbox.
func (o *Office) issue(t *tx, b *Box) error {
	// Serial numbers keep up with the clock, so an office put back from a
	// backup does not use one again.
	b.Serial = max(b.Serial+1, uint64(t.now.Unix()))
	orders := bundle.Orders{Key: b.Key.Sign, Resend: b.GapSince != 0, Orders: vend.Orders{
		Serial: b.Serial, After: b.Told.Tip, Seen: b.Books.Seq, Contact: b.contact(), Granted: b.granted(), Stop: b.Stop,
		OfflineMax: int64(b.OfflineDays) * 24 * 60 * 60,
	}}
	revisions := t.revisions()
	changed := func(which topic) bool { return revisions[which] != b.Told.Revisions[which] }
	if changed(topicTariffs) {
		orders.Tariffs = bytes.Clone(t.in(inMeta).Get([]byte("tariffs")))
	}
	if changed(topicCampaigns) {
		orders.Campaigns = t.campaigns()
	}
	if changed(topicAddresses) {
		orders.Addresses = t.settings().Addresses
	}
	orders.Meters = o.news(t, b)
	sealed, err := bundle.Seal(o.key, b.Name, orders)
	if err != nil {
		return err
	}
	t.putRaw(inOutbox, named(b.Name).number(b.Serial), append(key(nil).number(orders.After), sealed...))
	b.Pending++
	b.Told.Begun, b.Told.Tip, b.Told.Revisions, b.Told.OfflineDays = true, b.Serial, revisions, b.OfflineDays
	b.Told.Granted, b.Told.Stop, b.Told.Contact = orders.Granted, orders.Stop, orders.Contact
	if orders.Resend {
		b.Told.Asked = t.now.Unix()
	}
	o.save(t, b)
	return nil
}

// letter is sealed orders in the outbox. Its bytes last only as long as the transaction.
type letter struct {
	serial, after uint64
	sealed        []byte
}

func (t *tx) outbox(box string) iter.Seq[letter] {
	return func(yield func(letter) bool) {
		for k, v := range t.scan(inOutbox, named(box), named(box)) {
			if !yield(letter{lastNumber(k), binary.BigEndian.Uint64(v), v[8:]}) {
				return
			}
		}
	}
}

// obeyed clears the outbox up to the orders that a box says it has applied.
func (t *tx) obeyed(b *Box, serial uint64, stopped string) {
	known := t.in(inOutbox).Get(named(b.Name).number(serial)) != nil
	for {
		k, _ := t.first(inOutbox, named(b.Name))
		if k == nil || known && lastNumber(k) > serial || t.err != nil {
			break
		}
		t.remove(inOutbox, k)
		b.Pending--
	}
	b.Applied, b.Serial = serial, max(b.Serial, serial)
	if !known {
		b.Told = told{Tip: serial}
		t.record(byOffice, b.Name, "it has obeyed orders that this office has no record of, as after the office is put back from a backup; it will be told everything again")
		// That must not set a stolen box selling again.
		if b.Stop == "" || b.StopIsOwn {
			b.Stop, b.StopIsOwn = stopped, stopped != ""
		}
	}
}
