// Package printer lays out a slip and gets it onto paper. A Slip says what is
// to be printed and is laid out only when the paper's width is known, either
// as plain text or by the ESC/POS Driver.
package printer

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// The characters that fit on a line in a printer's usual font.
const (
	Columns58    = 32 // 58 mm paper
	Columns80Low = 42 // 80 mm paper at 180 dpi
	Columns80    = 48 // 80 mm paper at 203 dpi
)

const tokenGroupDigits = 4

type kind uint8

const (
	kindText kind = iota
	kindCenter
	kindStrong
	kindTitle
	kindRow
	kindTotal
	kindToken
	kindRule
	kindBlank
)

type item struct {
	kind        kind
	text, value string
}

// Slip is one piece of paper, built from the top down. The zero value is
// empty. Any string is safe to add: control characters are taken out, long
// text is wrapped, and text that is empty adds nothing.
type Slip struct{ items []item }

func (s *Slip) add(k kind, text, value string) { s.items = append(s.items, item{k, text, value}) }

// Text adds a paragraph.
func (s *Slip) Text(text string) { s.add(kindText, text, "") }

// Center adds a centred paragraph.
func (s *Slip) Center(text string) { s.add(kindCenter, text, "") }

// Strong adds a centred paragraph in bold.
func (s *Slip) Strong(text string) { s.add(kindStrong, text, "") }

// Title adds a centred paragraph in bold at double height.
func (s *Slip) Title(text string) { s.add(kindTitle, text, "") }

// Row adds a label on the left and its value on the right. It adds nothing if
// the value is empty.
func (s *Slip) Row(label, value string) { s.add(kindRow, label, value) }

// Total adds a Row in bold.
func (s *Slip) Total(label, value string) { s.add(kindTotal, label, value) }

// Token adds digits in groups of four, as large as the paper allows. A line
// never breaks inside a group.
func (s *Slip) Token(digits string) { s.add(kindToken, digits, "") }

// Rule adds a line across the paper.
func (s *Slip) Rule() { s.add(kindRule, "", "") }

// Blank adds an empty line.
func (s *Slip) Blank() { s.add(kindBlank, "", "") }

// Render returns the slip as plain text of at most columns characters a line.
func (s Slip) Render(columns int) string {
	var b strings.Builder
	for _, l := range s.layout(columns, clean) {
		if l.centred {
			b.WriteString(strings.Repeat(" ", max(columns-width(l.text), 0)/2))
		}
		b.WriteString(l.text)
		b.WriteByte('\n')
	}
	return b.String()
}

type style struct{ centred, bold, tall, wide bool }

type line struct {
	style
	text string
}

// layout breaks the slip into lines. Text is spelt before it is measured,
// because a fallback such as "ss" for "ß" changes its length.
func (s Slip) layout(columns int, spell func(string) string) []line {
	columns = max(columns, tokenGroupDigits)
	var lines []line
	for _, it := range s.items {
		text := spell(it.text)
		var st style
		var texts []string
		switch it.kind {
		case kindText, kindCenter, kindStrong, kindTitle:
			st = style{centred: it.kind != kindText, bold: it.kind == kindStrong || it.kind == kindTitle, tall: it.kind == kindTitle}
			texts = wrap(text, columns)
		case kindRow, kindTotal:
			st.bold = it.kind == kindTotal
			texts = row(text, spell(it.value), columns)
		case kindToken:
			text = groups(text)
			st = style{centred: true, bold: true, tall: true, wide: 2*width(text) <= columns}
			texts = wrap(text, columns)
		case kindRule:
			texts = []string{strings.Repeat("-", columns)}
		case kindBlank:
			texts = []string{""}
		}
		for _, t := range texts {
			lines = append(lines, line{st, t})
		}
	}
	return lines
}

func width(s string) int { return utf8.RuneCountInString(s) }

func groups(digits string) string {
	var out []string
	for group := range slices.Chunk([]rune(strings.ReplaceAll(digits, " ", "")), tokenGroupDigits) {
		out = append(out, string(group))
	}
	return strings.Join(out, " ")
}

// pieces cuts a word that is longer than a line, after a hyphen where it has
// one, so that a reference can be read out group by group.
func pieces(word []rune, columns int) (all [][]rune) {
	for len(word) > columns {
		n := columns
		for i := columns; i > columns/2 && word[n-1] != '-'; i-- {
			if word[i-1] == '-' {
				n = i
			}
		}
		all, word = append(all, word[:n]), word[n:]
	}
	return append(all, word)
}

// wrap breaks at spaces, and inside a word only if it is longer than a line.
func wrap(text string, columns int) []string {
	var lines []string
	for word := range strings.FieldsSeq(text) {
		for i, part := range pieces([]rune(word), columns) {
			if last := len(lines) - 1; i == 0 && last >= 0 && width(lines[last])+1+len(part) <= columns {
				lines[last] += " " + string(part)
			} else {
				lines = append(lines, string(part))
			}
		}
	}
	return lines
}

// row puts the value beside the label's last line, or below it if the two
// would touch.
func row(label, value string, columns int) []string {
	values := wrap(value, columns)
	if len(values) == 0 {
		return nil
	}
	lines := wrap(label, columns)
	if last := len(lines) - 1; last >= 0 && len(values) == 1 {
		if gap := columns - width(lines[last]) - width(values[0]); gap > 0 {
			lines[last] += strings.Repeat(" ", gap) + values[0]
			return lines
		}
	}
	for _, v := range values {
		lines = append(lines, strings.Repeat(" ", columns-width(v))+v)
	}
	return lines
}
