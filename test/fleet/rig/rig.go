// Package rig sets up a real office and real boxes for a test, on one clock
// that moves only when told to.
package rig

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet"
	"github.com/vendbox/vendbox/sync/queue"
	"github.com/vendbox/vendbox/test/vendtest"
)

const (
	// Float is what Join grants a box.
	Float money.Amount = 100_000_00
	// Patience is how long a test waits for what should take a moment.
	Patience = 2 * time.Minute
	// By is who acts at the office.
	By = "test"
)

// Must stops a test at an error in its setting up.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Fleet is an office and its clock.
type Fleet struct {
	*office.Office
	Dir     string
	Service *office.Service
	// Options are read by Reopen.
	Options office.Options
	t       testing.TB
	unix    atomic.Int64
}

// New returns an office that is not on the network. Its clock stands early in
// next month, since NATS judges tickets by the real one.
func New(t testing.TB) *Fleet {
	f := &Fleet{t: t, Dir: t.TempDir()}
	year, month, _ := time.Now().UTC().Date()
	f.unix.Store(time.Date(year, month+1, 3, 8, 0, 0, 0, time.UTC).Unix())
	f.Options = office.Options{Now: f.Time, ShareEvery: 100 * time.Millisecond}
	f.OK(office.Create(f.Dir, office.Settings{Currency: "ZAR", Zone: "UTC", Addresses: []string{"127.0.0.1:1"}}))
	f.Reopen()
	t.Cleanup(f.Shut)
	return f
}

// OK fails the test at an error.
func (f *Fleet) OK(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// Time is the fleet's clock.
func (f *Fleet) Time() time.Time { return time.Unix(f.unix.Load(), 0).UTC() }

// Advance moves the clock on.
func (f *Fleet) Advance(d time.Duration) { f.unix.Add(int64(d / time.Second)) }

// Shut stops the office and closes its record.
func (f *Fleet) Shut() {
	if f.Service != nil {
		f.Service.Close()
		f.Service = nil
	}
	if f.Office != nil {
		f.OK(f.Close())
		f.Office = nil
	}
}

// Reopen starts the office afresh from what it stored.
func (f *Fleet) Reopen() {
	f.Shut()
	f.Office = Must(office.Open(f.Dir, f.Options))
}

// Listen puts the office on its embedded server: on a free port the first time, and then on the same.
func (f *Fleet) Listen() *Fleet {
	address := Must(f.Addresses())[0]
	if address != "127.0.0.1:1" {
		f.Connect(office.Network{Listen: address})
		return f
	}
	f.Connect(office.Network{Listen: "127.0.0.1:0"})
	f.OK(f.SetAddresses(By, []string{f.Service.Addr()}))
	return f
}

// Connect puts the office on a network and waits until it is ready.
func (f *Fleet) Connect(n office.Network) {
	f.Service = Must(f.Serve(n))
	select {
	case <-f.Service.Ready():
	case <-time.After(Patience):
		f.t.Fatal("the office did not reach NATS")
	}
}

// Until waits for a condition.
func (f *Fleet) Until(what string, holds func() bool) {
	f.t.Helper()
	tick := time.NewTicker(10 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(Patience); !holds(); <-tick.C {
		if time.Now().After(deadline) {
			f.t.Fatalf("waited in vain until %s", what)
		}
	}
}

// Kinds returns the open alerts, oldest first, each as its kind and its box.
func (f *Fleet) Kinds() string {
	var kinds []string
	for _, a := range Must(f.Alerts()) {
		kinds = append([]string{string(a.Kind) + " " + a.Box}, kinds...)
	}
	return fmt.Sprintf("%q", kinds)
}

// Expect fails the test unless exactly these alerts are open, each given as "kind box".
func (f *Fleet) Expect(alerts ...string) {
	f.t.Helper()
	if got, want := f.Kinds(), fmt.Sprintf("%q", alerts); got != want {
		f.t.Fatalf("the alerts are %s, want %s: %+v", got, want, Must(f.Alerts()))
	}
}

// Totals sums every sale that the office has.
func (f *Fleet) Totals() ledger.Totals {
	return office.Sum(Must(f.ByDay(office.Span{To: 99991231})))
}

// Box is a real box with the sample keys, tariffs and meters.
type Box struct {
	*vendtest.Box
	Agent  *fleet.Agent
	Worker *queue.Worker // Set by Run.
	Wire   *Wire
	Name   string
	f      *Fleet
	stop   func()
}

// NewBox returns a box that stands alone.
func (f *Fleet) NewBox(name string) *Box {
	b := &Box{f: f, Name: name, Wire: new(Wire), stop: func() {}}
	b.Box = vendtest.New(f.t, vend.Options{NoSync: true, Clock: clock.Options{Now: f.Time, GapMax: 400 * 24 * time.Hour}})
	b.start()
	f.t.Cleanup(b.Halt)
	return b
}

func (b *Box) start() {
	b.Agent = fleet.New(b.Box.Box, fleet.Options{Dial: b.Wire.Dial, Gather: 20 * time.Millisecond, Timeout: 5 * time.Second})
}

// Run has the queue's worker keep the box in touch, as vendbox serve does.
func (b *Box) Run() *Box {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	b.Worker = queue.New(b.Box.Box, nil, nil)
	b.Worker.Stand("office", b.Agent)
	go func() { b.Worker.Run(ctx); close(done) }()
	b.stop = func() { cancel(); <-done }
	return b
}

// Halt stops the worker and hangs up.
func (b *Box) Halt() {
	b.stop()
	b.Agent.Close()
}

// Reboot leaves the box with only what it stored. It does not Run it.
func (b *Box) Reboot() {
	b.Halt()
	b.Restart()
	b.start()
}

// Clone returns a copy of the box's storage, in a box of its own.
func (b *Box) Clone() *Box {
	twin := b.f.NewBox(b.Name)
	b.f.OK(twin.Close())
	b.f.OK(os.RemoveAll(twin.Dir))
	b.f.OK(os.CopyFS(twin.Dir, os.DirFS(b.Dir)))
	twin.Reboot()
	return twin
}

// Invite gives the box a ticket, and grants it Float.
func (b *Box) Invite(n office.NewBox) *Box {
	b.Name = n.Name
	b.f.OK(b.Agent.Enrol(vendtest.Manager(), Must(b.f.Invite(By, n))))
	b.f.OK(b.f.Grant(By, n.Name, Float))
	return b
}

// Join returns a box that has enrolled by stick.
func (f *Fleet) Join(name string) *Box {
	f.t.Helper()
	b := f.NewBox(name).Invite(office.NewBox{Name: name})
	b.Trip()
	b.Trip()
	return b
}

// Send writes the box's report on a new stick, and returns its folder.
func (b *Box) Send() string {
	stick := b.f.t.TempDir()
	Must(b.Agent.Stick(context.Background(), stick))
	return stick
}

// Receive reads a stick at the office, where it must hold one box's file.
func (f *Fleet) Receive(stick string) office.Visit {
	f.t.Helper()
	visits := Must(f.Stick(By, stick, nil))
	if len(visits) != 1 {
		f.t.Fatalf("visits: %+v", visits)
	}
	return visits[0]
}

// Trip carries a stick from the box to the office and back, and returns its folder.
func (b *Box) Trip() string {
	b.f.t.Helper()
	stick := b.Send()
	b.f.OK(b.f.Receive(stick).Err)
	_, err := b.Agent.Stick(context.Background(), stick)
	b.f.OK(err)
	return stick
}

// File is the path of one of the box's two files on a stick.
func (b *Box) File(stick, ending string) string { return filepath.Join(stick, b.Name+ending) }

// Try asks for a cash sale.
func (b *Box) Try(meter string, amount money.Amount) (vend.Result, error) {
	r, err := b.Sell(context.Background(), vendtest.Manager(), vend.Order{Meter: meter, Amount: amount})
	if err == nil {
		err = r.Err()
	}
	return r, err
}

// Buy makes a cash sale that must succeed.
func (b *Box) Buy(meter string, amount money.Amount) *ledger.Sale {
	b.f.t.Helper()
	r, err := b.Try(meter, amount)
	b.f.OK(err)
	return r.Sale
}

// Ledger returns the box's own books.
func (b *Box) Ledger() ledger.Books { return Must(b.Books()) }

// InStep reports whether the office's books for the box are the box's own, with no orders waiting.
func (b *Box) InStep() bool {
	theirs := Must(b.f.Box(b.Name))
	return theirs.Books == b.Ledger() && theirs.Pending == 0 && theirs.Applied != 0 && theirs.Unclaimed() == 0
}

// Settle waits until a running box is InStep.
func (b *Box) Settle() {
	b.f.t.Helper()
	settled := false
	defer func() {
		if theirs, ours := Must(b.f.Box(b.Name)), b.Ledger(); !settled {
			b.f.t.Logf("the office has entry %d, %d orders waiting, %d obeyed; the box has entry %d, orders %d, and %+v",
				theirs.Books.Seq, theirs.Pending, theirs.Applied, ours.Seq, ours.Control.Serial, Must(b.Agent.Status()))
		}
	}()
	b.f.Until(b.Name+" is in step with the office", func() bool {
		b.Worker.Wake() // A test need not sit out the back-off.
		return b.InStep()
	})
	settled = true
}
