package cash_test

import (
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/vendbox/vendbox/device/cash/cashsim"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
)

// Whatever happens, no more is credited than was put in, and
// all that the acceptor took is either credited or on the manager's list.
func TestEveryNoteIsCreditedOnceOrInDoubt(t *testing.T) {
	type step struct {
		Action, Detail int
		Pause          time.Duration
	}
	steps := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) step {
		return step{rapid.IntRange(0, 9).Draw(t, "action"), rapid.IntRange(0, 3).Draw(t, "detail"),
			time.Duration(rapid.IntRange(0, 1500).Draw(t, "pause")) * time.Millisecond}
	}), 60, 60)
	var all money.Amount
	for seed := range 60 {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, cashsim.Options{Counter: uint8(250 - seed), StackTime: 700 * time.Millisecond})
			meters, resets := []string{sample.Plain, sample.Stepped}, seed%2 == 1
			r.open(meters[0])
			for _, s := range steps.Example(seed) {
				switch s.Action {
				case 0, 1, 2:
					_ = r.sim.Offer(t.Context(), []money.Amount{1000, 2000, 5000, 10000}[s.Detail])
				case 3:
					r.sim.Spoil(cashsim.Mishap(s.Detail+1), cashsim.NoMishap, cashsim.Mishap(4-s.Detail))
				case 4:
					r.crash()
					r.open(meters[s.Detail%2])
				case 5:
					r.cable.Unplug()
					time.Sleep(s.Pause)
					r.cable.Plug()
				case 6:
					r.Shut(t.Context())
					r.open(meters[s.Detail%2])
				case 7:
					if resets {
						r.sim.Reset()
					}
				}
				time.Sleep(s.Pause)
			}
			time.Sleep(time.Minute)
			held, doubted := r.held(meters[0])+r.held(meters[1]), money.Amount(0)
			for _, job := range r.doubts() {
				doubted += job.Amount
			}
			if taken := r.sim.Taken(); held > taken || held+doubted < taken || !resets && held != taken {
				t.Errorf("seed %d: took %d, held %d, in doubt %d", seed, taken, held, doubted)
			}
			all += held
		})
	}
	if all < 500_000 {
		t.Errorf("only %d went through", all)
	}
}
