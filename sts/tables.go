package sts

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/vendbox/vendbox/sts/internal/sta"
)

var (
	// ErrNoTables is returned for an EA 07 meter when no tables were given.
	ErrNoTables = errors.New("sts: EA 07 needs the STA tables that the STS Association licenses")
	// ErrTables is returned for a tables file that cannot be read.
	ErrTables = errors.New("sts: bad STA tables")
)

const tablesBytesMax = 64 << 10

// STATables are the substitution and permutation tables of EA 07. Real meters
// use licensed ones, which no fmt verb or error shows.
type STATables struct{ cipher sta.Cipher }

// SampleSTATables returns the example tables that IEC 62055-41 prints. Real
// meters refuse tokens made with them.
func SampleSTATables() *STATables {
	return &STATables{sta.New(
		[16]uint8{12, 10, 8, 4, 3, 15, 0, 2, 14, 1, 5, 13, 6, 9, 7, 11},
		[16]uint8{6, 9, 7, 4, 3, 10, 12, 14, 2, 13, 1, 15, 0, 11, 8, 5},
		[64]uint8{
			29, 27, 34, 9, 16, 62, 55, 2, 40, 49, 38, 25, 33, 61, 30, 23,
			1, 41, 21, 57, 42, 15, 5, 58, 19, 53, 22, 17, 48, 28, 24, 39,
			3, 60, 36, 14, 11, 52, 54, 12, 31, 51, 10, 26, 0, 45, 37, 43,
			44, 6, 59, 4, 7, 35, 56, 50, 13, 18, 32, 47, 46, 63, 20, 8,
		},
	)}
}

// IsSample reports whether t holds the sample tables, wherever they were read from.
func (t *STATables) IsSample() bool { return t != nil && *t == *SampleSTATables() }

// Format hides the tables, whatever the verb.
func (STATables) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "STA tables") }

// ParseSTATables reads the words substitution1, substitution2 and permutation,
// each followed by its 16, 16 or 64 decimal numbers. Commas and line breaks may
// part the numbers, and # starts a comment.
func ParseSTATables(data []byte) (*STATables, error) {
	if len(data) > tablesBytesMax {
		return nil, fmt.Errorf("%w: the file is over 64 KiB", ErrTables)
	}
	text, _, err := transform.String(textunicode.BOMOverride(transform.Nop), string(data))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrTables, err)
	}
	tables := []*tableText{{name: "substitution1", size: 16}, {name: "substitution2", size: 16}, {name: "permutation", size: 64}}
	var current *tableText
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
		line, _, _ = strings.Cut(line, "#")
		for _, word := range strings.FieldsFunc(line, partsTableWords) {
			if at := slices.IndexFunc(tables, func(t *tableText) bool { return strings.EqualFold(t.name, word) }); at >= 0 {
				current = tables[at]
				err = current.start(i + 1)
			} else {
				err = current.add(word)
			}
			if err != nil {
				return nil, fmt.Errorf("%w: line %d: %w", ErrTables, i+1, err)
			}
		}
	}
	for _, t := range tables {
		if t.line == 0 {
			return nil, fmt.Errorf("%w: %s is missing", ErrTables, t.name)
		}
		if len(t.values) != t.size {
			return nil, fmt.Errorf("%w: line %d: %s has %d numbers and needs %d", ErrTables, t.line, t.name, len(t.values), t.size)
		}
	}
	return &STATables{sta.New([16]uint8(tables[0].values), [16]uint8(tables[1].values), [64]uint8(tables[2].values))}, nil
}

func partsTableWords(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;:=", r) }

// tableText is one table while it is being read.
type tableText struct {
	name   string
	size   int
	line   int
	values []uint8
}

func (t *tableText) start(line int) error {
	if t.line != 0 {
		return fmt.Errorf("%s was already given on line %d", t.name, t.line)
	}
	t.line = line
	return nil
}

func (t *tableText) add(word string) error {
	if t == nil {
		return errors.New("expected substitution1, substitution2 or permutation")
	}
	n, err := strconv.ParseUint(word, 10, 8)
	switch {
	case err != nil || int(n) >= t.size:
		return fmt.Errorf("entry %d of %s is not a number from 0 to %d", len(t.values)+1, t.name, t.size-1)
	case slices.Contains(t.values, uint8(n)):
		return fmt.Errorf("entry %d of %s repeats an earlier one", len(t.values)+1, t.name)
	}
	t.values = append(t.values, uint8(n))
	return nil
}
