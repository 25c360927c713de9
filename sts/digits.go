package sts

import (
	"strings"
	"unicode"
)

// stripSeparators drops what people and word processors put between groups of
// digits: spaces, dashes and invisible marks.
func stripSeparators(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.In(r, unicode.Pd, unicode.Cf) {
			return -1
		}
		return r
	}, s)
}

func isDigits(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return s != ""
}

// number reads at most nine characters that are known to be digits.
func number(digits string) uint32 {
	var n uint32
	for i := range len(digits) {
		n = n*10 + uint32(digits[i]-'0')
	}
	return n
}

// appendDigits appends n in decimal, padded with zeros to width.
func appendDigits(b []byte, n uint32, width int) []byte {
	b = append(b, "000000"[:width]...)
	for i := len(b) - 1; i >= len(b)-width; i-- {
		b[i] = '0' + byte(n%10)
		n /= 10
	}
	return b
}

// luhn returns the check digit that follows digits.
func luhn(digits string) byte {
	sum, double := 0, true
	for i := len(digits) - 1; i >= 0; i-- {
		d := int(digits[i] - '0')
		if double {
			if d *= 2; d > 9 {
				d -= 9
			}
		}
		sum += d
		double = !double
	}
	return '0' + byte((10-sum%10)%10)
}

func luhnValid(digits string) bool {
	last := len(digits) - 1
	return luhn(digits[:last]) == digits[last]
}
