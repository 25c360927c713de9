package queue_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/queue"
	"github.com/vendbox/vendbox/test/vendtest"
)

// desk is a box whose every cash sale makes a job, and one scripted service for them all.
type desk struct {
	*vendtest.Box
	t      *testing.T
	worker *queue.Worker

	mu     sync.Mutex
	answer func(context.Context, vend.Job) error // nil from it ends the job
	tries  []time.Time
	ended  []string
}

func (d *desk) Lookup(context.Context, string) (money.Amount, error) { return 1000, nil }

func (d *desk) Handle(ctx context.Context, job vend.Job) error {
	d.mu.Lock()
	d.tries = append(d.tries, time.Now())
	answer := d.answer
	d.mu.Unlock()
	if job.Kind == vend.JobRedeem {
		return d.Declined(job, vend.ErrDeclined, vend.FollowUp{Kind: "first"}, vend.FollowUp{Kind: "second"})
	}
	if err := answer(ctx, job); err != nil {
		return err
	}
	d.mu.Lock()
	d.ended = append(d.ended, job.SaleID+" "+job.Kind)
	d.mu.Unlock()
	return d.FinishJob(job, "")
}

func (d *desk) answers(answer func(context.Context, vend.Job) error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.answer = answer
}

func (d *desk) fails(err error) { d.answers(func(context.Context, vend.Job) error { return err }) }

// after lets time pass, and returns the tries and ended jobs so far.
func (d *desk) after(wait time.Duration) ([]time.Time, []string) {
	time.Sleep(wait)
	synctest.Wait()
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.tries), slices.Clone(d.ended)
}

func (d *desk) sell(id string, tender vend.Tender) {
	d.t.Helper()
	if _, err := d.Sell(d.t.Context(), vendtest.Manager(), vend.Order{ID: id, Meter: sample.Plain, Amount: 1000, Tender: tender}); err != nil {
		d.t.Fatal(err)
	}
}

func (d *desk) sellMany(n int) {
	for i := range n {
		d.sell(fmt.Sprint(i+1), vend.Tender{})
	}
}

func (d *desk) jobs() []vend.Job {
	jobs, err := d.Jobs()
	if err != nil {
		d.t.Fatal(err)
	}
	return jobs
}

func atDesk(t *testing.T, test func(*testing.T, *desk)) {
	synctest.Test(t, func(t *testing.T) {
		vendtest.Advance()
		d := &desk{t: t}
		d.Box = vendtest.New(t, vend.Options{Announce: true, Vouchers: d, NoSync: true})
		d.worker = queue.New(d.Box.Box, map[string]queue.Handler{vend.ServiceProvider: d, vend.ServiceVouchers: d}, nil)
		var running sync.WaitGroup
		running.Go(func() { d.worker.Run(t.Context()) })
		t.Cleanup(running.Wait)
		test(t, d)
	})
}

func TestOneRejectedJobOfFiveBlocksNoOther(t *testing.T) {
	atDesk(t, func(t *testing.T, d *desk) {
		d.answers(func(_ context.Context, job vend.Job) error {
			if job.SaleID == "2" {
				return queue.Stuck(errors.New("no such article"))
			}
			return nil
		})
		d.sellMany(5)
		tries, ended := d.after(48 * time.Hour)
		left := d.jobs()
		if len(tries) != 5 || len(ended) != 4 || len(left) != 1 || !left[0].Stuck || left[0].Why != "no such article" {
			t.Fatalf("%d tries ended %v and left %+v", len(tries), ended, left)
		}
		d.fails(nil)
		if err := d.Decide(vendtest.Manager(), left[0].ID, vend.Retry, 0, "article added"); err != nil {
			t.Fatal(err)
		}
		if _, ended = d.after(0); len(ended) != 5 {
			t.Errorf("after the manager's retry: %v", ended)
		}
	})
}

func TestWaitsGrowWithJitterAndWriteNothing(t *testing.T) {
	atDesk(t, func(t *testing.T, d *desk) {
		d.answers(func(context.Context, vend.Job) error { return fmt.Errorf("reset on port %d", time.Now().Unix()) })
		d.sellMany(1)
		d.after(0)
		stored := func() string {
			data, err := os.ReadFile(filepath.Join(d.Dir, "vendbox.db"))
			if err != nil {
				t.Fatal(err)
			}
			return string(data)
		}
		before := stored()
		tries, _ := d.after(2 * time.Hour)
		waits := map[time.Duration]bool{}
		for i := range len(tries) - 1 {
			wait, most := tries[i+1].Sub(tries[i]), min(500*time.Millisecond<<min(i, 20), 5*time.Minute)
			if waits[wait] = true; wait < most/2 || wait > most {
				t.Errorf("wait %d is %v", i, wait)
			}
		}
		if len(waits) < 30 || stored() != before || !strings.HasPrefix(d.jobs()[0].Why, "reset on port") {
			t.Errorf("%d distinct waits, store rewritten %t, %+v", len(waits), stored() != before, d.jobs())
		}
		d.worker.Wake()
		if now, _ := d.after(0); len(now) != len(tries)+1 {
			t.Error("Wake made no try")
		}
		if d.after(23 * time.Hour); !d.jobs()[0].Stuck {
			t.Error("after a day the manager is not asked")
		}
	})
}

func TestASalesJobsKeepTheirOrder(t *testing.T) {
	atDesk(t, func(t *testing.T, d *desk) {
		open := time.Now().Add(time.Minute)
		d.answers(func(_ context.Context, job vend.Job) error {
			if job.SaleID == "slow" && job.Kind == "first" && time.Now().Before(open) {
				return queue.After(time.Minute, errors.New("not yet"))
			}
			return nil
		})
		d.sell("slow", vend.Tender{Type: ledger.Voucher, PIN: "1"})
		d.sell("quick", vend.Tender{Type: ledger.Voucher, PIN: "2"})
		if _, ended := d.after(time.Minute); !slices.Equal(ended, []string{"quick first", "quick second", "slow first", "slow second"}) {
			t.Error(ended)
		}
	})
}

func TestJobsThatHangDelayNoBuyerAndStarveNoJob(t *testing.T) {
	atDesk(t, func(t *testing.T, d *desk) {
		d.answers(func(ctx context.Context, job vend.Job) error {
			if job.SaleID == "last" {
				return nil
			}
			select {
			case <-ctx.Done():
			case <-time.After(time.Minute):
			}
			return link.ErrUnknown
		})
		start := time.Now()
		for i := range 20 {
			d.sell(fmt.Sprint(i), vend.Tender{Type: ledger.Voucher, PIN: "1"})
		}
		d.sell("last", vend.Tender{Type: ledger.Voucher, PIN: "1"})
		if time.Since(start) != 0 {
			t.Errorf("buyers waited %v behind the backlog", time.Since(start))
		}
		if _, ended := d.after(10 * time.Minute); len(ended) != 2 {
			t.Error(ended)
		}
	})
}

func TestALongOutageCostsFewTriesAndDrainsSoon(t *testing.T) {
	atDesk(t, func(t *testing.T, d *desk) {
		d.fails(link.ErrNotSent)
		d.sellMany(300)
		tries, _ := d.after(3 * time.Hour)
		if len(tries) > 3*60*4 || slices.ContainsFunc(d.jobs(), func(j vend.Job) bool { return j.Stuck || j.Why == "" }) {
			t.Errorf("%d tries left %+v", len(tries), d.jobs()[0])
		}
		d.fails(nil)
		if _, ended := d.after(time.Minute); len(ended) != 300 || len(d.jobs()) != 0 {
			t.Errorf("%d ended, %d left", len(ended), len(d.jobs()))
		}
	})
}

func TestAJobForAServiceThatWasRemovedGoesToTheManager(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		vendtest.Advance()
		d := &desk{t: t, Box: vendtest.New(t, vend.Options{Announce: true, NoSync: true})}
		d.sellMany(1)
		ctx, stop := context.WithTimeout(t.Context(), time.Second)
		defer stop()
		if queue.New(d.Box.Box, nil, nil).Run(ctx); !d.jobs()[0].Stuck {
			t.Errorf("%+v", d.jobs())
		}
	})
}
