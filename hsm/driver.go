package hsm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/vendbox/vendbox/hsm/internal/wire"
	"github.com/vendbox/vendbox/sts"
)

const attemptsMax = 3

// Options configures a Driver.
type Options struct {
	TCP       bool          // Frames carry the TCP variant's prefix.
	Timeout   time.Duration // For a reply. Default 5 seconds.
	Registers int           // Registers 1 to this are searched for keys. Default 10.
	// Keys says what registers hold. What the module itself says comes first.
	Keys map[int]sts.KeyAttrs
}

// Driver is a Module that speaks STS 600-8-6. It connects when it is first
// used, and again after any unplug.
type Driver struct {
	dial func(context.Context) (net.Conn, error)
	opts Options

	turn      chan struct{} // Held to use the line. Callers queue in order.
	line      *line
	identity  Identity
	registers atomic.Pointer[[]register]
	stale     bool // The module may have been swapped since its registers were read.

	outage atomic.Pointer[error] // Set anew each time that the module is given up on.
	vends  atomic.Int64
}

// NewDriver returns a driver for the module at the end of the line that dial opens.
func NewDriver(dial func(context.Context) (net.Conn, error), o Options) *Driver {
	o.Timeout, o.Registers = cmp.Or(o.Timeout, 5*time.Second), cmp.Or(o.Registers, 10)
	return &Driver{dial: dial, opts: o, turn: make(chan struct{}, 1), stale: true}
}

// Close waits for the exchange in hand and hangs up.
func (d *Driver) Close() error {
	d.turn <- struct{}{}
	defer func() { <-d.turn }()
	d.hangUp()
	return nil
}

func (d *Driver) hangUp() {
	if d.line != nil {
		d.line.close()
	}
	d.line, d.stale = nil, true
}

// Vends implements Module.
func (d *Driver) Vends() int64 { return d.vends.Load() }

// do runs fn on a line that is in step, and again if the line fails it. Since
// fn sends the same request each time, a resend keeps its TID and amount.
func (d *Driver) do(ctx context.Context, fn func() error) (err error) {
	before := d.outage.Load()
	select {
	case d.turn <- struct{}{}:
		defer func() { <-d.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if outage := d.outage.Load(); outage != before {
		return *outage // Those who queued behind a failure need not each sit through one.
	}
	for range attemptsMax {
		if err = cmp.Or(ctx.Err(), d.connect(ctx)); err == nil {
			err = fn()
		}
		switch {
		case ctx.Err() != nil && err != nil:
			return ctx.Err()
		case errors.Is(err, errHungUp):
			d.hangUp()
		case !errors.Is(err, errSilent) && !errors.Is(err, errGarbled) && !errors.Is(err, ErrRequestCRC):
			return err
		}
	}
	d.hangUp()
	err = fmt.Errorf("%w (%w)", ErrUnavailable, err)
	outage := err
	d.outage.Store(&outage)
	return err
}

func (d *Driver) connect(ctx context.Context) error {
	if d.line == nil {
		conn, err := d.dial(ctx)
		if err != nil {
			return fmt.Errorf("%w: %w", errHungUp, err)
		}
		d.line = newLine(conn, d.opts.TCP)
	}
	return d.line.settle(ctx, d.opts.Timeout/2)
}

// ask makes one exchange and requires so many fields of its reply.
func (d *Driver) ask(ctx context.Context, header string, fieldsMin int, fields ...wire.Field) ([]wire.Field, error) {
	if err := d.connect(ctx); err != nil {
		return nil, err
	}
	reply, err := d.line.ask(ctx, header+wire.Join(fields...), d.opts.Timeout)
	if err == nil && len(reply) < fieldsMin {
		err = ErrBadReply
	}
	return reply, err
}

// spend is ask for a command that counts against the licence unless it is refused.
func (d *Driver) spend(ctx context.Context, header string, fieldsMin int, fields ...wire.Field) ([]wire.Field, error) {
	reply, err := d.ask(ctx, header, fieldsMin, fields...)
	if _, refused := errors.AsType[Status](err); !refused {
		d.vends.Add(1)
	}
	return reply, err
}
