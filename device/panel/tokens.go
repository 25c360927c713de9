package panel

import (
	"context"
	"fmt"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/keypad"
	"github.com/vendbox/vendbox/printer"
)

// copyTime is how long a token stays on the screen for someone who must write it down.
const copyTime = 3 * time.Minute

// print reports whether the slip is on paper. One that is not is never tried
// again, since it would come out for whoever is there by then.
func (d *dialogue) print(s printer.Slip) bool {
	// A box that is stopping finishes the slip in hand.
	ctx := context.WithoutCancel(d.ctx)
	if d.o.Printer == nil || d.outlook.noPaper.Load() && d.lacksPaper(ctx) {
		return false
	}
	err := d.o.Printer.Print(ctx, s)
	if d.outlook.noPaper.Store(err != nil); err != nil {
		d.o.Log.Warn("a slip was not printed", "error", err)
	}
	return err == nil
}

// handOver gives a sale's tokens on paper, or failing that on the screen. They
// count as collected only if the buyer was there to take the slip, or read to
// the last token and said so.
func (d *dialogue) handOver(e ledger.Entry, s printer.Slip, present bool) {
	collected := func() {
		if e.Receipt == 0 {
			return // A provider's copy of a sale made elsewhere.
		}
		if err := d.box.Collected(e); err != nil {
			d.o.Log.Warn("a token could not be marked as collected", "receipt", e.Receipt, "error", err)
		}
	}
	printed := d.print(s)
	if printed && present {
		collected()
	}
	switch {
	case len(e.Sale.Tokens) == 0:
		d.tell(d.text("no_token", "amount", d.amount(e.Sale.Amount)))
	case !printed:
		if d.page(d.drawTokens(e.Sale), copyTime) {
			collected()
		}
	case len(e.Sale.Tokens) == 1 && d.large():
		top, bottom := groups(e.Sale.Tokens[0].Digits)
		d.tell(d.text("take_token", "top", top, "bottom", bottom, "units", d.holds(e.Sale, e.Sale.Tokens[0])))
	default:
		// A printer that reports nothing may have printed nothing.
		if next := d.input(view{d.text("take_slip")}, noticeTime); next.is(keypad.Enter) {
			d.page(d.drawTokens(e.Sale), copyTime)
		} else if next.kind == swiped || next.isDigit() {
			d.again = &next
		}
	}
}

// page shows pages that turn only for Enter, and go round so that one press too
// many loses nothing. It reports whether the reader saw them all and pressed Back.
func (d *dialogue) page(pages view, limit time.Duration) (read bool) {
	for i := 0; ; {
		switch e := d.input(view{pages[i%len(pages)]}, limit); {
		case e.is(keypad.Enter):
			i++
		case e.isDigit():
			d.again = &e
			return false
		case d.leaving(e) != nil:
			return e.is(keypad.Back) && i >= len(pages)-1
		}
	}
}

func (d *dialogue) drawTokens(s *ledger.Sale) (v view) {
	if s.Tokens[0].Kind == ledger.TokenKeyChange {
		v = append(v, d.text("old_tokens_first"))
	}
	for i, t := range s.Tokens {
		screen := "token_of"
		if len(s.Tokens) == 1 {
			screen = "token"
		}
		top, bottom := groups(t.Digits)
		v = append(v, d.text(screen, "top", top, "bottom", bottom, "units", d.holds(s, t), "count", fmt.Sprintf("%d/%d", i+1, len(s.Tokens))))
	}
	return v
}

func (d *dialogue) holds(s *ledger.Sale, t ledger.Token) string {
	if t.Units == 0 {
		return ""
	}
	return d.units(t.Units, s.Resource)
}

// groups breaks a token into three groups of four and the rest.
func groups(digits string) (top, bottom string) {
	for i := range len(digits) {
		line := &top
		if i >= 12 {
			line = &bottom
		}
		if i%4 == 0 && *line != "" {
			*line += " "
		}
		*line += digits[i : i+1]
	}
	return top, bottom
}
