package cash_test

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/cash"
	"github.com/vendbox/vendbox/device/cash/cashsim"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/port"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/test/vendtest"
)

// journal counts a real box's writes, and can refuse them.
type journal struct {
	*vendtest.Box
	writes atomic.Int64
	full   atomic.Bool
}

func (j *journal) write(commit func() error) error {
	if j.full.Load() {
		return vend.ErrDiskFull
	}
	j.writes.Add(1)
	return commit()
}

func (j *journal) ExpectCash(name, meter string, stacking money.Amount) error {
	return j.write(func() error { return j.Box.ExpectCash(name, meter, stacking) })
}

func (j *journal) RecordCash(name string, counter uint8, amount money.Amount) error {
	return j.write(func() error { return j.Box.RecordCash(name, counter, amount) })
}

// rig is a driver on a simulator and a real store.
type rig struct {
	*cash.Acceptor
	t       *testing.T
	box     *journal
	sim     *cashsim.Acceptor
	cable   *port.Cable
	kind    cash.Kind
	verdict atomic.Int64
	stop    func()
}

func newRig(t *testing.T, o cashsim.Options) *rig {
	vendtest.Advance()
	r := &rig{t: t, box: &journal{Box: vendtest.New(t, vend.Options{NoSync: true})}, kind: o.Kind}
	o.Currency = r.box.Currency()
	r.sim = cashsim.New(o)
	r.cable = port.NewMemoryCable(r.sim.Serve)
	r.verdict.Store(int64(cash.Stack))
	r.start()
	t.Cleanup(func() { r.stop(); _ = r.cable.Close() })
	return r
}

func run(accs ...*cash.Acceptor) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	for _, a := range accs {
		running.Go(func() { a.Run(ctx) })
	}
	return func() { cancel(); running.Wait() }
}

func (r *rig) start() {
	r.Acceptor = cash.New(cash.NewBus(r.cable.Dial), r.box, cash.Options{Kind: r.kind, Currency: r.box.Currency()})
	r.stop = run(r.Acceptor)
}

// crash stops the driver with no last word to the acceptor, and starts another.
func (r *rig) crash() {
	r.cable.Unplug()
	r.stop()
	r.box.Restart()
	r.cable.Plug()
	r.start()
}

func (r *rig) open(meter string) {
	r.Open(&cash.Buyer{Meter: meter, Changed: func() {}, Decide: func(context.Context, money.Amount) cash.Verdict {
		return cash.Verdict(r.verdict.Load())
	}})
}

func (r *rig) insert(value money.Amount, want error) {
	r.t.Helper()
	if err := r.sim.Insert(r.t.Context(), value); !errors.Is(err, want) {
		r.t.Fatalf("inserting %d: got %v, want %v", value, err, want)
	}
}

func (r *rig) offer(value money.Amount) {
	r.t.Helper()
	if err := r.sim.Offer(r.t.Context(), value); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) held(meter string) money.Amount {
	held, err := r.box.Held(vend.Kiosk(), meter)
	if err != nil {
		r.t.Fatal(err)
	}
	return held
}

func (r *rig) doubts() []vend.Job {
	jobs, err := r.box.Waiting(vendtest.Manager())
	if err != nil {
		r.t.Fatal(err)
	}
	return jobs
}

// ends waits for everything to settle and checks where the money is.
func (r *rig) ends(taken, held money.Amount, doubts int) {
	r.t.Helper()
	time.Sleep(30 * time.Second)
	if r.sim.Taken() != taken || r.held(sample.Plain) != held || len(r.doubts()) != doubts {
		r.t.Fatalf("taken %d, held %d, in doubt %v; want %d, %d and %d", r.sim.Taken(), r.held(sample.Plain), r.doubts(), taken, held, doubts)
	}
}

func scenario(t *testing.T, name string, o cashsim.Options, test func(*rig)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(newRig(t, o)) }) })
}

func TestNotes(t *testing.T) {
	slow := cashsim.Options{StackTime: 2 * time.Second}
	scenario(t, "nothing is taken until it is opened, or once it is shut", slow, func(r *rig) {
		r.insert(5000, cashsim.ErrReturned)
		r.open(sample.Plain)
		r.insert(5000, nil)
		r.Shut(r.t.Context())
		r.insert(1000, cashsim.ErrReturned)
		r.ends(5000, 5000, 0)
	})
	scenario(t, "the counter wraps", cashsim.Options{Counter: 252}, func(r *rig) {
		r.open(sample.Plain)
		for range 300 {
			r.insert(1000, nil)
		}
		r.ends(300_000, 300_000, 0)
	})
	scenario(t, "a refused note comes back", slow, func(r *rig) {
		r.verdict.Store(int64(cash.Return))
		r.open(sample.Plain)
		r.insert(5000, cashsim.ErrReturned)
		r.ends(0, 0, 0)
	})
	scenario(t, "a note stays in escrow for as long as it is asked about", slow, func(r *rig) {
		r.verdict.Store(int64(cash.Hold))
		r.open(sample.Plain)
		r.offer(5000)
		r.ends(0, 0, 0)
		r.verdict.Store(int64(cash.Stack))
		r.ends(5000, 5000, 0)
	})
	scenario(t, "Shut waits for the note that is already in", slow, func(r *rig) {
		r.open(sample.Plain)
		r.offer(5000)
		if r.Shut(r.t.Context()); r.held(sample.Plain) != 5000 {
			r.t.Fatal("Shut returned before the note was counted")
		}
	})
	scenario(t, "a note on its way is not the next buyer's", slow, func(r *rig) {
		r.open(sample.Plain)
		r.offer(5000)
		time.Sleep(time.Second)
		r.crash()
		r.open(sample.Stepped)
		r.insert(1000, nil)
		r.ends(6000, 5000, 0)
	})
	scenario(t, "a crash gives back the note in escrow", slow, func(r *rig) {
		r.open(sample.Plain)
		r.offer(5000)
		r.crash()
		r.ends(0, 0, 0)
	})
	scenario(t, "restarts count nothing again", slow, func(r *rig) {
		r.open(sample.Plain)
		r.insert(5000, nil)
		for range 3 {
			r.ends(5000, 5000, 0)
			r.crash()
		}
		r.sim.Reset()
		r.ends(5000, 5000, 0)
	})
	scenario(t, "other events do not end the wait for a note", slow, func(r *rig) {
		r.open(sample.Plain)
		r.offer(5000)
		time.Sleep(time.Second)
		r.sim.InsertRubbish()
		time.Sleep(500 * time.Millisecond)
		r.sim.Reset()
		r.ends(5000, 0, 1)
		if job := r.doubts()[0]; job.Amount != 5000 || job.Meter.Number != sample.Plain {
			r.t.Errorf("the manager is told of %d for %s", job.Amount, job.Meter.Number)
		}
		r.insert(1000, nil)
		r.ends(6000, 1000, 1)
	})
	for rubbish, held := range map[int]money.Amount{4: 5000, 5: 0} {
		scenario(t, "events pile up while the line is down", slow, func(r *rig) {
			r.open(sample.Plain)
			r.offer(5000)
			time.Sleep(time.Second)
			r.cable.Unplug()
			r.sim.InsertRubbish()
			time.Sleep(3 * time.Second)
			if err := r.Health(); !errors.Is(err, cash.ErrUnavailable) {
				r.t.Errorf("unplugged, its health is %v", err)
			}
			for range rubbish {
				r.sim.InsertRubbish()
			}
			r.cable.Plug()
			r.ends(5000, held, 1-int(held/5000))
		})
	}
	scenario(t, "a reset with the counter at zero is noticed", slow, func(r *rig) {
		r.open(sample.Plain)
		time.Sleep(time.Second)
		r.sim.Reset()
		r.insert(5000, nil)
		r.ends(5000, 5000, 0)
	})
	scenario(t, "with a full disk no note is stacked, and none that was is lost", slow, func(r *rig) {
		r.open(sample.Plain)
		r.offer(5000)
		time.Sleep(time.Second)
		r.box.full.Store(true)
		r.ends(5000, 0, 0)
		r.insert(1000, cashsim.ErrReturned)
		r.box.full.Store(false)
		r.ends(5000, 5000, 0)
	})
	scenario(t, "a full cash box is reported until it is changed", slow, func(r *rig) {
		r.ends(0, 0, 0)
		for _, want := range []error{cash.ErrStopped, nil} {
			r.sim.SetFull(want != nil)
			if r.ends(0, 0, 0); !errors.Is(r.Health(), want) {
				r.t.Errorf("health %v, want %v", r.Health(), want)
			}
		}
	})
	scenario(t, "polling writes nothing", slow, func(r *rig) {
		r.open(sample.Plain)
		r.insert(5000, nil)
		r.ends(5000, 5000, 0)
		writes, commands := r.box.writes.Load(), r.sim.Commands()
		time.Sleep(time.Minute)
		r.Shut(r.t.Context())
		time.Sleep(10 * time.Minute)
		if r.box.writes.Load() != writes || r.sim.Commands() < commands+600 {
			r.t.Errorf("%d writes in %d commands", r.box.writes.Load()-writes, r.sim.Commands()-commands)
		}
	})
	scenario(t, "a new ledger ignores what is in the buffer", slow, func(r *rig) {
		r.open(sample.Plain)
		r.insert(5000, nil)
		r.stop()
		r.box = &journal{Box: vendtest.New(r.t, vend.Options{NoSync: true})}
		r.start()
		r.open(sample.Plain)
		r.ends(5000, 0, 0)
	})
}

func TestCoins(t *testing.T) {
	coins := cashsim.Options{Kind: cash.Coins, Counter: 253}
	for n, doubts := range map[int]int{5: 0, 7: 1} {
		scenario(t, "several fall between two polls", coins, func(r *rig) {
			r.open(sample.Plain)
			time.Sleep(time.Second + time.Millisecond)
			for range n {
				r.offer(200)
			}
			r.ends(money.Amount(n)*200, 1000, doubts)
		})
	}
	scenario(t, "one that fell just before a crash is counted after it", coins, func(r *rig) {
		r.open(sample.Plain)
		r.offer(500)
		r.crash()
		r.open(sample.Stepped)
		r.ends(500, 500, 0)
	})
	scenario(t, "losing power while open goes to the manager", coins, func(r *rig) {
		r.open(sample.Plain)
		r.offer(500)
		r.cable.Unplug()
		r.sim.Reset()
		time.Sleep(time.Second)
		r.cable.Plug()
		r.ends(500, 0, 1)
	})
}

func TestNotesAndCoinsShareOnePty(t *testing.T) {
	box := vendtest.New(t, vend.Options{})
	c := box.Currency()
	notes, coins := cashsim.New(cashsim.Options{Currency: c}), cashsim.New(cashsim.Options{Kind: cash.Coins, Currency: c})
	cable := port.NewCable(cashsim.Bus(notes, coins))
	defer cable.Close()
	bus := cash.NewBus(cable.Dial)
	defer bus.Close()
	both := []*cash.Acceptor{cash.New(bus, box, cash.Options{Currency: c}), cash.New(bus, box, cash.Options{Kind: cash.Coins, Currency: c})}
	defer run(both...)()
	buyer := &cash.Buyer{Meter: sample.Plain, Changed: func() {}, Decide: func(context.Context, money.Amount) cash.Verdict { return cash.Stack }}
	for i, sim := range []*cashsim.Acceptor{notes, coins} {
		both[i].Open(buyer)
		for sim.Insert(t.Context(), []money.Amount{20000, 500}[i]) != nil { // A busy host may be slow to open it.
		}
		both[i].Shut(t.Context())
	}
	if held, err := box.Held(vend.Kiosk(), sample.Plain); held != 20500 {
		t.Errorf("held %d, %v", held, err)
	}
}

// echoless is an adapter that hides the host's own bytes.
type echoless struct {
	net.Conn
}

func (e echoless) Write(wire []byte) (int, error) {
	_, err := e.Conn.Write(wire[5+int(wire[1]):])
	return len(wire), err
}

func TestCheck(t *testing.T) {
	zar, _ := money.Lookup("ZAR")
	kes, _ := money.Lookup("KES")
	for name, c := range map[string]struct {
		quiet bool
		o     cash.Options
		want  error
	}{
		"no echo":           {true, cash.Options{Currency: zar}, nil},
		"another currency":  {false, cash.Options{Currency: kes}, cash.ErrCurrency},
		"the wrong address": {false, cash.Options{Currency: zar, Address: 41}, cash.ErrUnavailable},
	} {
		synctest.Test(t, func(t *testing.T) {
			cable := port.NewMemoryCable(func(conn net.Conn) {
				if c.quiet {
					conn = echoless{conn}
				}
				cashsim.New(cashsim.Options{Currency: zar}).Serve(conn)
			})
			defer cable.Close()
			if err := cash.New(cash.NewBus(cable.Dial), nil, c.o).Check(t.Context()); !errors.Is(err, c.want) {
				t.Errorf("%s: got %v, want %v", name, err, c.want)
			}
		})
	}
}
