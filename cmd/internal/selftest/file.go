package selftest

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const fileBytesMax = 64 << 20

func readFile(name string) ([]*row, error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, errors.Unwrap(err) // The report gives the name.
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, fileBytesMax+1))
	if err != nil {
		return nil, err
	}
	if len(data) > fileBytesMax {
		return nil, errors.New("the file is over 64 MiB")
	}
	return parse(data)
}

// parse reads a header and its rows, as an editor or a spreadsheet saves them.
func parse(data []byte) ([]*row, error) {
	text, _, err := transform.String(unicode.BOMOverride(transform.Nop), string(data))
	if err != nil {
		return nil, err
	}
	var (
		header    []string
		separator rune
		rows      []*row
	)
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
		if bare := strings.Trim(line, " \t,;\"\u00a0"); bare == "" || bare[0] == '#' {
			continue
		}
		if header == nil {
			separator = separatorOf(line)
			if header, err = parseHeader(line, separator); err != nil {
				return nil, fmt.Errorf("line %d: %w", i+1, err)
			}
			continue
		}
		rows = append(rows, parseRow(i+1, line, separator, header))
	}
	if len(rows) == 0 {
		return nil, errors.New("the file has no rows")
	}
	return rows, nil
}

func separatorOf(header string) rune {
	for _, r := range "\t;," {
		if strings.ContainsRune(header, r) {
			return r
		}
	}
	return '\t'
}

// split reads one line alone, so that a stray quote cannot swallow the rows after it.
func split(line string, separator rune) ([]string, error) {
	r := csv.NewReader(strings.NewReader(line))
	r.Comma, r.LazyQuotes = separator, true
	cells, err := r.Read()
	for i := range cells {
		cells[i] = strings.TrimSpace(cells[i])
	}
	return cells, err
}

func parseHeader(line string, separator rune) ([]string, error) {
	names, err := split(strings.ToLower(line), separator)
	if err != nil {
		return nil, err
	}
	for i := range names {
		names[i] = strings.NewReplacer(" ", "_", "-", "_").Replace(names[i])
		if names[i] != "" && slices.Contains(names[:i], names[i]) {
			return nil, fmt.Errorf("column %d has the name of an earlier one", i+1)
		}
	}
	if !slices.Contains(names, "token") && !slices.Contains(names, "tokens") {
		return nil, errors.New(`the first line must name the columns, with "token" or "tokens" among them`)
	}
	return names, nil
}

func parseRow(number int, line string, separator rune, header []string) *row {
	cells, err := split(line, separator)
	r := &row{line: number, cells: map[string]string{}, err: err}
	for i, cell := range cells {
		if i < len(header) {
			r.cells[header[i]] = cell
		} else if cell != "" {
			r.fail(fmt.Errorf("the row has more cells than the header's %d", len(header)))
		}
	}
	return r
}
