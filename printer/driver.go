package printer

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"time"
)

var (
	// ErrUnavailable means the printer cannot be reached or does not answer.
	ErrUnavailable = errors.New("printer: not connected")
	// ErrNoPaper means the roll has ended.
	ErrNoPaper = errors.New("printer: out of paper")
	// ErrCoverOpen means the cover is not shut.
	ErrCoverOpen = errors.New("printer: the cover is open")
	// ErrStopped means a jam, a hot head or another fault that the text names.
	ErrStopped = errors.New("printer: stopped")
	// ErrUnconfirmed means a slip was sent and none, part or all of it may be
	// on paper. It is joined by the cause, where that is known.
	ErrUnconfirmed = errors.New("printer: the slip may not have printed")
)

// Reports says how much a printer can tell about itself.
type Reports string

const (
	// ReportsFull, the default, is for a printer that confirms each job by its id (GS ( H).
	ReportsFull Reports = "full"
	// ReportsBasic is for a printer that has status but no job ids.
	ReportsBasic Reports = "basic"
	// ReportsNone is for a printer that says nothing: a slip counts as printed once sent.
	ReportsNone Reports = "none"
)

const (
	replyTimeout = 2 * time.Second
	jobPoll      = 100 * time.Millisecond
	// A job may take jobTimeout and byteTime a byte: twice what 9600 baud needs.
	jobTimeout = 10 * time.Second
	byteTime   = 2 * time.Millisecond
)

// Options describe a printer. The zero value is a 58 mm printer with only
// ASCII, no cutter and full reports.
type Options struct {
	Columns  int
	CodePage CodePage
	Reports  Reports
	Cut      bool
}

// Status is what a printer says of itself besides being ready.
type Status struct {
	// PaperLow is never set by a printer without that sensor.
	PaperLow bool
}

// Driver prints on an ESC/POS printer, one slip at a time. It connects when
// first used and again after an unplug, and is safe for concurrent use.
//
// A printer that runs out of paper keeps the rest of the job, and prints it
// for whoever stands there after the reload. So the driver has no queue, and
// empties the printer's buffer after any job that it could not confirm.
type Driver struct {
	dial    func(context.Context) (net.Conn, error)
	options Options
	turn    chan struct{} // a lock that a context can give up on; guards what follows
	link    *link
	stale   bool // the printer may hold part of a failed job
	closed  bool
}

// New returns a driver for the printer at the end of dial.
func New(dial func(context.Context) (net.Conn, error), o Options) (*Driver, error) {
	if o.Columns == 0 {
		o.Columns = Columns58
	}
	if o.Reports == "" {
		o.Reports = ReportsFull
	}
	if o.Columns < 24 || o.Columns > 64 {
		return nil, fmt.Errorf("printer: %d columns is outside 24 to 64: 58 mm paper has 32, and 80 mm has 42 or 48", o.Columns)
	}
	if o.Reports != ReportsFull && o.Reports != ReportsBasic && o.Reports != ReportsNone {
		return nil, fmt.Errorf("printer: unknown kind of reports %q: use full, basic or none", string(o.Reports))
	}
	if _, _, err := o.CodePage.table(); err != nil {
		return nil, err
	}
	// The last run may have died in the middle of a job.
	return &Driver{dial: dial, options: o, turn: make(chan struct{}, 1), stale: true}, nil
}

// Ready returns nil if a slip would print now. Ask before taking money.
func (d *Driver) Ready(ctx context.Context) error {
	_, err := d.Status(ctx)
	return err
}

// Status is Ready with the printer's warnings.
func (d *Driver) Status(ctx context.Context) (Status, error) {
	if err := d.lock(ctx); err != nil {
		return Status{}, err
	}
	defer d.unlock()
	return d.prepare(ctx)
}

// Print returns nil once the printer has confirmed the whole slip. After an
// error that wraps ErrUnconfirmed some of it may be on paper; after any other,
// nothing was sent. A failed slip is never tried again.
func (d *Driver) Print(ctx context.Context, s Slip) error {
	if err := d.lock(ctx); err != nil {
		return err
	}
	defer d.unlock()
	if _, err := d.prepare(ctx); err != nil {
		return err
	}
	err := d.run(ctx, string(encode(s, d.options)))
	if err == nil {
		return nil
	}
	d.stale = true
	// The caller may have given up, but the next buyer still needs a clean printer.
	if d.clear(context.WithoutCancel(ctx)) != nil || errors.Is(err, ErrUnavailable) {
		d.stale = true
		d.hangUp()
	}
	return fmt.Errorf("%w: %w", ErrUnconfirmed, err)
}

// Close waits for a slip in progress and hangs up.
func (d *Driver) Close() error {
	d.turn <- struct{}{}
	defer d.unlock()
	d.closed = true
	d.hangUp()
	return nil
}

func (d *Driver) lock(ctx context.Context) error {
	select {
	case d.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("%w: still busy with another slip: %w", ErrUnavailable, ctx.Err())
	}
}

func (d *Driver) unlock() {
	if d.options.Reports == ReportsNone {
		// Opening the line afresh is the only test such a printer allows.
		d.hangUp()
	}
	<-d.turn
}

func (d *Driver) hangUp() {
	if d.link != nil {
		_ = d.link.conn.Close() // The line is being given up either way.
		d.link = nil
	}
}

// prepare leaves the printer connected and its buffer free of old jobs.
func (d *Driver) prepare(ctx context.Context) (Status, error) {
	for {
		reused := d.link != nil
		status, err := d.inspect(ctx)
		if !errors.Is(err, ErrUnavailable) {
			return status, err
		}
		d.hangUp()
		// Network printers drop idle connections, and a replugged one is a new line.
		if !reused || errors.Is(err, errSilent) || ctx.Err() != nil {
			return status, err
		}
	}
}

func (d *Driver) inspect(ctx context.Context) (Status, error) {
	if err := d.connect(ctx); err != nil {
		return Status{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if d.options.Reports == ReportsNone {
		return Status{}, nil
	}
	d.link.forget()
	status, err := d.link.status(ctx)
	// Recovering is also how a printer is restarted once a jam is freed.
	if errors.Is(err, ErrStopped) || d.stale && !errors.Is(err, ErrUnavailable) {
		if err := d.clear(ctx); err != nil {
			return Status{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		return d.link.status(ctx)
	}
	return status, err
}

func (d *Driver) connect(ctx context.Context) error {
	if d.closed {
		return net.ErrClosed
	}
	if d.link != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, replyTimeout)
	defer cancel()
	conn, err := d.dial(ctx)
	if err != nil {
		return err
	}
	d.link = &link{conn: conn, replies: make(chan reply, repliesMax)}
	if d.options.Reports != ReportsNone {
		go d.link.listen()
	}
	return nil
}

// clear empties the printer's buffers. DLE ENQ 2 is the command that every
// printer has, but some obey it only after a jam; those have DLE DC4 8.
func (d *Driver) clear(ctx context.Context) error {
	if err := d.link.send(ctx, cmdRecover, replyTimeout); err != nil {
		return err
	}
	if d.options.Reports == ReportsFull && d.stale {
		if err := d.link.send(ctx, cmdClear, replyTimeout); err != nil {
			return err
		}
		_, err := d.link.await(ctx, replyTimeout, func(r reply) bool { return r.data == blockCleared })
		if err != nil && !errors.Is(err, errSilent) {
			return err
		}
	}
	if d.options.Reports != ReportsNone {
		// An answer shows that the commands before it have arrived.
		if _, err := d.link.status(ctx); errors.Is(err, ErrUnavailable) {
			return err
		}
	}
	d.stale = false
	return nil
}

// run sends the job with a question that is queued behind it, and waits for
// the answer. A stopped printer never gives it, so status is polled meanwhile.
func (d *Driver) run(ctx context.Context, job string) error {
	var finished func(reply) bool
	switch d.options.Reports {
	case ReportsFull:
		// Random, so that a late answer from before a restart confirms nothing.
		id := fmt.Sprintf("%04x", rand.IntN(1<<16))
		job += cmdJobID + id
		finished = func(r reply) bool { return r.data == blockJobID+id }
	case ReportsBasic:
		job += cmdPaperQueued
		finished = func(r reply) bool { return r.kind == replyPaper }
	case ReportsNone:
		// Such a printer may be stopped on an old job without our knowing.
		job = cmdRecover + job
	}
	limit := jobTimeout + time.Duration(len(job))*byteTime
	deadline := time.Now().Add(limit)
	d.link.forget()
	if err := d.link.send(ctx, job, limit); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if finished == nil {
		return nil
	}
	for time.Now().Before(deadline) {
		_, err := d.link.await(ctx, jobPoll, finished)
		switch {
		case err == nil && d.options.Reports == ReportsBasic:
			// GS r is answered when it is read, which can be before the last lines print.
			_, err = d.link.status(ctx)
			return err
		case err == nil:
			return nil
		case !errors.Is(err, errSilent):
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		// On a slow line the question waits behind the job, so silence is no fault yet.
		if _, err := d.link.status(ctx); err != nil && !errors.Is(err, errSilent) {
			return err
		}
	}
	return fmt.Errorf("no confirmation in %s: this printer may need reports set to basic or none", limit.Round(time.Second))
}
