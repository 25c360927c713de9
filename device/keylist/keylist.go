// Package keylist reads a list of vending keys for the software module. Its
// errors never quote a cell, which might be a key in the wrong column.
package keylist

import (
	"cmp"
	"encoding/hex"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/vendbox/vendbox/device/internal/intake"
	"github.com/vendbox/vendbox/sts"
)

const fileBytesMax = 1 << 20

var (
	errNoHeader = errors.New("a key list needs a header row with the columns sgc, krn, base_date and key, and perhaps dkga, kt and ken")
	separators  = regexp.MustCompile(`[ _:-]`)
	rounded     = regexp.MustCompile(`^[1-9][0-9]{14}0+$`)
	aliases     = map[string]string{
		"vendingkey": "key", "vk": "key", "bdt": "basedate", "baseyear": "basedate",
		"supplygroup": "sgc", "supplygroupcode": "sgc", "keyrevision": "krn", "keyrevisionnumber": "krn",
		"keytype": "kt", "keyexpiry": "ken", "keyexpirynumber": "ken",
	}
	known = []string{"sgc", "krn", "basedate", "key", "dkga", "kt", "ken"}
)

func columns(cells []string) (names []string) {
	for _, cell := range cells {
		name := intake.Title(cell)
		names = append(names, cmp.Or(aliases[name], name))
	}
	return names
}

func isHeader(cells []string) bool {
	names := columns(cells)
	return !slices.ContainsFunc([]string{"sgc", "krn", "basedate", "key"}, func(name string) bool { return !slices.Contains(names, name) })
}

func checkHeader(line int, names []string) error {
	for i, name := range names {
		if slices.Contains(known, name) && slices.Contains(names[:i], name) {
			return intake.At(line, "two columns give the %s: keep one", name)
		}
	}
	return nil
}

// Read returns every key of a CSV or xlsx list, or none and each fault with its line.
func Read(r io.Reader) (keys []sts.VendingKey, err error) {
	data, err := io.ReadAll(io.LimitReader(r, fileBytesMax+1))
	if err != nil {
		return nil, err
	} else if len(data) > fileBytesMax {
		return nil, errors.New("a key list is at most 1 MiB")
	}
	var header []string
	var faults intake.Faults
	err = intake.Table(data, intake.Shape{Starts: isHeader, Comments: true}, func(row intake.Row) error {
		if header == nil {
			header = columns(row.Cells)
			return checkHeader(row.Line, header)
		}
		if slices.Equal(header, columns(row.Cells)) {
			return nil
		}
		if len(row.Cells) > len(header) {
			faults.Addf(row.Line, "it has %d cells but the header has %d: name every column", len(row.Cells), len(header))
			return nil
		}
		key, err := readKey(func(name string) string { return row.Cell(slices.Index(header, name)) })
		if err == nil && slices.ContainsFunc(keys, func(k sts.VendingKey) bool { return k.KeyID == key.KeyID }) {
			err = errors.New("this SGC and KRN are listed above too")
		}
		if keys = append(keys, key); err != nil {
			faults.Addf(row.Line, "%v", err)
		}
		return nil
	})
	if errors.Is(err, intake.ErrNoTable) {
		return nil, errNoHeader
	} else if err = errors.Join(faults.Err(), err); err != nil {
		return nil, err
	} else if len(keys) == 0 {
		return nil, errors.New("there are no keys below the header")
	}
	return keys, nil
}

func readKey(cell func(name string) string) (key sts.VendingKey, err error) {
	text := strings.TrimPrefix(strings.ToLower(separators.ReplaceAllString(cell("key"), "")), "0x")
	key.Secret, err = hex.DecodeString(text)
	dkga := map[int]string{8: "2", 20: "4"}[len(key.Secret)]
	if err != nil || dkga == "" {
		return key, errors.New("the key must be 16 hexadecimal digits for DKGA 02 or 40 for DKGA 04; in a spreadsheet, format the column as text")
	}
	if rounded.MatchString(cell("key")) {
		return key, errors.New("a spreadsheet may have rounded this key to 15 digits: if it is right, write 0x before it")
	}
	number := func(name, otherwise string, most int64) int64 {
		n, bad := intake.Whole(cmp.Or(cell(name), otherwise), 0, most)
		if bad != nil && err == nil {
			err = errors.New("the " + name + " is missing or out of range")
		}
		return n
	}
	key.SGC, key.KRN = sts.SGC(number("sgc", "", 999999)), sts.KRN(number("krn", "", 9))
	key.DKGA, key.BaseDate = sts.DKGA(number("dkga", dkga, 99)), sts.BaseDate(number("basedate", "", 9999))
	key.KT, key.KEN = sts.KT(number("kt", "2", 3)), sts.KEN(number("ken", "255", 255))
	return key, cmp.Or(err, key.Validate())
}
