package panel

import (
	"context"
	"slices"
	"sync/atomic"
	"time"
)

const (
	lookEvery = 2 * time.Second
	// paperWait bounds what a dead printer can cost a buyer.
	paperWait = 2 * time.Second
)

// outlook is what the first screen warns of. It is found out on the side, so
// that a part that does not answer keeps nobody waiting.
type outlook struct {
	idle       atomic.Bool
	cannotSell atomic.Bool
	noPaper    atomic.Bool
	noCash     atomic.Bool
}

func (p *Panel) watch(ctx context.Context) {
	tick := time.NewTicker(lookEvery)
	defer tick.Stop()
	note := func(flag *atomic.Bool, now bool) {
		if flag.Swap(now) != now {
			p.notify()
		}
	}
	for {
		note(&p.outlook.noCash, len(p.o.Acceptors) > 0 && !p.takesCash())
		// During a sale the module's and the printer's lines are the sale's.
		if p.outlook.idle.Load() {
			note(&p.outlook.noPaper, p.lacksPaper(ctx))
			note(&p.outlook.cannotSell, p.box.Ready(ctx) != nil)
		}
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
	}
}

// lacksPaper is false on a box with no printer, whose buyers expect no slip.
func (p *Panel) lacksPaper(ctx context.Context) bool {
	if p.o.Printer == nil {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, paperWait)
	defer cancel()
	return p.o.Printer.Ready(ctx) != nil
}

func (p *Panel) takesCash() bool {
	return slices.ContainsFunc(p.o.Acceptors, func(a Acceptor) bool { return a.Health() == nil })
}
