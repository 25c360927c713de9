package fleet_test

import (
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/fleet/rig"
	"github.com/vendbox/vendbox/test/vendtest"
)

// cost is what a mobile network bills for do: both ways, with TLS, and with 52
// bytes of TCP/IP for each segment and for an acknowledgement of every second one.
func cost(b *rig.Box, do func()) int64 {
	bytes, packets := b.Wire.Bytes.Load(), b.Wire.Packets.Load()
	do()
	packets = b.Wire.Packets.Load() - packets
	return b.Wire.Bytes.Load() - bytes + 52*(packets+(packets+1)/2)
}

func TestASaleCostsAtMostAKiB(t *testing.T) {
	f := rig.New(t).Listen()
	b := f.Join("market-square-2")
	exchange := func() { f.OK(b.Agent.Exchange(t.Context())) }
	t.Logf("connecting and checking in: %d bytes", cost(b, exchange))
	f.Until("the box is in step", func() bool { exchange(); return b.InStep() })

	kiosk := func() {
		for note := range 3 {
			f.OK(b.ExpectCash("notes", sample.Plain, 20_00))
			f.OK(b.RecordCash("notes", uint8(note), 20_00))
		}
		f.OK(rig.Must(b.Sell(t.Context(), vend.Kiosk(), vend.Order{Meter: sample.Plain, UseHeld: true})).Err())
	}
	var meters int
	meter := func(sgc sts.SGC, ti sts.TI) sts.MeterID {
		meters++
		id := vendtest.NthMeter(meters)
		id.Config.SGC, id.Config.TI = sgc, ti
		return id
	}
	listed := func() string {
		id := meter(201457, 2)
		rig.Must(b.Register(vendtest.Manager(), vend.Registration{Meter: id, Arrears: new(money.Amount(5000_00)),
			Name: "Riverside Primary School Kitchen", Address: "Plot 1482, Extension 7, Old Quarry Road, Ward 23"}))
		exchange()
		return string(id.PAN)
	}
	for _, c := range []struct {
		what  string
		sales int64
		sell  func()
	}{
		{"a plain sale", 1, func() { b.Buy(sample.Plain, 50_00) }},
		{"a sale with VAT, arrears, free units, a name and an address", 1, func() { b.Buy(listed(), 150_00) }},
		{"a sale with a key change", 1, func() { b.Buy(meter(123457, 1).IDRecord(), 50_00) }},
		{"a kiosk sale paid with three notes", 1, kiosk},
		{"each of 100 sales sent together", 100, func() {
			for range 100 {
				b.Buy(meter(201457, 1).IDRecord(), 50_00)
			}
		}},
	} {
		measure := func() int64 { c.sell(); return cost(b, exchange) / c.sales }
		// The server pings a new connection once, when it likes, so one of two tries is free of that.
		got := min(measure(), measure())
		if t.Logf("%s: %d bytes", c.what, got); got > 1024 || got < 20 {
			t.Errorf("%s costs %d bytes", c.what, got)
		}
	}
	f.Until("the office has the sales", b.InStep)

	other := f.Join("other")
	f.Advance(time.Hour)
	for n := range 20 {
		other.Buy(vendtest.NthMeter(n).IDRecord(), 50_00)
	}
	t.Logf("hearing of 20 sales at other boxes: %d bytes", cost(b, func() {
		serial := b.Ledger().Control.Serial
		other.Trip()
		f.Until("the box has heard", func() bool { exchange(); return b.Ledger().Control.Serial != serial })
	}))
	t.Logf("a grant: %d bytes", cost(b, func() {
		f.OK(f.Grant(rig.By, b.Name, 1_00))
		f.Until("the box has it", func() bool { exchange(); return b.InStep() })
	}))
}
