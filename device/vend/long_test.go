package vend_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/test/vendtest"
)

type anyVoucher struct{}

func (anyVoucher) Lookup(context.Context, string) (money.Amount, error) { return 1000, nil }

func manyMeters(n int) (list []vend.Registration) {
	for i := range n {
		list = append(list, vend.Registration{Meter: vendtest.NthMeter(i), Name: "Imported"})
	}
	return list
}

func (r *rig) imported() int {
	r.t.Helper()
	var file strings.Builder
	noErr(r.t, r.ExportMeters(r.t.Context(), boss, &file))
	return strings.Count(file.String(), "Imported")
}

func TestSalesGoOnDuringALongImport(t *testing.T) {
	r := newRig(t, vend.Options{NoSync: true, ImportInSteps: true})
	sold := make(chan error, 1)
	changes, err := r.ImportMeters(boss, manyMeters(1500), func(int) {
		go func() { sold <- errOf(r.try(tenRand)) }()
		select {
		case err := <-sold:
			noErr(t, err)
		case <-time.After(20 * time.Second):
			t.Error("the sale waits for the import")
		}
	})
	noErr(t, err)
	same(t, "added", changes.Added, 1500)
	same(t, "on record", r.imported(), 1500)
	same(t, "a sale was made", r.books().Total.Sales > 0, true)
}

func TestAnImportInStepsIsAllOrNothing(t *testing.T) {
	r := newRig(t, vend.Options{NoSync: true, ImportInSteps: true})
	list := manyMeters(2100)
	list[2099].Address = strings.Repeat("x", 200)
	wantErr(t, errOf(r.ImportMeters(boss, list, nil)), vend.ErrInvalid)
	same(t, "on record", r.imported(), 0)

	list[2099].Address = ""
	if _, err := r.ImportMeters(boss, list, func(int) { _ = r.Close() }); err == nil {
		t.Error("an import that was cut short gave no error")
	}
	r.Restart()
	same(t, "on record", r.imported(), 2100)
	entries, err := r.Entries(boss, vend.Query{Limit: 1})
	noErr(t, err)
	same(t, "the last entry", entries[0].Actor+": "+entries[0].Note, "test: 2100 added, 0 changed, 0 the same")
}

func TestASaleThatEndsDuringAnExportHasOneRow(t *testing.T) {
	r := newRig(t, vend.Options{NoSync: true, Vouchers: anyVoucher{}, PendingWait: time.Nanosecond})
	noErr(t, errOf(r.try(vend.Order{ID: "slow-sale", Meter: sample.Plain, Tender: vend.Tender{Type: ledger.Voucher, PIN: "1"}, Collect: true})))
	noErr(t, errOf(r.ImportMeters(boss, manyMeters(600), nil)))
	jobs, err := r.Jobs()
	noErr(t, err)
	var file strings.Builder
	noErr(t, r.ExportSales(t.Context(), boss, &hook{Writer: &file, first: func() {
		noErr(t, r.VoucherRedeemed(t.Context(), jobs[0], 1000, "serial"))
	}}, 0, 0))
	same(t, "its rows", strings.Count(file.String(), "slow-sale"), 1)
}
