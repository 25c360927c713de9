// Package sim runs a whole box on virtual time, with a simulator on every
// wire, through a script of buyers and mishaps that one seed decides.
//
//	go test ./test/sim -seed 4417 -sales 200000 -timeout 0
package sim

import (
	"context"
	"log/slog"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/cash"
	"github.com/vendbox/vendbox/device/cash/cashsim"
	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/display"
	"github.com/vendbox/vendbox/device/display/displaysim"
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
	"github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/sync/queue"
	"github.com/vendbox/vendbox/sync/ravas"
	"github.com/vendbox/vendbox/sync/ravas/ravassim"
	"github.com/vendbox/vendbox/test/vendtest"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// world is everything outside the box, which outlives its restarts.
type world struct {
	t   *testing.T
	box *vendtest.Box

	keypad *keypadsim.Matrix
	reader *magstripesim.Reader
	notes  *cashsim.Acceptor
	paper  *printersim.Printer
	module *hsmsim.Module

	readerLine, cashLine, printerLine, moduleLine *port.Cable

	vouchers               *ravassim.Service
	accounts               *entervosim.Service
	voucherNet, accountNet *linksim.Network

	skew   atomic.Int64 // By which the box's clock is wrong.
	words  *words.Catalogue
	log    secretless
	worker *queue.Worker
	halt   func()
	busy   func() bool // Whether the screen says to wait.
}

var pinShape = regexp.MustCompile(`\b[2-9]\d{3}` + pinMark + `\d{3}\b`)

// secretless fails the test if it is given a voucher's PIN or an account's card.
type secretless struct{ t *testing.T }

func (s secretless) Write(line []byte) (int, error) {
	if text := string(line); pinShape.MatchString(text) || strings.Contains(text, entervosim.Card) {
		s.t.Errorf("a secret got out: %s", text)
	}
	return len(line), nil
}

func newWorld(t *testing.T) *world {
	vendtest.Advance()
	w := &world{
		t: t, log: secretless{t}, words: must(words.Load("en")),
		keypad: keypadsim.NewMatrix(4, 3), reader: magstripesim.New(), paper: printersim.New(printersim.Options{}),
		notes:  cashsim.New(cashsim.Options{Currency: must(money.Lookup("ZAR")), StackTime: 300 * time.Millisecond}),
		module: hsmsim.New(sample.Keys(), hsmsim.Options{}), vouchers: ravassim.New(), accounts: entervosim.New(entervosim.Options{}),
	}
	w.readerLine, w.cashLine = port.NewMemoryCable(w.reader.Serve), port.NewMemoryCable(w.notes.Serve)
	w.printerLine, w.moduleLine = port.NewMemoryCable(w.paper.Serve), port.NewMemoryCable(w.module.Serve)
	w.voucherNet, w.accountNet = linksim.New(w.vouchers), linksim.New(w.accounts)
	w.box = vendtest.New(t, vend.Options{
		NoSync: true, AccountAgeMax: 3650 * 24 * time.Hour, Log: slog.New(slog.NewTextHandler(w.log, nil)),
		Clock: clock.Options{Now: func() time.Time { return time.Now().Add(time.Duration(w.skew.Load())) }},
	})
	if err := w.boot().Refresh(t.Context()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		w.halt()
		for _, line := range w.lines() {
			_ = line.Close()
		}
	})
	return w
}

func (w *world) lines() []*port.Cable {
	return []*port.Cable{w.readerLine, w.cashLine, w.printerLine, w.moduleLine}
}

// boot starts every driver and the box afresh, so only the store carries over.
func (w *world) boot() *entervo.Accounts {
	for _, line := range w.lines() {
		line.Plug()
	}
	dial := func(n *linksim.Network, path, user, password string) *link.Client {
		return must(link.New(link.Options{URL: linksim.URL + path, User: user, Password: password, Dial: n.Dial, Timeout: 5 * time.Second}))
	}
	module := hsm.NewDriver(w.moduleLine.Dial, hsm.Options{Registers: 4})
	vouchers := ravas.NewVouchers(must(ravas.NewClient(dial(w.voucherNet, ravassim.BasePath, ravassim.User, ravassim.Password), "kiosk")))
	w.box.Options.Module, w.box.Options.Vouchers = module, vouchers
	w.box.Restart()
	box, log := w.box.Box, w.box.Options.Log
	_ = vouchers.Attach(box)
	accounts := entervo.NewAccounts(box, entervo.NewClient(dial(w.accountNet, entervo.BasePath, entervosim.User, entervosim.Password)),
		entervo.Options{Article: entervosim.Article, ArticleClass: entervosim.ArticleClass})
	w.worker = queue.New(box, map[string]queue.Handler{vend.ServiceVouchers: vouchers, vend.ServiceAccounts: accounts}, log)

	size := display.Options{Columns: 20, Rows: 4}
	paper, bus := must(printer.New(w.printerLine.Dial, printer.Options{})), cash.NewBus(w.cashLine.Dial)
	notes := cash.New(bus, box, cash.Options{Currency: box.Currency(), Log: log})
	matrix := must(keypad.NewMatrix(w.keypad.Rows(), w.keypad.Columns()))
	p := panel.New(box, panel.Options{
		Words: w.words, Slips: slip.Maker{Words: w.words, Currency: box.Currency()}, Log: log,
		Display: must(display.New(displaysim.New(size), size)), Printer: paper, Acceptors: []panel.Acceptor{notes},
	})
	ctx, cancel := context.WithCancel(context.Background())
	var inputs atomic.Uint64
	w.busy = func() bool { return ctx.Err() == nil && p.Answered() < inputs.Load() }
	var running sync.WaitGroup
	for _, run := range []func(context.Context){
		box.Run, w.worker.Run, notes.Run, p.Run,
		func(ctx context.Context) { matrix.Run(ctx, func(k keypad.Key) { inputs.Add(1); p.Press(k) }) },
		func(ctx context.Context) {
			magstripe.NewReader(w.readerLine.Dial).Run(ctx, func(c magstripe.Card) { inputs.Add(1); p.Swipe(c) })
		},
	} {
		running.Go(func() { run(ctx) })
	}
	w.halt = sync.OnceFunc(func() { cancel(); running.Wait(); _, _, _ = bus.Close(), paper.Close(), module.Close() })
	time.Sleep(time.Second)
	return accounts
}

// cut takes the wires and the store from under the box, so that nothing in
// hand can be finished or recorded.
func (w *world) cut() {
	for _, line := range w.lines() {
		line.Unplug()
	}
	_ = w.box.Close()
	w.halt()
}
