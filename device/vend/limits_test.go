package vend_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

const aDay = 24 * time.Hour

var tenRand = vend.Order{Meter: sample.Plain, Amount: 1000}

func (r *rig) warning() string {
	for _, w := range r.Warnings() {
		return w.Code
	}
	return ""
}

func TestSellingStopsAtTheFloatHoweverManyAskAtOnce(t *testing.T) {
	r := newRig(t, vend.Options{FloatWarning: decimal.NewFromInt(100)})
	same(t, "the warning", r.warning(), "")
	noErr(t, r.AddFloat(boss, 5000-vendtest.Float, "returned"))
	same(t, "the warning", r.warning(), "float_low")
	var all sync.WaitGroup
	for i := range 20 {
		all.Go(func() { _, _ = r.try(vend.Order{Meter: vendtest.NthMeter(i).IDRecord(), Amount: 1000}) })
	}
	all.Wait()
	same(t, "the sales", r.books().Total.Sales, 5)
	r.refused(tenRand, vend.ErrFloatSpent)
	wantErr(t, r.Ready(t.Context()), vend.ErrFloatSpent)
	wantErr(t, r.AddFloat(boss, -1, "too much"), vend.ErrInvalid)
	noErr(t, r.AddFloat(boss, 1000, "deposit"))
	r.sell(sample.Plain, 1000)
}

func TestTurningBackTheClockDoesNotUndoTheOfflineLimit(t *testing.T) {
	r := newRig(t, vend.Options{OfflineMax: 72 * time.Hour})
	r.after(71 * time.Hour)
	same(t, "the warning", r.warning(), "offline_soon")
	r.sell(sample.Plain, 1000)
	r.after(2 * time.Hour)
	r.refused(tenRand, vend.ErrOfflineLimit)
	r.after(-2 * time.Hour)
	r.refused(tenRand, clock.ErrUntrusted)
	noErr(t, r.AcceptClock(boss))
	r.refused(tenRand, vend.ErrOfflineLimit)
	wantErr(t, errOf(r.Box.Manage(t.Context(), boss, vend.Visit{Meter: sample.Plain, Reason: "x"}, sts.ClearTamper, 0)), vend.ErrOfflineLimit)
	noErr(t, r.CheckIn(boss))
	r.sell(sample.Plain, 1000)
}

func TestAClockThatWentBackUsesNoTIDTwice(t *testing.T) {
	r := newRig(t, vend.Options{})
	meter := vendtest.Meter(t, sample.Plain)
	vendtest.Enter(t, meter, r.sell(sample.Plain, 1000).Tokens...)
	r.after(-5 * time.Minute)
	r.refused(tenRand, clock.ErrUntrusted)
	noErr(t, r.AcceptClock(boss))
	for range 10 {
		vendtest.Enter(t, meter, r.sell(sample.Plain, 1000).Tokens...)
		r.after(time.Minute)
	}
	same(t, "the balance", meter.Balance(sts.Electricity), 550)
}

func TestAWildClockDoesNotPoisonLaterSales(t *testing.T) {
	r := newRig(t, vend.Options{})
	const wild = 10 * 365 * aDay
	r.after(wild)
	r.refused(tenRand, clock.ErrUntrusted)
	// An act made meanwhile must not carry the wild date into the ledger.
	noErr(t, r.Block(boss, sample.Water, true, "leak"))
	r.after(-wild)
	meter := vendtest.Meter(t, sample.Stepped)
	vendtest.Enter(t, meter, r.sell(sample.Stepped, 1000).Tokens...)

	// This time a manager wrongly accepts it, and a sale is made.
	r.after(wild)
	noErr(t, r.AcceptClock(boss))
	vendtest.Enter(t, meter, r.sell(sample.Stepped, 1000).Tokens...)
	r.after(-wild)
	r.refused(tenRand, clock.ErrUntrusted)
	noErr(t, r.AcceptClock(boss))
	back := r.sell(sample.Stepped, 1000)
	vendtest.Enter(t, meter, back.Tokens...)
	same(t, "the TID", back.Tokens[0].Minute, ledger.MinuteOf(r.wall())+2)
	r.after(25 * aDay)
	same(t, "next month's free units", r.sell(sample.Stepped, 0).Units(ledger.TokenFree), 500)
}

// otherClock is a witness that is wrong for the next ten minutes.
func otherClock() clock.Options {
	mended := time.Now().Add(10 * time.Minute)
	return clock.Options{Witnesses: []clock.Witness{{Name: "other clock", Read: func(context.Context) (time.Time, error) {
		if time.Now().Before(mended) {
			return time.Now().Add(-aDay), nil
		}
		return time.Now(), nil
	}}}}
}

func TestAcceptingTheClockAsksTheOthersAfresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		vendtest.Advance()
		b := vendtest.New(t, vend.Options{})
		b.Options.Clock = otherClock()
		b.Restart()
		if err := b.AcceptClock(boss); !errors.Is(err, clock.ErrUntrusted) {
			t.Fatalf("a manager overruled a clock that had not been asked: %v", err)
		}
		time.Sleep(time.Hour)
		noErr(t, b.AcceptClock(boss))
	})
}

func TestAFaultIsLoggedOnceAsItComesAndGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		vendtest.Advance()
		var log strings.Builder
		b := vendtest.New(t, vend.Options{})
		b.Options.Clock, b.Options.Log = otherClock(), slog.New(slog.NewTextHandler(&log, nil))
		b.Restart()
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		b.Run(ctx)
		for _, line := range []string{`"a fault stops sales" part=clock`, `"a fault has passed" part=clock`} {
			same(t, "the count of "+line, strings.Count(log.String(), line), 1)
		}
	})
}

func TestVendsLeftIsTheLicenceLessOurCount(t *testing.T) {
	r := newRig(t, vend.Options{VendsLicensed: 100})
	r.sell(sample.Plain, 1000)
	r.sell(sample.Stepped, 1000)
	r.Module = vendtest.Module(t) // A module counts from zero at each start.
	r.Restart()
	r.sell(sample.Plain, 1000)
	left, _ := r.VendsLeft()
	same(t, "the vends left", left, 96)
	same(t, "the warning", r.warning(), "vends_low")
}
