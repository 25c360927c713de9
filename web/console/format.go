package console

import (
	"fmt"
	"html/template"
	"regexp"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

// formats are the functions that every template has.
func (c *console) formats() template.FuncMap {
	return template.FuncMap{
		"link":     link,
		"sentence": func(err error) template.HTML { return withCode(sentence(err)) },
		"capital":  capital,
		"groups":   groups,
		"key":      keyOf,
		"options":  options,
		"what":     whatHappened,
		"money":    c.money,
		"negated":  func(a money.Amount) money.Amount { return -a },
		"figure":   func(a money.Amount) string { return c.box.Currency().Format(a) },
		"currency": func() string { return c.box.Currency().Code },
		"units":    c.units,
		"resource": func(i int) sts.Resource { return sts.Resource(i) },
		"when":     c.when,
		"unix":     func(seconds int64) string { return c.when(time.Unix(seconds, 0)) },
		"add":      func(a, b uint64) uint64 { return a + b },
	}
}

var longNumber = regexp.MustCompile(`[0-9]{5,}`)

// money parts the thousands of a long amount with a narrow space, which no
// country mistakes for a decimal mark.
func (c *console) money(a money.Amount) string {
	return longNumber.ReplaceAllStringFunc(c.box.Currency().Display(a), func(digits string) string {
		for i := len(digits) - 3; i > 0; i -= 3 {
			digits = digits[:i] + "\u202f" + digits[i:]
		}
		return digits
	})
}

func (c *console) when(t time.Time) string {
	return t.In(c.box.Location()).Format("2006-01-02 15:04")
}

func (c *console) units(u tariff.Units, r sts.Resource) string {
	if r.IsCurrency() {
		return u.Format(r) + " " + c.box.Currency().Code
	}
	return u.Format(r) + " " + r.Unit()
}

func capital(text any) string {
	s := fmt.Sprint(text)
	if s == "" {
		return s
	}
	first, size := utf8.DecodeRuneInString(s)
	return string(unicode.ToUpper(first)) + s[size:]
}

// sentence words an error for an operator, without the names of packages.
func sentence(err error) string {
	text := strings.NewReplacer("bad request: ", "", "not found: ", "", "vend: ", "", "sts: ", "", "hsm: ", "", "printer: ", "", "store: ", "", "clock: ", "").Replace(err.Error())
	return strings.TrimSuffix(capital(withoutTracks(text, "that card cannot be used here")), ".") + "."
}

var backquoted = regexp.MustCompile("`([^`]+)`")

// withCode sets apart the commands that an error names between backquotes.
func withCode(text string) template.HTML {
	return template.HTML(backquoted.ReplaceAllString(template.HTMLEscapeString(text), "<code>$1</code>"))
}

// groups splits a token into the fours in which it is read out and typed.
func groups(digits string) (fours []string) {
	for ; len(digits) > 4; digits = digits[4:] {
		fours = append(fours, digits[:4])
	}
	return append(fours, digits)
}

func keyOf(c sts.Config) string {
	if c.IsZero() {
		return "not known"
	}
	return fmt.Sprintf("%s, TI\u00a0%02d, EA\u00a0%02d", c.Key(), c.TI, c.EA)
}

// options takes values and labels in turn.
func options(pairs ...string) (all []option) {
	for i := 0; i+1 < len(pairs); i += 2 {
		all = append(all, option{pairs[i], pairs[i+1]})
	}
	return all
}

func resourceOptions() (all []option) {
	for r := sts.Electricity; r <= sts.TimeCurrency; r++ {
		all = append(all, option{r.String(), spaced(r.String())})
	}
	return all
}

// spaced turns a word such as "clear-tamper" into "Clear tamper".
func spaced(word string) string {
	return capital(strings.NewReplacer("api-", "API ", "-", " ").Replace(word))
}

// whatHappened names a ledger entry in a word or two.
func whatHappened(e ledger.Entry) string {
	switch {
	case e.Kind == ledger.KindSale:
		return "Sale"
	case e.Kind == ledger.KindGenesis:
		return "Ledger started"
	case e.Kind == ledger.KindEngineering && e.Action == "keychange":
		return "Key change"
	case e.Action != "":
		return spaced(e.Action)
	}
	return spaced(string(e.Kind))
}
