package office

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

const reasonMax = 200

// printable makes text that holds a box's words safe for a terminal.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, s)
}

// oneLine is printable, and no longer than a reason.
func oneLine(s string) string { return printable(fmt.Sprintf("%.*s", reasonMax, s)) }

// clip cuts text to what a box keeps of it.
func clip(s string) string { return fmt.Sprintf("%.120s", s) }

// reason checks words that will be shown on a box's screen and kept in the journal.
func reason(why string) (string, error) {
	why = strings.TrimSpace(why)
	if why == "" || !utf8.ValidString(why) || utf8.RuneCountInString(why) > reasonMax || strings.ContainsFunc(why, unicode.IsControl) {
		return "", fmt.Errorf("give a reason, on one line of up to %d characters", reasonMax)
	}
	return why, nil
}
