package fleet_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
	"github.com/vendbox/vendbox/test/fleet/rig"
	"github.com/vendbox/vendbox/test/vendtest"
)

func mustAgree(t *testing.T, f *rig.Fleet, b *rig.Box) {
	t.Helper()
	if got, want := f.Totals(), b.Ledger().Total; got != want || want.Sales == 0 {
		t.Fatalf("the office has %+v, the box %+v", got, want)
	}
}

func TestWeeksOfflineCatchUp(t *testing.T) {
	f := rig.New(t).Listen()
	b := f.Join("market")
	f.OK(f.SetOfflineDays(rig.By, "market", 60))
	b.Trip()
	for range 40 {
		for n := range 15 {
			b.Buy(vendtest.NthMeter(n).IDRecord(), 10_00)
		}
		f.Advance(day)
	}
	b.Reboot()
	b.Run().Settle()
	mustAgree(t, f, b)
	span := office.Span{To: 99991231}
	if days := rig.Must(f.ByDay(span)); len(days) != 40 || days[39].Sold != 150_00 {
		t.Errorf("%d days, the last %+v", len(days), days[len(days)-1])
	}
	var csv bytes.Buffer
	f.OK(f.Export(&csv, span, office.EachSale))
	if rows := strings.Count(csv.String(), "\n"); rows != 1+600 {
		t.Errorf("%d rows exported", rows)
	}
	f.Expect()
}

func TestASaleCountsOnceByWhicheverRoads(t *testing.T) {
	f := rig.New(t).Listen()
	b := f.Join("market")
	f.OK(b.Agent.Exchange(t.Context()))
	b.Buy(sample.Plain, 10_00)
	b.Wire.Deaf.Store(true)
	if b.Agent.Exchange(t.Context()) == nil {
		t.Fatal("the acknowledgement was not lost")
	}
	b.Wire.Deaf.Store(false)
	b.Buy(sample.Plain, 20_00)
	stick := b.Send()
	b.Buy(sample.Plain, 40_00)
	f.OK(f.Receive(stick).Err)
	b.Run().Settle()
	if v := f.Receive(stick); v.Err != nil || v.Entries != 0 {
		t.Errorf("%+v", v)
	}
	mustAgree(t, f, b)
	var csv bytes.Buffer
	f.OK(f.Export(&csv, office.Span{To: 99991231}, office.EachSale))
	if rows := strings.Count(csv.String(), "\n"); rows != 1+3 {
		t.Errorf("exported:\n%s", &csv)
	}
	f.Expect()
}

func TestALostOrDamagedStickLosesNothing(t *testing.T) {
	f := rig.New(t)
	b := f.Join("market")
	b.Buy(sample.Plain, 10_00)
	b.Send()
	b.Buy(sample.Plain, 20_00)
	stick := b.Send()
	path := b.File(stick, bundle.ToOffice)
	f.OK(os.Truncate(path, rig.Must(os.Stat(path)).Size()-30))
	wantErr(t, "pulled out too soon", f.Receive(stick).Err, bundle.ErrDamaged)

	stick = b.Send()
	f.OK(os.WriteFile(filepath.Join(stick, "._market"+bundle.ToOffice), []byte("a Mac's litter"), 0o600))
	f.OK(os.Rename(b.File(stick, bundle.ToOffice), filepath.Join(stick, "MARKET (2).TO-OFFICE")))
	f.OK(f.Receive(stick).Err)
	mustAgree(t, f, b)
	f.Expect()
}

// The office goes back to a backup, with or without what JetStream still held.
func TestARestoredOfficeCatchesUp(t *testing.T) {
	for name, streamLost := range map[string]bool{"from the stream": false, "from the box": true} {
		t.Run(name, func(t *testing.T) {
			f := rig.New(t).Listen()
			b := f.Join("market").Run()
			b.Settle()
			var backup bytes.Buffer
			f.OK(f.Backup(&backup))
			f.Advance(7 * time.Hour)
			b.Buy(sample.Plain, 10_00)
			f.OK(f.Grant(rig.By, "market", 500_00))
			b.Settle()

			f.Shut()
			b.Buy(sample.Plain, 20_00)
			f.Advance(time.Hour)
			f.OK(os.WriteFile(filepath.Join(f.Dir, office.File), backup.Bytes(), 0o600))
			if streamLost {
				f.OK(os.RemoveAll(filepath.Join(f.Dir, "nats")))
			}
			f.Reopen()
			f.Listen()
			f.Until("the office has caught up", func() bool {
				f.Advance(time.Second)
				b.Worker.Wake()
				return b.InStep()
			})
			mustAgree(t, f, b)
			f.Expect("float market") // The grant that the backup lacks.
			f.OK(f.Grant(rig.By, "market", 1_00))
			b.Settle()
			if got := b.Ledger().Float; got != rig.Float+501_00-30_00 {
				t.Errorf("the float is %d", got)
			}
		})
	}
}

func TestARestoredOfficeLeavesAStoppedBoxStopped(t *testing.T) {
	f := rig.New(t)
	stolen, found := f.Join("stolen"), f.Join("found")
	var backup bytes.Buffer
	f.OK(f.Backup(&backup))
	f.Advance(time.Hour)
	f.OK(f.Stop(rig.By, "stolen", "missing"))
	f.OK(f.Stop(rig.By, "found", "missing"))
	round(stolen, found)
	whileStopped := found.Send()
	f.OK(f.Resume(rig.By, "found"))
	round(found)

	f.Shut()
	f.Advance(time.Hour)
	f.OK(os.WriteFile(filepath.Join(f.Dir, office.File), backup.Bytes(), 0o600))
	f.Reopen()
	f.OK(f.Receive(whileStopped).Err)
	round(stolen, found)
	wantErr(t, "the stolen box", second(stolen.Try(sample.Plain, 10_00)), vend.ErrStopped)
	found.Buy(sample.Plain, 10_00)
	f.OK(f.Resume(rig.By, "stolen"))
	round(stolen)
	stolen.Buy(sample.Legacy, 10_00)
}
