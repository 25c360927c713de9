// Package panel is the dialogue at the keypad, for a walk-up kiosk and for an
// attended till. It asks, shows and prints; a vend.Box decides.
//
// One goroutine runs the dialogue as plain calls that block for the next key.
// Keys and swipes queue in the order they came, so none is lost while a token
// is being made. Cash is on disk, as the meter's held credit, before the
// dialogue hears of it, so nothing here needs to survive a power cut.
package panel

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/vendbox/vendbox/device/cash"
	"github.com/vendbox/vendbox/device/magstripe"
	"github.com/vendbox/vendbox/device/slip"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/device/words"
	"github.com/vendbox/vendbox/keypad"
	"github.com/vendbox/vendbox/printer"
)

// Display is a screen of 20x4 or 16x2, such as a display.LCD.
type Display interface {
	Size() (columns, rows int)
	Show(lines []string) error
	// Refresh brings the screen back after an unplug.
	Refresh() error
}

// Printer is a printer with no queue, such as a printer.Driver.
type Printer interface {
	Ready(context.Context) error
	Print(context.Context, printer.Slip) error
}

// Acceptor is a running cash.Acceptor.
type Acceptor interface {
	Open(*cash.Buyer)
	Shut(context.Context)
	Health() error
}

// Options are a panel's parts. Words and Slips are required.
type Options struct {
	Words   *words.Catalogue
	Slips   slip.Maker
	Display Display
	// Printer may be nil, and tokens are then read from the screen.
	Printer Printer
	// Acceptors make the box a kiosk. With none it is a till, where a cashier
	// logs in and types the amount.
	Acceptors []Acceptor
	// OpenTill lets a till sell with nobody logged in. Whoever can reach the
	// keypad can then have tokens without paying.
	OpenTill bool
	Log      *slog.Logger
}

// queuedMax is far more than anyone types while one sale is made.
const queuedMax = 256

// Panel is the dialogue. Its methods are safe for concurrent use.
type Panel struct {
	box *vend.Box
	o   Options

	inputs   chan event
	news     chan struct{} // Something on the screen may be out of date.
	stopped  chan struct{}
	answered atomic.Uint64
	outlook  outlook
}

// New returns a panel that does nothing until Run.
func New(box *vend.Box, o Options) *Panel {
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	return &Panel{box: box, o: o, inputs: make(chan event, queuedMax), news: make(chan struct{}, 1), stopped: make(chan struct{})}
}

// Press queues a key. If the queue is full it waits, rather than lose one.
func (p *Panel) Press(key keypad.Key) { p.queue(event{kind: pressed, key: key}) }

// Swipe queues a card, in turn with the keys.
func (p *Panel) Swipe(card magstripe.Card) { p.queue(event{kind: swiped, card: card}) }

func (p *Panel) queue(e event) {
	select {
	case p.inputs <- e:
	case <-p.stopped:
	}
}

// Answered returns how many keys and swipes have been dealt with in full: any
// slip is printed, and the screen that waits for the next one is up.
func (p *Panel) Answered() uint64 { return p.answered.Load() }

func (p *Panel) notify() {
	select {
	case p.news <- struct{}{}:
	default:
	}
}

// Run holds the dialogue until ctx ends. It may be called once.
func (p *Panel) Run(ctx context.Context) {
	defer close(p.stopped)
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() { p.watch(ctx) })

	d := &dialogue{Panel: p, ctx: ctx, columns: largeColumns, rows: largeRows, who: vend.Kiosk()}
	if p.o.Display != nil {
		d.columns, d.rows = p.o.Display.Size()
	}
	for ctx.Err() == nil {
		d.explain(d.home())
	}
	d.show(d.text("closed"))
}

// dialogue is what only Run's goroutine touches.
type dialogue struct {
	*Panel
	ctx           context.Context
	columns, rows int
	who           vend.Actor
	again         []event // Handed back for the next screen to deal with.
	nextMeter     string  // Typed while another meter was on the screen.
	taken         uint64
}
