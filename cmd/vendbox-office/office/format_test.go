package office_test

import (
	"bytes"
	"compress/gzip"
	"flag"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/meterlist"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
	"github.com/vendbox/vendbox/test/fleet/rig"
)

var writeFixture = flag.Bool("write-fixture", false, "write testdata for a new format; that of a released one must never change")

const (
	fixture      = "testdata/format1.db.gz"
	fixtureStick = "testdata/b" + bundle.ToOffice // A report that the office in the fixture has yet to see.
	password     = "fixture password"
)

func makeFixture(t *testing.T) {
	f := rig.New(t)
	a, b := f.Join("a"), f.Join("b")
	f.OK(f.SetUser(rig.By, "owner", password, true))
	rig.Must(f.Tariffs(rig.By, sample.Tariffs(), true))
	f.OK(f.SetCampaign(rig.By, sts.KeyID{SGC: 123457, KRN: 1}, &sts.KeyID{SGC: 123457, KRN: 4}))
	rows := rig.Must(meterlist.Read(strings.NewReader("meter,sgc,krn,ti,ea\n"+sample.Rollover+",123457,1,1,11\n"), meterlist.Options{Currency: f.Currency}))
	rig.Must(f.Meters(rig.By, rows, "", true))
	a.Buy(sample.Plain, 10_00)
	a.Buy(sample.Stepped, 40_00)
	b.Buy(sample.Plain, 20_00)
	a.Trip()
	b.Trip()
	f.OK(f.Grant(rig.By, "a", 500_00))
	f.Advance(time.Hour)
	b.Buy(sample.Stepped, 80_00)
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	f.OK(f.Backup(w))
	f.OK(w.Close())
	f.OK(os.WriteFile(fixture, packed.Bytes(), 0o644))
	f.OK(os.WriteFile(fixtureStick, rig.Must(os.ReadFile(b.File(b.Send(), bundle.ToOffice))), 0o644))
}

func unpackFixture(t *testing.T) string {
	dir := t.TempDir()
	record := rig.Must(io.ReadAll(rig.Must(gzip.NewReader(bytes.NewReader(rig.Must(os.ReadFile(fixture)))))))
	if err := os.WriteFile(filepath.Join(dir, office.File), record, 0o600); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestFormat1StillReads(t *testing.T) {
	if *writeFixture {
		makeFixture(t)
	}
	o := rig.Must(office.Open(unpackFixture(t), office.Options{}))
	defer o.Close()
	rig.Must(o.Login("owner", password))
	if a := rig.Must(o.Box("a")); a.Float() != rig.Float-50_00 || a.Sold != 50_00 || a.Unclaimed() != 500_00 {
		t.Errorf("%+v", a)
	}
	if c := rig.Must(o.Campaigns()); len(c) != 1 || c[0].Left != 1 {
		t.Errorf("%+v", c)
	}

	stick := t.TempDir()
	if err := os.WriteFile(filepath.Join(stick, "b"+bundle.ToOffice), rig.Must(os.ReadFile(fixtureStick)), 0o600); err != nil {
		t.Fatal(err)
	}
	if v := rig.Must(o.Stick(rig.By, stick, nil)); len(v) != 1 || v[0].Err != nil || v[0].Entries == 0 || v[0].Orders == 0 {
		t.Fatalf("%+v", v)
	}
	if got := office.Sum(rig.Must(o.ByDay(office.Span{To: 99991231}))); got.Sales != 4 || got.Sold != 150_00 {
		t.Errorf("%+v", got)
	}
	if alerts := rig.Must(o.Alerts()); len(alerts) != 1 || alerts[0].Kind != office.AlertTID {
		t.Errorf("%+v", alerts)
	}
	if history := rig.Must(o.History(sample.Stepped, 2)); len(history) != 2 || history[0].Amount() != 80_00 || history[1].Amount() != 40_00 {
		t.Errorf("%+v", history)
	}
}

func TestWhatIsNotFormat1IsRefusedAndLeftAlone(t *testing.T) {
	for want, spoil := range map[string]func(path string) error{
		"newer vendbox-office": func(path string) error {
			db := rig.Must(bolt.Open(path, 0o600, nil))
			defer db.Close()
			return db.Update(func(tx *bolt.Tx) error { return tx.Bucket([]byte("meta")).Put([]byte("format"), []byte{2}) })
		},
		"no office": func(path string) error { return os.Truncate(path, 0) },
		"invalid":   func(path string) error { return os.WriteFile(path, bytes.Repeat([]byte("text\n"), 4000), 0o600) },
		"damaged":   func(path string) error { return os.Truncate(path, 5*4096) },
	} {
		dir := unpackFixture(t)
		path := filepath.Join(dir, office.File)
		if err := spoil(path); err != nil {
			t.Fatal(err)
		}
		before := rig.Must(os.ReadFile(path))
		if _, err := office.Open(dir, office.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
		if !bytes.Equal(before, rig.Must(os.ReadFile(path))) {
			t.Errorf("%s: the file was changed", want)
		}
	}
}
