package office

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sts"
)

// Span selects sales: those of the days From to To, by each box's own date, at one Box or at all.
type Span struct {
	From, To ledger.Day
	Box      string
}

// Span reads two dates such as 2026-07-01. Without them it is the last 31 days.
func (o *Office) Span(from, to, box string) (Span, error) {
	s := Span{Box: box}
	last, err := o.date(to, o.Now())
	if err != nil {
		return s, err
	}
	first, err := o.date(from, last.AddDate(0, 0, -30))
	if err != nil {
		return s, err
	}
	if s.From, s.To = ledger.DayOf(first), ledger.DayOf(last); s.From > s.To {
		return s, fmt.Errorf("the first day, %s, is after the last, %s", s.From, s.To)
	}
	if box != "" {
		_, err = o.Box(box)
	}
	return s, err
}

func (o *Office) date(text string, otherwise time.Time) (time.Time, error) {
	if text == "" {
		return otherwise, nil
	}
	t, err := time.Parse(time.DateOnly, text)
	if err != nil {
		return t, fmt.Errorf("%.40q is not a date such as 2026-07-01", text)
	}
	return t, nil
}

// Row is the totals of one day or of one box.
type Row struct {
	Label string
	ledger.Totals
}

// Sum adds rows up.
func Sum(rows []Row) (total ledger.Totals) {
	for _, r := range rows {
		total.Add(r.Totals)
	}
	return total
}

// dayBooks calls each with every box's every day in the span, by day and then by box.
func (t *tx) dayBooks(s Span, each func(box string, book ledger.DayBook)) {
	for k, raw := range t.scan(inDays, nil, key(nil).short(uint32(s.From))) {
		if binary.BigEndian.Uint32(k) > uint32(s.To) {
			return
		}
		var book ledger.DayBook
		if box := k[4 : len(k)-1]; (s.Box == "" || s.Box == string(box)) && t.decode(inDays, raw, &book) {
			each(string(box), book)
		}
	}
}

// ByDay returns the totals of each day on which money moved, oldest first.
func (o *Office) ByDay(s Span) (rows []Row, err error) {
	err = o.view(func(t *tx) error {
		for k, raw := range t.scan(inTotals, nil, key(nil).short(uint32(s.From))) {
			day := ledger.Day(binary.BigEndian.Uint32(k))
			if day > s.To || day < 0 {
				break
			}
			var book ledger.DayBook
			if s.Box == "" {
				t.decode(inTotals, raw, &book.Totals)
			} else {
				t.get(inDays, key(nil).short(uint32(day)).name(s.Box), &book)
			}
			if book.Totals != (ledger.Totals{}) {
				rows = append(rows, Row{day.String(), book.Totals})
			}
		}
		return nil
	})
	return rows, err
}

// ByBox returns the totals of each box at which money moved, the most sold first.
func (o *Office) ByBox(s Span) ([]Row, error) {
	boxes := map[string]Row{}
	err := o.view(func(t *tx) error {
		t.dayBooks(s, func(box string, book ledger.DayBook) {
			if book.Totals != (ledger.Totals{}) {
				book.Totals.Add(boxes[box].Totals)
				boxes[box] = Row{box, book.Totals}
			}
		})
		return nil
	})
	return slices.SortedFunc(maps.Values(boxes), func(a, b Row) int {
		return cmp.Or(cmp.Compare(b.Sold, a.Sold), cmp.Compare(a.Label, b.Label))
	}), err
}

// Event is an entry and the box that made it.
type Event struct {
	Box string
	*ledger.Entry
}

// What says what happened, in a few words.
func (e Event) What() string {
	switch {
	case e.Sale != nil && e.Sale.State == ledger.Failed:
		return "failed sale"
	case e.Action != "":
		return e.Action
	}
	return string(e.Kind)
}

// Amount is the sale's price, or else the money that changed hands.
func (e Event) Amount() money.Amount {
	if e.Sale != nil {
		return e.Sale.Amount
	}
	return e.Taken
}

// MeterNumber returns the number under which boxes record a meter, given it in any form.
func MeterNumber(text string) string {
	if id, err := sts.ParseMeterID(text); err == nil {
		return string(id.PAN.DRN())
	}
	if strings.ContainsAny(text, ";=%^") {
		return "" // Some other card's track, which is not to be shown again.
	}
	return strings.TrimSpace(text) // A provider's own id, perhaps.
}

// History returns up to limit of a meter's events at any box, newest first.
func (o *Office) History(meter string, limit int) (events []Event, err error) {
	if meter == "" || len(meter) > meterBytesMax || strings.ContainsRune(meter, 0) {
		return nil, nil
	}
	err = o.view(func(t *tx) error {
		c := t.in(inSeen).Cursor()
		k, _ := c.Seek(append([]byte(meter), 1))
		if k == nil {
			k, _ = c.Last()
		} else {
			k, _ = c.Prev()
		}
		type entryID struct {
			box string
			seq uint64
		}
		shown := map[entryID]bool{} // An entry is filed under each of its TIDs.
		for ; bytes.HasPrefix(k, named(meter)) && len(events) < limit; k, _ = c.Prev() {
			if s := locate(meter, k); !shown[entryID{s.box, s.seq}] {
				shown[entryID{s.box, s.seq}] = true
				e, _ := t.entry(s.box, s.seq)
				events = append(events, Event{s.box, e})
			}
		}
		return nil
	})
	slices.SortFunc(events, func(a, b Event) int {
		return cmp.Or(cmp.Compare(b.Unix, a.Unix), cmp.Compare(b.Box, a.Box), cmp.Compare(b.Seq, a.Seq))
	})
	return events, err
}
