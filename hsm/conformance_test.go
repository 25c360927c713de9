package hsm_test

import (
	"errors"
	"math/big"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/port"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/hsm/hsmsim"
	"github.com/vendbox/vendbox/hsm/soft"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

// today is within the simulator's window of every TID in these tests.
func today() time.Time { return time.Date(2026, 7, 11, 0, 30, 0, 0, time.UTC) }

const tid sts.TID = 0x6480de

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func connect(t *testing.T, cable *port.Cable, o hsm.Options) *hsm.Driver {
	d := hsm.NewDriver(cable.Dial, o)
	t.Cleanup(func() { _, _ = d.Close(), cable.Close() })
	return d
}

func backEnds(t *testing.T, keys []sts.VendingKey) map[string]hsm.Module {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	go func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			hsmsim.New(keys, hsmsim.Options{Now: today, TCP: true}).Serve(conn)
		}
	}()
	overTCP := hsm.NewDriver(port.TCP(listener.Addr().String()), hsm.Options{TCP: true})
	t.Cleanup(func() { _, _ = overTCP.Close(), listener.Close() })
	return map[string]hsm.Module{
		"software": must(soft.New(keys, soft.Options{Tables: sts.SampleSTATables()})),
		"serial":   connect(t, port.NewCable(hsmsim.New(keys, hsmsim.Options{Now: today}).Serve), hsm.Options{}),
		"tcp":      overTCP,
	}
}

func meterID(number string) sts.MeterID {
	all := sample.Meters()
	return all[slices.IndexFunc(all, func(r vend.Registration) bool { return string(r.Meter.PAN.DRN()) == number })].Meter
}

func TestConformance(t *testing.T) {
	keys := sample.Keys()
	expired, unset := keys[0], keys[0]
	expired.KRN, expired.KEN = 2, 1
	unset.KRN, unset.KT = 3, sts.KTDefault
	keys = append(keys, expired, unset)
	for name, m := range backEnds(t, keys) {
		t.Run(name, func(t *testing.T) {
			ctx := t.Context()
			held := must(m.Keys(ctx))
			if !slices.EqualFunc(held, keys, func(a sts.KeyAttrs, k sts.VendingKey) bool { return a == k.KeyAttrs }) || must(m.Identity(ctx)).ID == "" {
				t.Fatalf("keys %+v", held)
			}
			if now, err := m.Clock(ctx); !now.Equal(today()) && !errors.Is(err, hsm.ErrNoClock) {
				t.Errorf("clock %v, %v", now, err)
			}
			for _, number := range []string{sample.Plain, sample.Currency, sample.Rollover} {
				id, meter := meterID(number), vendtest.Meter(t, number)
				for _, token := range must(m.KeyChange(ctx, id, sts.KeyID{SGC: 123457, KRN: 4}, 7)) {
					must(meter.Enter(token))
				}
				id.Config.SGC, id.Config.KRN, id.Config.TI = 123457, 4, 7
				money := must(sts.EncodeCurrency(big.NewInt(12_000_000)))
				currency := must(m.Credit(ctx, id, sts.WaterCurrency, money, tid))
				must(meter.Enter(currency))
				must(meter.Enter(must(m.Credit(ctx, id, sts.Gas, 256, tid+1))))
				must(meter.Enter(must(m.Manage(ctx, id, sts.PowerLimit, 5000, tid+2))))
				watts, _ := meter.Setting(sts.PowerLimit)
				if meter.Balance(sts.WaterCurrency) != 12_000_624 || meter.Balance(sts.Gas) != 256 || watts != 5000 {
					t.Errorf("meter %s did not get what was asked", number)
				}
				if d := must(m.Verify(ctx, id, currency)); d.Class != 0 || d.Subclass != 5 || d.Amount != money || d.TID != tid {
					t.Errorf("verified as %+v", d)
				}
			}
			if m.Vends() != 12 {
				t.Errorf("%d vends", m.Vends())
			}

			credit := func(change func(*sts.MeterID)) error {
				id := meterID(sample.Plain)
				change(&id)
				_, err := m.Credit(ctx, id, sts.Electricity, 1, tid)
				return err
			}
			_, backwards := m.KeyChange(ctx, meterID(sample.Plain), sts.KeyID{SGC: 123457, KRN: 1}, 1)
			_, foreign := m.Verify(ctx, meterID(sample.Plain), must(sts.ParseToken("23641553665398154702")))
			for _, c := range [][2]error{
				{credit(func(id *sts.MeterID) { id.Config.KRN = 9 }), hsm.ErrNoKey},
				{credit(func(id *sts.MeterID) { id.Config.KRN = 2 }), hsm.ErrKeyExpired},
				{credit(func(id *sts.MeterID) { id.Config.KRN = 3 }), hsm.ErrKeyType},
				{credit(func(id *sts.MeterID) { id.PAN = "600727000000000008" }), hsm.ErrPAN},
				{credit(func(id *sts.MeterID) { id.PAN = "6007270000~N1\r0009" }), hsm.ErrPAN},
				{backwards, hsm.ErrKeyChangeRule},
				{foreign, hsm.ErrNotGenuine},
			} {
				if !errors.Is(c[0], c[1]) {
					t.Errorf("got %v, want %v", c[0], c[1])
				}
			}
			if m.Vends() != 12 {
				t.Errorf("refusals were counted: %d vends", m.Vends())
			}
		})
	}
}
