package intake

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"strconv"
	"strings"
)

// A zip file can unpack to a thousand times its size, so each part is bounded.
const (
	indexBytesMax   = 1 << 20
	stringsBytesMax = 64 << 20
	sheetBytesMax   = 256 << 20
	stringsMax      = 2_000_000
	sheetsMax       = 50
	columnsMax      = 16384
	depthMax        = 32
)

// Table reads an xlsx workbook, or else CSV in any encoding. It calls each for
// the table's first row and every later one that is not empty, until that
// returns an error.
func Table(data []byte, shape Shape, each func(Row) error) error {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return workbook(data, shape, each)
	}
	text, err := Text(data)
	if err != nil {
		return err
	}
	return separated(text, shape, each)
}

// book reads the XML itself, because a sheet that is cut short or points
// outside its strings must be an error: never a shorter list, nor a panic.
type book struct {
	files   fs.FS
	strings []string
}

type sheet struct {
	Name  string `xml:"name,attr"`
	State string `xml:"state,attr"`
	ID    string `xml:"id,attr"`
	path  string
}

func damaged(err error) error {
	return fmt.Errorf("the workbook cannot be read (%w): save it again as xlsx or CSV", err)
}

// workbook reads the one visible sheet that has the table.
func workbook(data []byte, shape Shape, each func(Row) error) error {
	files, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return damaged(err)
	}
	if _, err := fs.Stat(files, "content.xml"); err == nil {
		return errors.New("this is an OpenDocument file: save it as xlsx or CSV")
	}
	b := &book{files: files}
	sheets, err := b.open()
	if err != nil {
		return damaged(err)
	}
	var found *sheet
	for _, s := range sheets {
		started, titles := false, 0
		err := b.rows(s.path, func(row Row) error {
			switch {
			case started:
			case !shape.Starts(row.Cells):
				if titles++; titles > titleRowsMax {
					return ErrNoTable
				}
				return nil
			case found != nil:
				return fmt.Errorf("the sheets %.31q and %.31q both hold a list: keep one, or hide the other", found.Name, s.Name)
			}
			started, found = true, &s
			return each(row)
		})
		if err != nil && !errors.Is(err, ErrNoTable) {
			return err
		}
	}
	if found == nil {
		return ErrNoTable
	}
	return nil
}

// open loads the shared strings and lists the visible sheets.
func (b *book) open() ([]sheet, error) {
	var index struct {
		Sheets []sheet `xml:"sheets>sheet"`
		Links  []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:"Type,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	for _, name := range []string{"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} {
		if err := b.decode(name, indexBytesMax, func(d *xml.Decoder) error { return d.Decode(&index) }); err != nil {
			return nil, err
		}
	}
	paths := map[string]string{}
	for _, link := range index.Links {
		target, absolute := strings.CutPrefix(link.Target, "/")
		if !absolute {
			target = path.Join("xl", target)
		}
		paths[link.ID] = target
		if strings.HasSuffix(link.Type, "/sharedStrings") {
			paths["shared strings"] = target
		}
	}
	var visible []sheet
	for _, s := range index.Sheets {
		if s.path = paths[s.ID]; s.State == "" || s.State == "visible" {
			visible = append(visible, s)
		}
	}
	if len(visible) > sheetsMax {
		return nil, fmt.Errorf("it has more than %d sheets", sheetsMax)
	}
	if name := paths["shared strings"]; name != "" {
		return visible, b.loadStrings(name)
	}
	return visible, nil
}

func (b *book) decode(name string, bytesMax int64, read func(*xml.Decoder) error) error {
	f, err := b.files.Open(name)
	if err != nil {
		return fmt.Errorf("it has no %.40s", name)
	}
	defer f.Close()
	// The zip reader refuses a part that is longer than it claims.
	if info, err := f.Stat(); err != nil || info.Size() < 0 || info.Size() > bytesMax {
		return fmt.Errorf("%.40s unpacks to more than %d MiB", name, bytesMax>>20)
	}
	return read(xml.NewDecoder(f))
}

// walk calls start and end for each element of a part. End is given the text of
// the values (v) and text runs (t) since the last cell or string began, without
// phonetic guides.
func (b *book) walk(name string, bytesMax int64, start func(xml.StartElement), end func(element string, text []byte) error) error {
	return b.decode(name, bytesMax, func(d *xml.Decoder) error {
		var open []string
		var text []byte
		for {
			token, err := d.Token()
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			switch token := token.(type) {
			case xml.StartElement:
				if open = append(open, token.Name.Local); len(open) > depthMax {
					return errors.New("its XML is nested too deeply")
				}
				if token.Name.Local == "c" || token.Name.Local == "si" {
					text = text[:0]
				}
				start(token)
			case xml.CharData:
				if n := len(open); n > 1 && (open[n-1] == "v" || open[n-1] == "t") && open[n-2] != "rPh" {
					text = append(text, token...)
				}
			case xml.EndElement:
				open = open[:len(open)-1]
				if err := end(token.Name.Local, text); err != nil {
					return err
				}
			}
		}
	})
}

func (b *book) loadStrings(name string) error {
	return b.walk(name, stringsBytesMax, func(xml.StartElement) {}, func(element string, text []byte) error {
		if element == "si" {
			b.strings = append(b.strings, string(text))
		}
		if len(b.strings) > stringsMax {
			return fmt.Errorf("it has more than %d different texts", stringsMax)
		}
		return nil
	})
}

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

func (b *book) rows(name string, each func(Row) error) error {
	var (
		row          Row
		column, size int
		kind         string
		formula      bool
		stopped      error
	)
	err := b.walk(name, sheetBytesMax, func(e xml.StartElement) {
		switch e.Name.Local {
		case "row":
			stated, _ := strconv.Atoi(attribute(e, "r")) // A row without one follows the last.
			row, column, size = Row{Line: max(row.Line+1, stated)}, -1, 0
		case "c":
			column, kind, formula = max(column+1, columnOf(attribute(e, "r"))), attribute(e, "t"), false
		case "f":
			formula = true
		}
	}, func(element string, text []byte) error {
		// A program that writes formulas leaves it to a spreadsheet to work them out.
		if element == "c" && formula && len(text) == 0 && kind != "str" {
			kind, text = "e", []byte(noValue)
		}
		switch {
		case element == "c" && len(text) > 0:
			value, err := b.cellValue(kind, string(text))
			if size += len(value); err != nil || column >= columnsMax || column < len(row.Cells) || size > rowBytesMax {
				return At(row.Line, "a cell is damaged or too long")
			}
			row.Cells = append(append(row.Cells, make([]string, column-len(row.Cells))...), value)
		case element == "row":
			if row.Cells = cleanCells(row.Cells); len(row.Cells) > 0 {
				stopped = each(row)
			}
		}
		return stopped
	})
	if err != nil && stopped == nil {
		return damaged(err)
	}
	return err
}

// columnOf turns a reference such as "AB7" into a column from 0, or -1 if there is none.
func columnOf(reference string) int {
	column := 0
	for _, letter := range reference {
		if letter < 'A' || letter > 'Z' || column > columnsMax {
			break
		}
		column = column*26 + int(letter-'A') + 1
	}
	return column - 1
}

func (b *book) cellValue(kind, text string) (string, error) {
	switch kind {
	case "", "n":
		return asShown(text), nil
	case "s":
		i, err := strconv.Atoi(text)
		if err != nil || i < 0 || i >= len(b.strings) {
			return "", errors.New("no such string")
		}
		text = b.strings[i]
	}
	return strings.ReplaceAll(text, "_x000D_", " "), nil
}

// exactDigits is how many digits of a number a spreadsheet keeps.
const exactDigits = 15

// asShown writes a stored number as the spreadsheet shows it: 12.3 rather than
// 12.300000000000001, and in scientific notation once digits have been lost.
// The cell holds a binary float already, so parsing it as one loses nothing.
func asShown(stored string) string {
	f, err := strconv.ParseFloat(stored, 64)
	if err != nil {
		return stored
	}
	if f >= 1e15 {
		return strconv.FormatFloat(f, 'E', 5, 64)
	}
	return strconv.FormatFloat(f, 'G', exactDigits, 64)
}
