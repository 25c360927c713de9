package tariff

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/internal/intake"
	"github.com/vendbox/vendbox/device/money"
)

const nameRunesMax = 60

// fields reads the keys of one TOML table, and records what is wrong with them.
type fields struct {
	*reader
	node *intake.Node
}

// fieldsOf refuses every key of n that is not a known one.
func (r *reader) fieldsOf(n *intake.Node, known ...string) fields {
	if n.Kind != intake.TableNode {
		r.faults.Addf(n.Line, "%s: write it as a table, such as { %s = ... }", n.Key, known[0])
		return fields{r, &intake.Node{Kind: intake.ValueNode, Line: n.Line}}
	}
	for _, c := range n.Children {
		if !slices.Contains(known, c.Key) {
			r.faults.Addf(c.Line, "unknown key %.24q: the keys here are %s", c.Key, strings.Join(known, ", "))
		}
	}
	return fields{r, n}
}

func (f fields) has(key string) bool { return f.node.Child(key) != nil }

func (f fields) require(keys ...string) {
	for _, key := range keys {
		if !f.has(key) && f.node.Kind == intake.TableNode {
			f.faults.Addf(f.node.Line, "%s is missing", key)
		}
	}
}

// refuse records a fault on the line of key, or else on the table's.
func (f fields) refuse(key string, err error) {
	line := f.node.Line
	if n := f.node.Child(key); n != nil {
		line = n.Line
	}
	f.faults.Addf(line, "%s: %w", key, err)
}

// list returns the tables under key, of which there may be so many at most.
func (f fields) list(key string, most int) []*intake.Node {
	n := f.node.Child(key)
	switch {
	case n == nil:
		return nil
	case n.Kind != intake.ListNode:
		f.refuse(key, fmt.Errorf("write it as a list: [[%s]] or [{ ... }]", key))
		return nil
	case len(n.Children) > most:
		f.refuse(key, fmt.Errorf("there may be %d at most", most))
		return nil
	}
	return n.Children
}

// field parses the value of key, quoted or not. A missing key gives the zero value.
func field[T any](f fields, key string, parse func(string) (T, error)) T {
	var value T
	n := f.node.Child(key)
	if n == nil {
		return value
	}
	err := errors.New("write a single value")
	if n.Kind == intake.ValueNode {
		value, err = parse(intake.Clean(n.Text))
	}
	if err != nil {
		f.refuse(key, err)
	}
	return value
}

func (f fields) whole(key string, most int64) int64 {
	return field(f, key, func(s string) (int64, error) { return intake.Whole(s, 0, most) })
}

// either reports whether key holds yes rather than no.
func (f fields) either(key, no, yes string) bool {
	return field(f, key, func(s string) (bool, error) {
		if !strings.EqualFold(s, no) && !strings.EqualFold(s, yes) {
			return false, fmt.Errorf("%.24q is neither %s nor %s", s, no, yes)
		}
		return strings.EqualFold(s, yes), nil
	})
}

func (f fields) amount(key string) money.Amount {
	return field(f, key, func(s string) (money.Amount, error) {
		places := int32(f.table.currency.Decimals)
		d, err := parseDecimal(s, places)
		return money.Amount(d.Shift(places).IntPart()), err
	})
}

func parseName(s string) (string, error) {
	if s == "" || utf8.RuneCountInString(s) > nameRunesMax {
		return "", fmt.Errorf("a name has 1 to %d characters", nameRunesMax)
	}
	return s, nil
}

func parsePrice(s string) (decimal.Decimal, error) {
	d, err := parseDecimal(s, priceDecimals)
	if err == nil && d.IsZero() {
		err = errors.New("it must be more than zero; for units at no cost use free_units")
	}
	return d, err
}

func parsePercent(s string) (decimal.Decimal, error) {
	d, err := parseDecimal(strings.TrimSuffix(s, "%"), percentDecimals)
	if err == nil && d.GreaterThan(decimal.New(100, 0)) {
		err = fmt.Errorf("%s is more than 100 percent", d)
	}
	return d, err
}

// ParseTime reads a date, or a date and time, such as 2026-07-01 or
// 2026-07-01T06:00:00+02:00. One with no offset is in the given zone.
func ParseTime(s string, zone *time.Location) (time.Time, error) {
	// A Title has a space before the time, and another before the offset.
	iso := strings.ToUpper(strings.Replace(strings.Replace(strings.TrimSpace(s), " ", "T", 1), " ", "", 1))
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		t, err := time.ParseInLocation(layout, iso, zone)
		if err != nil {
			continue
		}
		// Where summer time skips midnight, the library may answer with the evening before.
		if layout == time.DateOnly && t.Format(layout) != iso {
			t = t.Add(time.Hour)
		}
		if t.Unix() < 0 || t.Unix() > unixMax {
			return time.Time{}, fmt.Errorf("%q is outside the years 1970 to 2285", s)
		}
		return t.Truncate(time.Second), nil
	}
	return time.Time{}, fmt.Errorf("%.40q is not a date such as 2026-07-01 or 2026-07-01T00:00:00+02:00", s)
}
