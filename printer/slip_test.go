package printer_test

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/vendbox/vendbox/printer"
)

func ExampleSlip() {
	var s printer.Slip
	s.Row("Meter", "01234567897")
	s.Rule()
	s.Token("12345678901234567890")
	s.Rule()
	s.Total("Paid", "R50.00")
	fmt.Print(s.Render(printer.Columns58))
	// Output:
	// Meter                01234567897
	// --------------------------------
	//     1234 5678 9012 3456 7890
	// --------------------------------
	// Paid                      R50.00
}

func TestLayout(t *testing.T) {
	for name, c := range map[string]struct {
		build func(*printer.Slip)
		want  string
	}{
		"wraps at spaces":       {func(s *printer.Slip) { s.Text("one two three four") }, "one two\nthree four\n"},
		"breaks a long word":    {func(s *printer.Slip) { s.Text("a 0123456789abc") }, "a\n0123456789\nabc\n"},
		"breaks after a hyphen": {func(s *printer.Slip) { s.Text("012-456-89abc") }, "012-456-\n89abc\n"},
		"value drops below":     {func(s *printer.Slip) { s.Row("Label", "12345") }, "Label\n     12345\n"},
		"value by last line":    {func(s *printer.Slip) { s.Row("Service fee", "1.00") }, "Service\nfee   1.00\n"},
		"empty adds nothing":    {func(s *printer.Slip) { s.Row("Name", " "); s.Center("") }, ""},
		"groups stay whole":     {func(s *printer.Slip) { s.Token("1111 22223333") }, "1111 2222\n   3333\n"},
		"accents count as one":  {func(s *printer.Slip) { s.Row("Rec\u0327u", "1") }, "Reçu     1\n"},
		"controls go":           {func(s *printer.Slip) { s.Text("a\x1b\x00\u202eb\r\nc") }, "ab c\n"},
	} {
		var s printer.Slip
		c.build(&s)
		if got := s.Render(10); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestNoLineOverflowsAndNoLetterIsLost(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[a-zé ]{0,80}[a-z]`)
		label, value := text.Draw(t, "label"), text.Draw(t, "value")
		columns := rapid.SampledFrom([]int{32, 42, 48}).Draw(t, "columns")
		var s printer.Slip
		s.Title(label)
		s.Row(label, value)
		got := s.Render(columns)
		for line := range strings.SplitSeq(got, "\n") {
			if utf8.RuneCountInString(line) > columns {
				t.Fatalf("%q overflows", line)
			}
		}
		squeeze := strings.NewReplacer(" ", "", "\n", "").Replace
		if squeeze(got) != squeeze(label+label+value) {
			t.Fatalf("letters changed:\n%s", got)
		}
	})
}

func TestSpell(t *testing.T) {
	for _, c := range []struct {
		page     printer.CodePage
		in, want string
	}{
		{printer.ASCII, "João Straße Œuvre", "Joao Strasse OEuvre"},
		{printer.ASCII, "€5 ₦200 2\u202f000 m³ ½", "EUR5 NGN200 2 000 m3 1/2"},
		{printer.ASCII, "Ng’ombe – Ọ̀yọ́ Ɔsu", "Ng'ombe - Oyo Osu"},
		{printer.ASCII, "水 \xff", "? ?"},
		{printer.CP437, "é ã €", "é a EUR"},
		{printer.CP850, "é ã €", "é ã EUR"},
		{printer.CP858, "e\u0301 ã €", "é ã €"},
		{printer.CP1252, "œ Ł \u0085\u009b", "œ L  "},
	} {
		if got := c.page.Spell(c.in); got != c.want {
			t.Errorf("%s: %q became %q, want %q", c.page, c.in, got, c.want)
		}
	}
}
