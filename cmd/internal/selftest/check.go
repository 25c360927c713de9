package selftest

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"

	"github.com/vendbox/vendbox/sts"
)

func check(r *row, tables *sts.STATables) error {
	if _, ok := r.cells["new_vending_key"]; ok && r.cells["token"] == "" {
		return checkKeyChange(r, tables)
	}
	switch strings.ToLower(r.cells["kind"]) {
	case "credit":
		return checkDated(r, sts.ClassCredit, tables)
	case "manage":
		return checkDated(r, sts.ClassManage, tables)
	case "test":
		return checkTest(r)
	}
	r.fail(errors.New("column kind must be credit, manage or test"))
	return r.err
}

func checkTest(r *row) error {
	terms := sts.Decoded{Class: sts.ClassTest, Subclass: uint8(r.number("subclass", 1)), Control: r.number("value", math.MaxUint64)}
	want := cell(r, "token", sts.ParseToken)
	if r.err != nil {
		return r.err
	}
	// A test token knows a meter only by the length of its number.
	drn := [...]sts.DRN{"00000000000", "0000000000000"}[terms.Subclass]
	got, err := sts.TestToken(drn, terms.Control)
	if err != nil {
		return err
	}
	return compare(got, want, terms, sts.DecodeTest)
}

func checkDated(r *row, class uint8, tables *sts.STATables) error {
	key := r.vendingKey("")
	id := r.meter(key)
	terms := sts.Decoded{Class: class, Subclass: uint8(r.number("subclass", 15))}
	currency := class == sts.ClassCredit && sts.Resource(terms.Subclass).IsCurrency()
	if !currency {
		terms.RND = uint8(r.number("rnd", 15))
	}
	at, value, want := cell(r, "time", parseTime), cell(r, "value", parseValue), cell(r, "token", sts.ParseToken)
	if r.err != nil {
		return r.err
	}
	decoderKey, err := key.Derive(id, tables)
	if err != nil {
		return err
	}
	if terms.TID, err = key.TID(at); err != nil {
		return err
	}
	if terms.Amount, err = encode(terms, value); err != nil {
		return err
	}
	var got sts.Token
	if class == sts.ClassCredit {
		got, err = decoderKey.Credit(sts.Resource(terms.Subclass), terms.Amount, terms.TID, terms.RND)
	} else {
		got, err = decoderKey.Manage(sts.Function(terms.Subclass), terms.Amount, terms.TID, terms.RND)
	}
	if err != nil {
		return err
	}
	return withTablesHint(compare(got, want, terms, decoderKey.Decode), id)
}

func encode(terms sts.Decoded, value *big.Int) (sts.Amount, error) {
	switch {
	case terms.Class == sts.ClassCredit && sts.Resource(terms.Subclass).IsCurrency():
		return sts.EncodeCurrency(value)
	case !value.IsInt64():
		return 0, sts.ErrAmount
	case terms.Class == sts.ClassCredit:
		return sts.EncodeUnits(value.Int64())
	}
	return sts.Function(terms.Subclass).Encode(value.Int64())
}

// compare checks the token that was made, and what the row's own token decodes to.
func compare(got, want sts.Token, terms sts.Decoded, decode func(sts.Token) (sts.Decoded, error)) error {
	read, err := decode(want)
	switch {
	case err != nil:
		return fmt.Errorf("made %s, want %s, which does not decode: %w", got, want, err)
	case got != want || read != terms:
		return fmt.Errorf("made %s from %s; want %s, which holds %s", got, describe(terms), want, describe(read))
	}
	return nil
}

func describe(d sts.Decoded) string {
	if d.Class == sts.ClassTest {
		return fmt.Sprintf("%s, subclass %d, control %d", d, d.Subclass, d.Control)
	}
	return fmt.Sprintf("%s, RND %d, TID %06X, amount field %04X", d, d.RND, d.TID, d.Amount)
}

func withTablesHint(err error, id sts.MeterID) error {
	if id.Config.EA == sts.EA07 && errors.Is(err, sts.ErrTokenForeign) {
		return fmt.Errorf("%w (was the row made with other STA tables?)", err)
	}
	return err
}

func checkKeyChange(r *row, tables *sts.STATables) error {
	from, to := r.vendingKey(""), r.vendingKey("new_")
	id, ti := r.meter(from), sts.TI(r.number("new_ti", 99))
	want := cell(r, "tokens", parseTokens)
	if r.err != nil {
		return r.err
	}
	oldKey, err := from.Derive(id, tables)
	if err != nil {
		return err
	}
	got, err := oldKey.KeyChange(to, ti)
	if err != nil {
		return err
	}
	if !slices.Equal(got, want) {
		return fmt.Errorf("made %s, want %s", got, want)
	}

	// A set decodes rightly if a meter that takes it then follows the new key.
	meter, err := sts.NewMeter(id, from, tables)
	if err != nil {
		return err
	}
	id.Config.SGC, id.Config.KRN, id.Config.TI = to.SGC, to.KRN, ti
	newKey, err := to.Derive(id, tables)
	if err != nil {
		return err
	}
	probe, err := newKey.Manage(sts.ClearTamper, 0, 0, 0)
	if err != nil {
		return err
	}
	for _, token := range append(want, probe) {
		if _, err := meter.Enter(token); err != nil {
			return fmt.Errorf("the meter did not follow the key change: %w", err)
		}
	}
	if now := meter.Config(); now.KRN != to.KRN || now.TI != ti {
		return fmt.Errorf("the meter moved to KRN %d and TI %d", now.KRN, now.TI)
	}
	return nil
}
