package box

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/vendbox/vendbox/device/cash"
	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/display"
	"github.com/vendbox/vendbox/device/magstripe"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/panel"
	"github.com/vendbox/vendbox/device/slip"
	"github.com/vendbox/vendbox/device/words"
	"github.com/vendbox/vendbox/keypad"
	"github.com/vendbox/vendbox/printer"
)

// outputPoll is how soon the box's status shows a printer or a display that has gone or come back.
const outputPoll = 5 * time.Second

var errPaperLow = errors.New("printer: the roll is near its end")

type kioskParts struct {
	slips   slip.Maker
	printer *printer.Driver // Nil if there is none.
	display *display.LCD    // The same.
	cash    []panel.Acceptor
	panel   *panel.Panel
	inputs  atomic.Uint64 // The keys and swipes given to the panel.
	parts   []part
	sims    *simulators // Only in the demo.
}

// part is one piece of the kiosk's hardware.
type part struct {
	name   string
	run    func(context.Context)
	health func() error                // As far as run has seen.
	check  func(context.Context) error // Tries it now, while run is not running.
	mend   string
}

// Words returns the catalogue that a config asks for.
func Words(c config.Panel) (*words.Catalogue, error) {
	catalogue, err := words.Load(c.Language)
	if err != nil || c.WordsFile == "" {
		return catalogue, err
	}
	text, err := os.ReadFile(c.WordsFile)
	if err != nil {
		return nil, fmt.Errorf("the words file: %w", err)
	}
	if catalogue, err = catalogue.Replace(text); err != nil {
		return nil, fmt.Errorf("%s: %w", c.WordsFile, err)
	}
	return catalogue, nil
}

func (b *Box) startKiosk() error {
	catalogue, err := Words(b.Config.Panel)
	if err != nil {
		return err
	}
	if err := b.openKiosk(catalogue); err != nil {
		return err
	}
	k := &b.kiosk
	for _, p := range k.parts {
		b.Vend.Watch(p.name, p.health)
		b.run(p.run)
	}
	if k.display == nil {
		return nil
	}
	o := panel.Options{Words: catalogue, Slips: k.slips, Display: k.display, Acceptors: k.cash, OpenTill: b.Config.Panel.OpenTill, Log: b.log}
	if k.printer != nil {
		o.Printer = k.printer
	}
	k.panel = panel.New(b.Vend, o)
	b.run(k.panel.Run)
	if b.demo {
		return b.mountDemo()
	}
	return nil
}

// openKiosk makes a driver for each part in the config, and touches none of them.
func (b *Box) openKiosk(catalogue *words.Catalogue) error {
	b.kiosk.slips = slip.Maker{
		Words: catalogue, Vendor: slip.Vendor(b.Config.Vendor), Currency: b.Vend.Currency(), Location: b.Config.Location, Box: b.Vend.Genesis().Box,
	}
	var w wires = hardware{b}
	if b.demo {
		b.kiosk.sims = b.simulateKiosk()
		w = b.kiosk.sims
	}
	b.openKeypad(w)
	b.openReader(w)
	b.openAcceptors(w)
	return cmp.Or(b.openDisplay(w), b.openPrinter(w))
}

func (b *Box) addPart(p part) { b.kiosk.parts = append(b.kiosk.parts, p) }

// The drivers are made before the panel that they feed.
func (b *Box) press(key keypad.Key) {
	b.kiosk.inputs.Add(1)
	b.kiosk.panel.Press(key)
}

func (b *Box) swipe(card magstripe.Card) {
	b.kiosk.inputs.Add(1)
	b.kiosk.panel.Swipe(card)
}

const mendKeyboard = "Plug it in, and set device to its name or its path under /dev/input/by-id. The service's user must be in the group input."

func mendSerial(port string) string {
	return fmt.Sprintf("Check its power and its cable, and that it is on %s: ls /dev/serial/by-id lists the ports. The service's user must be in the group dialout.", port)
}

func (b *Box) openKeypad(w wires) {
	switch c := b.Config.Keypad; {
	case c.Type == config.ByMatrix:
		const mend = "Check the pins' names and wires against keypad.rows and keypad.columns, with no key held. The service's user must be in the group gpio."
		m, err := gpioMatrix(c)
		if err != nil {
			// A board does not grow pins, so there is nothing to try again.
			b.log.Error("the keypad cannot be used", "error", err)
			b.addPart(part{"keypad", func(context.Context) {}, func() error { return err }, func(context.Context) error { return err }, mend})
			return
		}
		b.addPart(part{"keypad", func(ctx context.Context) { m.Run(ctx, b.press) }, m.Health, m.Check, mend})
	case c.Type == config.ByKeyboard && !b.Config.SharedKeyboard():
		k := keypad.NewKeyboard(w.keyboard(c.Device))
		b.addPart(part{"keypad", func(ctx context.Context) { k.Run(ctx, keypad.Keys(b.press)) }, k.Health, k.Check, mendKeyboard})
	}
}

func (b *Box) openReader(w wires) {
	switch c := b.Config.Reader; c.Type {
	case config.BySerial:
		r := magstripe.NewReader(w.reader(c))
		b.addPart(part{"card reader", func(ctx context.Context) { r.Run(ctx, b.swipe) }, r.Health, r.Check, mendSerial(c.Port)})
	case config.ByKeyboard:
		name, routes := "card reader", magstripe.Routes{Swipe: b.swipe, Prefix: c.Prefix}
		if b.Config.SharedKeyboard() {
			name, routes.Press = "keypad and card reader", b.press
		}
		k := keypad.NewKeyboard(w.keyboard(c.Device))
		b.addPart(part{name, func(ctx context.Context) { magstripe.RunKeyboard(ctx, k, routes) }, k.Health, k.Check, mendKeyboard})
	}
}

func (b *Box) openAcceptors(w wires) {
	buses := map[string]*cash.Bus{}
	for _, c := range b.Config.Acceptors {
		if buses[c.Port] == nil {
			buses[c.Port] = cash.NewBus(w.acceptors(c.Port))
			b.onClose(buses[c.Port].Close)
		}
		a := cash.New(buses[c.Port], b.Vend, cash.Options{
			Kind: cash.Kind(c.Type), Address: uint8(c.Address), Currency: b.Vend.Currency(), Country: c.Country, CoinUnit: money.Amount(c.CoinUnit), Log: b.log,
		})
		name := "note acceptor"
		if cash.Kind(c.Type) == cash.Coins {
			name = "coin acceptor"
		}
		b.kiosk.cash = append(b.kiosk.cash, a)
		b.addPart(part{name, a.Run, a.Health, a.Check, mendSerial(c.Port) + " It must speak plain ccTalk, with no encryption, at the address in the config."})
	}
}

func (b *Box) openDisplay(w wires) error {
	c := b.Config.Display
	if c.Type == "" {
		return nil
	}
	o := display.Options{Address: uint16(c.Address)}
	o.Columns, o.Rows = c.Characters()
	lcd, err := display.New(w.bus(c), o)
	if err != nil {
		return err
	}
	b.kiosk.display = lcd
	b.addPolled("display", func(context.Context) error { return lcd.Refresh() }, fmt.Sprintf(
		"Check its four wires, and that I2C is switched on (dtparam=i2c_arm=on on a Raspberry Pi). i2cdetect -y %d shows its address, usually 0x27 or 0x3f. The service's user must be in the group i2c.", c.Bus))
	return nil
}

func (b *Box) openPrinter(w wires) error {
	c := b.Config.Printer
	if c.Type == "" {
		return nil
	}
	d, err := printer.New(w.printer(c), printer.Options{Columns: c.Columns, CodePage: printer.CodePage(c.CodePage), Reports: printer.Reports(c.Reports), Cut: c.Cut})
	if err != nil {
		return err
	}
	b.kiosk.printer = d
	b.onClose(d.Close)
	mend := map[string]string{
		config.BySerial: mendSerial(c.Port) + " Its self-test page shows the speed for printer.baud.",
		config.ByUSB:    "Check its power and its cable, and that it is " + c.Port + ". The service's user must be in the group lp.",
		config.ByTCP:    "Check its power and its network cable, and that its self-test page shows " + c.Address + ".",
	}[c.Type]
	// Polling also empties the buffer of a printer that was unplugged in the middle of a slip.
	b.addPolled("printer", func(ctx context.Context) error {
		status, err := d.Status(ctx)
		if err == nil && status.PaperLow {
			return errPaperLow
		}
		return err
	}, mend+` A printer that prints but never answers needs reports = "none".`)
	return nil
}

// addPolled adds a part that has no loop of its own. Only changes are logged,
// so that a missing part does not fill the disk.
func (b *Box) addPolled(name string, check func(context.Context) error, mend string) {
	var last atomic.Pointer[error]
	last.Store(new(error))
	b.addPart(part{name: name, check: check, mend: mend, health: func() error { return *last.Load() }, run: func(ctx context.Context) {
		for tick := time.Tick(outputPoll); ; {
			err := check(ctx)
			if ctx.Err() != nil {
				return
			}
			if was := *last.Swap(&err); err != nil && was == nil {
				b.log.Warn("a part needs attention", "part", name, "error", err)
			} else if err == nil && was != nil {
				b.log.Info("a part works again", "part", name)
			}
			select {
			case <-tick:
			case <-ctx.Done():
				return
			}
		}
	}})
}
