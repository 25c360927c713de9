package tariff

import (
	"cmp"
	"fmt"
	"math/big"
	"time"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sts"
)

// Request is a payment to be priced.
type Request struct {
	Amount money.Amount // Zero asks for the month's free units alone.
	At     time.Time
	Usage  Usage
	// Net spends the whole amount on units and their taxes, for a caller that
	// takes its own fees and sets its own minimum. No fee, fixed charge or
	// arrears is taken, no free units are given, and zero buys zero units.
	Net bool
}

// LineKind says where a line's money goes.
type LineKind string

// The kinds of line.
const (
	Energy  LineKind = "energy"
	Tax     LineKind = "tax"
	Charge  LineKind = "charge" // The utility's fixed charges.
	Fee     LineKind = "fee"    // The vendor's.
	Arrears LineKind = "arrears"
)

// Line is one part of a payment.
type Line struct {
	Kind   LineKind     `cbor:"1,keyasint,omitempty"`
	Name   string       `cbor:"2,keyasint,omitempty"`
	Amount money.Amount `cbor:"3,keyasint,omitempty"`
	Rate   string       `cbor:"4,keyasint,omitempty"` // A tax's percentage, such as "15".
}

// Quote is what a payment buys. Units is zero when arrears and fixed charges
// take it all, and the buyer should then be asked before the sale is made.
type Quote struct {
	Units, FreeUnits Units           // Each fits a token exactly.
	Lines            []Line          // They add up to the amount paid.
	Usage            Usage           // After the sale.
	Price            decimal.Decimal // Minor units per token unit, with tax: the mean, across steps.
	Worth            decimal.Decimal // Minor units that Units cost before they were rounded.
}

// Quote prices a payment. The same request always gives the same quote.
// Its errors are ErrBelowMinimum, ErrAboveMaximum and ErrNoFreeUnits.
func (t *Tariff) Quote(r Request) (Quote, error) {
	if err := t.checkLimits(r); err != nil {
		return Quote{}, err
	}
	at := r.At.In(t.From.Location())
	q := Quote{Usage: r.Usage}
	// Months only advance, so a clock turned back gives no second cheap step.
	month := Month(at)
	if month > q.Usage.Month {
		q.Usage.Month, q.Usage.Bought, q.Usage.Rounded = month, 0, 0
	}
	var taken deductions
	if !r.Net {
		if t.free > 0 && month > q.Usage.FreeMonth {
			q.FreeUnits, q.Usage.FreeMonth = t.free, month
		}
		if r.Amount == 0 {
			return t.freeOnly(q)
		}
		taken = t.deduct(r.Amount, &q.Usage, dayNumber(at))
	}
	spend, debts := r.Amount-taken.fee-taken.arrears-taken.charges, taken.arrears+taken.charges
	if spend < 0 {
		return Quote{}, fmt.Errorf("%w: the fee is %s", ErrBelowMinimum, t.currency.Display(taken.fee))
	}
	exact := t.unitsFor(spend, q.Usage.Bought)
	var err error
	if q.Units, err = t.round(exact, &q.Usage, r.Net); err != nil {
		return Quote{}, err
	}
	if q.Units == 0 && debts == 0 && r.Amount > 0 {
		return Quote{}, fmt.Errorf("%w: %s buys no units", ErrBelowMinimum, t.currency.Display(r.Amount))
	}
	q.Price, q.Worth = t.value(q.Usage.Bought, q.Units)
	q.Usage.Bought += q.Units
	q.Lines = t.lines(spend, exact, taken)
	return q, nil
}

func (t *Tariff) checkLimits(r Request) error {
	switch {
	case r.Amount < 0:
		return fmt.Errorf("%w: it is negative", ErrBelowMinimum)
	case r.Amount > 0 && r.Amount < t.least && !r.Net:
		return fmt.Errorf("%w: the least is %s", ErrBelowMinimum, t.currency.Display(t.least))
	case r.Amount > cmp.Or(t.most, money.Max):
		return fmt.Errorf("%w: the most is %s", ErrAboveMaximum, t.currency.Display(cmp.Or(t.most, money.Max)))
	}
	return nil
}

func (t *Tariff) freeOnly(q Quote) (Quote, error) {
	switch {
	case t.free == 0:
		return Quote{}, fmt.Errorf("%w: this tariff has none", ErrNoFreeUnits)
	case q.FreeUnits == 0:
		return Quote{}, fmt.Errorf("%w: this month's were already given", ErrNoFreeUnits)
	}
	q.Price, q.Worth = t.value(q.Usage.Bought, 0)
	return q, nil
}

// deductions is what comes off a payment before it buys units.
type deductions struct{ fee, arrears, charges money.Amount }

func (t *Tariff) deduct(paid money.Amount, u *Usage, today int32) deductions {
	d := deductions{fee: t.fee.amount + fractionOf(paid, millionths(t.fee.percent), million)}
	left := max(0, paid-d.fee)
	if u.Arrears > 0 {
		d.arrears = min(u.Arrears, left, fractionOf(paid, millionths(t.arrearsPercent), million))
	}
	t.accrue(u, today)
	d.charges = max(0, min(u.ChargesOwed, left-d.arrears))
	u.Arrears -= d.arrears
	u.ChargesOwed -= d.charges
	return d
}

// ratio is an exact number of token units. Unlike a big.Rat it is never
// reduced, which would be most of a quote's time.
type ratio struct{ num, den *big.Int }

// unitsFor walks up the steps from what the month has already bought.
func (t *Tariff) unitsFor(spend money.Amount, bought Units) ratio {
	left, whole := big.NewInt(int64(spend)), new(big.Int)
	left.Mul(left, t.fine)
	at, cost := bought, t.steps[len(t.steps)-1].cost
	for _, s := range t.steps[:len(t.steps)-1] {
		if at >= s.upTo {
			continue
		}
		if whole.Mul(big.NewInt(int64(s.upTo-at)), s.cost); whole.Cmp(left) > 0 {
			cost = s.cost
			break
		}
		left.Sub(left, whole)
		at = s.upTo
	}
	return ratio{left.Add(left, whole.Mul(big.NewInt(int64(at-bought)), cost)), cost}
}

// A meter may gain by rounding up, in a month, one whole unit and 2% of what it
// buys. Ordinary purchases never reach that; a run of one-cent purchases does,
// and is then rounded down. Both figures are thousandths of a token unit.
const (
	roundingAllowance        = 10 * 1000
	roundingAllowancePerUnit = 20
)

// currencyUnitsMax keeps a month of a currency meter's purchases inside 64 bits.
const currencyUnitsMax = 1e15

// round gives the units of the token. One that is too large to carry every
// tenth is then rounded up whatever the tariff says, as the standard requires.
func (t *Tariff) round(exact ratio, u *Usage, net bool) (Units, error) {
	down, rest := new(big.Int).QuoRem(exact.num, exact.den, new(big.Int))
	if !down.IsInt64() || down.Int64() > currencyUnitsMax {
		return 0, errTokenFull
	}
	units := down.Int64()
	switch {
	case rest.Sign() == 0 || t.roundDown:
	case net || t.Resource.IsCurrency():
		units++
	default:
		paidFor := rest.Quo(rest.Mul(rest, big.NewInt(1000)), exact.den).Int64()
		u.Rounded -= paidFor
		if u.Rounded+1000 <= roundingAllowance+roundingAllowancePerUnit*(int64(u.Bought)+units) {
			u.Rounded += 1000
			units++
		}
	}
	return encodable(Units(units), t.Resource)
}

var errTokenFull = fmt.Errorf("%w: it buys more than one token holds", ErrAboveMaximum)

func encodable(u Units, r sts.Resource) (Units, error) {
	field, err := sts.EncodeUnits(int64(u))
	if r.IsCurrency() {
		field, err = sts.EncodeCurrency(big.NewInt(int64(u)))
	}
	if err != nil {
		return 0, errTokenFull
	}
	return Units(field.Value().Int64()), nil
}

// value returns the price of one and the cost of all of the next units of the month.
func (t *Tariff) value(bought, units Units) (price, worth decimal.Decimal) {
	sum, part := new(big.Int), new(big.Int)
	for at, i := bought, 0; ; i++ {
		s, end := t.steps[i], bought+units
		if s.upTo != 0 && at >= s.upTo {
			continue
		}
		if s.upTo != 0 {
			end = min(end, s.upTo)
		}
		sum.Add(sum, part.Mul(big.NewInt(int64(end-at)), s.cost))
		if end == bought+units {
			worth = decimal.NewFromBigInt(sum, -t.places)
			if at == bought {
				return decimal.NewFromBigInt(s.cost, -t.places), worth
			}
			return worth.DivRound(decimal.NewFromInt(int64(units)), 6), worth
		}
		at = end
	}
}
