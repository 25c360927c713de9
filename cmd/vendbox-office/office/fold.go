package office

import (
	"fmt"
	"strings"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

// fold adds a box's next entry to its books and to the fleet's.
func (in *intake) fold(b *Box, e *ledger.Entry, hash ledger.Hash) {
	before := b.Books.Control
	if e.Day != b.Books.Today.Day {
		b.SoldLast = 0
	}
	if err := b.Books.Apply(e, hash); err != nil {
		in.badFloat(b, "rule", "Its books do not add up (%s). The box's own software writes no such entry.", oneLine(err.Error()))
		force(&b.Books, e, hash)
	}
	if e.Float > 0 || e.Control != nil {
		in.checkGrant(b, e, before)
	}
	if b.shares(e.Seq) {
		return
	}
	if e.Action == vend.ActionOrderSkipped {
		in.o.raise(in.tx, "", Alert{Kind: AlertOrder, Box: b.Name, Text: "It could not use part of its orders: " + oneLine(e.Note)})
	}
	at := boxDay{e.Day, b.Name}
	book := in.days[at]
	if book == nil {
		book = &ledger.DayBook{Day: e.Day, First: e.Seq}
		in.days[at] = book
	}
	book.Last = e.Seq
	sold := book.Totals.Sold
	book.Totals.Count(e)
	sold = book.Totals.Sold - sold
	b.Sold, b.SoldLast = b.Sold+sold, b.SoldLast+sold
	if e.Meter != "" && e.Door != ledger.DoorOffice {
		in.sight(b, e)
	}
}

// checkGrant holds an entry that adds float, or changes the box's limits, against what the office has granted.
func (in *intake) checkGrant(b *Box, e *ledger.Entry, before ledger.Control) {
	title, after := in.o.title(b), b.Books.Control
	switch grant := after.Granted - before.Granted; {
	case b.Renamed && e.Float > 0:
		in.badFloat(b, "added", "Entry %d adds %s of float after the box gave up this name.", e.Seq, in.o.Currency.Display(e.Float))
	case before.Office != title: // It had yet to enrol.
	case after.Office != title && in.sameOffice(after.Office):
		b.Renamed = true
	case after.Office != title:
		in.badFloat(b, "left", "Entry %d takes the box out of this office's control.", e.Seq)
	case e.Float > 0 && e.Float > grant || grant < 0:
		in.badFloat(b, "added", "Entry %d adds %s of float that the office did not grant.", e.Seq, in.o.Currency.Display(e.Float-grant))
	case grant > 0 && after.Granted > b.Granted:
		in.badFloat(b, "granted", "Entry %d claims grants of %s in all, where the office has granted %s. "+
			"That is to be expected only if the office was put back from a backup.",
			e.Seq, in.o.Currency.Display(after.Granted), in.o.Currency.Display(b.Granted))
	}
}

func (in *intake) sameOffice(title string) bool {
	return strings.HasSuffix(title, bundle.Title(in.o.key.Public(), ""))
}

// force moves the books past an entry that breaks their rules. Stopping there
// would hide every later sale of just the box that most needs watching.
func force(b *ledger.Books, e *ledger.Entry, hash ledger.Hash) {
	b.Seq, b.Hash, b.Unix, b.Receipt = e.Seq, hash, e.Unix, e.Receipt
	b.Float += e.Float
	b.Held += e.Held
	b.InFlight += e.InFlight
	if e.Control != nil {
		b.Control = *e.Control
	}
	b.Today.Day = e.Day
	b.Total.Count(e)
}

// compareFloat holds the box's own figure against the one that its entries give.
func (in *intake) compareFloat(b *Box, stated money.Amount) {
	off := stated - b.Books.Float
	if off != 0 && off != b.FloatOff {
		in.badFloat(b, "stated", "It says that it has %s of float, but its entries up to %d leave %s.",
			in.o.Currency.Display(stated), b.Books.Seq, in.o.Currency.Display(b.Books.Float))
	}
	b.FloatOff = off
}

func (in *intake) badFloat(b *Box, subject, format string, args ...any) {
	in.o.raise(in.tx, subject, Alert{Kind: AlertFloat, Box: b.Name, Text: fmt.Sprintf(format, args...)})
}
