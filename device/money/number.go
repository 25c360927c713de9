package money

import (
	"errors"
	"strings"
)

var (
	errDigits    = errors.New("write digits, with a point before any decimals")
	errNegative  = errors.New("it is negative")
	errGroups    = errors.New("thousands come in groups of three digits")
	errAmbiguous = errors.New("the mark could stand for thousands or for decimals, so write it without a thousands mark")
)

// splitNumber returns the digits before and after the decimal mark of a number
// written in any of the usual national styles.
func splitNumber(s string, decimals int) (whole, fraction string, err error) {
	if strings.HasPrefix(s, "-") {
		return "", "", errNegative
	}
	s = strings.Map(plainGroupMark, s)
	if strings.Trim(s, "0123456789., ") != "" || !strings.ContainsAny(s, "0123456789") {
		return "", "", errDigits
	}
	whole = s
	if i := strings.LastIndexAny(s, ".,"); i >= 0 && strings.Count(s, s[i:i+1]) == 1 {
		whole, fraction = s[:i], s[i+1:]
		// "1.500" is an ordinary amount only in a currency of three decimals.
		if couldBeThousands(whole, fraction) && (s[i] == ',' || decimals != 3) {
			return "", "", errAmbiguous
		}
	}
	if strings.Contains(fraction, " ") {
		return "", "", errDigits
	}
	whole, err = ungroup(whole)
	return whole, fraction, err
}

// plainGroupMark turns the no-break spaces and apostrophes that spreadsheets
// put between thousands into a plain space.
func plainGroupMark(r rune) rune {
	switch r {
	case '\u00a0', '\u202f', '\u2009', '\'', '’':
		return ' '
	}
	return r
}

func couldBeThousands(whole, fraction string) bool {
	return len(fraction) == 3 && len(whole) >= 1 && len(whole) <= 3 && whole[0] != '0'
}

func ungroup(whole string) (string, error) {
	i := strings.IndexAny(whole, "., ")
	if i < 0 {
		return whole, nil
	}
	groups := strings.Split(whole, whole[i:i+1])
	for n, g := range groups {
		if g == "" || len(g) > 3 || n > 0 && len(g) != 3 || strings.ContainsAny(g, "., ") {
			return "", errGroups
		}
	}
	return strings.Join(groups, ""), nil
}
