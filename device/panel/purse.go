package panel

import (
	"context"
	"errors"
	"sync"

	"github.com/vendbox/vendbox/device/cash"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
)

// purse judges one buyer's notes. The acceptors' goroutines share it with the dialogue.
type purse struct {
	panel *Panel
	visit *visit
	buyer *cash.Buyer

	mu sync.Mutex
	purseState
}

type purseState struct {
	asking   question
	note     money.Amount // The one that is asked about.
	giveBack bool         // The buyer said no.
	refused  error        // Why the box gave the last note back.

	knowsNoPaper bool
	allowNoUnits bool
}

// question is what keeps a note in escrow until the buyer has seen it.
type question int

const (
	noQuestion question = iota
	askNoUnits
	askNoPaper
)

// update returns the state as change leaves it.
func (p *purse) update(change func(*purseState)) purseState {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.purseState)
	return p.purseState
}

func (p *purse) state() purseState { return p.update(func(*purseState) {}) }

func newPurse(panel *Panel, v *visit) *purse {
	p := &purse{panel: panel, visit: v, purseState: purseState{knowsNoPaper: v.noPaper}}
	p.buyer = &cash.Buyer{Meter: v.found.Meter.Number, Decide: p.decide, Changed: func() {
		p.update(func(s *purseState) { s.asking, s.giveBack = noQuestion, false })
		p.panel.notify()
	}}
	return p
}

func (p *purse) open() {
	for _, a := range p.panel.o.Acceptors {
		a.Open(p.buyer)
	}
}

func (p *purse) shut(ctx context.Context) {
	var all sync.WaitGroup
	for _, a := range p.panel.o.Acceptors {
		all.Go(func() { a.Shut(ctx) })
	}
	all.Wait()
}

func (p *purse) answer(agreed bool) {
	p.update(func(s *purseState) {
		s.allowNoUnits = s.allowNoUnits || agreed && s.asking == askNoUnits
		s.knowsNoPaper = s.knowsNoPaper || s.asking == askNoPaper
		s.asking, s.giveBack = noQuestion, !agreed
	})
}

func (p *purse) decide(ctx context.Context, note money.Amount) cash.Verdict {
	was := p.state()
	if was.giveBack {
		return cash.Return
	} else if was.asking != noQuestion {
		return cash.Hold
	}
	q, err := p.price(ctx, note)
	verdict, asking := cash.Hold, noQuestion
	switch {
	case err != nil:
		verdict = cash.Return
	case buysNoUnits(q) && !was.allowNoUnits:
		asking = askNoUnits
	case !was.knowsNoPaper && p.panel.lacksPaper(ctx):
		asking = askNoPaper
	default:
		verdict = cash.Stack
	}
	p.update(func(s *purseState) { s.asking, s.note, s.refused = asking, note, err })
	p.panel.notify()
	return verdict
}

// price returns the sale that a note would make, or why the box cannot take it.
func (p *purse) price(ctx context.Context, note money.Amount) (vend.Quote, error) {
	box, meter := p.panel.box, p.visit.meter
	// A quote alone does not ask the module whether it is still there.
	found, err := box.Find(ctx, vend.Kiosk(), meter)
	if err != nil {
		return vend.Quote{}, err
	}
	q, err := box.Quote(ctx, vend.Kiosk(), vend.Order{Meter: meter, Amount: found.Meter.Held + note})
	if errors.Is(err, tariff.ErrBelowMinimum) {
		err = nil // More may follow.
	}
	return q, err
}

func buysNoUnits(q vend.Quote) bool { return q.Priced && q.Units == 0 && q.Amount > 0 }
