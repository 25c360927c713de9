package entervo_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
	. "github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/sync/queue"
	"github.com/vendbox/vendbox/test/vendtest"
)

// BenchmarkBacklog books one cardholder's offline sales with the simulator in memory and no flushes.
func BenchmarkBacklog(b *testing.B) {
	for _, sales := range []int{500, 2000, 8000} {
		b.Run(fmt.Sprint(sales), func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				box, sim := vendtest.New(b, vend.Options{AccountAgeMax: time.Hour, NoSync: true}), entervosim.New(entervosim.Options{})
				l := must(link.New(link.Options{URL: linksim.URL + BasePath, User: entervosim.User, Password: entervosim.Password, Dial: linksim.New(sim).Dial}))
				accounts := NewAccounts(box.Box, NewClient(l), Options{Article: entervosim.Article, ArticleClass: entervosim.ArticleClass})
				if err := accounts.Refresh(b.Context()); err != nil {
					b.Fatal(err)
				}
				for n := range sales {
					must(box.Sell(b.Context(), manager, vend.Order{Meter: vendtest.NthMeter(n).IDRecord(), Amount: 1000, Tender: vend.Tender{Type: ledger.Account, Card: card}}))
				}
				b.StartTimer()
				ctx, stop := context.WithCancel(b.Context())
				var running sync.WaitGroup
				running.Go(func() { queue.New(box.Box, map[string]queue.Handler{vend.ServiceAccounts: accounts}, nil).Run(ctx) })
				for left := sales; left > 0; left = len(must(box.Jobs())) {
					time.Sleep(time.Duration(100+left/20) * time.Millisecond)
				}
				stop()
				if running.Wait(); sim.Total() != Cents(1000*sales) {
					b.Fatalf("booked %d", sim.Total())
				}
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/1000/float64(b.N*sales), "ms/sale")
		})
	}
}
