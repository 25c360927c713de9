package panel

import (
	"errors"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/magstripe"
	"github.com/vendbox/vendbox/keypad"
)

const (
	// patience is how long a screen waits before it takes its reader to have left.
	patience   = 45 * time.Second
	noticeTime = 12 * time.Second
	pageTime   = 3 * time.Second
)

// How a step ends without an answer. Neither is shown to anyone.
var (
	errBack = errors.New("panel: back one step")
	errLeft = errors.New("panel: back to the first screen")
)

type eventKind int

const (
	timedOut eventKind = iota // Or the box is stopping.
	pressed
	swiped
	changed // Money came in, or a part failed or recovered.
)

type event struct {
	kind eventKind
	key  keypad.Key
	card magstripe.Card
}

func (e event) is(key keypad.Key) bool { return e.kind == pressed && e.key == key }

func (e event) isDigit() bool { return e.kind == pressed && e.key.IsDigit() }

// handBack keeps events for the next screen.
func (d *dialogue) handBack(events ...event) { d.again = slices.Concat(events, d.again) }

// amountLike is the most digits that are taken for an amount and not a meter.
const amountLike = 6

// strays are digits typed at a screen that asks for none. A few mean nothing.
// More are the next buyer's meter number, and the Enter that follows it must
// not buy for the last buyer.
type strays []event

func (s *strays) areAMeter(e event) bool {
	if e.isDigit() {
		*s = append(*s, e)
	}
	return len(*s) > amountLike
}

// wait shows a view until something happens or the deadline passes.
func (d *dialogue) wait(v view, deadline time.Time) event {
	if len(d.again) > 0 {
		e := d.again[0]
		d.again = d.again[1:]
		return e
	}
	d.show(v[0])
	d.answered.Store(d.taken)
	timeout, turn := time.NewTimer(time.Until(deadline)), time.NewTicker(pageTime)
	defer timeout.Stop()
	defer turn.Stop()
	for i := 0; ; {
		select {
		case e := <-d.inputs:
			d.taken++
			return e
		case <-d.news:
			return event{kind: changed}
		case <-timeout.C:
			return event{}
		case <-d.ctx.Done():
			return event{}
		case <-turn.C:
			if i++; len(v) > 1 {
				d.show(v[i%len(v)])
			}
			if d.o.Display != nil {
				_ = d.o.Display.Refresh()
			}
		}
	}
}

// input is wait for a screen that news does not change.
func (d *dialogue) input(v view, limit time.Duration) event {
	for deadline := time.Now().Add(limit); ; {
		if e := d.wait(v, deadline); e.kind != changed {
			return e
		}
	}
}

// leaving returns why an event ends the step, if it does. A swipe is the next
// buyer's, and is kept for the first screen.
func (d *dialogue) leaving(e event) error {
	switch {
	case e.kind == swiped:
		d.handBack(e)
		return errLeft
	case e.kind == timedOut, e.is(keypad.Cancel):
		return errLeft
	case e.is(keypad.Back):
		return errBack
	}
	return nil
}

// tell shows pages that need no answer. A swipe or a digit is the start of
// whatever comes next, and is not lost.
func (d *dialogue) tell(pages ...page) {
	if e := d.input(pages, noticeTime); e.kind == swiped || e.isDigit() {
		d.handBack(e)
	}
}

// confirm returns nil for the Enter key.
func (d *dialogue) confirm(v view) error {
	for typed := (strays{}); ; {
		e := d.input(v, patience)
		if typed.areAMeter(e) {
			d.handBack(typed...)
			return errLeft
		}
		if err := d.leaving(e); err != nil || e.is(keypad.Enter) {
			return err
		}
	}
}
