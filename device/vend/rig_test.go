package vend_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

var boss = vendtest.Manager()

// rig is a box whose wall clock and module the test controls.
type rig struct {
	*vendtest.Box
	hsm.Module
	t *testing.T

	mu     sync.Mutex
	now    time.Time
	broken error  // What the module answers a credit request with.
	during func() // Runs once, while the module is at work.
}

func newRig(t *testing.T, opts vend.Options) *rig {
	t.Helper()
	r := &rig{t: t, Module: vendtest.Module(t), now: time.Date(2027, 3, 10, 10, 5, 0, 0, time.UTC)}
	opts.Module, opts.Clock = r, clock.Options{Now: r.wall}
	r.Box = vendtest.New(t, opts)
	return r
}

func (r *rig) wall() time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.now
}

func (r *rig) set(now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.now = now
}

// after switches the box off, and on again after d.
func (r *rig) after(d time.Duration) {
	r.set(r.wall().Add(d))
	r.Restart()
}

func (r *rig) Credit(ctx context.Context, id sts.MeterID, res sts.Resource, a sts.Amount, tid sts.TID) (sts.Token, error) {
	r.mu.Lock()
	broken, during := r.broken, r.during
	r.during = nil
	r.mu.Unlock()
	if during != nil {
		during()
	}
	if broken != nil {
		return sts.Token{}, broken
	}
	return r.Module.Credit(ctx, id, res, a, tid)
}

func (r *rig) try(o vend.Order) (vend.Result, error) { return r.Sell(r.t.Context(), boss, o) }

func (r *rig) sell(meter string, amount money.Amount) *ledger.Sale {
	r.t.Helper()
	got, err := r.try(vend.Order{Meter: meter, Amount: amount})
	if err != nil || !got.Issues() {
		r.t.Fatalf("selling %d to %s: %v", amount, meter, err)
	}
	return got.Sale
}

func (r *rig) refused(o vend.Order, want error) {
	r.t.Helper()
	before, _ := r.Books()
	_, err := r.try(o)
	wantErr(r.t, err, want)
	if after, _ := r.Books(); after.Total != before.Total || after.Float != before.Float {
		r.t.Errorf("a refused sale changed the books")
	}
}

func (r *rig) books() ledger.Books {
	r.t.Helper()
	books, err := r.Books()
	noErr(r.t, err)
	return books
}

func (r *rig) record(meter string) ledger.Meter {
	r.t.Helper()
	m, err := r.Meter(boss, meter)
	noErr(r.t, err)
	return m
}

func (r *rig) tariffs(text string) {
	r.t.Helper()
	_, err := r.ImportTariffs(boss, []byte(text))
	noErr(r.t, err)
}

func noErr(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantErr(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got error %v, want %v", got, want)
	}
}

func same[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s is %v, want %v", what, got, want)
	}
}

func errOf[T any](_ T, err error) error { return err }
