package cash

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/cash/internal/cctalk"
	"github.com/vendbox/vendbox/device/money"
)

// An id is a country, a value and an issue letter, as in ZA0050A or ZA500A.
const (
	noteIDBytes = 7
	coinIDBytes = 6
)

func (a *Acceptor) value(kind uint8) money.Amount {
	if int(kind) >= len(a.values) {
		return 0
	}
	return a.values[kind]
}

// readValues asks what each type is worth, so that no table in a config file can be wrong.
func (a *Acceptor) readValues(ctx context.Context) error {
	header, size, unit := byte(cctalk.CoinID), coinIDBytes, decimal.NewFromInt(int64(a.o.CoinUnit))
	if a.o.Kind == Notes {
		header, size = cctalk.NoteID, noteIDBytes
		scale, err := a.command(ctx, cctalk.Scaling, 3, []byte(a.o.Country)...)
		if err != nil && !errors.Is(err, errRefused) {
			return err
		}
		if unit = decimal.Zero; err == nil {
			unit = decimal.New(int64(scale[0])|int64(scale[1])<<8, int32(a.o.Currency.Decimals)-int32(scale[2]))
		}
	}
	clear(a.values[:])
	var ids []string
	for kind := byte(1); kind <= cctalk.Types; kind++ {
		id, err := a.command(ctx, header, size, kind)
		if errors.Is(err, errRefused) {
			continue
		} else if err != nil {
			return err
		}
		if text := strings.Trim(string(id), ". \x00"); text != "" {
			ids = append(ids, text)
		}
		if string(id[:2]) == a.o.Country {
			a.values[kind] = worth(string(id[2:size-1]), unit)
		}
	}
	if slices.Max(a.values[:]) == 0 {
		return fmt.Errorf("%w: it has nothing of country %s, only %q", ErrCurrency, a.o.Country, ids)
	}
	return nil
}

// A value code may have K for thousands or M for millions in place of its point: 2K5 is 2,500.
var valueCode = regexp.MustCompile(`^([0-9]*)([.KM]?)([0-9]*)$`)

// worth returns zero for a code that is not a whole number of minor units.
func worth(code string, unit decimal.Decimal) money.Amount {
	parts := valueCode.FindStringSubmatch(code)
	if parts == nil {
		return 0
	}
	digits, _ := strconv.ParseInt(parts[1]+parts[3], 10, 64) // No digits is zero.
	exponent := map[string]int{"K": 3, "M": 6}[parts[2]] - len(parts[3])
	value := decimal.New(digits, int32(exponent)).Mul(unit)
	if !value.IsInteger() || value.GreaterThan(decimal.NewFromInt(int64(money.Max))) {
		return 0
	}
	return money.Amount(value.IntPart())
}
