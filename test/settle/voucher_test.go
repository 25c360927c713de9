package settle

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/test/vendtest"
)

const goodPIN = "55550000001"

func TestAVoucherBuysItsWholeValueOnce(t *testing.T) {
	onVirtualTime(t, setup{}, func(t *testing.T, r *rig) {
		r.ravas.Issue(goodPIN, 10000, 350)
		first := r.sell(voucher("a", sample.Plain, goodPIN), ledger.Done)
		meter := vendtest.Meter(t, sample.Plain)
		if vendtest.Enter(t, meter, first.Sale.Tokens...); meter.Balance(sts.Electricity) != 500 {
			t.Errorf("100.00 at 2.00 a kWh gave %d tenths: the fee must not come off", meter.Balance(sts.Electricity))
		}
		if again := r.sell(voucher("a", sample.Plain, goodPIN), ledger.Done); again.Seq != first.Seq {
			t.Error("a repeat made a second sale")
		}
		r.refused(voucher("b", sample.Plain, goodPIN), vend.ErrVoucherUsed)
	})
}

func TestThePublishedPINs(t *testing.T) {
	onVirtualTime(t, setup{}, func(t *testing.T, r *rig) {
		r.refused(voucher("short", sample.Plain, "123"), vend.ErrVoucherInvalid)
		r.refused(voucher("1111", sample.Plain, "11112222333"), vend.ErrVoucherInvalid)
		r.refused(voucher("3333", sample.Plain, "33332222333"), vend.ErrDeclined)
		for _, pin := range []string{"22220000001", "12341234556", "5566 8899 001"} {
			if got := r.sell(voucher(pin, sample.Plain, pin), ledger.Done); got.Sale.Amount != 17900 {
				t.Errorf("%s gave %d", pin, got.Sale.Amount)
			}
		}
		if n := len(r.ravas.Books()); n != 3 || r.held(sample.Plain) != 0 {
			t.Errorf("%d vouchers spent, %d held", n, r.held(sample.Plain))
		}
	})
}

func TestEveryFaultOnARedemptionEndsInValueOrAnUnspentVoucher(t *testing.T) {
	for fault, spent := range map[linksim.Fault]int{
		linksim.Cut: 0, linksim.Hang: 0, linksim.LoseRequest: 0, linksim.ErrorBefore: 0, linksim.Portal: 0,
		linksim.LoseReply: 1, linksim.Duplicate: 1, linksim.ErrorAfter: 1, linksim.Late: 1,
	} {
		for _, crash := range []bool{false, true} {
			onVirtualTime(t, setup{}, func(t *testing.T, r *rig) {
				r.ravasNet.Next(linksim.None, fault, linksim.Cut, linksim.Hang)
				must(r.Sell(t.Context(), vendtest.Manager(), voucher("v", sample.Plain, goodPIN)))
				if crash {
					r.crash()
				}
				r.mustDrain()
				s := r.sale("v").Sale
				if got := s.Total() + r.held(sample.Plain); len(r.ravas.Books()) != spent || int(got) != spent*17900 {
					t.Errorf("fault %d, crash %t: %d spent, and the buyer has %d", fault, crash, len(r.ravas.Books()), got)
				}
			})
		}
	}
}

func TestALateVoucherIsHeldForTheBuyerWhoLeft(t *testing.T) {
	onVirtualTime(t, setup{}, func(t *testing.T, r *rig) {
		r.ravasNet.Next(linksim.None, linksim.LoseReply, linksim.Hang)
		pending := r.sell(voucher("v", sample.Plain, goodPIN), ledger.Pending)
		r.shows(pending.Entry, "come back")
		for _, path := range must(filepath.Glob(filepath.Join(r.Dir, "*"))) {
			if data, _ := os.ReadFile(path); bytes.Contains(data, []byte(goodPIN)) {
				t.Errorf("%s holds the PIN", path)
			}
		}
		r.mustDrain()
		if r.held(sample.Plain) != 17900 {
			t.Fatalf("%d is held", r.held(sample.Plain))
		}
		back := r.sell(vend.Order{ID: "back", Meter: sample.Plain, UseHeld: true}, ledger.Done)
		meter := vendtest.Meter(t, sample.Plain)
		if vendtest.Enter(t, meter, back.Sale.Tokens...); meter.Balance(sts.Electricity) != 895 {
			t.Errorf("the meter has %d tenths", meter.Balance(sts.Electricity))
		}
	})
}

func TestAVoucherIsUnspentUnlessTheBoxCanSell(t *testing.T) {
	onVirtualTime(t, setup{}, func(t *testing.T, r *rig) {
		for _, f := range []linksim.Fault{linksim.Cut, linksim.Hang, linksim.Portal} {
			r.ravasNet.Next(f)
			r.refused(voucher("offline", sample.Plain, goodPIN), vend.ErrOffline)
		}
		r.refused(voucher("unknown", "TST999", goodPIN), vend.ErrUnknownMeter)
		r.refused(voucher("an amount that the provider would decline", "TST001", goodPIN), vend.ErrDeclined)
		who := vendtest.Manager()
		if err := errors.Join(r.Block(who, sample.Stepped, true, "tampered"), r.AddFloat(who, 17899-vendtest.Float, "nearly all")); err != nil {
			t.Fatal(err)
		}
		r.refused(voucher("blocked", sample.Stepped, goodPIN), vend.ErrBlocked)
		r.refused(voucher("float", sample.Plain, goodPIN), vend.ErrFloatSpent)
		if r.mustDrain(); len(r.ravas.Books()) != 0 {
			t.Error("the voucher was spent")
		}
	})
}

func TestABurstOfGuessesIsCutShort(t *testing.T) {
	onVirtualTime(t, setup{latency: 100 * time.Millisecond}, func(t *testing.T, r *rig) {
		var guessers sync.WaitGroup
		for i := range 30 {
			guessers.Go(func() {
				_, _ = r.Sell(t.Context(), vendtest.Manager(), voucher("", sample.Plain, fmt.Sprintf("1111%07d", i)))
			})
		}
		if guessers.Wait(); r.ravasNet.Count(linksim.None) != 5 {
			t.Errorf("%d guesses reached the service", r.ravasNet.Count(linksim.None))
		}
		r.crash()
		r.refused(voucher("v", sample.Plain, goodPIN), vend.ErrLockedOut)
		time.Sleep(2 * time.Minute)
		r.sell(voucher("v", sample.Plain, goodPIN), ledger.Done)
	})
}

func TestAManagerCreditsAVoucherThatTheServiceNeverExplains(t *testing.T) {
	onVirtualTime(t, setup{}, func(t *testing.T, r *rig) {
		r.ravasNet.Next(linksim.None, linksim.LoseReply)
		r.ravasNet.Set(linksim.ErrorBefore)
		r.sell(voucher("v", sample.Plain, goodPIN), ledger.Pending)
		stuck := r.drain()
		if len(stuck) != 1 || time.Since(stuck[0].Created) < 24*time.Hour || stuck[0].Key != r.ravas.Books()[0].MsgID {
			t.Fatalf("the manager's list: %+v", stuck)
		}
		if err := r.Decide(vendtest.Manager(), stuck[0].ID, vend.Credit, 17900, "on the recon file"); err != nil || r.held(sample.Plain) != 17900 {
			t.Errorf("%d held: %v", r.held(sample.Plain), err)
		}
	})
}

func TestAVoucherPaysForAMeterSoldOnline(t *testing.T) {
	inBothVersions(t, func(t *testing.T, r *rig) {
		number, meter := r.foreignMeter(1)
		r.ravas.Issue(goodPIN, 50000, 0)
		vendtest.Enter(t, meter, r.sell(voucher("v", number, goodPIN), ledger.Done).Sale.Tokens...)
		if meter.Balance(sts.Electricity) != 1500 || r.held(number) != 20000 {
			t.Errorf("500.00 against a maximum of 300.00 gave %d tenths and held %d", meter.Balance(sts.Electricity), r.held(number))
		}
	})
}
