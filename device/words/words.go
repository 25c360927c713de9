// Package words is the one catalogue of the text that a buyer reads, on slips
// and on the display. It comes in English and, model-translated, in French,
// Portuguese and Swahili. An owner can replace any of it with one file.
//
// A text names its variable parts in braces, as in "Hello {name}". Callers
// give their values as pairs: Slip("greeting", "name", "Corner Bakery").
package words

import (
	"bytes"
	"embed"
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/vendbox/vendbox/device/display"
)

// English is the language that the others are checked against.
const English = "en"

// The two sizes of display that every screen is written for.
const (
	largeColumns, largeRows = 20, 4
	smallColumns, smallRows = 16, 2
)

//go:embed */*.toml
var builtIn embed.FS

var placeholder = regexp.MustCompile(`\{([a-z0-9_]+)\}`)

// file is the shape of the built-in files and of an owner's.
type file struct {
	Slip   map[string]string `toml:"slip"`
	Screen map[string]screen `toml:"screen"`
	// Widths is the room kept for each placeholder when a screen is checked.
	// Only the English file has it.
	Widths map[string]int `toml:"widths,omitempty"`
}

type screen struct {
	Large []string `toml:"large,multiline"`
	Small []string `toml:"small,multiline"`
}

// Catalogue is a complete set of texts. It never changes, and is safe for
// concurrent use.
type Catalogue struct{ texts file }

// Languages returns the codes of the built-in languages.
func Languages() []string {
	folders, _ := builtIn.ReadDir(".") // The root of an embedded tree is always there.
	var codes []string
	for _, f := range folders {
		codes = append(codes, f.Name())
	}
	return codes
}

// Load returns a built-in language. The empty code means English.
func Load(language string) (*Catalogue, error) {
	english, err := readLanguage(English)
	if err != nil {
		return nil, err
	}
	own := english
	if language != "" && language != English {
		if own, err = readLanguage(language); err != nil {
			return nil, err
		}
	}
	return (&Catalogue{english}).with(own, func(...string) string { return language + ": " })
}

func readLanguage(language string) (file, error) {
	if !slices.Contains(Languages(), language) {
		return file{}, fmt.Errorf("words: no language %q: use one of %s", language, strings.Join(Languages(), ", "))
	}
	names, err := fs.Glob(builtIn, language+"/*.toml")
	if err != nil {
		return file{}, err
	}
	var texts file
	for _, name := range names {
		data, err := builtIn.ReadFile(name)
		if err == nil {
			err = decode(data, &texts)
		}
		if err != nil {
			return file{}, fmt.Errorf("words: %s: %w", name, err)
		}
	}
	return texts, nil
}

// Slip returns a text for paper. An unknown key comes back in brackets, since
// a missing label is no reason to withhold a token.
func (c *Catalogue) Slip(key string, pairs ...string) string {
	text, ok := c.texts.Slip[key]
	if !ok {
		return "[" + key + "]"
	}
	return fill(text, pairs)
}

// Line translates the name of a price line if pricing made it up, and keeps one
// that a tariff file or a provider chose.
func (c *Catalogue) Line(name string) string {
	switch name {
	case "Energy", "Water", "Gas", "Time", "Arrears", "Fixed charges", "Vendor fee", "Not itemised":
		return c.Slip(strings.ToLower(strings.ReplaceAll(name, " ", "_")))
	}
	return name
}

// Screen returns the lines of a screen for a display of the given size, spelt
// in the display's letters. It does not cut them: a value wider than the room
// that the catalogue keeps for it makes a line too long. An unknown key comes
// back in brackets.
func (c *Catalogue) Screen(key string, columns, rows int, pairs ...string) []string {
	s, ok := c.texts.Screen[key]
	if !ok {
		return []string{"[" + key + "]"}
	}
	form := s.Large
	if columns < largeColumns || rows < largeRows {
		form = s.Small
	}
	lines := make([]string, len(form))
	for i, text := range form {
		lines[i] = display.Spell(fill(text, pairs))
	}
	return lines
}

// TOML returns the whole catalogue as a file that Replace reads.
func (c *Catalogue) TOML() ([]byte, error) {
	var b bytes.Buffer
	b.WriteString("# Keep the texts that you change and delete the rest. Keep each {placeholder}.\n" +
		"# A screen has two forms: large for 20x4 displays, and small for 16x2.\n\n")
	err := toml.NewEncoder(&b).Encode(file{Slip: c.texts.Slip, Screen: c.texts.Screen})
	return b.Bytes(), err
}

// fill makes one pass, so braces in a value stay as they are.
func fill(text string, pairs []string) string {
	return placeholder.ReplaceAllStringFunc(text, func(match string) string {
		for pair := range slices.Chunk(pairs, 2) {
			if len(pair) == 2 && pair[0] == match[1:len(match)-1] {
				return pair[1]
			}
		}
		return match
	})
}
