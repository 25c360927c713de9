// Package vendtest opens a box for a test: a real store in a temporary folder,
// with the sample keys, tariffs and meters, audited when the test ends.
package vendtest

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/hsm/soft"
	"github.com/vendbox/vendbox/sts"
)

// Float is a new box's float: 10,000,000.00.
const Float money.Amount = 1e9

// Manager returns an actor who may do everything.
func Manager() vend.Actor { return vend.Actor{Name: "test", Role: vend.Manager, Door: ledger.DoorCLI} }

// Box is an open box and what is needed to open it again.
type Box struct {
	*vend.Box
	Dir     string
	Options vend.Options
	t       testing.TB
}

// Module returns a software module with the sample keys.
func Module(t testing.TB) hsm.Module {
	t.Helper()
	module, err := soft.New(sample.Keys(), soft.Options{Tables: sts.SampleSTATables()})
	if err != nil {
		t.Fatal(err)
	}
	return module
}

// New returns a box that sells in ZAR. With no module in opts it gets Module.
// Under testing/synctest, call Advance first.
func New(t testing.TB, opts vend.Options) *Box {
	t.Helper()
	if opts.Module == nil {
		opts.Module = Module(t)
	}
	zar, err := money.Lookup("ZAR")
	if err != nil {
		t.Fatal(err)
	}
	b := &Box{Dir: t.TempDir(), Options: opts, t: t}
	setup := vend.Setup{Currency: zar, Float: Float}
	if opts.Clock.Now != nil {
		setup.At = opts.Clock.Now()
	}
	if err := vend.Create(b.Dir, setup); err != nil {
		t.Fatal(err)
	}
	b.Restart()
	t.Cleanup(func() {
		b.MustAudit()
		_ = b.Close()
	})
	if err := sample.Seed(b.Box, Manager()); err != nil {
		t.Fatal(err)
	}
	return b
}

// Advance sleeps a synctest bubble, which starts in 2000 when no sample key
// is in use, on to 08:00 UTC on 1 March 2027.
func Advance() { time.Sleep(time.Until(time.Date(2027, 3, 1, 8, 0, 0, 0, time.UTC))) }

// Restart closes the box if it is open and opens it again with Options, so
// that only what was stored remains.
func (b *Box) Restart() {
	b.t.Helper()
	if b.Box != nil {
		_ = b.Close()
	}
	var err error
	if b.Box, err = vend.Open(b.Dir, b.Options); err != nil {
		b.t.Fatal(err)
	}
}

// MustAudit fails the test if the store breaks any rule.
func (b *Box) MustAudit() {
	b.t.Helper()
	if report, err := b.Audit(context.Background()); err != nil || len(report.Faults) > 0 {
		b.t.Errorf("audit: %v %q", err, report.Faults)
	}
}

// Meter returns an empty model of a meter, as sample.NewMeter does.
func Meter(t testing.TB, name string) *sts.Meter {
	t.Helper()
	m, err := sample.NewMeter(name)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// Enter keys a sale's tokens into a meter, and fails the test if it refuses one.
func Enter(t testing.TB, m *sts.Meter, tokens ...ledger.Token) {
	t.Helper()
	for _, issued := range tokens {
		token, err := sts.ParseToken(issued.Digits)
		if err == nil {
			_, err = m.Enter(token)
		}
		if err != nil {
			t.Fatalf("the meter refuses the %s token %s: %v", issued.Kind, issued.Digits, err)
		}
	}
}

// NthMeter returns one of many distinct EA 11 meters on key 201457/1, TI 01.
func NthMeter(n int) sts.MeterID {
	for check := 0; ; check++ {
		if id, err := sts.ParseMeterID(fmt.Sprintf("02%08d%d", n, check)); err == nil {
			id.Config = sts.Config{TCT: sts.TCTKeypad, EA: sts.EA11, SGC: 201457, TI: 1, KRN: 1}
			return id
		}
	}
}
