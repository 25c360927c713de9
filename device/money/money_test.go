package money_test

import (
	"errors"
	"math"
	"testing"

	"github.com/vendbox/vendbox/device/money"
)

func currency(t testing.TB, code string) money.Currency {
	t.Helper()
	c, err := money.Lookup(code)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestParseReadsNationalStyles(t *testing.T) {
	for _, c := range []struct {
		code, text string
		want       money.Amount
	}{
		{"ZAR", "50", 5000}, {"ZAR", " 50.5 ", 5050}, {"ZAR", "50,00", 5000}, {"ZAR", ".5", 50}, {"ZAR", "0.500", 50},
		{"ZAR", "R 1\u00a0219,33", 121933}, {"ZAR", "1,219.33", 121933}, {"ZAR", "1.219,33 ZAR", 121933},
		{"ZAR", "1'219.33", 121933}, {"ZAR", "1,000,000", 100000000}, {"UGX", "5000", 5000}, {"UGX", "5000.00", 5000},
		{"KWD", "1.500", 1500}, {"KWD", "1,5", 1500}, {"ZAR", "9999999999999.99", money.Max},
	} {
		if got, err := currency(t, c.code).Parse(c.text); got != c.want || err != nil {
			t.Errorf("%s %q = %d, %v; want %d", c.code, c.text, got, err, c.want)
		}
	}
}

func TestParseNeverGuessesOrRounds(t *testing.T) {
	for code, texts := range map[string][]string{
		"ZAR": {"", ".", "R", "-5", "1e3", "1,500", "1.500", "50.001", "1,23.45", "1.2.3", "5 0", "$5", "10000000000000", "NaN"},
		"UGX": {"0.5", "5,000"},
		"KWD": {"1,500", "0.0001"},
	} {
		for _, text := range texts {
			if got, err := currency(t, code).Parse(text); !errors.Is(err, money.ErrAmount) {
				t.Errorf("%s %q = %d, %v", code, text, got, err)
			}
		}
	}
}

func TestDisplay(t *testing.T) {
	for _, c := range []struct {
		code   string
		amount money.Amount
		want   string
	}{
		{"zar", 5000, "R50.00"}, {"ZAR", -5, "-R0.05"}, {"UGX", 5000, "USh 5000"}, {"KWD", 7, "KD 0.007"},
		{"NAD", 0, "N$0.00"}, {"ZAR", math.MinInt64, "-R92233720368547758.08"},
	} {
		if got := currency(t, c.code).Display(c.amount); got != c.want {
			t.Errorf("%d %s shows as %q, want %q", c.amount, c.code, got, c.want)
		}
	}
	if _, err := money.Lookup("rand"); !errors.Is(err, money.ErrCurrency) {
		t.Errorf("Lookup(rand): %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("1 219,33")
	f.Add("R1,000.500")
	currencies := []money.Currency{currency(f, "UGX"), currency(f, "ZAR"), currency(f, "KWD")}
	f.Fuzz(func(t *testing.T, text string) {
		for _, c := range currencies {
			if a, err := c.Parse(text); err == nil {
				if again, err := c.Parse(c.Display(a)); again != a || err != nil || a < 0 {
					t.Fatalf("%q is %d, which reads back as %d, %v", text, a, again, err)
				}
			}
		}
	})
}
