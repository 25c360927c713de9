package vend_test

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/hsm/soft"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

type pluggedModule struct {
	hsm.Module
	out atomic.Bool
}

func (m *pluggedModule) Identity(ctx context.Context) (hsm.Identity, error) {
	if m.out.Load() {
		return hsm.Identity{}, hsm.ErrUnavailable
	}
	return m.Module.Identity(ctx)
}

func TestAModuleThatHasJustDiedIsNoticedBeforeMoneyIsTaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		vendtest.Advance()
		module := &pluggedModule{Module: vendtest.Module(t)}
		box := vendtest.New(t, vend.Options{Module: module, Vouchers: anyVoucher{}})
		noErr(t, box.Ready(t.Context()))
		module.out.Store(true)
		wantErr(t, errOf(box.Sell(t.Context(), boss, vend.Order{Meter: sample.Plain, Tender: vend.Tender{Type: ledger.Voucher, PIN: "1"}})), vend.ErrModule)
		wantErr(t, errOf(box.Find(t.Context(), vend.Kiosk(), sample.Plain)), vend.ErrModule)
		wantErr(t, box.Ready(t.Context()), vend.ErrModule)
	})
}

// absentProvider knows no meter, or cannot be asked.
type absentProvider struct {
	vend.Provider
	why error
}

func (p absentProvider) Lookup(context.Context, vend.MeterRef) (vend.OnlineMeter, error) {
	return vend.OnlineMeter{}, p.why
}

func TestAMistypedNumberIsCalledOneThoughThereIsAProvider(t *testing.T) {
	for _, why := range []error{vend.ErrUnknownMeter, vend.ErrOffline} {
		r := newRig(t, vend.Options{Provider: absentProvider{why: why}})
		_, err := r.try(vend.Order{Meter: "0100000001", Amount: 1000})
		wantErr(t, err, why)
		if text := err.Error(); !strings.Contains(text, "no STS meter number") || strings.Contains(text, "sold online") {
			t.Errorf("a number that lacks a digit gives %q", text)
		}
	}
}

func TestAMeterThatTheModuleCannotServeIsRefusedBeforeMoneyIsTaken(t *testing.T) {
	module, err := soft.New(sample.Keys(), soft.Options{})
	noErr(t, err)
	box := vendtest.New(t, vend.Options{Module: module})
	for name, ea := range map[string]sts.EA{"without tables": sts.EA07, "on a key too short for its cipher": sts.EA11} {
		id := vendtest.NthMeter(1)
		id.Config.SGC, id.Config.EA = 123456, ea
		_, err := box.Find(t.Context(), vend.Kiosk(), id.IDRecord())
		if code, _ := vend.Classify(err); code != "no_key" {
			t.Errorf("a meter %s gives %v", name, err)
		}
	}
}
