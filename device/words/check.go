package words

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/vendbox/vendbox/device/display"
	"github.com/vendbox/vendbox/device/internal/intake"
	"github.com/vendbox/vendbox/printer"
)

const (
	fileBytesMax = 1 << 20
	slipBytesMax = 1000
)

// Replace returns a catalogue in which the texts of an owner's file take the
// place of c's. It refuses the whole file, naming each fault with its line, if
// a key is unknown, a placeholder is lost or invented, or a screen does not fit.
func (c *Catalogue) Replace(data []byte) (*Catalogue, error) {
	if len(data) > fileBytesMax {
		return nil, fmt.Errorf("words: the file is over %d KiB", fileBytesMax>>10)
	}
	text, err := intake.Text(data)
	if err != nil {
		return nil, fmt.Errorf("words: %w", err)
	}
	root, err := intake.TOML(text)
	var own file
	if err == nil {
		err = decode([]byte(text), &own)
	}
	if err != nil {
		return nil, fmt.Errorf("words: %w", err)
	}
	where := func(path ...string) string {
		n := root
		for _, key := range path {
			n = cmp.Or(n.Child(key), n)
		}
		return fmt.Sprintf("line %d: ", n.Line)
	}
	if own.Widths != nil {
		return nil, fmt.Errorf("words: %swidths cannot be changed: they are the sizes of what the box fills in", where("widths"))
	}
	return c.with(own, where)
}

func decode(data []byte, into *file) error {
	err := toml.NewDecoder(bytes.NewReader(data)).DisallowUnknownFields().Decode(into)
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := unknown.Errors[0].Position()
		return fmt.Errorf("line %d: unknown key %s: texts go under [slip], or under [screen.NAME] as large and small",
			line, strings.Join(unknown.Errors[0].Key(), "."))
	}
	if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := bad.Position()
		return fmt.Errorf("line %d: %w", line, err)
	}
	return err
}

// with checks own against c and lays it on top.
func (c *Catalogue) with(own file, where func(path ...string) string) (*Catalogue, error) {
	merged := file{Slip: maps.Clone(c.texts.Slip), Screen: maps.Clone(c.texts.Screen), Widths: c.texts.Widths}
	var faults []error
	note := func(err error, path ...string) {
		if err != nil {
			faults = append(faults, fmt.Errorf("words: %s%s: %w", where(path...), strings.Join(path, "."), err))
		}
	}
	unknown := errors.New("the box has no such text: `vendbox words` lists them all")
	for _, key := range slices.Sorted(maps.Keys(own.Slip)) {
		old, ok := c.texts.Slip[key]
		if !ok {
			note(unknown, "slip", key)
			continue
		}
		note(cmp.Or(checkText(own.Slip[key], old), checkPrints(own.Slip[key])), "slip", key)
		merged.Slip[key] = own.Slip[key]
	}
	for _, key := range slices.Sorted(maps.Keys(own.Screen)) {
		s, ok := c.texts.Screen[key]
		if !ok {
			note(unknown, "screen", key)
			continue
		}
		// An owner has one size of display, and need not write the other form.
		if lines := own.Screen[key].Large; lines != nil {
			note(c.checkForm(lines, s.Large, largeColumns, largeRows), "screen", key, "large")
			s.Large = lines
		}
		if lines := own.Screen[key].Small; lines != nil {
			note(c.checkForm(lines, s.Small, smallColumns, smallRows), "screen", key, "small")
			s.Small = lines
		}
		merged.Screen[key] = s
	}
	if len(faults) > 0 {
		return nil, errors.Join(faults...)
	}
	return &Catalogue{merged}, nil
}

func checkText(text, old string) error {
	if strings.TrimSpace(text) == "" {
		return errors.New("the text is empty")
	}
	if len(text) > slipBytesMax {
		return fmt.Errorf("the text is over %d bytes", slipBytesMax)
	}
	if strings.ContainsAny(placeholder.ReplaceAllString(text, ""), "{}") {
		return errors.New("a brace is not part of a {placeholder}, whose name is in lower case")
	}
	has, needs := placeholder.FindAllString(text, -1), placeholder.FindAllString(old, -1)
	for _, name := range has {
		if !slices.Contains(needs, name) {
			return fmt.Errorf("%s has no value here; this text takes [%s]", name, strings.Join(needs, " "))
		}
	}
	for _, name := range needs {
		if !slices.Contains(has, name) {
			return fmt.Errorf("%s is missing", name)
		}
	}
	return nil
}

// checkPrints refuses what would be question marks on any printer.
func checkPrints(text string) error {
	if strings.Count(printer.CP1252.Spell(text), "?") > strings.Count(text, "?") {
		return fmt.Errorf("%.40q has letters that the printer cannot print: it has only Latin ones", text)
	}
	return nil
}

func (c *Catalogue) checkForm(lines, old []string, columns, rows int) error {
	if len(lines) > rows {
		return fmt.Errorf("%d lines do not fit on %d rows", len(lines), rows)
	}
	if err := checkText(strings.Join(lines, " "), strings.Join(old, " ")); err != nil {
		return err
	}
	for _, line := range lines {
		spelt := display.Spell(placeholder.ReplaceAllStringFunc(line, func(match string) string {
			return strings.Repeat("0", c.texts.Widths[match[1:len(match)-1]])
		}))
		if strings.Count(spelt, "?") > strings.Count(line, "?") {
			return fmt.Errorf("%q has letters that the display cannot show: it has only Latin ones", line)
		}
		if len(spelt) > columns {
			return fmt.Errorf("%q can take %d characters, and the display has %d", line, len(spelt), columns)
		}
	}
	return nil
}
