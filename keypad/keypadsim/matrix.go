// Package keypadsim simulates keypads: a matrix of bouncing contacts with no
// diodes, down to the level of each pin, and a USB keyboard's input events.
package keypadsim

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/gpio/gpiotest"
)

// ErrUnplugged is returned by a part that has been unplugged.
var ErrUnplugged = errors.New("keypadsim: unplugged")

const (
	legends = "123A456B789C*0#D"
	// A contact's life is counted in scans rather than time, so that a busy
	// host loses no key. It reads open on the second scan after closing.
	bounceScan = 2
	heldScans  = bounceScan + 6
	upScans    = 6
)

// Edges says how a board's pins report a change of level.
type Edges int

// The kinds of board.
const (
	EdgesWork Edges = iota
	EdgesRefused
	EdgesSilent // They are accepted, and never come.
)

// Matrix is a keypad, safe for concurrent use.
type Matrix struct {
	rows, columns []*pin
	finger        chan struct{} // One person types at a time.

	mu        sync.Mutex
	closed    map[byte]int // The scans that each key that is down has been through.
	scans     int
	scanned   chan struct{}
	unplugged bool
	shorted   bool
	edges     Edges
	reads     int
}

// NewMatrix returns a keypad of 4 rows and 3 or 4 columns.
func NewMatrix(rows, columns int) *Matrix {
	m := &Matrix{finger: make(chan struct{}, 1), closed: map[byte]int{}}
	for i := range rows {
		m.rows = append(m.rows, &pin{Pin: gpiotest.Pin{N: fmt.Sprint("ROW", i+1)}, m: m})
	}
	for i := range columns {
		m.columns = append(m.columns, &pin{Pin: gpiotest.Pin{N: fmt.Sprint("COL", i+1)}, m: m, edge: make(chan bool, 1)})
	}
	return m
}

// Rows returns the rows' pins, from the top.
func (m *Matrix) Rows() []gpio.PinIO { return pins(m.rows) }

// Columns returns the columns' pins, from the left.
func (m *Matrix) Columns() []gpio.PinIO { return pins(m.columns) }

func pins(own []*pin) (all []gpio.PinIO) {
	for _, p := range own {
		all = append(all, p)
	}
	return all
}

// Type presses and releases each key in turn, as fast as they are scanned.
func (m *Matrix) Type(ctx context.Context, keys string) error {
	for _, key := range keys {
		if i := strings.IndexRune(legends, key); i < 0 || i/4 >= len(m.rows) || i%4 >= len(m.columns) {
			return fmt.Errorf("keypadsim: the keypad has no key %q", key)
		}
	}
	select {
	case m.finger <- struct{}{}:
		defer func() { <-m.finger }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for i := range len(keys) {
		m.Hold(keys[i : i+1])
		err := m.await(ctx, func() bool { return m.closed[keys[i]] >= heldScans })
		from := m.hold("")
		if err == nil {
			err = m.await(ctx, func() bool { return m.scans >= from+upScans })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Hold leaves exactly these keys down.
func (m *Matrix) Hold(keys string) { m.hold(keys) }

func (m *Matrix) hold(keys string) (scans int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	closed := map[byte]int{}
	for i := range len(keys) {
		closed[keys[i]] = m.closed[keys[i]]
	}
	m.closed = closed
	for _, column := range m.columns {
		if column.falling && m.edges == EdgesWork && m.level(column) == gpio.Low {
			column.signal(true)
		}
	}
	return m.scans
}

func (m *Matrix) await(ctx context.Context, done func() bool) error {
	for {
		m.mu.Lock()
		ok, next := done(), make(chan struct{})
		m.scanned = next
		m.mu.Unlock()
		if ok {
			return nil
		}
		select {
		case <-next:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Unplug makes every pin fail: calls return an error, and reads return low.
func (m *Matrix) Unplug() { m.setUnplugged(true) }

// Plug brings the pins back as floating inputs.
func (m *Matrix) Plug() { m.setUnplugged(false) }

func (m *Matrix) setUnplugged(unplugged bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.unplugged = unplugged
	for _, side := range [][]*pin{m.rows, m.columns} {
		for _, p := range side {
			p.driven, p.pulledUp = false, false
		}
	}
}

// SetEdges chooses the kind of board. Call it before the driver runs.
func (m *Matrix) SetEdges(e Edges) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.edges = e
}

// Reads returns how often a pin has been read.
func (m *Matrix) Reads() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.reads
}

// Shorted reports whether keys have ever joined a high output to a low one.
func (m *Matrix) Shorted() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.shorted
}

// level follows the closed contacts from a pin, through any number of keys,
// which is how ghosts come about.
func (m *Matrix) level(from *pin) gpio.Level {
	net := map[*pin]bool{from: true}
	for range len(m.closed) {
		for key, scans := range m.closed {
			i := strings.IndexByte(legends, key)
			if row, column := m.rows[i/4], m.columns[i%4]; scans != bounceScan && (net[row] || net[column]) {
				net[row], net[column] = true, true
			}
		}
	}
	var low, high bool
	for p := range net {
		low, high = low || p.driven && p.out == gpio.Low, high || p.driven && p.out == gpio.High
	}
	m.shorted = m.shorted || low && high
	return gpio.Level(!low && (high || from.pulledUp))
}

// sampled ages the contacts. A scan begins with a read of the first column
// while the first row alone is driven.
func (m *Matrix) sampled(p *pin) {
	if p != m.columns[0] || !m.rows[0].driven {
		return
	}
	resting := m.rows[1].driven
	if resting && len(m.closed) == 0 {
		m.scans += upScans
	} else if !resting {
		m.scans++
		for key := range m.closed {
			m.closed[key]++
		}
	}
	if m.scanned != nil {
		close(m.scanned)
		m.scanned = nil
	}
}

type pin struct {
	gpiotest.Pin
	m                *Matrix
	driven, pulledUp bool
	out              gpio.Level
	falling          bool
	edge             chan bool
}

func (p *pin) In(pull gpio.Pull, edge gpio.Edge) error {
	var refused error
	err := p.change(func() {
		p.driven, p.pulledUp, p.falling = false, pull == gpio.PullUp, edge == gpio.FallingEdge || edge == gpio.BothEdges
		if edge != gpio.NoEdge && p.m.edges == EdgesRefused {
			refused = errors.New("keypadsim: the pin has no interrupt")
		}
	})
	return errors.Join(err, refused)
}

func (p *pin) signal(edge bool) {
	select {
	case p.edge <- edge:
	default:
	}
}

func (p *pin) WaitForEdge(timeout time.Duration) bool {
	select {
	case edge := <-p.edge:
		return edge
	case <-time.After(timeout):
		return false
	}
}

func (p *pin) Halt() error {
	p.signal(false)
	return nil
}

func (p *pin) Out(level gpio.Level) error {
	return p.change(func() { p.driven, p.out = true, level })
}

func (p *pin) change(apply func()) error {
	p.m.mu.Lock()
	defer p.m.mu.Unlock()
	if p.m.unplugged {
		return ErrUnplugged
	}
	apply()
	return nil
}

func (p *pin) Read() gpio.Level {
	p.m.mu.Lock()
	defer p.m.mu.Unlock()
	if p.m.unplugged {
		return gpio.Low
	}
	p.m.reads++
	p.m.sampled(p)
	return p.m.level(p)
}
