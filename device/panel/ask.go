package panel

import (
	"errors"
	"slices"
	"strings"

	"github.com/vendbox/vendbox/device/magstripe"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/keypad"
)

const (
	meterDigitsMax  = 35 // An IDRecord.
	amountDigitsMax = 9
	secretDigitsMax = 40 // More than any PIN or card has, so that a long one is refused and not cut.
)

// field is a number to be typed.
type field struct {
	screen    string
	digitsMax int
	masked    bool
	optional  bool // Enter alone is an answer.
	decimals  int
	// swipe, if set, turns a card into the answer, or into the reason that it is none.
	swipe func(magstripe.Card) (string, error)
	// draw, if set, takes the place of screen.
	draw func(typed string) view
}

// ask returns what is typed before Enter. Back erases a digit, and with none
// left goes back a step, since a 3x4 keypad has no other key for either.
func (d *dialogue) ask(f field) (string, error) {
	for typed := ""; ; {
		e := d.input(d.drawField(f, typed), patience)
		whole, fraction, pointed := strings.Cut(typed, ".")
		switch {
		case e.isDigit() && (pointed && len(fraction) < f.decimals || !pointed && len(whole) < f.digitsMax):
			typed += string(e.key)
		case e.is(keypad.Point) && f.decimals > 0 && !pointed:
			typed += "."
		case (e.is(keypad.Back) || e.is(keypad.Erase)) && typed != "":
			typed = typed[:len(typed)-1]
		case e.is(keypad.Enter) && (typed != "" || f.optional):
			return typed, nil
		case e.kind == swiped && f.swipe != nil:
			answer, err := f.swipe(e.card)
			if err == nil || errors.Is(err, errLeft) {
				return answer, err
			}
			d.explain(err)
		default:
			if err := d.leaving(e); err != nil {
				return "", err
			}
		}
	}
}

func (d *dialogue) drawField(f field, typed string) view {
	if f.draw != nil {
		return f.draw(typed)
	}
	if f.masked {
		typed = strings.Repeat("*", len(typed))
	}
	if len(typed) < d.columns {
		typed += "_"
	}
	return view{d.text(f.screen, "typed", typed[max(0, len(typed)-d.columns):])}
}

// askMeter returns a meter in a form that the box reads.
func (d *dialogue) askMeter() (string, error) {
	return d.ask(field{screen: "ask_meter", digitsMax: meterDigitsMax, swipe: meterOf})
}

func meterOf(card magstripe.Card) (string, error) {
	switch {
	case card.Kind != magstripe.Meter:
		return "", wrongCard(card)
	case card.Meter.Config.IsZero():
		return string(card.Meter.PAN), nil
	}
	return card.Meter.IDRecord(), nil
}

func wrongCard(card magstripe.Card) error {
	switch card.Kind {
	case magstripe.Bank:
		return refusal("bank_card")
	case magstripe.Misread:
		return refusal("misread")
	default:
		return refusal("wrong_card")
	}
}

// askAmount reads whole currency, with decimals where the keypad has a point.
// No amount at all is zero.
func (d *dialogue) askAmount(f field) (money.Amount, error) {
	c := d.box.Currency()
	f.digitsMax, f.decimals = amountDigitsMax, c.Decimals
	typed, err := d.ask(f)
	if err != nil {
		return 0, err
	}
	// Padded to the minor unit, 1.500 cannot be taken for fifteen hundred.
	whole, fraction, _ := strings.Cut(typed, ".")
	return money.Currency{}.Parse("0" + whole + fraction + strings.Repeat("0", c.Decimals-len(fraction)))
}

// item is one line of a menu. Its key is the same whatever else is on offer.
// One with no key is a heading.
type item struct {
	key    keypad.Key
	screen string
	hidden bool
	run    func() error
}

// menu runs the item chosen, and offers the menu again if that goes back.
func (d *dialogue) menu(items ...item) error {
	items = slices.DeleteFunc(items, func(it item) bool { return it.hidden })
	for v := d.drawMenu(items); ; {
		e := d.input(v, patience)
		if err := d.leaving(e); err != nil {
			return err
		}
		if e.is(keypad.Enter) {
			v = slices.Concat(v[1:], v[:1])
		} else if i := slices.IndexFunc(items, func(it item) bool { return it.run != nil && e.is(it.key) }); i >= 0 {
			if err := items[i].run(); !errors.Is(err, errBack) {
				return err
			}
		}
	}
}

func (d *dialogue) drawMenu(items []item) (v view) {
	var lines []string
	for _, it := range items {
		lines = append(lines, d.text(it.screen, "key", string(it.key))[0])
	}
	if !d.large() {
		return slices.Collect(slices.Chunk(append(lines, d.text("menu_keys")[0]), 2))
	}
	foot := d.text("menu_keys")[0]
	if len(lines) >= largeRows {
		foot = d.text("menu_more")[0]
	}
	for some := range slices.Chunk(lines, largeRows-1) {
		p := make(page, largeRows)
		copy(p, some)
		p[largeRows-1] = foot
		v = append(v, p)
	}
	return v
}

// option is a fixed answer: what the screen calls it, and what the ledger does.
type option struct{ screen, value string }

// pick returns the value chosen. Past nine options, 0 leads to the rest.
func (d *dialogue) pick(heading string, options []option) (value string, err error) {
	const keys = 9
	items := []item{{screen: heading}}
	for i, o := range options[:min(len(options), keys)] {
		items = append(items, item{key: '1' + keypad.Key(i), screen: o.screen, run: func() error { value = o.value; return nil }})
	}
	if len(options) > keys {
		items = append(items, item{key: '0', screen: "item_others", run: func() (err error) { value, err = d.pick(heading, options[keys:]); return err }})
	}
	err = d.menu(items...)
	return value, err
}
