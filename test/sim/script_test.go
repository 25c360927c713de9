package sim

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/hsm/hsmsim"
	"github.com/vendbox/vendbox/printer/printersim"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/test/vendtest"
)

var (
	seed  = flag.Uint64("seed", 1, "decides every buyer and mishap")
	sales = flag.Int64("sales", 0, "how many sales to make (default 10,000 under CI=true, else 1,000)")
)

const (
	meterCount = 300
	pinMark    = "9090" // In every voucher's PIN, so that a leak can be seen.
)

func TestAWholeBoxKeepsItsRules(t *testing.T) {
	want := *sales
	if want == 0 {
		want = map[bool]int64{true: 10_000, false: 1_000}[os.Getenv("CI") == "true"]
	}
	t.Log(simulate(t, *seed, want))
}

func TestASeedReplays(t *testing.T) {
	if first, second := simulate(t, 7, 150), simulate(t, 7, 150); first != second {
		t.Errorf("two runs of one seed differ:\n%s\n%s", first, second)
	}
}

// run is one seed's script at work.
type run struct {
	*world
	*judge
	step int
	dice *rand.Rand
}

func simulate(t *testing.T, seed uint64, sales int64) (outcome string) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t)
		r := &run{world: w, judge: newJudge(w)}
		mishaps := map[string]int{}
		for ; must(w.box.Books()).Total.Sales < sales; r.step++ {
			// Each step has dice of its own, so what one meets cannot change the next.
			r.dice = rand.New(rand.NewPCG(seed, uint64(r.step)))
			name := r.play()
			mishaps[name]++
			if r.look(); r.step%2000 == 1999 {
				w.box.MustAudit()
			}
			if t.Failed() || int64(r.step) > 3*sales {
				t.Fatalf("at step %d (%s); replay it with -seed %d -sales %d", r.step, name, seed, sales)
			}
		}
		r.closeBooks()
		total := must(w.box.Books()).Total
		outcome = fmt.Sprintf("seed %d: %d steps, %d sales; cash %d, vouchers %d, accounts %d, held %d; mishaps %v",
			seed, r.step, total.Sales, total.Drawer+total.Remote, total.Vouchers, total.Accounts, total.Held, mishaps)
	})
	return outcome
}

// play sends one buyer, and in one step of five has something go wrong.
func (r *run) play() (mishap string) {
	meter := meterID(r.dice.IntN(meterCount))
	r.buyer = string(meter.PAN.DRN())
	buy := []func(sts.MeterID){r.kioskCash, r.kioskCash, r.kioskOther, r.tillCash, r.tillCash, r.tillCash, r.tillCash, r.tillVoucher, r.tillAccount}[r.dice.IntN(9)]
	if r.dice.IntN(5) > 0 {
		buy(meter)
		return "none"
	}
	m := mishaps[r.dice.IntN(len(mishaps))]
	// The odd microsecond keeps it from falling on the instant of a poll.
	after := time.Duration(r.dice.IntN(2)*r.dice.IntN(2500))*time.Millisecond + time.Microsecond
	choice := r.dice.IntN(1 << 16)
	done := make(chan struct{})
	go func() { defer close(done); time.Sleep(time.Millisecond); buy(meter) }()
	time.Sleep(after)
	mend := m.strike(r, choice)
	<-done
	mend()
	r.recover()
	return m.name
}

// meterID gives mostly plain meters, some with steps and free units, and some that need a rollover.
func meterID(n int) sts.MeterID {
	id := vendtest.NthMeter(n)
	switch n % 10 {
	case 0, 1:
		id.Config.TI = 2
	case 2:
		id.Config.SGC = 123457
	}
	return id
}

var mishaps = []struct {
	name   string
	strike func(r *run, choice int) (mend func())
}{
	{"paper", func(r *run, choice int) func() {
		[]func(*printersim.Printer){(*printersim.Printer).RemovePaper, (*printersim.Printer).RunOutInToken}[choice%2](r.paper)
		return r.paper.LoadPaper
	}},
	{"cable", func(r *run, choice int) func() {
		line := r.lines()[choice%4]
		line.Unplug()
		return line.Plug
	}},
	{"module reply", func(r *run, choice int) func() {
		r.module.Fail([]hsmsim.Fault{{Drop: true}, {Corrupt: true}, {Delay: 6 * time.Second}, {Status: "01"}}[choice%4])
		return func() {}
	}},
	{"network", func(r *run, choice int) func() {
		fault := []linksim.Fault{linksim.Cut, linksim.Hang, linksim.LoseRequest, linksim.LoseReply, linksim.ErrorBefore, linksim.ErrorAfter, linksim.Portal}[choice%7]
		r.voucherNet.Next(linksim.None) // The lookup, so that the redemption meets it.
		r.voucherNet.Set(fault)
		r.accountNet.Set(fault)
		return func() { r.voucherNet.Set(linksim.None); r.accountNet.Set(linksim.None) }
	}},
	{"restart", func(r *run, choice int) func() {
		r.cut()
		if choice%4 == 0 {
			r.notes.Reset()
		}
		return func() { time.Sleep(time.Duration(choice%96) * time.Hour); r.boot() }
	}},
	{"clock", func(r *run, choice int) func() {
		r.skew.Store(int64([]time.Duration{-30 * time.Second, -5 * time.Minute, -56 * 8760 * time.Hour, 3 * time.Hour, 20 * 8760 * time.Hour}[choice%5]))
		return func() {
			if _, err := r.box.Quote(context.Background(), vend.Kiosk(), vend.Order{Meter: meterID(3).IDRecord(), Amount: 1000}); choice%5 >= 2 && !errors.Is(err, clock.ErrUntrusted) {
				r.t.Errorf("a clock that is wrong by %v gives %v", time.Duration(r.skew.Load()), err)
			}
			r.skew.Store(0)
		}
	}},
}

// recover gives the box time to clear its screen and its queue, and then does
// what a manager would about notes in doubt.
func (r *run) recover() {
	time.Sleep(3 * time.Second)
	r.keys("***")
	r.worker.Wake()
	for time.Sleep(2 * time.Second); r.redeeming(); {
		time.Sleep(10 * time.Second)
	}
	r.settleDoubts()
}

func (r *run) redeeming() bool {
	for _, job := range must(r.box.Jobs()) {
		if job.Kind == vend.JobRedeem && !job.Stuck {
			return true
		}
	}
	return false
}

func (r *run) briefly(fn func(context.Context) error) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	_ = fn(ctx)
}

func (r *run) keys(keys string) {
	r.briefly(func(ctx context.Context) error { return r.keypad.Type(ctx, keys) })
	for r.busy() {
		time.Sleep(100 * time.Millisecond)
	}
}

func (r *run) swipe(meter sts.MeterID) {
	r.briefly(func(ctx context.Context) error { return r.reader.Swipe(ctx, meter.Record2()) })
	time.Sleep(410 * time.Millisecond)
}

func (r *run) leave() {
	time.Sleep(200 * time.Millisecond)
	r.keys("*")
}

func (r *run) kioskCash(meter sts.MeterID) {
	r.swipe(meter)
	for range 1 + r.dice.IntN(4)/3 {
		note := []money.Amount{1000, 2000, 5000, 10000}[r.dice.IntN(4)]
		r.briefly(func(ctx context.Context) error { return r.notes.Insert(ctx, note) })
	}
	switch r.dice.IntN(100) {
	case 0: // Walks away.
		time.Sleep(2 * time.Minute)
	case 1, 2, 3: // Thinks again, and leaves the money held.
		r.keys("*")
	default:
		r.keys("#")
	}
	r.leave()
}

// pin gives mostly good vouchers, some that need an Advice, and now and then one that is spent.
func (r *run) pin() string {
	prefix := []int{2222, 3333, 5000 + r.step/1000%4000}[min(2, r.dice.IntN(10))]
	return fmt.Sprintf("%d%s%03d", prefix, pinMark, r.step%1000)
}

func (r *run) kioskOther(meter sts.MeterID) {
	r.swipe(meter)
	r.keys([]string{"#3" + r.pin() + "#", "#4" + entervosim.Card + "#20##", "#1", "#2"}[r.dice.IntN(4)])
	r.leave()
}

// order is a till's request, which it sends twice.
func (r *run) order(o vend.Order) {
	box, till := r.box.Box, vend.Actor{Name: fmt.Sprint("till ", r.step%20), Role: vend.Integration, Door: ledger.DoorAPI}
	o.ID, o.Collect = fmt.Sprint("order ", r.step), true
	first, err := box.Sell(context.Background(), till, o)
	if err != nil {
		return
	}
	r.answered = append(r.answered, first.Sale)
	if again, err := box.Sell(context.Background(), till, o); err == nil && first.Issues() && again.Seq != first.Seq {
		r.t.Errorf("%s was sold twice", o.ID)
	}
}

func (r *run) tillCash(meter sts.MeterID) {
	r.order(vend.Order{Meter: meter.IDRecord(), Amount: money.Amount(100 * (5 + r.dice.IntN(300))), UseHeld: r.dice.IntN(2) == 0})
}

func (r *run) tillVoucher(meter sts.MeterID) {
	r.order(vend.Order{Meter: meter.IDRecord(), Tender: vend.Tender{Type: ledger.Voucher, PIN: r.pin()}})
}

func (r *run) tillAccount(meter sts.MeterID) {
	r.order(vend.Order{Meter: meter.IDRecord(), Amount: 2000, Tender: vend.Tender{Type: ledger.Account, Card: entervosim.Card}})
}
