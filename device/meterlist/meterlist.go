// Package meterlist reads a list of meters as it comes from a spreadsheet: CSV
// in any common encoding and separator, or xlsx.
package meterlist

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/vendbox/vendbox/device/internal/intake"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sheet"
	"github.com/vendbox/vendbox/sts"
)

// The limits of one file.
const (
	FileBytesMax = 32 << 20
	RowsMax      = 250_000
)

const (
	textRunesMax = 120 // What a box stores, so that a longer text is refused here, with its line.
	progressRows = 1000
)

// Row is one meter of a list. What the list leaves out is zero or nil.
type Row struct {
	Line                        int
	Meter                       sts.MeterID // Always with its Config.
	Resource                    sts.Resource
	HasResource                 bool
	Name, Organisation, Address string
	Arrears                     *money.Amount
	Blocked                     *bool
}

// Options adjust Read.
type Options struct {
	Currency money.Currency      // Of the arrears. Zero means two decimals.
	Progress func(rows int)      // If set, it is called after every 1,000 rows.
	Ignored  func(column string) // If set, it is told each column that Read does not know.
}

func (o Options) currency() money.Currency {
	if o.Currency.Code == "" {
		return money.Currency{Code: "ZAR", Symbol: "R", Decimals: 2}
	}
	return o.Currency
}

// Read returns every meter of a list, or none and an error whose text has one
// fault on each line, with the line of the file that it is on.
func Read(r io.Reader, o Options) ([]Row, error) {
	data, err := io.ReadAll(io.LimitReader(r, FileBytesMax+1))
	if err != nil {
		return nil, fmt.Errorf("reading the meter list: %w", err)
	}
	if len(data) > FileBytesMax {
		return nil, fmt.Errorf("a meter list may be %d MiB at most: split it", FileBytesMax>>20)
	}
	l := &list{options: o, lines: map[sts.PAN]int{}}
	err = intake.Table(data, intake.Shape{Starts: isHeader}, l.take)
	if errors.Is(err, intake.ErrNoTable) {
		// With no other column, the meters are IDRecords or the setup is missing.
		err = intake.Table(data, intake.Shape{Starts: namesMeter}, l.take)
	}
	if errors.Is(err, intake.ErrNoTable) {
		return nil, errors.New("the file has no header row: it needs one that names the columns, such as meter,sgc,krn,ti,ea,name")
	}
	if err := errors.Join(l.faults.Err(), l.shortPANs.err(), err); err != nil {
		return nil, err
	}
	if len(l.rows) == 0 {
		return nil, intake.At(l.header.Line, "there are no meters below the header")
	}
	return l.rows, nil
}

// list gathers the rows and the faults of one file.
type list struct {
	options   Options
	header    *header
	rows      []Row
	seen      int
	lines     map[sts.PAN]int
	faults    intake.Faults
	shortPANs shortPANs
}

func (l *list) take(cells intake.Row) (err error) {
	if l.header == nil {
		l.header, err = readHeader(cells, l.options.Ignored)
		return err
	}
	if l.header.repeatedBy(cells) {
		return nil
	}
	if l.seen++; l.seen > RowsMax {
		return intake.At(cells.Line, "a list may have %d meters at most: split it", RowsMax)
	}
	if l.options.Progress != nil && l.seen%progressRows == 0 {
		l.options.Progress(l.seen)
	}
	row, err := l.header.read(cells, l.options.currency())
	if err != nil {
		l.faults.Addf(cells.Line, "%w", err)
	} else if first, twice := l.lines[row.Meter.PAN]; twice {
		l.faults.Addf(row.Line, "meter %s is already on line %d", row.Meter.PAN.DRN(), first)
	} else {
		l.lines[row.Meter.PAN] = row.Line
		l.rows = append(l.rows, row)
		l.shortPANs.see(l.header, cells)
	}
	return nil
}

// Write writes rows as clean CSV, which Read reads back the same. Lists that
// mean the same give the same text.
func Write(w io.Writer, rows []Row, o Options) error {
	out := sheet.NewWriter(w)
	out.Write(Columns())
	for _, r := range rows {
		out.Write(r.Cells(o))
	}
	return out.Flush()
}

// Columns names every column that a list may have.
func Columns() []string {
	names := make([]string, columnCount)
	for c := range columnCount {
		names[c] = c.String()
	}
	return names
}

// Cells returns the row as text, in the order of Columns.
func (r Row) Cells(o Options) []string {
	cells, config := make([]string, columnCount), r.Meter.Config
	cells[meterColumn], cells[expiryColumn] = string(r.Meter.PAN.DRN()), r.Meter.Expiry
	cells[sgcColumn], cells[krnColumn] = config.SGC.String(), strconv.Itoa(int(config.KRN))
	cells[tiColumn], cells[eaColumn], cells[tctColumn] = twoDigits(config.TI), twoDigits(config.EA), twoDigits(config.TCT)
	cells[nameColumn], cells[organisationColumn], cells[addressColumn] = r.Name, r.Organisation, r.Address
	if r.HasResource {
		cells[resourceColumn] = r.Resource.String()
	}
	if r.Arrears != nil {
		cells[arrearsColumn] = o.currency().Format(*r.Arrears)
	}
	if r.Blocked != nil {
		cells[blockedColumn] = strconv.FormatBool(*r.Blocked)
	}
	return cells
}

func twoDigits[T ~uint8](n T) string { return padded(strconv.Itoa(int(n)), 2) }

func padded(digits string, length int) string {
	return strings.Repeat("0", max(0, length-len(digits))) + digits
}
