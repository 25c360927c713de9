// Package fleet_test runs real boxes against a real office.
package fleet_test

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
	"github.com/vendbox/vendbox/test/fleet/rig"
	"github.com/vendbox/vendbox/test/vendtest"
)

const day = 24 * time.Hour

func wantErr(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("%s: got %v, want %v", what, err, want)
	}
}

func second[T any](_ T, err error) error { return err }

func TestABoxThatStandsAloneUsesNoNetwork(t *testing.T) {
	f := rig.New(t).Listen()
	b := f.NewBox("alone").Run()
	b.Buy(sample.Plain, 50_00)
	f.OK(b.Agent.Exchange(t.Context()))
	f.OK(b.AddFloat(vendtest.Manager(), 1_00, "its own"))
	wantErr(t, "a top-up", second(b.TopUp(vend.Kiosk(), strings.Repeat("1", 20))), vend.ErrNotEnrolled)
	if n := b.Wire.Bytes.Load(); n != 0 {
		t.Errorf("%d bytes on the wire", n)
	}
}

func TestEnrollingHandsOverTheFloatAndTheHistory(t *testing.T) {
	f := rig.New(t).Listen()
	b := f.NewBox("market").Run()
	b.Buy(sample.Plain, 50_00)
	b.Invite(office.NewBox{Name: "market"}).Settle()
	if books := b.Ledger(); books.Float != rig.Float || f.Totals().Sold != 50_00 {
		t.Errorf("float %d, sold %d", books.Float, f.Totals().Sold)
	}
	wantErr(t, "local float", b.AddFloat(vendtest.Manager(), 1_00, "mine"), vend.ErrForbidden)
	wantErr(t, "local check-in", b.CheckIn(vendtest.Manager()), vend.ErrForbidden)
	f.Expect()
}

func TestATicketIsGoodOnce(t *testing.T) {
	f := rig.New(t).Listen()
	void := rig.Must(f.Invite(rig.By, office.NewBox{Name: "market"}))
	ticket := rig.Must(f.Invite(rig.By, office.NewBox{Name: "market"}))
	first, other := f.NewBox("market"), f.NewBox("market")
	refused := func(ticket []byte, why string) {
		t.Helper()
		f.OK(other.Agent.Enrol(vendtest.Manager(), ticket))
		wantErr(t, why, other.Agent.Exchange(t.Context()), fleet.ErrRefused)
		if s := rig.Must(other.Agent.Status()); s.Name != "" || !strings.Contains(s.Refusal, why) || other.Ledger().Float != vendtest.Float {
			t.Fatalf("after a refusal: %+v", s)
		}
	}
	refused(void, "newest ticket")
	wantErr(t, "a cashier", first.Agent.Enrol(vend.Actor{Name: "till", Role: vend.Cashier}, ticket), vend.ErrForbidden)

	// The office takes the key, but its answer is lost with the stick.
	f.OK(first.Agent.Enrol(vendtest.Manager(), ticket))
	f.OK(f.Receive(first.Send()).Err)
	refused(ticket, "another box")
	first.Reboot()
	f.OK(first.Agent.Enrol(vendtest.Manager(), ticket))
	first.Run().Settle()
	wantErr(t, "again", first.Agent.Enrol(vendtest.Manager(), ticket), vend.ErrConflict)
	if _, err := f.Invite(rig.By, office.NewBox{Name: "market"}); err == nil {
		t.Error("an enrolled box's name was given out again")
	}

	late := rig.Must(f.Invite(rig.By, office.NewBox{Name: "late"}))
	f.OK(other.Agent.Enrol(vendtest.Manager(), late))
	f.Advance(31 * day)
	wantErr(t, "expired", other.Agent.Exchange(t.Context()), fleet.ErrRefused)
}

func TestABoxCannotGoToAnotherOffice(t *testing.T) {
	f, thief := rig.New(t), rig.New(t)
	b := f.Join("market")
	wantErr(t, "a thief's ticket", b.Agent.Enrol(vendtest.Manager(), rig.Must(thief.Invite(rig.By, office.NewBox{Name: "market"}))), vend.ErrForbidden)

	theirs := thief.Join("market")
	thief.OK(thief.Grant(rig.By, "market", 1_00))
	wantErr(t, "a thief's orders", second(b.Agent.Stick(t.Context(), theirs.Trip())), bundle.ErrSignature)
	wantErr(t, "a thief's report", f.Receive(theirs.Send()).Err, bundle.ErrSignature)
	f.Expect()
}

func TestOrdersAreForOneBox(t *testing.T) {
	f := rig.New(t)
	a, b := f.Join("a"), f.Join("b")
	f.OK(f.Grant(rig.By, "a", 500_00))
	stick := a.Trip()
	f.OK(os.Rename(a.File(stick, bundle.ToBox), b.File(stick, bundle.ToBox)))
	if v, err := b.Agent.Stick(t.Context(), stick); err == nil || v.Orders != 0 || b.Ledger().Float != rig.Float {
		t.Fatalf("%+v, %v", v, err)
	}
}

func TestARetiredBoxIsShutOut(t *testing.T) {
	f := rig.New(t).Listen()
	f.OK(f.SetAddresses(rig.By, []string{f.Service.Addr(), "127.0.0.1:2"})) // The second is down.
	b := f.Join("market").Run()
	b.Settle()
	f.OK(f.Retire(rig.By, "market", "sold for scrap"))
	shut := func() bool {
		err := b.Agent.Exchange(t.Context())
		return err != nil && strings.Contains(err.Error(), "retired")
	}
	f.Until("NATS refuses the box", shut)
	f.Reopen()
	f.Listen()
	for range 10 { // It tries the addresses in any order.
		if !shut() {
			t.Fatal("a restart let it in again, or it was not told why not")
		}
	}
	b.Buy(sample.Plain, 10_00)
	if v := f.Receive(b.Send()); v.Err == nil || v.Entries+v.Orders != 0 {
		t.Errorf("by stick: %+v", v)
	}
}

func TestBoxesFollowTheOfficeToANewAddress(t *testing.T) {
	f := rig.New(t).Listen()
	b := f.Join("market")
	f.Reopen()
	f.Connect(office.Network{Listen: "127.0.0.1:0"})
	f.OK(f.SetAddresses(rig.By, []string{f.Service.Addr()}))
	b.Trip()
	b.Buy(sample.Plain, 10_00)
	b.Run().Settle()
}

func TestASaleCountsOnceUnderWhicheverNames(t *testing.T) {
	f := rig.New(t)
	image := f.NewBox("image")
	sell := func(b *rig.Box, sales int) {
		for n := range sales {
			b.Buy(vendtest.NthMeter(n).IDRecord(), 1_00)
		}
		f.Advance(time.Hour)
	}
	sell(image, 3*bundle.EntriesMax)

	// Two boxes from one card report turn about, so that each is the first with some entries.
	a, b := image.Clone().Invite(office.NewBox{Name: "a"}), image.Clone().Invite(office.NewBox{Name: "b"})
	sent := map[*rig.Box][][]byte{a: bundlesIn(a.File(a.Send(), bundle.ToOffice)), b: bundlesIn(b.File(b.Send(), bundle.ToOffice))}
	for n, box := range []*rig.Box{a, b, a} {
		stick := t.TempDir()
		f.OK(bundle.WriteFile(box.File(stick, bundle.ToOffice), bundle.All(sent[box][:2+n])))
		f.OK(f.Receive(stick).Err)
	}
	round(b, a)

	// One takes a new name and then another, and a stick of its first name comes last.
	sell(a, 2)
	late := a.Send()
	for _, name := range []string{"a-2", "a-3"} {
		round(a.Invite(office.NewBox{Name: name}))
		sell(a, 1)
	}
	round(a)
	f.OK(f.Receive(late).Err)

	const want = 3*bundle.EntriesMax + 4
	var csv strings.Builder
	f.OK(f.Export(&csv, office.Span{To: 99991231}, office.EachSale))
	if rows := strings.Count(csv.String(), "\n") - 1; f.Totals().Sales != want || rows != want {
		t.Errorf("%d sales and %d rows, want %d", f.Totals().Sales, rows, want)
	}
	var sold, today money.Amount
	f.OK(f.Boxes(func(b *office.Box) { sold, today = sold+b.Sold, today+b.SoldLast }))
	if sold != want*1_00 || today != sold {
		t.Errorf("the boxes show %d in all and %d today", sold, today)
	}
	f.Expect()
}

func TestCodesAreForOneName(t *testing.T) {
	f := rig.New(t)
	b := f.Join("old")
	f.OK(f.Grant(rig.By, "old", 500_00))
	used := rig.Must(f.Code("old"))
	rig.Must(b.TopUp(vend.Kiosk(), used))
	oldKey := rig.Must(b.FleetNote("member"))
	b.Invite(office.NewBox{Name: "new", Replaces: "old"}).Trip()

	// The office has seen only the old name's grants, which are more.
	seen := rig.Must(f.Box("new"))
	if state, _ := seen.State(); state != "enrolling" || seen.Float() != 0 {
		t.Errorf("it is %s, with %d of float", state, seen.Float())
	}
	f.OK(f.Grant(rig.By, "new", 7_00))
	if added, err := b.TopUp(vend.Kiosk(), rig.Must(f.Code("new"))); added != 7_00 {
		t.Fatal(added, err)
	}
	f.OK(b.KeepFleetNote("member", oldKey)) // As a restore from an older backup may.
	wantErr(t, "a code of the old name", second(b.TopUp(vend.Kiosk(), used)), vend.ErrConflict)
}

func TestABoxsPastDoesNotChangeTheOfficesList(t *testing.T) {
	f := rig.New(t).Listen()
	b, moved := f.NewBox("market"), vendtest.NthMeter(1)
	f.OK(b.SetArrears(vendtest.Manager(), sample.Stepped, 300_00, "its own"))
	b.Buy(sample.Stepped, 400_00)
	moved.Config.SGC = 123457
	if sale := b.Buy(moved.IDRecord(), 10_00); sale.From.IsZero() {
		t.Fatal("the sale changed no key")
	}
	f.Advance(day)
	csv := "meter,sgc,krn,ti,ea,arrears\n" + sample.Stepped + ",201457,1,2,11,1000.00\n" + string(moved.PAN.DRN()) + ",201457,1,1,11,\n"
	list(f, "", csv)
	check := func(at *rig.Box, arrears money.Amount, bought tariff.Units) {
		t.Helper()
		at.Settle()
		f.Until("the list has arrived", func() bool { return meterAt(at, string(moved.PAN)).Registered })
		if u, key := meterAt(at, sample.Stepped).Usage, meterAt(at, string(moved.PAN)).Config.Key(); u.Arrears != arrears || u.Bought != bought || key.SGC != 201457 {
			t.Fatalf("%s has %+v and key %s, want arrears of %d and %d units", at.Name, u, key, arrears, bought)
		}
	}
	bought := meterAt(b, sample.Stepped).Usage.Bought
	check(b.Invite(office.NewBox{Name: "market"}).Run(), 1000_00, bought)

	sale := b.Buy(sample.Stepped, 100_00)
	b.Settle()
	arrears, bought := 1000_00-sale.Sum(tariff.Arrears), bought+sale.Units(ledger.TokenCredit)
	b.Invite(office.NewBox{Name: "market-2", Replaces: "market"}).Settle()
	f.OK(f.Block(rig.By, sample.Plain, true, "follows the list"))
	f.Until("the new name's orders have arrived", func() bool { return meterAt(b, sample.Plain).Blocked != "" })
	check(b, arrears, bought)
	check(f.Join("other").Run(), arrears, bought)
	if c := list(f, "", csv); c.Raised != 1 {
		t.Errorf("the same list again: %+v", c)
	}
}
