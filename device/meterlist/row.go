package meterlist

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/vendbox/vendbox/device/internal/intake"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sts"
)

// cells reads one row's columns, and keeps the first fault.
type cells struct {
	header *header
	row    intake.Row
	err    error
}

func (c *cells) get(col column) string {
	text := c.row.Cell(c.header.at[col])
	c.check(col, intake.Failed(text))
	return text
}

func (c *cells) check(col column, err error) {
	if err != nil && c.err == nil {
		c.err = fmt.Errorf("%s: %w", col, err)
	}
}

func (h *header) read(row intake.Row, currency money.Currency) (Row, error) {
	if len(row.Cells) > len(h.Cells) {
		return Row{}, fmt.Errorf("it has %d cells but the header has %d: name every column, and put quotes around text that holds the separator", len(row.Cells), len(h.Cells))
	}
	c := &cells{header: h, row: row}
	r := Row{Line: row.Line, Meter: c.meter(), Name: c.text(nameColumn), Organisation: c.text(organisationColumn), Address: c.text(addressColumn)}
	if text := c.get(resourceColumn); text != "" {
		digits, _ := intake.Digits(text) // What it refuses is no resource either.
		resource, err := sts.ParseResource(strings.ToLower(digits))
		if err != nil {
			c.check(resourceColumn, fmt.Errorf("%.24q is not electricity, water, gas or time, or one of them with -currency", text))
		}
		r.Resource, r.HasResource = resource, true
	}
	if text := c.get(arrearsColumn); text != "" {
		arrears, err := currency.Parse(text)
		_, shortened := intake.Digits(text)
		c.check(arrearsColumn, cmp.Or(shortened, err))
		r.Arrears = &arrears
	}
	switch text := c.get(blockedColumn); strings.ToLower(text) {
	case "":
	case "yes", "y", "true", "1", "1.0":
		r.Blocked = new(true)
	case "no", "n", "false", "0", "0.0":
		r.Blocked = new(false)
	default:
		c.check(blockedColumn, fmt.Errorf("%.24q is neither yes nor no", text))
	}
	return r, c.err
}

func (c *cells) text(col column) string {
	text := c.get(col)
	if utf8.RuneCountInString(text) > textRunesMax {
		c.check(col, fmt.Errorf("it is longer than %d characters", textRunesMax))
	}
	return strings.Clone(text) // A cell would otherwise keep its whole row in memory.
}

func (c *cells) meter() sts.MeterID {
	id, err := parseNumber(c.get(meterColumn), c.header.ofPANs)
	c.check(meterColumn, err)
	card := id.Config
	setting := func(col column, onCard, most int64) int64 {
		text := c.get(col)
		if text == "" {
			if card.IsZero() && col != tctColumn {
				c.check(col, errors.New("it is missing, and a token made on a guess would not work"))
			}
			return onCard
		}
		n, err := intake.Whole(text, 0, most)
		if err == nil && !card.IsZero() && n != onCard {
			err = fmt.Errorf("it is %d, but the IDRecord says %d", n, onCard)
		}
		c.check(col, err)
		return n
	}
	id.Config = sts.Config{
		SGC: sts.SGC(setting(sgcColumn, int64(card.SGC), 999999)),
		KRN: sts.KRN(setting(krnColumn, int64(card.KRN), 9)),
		TI:  sts.TI(setting(tiColumn, int64(card.TI), 99)),
		EA:  sts.EA(setting(eaColumn, int64(card.EA), 99)),
		TCT: sts.TCT(setting(tctColumn, int64(cmp.Or(card.TCT, sts.TCTKeypad)), 99)),
	}
	if c.err == nil {
		c.err = reason(id.Config.Validate())
	}
	if text := c.get(expiryColumn); text != "" {
		yymm, err := intake.Whole(text, 0, 9912)
		if month := yymm % 100; err != nil || yymm != 0 && (month < 1 || month > 12) {
			c.check(expiryColumn, fmt.Errorf("%.24q is not a year and month as YYMM", text))
		} else if yymm != 0 {
			id.Expiry = fmt.Sprintf("%04d", yymm)
		}
	}
	return id
}

// reason drops the words "not a meter number" from an error that says why.
func reason(err error) error {
	if err == nil {
		return nil
	}
	return errors.New(strings.TrimPrefix(err.Error(), sts.ErrMeterID.Error()+": "))
}

func parseNumber(text string, isPAN bool) (sts.MeterID, error) {
	digits, err := intake.Digits(text)
	if err != nil {
		return sts.MeterID{}, fmt.Errorf("%.24s: %w", text, err)
	}
	id, err := sts.ParseMeterID(restoreZeros(digits, isPAN))
	if err != nil && len(digits) > 15 && strings.HasSuffix(digits, "000") {
		return id, errors.New("a spreadsheet kept only its first 15 digits: format the column as text and enter the numbers again")
	}
	return id, reason(err)
}

// restoreZeros puts back the leading zeros that a spreadsheet drops. The length
// leaves one reading, which the check digit must then confirm: the maker's code
// of a 13-digit number is 0100 or more, so only one zero can be lost from it,
// and anything shorter than 11 digits had 11. A number that still starts with a
// zero has lost none.
func restoreZeros(digits string, isPAN bool) string {
	if digits == "" || strings.Trim(digits, "0123456789") != "" || digits[0] == '0' && digits != "0" {
		return digits
	}
	switch n := len(digits); {
	case n == 14, n == 13 && isPAN:
		return padded(digits, 18)
	case n == 12:
		return padded(digits, 13)
	}
	return padded(digits, 11)
}

// shortPANs watches for PANs that lost their five leading zeros. What is left
// always passes for a 13-digit number, another meter's, so only the list as a
// whole can tell: nine in ten real numbers do not also read as a PAN.
type shortPANs struct {
	first     string
	line      int
	disproved bool
}

func (s *shortPANs) see(h *header, row intake.Row) {
	if s.disproved || h.ofPANs || h.ofDRNs {
		return
	}
	digits, _ := intake.Digits(row.Cell(h.at[meterColumn])) // The row has been read without a fault.
	if len(digits) > 1 && digits[0] == '0' {
		s.disproved = true // This column has kept its zeros.
	} else if len(digits) == 13 && strings.Trim(digits, "0123456789") == "" {
		_, err := sts.ParseMeterID(padded(digits, 18))
		if s.disproved = err != nil; s.line == 0 {
			s.first, s.line = digits, row.Line
		}
	}
}

func (s *shortPANs) err() error {
	if s.disproved || s.line == 0 {
		return nil
	}
	return intake.At(s.line, "meter: %s is either a whole meter number, or the PAN of meter 0%s without its zeros: call the column drn or pan to say which", s.first, s.first[:12])
}
