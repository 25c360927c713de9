package meterlist

import (
	"slices"
	"strings"

	"github.com/vendbox/vendbox/device/internal/intake"
)

type column int

const (
	meterColumn column = iota
	sgcColumn
	krnColumn
	tiColumn
	eaColumn
	tctColumn
	expiryColumn
	resourceColumn
	nameColumn
	organisationColumn
	addressColumn
	arrearsColumn
	blockedColumn
	columnCount
)

// columnNames has each column's own name first, then others that people use.
var columnNames = [columnCount][]string{
	meterColumn:        {"meter", "meternumber", "meterno", "meternr", "meterid", "meterserial", "meterserialnumber", "drn", "pan", "meterpan", "idrecord"},
	sgcColumn:          {"sgc", "supplygroup", "supplygroupcode"},
	krnColumn:          {"krn", "keyrevision", "keyrevisionnumber"},
	tiColumn:           {"ti", "tariffindex"},
	eaColumn:           {"ea", "algorithm", "encryptionalgorithm"},
	tctColumn:          {"tct", "tokencarrier", "tokencarriertype"},
	expiryColumn:       {"expiry", "doe"},
	resourceColumn:     {"resource", "restype", "subclass"},
	nameColumn:         {"name", "customer", "customername"},
	organisationColumn: {"organisation", "organization"},
	addressColumn:      {"address"},
	arrearsColumn:      {"arrears", "debt"},
	blockedColumn:      {"blocked"},
}

func (c column) String() string { return columnNames[c][0] }

func columnNamed(title string) (column, bool) {
	title = intake.Title(title)
	i := slices.IndexFunc(columnNames[:], func(names []string) bool { return slices.Contains(names, title) })
	return column(i), i >= 0
}

// isHeader wants a meter column and one more, so that the title "Meter" is passed over.
func isHeader(cells []string) bool {
	return namesMeter(cells) && slices.ContainsFunc(cells, func(title string) bool {
		c, known := columnNamed(title)
		return known && c != meterColumn
	})
}

func namesMeter(cells []string) bool {
	return slices.ContainsFunc(cells, func(title string) bool {
		c, known := columnNamed(title)
		return known && c == meterColumn
	})
}

type header struct {
	intake.Row
	at             [columnCount]int // -1 for a column that the list lacks.
	ofPANs, ofDRNs bool             // The meter column's title says which.
}

func readHeader(row intake.Row, ignored func(string)) (*header, error) {
	h := &header{Row: row}
	for c := range h.at {
		h.at[c] = -1
	}
	for i, title := range row.Cells {
		switch c, known := columnNamed(title); {
		case known && h.at[c] >= 0:
			return nil, intake.At(row.Line, "the columns %.40q and %.40q both give the %s: keep one", row.Cells[h.at[c]], title, c)
		case known:
			h.at[c] = i
		case title != "" && ignored != nil:
			ignored(title)
		}
	}
	title := intake.Title(row.Cells[h.at[meterColumn]])
	h.ofPANs, h.ofDRNs = strings.HasSuffix(title, "pan"), title == "drn"
	return h, nil
}

// repeatedBy is true of the header of a second page, or of a second list pasted below.
func (h *header) repeatedBy(row intake.Row) bool {
	return slices.EqualFunc(h.Cells, row.Cells, strings.EqualFold)
}
