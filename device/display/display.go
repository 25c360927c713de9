// Package display drives an HD44780 character display behind a PCF8574 I2C
// expander, wired in the usual way: P0 RS, P1 RW, P2 E, P3 backlight, P4 to P7
// D4 to D7.
package display

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"periph.io/x/conn/v3/i2c"

	"github.com/vendbox/vendbox/printer"
)

// ErrUnavailable means that nothing answers at the display's address.
var ErrUnavailable = errors.New("display: not connected")

// DefaultAddress is that of a PCF8574 with no address pad bridged. The
// PCF8574A's is 0x3F.
const DefaultAddress = 0x27

const (
	pinRS        = 1 << 0
	pinRW        = 1 << 1
	pinE         = 1 << 2
	pinBacklight = 1 << 3

	cmdClear       = 0x01
	cmdMoveRight   = 0x06
	cmdOn          = 0x0C // with no cursor
	cmdFourBitRows = 0x28
	cmdAddress     = 0x80
)

// Options describe a display. The zero value is 20x4 at DefaultAddress.
type Options struct {
	Address       uint16
	Columns, Rows int
}

// LCD is a display. It is set up when first used and again after an unplug,
// and is safe for concurrent use.
type LCD struct {
	dev           i2c.Dev
	columns, rows int

	mu     sync.Mutex
	wanted []byte // row after row
	shown  []byte // nil until the controller is set up
}

// New returns the display on bus. It sends nothing yet.
func New(bus i2c.Bus, o Options) (*LCD, error) {
	if o.Address == 0 {
		o.Address = DefaultAddress
	}
	if o.Columns == 0 && o.Rows == 0 {
		o.Columns, o.Rows = 20, 4
	}
	if size := [2]int{o.Columns, o.Rows}; size != [2]int{20, 4} && size != [2]int{16, 2} {
		return nil, fmt.Errorf("display: the size is %dx%d: use 20x4 or 16x2", o.Columns, o.Rows)
	}
	if base := o.Address &^ 7; base != 0x20 && base != 0x38 {
		return nil, fmt.Errorf("display: no PCF8574 has address %#x: use 0x20 to 0x27 or 0x38 to 0x3f", o.Address)
	}
	d := &LCD{dev: i2c.Dev{Bus: bus, Addr: o.Address}, columns: o.Columns, rows: o.Rows}
	d.wanted = d.blank()
	return d, nil
}

// Size returns the number of characters across and down.
func (d *LCD) Size() (columns, rows int) { return d.columns, d.rows }

// Spell returns text as the display shows it. The controller's two character
// sets agree only on ASCII, less the backslash and the tilde.
func Spell(text string) string {
	return strings.Map(func(r rune) rune {
		switch r {
		case '\\':
			return '/'
		case '~':
			return '-'
		}
		return r
	}, printer.ASCII.Spell(text))
}

// Show replaces the screen with lines, cut to its size, and sends only the
// characters that changed. If it fails, a later Refresh shows them.
func (d *LCD) Show(lines []string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.wanted = d.blank()
	for row, text := range lines[:min(len(lines), d.rows)] {
		copy(d.wanted[row*d.columns:][:d.columns], Spell(text))
	}
	return d.update()
}

// Refresh checks that the display is there, and brings the screen back if it
// has been unplugged. When all is well it costs a read of one byte.
func (d *LCD) Refresh() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.update()
}

func (d *LCD) blank() []byte { return bytes.Repeat([]byte{' '}, d.columns*d.rows) }

func (d *LCD) update() error {
	if err := d.paint(); err != nil {
		// Half a byte may have gone, which only a new set-up puts right.
		d.shown = nil
		return fmt.Errorf("%w at %#x on %s: %w", ErrUnavailable, d.dev.Addr, d.dev.Bus, err)
	}
	return nil
}

func (d *LCD) paint() error {
	// The expander wakes with every pin high, and we leave RW and E low, so
	// this shows a loss of power that fell between two writes.
	var pins [1]byte
	if err := d.dev.Tx(nil, pins[:]); err != nil {
		return err
	}
	if d.shown == nil || pins[0]&(pinRW|pinE) != 0 {
		if err := d.setUp(); err != nil {
			return err
		}
	}
	var out []byte
	cursor := -1
	for i, c := range d.wanted {
		if c == d.shown[i] {
			continue
		}
		row, column := i/d.columns, i%d.columns
		if i != cursor || column == 0 {
			// Rows three and four continue rows one and two in memory.
			out = append(out, octet(cmdAddress|byte(row%2*0x40+row/2*d.columns+column), 0)...)
		}
		out = append(out, octet(c, pinRS)...)
		cursor = i + 1
	}
	if len(out) == 0 {
		return nil
	}
	copy(d.shown, d.wanted)
	return d.dev.Tx(out, nil)
}

// setUp reaches four-bit mode from any state. The busy flag is not read, so
// the pauses are the data sheet's times with a margin.
func (d *LCD) setUp() error {
	steps := []struct {
		send  []byte
		pause time.Duration
	}{
		{[]byte{pinBacklight}, 50 * time.Millisecond},
		{nibble(3, 0), 5 * time.Millisecond},
		{nibble(3, 0), 200 * time.Microsecond},
		{nibble(3, 0), 200 * time.Microsecond},
		{nibble(2, 0), 200 * time.Microsecond},
		{octet(cmdFourBitRows, 0), 0},
		{octet(cmdOn, 0), 0},
		{octet(cmdMoveRight, 0), 0},
		{octet(cmdClear, 0), 3 * time.Millisecond},
	}
	for _, step := range steps {
		if err := d.dev.Tx(step.send, nil); err != nil {
			return err
		}
		time.Sleep(step.pause)
	}
	d.shown = d.blank()
	return nil
}

// nibble settles the pins and then pulses E. At up to 400 kHz those three
// bytes outlast the 40 µs that the command before them needs.
func nibble(n, rs byte) []byte {
	pins := n<<4 | rs | pinBacklight
	return []byte{pins, pins | pinE, pins}
}

func octet(b, rs byte) []byte { return append(nibble(b>>4, rs), nibble(b&0x0F, rs)...) }
