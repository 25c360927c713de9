package cash

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vendbox/vendbox/device/cash/internal/cctalk"
)

const (
	tries     = 3
	anyLength = -1
)

// command may repeat itself, which every command here allows: reading events
// does not remove them, and a note can leave escrow only once.
func (a *Acceptor) command(ctx context.Context, header byte, replyBytes int, data ...byte) (reply []byte, err error) {
	for range tries {
		reply, err = a.bus.exchange(ctx, cctalk.Frame{To: a.o.Address, From: cctalk.Host, Header: header, Data: data})
		if err == nil && replyBytes != anyLength && len(reply) != replyBytes {
			err = fmt.Errorf("its reply to command %d has %d bytes where %d are due", header, len(reply), replyBytes)
		}
		if err == nil {
			return reply, nil
		}
		// One that is known to be gone must not keep the line from its neighbour.
		if errors.Is(err, errRefused) || errors.Is(a.Health(), ErrUnavailable) {
			break
		}
	}
	return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// step brings the acceptor one poll nearer to what is wanted of it. Events are
// counted between shutting for one buyer and opening for the next, so no money
// goes to the wrong meter.
func (a *Acceptor) step(ctx context.Context) error {
	want := a.want.Load()
	if !a.connected {
		if err := a.connect(ctx); err != nil {
			return err
		}
	}
	if a.open != nil && a.open != want {
		if err := a.inhibit(ctx); err != nil {
			return err
		}
	}
	before := a.seen
	if err := a.count(ctx); err != nil {
		return err
	}
	a.exposed = a.open != nil
	if a.escrow != 0 {
		if err := a.judge(ctx); err != nil {
			return err
		}
	}
	// A reset brings the inhibit back. It leaves no sign while the counter is at
	// zero, nor if the acceptor has had an event since, such as refusing a note.
	if want != nil && a.at.Stacking == 0 && a.escrow == 0 && (a.open == nil || a.seen == 0 || a.seen != before) {
		return a.enable(ctx, want)
	}
	return nil
}

// connect assumes nothing: the acceptor may be open for a buyer who has long
// gone, with their note in escrow.
func (a *Acceptor) connect(ctx context.Context) (err error) {
	if err := a.inhibit(ctx); err != nil {
		return err
	}
	if a.o.Kind == Notes {
		if err := a.route(ctx, cctalk.RouteReturn); err != nil {
			return err
		}
	}
	if a.at, err = a.journal.Acceptor(a.o.Name); err != nil {
		return err
	}
	if err := a.readValues(ctx); err != nil {
		return err
	}
	a.connected, a.seen, a.stackBy = true, a.at.Counter, time.Now().Add(stackWait)
	return nil
}

func (a *Acceptor) inhibit(ctx context.Context) error {
	a.open = nil
	return a.allow(ctx, 0)
}

func (a *Acceptor) enable(ctx context.Context, b *Buyer) error {
	if err := a.expect(b.Meter, 0); err != nil {
		return err
	}
	if a.o.Kind == Notes {
		if _, err := a.command(ctx, cctalk.SetNoteMode, 0, cctalk.ModeStacker|cctalk.ModeEscrow); err != nil {
			return err
		}
	}
	var mask uint16
	for i, value := range a.values[1:] {
		if value > 0 {
			mask |= 1 << i
		}
	}
	a.open, a.last, a.exposed = b, b, true
	return a.allow(ctx, mask)
}

func (a *Acceptor) allow(ctx context.Context, mask uint16) error {
	if _, err := a.command(ctx, cctalk.SetInhibits, 0, byte(mask), byte(mask>>8)); err != nil {
		return err
	}
	_, err := a.command(ctx, cctalk.MasterInhibit, 0, byte(min(mask, 1)))
	if a.o.Kind == Coins && errors.Is(err, errRefused) {
		return nil // The mask is enough for a unit with no master inhibit.
	}
	return err
}

// route ignores the answer, since only the events say what became of a note.
func (a *Acceptor) route(ctx context.Context, way byte) error {
	if way != cctalk.RouteExtend {
		a.escrow = 0
	}
	_, err := a.command(ctx, cctalk.RouteNote, anyLength, way)
	return err
}

func (a *Acceptor) judge(ctx context.Context) error {
	value, verdict := a.value(a.escrow), Return
	if a.open != nil && value > 0 && a.at.Stacking == 0 {
		verdict = a.open.Decide(ctx, value)
	}
	switch verdict {
	case Hold:
		return a.route(ctx, cctalk.RouteExtend)
	case Stack:
		if err := a.expect(a.open.Meter, value); err != nil {
			return errors.Join(err, a.route(ctx, cctalk.RouteReturn))
		}
		a.stackBy = time.Now().Add(stackWait)
		return a.route(ctx, cctalk.RouteStack)
	default:
		return a.route(ctx, cctalk.RouteReturn)
	}
}
