package vend_test

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

var keepFormat = flag.Bool("keep-format", false, "write the sample of a new store format to testdata")

var keptOrder = vend.Order{ID: "kept", Meter: sample.Plain, Amount: 1000}

func writeFormatSample(t *testing.T, path string) {
	r := newRig(t, vend.Options{})
	noErr(t, errOf(r.AddOperator(boss, "till", vend.Credentials{Role: vend.Cashier, PIN: "2222"})))
	noErr(t, errOf(r.OpenShift(boss, 5000)))
	noErr(t, errOf(r.try(keptOrder)))
	r.sell(sample.Stepped, 5000)
	noErr(t, r.ExpectCash("notes", sample.Plain, 0))
	noErr(t, r.RecordCash("notes", 7, 2000))
	var backup, file bytes.Buffer
	noErr(t, errOf(r.Backup(t.Context(), boss, &backup)))
	noErr(t, os.WriteFile(filepath.Join(r.Dir, "box.backup"), backup.Bytes(), 0o600))
	out := zip.NewWriter(&file)
	noErr(t, out.AddFS(os.DirFS(r.Dir)))
	noErr(t, out.Close())
	noErr(t, os.WriteFile(path, file.Bytes(), 0o600))
}

func TestAStoreAndABackupOfEachFormatStillWork(t *testing.T) {
	for format := 1; format <= store.Format; format++ {
		path := fmt.Sprintf("testdata/format%d.zip", format)
		if *keepFormat && format == store.Format {
			writeFormatSample(t, path)
		}
		kept, err := zip.OpenReader(path)
		noErr(t, err)
		r := newRig(t, vend.Options{})
		r.Dir = t.TempDir()
		noErr(t, os.CopyFS(r.Dir, kept))
		noErr(t, kept.Close())
		backup := r.file("box.backup")
		for _, restored := range []bool{false, true} {
			if restored {
				noErr(t, r.Close())
				noErr(t, os.Remove(filepath.Join(r.Dir, "vendbox.db")))
			}
			r.Restart()
			if restored {
				noErr(t, errOf(r.Restore(t.Context(), boss, bytes.NewReader(backup))))
			}
			r.MustAudit()
			noErr(t, errOf(r.Login(ledger.DoorKeypad, "till", "2222")))
			again, err := r.try(keptOrder)
			noErr(t, err)
			same(t, "a repeat", again.Repeat, true)
			same(t, "held", r.record(sample.Plain).Held, 2000)
			meter := vendtest.Meter(t, sample.Plain)
			vendtest.Enter(t, meter, append(again.Sale.Tokens, r.sell(sample.Plain, 1000).Tokens...)...)
			same(t, "the balance", meter.Balance(sts.Electricity), 100)
		}
	}
}
