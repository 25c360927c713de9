package sts

import (
	"errors"
	"math/big"
	"testing"

	"pgregory.net/rapid"
)

func TestKnownAmounts(t *testing.T) {
	for tenths, want := range map[int64]Amount{0: 0, 16383: 0x3fff, 16384: 0x4000, 20000: 0x416a, 180223: 0x8000, 1818623: 0xc000, MaxUnits: 0xffff} {
		if got := must(EncodeUnits(tenths)); got != want {
			t.Errorf("%d tenths: got %X, want %X", tenths, got, want)
		}
	}
	for whole, want := range map[int64]Amount{1: 0x060aa, 16383: 0x178e3, 180224: 0x1bf4a, -1: 0x860a9, -180224: 0x9bf49} {
		if got := must(EncodeCurrency(big.NewInt(whole * 100000))); got != want {
			t.Errorf("%d of a currency: got %X, want %X", whole, got, want)
		}
	}
}

func TestAmountsOutOfRange(t *testing.T) {
	largest := (amountNegative - 1).Value()
	for i, err := range []error{
		second(EncodeUnits(-1)), second(EncodeUnits(MaxUnits + 1)), second(EncodeCurrency(largest.Add(largest, big.NewInt(1)))),
		second(ClearTamper.Encode(1)), second(ClearCredit.Encode(65536)), second(WaterFactor.Encode(-1)),
	} {
		if !errors.Is(err, ErrAmount) {
			t.Errorf("case %d: got %v", i, err)
		}
	}
}

func second[T any](_ T, err error) error { return err }

func TestEveryUnitAmountIsTheNextOneUp(t *testing.T) {
	var below int64 = -1
	for a := range unitAmountMax + 1 {
		value := a.Value().Int64()
		if must(EncodeUnits(value)) != a || must(EncodeUnits(below+1)) != a {
			t.Fatalf("%d to %d must encode as %X", below+1, value, a)
		}
		below = value
	}
}

func TestCurrencyRoundsForTheCustomer(t *testing.T) {
	check := func(t interface{ Fatalf(string, ...any) }, a Amount) {
		least := (a - 1).Value()
		least.Add(least, big.NewInt(1))
		if must(EncodeCurrency(least)) != a || must(EncodeCurrency(a.Value())) != a {
			t.Fatalf("%s to %s must encode as %X", least, a.Value(), a)
		}
		debit := new(big.Int).Sub(big.NewInt(1), a.Value())
		if got := must(EncodeCurrency(debit)); got != amountNegative|(a-1) {
			t.Fatalf("%s encodes as %X", debit, got)
		}
	}
	for exponent := Amount(1); exponent <= exponentMax; exponent++ {
		check(t, exponent<<mantissaBits)
		check(t, exponent<<mantissaBits|mantissaMax)
	}
	rapid.Check(t, func(t *rapid.T) { check(t, Amount(rapid.Uint32Range(2, uint32(amountNegative-1)).Draw(t, "amount"))) })
}

func TestSubclassNames(t *testing.T) {
	for r := range TimeCurrency + 1 {
		if must(ParseResource(r.String())) != r {
			t.Errorf("%s does not read back", r)
		}
	}
	if must(ParseFunction(" Clear_Tamper")) != ClearTamper || must(ParseFunction("10")) != Extended {
		t.Error("a function is read by its name in any case, or by its number")
	}
	for _, bad := range []string{"", "3", "8", "steam"} {
		if _, err := ParseFunction(bad); !errors.Is(err, ErrSubclass) {
			t.Errorf("%q: got %v", bad, err)
		}
	}
}
