package fleet_test

import (
	"io"
	"math"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/fleet/rig"
)

// Whatever a box signs, the office takes it or refuses it, and goes on serving the others.
func FuzzEntry(f *testing.F) {
	seeds := simulate(rig.New(f), "seeds", "")
	wild := seeds.sale(0)
	wild.Sale.Resource, wild.Sale.Tokens[0].Kind, wild.Sale.Tokens[0].Minute = 255, ledger.TokenFree, -1
	wild.Sale.From, wild.Sale.Lines[0].Kind = sts.Config{SGC: 1 << 30}, tariff.Arrears
	for _, e := range []ledger.Entry{seeds.sale(0), wild, {Kind: ledger.KindShiftClose}, {Kind: ledger.KindRefund, Meter: "m", Taken: math.MinInt64}} {
		f.Add(rig.Must(e.Encode()))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		e, err := ledger.Decode(raw)
		if err != nil {
			return
		}
		f := rig.New(t)
		odd, honest := simulate(f, "odd", ""), simulate(f, "honest", "")
		odd.add(e)
		odd.send(odd.report())
		honest.sell(0)
		honest.carry(honest.report())
		span := office.Span{To: 99991231}
		f.OK(f.Export(io.Discard, span, office.EachSale))
		f.OK(f.ExportEvents(io.Discard, rig.Must(f.History(e.Meter, 10))))
		f.OK(second(f.Alerts()))
		f.OK(f.Sweep())
		if span.Box = "honest"; office.Sum(rig.Must(f.ByDay(span))) != honest.books.Total {
			t.Error("the honest box's totals are wrong")
		}
	})
}

// Whatever else orders hold, the box obeys a stop and its books still pass the audit.
func FuzzOrders(f *testing.F) {
	meter := vend.MeterOrder{Number: sample.Plain, Name: "Bakery", Arrears: new(money.Amount(5_00)), Blocked: new("bypassed"),
		Config: sts.Config{TCT: sts.TCTKeypad, EA: sts.EA11, SGC: 201457, TI: 2, KRN: 1}, Usage: tariff.Usage{Month: 203001, Bought: 10}}
	for _, o := range []vend.Orders{
		{Granted: 2 * rig.Float, Contact: 2e9, Tariffs: []byte(dearer), Meters: []vend.MeterOrder{meter}},
		{Granted: -1, OfflineMax: -1, Campaigns: &[]vend.Campaign{{}}, Meters: []vend.MeterOrder{{Number: sample.Plain, Config: sts.Config{EA: 99}}}},
	} {
		f.Add(rig.Must(cbor.Marshal(o)))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		var o vend.Orders
		if cbor.Unmarshal(raw, &o) != nil {
			return
		}
		f := rig.New(t)
		b := f.NewBox("market")
		f.OK(b.Enrol("owner", "market@office"))
		o.Serial, o.After, o.Stop = 1, 0, "stolen"
		f.OK(b.ApplyOrders(&o))
		wantErr(t, "stopped", second(b.Try(sample.Legacy, 10_00)), vend.ErrStopped)
	})
}
