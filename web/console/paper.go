package console

import (
	"context"
	"errors"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
)

// Paper makes slips and prints them.
type Paper interface {
	// Ready returns nil if a slip would print now, and ErrNoPrinter if none ever will.
	Ready(context.Context) error
	// PrintEntry prints a sale in any state, engineering tokens or a refund.
	PrintEntry(ctx context.Context, e ledger.Entry, isCopy bool) error
	// PrintShift prints the X report of an open shift, or the Z report of a closed one.
	PrintShift(ctx context.Context, s ledger.Shift, isCopy bool) error
	// Text returns the slip that PrintEntry prints.
	Text(e ledger.Entry, isCopy bool) string
}

// ErrNoPrinter is a Paper's error on a box that has no printer. Its slips are
// shown on the screen instead, for the browser to print.
var ErrNoPrinter = errors.New("this box has no printer")

const (
	printerWait = 2 * time.Second // A dead printer must not keep a token off the screen.
	printingMax = time.Minute
)

func (c *console) printerReady(ctx context.Context) error {
	if c.opts.Paper == nil {
		return ErrNoPrinter
	}
	ctx, cancel := context.WithTimeout(ctx, printerWait)
	defer cancel()
	return c.opts.Paper.Ready(ctx)
}

// print prints a slip and reports whether the box has a printer. A failure is
// told on the operator's next page, however late it comes.
func (v *request) print(job func(context.Context, Paper) error) bool {
	paper, session := v.console.opts.Paper, v.session
	if paper == nil {
		return false
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(v.ctx()), printingMax)
	done := make(chan error, 1)
	go func() {
		defer cancel()
		err := job(ctx, paper)
		if err != nil && !errors.Is(err, ErrNoPrinter) {
			session.tell(notice{"The slip did not print. " + sentence(err), true})
		}
		done <- err
	}()
	select {
	case err := <-done:
		if err == nil {
			session.tell(notice{Text: "The slip is printed."})
		}
		return !errors.Is(err, ErrNoPrinter)
	case <-time.After(printerWait):
		return true
	}
}

func (v *request) printEntry(e ledger.Entry, isCopy bool) bool {
	return v.print(func(ctx context.Context, p Paper) error { return p.PrintEntry(ctx, e, isCopy) })
}

func (v *request) printShift(s ledger.Shift, isCopy bool) bool {
	return v.print(func(ctx context.Context, p Paper) error { return p.PrintShift(ctx, s, isCopy) })
}
