package vend_test

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"pgregory.net/rapid"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

func TestEachKindOfMeterGetsItsCredit(t *testing.T) {
	r := newRig(t, vend.Options{})
	for _, c := range []struct {
		meter    string
		amount   money.Amount
		resource sts.Resource
		want     int64
	}{
		{sample.Plain, 5000, sts.Electricity, 250},
		{sample.Legacy, 5000, sts.Electricity, 404},
		{sample.Water, 7000, sts.Water, 467},
		{sample.Currency, 12000, sts.ElectricityCurrency, 12000624},
		{sample.Stepped, 10000, sts.Electricity, 632 + 500},
		{sample.Rollover, 5000, sts.Electricity, 250},
	} {
		meter := vendtest.Meter(t, c.meter)
		vendtest.Enter(t, meter, r.sell(c.meter, c.amount).Tokens...)
		same(t, "the balance of "+c.meter, meter.Balance(c.resource), c.want)
	}
	same(t, "the float", r.books().Float, vendtest.Float-44000)
	same(t, "the last receipt", r.books().Receipt, 6)
}

func TestOneIDGivesOneSetOfTokens(t *testing.T) {
	r := newRig(t, vend.Options{})
	order := vend.Order{ID: "till-1", Meter: sample.Plain, Amount: 5000}
	results := make([]vend.Result, 20)
	var all sync.WaitGroup
	for i := range results {
		all.Go(func() { results[i], _ = r.try(order) })
	}
	all.Wait()
	r.Restart()
	// Another way to write the meter is the same order.
	order.Meter = string(sts.DRN(sample.Plain).PAN())
	again, err := r.try(order)
	noErr(t, err)
	firsts := 0
	for _, got := range append(results, again) {
		same(t, "the token", got.Sale.Tokens[0].Digits, again.Sale.Tokens[0].Digits)
		if !got.Repeat {
			firsts++
		}
	}
	same(t, "the number of first answers", firsts, 1)
	same(t, "the number of sales", r.books().Total.Sales, 1)
	r.refused(vend.Order{ID: "till-1", Meter: sample.Plain, Amount: 5001}, vend.ErrIDReused)
	r.refused(vend.Order{ID: "till-1", Meter: sample.Legacy, Amount: 5000}, vend.ErrIDReused)
	wantErr(t, errOf(r.Box.Manage(t.Context(), boss, vend.Visit{ID: "till-1", Meter: sample.Plain, Reason: "x"}, sts.ClearTamper, 0)), vend.ErrIDReused)
}

func TestTIDsSkipTheReservedMinuteAndStopADayAhead(t *testing.T) {
	r := newRig(t, vend.Options{NoSync: true})
	meter := vendtest.Meter(t, sample.Plain)
	// The present minute and the next 1,440, less 00:01.
	for range 1440 {
		token := r.sell(sample.Plain, 200).Tokens[0]
		vendtest.Enter(t, meter, token)
		if at := token.Minute.Time(); at.Hour() == 0 && at.Minute() == 1 {
			t.Fatal("the reserved minute was used")
		}
	}
	r.refused(vend.Order{Meter: sample.Plain, Amount: 200}, vend.ErrTooManyTIDs)
	r.after(time.Minute)
	vendtest.Enter(t, meter, r.sell(sample.Plain, 200).Tokens...)
	same(t, "the balance", meter.Balance(sts.Electricity), 14410)
}

func TestBlindVends(t *testing.T) {
	r := newRig(t, vend.Options{})
	id := vendtest.NthMeter(1)
	number := string(id.PAN.DRN())
	r.refused(vend.Order{Meter: number, Amount: 1000}, vend.ErrUnknownMeter)
	meter := vendtest.Meter(t, id.IDRecord())
	vendtest.Enter(t, meter, r.sell(id.Record2(), 1000).Tokens...)
	vendtest.Enter(t, meter, r.sell(number, 1000).Tokens...)
	same(t, "the balance", meter.Balance(sts.Electricity), 100)
	same(t, "registered", r.record(number).Registered, false)

	known := r.record(sample.Plain)
	stated, _ := known.ID()
	stated.Config.TI = 2
	same(t, "a program's stated TI", r.sell(stated.IDRecord(), 1000).Config.TI, 2)
	same(t, "the registered record", r.record(sample.Plain).Profile.Equal(known.Profile), true)
	swiped, err := r.Sell(t.Context(), vend.Kiosk(), vend.Order{Meter: stated.Record2(), Amount: 1000})
	noErr(t, err)
	same(t, "the TI for an old card", swiped.Sale.Config.TI, 1)

	id.Config.SGC = 999999
	r.refused(vend.Order{Meter: id.IDRecord(), Amount: 1000}, vend.ErrNoKey)
	id.Config.SGC, id.Expiry = 201457, "2702"
	r.refused(vend.Order{Meter: id.IDRecord(), Amount: 1000}, vend.ErrCardExpired)
	_, err = r.try(vend.Order{Meter: id.IDRecord(), Amount: 1000})
	same(t, "the reason", err.Error(), "the meter card has expired: its last month was 2027-02")
}

func TestASpentKeyIsChangedBeforeTheCredit(t *testing.T) {
	r := newRig(t, vend.Options{})
	old := r.record(sample.Rollover)
	card, _ := old.ID()
	meter := vendtest.Meter(t, sample.Rollover)
	r.refused(vend.Order{Meter: sample.Rollover, Amount: 1000, OneToken: true}, vend.ErrKeyChangeDue)
	first := r.sell(card.Record2(), 1000)
	same(t, "the number of tokens", len(first.Tokens), 5)
	vendtest.Enter(t, meter, first.Tokens...)
	// The card still names the old key.
	second := r.sell(card.Record2(), 1000)
	same(t, "the number of tokens", len(second.Tokens), 1)
	vendtest.Enter(t, meter, second.Tokens...)
	same(t, "the balance", meter.Balance(sts.Electricity), 100)
	copied, err := r.Reprint(boss, first.ID)
	noErr(t, err)
	same(t, "the tokens of a reprint", len(copied.Sale.Tokens), 5)
}

func TestAFailedModuleKeepsNoMoneyUnlessToldToHoldIt(t *testing.T) {
	r := newRig(t, vend.Options{})
	r.broken = errors.New("unplugged")
	order := vend.Order{ID: "a", Meter: sample.Plain, Amount: 1000}
	r.refused(order, vend.ErrModule)
	held, err := r.try(vend.Order{Meter: sample.Plain, Amount: 600, Hold: true})
	noErr(t, err)
	wantErr(t, held.Err(), vend.ErrModule)
	same(t, "held", r.record(sample.Plain).Held, 600)

	r.broken = nil
	meter := vendtest.Meter(t, sample.Plain)
	order.UseHeld = true
	got, err := r.try(order)
	noErr(t, err)
	vendtest.Enter(t, meter, got.Sale.Tokens...)
	same(t, "the balance", meter.Balance(sts.Electricity), 80)
	same(t, "held", r.books().Held, 0)
}

func TestAMeterChangedWhileTheModuleWorksIsPricedAgain(t *testing.T) {
	r := newRig(t, vend.Options{})
	r.during = func() { noErr(t, r.SetArrears(boss, sample.Stepped, 1000, "audit")) }
	// Half of 50.00 could go to arrears, but only 10.00 is owed.
	same(t, "arrears recovered", r.sell(sample.Stepped, 5000).Sum(tariff.Arrears), 1000)
	r.during = func() { noErr(t, r.Block(boss, sample.Plain, true, "stolen")) }
	r.refused(vend.Order{Meter: sample.Plain, Amount: 1000}, vend.ErrBlocked)
	noErr(t, r.Block(boss, sample.Plain, false, "found"))
	r.sell(sample.Plain, 1000)
}

const chargingTariff = `[[tariff]]
sgc = 201457
ti = 1
from = 2027-01-01T00:00:00Z
steps = [{ price = "2.00" }]
charges = [{ name = "Service", amount = "1.00", per = "day" }]
fee = { amount = "0.50" }
max_amount = "100.00"
`

func TestChargesThatSwallowAPurchaseNeedConsent(t *testing.T) {
	r := newRig(t, vend.Options{})
	r.tariffs(chargingTariff)
	r.sell(sample.Plain, 1000)
	r.after(25 * 24 * time.Hour)
	order := vend.Order{Meter: sample.Plain, Amount: 1000}
	q, err := r.Quote(t.Context(), boss, order)
	noErr(t, err)
	same(t, "the units quoted", q.Units, 0)
	r.refused(order, vend.ErrNoUnits)
	order.AllowNoUnits = true
	got, err := r.try(order)
	noErr(t, err)
	same(t, "the charges", got.Sale.Sum(tariff.Charge), 950)
	same(t, "the number of tokens", len(got.Sale.Tokens), 0)
}

func TestCommissionAndFeesStayOffTheFloat(t *testing.T) {
	r := newRig(t, vend.Options{CommissionPercent: decimal.RequireFromString("2.5")})
	r.tariffs(chargingTariff)
	same(t, "the commission", r.sell(sample.Plain, 10000).Commission, 248)
	same(t, "the float", r.books().Float, vendtest.Float-(10000-50-248))
}

func TestHeldCreditOverTheMaximumStaysHeld(t *testing.T) {
	r := newRig(t, vend.Options{})
	r.tariffs(chargingTariff)
	noErr(t, r.ExpectCash("notes", sample.Plain, 20000))
	noErr(t, r.RecordCash("notes", 1, 20000))
	got, err := r.try(vend.Order{Meter: sample.Plain, UseHeld: true})
	noErr(t, err)
	same(t, "the sale", got.Sale.Amount, 10000)
	same(t, "held", r.record(sample.Plain).Held, 10000)
}

func TestATariffChangesAtLocalMidnightAndVoidsAQuote(t *testing.T) {
	zone := time.FixedZone("SAST", 2*60*60)
	r := newRig(t, vend.Options{Location: zone})
	r.tariffs("[[tariff]]\nsgc = 201457\nti = 1\nfrom = 2027-03-11\nsteps = [{ price = \"4.00\" }]\n")
	r.set(time.Date(2027, 3, 10, 23, 59, 59, 0, zone))
	order := vend.Order{Meter: sample.Plain, Amount: 1000}
	q, err := r.Quote(t.Context(), boss, order)
	noErr(t, err)
	same(t, "the units before midnight", q.Units, 50)
	r.after(time.Second)
	order.Expect = q.Seal
	r.refused(order, vend.ErrQuoteChanged)
	same(t, "the units after", r.sell(sample.Plain, 1000).Units(ledger.TokenCredit), 25)
	days, err := r.Days(boss, 20270310, 20270311)
	noErr(t, err)
	same(t, "the sales by day", [2]int64{days[0].Totals.Sales, days[1].Totals.Sales}, [2]int64{0, 1})
}

func TestFreeUnitsComeOnceAMonthWithoutPayment(t *testing.T) {
	r := newRig(t, vend.Options{})
	same(t, "free units", r.sell(sample.Stepped, 0).Units(ledger.TokenFree), 500)
	r.refused(vend.Order{Meter: sample.Stepped}, tariff.ErrNoFreeUnits)
	same(t, "free units with a purchase", r.sell(sample.Stepped, 1000).Units(ledger.TokenFree), 0)
	r.after(22 * 24 * time.Hour)
	same(t, "next month's", r.sell(sample.Stepped, 0).Units(ledger.TokenFree), 500)
}

func TestMalformedOrdersAreRefused(t *testing.T) {
	r := newRig(t, vend.Options{})
	for _, o := range []vend.Order{
		{Meter: sample.Plain, Amount: -1},
		{Meter: sample.Plain, Amount: 100, ID: "a\nb"},
		{Meter: sample.Plain, Amount: 100, ID: fmt.Sprintf("%0101d", 1)},
		{Meter: sample.Plain, Amount: 100, Tender: vend.Tender{Type: "barter"}},
	} {
		r.refused(o, vend.ErrInvalid)
	}
	r.refused(vend.Order{Meter: "12345678904", Amount: 100}, sts.ErrMeterID)
	r.refused(vend.Order{Meter: sample.Plain, Amount: 1<<63 - 1}, tariff.ErrAboveMaximum)
	r.refused(vend.Order{Meter: sample.Plain, Amount: 9e8}, tariff.ErrAboveMaximum)
	r.refused(vend.Order{Meter: sample.Plain, Tender: vend.Tender{Type: ledger.Voucher, PIN: "1"}}, vend.ErrUnsupported)
}

func TestTheQuoteIsTheSaleAndTheMeterAgrees(t *testing.T) {
	r := newRig(t, vend.Options{NoSync: true})
	n := 0
	rapid.Check(t, func(rt *rapid.T) {
		n++
		id := vendtest.NthMeter(n)
		id.Config.TI = 2
		meter := vendtest.Meter(t, id.IDRecord())
		var units tariff.Units
		for _, amount := range rapid.SliceOfN(rapid.Int64Range(100, 200_000), 1, 4).Draw(rt, "amounts") {
			order := vend.Order{Meter: id.IDRecord(), Amount: money.Amount(amount)}
			q, err := r.Quote(t.Context(), boss, order)
			order.Expect = q.Seal
			got, sellErr := r.try(order)
			if err != nil || sellErr != nil || got.Sale.Total() != order.Amount {
				rt.Fatalf("quote %v, sale %v", err, sellErr)
			}
			vendtest.Enter(t, meter, got.Sale.Tokens...)
			units += q.Units + q.FreeUnits
		}
		if got := meter.Balance(sts.Electricity); got != int64(units) {
			rt.Fatalf("the meter has %d and the quotes said %d", got, units)
		}
	})
}
