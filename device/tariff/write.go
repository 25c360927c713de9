package tariff

import (
	"bytes"
	"fmt"
	"strings"
	"time"
)

// TOML writes the table in one canonical form, which Parse reads back the same.
func (t *Table) TOML() []byte {
	var b bytes.Buffer
	fmt.Fprintf(&b, "currency = %s\n", quoted(t.currency.Code))
	entries := t.entries()
	if len(entries) == 0 {
		b.WriteString("tariff = []\n")
	}
	for _, x := range entries {
		b.Write(x.entry(x.assignments()))
	}
	return b.Bytes()
}

const withdrawal = "withdrawn = true"

// Withdrawal returns the tariff file that takes t out of a table.
func (t *Tariff) Withdrawal() []byte { return t.entry(assignments{withdrawal}) }

func (t *Tariff) entry(terms assignments) []byte {
	from := t.From
	if _, offset := from.Zone(); offset%60 != 0 {
		from = from.UTC() // TOML has no seconds in an offset.
	}
	return fmt.Appendf(nil, "\n[[tariff]]\nsgc = %d\nti = %d\nresource = %s\nfrom = %s\n%s\n",
		uint32(t.SGC), t.TI, quoted(t.Resource.String()), from.Format(time.RFC3339), strings.Join(terms, "\n"))
}

// quoted is enough for cleaned text, which has no control characters.
func quoted(s string) string {
	return `"` + strings.ReplaceAll(strings.ReplaceAll(s, `\`, `\\`), `"`, `\"`) + `"`
}

type assignments []string

func (a *assignments) set(present bool, key, value string) {
	if present {
		*a = append(*a, key+" = "+value)
	}
}

func (a *assignments) inline() string { return "{ " + strings.Join(*a, ", ") + " }" }

func inlineList[T any](items []T, fill func(*assignments, T)) string {
	tables := make([]string, len(items))
	for i, item := range items {
		var a assignments
		fill(&a, item)
		tables[i] = a.inline()
	}
	return "[" + strings.Join(tables, ", ") + "]"
}

func (t *Tariff) assignments() assignments {
	if t.withdrawn {
		return assignments{withdrawal}
	}
	var a, fee assignments
	a.set(t.Name != "", "name", quoted(t.Name))
	a.set(!t.Resource.IsCurrency(), "steps", inlineList(t.steps, func(a *assignments, s step) {
		a.set(s.upTo > 0, "up_to", quoted(s.upTo.Format(t.Resource)))
		a.set(true, "price", quoted(s.price.String()))
	}))
	a.set(len(t.taxes) > 0, "taxes", inlineList(t.taxes, func(a *assignments, x tax) {
		a.set(true, "name", quoted(x.name))
		a.set(x.perUnit.IsZero(), "percent", quoted(x.percent.String()))
		a.set(!x.perUnit.IsZero(), "per_unit", quoted(x.perUnit.String()))
		a.set(x.inCharges, "in_charges", "true")
	}))
	a.set(t.taxIncluded, "prices_include_tax", "true")
	a.set(len(t.charges) > 0, "charges", inlineList(t.charges, func(a *assignments, c charge) {
		a.set(true, "name", quoted(c.name))
		a.set(true, "amount", quoted(t.currency.Format(c.amount)))
		a.set(true, "per", quoted(c.period()))
	}))
	fee.set(true, "name", quoted(t.fee.name))
	fee.set(t.fee.amount > 0, "amount", quoted(t.currency.Format(t.fee.amount)))
	fee.set(!t.fee.percent.IsZero(), "percent", quoted(t.fee.percent.String()))
	a.set(len(fee) > 1, "fee", fee.inline())
	a.set(!t.arrearsPercent.IsZero(), "arrears_percent", quoted(t.arrearsPercent.String()))
	a.set(t.free > 0, "free_units", quoted(t.free.Format(t.Resource)))
	a.set(t.least > 0, "min_amount", quoted(t.currency.Format(t.least)))
	a.set(t.most > 0, "max_amount", quoted(t.currency.Format(t.most)))
	a.set(true, "round_units", quoted(t.rounding()))
	return a
}

func (c charge) period() string {
	if c.monthly {
		return "month"
	}
	return "day"
}

func (t *Tariff) rounding() string {
	if t.roundDown {
		return "down"
	}
	return "up"
}
