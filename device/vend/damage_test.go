package vend_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

func (r *rig) file(name string) []byte {
	r.t.Helper()
	data, err := os.ReadFile(filepath.Join(r.Dir, name))
	noErr(r.t, err)
	return data
}

func (r *rig) backup() *bytes.Reader {
	r.t.Helper()
	var file bytes.Buffer
	noErr(r.t, errOf(r.Backup(r.t.Context(), boss, &file)))
	return bytes.NewReader(file.Bytes())
}

// TestEachKindOfDamageStopsSalesUntilARestore sells, takes a backup, sells
// more, and then damages the store in each way that bbolt is known to meet.
func TestEachKindOfDamageStopsSalesUntilARestore(t *testing.T) {
	page := os.Getpagesize()
	const late = "a-sale-after-the-backup"
	newestMeta := func(db []byte) []byte {
		const txid = 16 + 48
		if binary.NativeEndian.Uint64(db[txid:]) > binary.NativeEndian.Uint64(db[page+txid:]) {
			return db[:page]
		}
		return db[page : 2*page]
	}
	for name, c := range map[string]struct {
		damage func(db, old []byte) []byte
		want   error
	}{
		"a bit flipped in a value": {func(db, _ []byte) []byte { return bytes.ReplaceAll(db, []byte(late), []byte("b"+late[1:])) }, vend.ErrStoreDamaged},
		"the newest meta page":     {func(db, _ []byte) []byte { clear(newestMeta(db)[16:]); return db }, vend.ErrStoreRolledBack},
		"a zeroed leaf page": {func(db, _ []byte) []byte {
			for at := 0; at < len(db); at += page {
				if bytes.Contains(db[at:at+page], []byte(late)) {
					clear(db[at : at+page])
				}
			}
			return db
		}, vend.ErrStoreDamaged},
		"cut in the middle": {func(db, _ []byte) []byte { return db[:5*page] }, vend.ErrStoreDamaged},
		"cut at two pages":  {func(db, _ []byte) []byte { return db[:2*page] }, vend.ErrStoreDamaged},
		"cut at one page":   {func(db, _ []byte) []byte { return db[:page] }, vend.ErrStoreDamaged},
		"all zeros":         {func(db, _ []byte) []byte { clear(db); return db }, vend.ErrStoreDamaged},
		"no bytes":          {func(db, _ []byte) []byte { return db[:0] }, vend.ErrStoreDamaged},
		"deleted":           {func(_, _ []byte) []byte { return nil }, vend.ErrStoreMissing},
		"an old copy":       {func(_, old []byte) []byte { return old }, vend.ErrStoreRolledBack},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, vend.Options{})
			meter := vendtest.Meter(t, sample.Plain)
			vendtest.Enter(t, meter, r.sell(sample.Plain, 1000).Tokens...)
			backup, old := r.backup(), r.file("vendbox.db")
			for _, id := range []string{"", late, ""} {
				got, err := r.try(vend.Order{ID: id, Meter: sample.Plain, Amount: 1000})
				noErr(t, err)
				vendtest.Enter(t, meter, got.Sale.Tokens...)
			}
			noErr(t, r.Close())
			path, damaged := filepath.Join(r.Dir, "vendbox.db"), c.damage(r.file("vendbox.db"), old)
			noErr(t, os.Remove(path))
			if damaged != nil {
				noErr(t, os.WriteFile(path, damaged, 0o600))
			}
			r.Restart()
			wantErr(t, errOf(r.try(tenRand)), c.want)
			wantErr(t, r.Ready(t.Context()), c.want)
			if report, err := r.Audit(t.Context()); err != nil || len(report.Faults) == 0 {
				t.Errorf("the audit passed: %v", err)
			}
			if err := vend.Create(r.Dir, vend.Setup{Currency: money.Currency{Code: "ZAR"}}); err == nil {
				t.Error("an empty ledger was started in its place")
			}

			noErr(t, errOf(r.Restore(t.Context(), boss, backup)))
			same(t, "the float", r.books().Float, vendtest.Float-4000)
			vendtest.Enter(t, meter, r.sell(sample.Plain, 1000).Tokens...)
			same(t, "the balance", meter.Balance(sts.Electricity), 250)
			same(t, "the receipt", r.books().Receipt, 5)
			r.Restart()
			noErr(t, r.Ready(t.Context()))
		})
	}
}

func TestRestoreOntoANewCardGivesNoFloatAndNoUsedTID(t *testing.T) {
	r := newRig(t, vend.Options{})
	backup := r.backup()
	meter := vendtest.Meter(t, sample.Plain)
	for range 3 {
		vendtest.Enter(t, meter, r.sell(sample.Plain, 1000).Tokens...)
	}
	r.Dir = t.TempDir()
	r.Restart()
	wantErr(t, r.Fault(), vend.ErrStoreMissing)
	noErr(t, errOf(r.Restore(t.Context(), boss, backup)))
	r.refused(tenRand, vend.ErrFloatSpent)
	noErr(t, r.AddFloat(boss, 5000, "after the restore"))
	r.after(time.Minute)
	vendtest.Enter(t, meter, r.sell(sample.Plain, 1000).Tokens...)
	same(t, "the balance", meter.Balance(sts.Electricity), 200)
}

func TestSalvageWithoutABackupKeepsHeldCreditAndSettings(t *testing.T) {
	r := newRig(t, vend.Options{})
	noErr(t, errOf(r.try(vend.Order{ID: "early-sale", Meter: sample.Plain, Amount: 1000})))
	noErr(t, r.ExpectCash("notes", sample.Water, 0))
	noErr(t, r.RecordCash("notes", 7, 2000))
	noErr(t, r.Close())
	noErr(t, os.WriteFile(filepath.Join(r.Dir, "vendbox.db"), bytes.ReplaceAll(r.file("vendbox.db"), []byte("early-sale"), []byte("early-salt")), 0o600))
	r.Restart()
	done, err := r.Restore(t.Context(), boss, nil)
	noErr(t, err)
	noErr(t, errOf(os.Stat(done.KeptAs)))
	same(t, "held", r.record(sample.Water).Held, 2000)
	same(t, "the float", r.books().Float, vendtest.Float-1000)
	r.sell(sample.Plain, 1000)
}

func TestRestoreNeverDropsASaleOrTakesABadFile(t *testing.T) {
	r := newRig(t, vend.Options{})
	backup := r.backup()
	sale := r.sell(sample.Plain, 1000)
	whole := make([]byte, backup.Len())
	noErr(t, errOf(backup.ReadAt(whole, 0)))
	flipped := bytes.Clone(whole)
	flipped[len(flipped)-6] ^= 1
	for _, bad := range []*bytes.Reader{
		bytes.NewReader(nil), bytes.NewReader(whole[:len(whole)/2]), bytes.NewReader(flipped), newRig(t, vend.Options{}).backup(),
	} {
		code, _ := vend.Classify(errOf(r.Restore(t.Context(), boss, bad)))
		same(t, "the error", code, "bad_backup")
	}
	done, err := r.Restore(t.Context(), boss, backup)
	noErr(t, err)
	same(t, "rebuilt", done.Rebuilt, false)
	noErr(t, errOf(r.Sale(boss, sale.ID)))
	same(t, "the float", r.books().Float, vendtest.Float-1000)
}

func TestATornMarkFallsBackAndALostOneStopsSales(t *testing.T) {
	r := newRig(t, vend.Options{})
	r.sell(sample.Plain, 1000)
	path, whole := filepath.Join(r.Dir, "vendbox.mark"), r.file("vendbox.mark")
	for _, slot := range []int{0, 4096} {
		torn := bytes.Clone(whole)
		clear(torn[slot+20 : slot+4096])
		noErr(t, os.WriteFile(path, torn, 0o600))
		r.Restart()
		noErr(t, r.Fault())
	}
	noErr(t, os.Remove(path))
	r.Restart()
	wantErr(t, r.Fault(), vend.ErrStoreDamaged)
	noErr(t, errOf(r.Restore(t.Context(), boss, nil)))
	same(t, "the float", r.books().Float, 0)
}

func TestASecondProcessIsRefusedRatherThanKeptWaiting(t *testing.T) {
	r := newRig(t, vend.Options{})
	if _, err := vend.Open(r.Dir, vend.Options{ReadOnly: true}); !errors.Is(err, vend.ErrStoreLocked) {
		t.Fatal(err)
	}
}

func FuzzRestore(f *testing.F) {
	box := vendtest.New(f, vend.Options{NoSync: true})
	var good bytes.Buffer
	if _, err := box.Backup(f.Context(), boss, &good); err != nil {
		f.Fatal(err)
	}
	f.Add(good.Bytes())
	f.Fuzz(func(t *testing.T, file []byte) {
		if done, _ := box.Restore(t.Context(), boss, bytes.NewReader(file)); done.Rebuilt || box.Fault() != nil {
			t.Fatalf("a sound store was changed: %v", box.Fault())
		}
	})
}
