package sts

import (
	"errors"
	"math/big"
	"testing"

	"pgregory.net/rapid"
)

func meterAndKey(ea EA, key VendingKey) (*Meter, DecoderKey) {
	id := testMeter(ea, key)
	return must(NewMeter(id, key, SampleSTATables())), must(key.Derive(id, SampleSTATables()))
}

func enter(t rapid.TB, m *Meter, token Token, want error) {
	t.Helper()
	if _, err := m.Enter(token); !errors.Is(err, want) {
		t.Fatalf("entering %s: got %v, want %v", token, err, want)
	}
}

func TestMeterRefusesUsedOldAndForeignTokens(t *testing.T) {
	meter, key := meterAndKey(EA11, testKey(DKGA04, Base2014))
	_, stranger := meterAndKey(EA11, testKey(DKGA04, Base1993))
	credit := func(tid TID, rnd uint8) Token { return must(key.Credit(Water, 10, tid, rnd)) }
	for i := range TID(tidMemory) {
		enter(t, meter, credit(1000-2*i, 0), nil) // Out of order, as slips come out of a drawer.
	}
	enter(t, meter, credit(1000, 1), ErrTokenUsed)
	enter(t, meter, credit(901, 0), ErrTokenOld)
	enter(t, meter, credit(999, 0), nil)
	enter(t, meter, credit(902, 0), ErrTokenOld) // Forgotten, and still not taken twice.
	enter(t, meter, must(stranger.Credit(Water, 10, 2000, 0)), ErrTokenForeign)
	enter(t, meter, must(TestToken("00000000000", 1)), nil)
	enter(t, meter, must(TestToken("0315000000002", 1)), ErrTokenForeign)
	if got := meter.Balance(Water); got != 510 {
		t.Errorf("the balance is %d, want 510", got)
	}
}

func TestMeterRegisters(t *testing.T) {
	meter, key := meterAndKey(EA07, testKey(DKGA02, Base2014))
	money := func(v *big.Int, tid TID) Token { return must(key.Credit(GasCurrency, must(EncodeCurrency(v)), tid, 0)) }
	enter(t, meter, must(key.Credit(Electricity, must(EncodeUnits(20000)), 2, 0)), nil)
	enter(t, meter, money(big.NewInt(500), 3), nil)
	enter(t, meter, money(big.NewInt(-200), 4), nil)
	enter(t, meter, money(new(big.Int).Lsh(big.NewInt(1), 70), 5), ErrMeterFull)
	enter(t, meter, must(key.Manage(PowerLimit, must(PowerLimit.Encode(20000)), 5, 0)), nil)
	if limit, _ := meter.Setting(PowerLimit); limit != 20004 || meter.Balance(Electricity) != 20004 {
		t.Errorf("limit %d, balance %d", limit, meter.Balance(Electricity))
	}
	enter(t, meter, must(key.Manage(ClearCredit, Amount(Electricity), 6, 0)), nil)
	if meter.Balance(Electricity) != 0 || meter.Balance(GasCurrency) != 300 {
		t.Error("clearing one register must leave the others")
	}
	enter(t, meter, must(key.Manage(ClearCredit, AllRegisters, 7, 0)), nil)
	if meter.Balance(GasCurrency) != 0 {
		t.Error("credit is left after clearing all")
	}
}

func TestMeterFollowsKeyChanges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ea := rapid.SampledFrom([]EA{EA07, EA11}).Draw(t, "ea")
		meter, old := meterAndKey(ea, testKey(DKGA04, Base1993))
		enter(t, meter, must(old.Credit(Gas, 1, 7, 0)), nil)

		to := testKey(DKGA04, rapid.SampledFrom([]BaseDate{Base1993, Base2014}).Draw(t, "base"))
		to.SGC, to.KRN = SGC(rapid.Uint32Max(maxSGC).Draw(t, "sgc")), KRN(rapid.Uint8Range(2, maxKRN).Draw(t, "krn"))
		to.KEN = KEN(rapid.Uint8Max(254).Draw(t, "ken"))
		id := testMeter(ea, to)
		id.Config.TI = TI(rapid.Uint8Max(maxTI).Draw(t, "ti"))
		next := must(to.Derive(id, SampleSTATables()))

		for _, token := range rapid.Permutation(must(old.KeyChange(to, id.Config.TI))).Draw(t, "order") {
			if meter.Config().KRN != 1 {
				t.Fatal("the meter changed key before the set was whole")
			}
			enter(t, meter, token, nil)
		}
		if ea == EA07 {
			id.Config.SGC = 123456
		}
		if meter.Config() != id.Config || meter.BaseDate() != to.BaseDate || meter.key.secret != next.secret {
			t.Fatalf("the meter is on %+v and base date %d", meter.Config(), meter.BaseDate())
		}
		var sameTID error
		if to.BaseDate == Base1993 {
			sameTID = ErrTokenUsed // Only a rollover empties the memory.
		}
		enter(t, meter, must(next.Credit(Gas, 1, 7, 0)), sameTID)
		last := TID(to.KEN)<<16 | 0xffff
		enter(t, meter, must(next.Credit(Gas, 1, last, 0)), nil)
		next.ken = 255
		enter(t, meter, must(next.Credit(Gas, 1, last+1, 0)), ErrKeyExpired)
	})
}
