package vend_test

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/test/vendtest"
)

// spoil flips a bit in every stored copy of a text, and starts the box again.
func (r *rig) spoil(text string) {
	r.t.Helper()
	noErr(r.t, r.Close())
	spoilt := []byte(text)
	spoilt[0] ^= 1
	noErr(r.t, os.WriteFile(filepath.Join(r.Dir, "vendbox.db"), bytes.ReplaceAll(r.file("vendbox.db"), []byte(text), spoilt), 0o600))
	r.Restart()
	wantErr(r.t, r.Fault(), vend.ErrStoreDamaged)
}

func TestAnIDWhoseSaleWasLostGivesNoSecondTokens(t *testing.T) {
	r := newRig(t, vend.Options{})
	orders := []vend.Order{{ID: "spoilt-sale", Meter: sample.Plain, Amount: 1000}, {ID: "later-sale", Meter: sample.Plain, Amount: 1000}}
	for _, o := range orders {
		noErr(t, errOf(r.try(o)))
	}
	r.spoil("spoilt-sale")
	noErr(t, errOf(r.Restore(t.Context(), boss, nil)))
	for _, o := range orders {
		r.refused(o, vend.ErrIDReused)
	}
	r.sell(sample.Plain, 1000)
}

func TestLostKeypadSalesAreNotOfferedAfterARestore(t *testing.T) {
	r := newRig(t, vend.Options{})
	atKeypad := func(id string) vend.Result {
		got, err := r.Sell(t.Context(), vend.Kiosk(), vend.Order{ID: id, Meter: sample.Plain, Amount: 1000})
		noErr(t, err)
		return got
	}
	waiting := func() string {
		ids, err := r.Uncollected(vend.Kiosk(), sample.Plain)
		noErr(t, err)
		return strings.Join(ids, " ")
	}
	atKeypad("kept")
	atKeypad("spoilt-sale")
	atKeypad("lost")
	noErr(t, r.Collected(atKeypad("collected").Entry))
	r.spoil("spoilt-sale")
	noErr(t, errOf(r.Restore(t.Context(), boss, nil)))
	same(t, "what waits", waiting(), "kept")
	atKeypad("new")
	same(t, "what waits", waiting(), "kept new")
}

func TestARestoreOnANewCardUnderAWrongClock(t *testing.T) {
	r := newRig(t, vend.Options{})
	backup, today := r.backup(), r.wall()
	meter := vendtest.Meter(t, sample.Plain)
	for range 3 {
		vendtest.Enter(t, meter, r.sell(sample.Plain, 1000).Tokens...)
	}
	r.Dir = t.TempDir()
	r.set(time.Unix(60, 0))
	r.Restart()
	wantErr(t, errOf(r.Restore(t.Context(), boss, backup)), clock.ErrUntrusted)

	r.set(today.AddDate(10, 0, 0))
	noErr(t, errOf(backup.Seek(0, io.SeekStart)))
	noErr(t, errOf(r.Restore(t.Context(), boss, backup)))
	r.set(today.Add(time.Minute))
	noErr(t, r.AddFloat(boss, 5000, "after the restore"))
	wantErr(t, r.Ready(t.Context()), clock.ErrUntrusted)
	noErr(t, r.AcceptClock(boss))
	r.after(time.Minute)
	vendtest.Enter(t, meter, r.sell(sample.Plain, 1000).Tokens...)
}

func TestARestoreDoesNotReviveTheJobOfAFinishedSale(t *testing.T) {
	r := newRig(t, vend.Options{Vouchers: anyVoucher{}, PendingWait: time.Nanosecond})
	noErr(t, errOf(r.AddAPIKey(boss, "till", "")))
	noErr(t, errOf(r.try(vend.Order{Meter: sample.Plain, Tender: vend.Tender{Type: ledger.Voucher, PIN: "1"}, Collect: true})))
	backup := r.backup()
	jobs, err := r.Jobs()
	noErr(t, err)
	noErr(t, r.VoucherRedeemed(t.Context(), jobs[0], 1000, "serial"))
	r.spoil("apikey/")
	done, err := r.Restore(t.Context(), boss, backup)
	noErr(t, err)
	jobs, err = r.Jobs()
	noErr(t, err)
	same(t, "the jobs", len(jobs), 1)
	same(t, "its service", jobs[0].Service, vend.ServiceManager)
	// The voucher has bought its token, so it must not be credited again.
	wantErr(t, r.Decide(boss, jobs[0].ID, vend.Credit, 1000, "again"), vend.ErrInvalid)
	noErr(t, r.Decide(boss, jobs[0].ID, vend.Close, 0, "checked"))
	same(t, "the warning about logins", strings.Contains(done.Summary, "API keys"), true)
}

// hook runs a function at the first read or write, and passes on the bytes.
type hook struct {
	io.Reader
	io.Writer
	first func()
}

func (h *hook) run() {
	if first := h.first; first != nil {
		h.first = nil
		first()
	}
}

func (h *hook) Read(p []byte) (int, error)  { h.run(); return h.Reader.Read(p) }
func (h *hook) Write(p []byte) (int, error) { h.run(); return h.Writer.Write(p) }

func TestARestoreThatOutlivesTheBoxLeavesTheStoreAlone(t *testing.T) {
	r := newRig(t, vend.Options{})
	done, err := r.Restore(t.Context(), boss, &hook{Reader: r.backup(), first: func() { _ = r.Close() }})
	if err == nil || done.Rebuilt {
		t.Errorf("a store that the box had let go was rebuilt: %v", err)
	}
	_ = r.Close()
	r.Restart()
}

func TestARestoreSaysHowMuchHeldCreditItLost(t *testing.T) {
	r := newRig(t, vend.Options{})
	backup := r.backup()
	noErr(t, r.ExpectCash("notes", sample.Plain, 0))
	noErr(t, r.RecordCash("notes", 7, 2000))
	noErr(t, r.Close())
	noErr(t, os.Remove(filepath.Join(r.Dir, "vendbox.db")))
	r.Restart()
	done, err := r.Restore(t.Context(), boss, backup)
	noErr(t, err)
	if want := "held for meters was R20.00 and is now R0.00"; !strings.Contains(done.Summary, want) {
		t.Errorf("%q does not say %q", done.Summary, want)
	}
}
