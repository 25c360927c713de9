// Package tariff turns money into units. It is pure and exact: it does no I/O,
// reads no clock and uses no floating point.
//
// Parse reads a Table of dated tariffs, Table.Find picks the one in force, and
// Tariff.Quote splits a payment into lines and units. What pricing must
// remember between a meter's purchases is a Usage, which the caller stores.
package tariff

import (
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sts"
)

var (
	// ErrNoTariff is returned when no tariff is in force for a meter.
	ErrNoTariff = errors.New("no tariff")
	// ErrBelowMinimum is returned for an amount under the tariff's minimum, or too small to buy anything.
	ErrBelowMinimum = errors.New("the amount is too small")
	// ErrAboveMaximum is returned for an amount over the tariff's maximum, or more than a token holds.
	ErrAboveMaximum = errors.New("the amount is too large")
	// ErrNoFreeUnits is returned for an amount of zero when no free units are due.
	ErrNoFreeUnits = errors.New("no free units are due")
)

// Units counts what a token carries: tenths of a kWh, kL, m³ or minute, or for
// a currency meter 0.00001 of the currency.
type Units int64

// unitDecimals is the number of decimal places that one of Units stands for.
func unitDecimals(r sts.Resource) int32 {
	if r.IsCurrency() {
		return 5
	}
	return 1
}

// Format writes u in whole units of r: "28.0", or "120.00624" for a currency meter.
func (u Units) Format(r sts.Resource) string {
	return money.Currency{Decimals: int(unitDecimals(r))}.Format(money.Amount(u))
}

// ParseUnits reads a quantity of r, such as "600" or "28.5", without rounding it.
func ParseUnits(s string, r sts.Resource) (Units, error) {
	d, err := parseDecimal(s, unitDecimals(r))
	if err != nil {
		return 0, err
	}
	return Units(d.Shift(unitDecimals(r)).IntPart()), nil
}

// Tariff is the price of one resource in one supply group and tariff index,
// from one moment on. It is safe for concurrent use and must not be changed.
type Tariff struct {
	SGC      sts.SGC
	TI       sts.TI
	Resource sts.Resource
	From     time.Time // In the table's zone.
	Name     string    // Optional, for people.

	steps          []step
	taxes          []tax
	taxIncluded    bool
	charges        []charge
	fee            fee
	arrearsPercent decimal.Decimal
	free           Units
	least, most    money.Amount
	roundDown      bool
	withdrawn      bool // It has no terms, and takes away the tariff with its start.

	currency money.Currency
	earlier  *Tariff // The tariff that this one replaces, whose fixed charges may still be due.

	// The rest is worked out by prepare. Fine money is minor units × 10^places,
	// with places chosen so that every cost of one token unit is a whole number.
	places     int32
	fine       *big.Int // 10^places
	levies     *big.Int // fine money per token unit
	percentSum int64    // millionths
}

type step struct {
	upTo  Units           // Of the month's purchases. Zero on the last step.
	price decimal.Decimal // Per whole unit in major currency, as the file states it.
	cost  *big.Int        // Fine money per token unit, with every tax.
}

// tax is either a percentage of the energy cost or a levy on each whole unit.
type tax struct {
	name      string
	percent   decimal.Decimal
	perUnit   decimal.Decimal
	inCharges bool // The fixed charges and the fee include it.

	share int64    // percent in millionths
	levy  *big.Int // perUnit as fine money per token unit
	rate  string   // percent as a slip prints it
}

type charge struct {
	name    string
	amount  money.Amount
	monthly bool
}

type fee struct {
	name    string
	amount  money.Amount
	percent decimal.Decimal
}

const million = 1_000_000

func millionths(percent decimal.Decimal) int64 {
	if percent.IsZero() {
		return 0
	}
	return percent.Shift(4).IntPart()
}

// gross returns what a buyer pays for a whole unit at the stated price.
func (t *Tariff) gross(price decimal.Decimal) decimal.Decimal {
	if t.taxIncluded {
		return price
	}
	sum := price
	for _, x := range t.taxes {
		sum = sum.Add(price.Mul(x.percent).Shift(-2)).Add(x.perUnit)
	}
	return sum
}

// prepare does once the decimal arithmetic that every quote would repeat.
func (t *Tariff) prepare() {
	shift := int32(t.currency.Decimals) - unitDecimals(t.Resource)
	for _, s := range t.steps {
		t.places = max(t.places, -t.gross(s.price).Exponent()-shift)
	}
	for _, x := range t.taxes {
		t.places = max(t.places, -x.perUnit.Exponent()-shift)
	}
	t.fine, t.levies = decimal.New(1, t.places).BigInt(), new(big.Int)
	for i, s := range t.steps {
		t.steps[i].cost = t.gross(s.price).Shift(shift + t.places).BigInt()
	}
	for i := range t.taxes {
		x := &t.taxes[i]
		x.share, x.levy = millionths(x.percent), x.perUnit.Shift(shift+t.places).BigInt()
		if x.share > 0 {
			x.rate = x.percent.String()
		}
		t.percentSum += x.share
		t.levies.Add(t.levies, x.levy)
	}
}

// atPar is the only step of a currency meter, which prices its own units.
func atPar() []step { return []step{{price: decimal.New(1, 0)}} }

// Limits returns the least and the most that one sale may take. Zero means no limit.
func (t *Tariff) Limits() (least, most money.Amount) { return t.least, t.most }

// Rate returns the first step's price of a whole unit in major currency, tax included.
func (t *Tariff) Rate() decimal.Decimal { return t.gross(t.steps[0].price) }

// VendorFee returns the fixed part of the fee on each sale.
func (t *Tariff) VendorFee() money.Amount { return t.fee.amount }

// Title names the tariff and its start: "201457 TI 02 electricity from 2026-07-01 00:00 +02:00".
func (t *Tariff) Title() string {
	title := fmt.Sprintf("%s TI %02d %s", t.SGC, t.TI, t.Resource)
	switch {
	case t.From.Unix() == 0:
		return title
	case t.From.Second() != 0:
		return title + t.From.Format(" from 2006-01-02 15:04:05 -07:00")
	}
	return title + t.From.Format(" from 2006-01-02 15:04 -07:00")
}
