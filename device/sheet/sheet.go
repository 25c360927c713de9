// Package sheet writes CSV that is safe to open in a spreadsheet.
package sheet

import (
	"encoding/csv"
	"io"
	"regexp"
	"strings"
	"unicode"
)

// Writer writes rows of UTF-8 CSV in which no cell can run as a formula.
type Writer struct {
	csv *csv.Writer
	row []string
}

// NewWriter returns a Writer that buffers its output to w.
func NewWriter(w io.Writer) *Writer { return &Writer{csv: csv.NewWriter(w)} }

// Write adds a row. An error in writing it is kept for Flush.
func (w *Writer) Write(cells []string) {
	w.row = w.row[:0]
	for _, cell := range cells {
		w.row = append(w.row, defuse(cell))
	}
	_ = w.csv.Write(w.row) // The buffer keeps its first error.
}

// Flush writes what is buffered, and returns the first error of any write.
func (w *Writer) Flush() error {
	w.csv.Flush()
	return w.csv.Error()
}

var (
	negativeNumber = regexp.MustCompile(`^-[0-9]+(\.[0-9]+)?$`)
	// Where the list separator is a semicolon, a spreadsheet starts a new cell
	// at one, or at a tab or a line end, whatever our quotes say.
	innerFormula = regexp.MustCompile(`([;\t\r\n][ "]*)([-=+@])`)
)

// defuse puts an apostrophe, the spreadsheet's own mark for text, before
// anything that could start a formula.
func defuse(cell string) string {
	if strings.ContainsAny(cell, ";\t\r\n") {
		cell = innerFormula.ReplaceAllString(cell, "$1'$2")
	}
	rest := strings.TrimLeftFunc(cell, unicode.IsSpace)
	if rest == "" || negativeNumber.MatchString(cell) {
		return cell
	}
	if strings.ContainsRune("=+-@", rune(rest[0])) || cell[0] == '\t' || cell[0] == '\r' {
		return "'" + cell
	}
	return cell
}
