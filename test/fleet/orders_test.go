package fleet_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/meterlist"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
	"github.com/vendbox/vendbox/test/fleet/rig"
	"github.com/vendbox/vendbox/test/vendtest"
)

func list(f *rig.Fleet, area, csv string) office.MeterChanges {
	rows := rig.Must(meterlist.Read(strings.NewReader(csv), meterlist.Options{Currency: f.Currency}))
	return rig.Must(f.Meters(rig.By, rows, area, true))
}

// round takes every box's news to the office, and then the office's to every box.
func round(boxes ...*rig.Box) {
	for range 2 {
		for _, b := range boxes {
			b.Trip()
		}
	}
}

func meterAt(b *rig.Box, number string) ledger.Meter {
	return rig.Must(b.Meter(vendtest.Manager(), number))
}

const dearer = `[[tariff]]
sgc = 201457
ti = 1
resource = "electricity"
from = 2020-01-01T00:00:00Z
steps = [{ price = "4.00" }]`

func TestTariffsMetersAndBlocksReachABox(t *testing.T) {
	f := rig.New(t).Listen()
	b := f.Join("market").Run()
	id := vendtest.NthMeter(7)
	number := string(id.PAN.DRN())

	rig.Must(f.Tariffs(rig.By, []byte(dearer), false))
	b.Trip()
	if got := b.Buy(sample.Plain, 40_00).Units(ledger.TokenCredit); got != 200 {
		t.Fatalf("after a mere preview, 40.00 bought %d", got)
	}
	rig.Must(f.Tariffs(rig.By, []byte(dearer), true))
	list(f, "", "meter,sgc,krn,ti,ea,name\n"+number+",201457,1,1,11,Clinic\n")
	f.Until("the box knows the meter", func() bool { return second(b.Meter(vendtest.Manager(), number)) == nil })
	sale, meter := b.Buy(number, 40_00), vendtest.Meter(t, id.IDRecord())
	vendtest.Enter(t, meter, sale.Tokens...)
	if got := meter.Balance(sts.Electricity); got != 100 || sale.Customer != "Clinic" {
		t.Fatalf("the meter of %q has %d", sale.Customer, got)
	}

	f.OK(f.Block(rig.By, number, true, "bypassed"))
	f.Until("the meter is blocked", func() bool { return meterAt(b, number).Blocked == "bypassed" })
	wantErr(t, "blocked", second(b.Try(number, 40_00)), vend.ErrBlocked)
	f.OK(f.Block(rig.By, number, false, "fine paid"))
	f.Until("the meter may buy", func() bool { return second(b.Try(number, 40_00)) == nil })

	f.OK(f.Stop(rig.By, "market", "stolen"))
	f.Until("the box stops", func() bool { return b.Ledger().Control.Stopped == "stolen" })
	wantErr(t, "stopped", second(b.Try(number, 40_00)), vend.ErrStopped)
	f.OK(f.Resume(rig.By, "market"))
	f.Until("the box sells", func() bool { return second(b.Try(number, 40_00)) == nil })
	b.Settle()
	f.Expect()
}

func TestAWithdrawnTariffGoesFromEveryBox(t *testing.T) {
	f := rig.New(t)
	had, missed := f.Join("had"), f.Join("missed")
	rig.Must(f.Tariffs(rig.By, []byte(dearer), true))
	had.Trip()
	rig.Must(f.Tariffs(rig.By, []byte(dearer+"\nwithdrawn = true"), true))
	round(had, missed)
	for _, b := range []*rig.Box{had, missed} {
		if got := b.Buy(sample.Plain, 40_00).Units(ledger.TokenCredit); got != 200 {
			t.Errorf("at %s, 40.00 bought %d", b.Name, got)
		}
	}
	f.Expect()
}

func TestALongListArrivesWholeByEitherRoad(t *testing.T) {
	f := rig.New(t).Listen()
	wired, carried := f.Join("wired").Run(), f.Join("carried")
	elsewhere := f.NewBox("far").Invite(office.NewBox{Name: "far", Area: "hills"})
	const count = 1500
	csv := "meter,sgc,krn,ti,ea,name,address\n"
	for n := range count {
		csv += fmt.Sprintf("%s,201457,1,1,11,Plot %d,%s\n", vendtest.NthMeter(n).PAN.DRN(), n, strings.Repeat("路", 100))
	}
	if c := list(f, "main", csv); c.Added != count {
		t.Fatalf("%+v", c)
	}
	if c := list(f, "main", csv); c.Same != count {
		t.Fatalf("again: %+v", c)
	}
	carried.Trip()
	round(elsewhere)
	last := string(vendtest.NthMeter(count - 1).PAN.DRN())
	f.Until("the last meter arrives", func() bool { return second(wired.Meter(vendtest.Manager(), last)) == nil })
	for b, want := range map[*rig.Box]int{wired: count, carried: count, elsewhere: 0} {
		if got := rig.Must(b.Audit(t.Context())).Meters - len(sample.Meters()); got != want {
			t.Errorf("%s has %d of the meters, want %d", b.Name, got, want)
		}
	}
}

func TestOrdersCannotBeReplayedSkippedOrAltered(t *testing.T) {
	f := rig.New(t)
	b := f.Join("market")
	f.OK(f.Grant(rig.By, "market", 500_00))
	granting := b.Trip()
	f.OK(f.Stop(rig.By, "market", "stolen"))
	b.Trip()
	before := b.Ledger()
	b.Reboot()
	if v := rig.Must(b.Agent.Stick(t.Context(), granting)); v.Orders != 0 || b.Ledger() != before {
		t.Fatalf("old orders changed the box: %+v", v)
	}

	// Someone takes the block off the stick and leaves the rest.
	f.OK(f.Block(rig.By, sample.Plain, true, "bypassed"))
	rig.Must(f.Stick(rig.By, t.TempDir(), []string{"market"}))
	f.OK(f.Resume(rig.By, "market"))
	stick := b.Send()
	f.OK(f.Receive(stick).Err)
	path := b.File(stick, bundle.ToBox)
	orders := bundlesIn(path)
	f.OK(bundle.WriteFile(path, bundle.All(orders[1:])))
	wantErr(t, "with one left out", second(b.Agent.Stick(t.Context(), stick)), vend.ErrOrdersEarly)
	orders[0][len(orders[0])/2] ^= 1
	f.OK(bundle.WriteFile(path, bundle.All(orders)))
	wantErr(t, "altered", second(b.Agent.Stick(t.Context(), stick)), bundle.ErrSignature)
	if b.Ledger() != before {
		t.Fatal("refused orders changed the box")
	}
	b.Trip()
	wantErr(t, "at last", second(b.Try(sample.Plain, 10_00)), vend.ErrBlocked)
}

func bundlesIn(path string) (all [][]byte) {
	file := rig.Must(os.Open(path))
	defer file.Close()
	for s, err := range bundle.Read(file) {
		all = append(all, rig.Must(s, err).Bytes)
	}
	return all
}

func TestOnlyBeingHeardRenewsTheOfflineLimit(t *testing.T) {
	f := rig.New(t)
	b := f.Join("market")
	f.Advance(time.Hour)
	old := b.Trip()
	f.Advance(8 * day)
	lapsed := func(when string) {
		t.Helper()
		wantErr(t, when, second(b.Try(sample.Plain, 10_00)), vend.ErrOfflineLimit)
	}
	lapsed("after eight days")
	f.OK(f.Receive(b.Trip()).Err)
	b.Buy(sample.Plain, 10_00)

	f.Advance(8 * day)
	f.Receive(old)
	rig.Must(b.Agent.Stick(t.Context(), old))
	lapsed("after an old report was shown again")

	held := b.Send()
	f.OK(f.Receive(held).Err)
	f.Advance(8 * day)
	rig.Must(b.Agent.Stick(t.Context(), held))
	lapsed("after orders were held back")

	f.OK(f.SetOfflineDays(rig.By, "market", 40))
	oneWay := t.TempDir()
	rig.Must(f.Stick(rig.By, oneWay, []string{"market"}))
	f.Advance(39 * day)
	rig.Must(b.Agent.Stick(t.Context(), oneWay))
	b.Buy(sample.Plain, 10_00)
	f.Advance(2 * day)
	lapsed("after the longer limit")
}

func TestBoxesPriceAMeterAsOneBoxWould(t *testing.T) {
	f := rig.New(t)
	a, b, alone := f.Join("a"), f.Join("b"), f.NewBox("alone")
	meter := vendtest.Meter(t, sample.Stepped)
	for i, at := range []*rig.Box{a, b, a, b} {
		got, want := at.Buy(sample.Stepped, 400_00), alone.Buy(sample.Stepped, 400_00)
		vendtest.Enter(t, meter, got.Tokens...)
		// Each box carries its own rounding, of up to a tenth.
		off := got.Units(ledger.TokenCredit) - want.Units(ledger.TokenCredit)
		if off < -1 || off > 1 || got.Units(ledger.TokenFree) != want.Units(ledger.TokenFree) {
			t.Fatalf("sale %d: %+v, want %+v", i, got.Tokens, want.Tokens)
		}
		f.Advance(time.Hour)
		round(a, b)
	}
	f.Expect()
}

func TestOrdersDoNotUndoSalesMadeWhileTheyTravelled(t *testing.T) {
	f := rig.New(t)
	a, b := f.Join("a"), f.Join("b")
	list(f, "", "meter,sgc,krn,ti,ea,arrears\n"+sample.Stepped+",201457,1,2,11,1000.00\n")
	round(a, b)
	var bought tariff.Units
	var recovered money.Amount
	buy := func(at *rig.Box) {
		s := at.Buy(sample.Stepped, 100_00)
		bought, recovered = bought+s.Units(ledger.TokenCredit), recovered+s.Sum(tariff.Arrears)
		f.Advance(time.Hour)
	}
	buy(a)
	a.Trip()
	stick := b.Send()
	f.OK(f.Receive(stick).Err)
	buy(b)
	rig.Must(b.Agent.Stick(t.Context(), stick))
	check := func(at *rig.Box) {
		t.Helper()
		if u := meterAt(at, sample.Stepped).Usage; recovered != 100_00 || u.Bought != bought || u.Arrears != 1000_00-recovered {
			t.Fatalf("%s has %+v after %d units and %d of arrears", at.Name, u, bought, recovered)
		}
	}
	check(b)
	round(a, b)
	check(a)
	check(b)
	check(f.Join("new"))
}

func TestAKeyChangeAtOneBoxIsKnownAtTheOthers(t *testing.T) {
	f := rig.New(t)
	a, b := f.Join("a"), f.Join("b")
	csv := "meter,sgc,krn,ti,ea\n" + sample.Plain + ",201457,1,1,11\n"
	list(f, "", csv)
	from, to := sts.KeyID{SGC: 201457, KRN: 1}, sts.KeyID{SGC: 123457, KRN: 4}
	f.OK(f.SetCampaign(rig.By, from, &to))
	if f.SetCampaign(rig.By, to, &from) == nil {
		t.Error("took a circle of campaigns")
	}
	round(a, b)
	meter := vendtest.Meter(t, sample.Plain)
	vendtest.Enter(t, meter, a.Buy(sample.Plain, 20_00).Tokens...)
	round(a, b)
	if c := rig.Must(f.Campaigns()); len(c) != 1 || c[0].Done != 1 || c[0].Left != 0 {
		t.Errorf("%+v", c)
	}
	f.OK(f.SetCampaign(rig.By, from, nil))
	if c := list(f, "", csv); c.Stale != 1 {
		t.Errorf("the billing system's old list: %+v", c)
	}
	round(a, b)
	f.Advance(time.Hour)
	vendtest.Enter(t, meter, b.Buy(sample.Plain, 20_00).Tokens...)
	if meter.Config().Key() != to || meter.Balance(sts.Electricity) != 200 || len(rig.Must(b.Campaigns(vendtest.Manager()))) != 0 {
		t.Errorf("the meter is on %s with %d", meter.Config().Key(), meter.Balance(sts.Electricity))
	}
}

func TestATopUpCode(t *testing.T) {
	f := rig.New(t)
	b, other := f.Join("market"), f.Join("other")
	if _, err := f.Code("market"); err == nil {
		t.Error("a code with nothing granted")
	}
	f.Advance(9 * day)
	f.OK(f.Grant(rig.By, "market", 200_00))
	lost := rig.Must(f.Code("market"))
	f.OK(f.Grant(rig.By, "market", 300_00))
	code := rig.Must(f.Code("market"))
	wantErr(t, "at another box", second(other.TopUp(vend.Kiosk(), code)), vend.ErrTopUpWrong)
	if added, err := b.TopUp(vend.Kiosk(), code); added != 500_00 || err != nil {
		t.Fatal(added, err)
	}
	b.Buy(sample.Plain, 10_00) // It was contact too.
	b.Reboot()
	wantErr(t, "again", second(b.TopUp(vend.Kiosk(), code)), vend.ErrTopUpUsed)
	wantErr(t, "the earlier one", second(b.TopUp(vend.Kiosk(), lost)), vend.ErrTopUpUsed)
	round(b)
	if got := b.Ledger().Float; got != rig.Float+490_00 || rig.Must(f.Box("market")).Books.Float != got {
		t.Errorf("after orders brought the same grant, the float is %d", got)
	}
	f.Expect()

	f.OK(f.Grant(rig.By, "market", 100_00))
	code = rig.Must(f.Code("market"))
	for n := range 5 {
		wantErr(t, "a guess", second(b.TopUp(vend.Kiosk(), fmt.Sprintf("%020d", n))), vend.ErrTopUpWrong)
	}
	b.Reboot()
	wantErr(t, "after five guesses and a restart", second(b.TopUp(vend.Kiosk(), code)), vend.ErrLockedOut)
	f.Advance(6 * time.Minute)
	rig.Must(b.TopUp(vend.Kiosk(), code))
}
