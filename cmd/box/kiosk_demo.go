package box

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"periph.io/x/conn/v3/i2c"

	"github.com/vendbox/vendbox/cmd/internal/demopage"
	"github.com/vendbox/vendbox/device/cash"
	"github.com/vendbox/vendbox/device/cash/cashsim"
	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/display"
	"github.com/vendbox/vendbox/device/display/displaysim"
	"github.com/vendbox/vendbox/device/magstripe/magstripesim"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/port"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/keypad"
	"github.com/vendbox/vendbox/keypad/keypadsim"
	"github.com/vendbox/vendbox/printer"
	"github.com/vendbox/vendbox/printer/printersim"
	"github.com/vendbox/vendbox/web"
)

const (
	glanceEvery = 5 * time.Millisecond
	// swipesApart keeps two cards from being read as two tracks of one.
	swipesApart = 300 * time.Millisecond
	// ignoredAfter outlasts the silence with which a reader's driver ends a bad swipe.
	ignoredAfter = 2 * time.Second
	// escrowAfter is when a note that is neither stacked nor returned is taken
	// to be waiting for the buyer to answer a question.
	escrowAfter  = 2 * time.Second
	inputTimeMax = time.Minute
)

// simulators are the demo's kiosk: the wires on one side, and on the other
// what a buyer can touch.
type simulators struct {
	box    *Box
	keys   *keypadsim.Keyboard
	cards  *magstripesim.Reader
	notes  *cashsim.Acceptor
	screen *displaysim.Screen
	paper  *printersim.Printer

	swiped   time.Time
	inserted chan struct{} // Closed once the last note has been stacked or returned.
}

// simulateKiosk gives the config a whole kiosk, and returns it.
func (b *Box) simulateKiosk() *simulators {
	c := &b.Config.Kiosk
	// A USB keypad takes a script's keys at once, where a matrix needs a tenth of a second for each.
	c.Keypad.Type, c.Reader.Type, c.Display.Type = config.ByKeyboard, config.BySerial, config.ByI2C
	c.Printer.Type, c.Printer.CodePage, c.Printer.Cut = config.BySerial, string(printer.CP858), true
	c.Acceptors = []config.Acceptor{{Type: string(cash.Notes)}}
	notes := cashsim.Options{Currency: b.Vend.Currency()}
	for _, value := range demopage.Notes() {
		notes.Values = append(notes.Values, notes.Currency.Major(value))
	}
	var screen display.Options
	screen.Columns, screen.Rows = c.Display.Characters()
	s := &simulators{
		box: b, keys: keypadsim.NewKeyboard(), cards: magstripesim.New(), notes: cashsim.New(notes),
		screen: displaysim.New(screen), paper: printersim.New(printersim.Options{Columns: c.Printer.Columns}),
	}
	b.onFault("paper", func(on bool) {
		if on {
			s.paper.RemovePaper()
		} else {
			s.paper.LoadPaper()
		}
	})
	return s
}

func (s *simulators) cable(serve func(net.Conn)) port.Dialer {
	c := port.NewCable(serve)
	s.box.onClose(c.Close)
	return c.Dial
}

func (s *simulators) keyboard(string) keypad.Opener      { return s.keys.Open }
func (s *simulators) reader(config.Reader) port.Dialer   { return s.cable(s.cards.Serve) }
func (s *simulators) acceptors(string) port.Dialer       { return s.cable(s.notes.Serve) }
func (s *simulators) bus(config.Display) i2c.Bus         { return s.screen }
func (s *simulators) printer(config.Printer) port.Dialer { return s.cable(s.paper.Serve) }

func (b *Box) mountDemo() error {
	o := demopage.Options{
		Kiosk: b.kiosk.sims, Printer: b.kiosk.sims.paper, Currency: b.Vend.Currency(),
		OnlineMeter: demoOnlineMeter, TaughtMeter: demoTaughtMeter, MeterFile: filepath.Join(b.Config.Data, "simulated-meters.txt"),
	}
	for i, l := range demoLogins() {
		o.Logins = append(o.Logins, demopage.Login{Name: l.Name, Password: l.Password, Keypad: fmt.Sprintf("%d#%s#", i+1, l.PIN)})
	}
	page, err := demopage.New(o)
	if err == nil {
		b.mount(web.Mount{Path: "/", Handler: page})
	}
	return err
}

// watchFor looks, as a person would, until it sees what it wants or limit has passed.
func watchFor(ctx context.Context, limit time.Duration, seen func() bool) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for tick := time.Tick(glanceEvery); !seen(); {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

// answered waits until the panel has dealt with all that the drivers gave it.
func (s *simulators) answered(ctx context.Context) error {
	k := &s.box.kiosk
	watchFor(ctx, inputTimeMax, func() bool { return k.panel.Answered() >= k.inputs.Load() })
	return ctx.Err()
}

func (s *simulators) SetFault(name string, on bool) bool { return s.box.setFault(name, on) }

// Display waits for the first screen, so that a script finds one as soon as the port is open.
func (s *simulators) Display() (lines []string) {
	watchFor(context.Background(), ignoredAfter, func() bool {
		lines = s.screen.Lines()
		return strings.Join(lines, "") != ""
	})
	return lines
}

func (s *simulators) Swipe(ctx context.Context, track string) error {
	watchFor(ctx, swipesApart, func() bool { return time.Since(s.swiped) >= swipesApart })
	inputs := &s.box.kiosk.inputs
	before := inputs.Load()
	if err := s.cards.Swipe(ctx, track); err != nil {
		return err
	}
	watchFor(ctx, ignoredAfter, func() bool { return inputs.Load() > before })
	s.swiped = time.Now()
	return s.answered(ctx)
}

func (s *simulators) Keys(ctx context.Context, keys string) error {
	inputs := &s.box.kiosk.inputs
	all := inputs.Load() + uint64(len(keys))
	if err := s.keys.Type(ctx, keys); err != nil {
		return err
	}
	watchFor(ctx, inputTimeMax, func() bool { return inputs.Load() >= all })
	return s.answered(ctx)
}

// Note returns once the screen shows what became of the note, or asks about it.
func (s *simulators) Note(ctx context.Context, value money.Amount) error {
	if s.inserted != nil {
		select {
		case <-s.inserted:
		case <-time.After(escrowAfter):
		}
	}
	before := s.screen.Lines()
	inserted := make(chan struct{})
	s.inserted = inserted
	var outcome error
	go func() {
		defer close(inserted)
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), inputTimeMax)
		defer cancel()
		outcome = s.notes.Insert(ctx, value)
	}()
	for waiting := true; waiting; {
		select {
		case <-inserted:
			waiting = false
		case <-time.After(escrowAfter):
			if s.notes.Accepting() && !slices.Equal(s.screen.Lines(), before) {
				return nil
			}
		}
	}
	if errors.Is(outcome, cashsim.ErrReturned) {
		if s.notes.Accepting() {
			watchFor(ctx, time.Second, func() bool { return !slices.Equal(s.screen.Lines(), before) })
		}
		return demopage.ErrReturned
	}
	watchFor(ctx, ignoredAfter, s.showsTotal)
	return outcome
}

// showsTotal reports whether the last note is on disk and on the screen.
func (s *simulators) showsTotal() bool {
	box := s.box.Vend
	at, err := box.Acceptor(string(cash.Notes))
	if err != nil || at.Stacking != 0 {
		return false
	}
	held, err := box.Held(vend.Kiosk(), at.Meter)
	return err == nil && strings.Contains(strings.Join(s.screen.Lines(), "\n"), box.Currency().Display(held))
}
