package panel

import (
	"slices"
	"strings"

	"github.com/vendbox/vendbox/device/display"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

const (
	largeColumns, largeRows = 20, 4
	// The room that the catalogue keeps for these.
	amountWidth = 10
	unitsWidth  = 11
	labelWidth  = 9
	countWidth  = 3
)

// page is what the display shows at one time.
type page = []string

// view is the pages of one screen, which take turns.
type view []page

// note is a remark on a screen: its third line on a large display, and a page
// of its own on a small one.
type note struct {
	page
	urgent bool // On a small display it comes before the screen itself.
}

func (d *dialogue) large() bool { return d.columns >= largeColumns && d.rows >= largeRows }

func (d *dialogue) text(key string, pairs ...string) page {
	return d.o.Words.Screen(key, d.columns, d.rows, pairs...)
}

func (d *dialogue) note(key string, pairs ...string) note { return note{page: d.text(key, pairs...)} }

func (d *dialogue) warning(key string, pairs ...string) note {
	return note{d.text(key, pairs...), true}
}

// annotated returns a screen with a page for each of its notes.
func (d *dialogue) annotated(notes []note, key string, pairs ...string) (v view) {
	with := func(line string) page { return d.text(key, append(slices.Clip(pairs), "note", line)...) }
	for _, n := range notes {
		switch {
		case d.large():
			v = append(v, with(n.page[0]))
		case n.urgent:
			v = append(v, n.page, with(""))
		default:
			v = append(v, with(""), n.page)
		}
	}
	if v == nil {
		return view{with("")}
	}
	return v
}

// show has no use for an error: the display's driver reports its own health,
// and a buyer who cannot see the screen still gets a slip.
func (d *dialogue) show(p page) {
	if d.o.Display != nil {
		_ = d.o.Display.Show(p)
	}
}

// amount drops an empty fraction and then the symbol, but never a digit.
func (d *dialogue) amount(a money.Amount) string {
	c := d.box.Currency()
	zeros := "." + strings.Repeat("0", c.Decimals)
	return shortest(amountWidth, c.Display(a), strings.TrimSuffix(c.Display(a), zeros), strings.TrimSuffix(c.Format(a), zeros))
}

func (d *dialogue) units(u tariff.Units, r sts.Resource) string {
	if r.IsCurrency() {
		const unitsInMajor = 100_000
		return d.amount(money.Amount(u) / (unitsInMajor / d.box.Currency().Major(1)))
	}
	return shortest(unitsWidth, u.Format(r)+" "+r.Unit(), u.Format(r)+r.Unit(), u.Format(r))
}

// shortest returns the first form that fits, or else the last.
func shortest(width int, forms ...string) (form string) {
	for _, form = range forms {
		if form = display.Spell(form); len(form) <= width {
			break
		}
	}
	return form
}

// clip cuts a name, which unlike a figure is still of use without its end.
func clip(name string, width int) string {
	name = display.Spell(name)
	return strings.TrimSpace(name[:min(len(name), width)])
}
