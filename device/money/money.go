// Package money counts money in whole minor units, and reads and writes it in
// a currency's own number of decimals.
package money

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Amount is a count of minor units: cents of a rand, fils of a dinar.
type Amount int64

// Max is the largest amount that Parse accepts. It leaves room to add
// thousands of such amounts without overflow, and JSON carries it exactly.
const Max Amount = 999_999_999_999_999

var (
	// ErrCurrency is returned for a code that is not in the table of currencies.
	ErrCurrency = errors.New("unknown currency")
	// ErrAmount is returned for text that is not exactly one amount of the currency.
	ErrAmount = errors.New("not an amount")
)

// Currency is an ISO 4217 currency.
type Currency struct {
	Code     string // "ZAR"
	Decimals int    // digits of the minor unit: 0, 2 or 3
	Symbol   string // "R"; ASCII, since displays and printers show it
	Numeric  string // "710"
}

// Parse reads an amount that is not negative, such as "50", "50.00", "50,00",
// "1 219,33", "1,219.33" or "R50". It never rounds, and it refuses "1,500"
// where that could be either one and a half or fifteen hundred.
func (c Currency) Parse(s string) (Amount, error) {
	whole, fraction, err := splitNumber(c.trimSymbol(s), c.Decimals)
	if err != nil {
		return 0, fmt.Errorf("%.24q is %w: %w", s, ErrAmount, err)
	}
	fraction = strings.TrimRight(fraction, "0")
	if len(fraction) > c.Decimals {
		return 0, fmt.Errorf("%.24q is %w: %s has %d decimals", s, ErrAmount, c.Code, c.Decimals)
	}
	n, err := strconv.ParseInt("0"+whole+fraction+strings.Repeat("0", c.Decimals-len(fraction)), 10, 64)
	if err != nil || Amount(n) > Max {
		return 0, fmt.Errorf("%.24q is %w: it is too large", s, ErrAmount)
	}
	return Amount(n), nil
}

func (c Currency) trimSymbol(s string) string {
	s = strings.TrimSpace(s)
	for _, mark := range []string{c.Code, c.Symbol} {
		if mark == "" {
			continue
		}
		if rest, ok := strings.CutPrefix(s, mark); ok {
			return strings.TrimSpace(rest)
		}
		if rest, ok := strings.CutSuffix(s, mark); ok {
			return strings.TrimSpace(rest)
		}
	}
	return s
}

// Format writes a with a decimal point and nothing else: "1219.33".
func (c Currency) Format(a Amount) string {
	digits, negative := strings.CutPrefix(strconv.FormatInt(int64(a), 10), "-")
	if c.Decimals > 0 {
		digits = strings.Repeat("0", max(0, c.Decimals+1-len(digits))) + digits
		point := len(digits) - c.Decimals
		digits = digits[:point] + "." + digits[point:]
	}
	if negative {
		return "-" + digits
	}
	return digits
}

// Display writes a for a person: "R50.00", "TSh 3000.00", "-R1.50".
func (c Currency) Display(a Amount) string {
	symbol := c.Symbol
	if symbol == "" {
		symbol = c.Code
	}
	if last, _ := utf8.DecodeLastRuneInString(symbol); len(symbol) > 1 && unicode.IsLetter(last) {
		symbol += " "
	}
	digits, negative := strings.CutPrefix(c.Format(a), "-")
	if negative {
		return "-" + symbol + digits
	}
	return symbol + digits
}

// Major returns n whole units of the currency, such as the value of a note.
func (c Currency) Major(n int64) Amount {
	for range c.Decimals {
		n *= 10
	}
	return Amount(n)
}
