package panel

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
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

// lastToken gives a meter's last sale again, after any earlier ones that were
// never collected. It asks the provider only about a meter that never bought here.
func (d *dialogue) lastToken(meter string) error {
	d.show(d.text("wait"))
	last, err := d.box.ReprintLast(d.who, meter)
	if errors.Is(err, vend.ErrNotFound) {
		if pending, _ := d.box.AwaitsAnswer(d.who, meter); pending {
			return refusal("pending")
		}
		if last, err = d.box.ReprintOnline(d.ctx, d.who, meter); err != nil && !errors.Is(err, vend.ErrOffline) {
			err = refusal("no_last_token")
		}
	}
	if err != nil {
		return err
	}
	var sales []ledger.Entry
	waiting, _ := d.box.Uncollected(d.who, meter) // Without them the last is still worth having.
	for _, id := range slices.DeleteFunc(waiting, func(id string) bool { return id == last.Sale.ID }) {
		if e, err := d.box.Reprint(d.who, id); err == nil {
			sales = append(sales, e)
		}
	}
	d.handOver(d.o.Slips.Copy, true, append(sales, last)...)
	return nil
}

// shownToken is a token and what it holds.
type shownToken struct {
	top, bottom, units string
	keyChange          bool
}

// handOver gives tokens on paper, or failing that on the screen. They count as
// collected only if the buyer was there to take the slip, or read to the last
// token and said so.
func (d *dialogue) handOver(slipFor func(ledger.Entry) printer.Slip, present bool, sales ...ledger.Entry) {
	var tokens []shownToken
	printed := true
	for _, e := range sales {
		printed = printed && d.print(slipFor(e))
		for _, t := range e.Sale.Tokens {
			shown := shownToken{keyChange: t.Kind == ledger.TokenKeyChange}
			if shown.top, shown.bottom = groups(t.Digits); t.Units > 0 {
				shown.units = d.units(t.Units, e.Sale.Resource)
			}
			tokens = append(tokens, shown)
		}
	}
	if printed && present {
		d.markCollected(sales)
	}
	switch {
	case len(tokens) == 0:
		d.tell(d.text("no_token", "amount", d.amount(sales[0].Sale.Amount)))
	case !printed:
		if d.page(d.drawTokens(tokens)) {
			d.markCollected(sales)
		}
	case len(tokens) == 1 && d.large():
		d.tell(d.text("take_token", "top", tokens[0].top, "bottom", tokens[0].bottom, "units", tokens[0].units))
	default:
		// A printer that reports nothing may have printed nothing.
		if next := d.input(view{d.text("take_slip")}, noticeTime); next.is(keypad.Enter) {
			d.page(d.drawTokens(tokens))
		} else if next.kind == swiped || next.isDigit() {
			d.handBack(next)
		}
	}
}

func (d *dialogue) markCollected(sales []ledger.Entry) {
	for _, e := range sales {
		if err := d.box.Collected(e); err != nil {
			d.o.Log.Warn("a token could not be marked as collected", "receipt", e.Receipt, "error", err)
		}
	}
}

// page shows pages that turn only for Enter, and go round so that one press too
// many loses nothing. It reports whether the reader saw them all and pressed Back.
func (d *dialogue) page(pages view) (read bool) {
	for i := 0; ; {
		switch e := d.input(view{pages[i%len(pages)]}, copyTime); {
		case e.is(keypad.Enter):
			i++
		case e.isDigit():
			d.handBack(e)
			return false
		case d.leaving(e) != nil:
			return e.is(keypad.Back) && i >= len(pages)-1
		}
	}
}

func (d *dialogue) drawTokens(tokens []shownToken) (v view) {
	if tokens[0].keyChange {
		v = append(v, d.text("old_tokens_first"))
	}
	screen := "token_of"
	if len(tokens) == 1 {
		screen = "token"
	}
	for i, t := range tokens {
		count := shortest(countWidth, fmt.Sprintf("%d/%d", i+1, len(tokens)), fmt.Sprint(i+1))
		v = append(v, d.text(screen, "top", t.top, "bottom", t.bottom, "units", t.units, "count", count))
	}
	return v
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
