package tariff

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/shopspring/decimal"
)

// ChangeKind says what an import does with one tariff.
type ChangeKind string

// The kinds of change.
const (
	Added   ChangeKind = "added"
	Changed ChangeKind = "changed" // It replaces a tariff with the same start.
	Same    ChangeKind = "same"
)

// Change is one tariff of an import, set against what it takes over from.
type Change struct {
	Kind        ChangeKind
	New         *Tariff
	Old         *Tariff // The tariff that it replaces or follows. Nil if it is the first.
	Differences []Difference
}

// Difference is a term that a change adds, alters or drops.
type Difference struct {
	Name     string
	Old, New string // Empty where that tariff lacks the term.
	Warning  string // Set where the change is large enough to be a typing mistake.
}

// jumpPercent is above a usual yearly increase, and below a slipped digit.
const jumpPercent = 25

// Changes previews Merge: it returns one Change for each tariff of newer.
func (t *Table) Changes(newer *Table) []Change {
	merged := t.Merge(newer)
	changes := make([]Change, len(newer.tariffs))
	for i, x := range newer.tariffs {
		c := Change{Kind: Added, New: merged.inForce(x)}
		c.Old = c.New.earlier
		if old := t.inForce(x); old != nil && old.From.Equal(x.From) {
			c.Kind, c.Old = Changed, old
		}
		c.Differences = differences(c.Old, c.New)
		if c.Kind == Changed && len(c.Differences) == 0 {
			c.Kind = Same
		}
		changes[i] = c
	}
	return changes
}

func differences(old, next *Tariff) []Difference {
	var before []Term
	if old != nil {
		before = old.Terms()
	}
	var all []Difference
	for _, term := range next.Terms() {
		d := Difference{Name: term.Name, New: term.Value}
		if i := slices.IndexFunc(before, func(b Term) bool { return b.slot == term.slot }); i >= 0 {
			d.Old, d.Warning = before[i].Value, jump(before[i].size, term.size)
			if before[i].Name != term.Name {
				d.Old += " (" + strings.ToLower(before[i].Name[:1]) + before[i].Name[1:] + ")"
			}
			before = slices.Delete(before, i, i+1)
		} else if old != nil && !term.size.IsZero() {
			d.Warning = "the tariff before had none"
		}
		if d.Old != d.New {
			all = append(all, d)
		}
	}
	for _, term := range before {
		d := Difference{Name: term.Name, Old: term.Value}
		if !term.size.IsZero() {
			d.Warning = "it is dropped"
		}
		all = append(all, d)
	}
	return all
}

func jump(old, next decimal.Decimal) string {
	if old.IsZero() {
		return ""
	}
	switch percent := next.Sub(old).Shift(2).DivRound(old, 0); {
	case percent.GreaterThanOrEqual(decimal.New(100, 0)):
		return next.DivRound(old, 1).String() + " times as much"
	case percent.IntPart() > jumpPercent:
		return "up " + percent.String() + "%"
	case percent.IntPart() < -jumpPercent:
		return "down " + percent.Neg().String() + "%"
	}
	return ""
}

// String gives the change on one line, and each difference on a line below it.
func (c Change) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s: %s", c.Kind, c.New.Title())
	for _, d := range c.Differences {
		fmt.Fprintf(&b, "\n  %s: %s", d.Name, cmp.Or(d.New, "none"))
		if d.Old != "" {
			b.WriteString("; was " + d.Old)
		}
		if d.Warning != "" {
			b.WriteString("; CHECK: " + d.Warning)
		}
	}
	return b.String()
}
