package office

import (
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

// A feed lists the meters that have changed, and each box reads three. Orders
// then say how those meters stand now, so it does not matter in which order
// items are read, or how often.
type feed int

const (
	feedFleet  feed = iota // Meters listed or blocked for every box.
	feedListed             // Meters listed for the box's area.
	feedSold               // Meters that bought in the box's area.
	feedCount
)

const (
	// metersMax is how many meters fill a news item. Orders hold fewer than
	// twice as many, which fit in a bundle whatever their names and addresses.
	metersMax = 100
	// soldLife is how long news of a sale matters: to the end of its month.
	soldLife = 35 * 24 * time.Hour
)

func feedName(f feed, area string) key {
	if f == feedFleet {
		area = ""
	}
	return key{byte(f)}.name(area)
}

// listedFeed is the feed for meters of an area, or of the whole fleet for "".
func listedFeed(area string) key {
	if area == "" {
		return feedName(feedFleet, "")
	}
	return feedName(feedListed, area)
}

type newsItem struct {
	Unix   int64    `cbor:"1,keyasint"`
	From   string   `cbor:"2,keyasint,omitempty"` // A box that knows already.
	Meters []string `cbor:"3,keyasint"`
}

func (t *tx) announce(name key, item newsItem) {
	slices.Sort(item.Meters)
	for some := range slices.Chunk(slices.Compact(item.Meters), metersMax) {
		t.put(inNews, slices.Clone(name).number(t.next(inNews)), newsItem{t.now.Unix(), item.From, some})
	}
}

// forgetSales drops an area's news that no longer bears on any price.
func (t *tx) forgetSales(area string) {
	for t.err == nil {
		var item struct {
			Unix int64 `cbor:"1,keyasint"`
		}
		k, raw := t.first(inNews, feedName(feedSold, area))
		if k == nil || !t.decode(inNews, raw, &item) || t.now.Sub(time.Unix(item.Unix, 0)) < soldLife {
			return
		}
		t.remove(inNews, k)
	}
}

// unread reports whether a feed holds something that the box has not been told.
// A box is told nothing until it is Level, since it takes every sale that the
// office has not seen to be missing from the office's figures.
func (t *tx) unread(b *Box, f feed) bool {
	if !b.Level {
		return false
	}
	for _, raw := range t.scan(inNews, feedName(f, b.Area), feedName(f, b.Area).number(b.Told.Read[f]+1)) {
		var item struct {
			From string `cbor:"2,keyasint"`
		}
		if t.decode(inNews, raw, &item) && item.From != b.Name {
			return true
		}
	}
	return false
}

func (o *Office) hasNews(t *tx, b *Box) bool {
	return t.unread(b, feedFleet) || t.unread(b, feedListed) || t.unread(b, feedSold)
}

// news returns the next meters that the box should be told of, and counts them as told.
func (o *Office) news(t *tx, b *Box) (meters []vend.MeterOrder) {
	if !b.Level {
		return nil
	}
	told := map[string]bool{}
	for f := range feedCount {
		for k, raw := range t.scan(inNews, feedName(f, b.Area), feedName(f, b.Area).number(b.Told.Read[f]+1)) {
			if len(meters) >= metersMax {
				return meters
			}
			var item newsItem
			t.decode(inNews, raw, &item)
			b.Told.Read[f] = lastNumber(k)
			for _, number := range item.Meters {
				if item.From == b.Name || told[number] {
					continue
				}
				told[number] = true
				order := vend.MeterOrder{Number: number}
				if f != feedSold {
					order = t.meter(number).order(number)
				}
				order.Usage = t.usage(number)
				meters = append(meters, order)
			}
		}
	}
	b.Told.Shared = t.now.Unix()
	return meters
}

// usage adds up what a meter has bought at every box in its latest month, or is zero.
func (t *tx) usage(meter string) (u tariff.Usage) {
	now := ledger.MinuteOf(t.now)
	var resource sts.Resource // Water bought for a dual meter is no step in its electricity.
	// Up to two days ahead, and no more: a box whose clock has leapt must not end the month for all.
	for s := range t.sightingsOf(meter, now-monthMinutes, now+2*ledger.MinutesAheadMax) {
		if s.Free {
			u.FreeMonth = max(u.FreeMonth, s.Month)
		}
		if s.Bought > 0 && s.Month > u.Month {
			u.Month, u.Bought = s.Month, 0
		}
		if u.Bought == 0 {
			resource = s.Resource
		}
		if s.Month == u.Month && s.Resource == resource {
			u.Bought += s.Bought
		}
		if s.ChargedTo != 0 && s.ChargedTo >= u.ChargedTo {
			u.ChargedTo, u.ChargesOwed = s.ChargedTo, s.ChargesOwed
		}
	}
	return u
}

// learn keeps what a completed sale changes about its meter, and tells the other boxes.
func (in *intake) learn(b *Box, e *ledger.Entry) {
	if e.Usage != nil {
		in.sold[b] = append(in.sold[b], e.Meter)
	}
	recovered, moved := e.Sale.Sum(tariff.Arrears), !e.Sale.From.IsZero()
	if !b.Level && b.Books.Control.Office == "" {
		recovered = 0 // What it collected while it stood alone was not of the office's list.
	}
	if recovered == 0 && !moved {
		return
	}
	m := in.meter(e.Meter)
	if m.Arrears != nil {
		if *m.Arrears -= recovered; *m.Arrears < 0 {
			in.record(byOffice, b.Name, "meter %s has paid %s more than its arrears, at boxes that had not heard of each other",
				e.Meter, in.o.Currency.Display(-*m.Arrears))
			*m.Arrears = 0
		}
	} else if !moved {
		return // Arrears that were set at the box are the box's own.
	}
	if moved && m.follows(e) {
		m.Profile, m.Moved = m.Profile.Moved(e.Sale.From, e.Sale.Config), e.Unix
	}
	in.put(inMeters, []byte(e.Meter), m)
	item := newsItem{From: b.Name, Meters: []string{e.Meter}}
	if m.Area != "" && m.Area != b.Area {
		in.announce(listedFeed(b.Area), item)
	}
	if m.Profile.Registered {
		in.announce(listedFeed(m.Area), item)
	} else {
		in.announce(listedFeed(b.Area), item)
	}
}
