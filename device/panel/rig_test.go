package panel_test

import (
	"bytes"
	"context"
	"log/slog"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/cash"
	"github.com/vendbox/vendbox/device/cash/cashsim"
	"github.com/vendbox/vendbox/device/display"
	"github.com/vendbox/vendbox/device/display/displaysim"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/magstripe"
	"github.com/vendbox/vendbox/device/magstripe/magstripesim"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/panel"
	"github.com/vendbox/vendbox/device/port"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/slip"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/device/words"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/hsm/hsmsim"
	"github.com/vendbox/vendbox/keypad"
	"github.com/vendbox/vendbox/keypad/keypadsim"
	"github.com/vendbox/vendbox/printer"
	"github.com/vendbox/vendbox/printer/printersim"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

// setup says how a rig differs from an English 20x4 kiosk with notes, coins and a printer.
type setup struct {
	small, till, openTill, noPrinter, noDisplay bool
	language                                    string
	options                                     vend.Options
}

// rig is a whole box on virtual time: every real driver, on its simulator.
type rig struct {
	setup
	t   *testing.T
	box *vendtest.Box
	log lockedBuffer

	keypad       *keypadsim.Matrix
	reader       *magstripesim.Reader
	notes, coins *cashsim.Acceptor
	paper        *printersim.Printer
	glass        *displaysim.Screen

	readerLine, cashLine, printerLine, moduleLine *port.Cable

	panel  *panel.Panel
	cancel func()
	stop   func()
	// at is told of each step inside a purchase, on the goroutine that takes it.
	at func(step string)
}

type lockedBuffer struct {
	mu sync.Mutex
	b  bytes.Buffer
}

func (l *lockedBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.b.Write(p)
}

func (l *lockedBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.b.String()
}

func scenario(t *testing.T, name string, s setup, test func(*rig)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(newRig(t, s)) }) })
}

func newRig(t *testing.T, s setup) *rig {
	vendtest.Advance()
	zar, _ := money.Lookup("ZAR")
	k := &rig{
		setup: s, t: t, at: func(string) {},
		keypad: keypadsim.NewMatrix(4, 4), reader: magstripesim.New(), paper: printersim.New(printersim.Options{}),
		notes: cashsim.New(cashsim.Options{Currency: zar, StackTime: time.Second}),
		coins: cashsim.New(cashsim.Options{Currency: zar, Kind: cash.Coins}),
	}
	k.readerLine, k.cashLine = port.NewMemoryCable(k.reader.Serve), port.NewMemoryCable(cashsim.Bus(k.notes, k.coins))
	k.printerLine = port.NewMemoryCable(k.paper.Serve)
	k.moduleLine = port.NewMemoryCable(hsmsim.New(sample.Keys(), hsmsim.Options{}).Serve)
	t.Cleanup(func() {
		for _, line := range k.lines() {
			_ = line.Close()
		}
	})
	s.options.Module, s.options.NoSync = k.module(), true
	k.box = vendtest.New(t, s.options)
	k.start()
	t.Cleanup(func() { k.stop() })
	return k
}

func (k *rig) lines() []*port.Cable {
	return []*port.Cable{k.readerLine, k.cashLine, k.printerLine, k.moduleLine}
}

func (k *rig) module() hsm.Module {
	driver := hsm.NewDriver(k.moduleLine.Dial, hsm.Options{})
	k.t.Cleanup(func() { _ = driver.Close() })
	return watchedModule{driver, k}
}

func (k *rig) start() {
	catalogue, err := words.Load(k.language)
	k.must(err)
	o := panel.Options{
		Words: catalogue, Slips: slip.Maker{Words: catalogue, Currency: k.box.Currency()},
		OpenTill: k.openTill, Log: slog.New(slog.NewTextHandler(&k.log, nil)),
	}
	size := display.Options{Columns: 20, Rows: 4}
	if k.small {
		size = display.Options{Columns: 16, Rows: 2}
	}
	k.glass = displaysim.New(size)
	lcd, err := display.New(k.glass, size)
	k.must(err)
	driver, err := printer.New(k.printerLine.Dial, printer.Options{})
	k.must(err)
	matrix, err := keypad.NewMatrix(k.keypad.Rows(), k.keypad.Columns())
	k.must(err)
	if !k.noDisplay {
		o.Display = watchedDisplay{lcd, k}
	}
	if !k.noPrinter {
		o.Printer = watchedPrinter{driver, k}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	bus := cash.NewBus(k.cashLine.Dial)
	for _, kind := range []cash.Kind{cash.Notes, cash.Coins} {
		if !k.till {
			a := cash.New(bus, watchedJournal{k.box.Box, k}, cash.Options{Kind: kind, Currency: k.box.Currency(), Log: o.Log})
			o.Acceptors = append(o.Acceptors, a)
			running.Go(func() { a.Run(ctx) })
		}
	}
	p := panel.New(k.box.Box, o)
	running.Go(func() { p.Run(ctx) })
	running.Go(func() { matrix.Run(ctx, p.Press) })
	running.Go(func() { magstripe.NewReader(k.readerLine.Dial).Run(ctx, p.Swipe) })
	k.panel, k.cancel = p, cancel
	k.stop = func() { cancel(); running.Wait(); _, _ = bus.Close(), driver.Close() }
	time.Sleep(time.Second)
}

// kill ends the process where it stands. What it writes from now on goes to a
// store that is thrown away, and what it sends goes nowhere.
func (k *rig) kill() (restart func()) {
	disk := k.t.TempDir() + "/data"
	if err := os.CopyFS(disk, os.DirFS(k.box.Dir)); err != nil {
		k.t.Error(err)
	}
	for _, line := range k.lines() {
		line.Unplug()
	}
	k.cancel()
	return func() {
		k.stop()
		for _, line := range k.lines() {
			line.Plug()
		}
		k.box.Dir, k.box.Options.Module = disk, k.module()
		k.box.Restart()
		k.start()
	}
}

type watchedModule struct {
	hsm.Module
	k *rig
}

func (w watchedModule) Credit(ctx context.Context, id sts.MeterID, r sts.Resource, a sts.Amount, tid sts.TID) (sts.Token, error) {
	w.k.at("before the token")
	defer w.k.at("token made")
	return w.Module.Credit(ctx, id, r, a, tid)
}

type watchedPrinter struct {
	panel.Printer
	k *rig
}

func (w watchedPrinter) Print(ctx context.Context, s printer.Slip) error {
	w.k.at("sale stored")
	defer w.k.at("slip printed")
	return w.Printer.Print(ctx, s)
}

type watchedJournal struct {
	*vend.Box
	k *rig
}

func (w watchedJournal) ExpectCash(name, meter string, stacking money.Amount) error {
	if stacking > 0 {
		w.k.at("note approved")
		defer w.k.at("intent stored")
	}
	return w.Box.ExpectCash(name, meter, stacking)
}

func (w watchedJournal) RecordCash(name string, counter uint8, amount money.Amount) error {
	if amount > 0 {
		w.k.at("note stacked")
		defer w.k.at("note credited")
	}
	return w.Box.RecordCash(name, counter, amount)
}

// watchedDisplay fails any test that shows a screen which is cut or not filled in.
type watchedDisplay struct {
	panel.Display
	k *rig
}

func (w watchedDisplay) Show(lines []string) error {
	columns, rows := w.Size()
	for _, line := range lines {
		if len(line) > columns || len(lines) > rows || strings.ContainsAny(line, "[{") {
			w.k.t.Errorf("%q does not suit a display of %dx%d", lines, columns, rows)
		}
	}
	w.k.t.Logf("%q", lines)
	return w.Display.Show(lines)
}

func (k *rig) must(err error) {
	k.t.Helper()
	if err != nil {
		k.t.Fatal(err)
	}
}

func registered(meter string) sts.MeterID {
	for _, r := range sample.Meters() {
		if string(r.Meter.PAN.DRN()) == meter {
			return r.Meter
		}
	}
	panic("no sample meter " + meter)
}

// swipe takes a sample meter's number, or a track.
func (k *rig) swipe(card string) {
	k.t.Helper()
	if !strings.ContainsAny(card, ";%") {
		card = registered(card).Record2()
	}
	k.must(k.reader.Swipe(k.t.Context(), card))
	time.Sleep(150 * time.Millisecond)
}

func (k *rig) keys(keys string) {
	k.t.Helper()
	k.must(k.keypad.Type(k.t.Context(), keys))
}

func (k *rig) note(whole int64) error {
	return k.notes.Insert(k.t.Context(), k.box.Currency().Major(whole))
}

func (k *rig) screen() string { return strings.Join(k.glass.Lines(), "|") }

// shows waits for each text in turn, for as long as a screen takes to go through its pages.
func (k *rig) shows(texts ...string) {
	k.t.Helper()
	for _, text := range texts {
		for limit := time.Now().Add(25 * time.Second); ; time.Sleep(100 * time.Millisecond) {
			if synctest.Wait(); strings.Contains(k.screen(), text) {
				break
			} else if time.Now().After(limit) {
				k.t.Fatalf("the screen shows %q, not %q", k.screen(), text)
			}
		}
	}
}

func (k *rig) printed(texts ...string) {
	k.t.Helper()
	paper := strings.Join(strings.Fields(k.paper.Text()), " ")
	for _, text := range texts {
		if !strings.Contains(paper, text) {
			k.t.Fatalf("%q is not on the paper:\n%s", text, k.paper.Text())
		}
	}
}

var tokenShape = regexp.MustCompile(`\b\d{4}([ |\n]+\d{4}){4}\b`)

// enter keys every token in a text into a meter, as a buyer would.
func (k *rig) enter(m *sts.Meter, text string) *sts.Meter {
	k.t.Helper()
	for _, digits := range tokenShape.FindAllString(text, -1) {
		token, err := sts.ParseToken(strings.NewReplacer("|", "", "\n", "").Replace(digits))
		k.must(err)
		_, err = m.Enter(token)
		k.must(err)
	}
	return m
}

// credits checks the tenths of a kWh that a text's tokens put on a new meter.
func (k *rig) credits(meter, text string, want int64) {
	k.t.Helper()
	if got := k.enter(vendtest.Meter(k.t, meter), text).Balance(sts.Electricity); got != want {
		k.t.Fatalf("the meter has %d, not %d, from:\n%s", got, want, text)
	}
}

func (k *rig) held(meter string) money.Amount {
	k.t.Helper()
	held, err := k.box.Held(vend.Kiosk(), meter)
	k.must(err)
	return held
}

// sales returns a meter's sales, or everyone's, newest first.
func (k *rig) sales(meter string) []ledger.Entry {
	k.t.Helper()
	all, err := k.box.Sales(vendtest.Manager(), vend.Query{Text: meter})
	k.must(err)
	return all
}

// books checks how many sales a meter has had and what is held for it.
func (k *rig) books(meter string, sales int, held money.Amount) {
	k.t.Helper()
	if n := len(k.sales(meter)); n != sales || k.held(meter) != held {
		k.t.Fatalf("meter %s has %d sales and %d held, not %d and %d", meter, n, k.held(meter), sales, held)
	}
}

// tariff puts the plain meter on a price of 2.00 with more terms.
func (k *rig) tariff(terms string) {
	k.t.Helper()
	_, err := k.box.ImportTariffs(vendtest.Manager(), []byte(
		"[[tariff]]\nsgc = 201457\nti = 1\nresource = \"electricity\"\nfrom = 2027-01-01T00:00:00Z\n"+
			terms+"\n[[tariff.steps]]\nprice = \"2.00\"\n"))
	k.must(err)
}
