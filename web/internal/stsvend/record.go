package stsvend

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"strings"
	"unicode"
)

// record is an answer's fields. Their order matters: one client takes all that
// follows "tokenDec=" as the token, which is also why no format ends in a newline.
type record []field

type field struct{ name, value string }

var formats = map[string]func(r record, legacy bool) (contentType string, body []byte){
	".ini": func(r record, _ bool) (string, []byte) { return r.plain("=", "\n") },
	".tsv": func(r record, _ bool) (string, []byte) { return r.plain("\t", "\t") },
	".xml": record.xml,
}

// plain has no way to escape, so whatever could end a field becomes a space.
func (r record) plain(afterName, between string) (contentType string, body []byte) {
	parts := make([]string, len(r))
	for i, f := range r {
		parts[i] = f.name + afterName + strings.Map(func(c rune) rune {
			if unicode.IsSpace(c) || unicode.IsControl(c) {
				return ' '
			}
			return c
		}, f.value)
	}
	return "text/plain; charset=utf-8", []byte(strings.Join(parts, between))
}

func (r record) xml(legacy bool) (contentType string, body []byte) {
	var b bytes.Buffer
	indent := ""
	if legacy { // These answers hold only numbers, which read the same in either encoding.
		indent = "  "
		b.WriteString("<?xml version='1.0' encoding='ISO-8859-1'?>\n<response>\n")
	} else {
		b.WriteString("<?xml version='1.0' encoding='utf-8'?>\n<response>")
	}
	for _, f := range r {
		fmt.Fprintf(&b, "%s<%s>", indent, f.name)
		_ = xml.EscapeText(&b, []byte(f.value)) // A Buffer takes all that it is given.
		fmt.Fprintf(&b, "</%s>\n", f.name)
	}
	b.WriteString("</response>")
	return "text/xml; charset=utf-8", b.Bytes()
}

func digits[N ~uint8 | ~uint32 | ~uint64 | ~int | ~int64](n N) string { return fmt.Sprintf("%d", n) }

func flag(on bool) string {
	if on {
		return "1"
	}
	return "0"
}
