package keypad

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"periph.io/x/conn/v3/gpio"
)

const (
	// At rest an edge wakes the driver. Where pins give none it reads them more
	// often than any finger can come and go, and elsewhere only to be sure.
	restEvery = 30 * time.Millisecond
	sureEvery = 500 * time.Millisecond
	scanEvery = 5 * time.Millisecond
	// steadyScans equal scans in a row span 20 ms, which outlasts contact bounce.
	steadyScans = 5
	stuckAfter  = 30 * time.Second

	legends = "123A456B789C*0#D"
)

// What a scan finds besides one key.
const (
	noKey   Key = 0
	several Key = 1
)

// Matrix is a keypad of four rows and three or four columns, in the layout of a telephone.
type Matrix struct {
	rows, columns []gpio.PinIO
	health        health
}

// NewMatrix returns the keypad whose rows, from the top, and columns, from the
// left, are on these pins. It touches no pin yet.
func NewMatrix(rows, columns []gpio.PinIO) (*Matrix, error) {
	if len(rows) != 4 || len(columns) != 3 && len(columns) != 4 {
		return nil, fmt.Errorf("keypad: a matrix has 4 rows and 3 or 4 columns, not %d and %d", len(rows), len(columns))
	}
	var names []string
	for i, pin := range slices.Concat(rows, columns) {
		if pin == nil {
			return nil, fmt.Errorf("keypad: pin %d of the matrix does not exist on this board", i+1)
		}
		if slices.Contains(names, pin.Name()) {
			return nil, fmt.Errorf("keypad: pin %s is used twice", pin.Name())
		}
		names = append(names, pin.Name())
	}
	return &Matrix{rows: slices.Clone(rows), columns: slices.Clone(columns)}, nil
}

// Health returns what is wrong with the keypad, as far as Run has seen.
func (m *Matrix) Health() error { return m.health.get() }

// Check tries the pins once, with no key pressed. It is not for use during Run.
func (m *Matrix) Check(context.Context) error {
	if err := errors.Join(m.setUp(gpio.NoEdge), m.release()); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	for _, column := range m.columns {
		if column.Read() == gpio.Low {
			return fmt.Errorf("%w: column %s is low with no row driven: look for a short to ground", ErrUnavailable, column.Name())
		}
	}
	if key, err := m.scan(); err != nil || key == noKey {
		return err
	}
	return errStuck
}

var errStuck = errors.New("keypad: a key is stuck down, or two wires touch")

// Run calls press once for each key pressed, until ctx ends.
func (m *Matrix) Run(ctx context.Context, press func(Key)) {
	defer func() { _ = m.release() }()
	for {
		err := m.listen(ctx, press)
		if ctx.Err() != nil {
			return
		}
		m.health.set(fmt.Errorf("%w: %w", ErrUnavailable, err))
		if !pause(ctx, retryEvery) {
			return
		}
	}
}

// listen works until a pin fails.
func (m *Matrix) listen(ctx context.Context, press func(Key)) error {
	every, edges := restEvery, &edges{}
	if m.setUp(gpio.FallingEdge) == nil {
		every = sureEvery
		defer edges.watch(ctx, m.columns)()
	} else if err := m.setUp(gpio.NoEdge); err != nil {
		return err
	}
	for {
		m.health.set(nil)
		before := edges.count.Load()
		if err := m.rest(ctx, every, edges.wake); err != nil {
			return err
		}
		if err := m.follow(ctx, press); err != nil {
			return err
		}
		if edges.count.Load() == before {
			every = restEvery // Some kernels promise edges and give none.
		}
	}
}

func (m *Matrix) setUp(edge gpio.Edge) error {
	for _, column := range m.columns {
		if err := column.In(gpio.PullUp, edge); err != nil {
			return err
		}
	}
	return nil
}

// release makes each row an input. No row is ever driven high, so two keys in
// one column cannot short two outputs.
func (m *Matrix) release() error {
	for _, row := range m.rows {
		if err := row.In(gpio.PullUp, gpio.NoEdge); err != nil {
			return err
		}
	}
	return nil
}

// rest drives every row low and returns once any key pulls its column down.
func (m *Matrix) rest(ctx context.Context, every time.Duration, wake <-chan struct{}) error {
	for _, row := range m.rows {
		if err := row.Out(gpio.Low); err != nil {
			return err
		}
	}
	tick := time.NewTicker(every)
	defer tick.Stop()
	for !slices.ContainsFunc(m.columns, func(column gpio.PinIO) bool { return column.Read() == gpio.Low }) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-tick.C:
		case <-wake:
		}
	}
	return m.release()
}

// follow scans until every key is up again.
func (m *Matrix) follow(ctx context.Context, press func(Key)) error {
	var down, last Key
	for steady, since := 0, time.Now(); ; {
		key, err := m.scan()
		if err != nil {
			return err
		}
		if steady++; key != last {
			last, steady, since = key, 1, time.Now()
		}
		if steady == steadyScans && key == noKey {
			return nil
		}
		if steady == steadyScans && key != several && key != down {
			down = key
			press(key)
		}
		wait := scanEvery
		if time.Since(since) > stuckAfter {
			m.health.set(errStuck)
			wait = retryEvery
		}
		if !pause(ctx, wait) {
			return ctx.Err()
		}
	}
}

// scan trusts only a lone key. Without diodes three keys fake a fourth, and a
// pin that cannot be read comes back low, which looks like a whole column.
func (m *Matrix) scan() (Key, error) {
	found := noKey
	for r, row := range m.rows {
		if err := row.Out(gpio.Low); err != nil {
			return noKey, err
		}
		for c, column := range m.columns {
			switch {
			case column.Read() == gpio.High:
			case found == noKey:
				found = Key(legends[r*4+c])
			default:
				found = several
			}
		}
		if err := row.In(gpio.PullUp, gpio.NoEdge); err != nil {
			return noKey, err
		}
	}
	return found, nil
}
