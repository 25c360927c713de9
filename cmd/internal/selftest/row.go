package selftest

import (
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/vendbox/vendbox/sts"
)

// row is one case. Its readers keep the first fault in err, so that a caller
// reads all the cells it needs and then checks once.
type row struct {
	line  int
	cells map[string]string
	err   error
}

func (r *row) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *row) label() string {
	if name := r.cells["test"]; name != "" {
		return fmt.Sprintf(" (test %.40q)", name)
	}
	return ""
}

// cell parses a column that the row must have.
func cell[T any](r *row, column string, parse func(string) (T, error)) (value T) {
	text := r.cells[column]
	if text == "" {
		r.fail(fmt.Errorf("column %s is missing or empty", column))
		return value
	}
	value, err := parse(text)
	if err != nil {
		r.fail(fmt.Errorf("column %s: %w", column, err))
	}
	return value
}

func (r *row) number(column string, most uint64) uint64 {
	return cell(r, column, func(text string) (uint64, error) {
		n, err := strconv.ParseUint(text, 10, 64)
		if err != nil || n > most {
			return 0, fmt.Errorf("want a whole number from 0 to %d", most)
		}
		return n, nil
	})
}

func (r *row) numberOr(column string, most, otherwise uint64) uint64 {
	if r.cells[column] == "" {
		return otherwise
	}
	return r.number(column, most)
}

// vendingKey reads the key whose columns start with prefix. The key's length
// tells its DKGA where no column does.
func (r *row) vendingKey(prefix string) sts.VendingKey {
	secret := cell(r, prefix+"vending_key", parseSecret)
	dkga := sts.DKGA04
	if len(secret) == 8 {
		dkga = sts.DKGA02
	}
	return sts.VendingKey{Secret: secret, KeyAttrs: sts.KeyAttrs{
		KeyID:    sts.KeyID{SGC: sts.SGC(r.number(prefix+"sgc", 999999)), KRN: sts.KRN(r.number(prefix+"krn", 9))},
		DKGA:     sts.DKGA(r.numberOr(prefix+"dkga", 99, uint64(dkga))),
		BaseDate: sts.BaseDate(r.number(prefix+"base_date", 9999)),
		KT:       sts.KT(r.numberOr(prefix+"kt", 3, uint64(sts.KTUnique))),
		KEN:      sts.KEN(r.numberOr(prefix+"ken", 255, 255)),
	}}
}

func (r *row) meter(key sts.VendingKey) sts.MeterID {
	tct := sts.TCTKeypad
	if key.KT == sts.KTCommon {
		tct = sts.TCTMagnetic
	}
	return sts.MeterID{PAN: cell(r, "pan", sts.ParseMeterID).PAN, Config: sts.Config{
		TCT: tct, EA: sts.EA(r.number("ea", 99)), SGC: key.SGC, TI: sts.TI(r.number("ti", 99)), KRN: key.KRN,
	}}
}

func parseSecret(text string) ([]byte, error) {
	secret, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil { // That error quotes a character of the key.
		return nil, errors.New("want 16 or 40 hexadecimal digits")
	}
	return secret, nil
}

func parseValue(text string) (*big.Int, error) {
	const digitsMax = 64 // The largest amount has 36.
	if len(text) <= digitsMax {
		if v, ok := new(big.Int).SetString(text, 10); ok {
			return v, nil
		}
	}
	return nil, errors.New("want a whole number in the token's own unit")
}

// parseTime takes a time with no zone as UTC, in which TIDs count.
func parseTime(text string) (time.Time, error) {
	text = strings.Replace(strings.ToUpper(text), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, errors.New("want a time such as 2004-03-01T13:00:00Z")
}

// parseTokens reads a set whose tokens may themselves be written in groups.
func parseTokens(text string) ([]sts.Token, error) {
	var (
		set     []sts.Token
		pending string
	)
	for _, group := range strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" ,;-\u00a0", r) }) {
		if pending += group; len(pending) < len(sts.Token{}.Hex()) {
			continue
		}
		token, err := sts.ParseToken(pending)
		if err != nil {
			return nil, err
		}
		set, pending = append(set, token), ""
	}
	if pending != "" {
		return nil, errors.New("the last token is too short")
	}
	return set, nil
}
