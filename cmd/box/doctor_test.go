package box_test

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/printer/printersim"
	"github.com/vendbox/vendbox/sync/ravas/ravassim"
	"github.com/vendbox/vendbox/test/vendtest"
)

// missingParts names every kind of part, and none of them exists.
const missingParts = `
[keypad]
type = "keyboard"
device = "DIR/keypad"
[reader]
type = "serial"
port = "DIR/reader"
[display]
type = "i2c"
bus = 255
[[acceptor]]
type = "notes"
port = "DIR/cctalk"
[[acceptor]]
type = "coins"
port = "DIR/cctalk"
`

// realConfig starts a real box's ledger, with no module and these sections.
func realConfig(t *testing.T, sections string) config.Config {
	t.Helper()
	dir := t.TempDir()
	text := "[module]\ntype = 'none'\n" + regexp.MustCompile(`\bDIR\b`).ReplaceAllLiteralString(sections, dir)
	cfg, err := config.Parse(filepath.Join(dir, "vendbox.toml"), []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	rand, err := money.Lookup("ZAR")
	if err == nil {
		err = vend.Create(cfg.Data, vend.Setup{Currency: rand, Float: 1e6})
	}
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func networkPrinter(t *testing.T) (sim *printersim.Printer, section string) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	sim = printersim.New(printersim.Options{Columns: 48})
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go sim.Serve(conn)
		}
	}()
	return sim, fmt.Sprintf("[printer]\ntype = 'tcp'\naddress = '%s'\ncolumns = 48\ncode_page = 'cp858'\n", listener.Addr())
}

func stoppedBox(t *testing.T, cfg config.Config, demo bool) *box.Box {
	t.Helper()
	b, err := box.Open(cfg, box.Options{Mode: box.Manage, Demo: demo})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { b.Close() })
	return b
}

// diagnose waits until the doctor finds each part in its state, and returns the first finding of each.
func diagnose(t *testing.T, b *box.Box, want map[string]box.State) map[string]box.Finding {
	t.Helper()
	for deadline, tick := time.Now().Add(time.Minute), time.Tick(20*time.Millisecond); ; <-tick {
		findings, err := b.Doctor(t.Context(), vendtest.Manager())
		if err != nil {
			t.Fatal(err)
		}
		byPart, agreed := map[string]box.Finding{}, true
		for _, f := range slices.Backward(findings) {
			byPart[f.Part] = f
		}
		for part, state := range want {
			agreed = agreed && byPart[part].State == state
		}
		if agreed {
			return byPart
		}
		if time.Now().After(deadline) {
			t.Fatalf("found %+v, want %v", findings, want)
		}
	}
}

func TestDoctorFindsEachMissingPartWhetherOrNotTheServiceRuns(t *testing.T) {
	t.Parallel()
	want := map[string]box.State{
		"store": box.OK, "clock": box.OK, "printer": box.OK, "slips": box.Warning,
		"keypad": box.Fault, "card reader": box.Fault, "display": box.Fault, "note acceptor": box.Fault, "coin acceptor": box.Fault,
	}
	_, printer := networkPrinter(t)
	running := serveStall(t, realConfig(t, missingParts+printer), false)
	for _, b := range []*box.Box{running.Box, stoppedBox(t, realConfig(t, missingParts+printer), false)} {
		found := diagnose(t, b, want)
		holds(t, found["card reader"].Detail, "reader is not there")
		holds(t, found["card reader"].Mend, "dialout")
		holds(t, found["display"].Mend, "i2cdetect -y 255")
	}
	for _, route := range []string{"swipe", "keys", "note", "fault/paper", "meter/1"} {
		running.ask(http.StatusNotFound, http.MethodPost, "/demo/"+route, "50")
	}
	for _, route := range []string{"state", "view", "page.js"} {
		running.ask(http.StatusNotFound, http.MethodGet, "/demo/"+route, "")
	}
}

func TestDoctorTriesThePrinterInTheOwnersWords(t *testing.T) {
	t.Parallel()
	sim, printer := networkPrinter(t)
	cfg := realConfig(t, printer+"[panel]\nlanguage = 'fr'\nwords_file = 'words.toml'\n")
	if err := os.WriteFile(cfg.Panel.WordsFile, []byte("[slip]\ndate = 'Émis le'"), 0o600); err != nil {
		t.Fatal(err)
	}
	b := stoppedBox(t, cfg, false)
	sim.RemovePaper()
	holds(t, diagnose(t, b, map[string]box.State{"printer": box.Fault, "words": box.OK})["printer"].Mend, "Load a roll")
	sim.LoadPaper()
	sim.SetLow(true)
	diagnose(t, b, map[string]box.State{"printer": box.Warning})
	if f := b.PrintTrial(t.Context()); f.State != box.OK {
		t.Fatal(f)
	}
	holds(t, sim.Text(), "Test d'impression", "Émis le")

	if err := os.WriteFile(cfg.Panel.WordsFile, []byte("[slip]\ndat = 'Le'"), 0o600); err != nil {
		t.Fatal(err)
	}
	holds(t, diagnose(t, b, map[string]box.State{"words": box.Fault})["words"].Detail, "line 2: slip.dat")
}

func TestDoctorFindsAWrongLoginAMissingStoreAndAMissingPin(t *testing.T) {
	t.Parallel()
	service := httptest.NewServer(ravassim.New())
	defer service.Close()
	for password, want := range map[string]box.State{ravassim.Password: box.OK, "wrong": box.Fault} {
		cfg := realConfig(t, fmt.Sprintf("[ravasvend]\nurl = %q\nuser = %q\npassword = %q\nterminal_id = 'a'\n", service.URL, ravassim.User, password))
		diagnose(t, stoppedBox(t, cfg, false), map[string]box.State{"vouchers": want})
	}
	cfg := realConfig(t, "[display]\ntype = 'i2c'\nbus = 255\n[keypad]\ntype = 'matrix'\nrows = ['NO1', 'NO2', 'NO3', 'NO4']\ncolumns = ['NO5', 'NO6', 'NO7']\n")
	cfg.Data = t.TempDir()
	found := diagnose(t, stoppedBox(t, cfg, false), map[string]box.State{"store": box.Fault, "keypad": box.Fault})
	holds(t, found["store"].Mend, "vendbox init")
	holds(t, found["keypad"].Detail, `no pin "NO1"`)
}

func TestDoctorDoesNotBlameAPartForADamagedStore(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if err := errors.Join(box.PrepareDemo(dir), os.Truncate(filepath.Join(dir, "vendbox.db"), 5000)); err != nil {
		t.Fatal(err)
	}
	b, err := box.Open(box.DemoConfig(dir), box.Options{Mode: box.Serve, Demo: true})
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	found := diagnose(t, b, map[string]box.State{"store": box.Fault, "note acceptor": box.Fault, "printer": box.OK})
	holds(t, found["store"].Mend, "vendbox restore")
	holds(t, found["note acceptor"].Mend, "the store first")
}

func TestDoctorFollowsTheDemosFaults(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := demoStall(t, dir)
	parts := func(state box.State) map[string]box.State {
		return map[string]box.State{"security module": state, "printer": state, "vouchers": state, "online provider": state, "account service": state}
	}
	for _, fault := range []string{"hsm", "paper", "network"} {
		s.post("fault/"+fault, "")
	}
	diagnose(t, s.Box, parts(box.Fault))
	s.stop()
	for part, f := range diagnose(t, stoppedBox(t, box.DemoConfig(dir), true), parts(box.OK)) {
		if f.State != box.OK {
			t.Errorf("%s: %+v", part, f)
		}
	}
}
