package settle

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/test/vendtest"
)

// hang leaves each service with a request that it will never answer, two of them for sample.Plain.
func (r *rig) hang() {
	r.ravasNet.Next(linksim.None)
	r.electrumNet.Next(linksim.None)
	for _, n := range r.networks() {
		n.Set(linksim.Hang)
	}
	onAccount := cash("account", sample.Plain, 1000)
	onAccount.Tender = vend.Tender{Type: ledger.Account, Card: entervosim.Card}
	ctx, leave := context.WithCancel(context.Background())
	var buyers sync.WaitGroup
	r.t.Cleanup(func() { leave(); buyers.Wait() })
	for i, o := range []vend.Order{voucher("voucher", sample.Plain, goodPIN), cash("online", "TST001", 10000), onAccount} {
		buyers.Go(func() { _, _ = r.Sell(ctx, vendtest.Manager(), o) })
		for tick, late := time.Tick(time.Millisecond), time.After(10*time.Second); r.networks()[i].Count(linksim.Hang) == 0; {
			select {
			case <-tick:
			case <-late:
				r.t.Fatalf("sale %s never reached its service", o.ID)
			}
		}
	}
}

// Virtual time moves only while everything waits, so a sale that takes none of it waited on nothing.
func TestACashSaleWaitsOnNoService(t *testing.T) {
	onVirtualTime(t, setup{events: true}, func(t *testing.T, r *rig) {
		r.hang()
		meter := vendtest.Meter(t, sample.Plain)
		for i := range 100 {
			start := time.Now()
			vendtest.Enter(t, meter, r.sell(cash(fmt.Sprint(i), sample.Plain, 1000), ledger.Done).Sale.Tokens...)
			if took := time.Since(start); took != 0 {
				t.Fatalf("sale %d waited %v", i, took)
			}
			time.Sleep(7 * time.Second)
		}
		if jobs := must(r.Jobs()); len(jobs) < 103 || meter.Balance(sts.Electricity) != 5000 {
			t.Errorf("%d jobs wait, and the meter has %d tenths", len(jobs), meter.Balance(sts.Electricity))
		}
	})
}

// BenchmarkCashSaleWhileServicesHang takes turns between two boxes, so that the machine's load falls on both.
func BenchmarkCashSaleWhileServicesHang(b *testing.B) {
	r := newRig(b, setup{durable: true})
	r.hang()
	boxes := [...]*vend.Box{r.Box.Box, vendtest.New(b, vend.Options{}).Box}
	var took [len(boxes)]time.Duration
	for n := 0; b.Loop(); n++ {
		o := cash("", vendtest.NthMeter(n%1000).IDRecord(), 1000)
		for turn := range boxes {
			i, start := (turn+n)%len(boxes), time.Now()
			must(boxes[i].Sell(b.Context(), vendtest.Manager(), o))
			took[i] += time.Since(start)
		}
	}
	b.ReportMetric(float64(took[0])/float64(took[1]), "hanging/none")
}
