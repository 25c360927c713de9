// Package fleet_test runs real boxes against a real office.
package fleet_test

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/sample"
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
	if !shut() {
		t.Error("a restart let it in again")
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
