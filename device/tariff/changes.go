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
	Added     ChangeKind = "added"
	Changed   ChangeKind = "changed" // It replaces a tariff with the same start.
	Withdrawn ChangeKind = "withdrawn"
	Same      ChangeKind = "same"
)

// Change is one tariff of an import, set against what it takes over from.
type Change struct {
	Kind        ChangeKind
	Title       string // As Tariff.Title.
	Note        string // What else to know of when it applies, if anything.
	Differences []Difference
}

// Doubtful reports whether any difference carries a warning.
func (c Change) Doubtful() bool {
	return slices.ContainsFunc(c.Differences, func(d Difference) bool { return d.Warning != "" })
}

// Difference is a term that a change adds, alters or drops.
type Difference struct {
	Name     string
	Old, New string // Empty where that tariff lacks the term.
	Warning  string // Set where the change is large enough to be a typing mistake.
}

// jumpPercent is above a usual yearly increase, and below a slipped digit.
const jumpPercent = 25

// Changes previews Merge: it returns one Change for each tariff that newer
// holds or withdraws.
func (t *Table) Changes(newer *Table) []Change {
	merged := t.Merge(newer)
	var changes []Change
	for _, x := range newer.tariffs {
		c, old := Change{Kind: Changed, Title: x.Title()}, t.like(x)
		if old == nil {
			c.Kind, old = Added, merged.like(x).earlier
		}
		if c.Differences = differences(old, x); c.Kind == Changed && len(c.Differences) == 0 {
			c.Kind = Same
		}
		// A file with no start, or last year's, would else seem to set today's price.
		if next := merged.following(x); c.Kind != Same && next != nil && newer.like(next) == nil {
			c.Note = "It applies only until a tariff that is already loaded takes over: " + next.Title() + "."
		}
		changes = append(changes, c)
	}
	for _, x := range newer.withdrawn {
		changes = append(changes, withdrawing(x.Title(), t.like(x), merged.inForce(x)))
	}
	return changes
}

func withdrawing(title string, old, instead *Tariff) Change {
	switch {
	case old == nil:
		return Change{Kind: Same, Title: title, Note: "There is no tariff with this start to withdraw."}
	case instead == nil:
		return Change{Kind: Withdrawn, Title: title, Differences: []Difference{
			{Name: "Price", Old: old.priceTerms()[0].Value, Warning: "no tariff takes its place"},
		}}
	}
	return Change{Kind: Withdrawn, Title: title, Note: "The tariff before it applies instead: " + instead.Title() + ".", Differences: differences(old, instead)}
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
			d.Warning = "it is new"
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
	fmt.Fprintf(&b, "%s: %s", c.Kind, c.Title)
	if c.Note != "" {
		b.WriteString("\n  " + c.Note)
	}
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
