package vend

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Bounds on text, which keep an entry small on disk and on the wire.
const (
	idBytesMax   = 100
	nameRunesMax = 120
	noteRunesMax = 300
)

// oneLine makes text safe for a log, a slip or a line of INI.
func oneLine(s string) string {
	return strings.Join(strings.FieldsFunc(strings.ToValidUTF8(s, "\uFFFD"), func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r)
	}), " ")
}

// clip shortens text that came from a machine, where refusing would lose more.
func clip(s string, runesMax int) string {
	s = oneLine(s)
	if utf8.RuneCountInString(s) > runesMax {
		return string([]rune(s)[:runesMax-1]) + "…"
	}
	return s
}

// typed checks text that a person gave, who can be asked to shorten it.
func typed(what, s string, runesMax int) (string, error) {
	s = oneLine(s)
	if utf8.RuneCountInString(s) > runesMax {
		return "", invalid("the %s is longer than %d characters", what, runesMax)
	}
	return s, nil
}

func reasonOf(s string) (string, error) {
	s, err := typed("reason", s, noteRunesMax)
	if err == nil && s == "" {
		err = invalid("a reason is needed")
	}
	return s, err
}
