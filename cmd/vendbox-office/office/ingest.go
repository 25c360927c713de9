package office

import (
	"fmt"
	"maps"
	"slices"

	"github.com/vendbox/vendbox/device/ledger"
)

// parkedMax bounds the reports of one box that wait behind a gap. Later ones
// are dropped, since the box is asked to send everything after the gap again.
const parkedMax = 1024

// intake is one transaction's worth of reports. What many entries touch is
// gathered here and written once.
type intake struct {
	*tx
	o         *Office
	boxes     map[string]*Box
	days      map[boxDay]*ledger.DayBook
	sightings []*located
	sold      map[*Box][]string // The meters whose usage each box changed.
}

type boxDay struct {
	day ledger.Day
	box string
}

// ingest takes reports in. An entry counts once however often and by whichever
// road it comes, because a box's books move only to the very next entry.
// Reports from JetStream come with the place in the stream that they reach.
func (o *Office) ingest(reports []*report, reached *place) error {
	return o.update(func(t *tx) error {
		if reached != nil {
			t.put(inMeta, []byte("place"), reached)
		}
		// These only grow at the end of each box's keys, so half-empty pages would stay so.
		t.in(inReports).FillPercent = 0.9
		in := &intake{tx: t, o: o, boxes: map[string]*Box{}, days: map[boxDay]*ledger.DayBook{}, sold: map[*Box][]string{}}
		for _, r := range reports {
			if r.refusal != nil {
				continue
			}
			b := in.boxes[r.sealed.Box]
			if b == nil {
				var err error
				if b, err = t.box(r.sealed.Box); err != nil {
					return err
				}
				in.boxes[b.Name] = b
			}
			if b.Retired {
				r.refusal = fmt.Errorf("box %s is retired", b.Name)
				continue
			}
			in.take(b, r)
			in.unpark(b)
			in.hear(b, r)
		}
		in.finish()
		return nil
	})
}

// take folds in the entries of r that come next in the box's ledger.
func (in *intake) take(b *Box, r *report) {
	have := b.Books.Seq
	if r.First > have+1 {
		in.park(b, r)
		return
	}
	// The chain makes one comparison enough: at the last entry that both have.
	shared, ours := min(have, r.last()), b.Books.Hash
	if shared < have {
		_, ours = in.entry(b.Name, shared)
	}
	if r.hashAt(shared) != ours {
		in.fork(b, r, shared)
		return
	}
	if r.last() > have {
		if g := r.entries[0].Genesis; g != nil && g.Currency != in.o.Currency.Code {
			r.refusal = fmt.Errorf("box %s counts in %.8q and the office in %s", b.Name, g.Currency, in.o.Currency.Code)
			return
		}
		in.findShared(b, r)
		for i := int(have + 1 - r.First); i < len(r.entries); i++ {
			in.fold(b, &r.entries[i], r.hashes[i])
			r.added++
		}
		in.putRaw(inReports, named(b.Name).number(r.last()), r.sealed.Bytes)
	}
	if r.Float != nil && r.last() == b.Books.Seq {
		in.compareFloat(b, *r.Float)
		b.Level = true
	}
}

func (in *intake) fork(b *Box, r *report, at uint64) {
	r.refusal = fmt.Errorf("box %s has forked: its ledger differs from the office's by entry %d", b.Name, at)
	b.Forked = true
	in.o.raise(in.tx, "", Alert{Kind: AlertFork, Box: b.Name, Text: fmt.Sprintf(
		"Its key has signed two different ledgers, which part at or before entry %d: it was cloned, or restored from a backup. "+
			"The second ledger is not counted. The box gets no float and no more days offline until it is replaced or this is cleared.", at)})
}

// park keeps a report that is ahead of the books, as the missing ones may only be late.
func (in *intake) park(b *Box, r *report) {
	k := named(b.Name).number(r.First)
	if len(r.entries) > 0 && b.Parked < parkedMax && in.in(inParked).Get(k) == nil {
		in.putRaw(inParked, k, r.sealed.Bytes)
		b.Parked++
	}
	b.GapEnd = max(b.GapEnd, r.First-1)
	if b.GapSince == 0 {
		b.GapSince = in.now.Unix()
		in.o.raise(in.tx, "", Alert{Kind: AlertGap, Box: b.Name, Text: fmt.Sprintf(
			"Entries %d to %d have not arrived, and later ones wait for them. The box will be asked to send them again.", b.Books.Seq+1, r.First-1)})
	}
}

// unpark takes the parked reports whose turn has come.
func (in *intake) unpark(b *Box) {
	for b.Parked > 0 {
		k, sealed := in.first(inParked, named(b.Name))
		if k == nil || lastNumber(k) > b.Books.Seq+1 {
			break
		}
		in.remove(inParked, k)
		b.Parked--
		if r := in.reopen(inParked, sealed); r != nil {
			in.take(b, r)
		}
	}
	if b.GapSince != 0 && b.Books.Seq >= b.GapEnd {
		b.GapSince, b.GapEnd, b.Told.Asked = 0, 0, 0
		in.close(alertKey(AlertGap, b.Name, ""), byOffice, "the entries arrived")
	}
}

// hear notes what a report says of the box itself. An old report shown again
// is no sign of life, or a copy of one stick would keep a stolen box selling.
func (in *intake) hear(b *Box, r *report) {
	if r.Applied > b.Applied {
		in.obeyed(b, r.Applied, oneLine(r.Stopped))
	}
	if r.Unix <= b.Reported && r.added == 0 {
		return
	}
	b.Heard, b.Reported, b.Problem = in.now.Unix(), r.Unix, oneLine(r.Problem)
	if b.Silent {
		b.Silent = false
		in.close(alertKey(AlertSilent, b.Name, ""), byOffice, "the box was heard from")
	}
}

func (in *intake) finish() {
	fleet := map[ledger.Day]*ledger.Totals{}
	for at, run := range in.days {
		var book ledger.DayBook
		k := key(nil).short(uint32(at.day)).name(at.box)
		in.get(inDays, k, &book)
		book.Join(*run)
		in.put(inDays, k, &book)
		if fleet[at.day] == nil {
			fleet[at.day] = new(ledger.Totals)
			in.get(inTotals, key(nil).short(uint32(at.day)), fleet[at.day])
		}
		fleet[at.day].Add(run.Totals)
	}
	for day, totals := range fleet {
		in.put(inTotals, key(nil).short(uint32(day)), totals)
	}
	in.index()
	for _, name := range slices.Sorted(maps.Keys(in.boxes)) {
		b := in.boxes[name]
		in.forgetSales(b.Area)
		in.announce(feedName(feedSold, b.Area), newsItem{From: b.Name, Meters: in.sold[b]})
		in.o.save(in.tx, b)
	}
}
