package sts

import (
	"errors"
	"fmt"
	"math/big"
)

// Amount is a token's amount field, as a security module takes it. From the
// top: a sign, a 5-bit exponent e and a 14-bit mantissa m, which stand for
//
//	10^e × m + 16384 × (10^e − 1) / 9
//
// Only currency tokens carry the top 4 of those 20 bits.
type Amount uint32

// MaxUnits is the most that one unit token holds, in tenths.
const MaxUnits = 18201624

const (
	mantissaBits = 14
	mantissaMax  = 1<<mantissaBits - 1
	exponentMax  = 31

	amountNegative    Amount = 1 << 19
	unitAmountMax     Amount = 1<<16 - 1
	currencyAmountMax Amount = 1<<20 - 1
)

// ErrAmount is returned for a value that its token cannot carry.
var ErrAmount = errors.New("sts: the value does not fit the token")

// EncodeUnits returns the smallest amount that is not below tenths, so that
// rounding favours the customer.
func EncodeUnits(tenths int64) (Amount, error) {
	if tenths < 0 || tenths > MaxUnits {
		return 0, fmt.Errorf("%w: %d is outside 0 to %d", ErrAmount, tenths, MaxUnits)
	}
	var exponent, start, step int64 = 0, 0, 1
	for tenths > start+step*mantissaMax {
		start += step << mantissaBits
		step *= 10
		exponent++
	}
	mantissa := (max(tenths-start, 0) + step - 1) / step
	return Amount(exponent<<mantissaBits | mantissa), nil
}

// EncodeCurrency encodes v, in units of 0.00001 of the currency. Rounding
// favours the customer: up for a credit, toward zero for a debit.
func EncodeCurrency(v *big.Int) (Amount, error) {
	size := new(big.Int).Abs(v)
	if size.Cmp((amountNegative - 1).Value()) > 0 {
		return 0, fmt.Errorf("%w: it is beyond the largest currency amount", ErrAmount)
	}
	// Amounts rise with their encoding, so the one after the largest that is
	// not above size is the next one up, even across exponents.
	start, step := new(big.Int), big.NewInt(1)
	var exponent Amount
	for ; exponent < exponentMax; exponent++ {
		next := new(big.Int).Lsh(step, mantissaBits)
		if next.Add(next, start).Cmp(size) > 0 {
			break
		}
		start = next
		step.Mul(step, big.NewInt(10))
	}
	mantissa, rest := new(big.Int).QuoRem(size.Sub(size, start), step, new(big.Int))
	below := exponent<<mantissaBits | Amount(mantissa.Uint64())
	switch {
	case v.Sign() < 0:
		return amountNegative | below, nil
	case rest.Sign() > 0:
		return below + 1, nil
	}
	return below, nil
}

// Value returns what a stands for. Currency values can pass 64 bits.
func (a Amount) Value() *big.Int {
	// Each step of the exponent maps v to 10v + 16384.
	v, ten, span := big.NewInt(int64(a&mantissaMax)), big.NewInt(10), big.NewInt(1<<mantissaBits)
	for range a >> mantissaBits & exponentMax {
		v.Mul(v, ten).Add(v, span)
	}
	if a&amountNegative != 0 {
		v.Neg(v)
	}
	return v
}
