// Package displaysim simulates an I2C bus with an HD44780 display behind a
// PCF8574. It reads the screen back from the levels of the expander's pins, so
// a wrong set-up, a lost nibble or a missing pause garbles it as on real glass.
package displaysim

import (
	"errors"
	"strings"
	"sync"
	"time"

	"periph.io/x/conn/v3/physic"

	"github.com/vendbox/vendbox/device/display"
)

const (
	pinRS, pinRW, pinE = 1, 2, 4

	wakeTime  = 15 * time.Millisecond
	clearTime = 1640 * time.Microsecond
)

// Screen is the bus and the display on it. It implements i2c.Bus and is safe
// for concurrent use.
type Screen struct {
	options display.Options

	mu        sync.Mutex
	unplugged bool
	written   int
	controller
}

// controller is all that a loss of power resets.
type controller struct {
	pins       byte
	busyUntil  time.Time
	fourBit    bool
	twoRows    bool
	on         bool
	halfway    bool
	highNibble byte
	address    byte
	memory     [0x80]byte
}

// New returns a display that has just been switched on.
func New(o display.Options) *Screen {
	if o.Address == 0 {
		o.Address = display.DefaultAddress
	}
	if o.Columns == 0 {
		o.Columns, o.Rows = 20, 4
	}
	s := &Screen{options: o}
	s.Plug()
	return s
}

// String names the bus.
func (*Screen) String() string { return "the simulated bus" }

// SetSpeed has no effect.
func (*Screen) SetSpeed(physic.Frequency) error { return nil }

// Tx writes to the expander's pins, and then reads them.
func (s *Screen) Tx(address uint16, w, r []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.unplugged || address != s.options.Address {
		return errors.New("no acknowledgement")
	}
	s.written += len(w)
	for _, pins := range w {
		if s.pins&(pinE|pinRW) == pinE && pins&pinE == 0 {
			s.latch(s.pins>>4, s.pins&pinRS != 0)
		}
		s.pins = pins
	}
	for i := range r {
		r[i] = s.pins
	}
	return nil
}

// Unplug cuts the display's power and its bus.
func (s *Screen) Unplug() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unplugged, s.controller = true, controller{}
}

// Plug powers the display up, blank and in eight-bit mode.
func (s *Screen) Plug() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unplugged, s.controller = false, controller{pins: 0xFF, busyUntil: time.Now().Add(wakeTime)}
}

// Written returns the number of bytes that have been sent to the expander.
func (s *Screen) Written() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.written
}

// Lines returns each row as a person sees it, without trailing spaces.
func (s *Screen) Lines() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	lines := make([]string, s.options.Rows)
	if !s.on || !s.twoRows {
		return lines
	}
	for row := range lines {
		start := []int{0x00, 0x40, 0x14, 0x54}[row]
		var b strings.Builder
		for _, code := range s.memory[start:][:s.options.Columns] {
			b.WriteRune(glyph(code))
		}
		lines[row] = strings.TrimRight(b.String(), " ")
	}
	return lines
}

// glyph follows the common Japanese character set, A00.
func glyph(code byte) rune {
	switch {
	case code == '\\':
		return '¥'
	case code == '~':
		return '→'
	case code < ' ' || code > '~':
		return '▒'
	}
	return rune(code)
}

func (c *controller) latch(nibble byte, data bool) {
	switch {
	case time.Now().Before(c.busyUntil):
	case !c.fourBit:
		c.execute(nibble<<4, data)
	case !c.halfway:
		c.highNibble, c.halfway = nibble, true
	default:
		c.halfway = false
		c.execute(c.highNibble<<4|nibble, data)
	}
}

func (c *controller) execute(b byte, data bool) {
	switch {
	case data:
		c.memory[c.address] = b
		switch c.address = (c.address + 1) & 0x7F; c.address {
		case 0x28:
			c.address = 0x40
		case 0x68:
			c.address = 0
		}
	case b&0x80 != 0:
		c.address = b & 0x7F
	case b&0xE0 == 0x20:
		c.fourBit, c.twoRows = b&0x10 == 0, b&0x08 != 0
	case b&0xF8 == 0x08:
		c.on = b&0x04 != 0
	case b == 0x01:
		copy(c.memory[:], strings.Repeat(" ", len(c.memory)))
		c.address, c.busyUntil = 0, time.Now().Add(clearTime)
	}
}
