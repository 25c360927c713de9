package fleet_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
	"github.com/vendbox/vendbox/test/fleet/rig"
	"github.com/vendbox/vendbox/test/vendtest"
)

func TestAGapIsRaisedAndThenFilledInOrder(t *testing.T) {
	f := rig.New(t)
	s := simulate(f, "market", "")
	var reports [][]byte
	for n := range 3 {
		s.sell(n)
		reports = append(reports, s.report())
	}
	s.carry(reports[2], reports[1], reports[2])
	f.Expect("gap market")
	if f.Totals().Sales != 0 {
		t.Error("counted sales beyond a gap")
	}
	s.carry(reports[0], reports[1], reports[0])
	f.Expect()
	if got := rig.Must(f.Box("market")); got.Books != s.books || f.Totals() != s.books.Total || got.Parked != 0 {
		t.Errorf("the office has %+v", got)
	}
}

func TestACloneIsAFork(t *testing.T) {
	for _, cloneSales := range []int{1, 2, 3} { // Behind, level with and ahead of the original.
		f := rig.New(t)
		b := f.Join("market")
		clone := b.Clone()
		for range 2 {
			b.Buy(sample.Plain, 10_00)
		}
		f.OK(f.Receive(b.Send()).Err)
		for range cloneSales {
			clone.Buy(sample.Legacy, 99_00)
		}
		if v := f.Receive(clone.Send()); v.Err == nil || v.Entries != 0 {
			t.Fatalf("%+v", v)
		}
		f.Expect("fork market")
		if f.Grant(rig.By, "market", 1_00) == nil || f.Totals().Sold != 20_00 {
			t.Error("granted float to a fork, or counted both ledgers")
		}
		f.Advance(8 * day)
		b.Trip()
		wantErr(t, "while forked", second(b.Try(sample.Plain, 10_00)), vend.ErrOfflineLimit)
		f.OK(f.Clear(rig.By, rig.Must(f.Alerts())[0].ID, "the clone is destroyed"))
		b.Trip()
		b.Buy(sample.Plain, 10_00)
	}
}

func TestARestoredBoxIsAForkUntilItIsReplaced(t *testing.T) {
	f := rig.New(t)
	b := f.Join("market")
	b.Buy(sample.Plain, 10_00)
	var backup bytes.Buffer
	rig.Must(b.Backup(t.Context(), vendtest.Manager(), &backup))
	f.OK(f.Grant(rig.By, "market", 500_00))
	code := rig.Must(f.Code("market"))
	b.Buy(sample.Plain, 20_00)
	granting := b.Trip()

	// The card dies, and the backup goes on a new one.
	f.OK(b.Close())
	for _, file := range rig.Must(os.ReadDir(b.Dir)) {
		f.OK(os.RemoveAll(filepath.Join(b.Dir, file.Name())))
	}
	b.Reboot()
	rig.Must(b.Restore(t.Context(), vendtest.Manager(), &backup))
	wantErr(t, "an old code", second(b.TopUp(vend.Kiosk(), code)), vend.ErrConflict)
	wantErr(t, "an old stick", second(b.Agent.Stick(t.Context(), granting)), vend.ErrConflict)
	if got := b.Ledger().Float; got != 0 {
		t.Fatalf("a restore left %d of float", got)
	}
	f.Receive(b.Send())
	f.Expect("fork market")

	b.Invite(office.NewBox{Name: "market-2", Replaces: "market"})
	round(b)
	f.Advance(time.Hour)
	b.Buy(sample.Legacy, 40_00)
	round(b)
	f.Expect()
	if got := f.Totals(); got.Sales != 3 || got.Sold != 70_00 {
		t.Errorf("each sale should count once: %+v", got)
	}
}

func TestASilentBox(t *testing.T) {
	f := rig.New(t)
	quiet, busy, visited := f.Join("quiet"), f.Join("busy"), f.Join("visited")
	f.OK(f.SetOfflineDays(rig.By, visited.Name, 30))
	f.Advance(47 * time.Hour)
	busy.Trip()
	f.OK(f.Sweep())
	f.Expect()
	f.Advance(2 * time.Hour)
	f.Listen()
	f.Until("the office notices by itself", func() bool { return len(rig.Must(f.Alerts())) > 0 })
	f.Expect("silent quiet")
	quiet.Trip()
	f.Expect()
}

func TestAFloatThatDoesNotAddUp(t *testing.T) {
	granted := func(s *simulated, total money.Amount) *ledger.Control {
		c := s.books.Control
		c.Granted = total
		return &c
	}
	for want, cheat := range map[string]func(*simulated){
		"did not grant": func(s *simulated) { s.add(ledger.Entry{Kind: ledger.KindFloat, Float: 1}) },
		"claims grants": func(s *simulated) {
			s.add(ledger.Entry{Kind: ledger.KindFloat, Float: 1, Control: granted(s, rig.Float+1)})
		},
		"says that it has":   func(s *simulated) { s.books.Float++ },
		"out of this office": func(s *simulated) { s.add(ledger.Entry{Kind: ledger.KindAct, Control: &ledger.Control{}}) },
		"gave up this name": func(s *simulated) {
			s.add(ledger.Entry{Kind: ledger.KindAct, Control: &ledger.Control{Office: bundle.Title(s.ticket.Office, "alias")}})
			s.add(ledger.Entry{Kind: ledger.KindFloat, Float: 1})
		},
		"draws 0 from": func(s *simulated) {
			e := s.sale(1)
			e.Float = 0
			s.add(e)
		},
	} {
		f := rig.New(t)
		s := simulate(f, "market", "")
		s.sell(0)
		s.carry(s.report())
		f.Expect()
		cheat(s)
		s.sell(2)
		s.carry(s.report())
		f.Expect("float market")
		if a := rig.Must(f.Alerts())[0]; !strings.Contains(a.Text, want) || rig.Must(f.Box("market")).Books.Seq != s.books.Seq {
			t.Errorf("want %q and every entry taken, got %+v", want, a)
		}
	}
}

func TestFreeUnitsAtTwoBoxes(t *testing.T) {
	f := rig.New(t)
	a, b := f.Join("a"), f.Join("b")
	a.Buy(sample.Stepped, 0)
	f.Advance(5 * day)
	b.Buy(sample.Stepped, 0)
	round(b, a)
	f.Expect("free a")
	got := rig.Must(f.Alerts())[0]
	if got.Other != "b" || got.Meter != sample.Stepped {
		t.Errorf("%+v", got)
	}
	f.OK(f.Clear(rig.By, got.ID, "billed"))

	f.Advance(26 * day) // Next month's are due, however soon.
	round(a, b)
	a.Buy(sample.Stepped, 0)
	round(a, b)
	f.Expect()
	if _, err := b.Try(sample.Stepped, 0); err == nil {
		t.Error("a box that had been told gave them again")
	}
}

func TestOneTIDFromTwoBoxes(t *testing.T) {
	f := rig.New(t)
	a, b := f.Join("a"), f.Join("b")
	a.Buy(sample.Legacy, 10_00) // Another meter in the same minute is nothing.
	first, clash := a.Buy(sample.Plain, 10_00), b.Buy(sample.Plain, 20_00)
	round(a, b)
	f.Expect("tid b")

	// The alert is true: the meter refuses the second token.
	meter := vendtest.Meter(t, sample.Plain)
	vendtest.Enter(t, meter, first.Tokens...)
	wantErr(t, "the second token", second(meter.Enter(rig.Must(sts.ParseToken(clash.Tokens[0].Digits)))), sts.ErrTokenUsed)
	if history := rig.Must(f.History(sample.Plain, 10)); !slices.Equal(sellers(history), []string{"b", "a"}) {
		t.Errorf("sold by %q", sellers(history))
	}
}

func sellers(history []office.Event) (boxes []string) {
	for _, e := range history {
		if e.Issues() {
			boxes = append(boxes, e.Box)
		}
	}
	return boxes
}

func TestABoxThatCannotUseAnOrderObeysTheRest(t *testing.T) {
	f := rig.New(t)
	b := f.Join("market")
	c := b.Ledger().Control
	f.OK(b.ApplyOrders(&vend.Orders{Serial: c.Serial + 1, After: c.Serial, Tariffs: []byte("from a newer office"), Stop: "stolen"}))
	wantErr(t, "stopped", second(b.Try(sample.Plain, 10_00)), vend.ErrStopped)
	b.Trip()
	f.Expect("order market")
}

func TestABoxsStrayBytesHarmNothing(t *testing.T) {
	const stray = "\xff\x1b[2J\n"
	f := rig.New(t)
	for _, name := range []string{"a", "b"} {
		s := simulate(f, name, "")
		e, control := s.sale(0), s.books.Control
		e.Meter, control.Stopped, e.Control = stray, stray, &control
		s.add(e)
		s.problem = stray
		s.carry(s.report())
	}
	f.Expect("tid b")
	alert := rig.Must(f.Alerts())[0]
	f.OK(f.Clear(rig.By+stray, alert.ID, "seen"))
	act := rig.Must(f.Journal("b", 1))[0]
	if shown := alert.Meter + alert.Text + act.Text + rig.Must(f.Box("b")).Problem; strings.ContainsAny(shown, "\x1b\n") || f.Totals().Sales != 2 {
		t.Errorf("%d sales, and the office would show %q", f.Totals().Sales, shown)
	}
	if f.SetAddresses(rig.By, []string{"\xff:4222"}) == nil {
		t.Error("took an address that no box can dial")
	}
}
