package intake

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// Row is one row of a table, with its cells cleaned and no empty ones at its end.
type Row struct {
	Line  int
	Cells []string
}

// Cell returns the cell in column i, or "" if the row is shorter or i is negative.
func (r Row) Cell(i int) string {
	if i < 0 || i >= len(r.Cells) {
		return ""
	}
	return r.Cells[i]
}

// Shape says how to find a table in a file.
type Shape struct {
	// Starts reports whether a row is the table's first. What stands above it is titles.
	Starts func(cells []string) bool
	// Comments skips the lines that start with #.
	Comments bool
}

// ErrNoTable is returned when no row near the top of a file starts the table.
var ErrNoTable = errors.New("no table found")

const (
	titleRowsMax = 100
	rowBytesMax  = 64 << 10
)

// separated is Table for CSV.
func separated(text string, shape Shape, each func(Row) error) error {
	above, titles := 0, 0
	for line := range strings.Lines(text) {
		if len(line) > rowBytesMax {
			return At(above+1, "the line is longer than %d KiB", rowBytesMax>>10)
		}
		if !shape.Comments || !strings.HasPrefix(line, "#") {
			if separator, ok := separatorOf(line, shape); ok {
				return readCSV(text, above, separator, shape, each)
			}
			if strings.Trim(line, ",; \t\n") != "" {
				titles++
			}
		}
		if titles > titleRowsMax {
			break
		}
		above++
		text = text[len(line):]
	}
	return ErrNoTable
}

// separatorOf picks the separator that makes line the first row, with the most cells.
func separatorOf(line string, shape Shape) (best rune, ok bool) {
	most := 0
	for _, separator := range ",;\t|" {
		if cells := cleanCells(splitLeniently(line, separator)); len(cells) > most && shape.Starts(cells) {
			best, most = separator, len(cells)
		}
	}
	return best, most > 0
}

func newCSVReader(text string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
	return r
}

// splitLeniently takes one line only: across lines, leniency would let an
// unclosed quote swallow the rows after it.
func splitLeniently(line string, separator rune) []string {
	r := newCSVReader(line, separator)
	r.LazyQuotes = true
	cells, _ := r.Read() // Only an empty line fails, and it has no cells.
	return cells
}

func readCSV(text string, above int, separator rune, shape Shape, each func(Row) error) error {
	line := above
	for physical := range strings.Lines(text) {
		if line++; len(physical) > rowBytesMax {
			return At(line, "the line is longer than %d KiB", rowBytesMax>>10)
		}
	}
	r := newCSVReader(text, separator)
	if shape.Comments {
		r.Comment = '#'
	}
	for {
		cells, err := r.Read()
		var bad *csv.ParseError
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err == nil:
			line, _ = r.FieldPos(0)
		case !errors.As(err, &bad):
			return err
		default:
			read := strings.TrimSuffix(text[:r.InputOffset()], "\n")
			last := read[strings.LastIndexByte(read, '\n')+1:]
			if !errors.Is(err, csv.ErrBareQuote) || bad.Line != bad.StartLine {
				return At(above+bad.StartLine, `a cell opens with a quote (") that does not close at the cell's end`)
			}
			line, cells = bad.Line, splitLeniently(last, separator)
		}
		if cells = cleanCells(cells); len(cells) > 0 {
			if err := each(Row{above + line, cells}); err != nil {
				return err
			}
		}
	}
}

// keptAsText matches the two ways to stop a spreadsheet from reading a cell as
// a number or a formula: ="0123" and '0123.
var keptAsText = regexp.MustCompile(`^(?:="([^"]*)"|'([0-9]+|[-=+@].*))$`)

func cleanCells(cells []string) []string {
	used := 0
	for i, cell := range cells {
		if cell = Clean(cell); cell != "" && (cell[0] == '=' || cell[0] == '\'') {
			cell = keptAsText.ReplaceAllString(cell, "$1$2")
		}
		if cells[i] = cell; cell != "" {
			used = i + 1
		}
	}
	return cells[:used]
}

var (
	scientific = regexp.MustCompile(`^[0-9]+([.,][0-9]+)?[eE][-+]?[0-9]+$`)
	zeroTail   = regexp.MustCompile(`[.,]0{1,2}$`)
	grouped    = regexp.MustCompile(`^[0-9]{1,3}([,. '’][0-9]{3})+$`)
)

var errScientific = errors.New("a spreadsheet turned it into scientific notation, which loses digits: format the column as text and enter the numbers again")

// Digits undoes what a spreadsheet does to a whole number, such as "1.0" and
// "201,457". Any other text comes back as it is.
func Digits(cell string) (string, error) {
	if strings.Trim(cell, "0123456789") == "" {
		return cell, nil
	}
	if scientific.MatchString(cell) {
		return "", errScientific
	}
	cell = zeroTail.ReplaceAllString(cell, "")
	if grouped.MatchString(cell) {
		cell = strings.Map(func(r rune) rune {
			if r < '0' || r > '9' {
				return -1
			}
			return r
		}, cell)
	}
	return cell, nil
}

// Whole reads a cell as a whole number from least to most.
func Whole(cell string, least, most int64) (int64, error) {
	digits, err := Digits(cell)
	if err != nil {
		return 0, fmt.Errorf("%.24s: %w", cell, err)
	}
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("%.24q is not a whole number from %d to %d", cell, least, most)
	}
	return n, nil
}

const noValue = "#N/A"

var formulaError = regexp.MustCompile(`^(#N/A|#(REF|VALUE|NUM|NULL|DIV/0|SPILL)!|#NAME\?|Err:5[0-9]{2}|#{3,})$`)

// Failed returns an error if a cell is a spreadsheet's word for a formula that gave no value.
func Failed(cell string) error {
	if cell != "" && (cell[0] == '#' || cell[0] == 'E') && formulaError.MatchString(cell) {
		return fmt.Errorf("%.24s stands for a formula that failed or was never worked out: mend it in the spreadsheet, and save again", cell)
	}
	return nil
}

// Title returns a column's title without case, spaces, punctuation or a note
// in brackets: "Meter No. (11 digits)" is "meterno".
func Title(cell string) string {
	if i := strings.IndexAny(cell, "([（"); i > 0 {
		cell = cell[:i]
	}
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, cell)
}
