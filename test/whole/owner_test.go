package whole

import (
	"archive/zip"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/need"
	"github.com/vendbox/vendbox/test/vendtest"
)

// newBox runs init in a folder whose name is too long for a socket address.
func newBox(t *testing.T) (sh shell, said string) {
	sh = shell{t, filepath.Join(t.TempDir(), strings.Repeat("long-", 20))}
	must(t, os.Mkdir(sh.dir, 0o700))
	return sh, sh.run("init --name Shop --listen 127.0.0.1:0", "vendbox serve")
}

func (s shell) config() string { return filepath.Join(s.dir, "vendbox.toml") }

func TestEveryCommandWorksWithTheServiceRunningOrNot(t *testing.T) {
	for name, serve := range map[string]bool{"stopped": false, "running": true} {
		t.Run(name, func(t *testing.T) {
			sh, _ := newBox(t)
			if serve {
				sh.start("serve", "--config", sh.config())
			}
			sh.fails("init", "already")
			sh.run("status", "201457/1")
			sh.write("meters.csv", "Meter;SGC;KRN;TI;EA;Name\r\n1000000016;201457;1;1;11;Bakery\r\n")
			sh.run("meters import meters.csv", "Nothing has changed yet")
			sh.fails("vend "+sample.Plain+" 50", "not on record")
			sh.run("meters import meters.csv --yes", "1 new")
			sh.write("prices.txt", "Tariff1,201457,01,00,1700000000,25\n")
			sh.run("tariffs import prices.txt --yes", "Imported.")
			sh.write("wrong.txt", "Tariff1,201457,01,00,1750000000,250\n")
			sh.run("tariffs import wrong.txt --yes", "CHECK: 10 times as much")
			sh.fails("tariffs withdraw --sgc 201457 --ti 1 --yes", "2025-06-15T17:06:40+02:00")
			sh.run("tariffs withdraw --sgc 201457 --ti 1 --from 2025-06-15T17:06:40 --yes", "Withdrawn.")

			meter := vendtest.Meter(t, sample.Plain)
			first := sh.tokens("vend " + sample.Plain + " 50.00 --id one")
			vendtest.Enter(t, meter, first...)
			sh.run("vend "+sample.Plain+" 50 --id one --json", first[0].Digits)
			sh.fails("vend "+sample.Plain+" 51 --id one --json", `"id_reused"`)
			sh.run("sales show 1 --json", first[0].Digits)
			sh.run("token check "+sample.Plain+" "+first[0].Digits, "This box issued it")
			vendtest.Enter(t, meter, sh.tokens("token power-limit "+sample.Plain+" 5000 --reason overload")...)
			vendtest.Enter(t, meter, sh.tokens("keychange "+sample.Plain+" --to 201457/1/02 --reason lifeline")...)
			vendtest.Enter(t, meter, sh.tokens("vend "+sample.Plain+" 0")...)
			if got := meter.Balance(sts.Electricity); got != 200+500 {
				t.Errorf("the meter has %d", got)
			}

			sh.run("meters block "+sample.Plain+" --reason theft", "theft")
			sh.fails("vend "+sample.Plain+" 5", "blocked")
			sh.run("refund sale one 4 --reason goodwill", "R4.00")
			sh.run("refund sale 1 6 --reason goodwill", "R6.00 to meter "+sample.Plain)
			sh.fails("refund sale "+sample.Plain+" 1 --reason goodwill", "there is no sale")
			sh.run("sales show 2", "power limit: 5000 W")
			sh.run("tariffs list --json", `"Price": "2.50 a kWh"`)
			sh.run("float add 50 --reason deposit", "R10000.00")
			sh.run("shift open 100", "100.00")
			sh.run("shift close 99", "-1.00")
			sh.run("report", "40.00")
			if out, err := sh.try("\n4321\n", "operators", "add", "till", "--role", "cashier"); err != nil {
				t.Fatal(out)
			}
			sh.run("operators list", "cashier")
			sh.run("export -o sales.csv", "")
			sh.run("backup box.backup", "Backed up")
			sh.run("restore box.backup", "nothing was changed")
			sh.fails("restore sales.csv", "not a file that")
			sh.fails("tariffs import . --yes", "is a directory")
			sh.run("audit", "The audit passed.")
		})
	}
}

func TestADamagedBoxStaysUpAndIsRestoredWhileItRuns(t *testing.T) {
	sh, said := newBox(t)
	key := regexp.MustCompile(`vbx_\w+`).FindString(said)
	id := vendtest.NthMeter(1).IDRecord()
	meter := vendtest.Meter(t, id)
	sh.run("backup box.backup", "")
	vendtest.Enter(t, meter, sh.tokens("vend "+id+" 10")...)
	sh.write("data/vendbox.db", "")
	sh.fails("audit --data data", "vendbox restore")

	box := sh.start("serve", "--config", sh.config())
	health, _ := get(t, box.URL+"/healthz")
	if _, err := buy(box.URL, key, "a", id); err == nil || health != http.StatusServiceUnavailable {
		t.Fatal("a damaged box sells")
	}
	if said, _ := sh.try("", "status"); !strings.Contains(said, "damaged") || strings.Contains(said, "float") {
		t.Errorf("a damaged store's status:\n%s", said)
	}
	if _, figures := get(t, box.URL+"/metrics"); !strings.Contains(figures, "vendbox_ready 0") || strings.Contains(figures, "vendbox_sales_total") {
		t.Errorf("a damaged store's metrics:\n%s", figures)
	}
	sh.run("restore box.backup", "are lost (entries: 1, receipts: 1)")
	sale, err := buy(box.URL, key, "a", id)
	must(t, err)
	vendtest.Enter(t, meter, sale.tokens()...)
	sh.run("audit", "float R9980.00")
	for path, want := range map[string]int{"/healthz": 200, "/metrics": 200, "/demo/state": 404, "/stsvend/QueryTx": 401} {
		if got, _ := get(t, box.URL+path); got != want {
			t.Errorf("%s gives %d, want %d", path, got, want)
		}
	}

	sh.run("support help.zip", "")
	bundle, err := zip.OpenReader(filepath.Join(sh.dir, "help.zip"))
	must(t, err)
	defer bundle.Close()
	var all strings.Builder
	for _, file := range bundle.File {
		r, err := file.Open()
		must(t, err)
		_, err = io.Copy(&all, r)
		must(t, err)
	}
	password := regexp.MustCompile(`password +(\S+)`).FindStringSubmatch(said)[1]
	for text, want := range map[string]bool{
		"the box cannot sell": true, "vendbox_sales_total 1": true, "faults 0": true,
		key: false, password: false, sale.Tokens[0].Token: false, "abababab": false,
	} {
		if strings.Contains(all.String(), text) != want {
			t.Errorf("%q in the support bundle: want %t", text, want)
		}
	}
	must(t, box.Stop())
}

func TestTheDemoAndARealBoxRefuseEachOthersData(t *testing.T) {
	sh, _ := newBox(t)
	sh.fails("demo --listen 127.0.0.1:0 --data data", "a real box's data")
	sh.fails("demo --listen 127.0.0.1:0 --data .", "neither empty nor")
	must(t, sh.start("demo", "--listen", "127.0.0.1:0", "--data", filepath.Join(sh.dir, "play")).Stop())
	sh.fails("serve --data play", "a demo's data")
	sh.fails("serve --data nowhere", "vendbox init")
}

func TestSelftest(t *testing.T) {
	sh := shell{t, t.TempDir()}
	sh.write("empty.tsv", "")
	sh.fails("selftest empty.tsv", "0 passed, 1 failed")
	sh.run("selftest --sta-tables "+need.Vector(t, "sta-sample-tables.txt")+" "+need.Vector(t, "tokens.tsv")+" "+need.Vector(t, "keychange.tsv"), " passed, 0 failed")
}
