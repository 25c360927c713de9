package vend

import (
	"fmt"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

// meterTally sums up what a meter list changes, since nobody reads a preview
// of thousands of lines.
type meterTally struct {
	tariffs *tariff.Table
	now     time.Time

	rekeyed, movedBack, blocked, unblocked, unpriced, owing meterCount
	owedBefore, owedAfter                                   money.Amount
}

// meterCount counts meters, and keeps the first as an example.
type meterCount struct {
	n     int
	first string
}

func (c *meterCount) add(counts bool, number string) {
	if !counts {
		return
	}
	if c.n++; c.n == 1 {
		c.first = number
	}
}

func (c meterCount) say(lines []string, what string) []string {
	switch c.n {
	case 0:
		return lines
	case 1:
		return append(lines, fmt.Sprintf("%s: meter %s.", what, c.first))
	}
	return append(lines, fmt.Sprintf("%s: %d meters, such as %s.", what, c.n, c.first))
}

func (t *meterTally) count(was, m *ledger.Meter) {
	rekeyed := !was.Config.IsZero() && !sameKey(was.Config, m.Config)
	back := rekeyed && slices.ContainsFunc(was.Earlier, func(old sts.Config) bool { return sameKey(old, m.Config) })
	t.rekeyed.add(rekeyed && !back, m.Number)
	t.movedBack.add(back, m.Number)
	t.blocked.add(was.Blocked == "" && m.Blocked != "", m.Number)
	t.unblocked.add(was.Blocked != "" && m.Blocked == "", m.Number)
	_, unpriced := t.tariffs.Find(m.Config.SGC, m.Config.TI, m.Resource, t.now)
	t.unpriced.add(unpriced != nil, m.Number)
	if was.Usage.Arrears != m.Usage.Arrears {
		t.owing.add(true, m.Number)
		t.owedBefore += was.Usage.Arrears
		t.owedAfter += m.Usage.Arrears
	}
}

func (t *meterTally) notes(in money.Currency) (lines []string) {
	lines = t.rekeyed.say(lines, "Recorded on another key, with no key change made")
	lines = t.owing.say(lines, fmt.Sprintf("Arrears go from %s to %s in all", in.Display(t.owedBefore), in.Display(t.owedAfter)))
	lines = t.blocked.say(lines, "Blocked")
	lines = t.unblocked.say(lines, "No longer blocked")
	return t.unpriced.say(lines, "With no tariff in force on this box")
}

// A list made before a key change would otherwise undo its record in silence,
// and every later token would be refused by the meter.
func (t *meterTally) warnings() []string {
	return t.movedBack.say(nil, "The list may be older than a key change. Put back on a key that was left")
}
