package cash

import (
	"context"
	"fmt"
	"time"

	"github.com/vendbox/vendbox/device/cash/internal/cctalk"
	"github.com/vendbox/vendbox/device/money"
)

// tally is what a poll's new events come to.
type tally struct {
	credit   money.Amount
	returned bool
	doubt    string
}

// eventsSince counts round a counter that goes from 255 to 1. Zero is a reset.
func eventsSince(seen, now uint8) int {
	if now < seen {
		return int(now) + 255 - int(seen)
	}
	return int(now - seen)
}

// count polls once and puts what is new in the journal. It writes nothing if nothing is.
func (a *Acceptor) count(ctx context.Context) error {
	header := byte(cctalk.NoteEvents)
	if a.o.Kind == Coins {
		header = cctalk.CoinEvents
	}
	reply, err := a.command(ctx, header, 1+2*cctalk.EventsKept)
	if err != nil {
		return err
	}
	counter, events := reply[0], reply[1:]
	var t tally
	switch {
	case !a.at.Known:
		// What is in the buffer was taken before this ledger began.
	case counter == a.seen:
		if a.at.Stacking == 0 || time.Now().Before(a.stackBy) {
			return nil
		}
		t.doubt = "a note left escrow, and the acceptor never said where it went"
	case counter == 0:
		t = a.afterReset()
	default:
		t = a.read(events, eventsSince(a.seen, counter))
	}
	return a.commit(counter, t)
}

func (a *Acceptor) afterReset() tally {
	t := tally{returned: a.escrow != 0}
	if a.at.Stacking != 0 || a.o.Kind == Coins && a.exposed {
		t.doubt = "the acceptor lost power while it was taking money"
	}
	a.open, a.escrow, a.stopped = nil, 0, nil
	return t
}

// read goes through the n newest events, from the oldest.
func (a *Acceptor) read(events []byte, n int) (t tally) {
	for i := min(n, cctalk.EventsKept) - 1; i >= 0; i-- {
		switch kind, detail := events[2*i], events[2*i+1]; {
		case kind == 0 && a.o.Kind == Notes:
			a.status(detail, &t)
		case kind == 0: // A coin was turned away.
		case a.o.Kind == Notes && detail != cctalk.Stacked:
			a.escrow, a.stopped = kind, nil
		case a.value(kind) == 0:
			t.doubt = fmt.Sprintf("it took money of type %d, whose value is unknown", kind)
		default:
			t.credit += a.value(kind)
			a.escrow = 0
		}
	}
	if n <= cctalk.EventsKept {
		return t
	}
	// Events were missed, or this is another acceptor with a past of its own.
	switch {
	case a.o.Kind == Notes && t.credit == a.at.Stacking && t.credit != 0:
		// Only one note can have been on its way, and here it is.
	case a.o.Kind == Coins && a.exposed:
		t.doubt = "it took coins faster than they could be counted, or lost power"
	case t.credit != 0 || a.at.Stacking != 0:
		t.doubt = fmt.Sprintf("its counter jumped by %d, and its last events show %s", n, a.o.Currency.Display(t.credit))
		t.credit = 0
	}
	return t
}

func (a *Acceptor) status(code byte, t *tally) {
	stop := func(why string) { a.stopped = fmt.Errorf("%w: %s", ErrStopped, why) }
	switch code {
	case cctalk.Returned:
		a.escrow, t.returned = 0, true
	case cctalk.StackerOK, cctalk.StackerInserted:
		a.stopped = nil
	case cctalk.StackerRemoved:
		stop("its cash box is out")
	case cctalk.StackerFull:
		stop("its cash box is full")
	case cctalk.StackerFaulty:
		stop("its stacker is faulty")
	case cctalk.JammedUnsafe, cctalk.JammedSafe, cctalk.JammedInStacker, cctalk.StackerJammed:
		stop("a note is jammed")
	case cctalk.UnknownStacked:
		t.doubt = "it stacked a note that it could not name"
	}
}

func (a *Acceptor) commit(counter uint8, t tally) error {
	if a.at.Stacking != 0 && t == (tally{}) {
		// Storing the counter would end the intent. Reading these again does no harm.
		a.seen = counter
		return nil
	}
	if t.doubt != "" {
		// With money to come, the counter moves only in that commit.
		upTo := counter
		if t.credit != 0 {
			upTo = a.at.Counter
		}
		a.o.Log.Error("cash is in doubt", "name", a.o.Name, "reason", t.doubt)
		if err := a.journal.CashInDoubt(a.o.Name, upTo, t.doubt); err != nil {
			return err
		}
	}
	if t.doubt == "" || t.credit != 0 {
		if err := a.journal.RecordCash(a.o.Name, counter, t.credit); err != nil {
			return err
		}
	}
	a.at.Counter, a.at.Known, a.at.Stacking, a.seen = counter, true, 0, counter
	if a.last != nil && t != (tally{}) {
		a.last.Changed()
	}
	return nil
}

func (a *Acceptor) expect(meter string, stacking money.Amount) error {
	if a.at.Meter == meter && a.at.Stacking == stacking {
		return nil
	}
	if err := a.journal.ExpectCash(a.o.Name, meter, stacking); err != nil {
		return err
	}
	a.at.Meter, a.at.Stacking = meter, stacking
	return nil
}
