package fleet

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

const (
	// checkInEvery is how often a box with nothing to report says that it is alive.
	checkInEvery = time.Hour
	// gatherTimes bounds the wait at a box whose ledger is never still, in lengths of Options.Gather.
	gatherTimes = 8
)

func (a *Agent) nudge() {
	select {
	case a.wake <- struct{}{}:
	default:
	}
}

// Await returns when there is reason for an Exchange, or ctx ends. On a box
// that stands alone there never is.
func (a *Agent) Await(ctx context.Context) {
	for {
		grew := a.box.LedgerChanged()
		status, _ := a.Status() // A store that cannot be read has nothing to report until it is restored.
		var checkIn <-chan time.Time
		switch {
		case status.Joining:
			return
		case status.Name == "":
			if a.box.Fault() == nil {
				grew = nil
			}
		case status.Unsent > 0:
			a.gather(ctx)
			return
		default:
			checkIn = time.After(checkInEvery - time.Since(status.Reported))
		}
		select {
		case <-grew:
			continue
		case <-checkIn:
		case <-a.wake:
		case <-ctx.Done():
		}
		return
	}
}

// gather waits until the ledger has been still for a while.
func (a *Agent) gather(ctx context.Context) {
	for longest := time.After(gatherTimes * a.options.Gather); ; {
		select {
		case <-a.box.LedgerChanged():
			continue
		case <-time.After(a.options.Gather):
		case <-longest:
		case <-a.wake:
		case <-ctx.Done():
		}
		return
	}
}

// Exchange does all that is due over the network: it finishes enrolling, obeys
// the orders that wait, and reports the ledger to its end. After an error it
// can simply be called again.
func (a *Agent) Exchange(ctx context.Context) error {
	a.turn.Lock()
	defer a.turn.Unlock()
	err := a.exchange(ctx)
	if err != nil {
		a.hangUp()
	}
	if a.trouble.Store(&err); err != nil || a.line != nil {
		// Only now, so that a box that stands alone shows no office among its parts.
		a.watched.Do(func() { a.box.Watch("head office", func() error { return *a.trouble.Load() }) })
	}
	return err
}

func (a *Agent) hangUp() {
	if a.line != nil {
		a.line.unwatch()
		a.line.conn.Close()
		a.line = nil
	}
}

func (a *Agent) exchange(ctx context.Context) error {
	if a.box.Fault() != nil {
		return nil // There is nothing to report until the store is restored, and the box says so itself.
	}
	_, joining, err := a.identities()
	if err != nil {
		return err
	}
	// A box that cannot take its new name still answers to its old one.
	var joinErr error
	if joining != nil {
		joinErr = a.join(ctx, joining)
	}
	id, err := load[identity](a, noteMember)
	if id == nil {
		return cmp.Or(joinErr, err)
	}
	if a.line != nil && (a.line.title != id.title() || a.line.conn.IsClosed()) {
		a.hangUp()
	}
	checkIn := a.line == nil || time.Since(a.reported.Load().at) >= checkInEvery
	if a.line == nil {
		if err := a.open(ctx, id); err != nil {
			return cmp.Or(joinErr, err)
		}
	}
	// Sales must reach the office even if its orders cannot be obeyed.
	obeyed, ordersErr := a.takeOrders(ctx, checkIn)
	problem := a.reported.Load().problem
	if checkIn || obeyed || problem != "" {
		problem = a.problem(ctx) // Not after every sale: it uses the module's slow line.
	}
	return cmp.Or(joinErr, a.upload(ctx, id, problem, checkIn), ordersErr)
}

// open connects as the box, and listens for orders as they are put.
func (a *Agent) open(ctx context.Context, id *identity) error {
	key := id.Seed.Key()
	pair, err := key.Pair(id.Office)
	if err != nil {
		return err
	}
	l, err := a.dial(ctx, id, key, pair.Address())
	if err != nil {
		return err
	}
	a.line, l.unwatch = l, context.AfterFunc(l.dropped, a.nudge)
	// The bell's message is empty, and anything pushed that cannot be obeyed makes the box fetch.
	push := func(msg *nats.Msg) {
		select {
		case l.pushes <- msg.Data:
		default:
		}
		a.nudge()
	}
	_, err = l.conn.Subscribe(l.address.OrdersAll(), push)
	if err == nil {
		_, err = l.conn.Subscribe(l.address.Bell(), push)
	}
	return err
}

// takeOrders obeys what was pushed to the box, and fetches whatever it may have missed.
func (a *Agent) takeOrders(ctx context.Context, fetch bool) (obeyed bool, err error) {
	try := func(data []byte) error {
		sealed, err := bundle.Parse(data)
		if err == nil {
			err = a.obey(sealed)
		}
		obeyed = obeyed || err == nil
		return err
	}
	l := a.line
	for len(l.pushes) > 0 {
		fetch = fetch || len(l.pushes) == pushesMax
		if err := try(<-l.pushes); err != nil && !errors.Is(err, vend.ErrOrdersOld) {
			fetch = true
		}
	}
	for fetch {
		books, err := a.box.Books()
		if err != nil {
			return obeyed, err
		}
		answer, err := l.ask(ctx, bundle.GetOrders(l.address.OrdersKey(books.Control.Serial)), nil, nil)
		if err != nil {
			return obeyed, err
		}
		if fetch = len(answer.Data) > 0; fetch {
			if err := try(answer.Data); err != nil && !errors.Is(err, vend.ErrOrdersOld) {
				return obeyed, fmt.Errorf("the office's orders: %w", err)
			} else if err != nil {
				// A stick brought them meanwhile, or they are stale. The next check-in looks again.
				return obeyed, nil
			}
		}
	}
	return obeyed, nil
}

// upload reports until JetStream has the whole ledger.
func (a *Agent) upload(ctx context.Context, id *identity, problem string, checkIn bool) error {
	for checkIn = checkIn || problem != a.reported.Load().problem; ; checkIn = false {
		c, err := a.cursor()
		books, err2 := a.box.Books()
		if err := cmp.Or(err, err2); err != nil || c.Sent == books.Seq && !checkIn {
			return err
		}
		// A report whose fate is unknown goes again byte for byte, for JetStream to drop if it has it.
		p := a.unsure
		if p == nil || p.title != id.title() || p.after != c.Sent || p.last == p.after {
			if p, err = a.pack(id, a.line.key, &books, c.Sent, problem); err != nil {
				return err
			}
		}
		a.unsure = p
		if err := a.line.publish(ctx, p.sealed); err != nil {
			return err
		}
		a.unsure = nil
		a.reported.Store(&reported{time.Now(), p.problem})
		if err := a.advance(c.Sent, p.last); err != nil {
			return err
		}
	}
}

// advance moves the cursor on, unless orders from a stick have moved it meanwhile.
func (a *Agent) advance(from, to uint64) error {
	a.notes.Lock()
	defer a.notes.Unlock()
	c, err := a.cursor()
	if err != nil || c.Sent != from || from == to {
		return err
	}
	c.Sent = to
	return keep(a, noteCursor, &c)
}

// publish returns once JetStream has stored the report.
func (l *line) publish(ctx context.Context, sealed []byte) error {
	answer, err := l.ask(ctx, l.address.Reports(), sealed, nats.Header{nats.MsgIdHdr: {bundle.MessageID(sealed)}})
	if err != nil {
		return err
	}
	var ack struct {
		Stream string
		Error  *struct{ Description string }
	}
	switch err := json.Unmarshal(answer.Data, &ack); {
	case err == nil && ack.Error != nil:
		return fmt.Errorf("JetStream refused the report: %s", ack.Error.Description)
	case err != nil || ack.Stream != bundle.ReportStream:
		return errors.New("JetStream's answer cannot be read")
	}
	return nil
}
