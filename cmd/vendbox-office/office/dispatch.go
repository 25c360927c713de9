package office

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/vendbox/vendbox/cmd/vendbox-office/internal/broker"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

const (
	// repostAfter is when orders are put again for a box that reports but has not obeyed them.
	repostAfter = 10 * time.Minute
	// A cluster can lose the push of orders, as when a box has only just
	// subscribed. Until they are obeyed its bell is rung, at doubling intervals
	// that end about when its hourly check-in would find them.
	ringAfter = 3 * time.Second
	ringsMax  = 10
	// boxesAtOnce bounds a transaction of the dispatcher's, which holds reports up while it lasts.
	boxesAtOnce = 128
)

// due is the dispatcher's list of what to look at. It need not outlive the
// process, since every session begins by looking at every box.
type due struct {
	wake chan struct{}

	mu      sync.Mutex
	boxes   map[string]bool
	all     bool
	revoked bool
}

func newDue() *due { return &due{wake: make(chan struct{}, 1), boxes: map[string]bool{}} }

func (d *due) note(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
	select {
	case d.wake <- struct{}{}:
	default:
	}
}

func (d *due) add(box string) { d.note(func() { d.boxes[box] = true }) }
func (d *due) addAll()        { d.note(func() { d.all = true }) }
func (d *due) revoke()        { d.note(func() { d.revoked = true }) }

func (d *due) take() (boxes []string, all, revoked bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	boxes, all, revoked = slices.Sorted(maps.Keys(d.boxes)), d.all, d.revoked
	d.boxes, d.all, d.revoked = map[string]bool{}, false, false
	return boxes, all, revoked
}

// each calls do for the named boxes, a few to a transaction.
func (o *Office) each(names []string, do func(*tx, *Box) error) error {
	for some := range slices.Chunk(names, boxesAtOnce) {
		err := o.update(func(t *tx) error {
			for _, name := range some {
				b, err := t.box(name)
				if err == nil {
					err = do(t, b)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// mailbox is what this session has put in JetStream for one box.
type mailbox struct {
	address bundle.Address
	serials map[uint64]uint64 // By the serial number that they follow, which is their key.
	posted  time.Time         // By the office's clock, as a box's Heard is.
	rung    time.Time
	rings   int
}

func (m *mailbox) ring(conn *broker.Conn) error {
	if m.rings == ringsMax || time.Since(m.rung) < ringAfter<<m.rings {
		return nil
	}
	m.rung, m.rings = time.Now(), m.rings+1
	return conn.NATS.Publish(m.address.Bell(), nil)
}

// dispatch issues orders to the boxes that are due some, and keeps JetStream equal to the outbox.
func (s *Service) dispatch(ctx context.Context, conn *broker.Conn) error {
	mailboxes := map[string]*mailbox{}
	s.o.due.addAll()
	for bells := time.Tick(time.Second); ; {
		select {
		case <-bells:
			for _, m := range mailboxes {
				if err := m.ring(conn); err != nil {
					return err
				}
			}
			continue
		case <-s.o.due.wake:
		case <-ctx.Done():
			return ctx.Err()
		}
		names, all, revoked := s.o.due.take()
		if revoked {
			if err := s.admit(ctx); err != nil {
				return err
			}
		}
		if err := s.deliver(ctx, conn, names, all, mailboxes); err != nil {
			return err
		}
	}
}

// deliver looks at the named boxes, or at all.
func (s *Service) deliver(ctx context.Context, conn *broker.Conn, names []string, all bool, mailboxes map[string]*mailbox) error {
	var issue []string
	var post []*Box
	err := s.o.view(func(t *tx) error {
		if all {
			names = nil
			for name := range t.scan(inBoxes, nil, nil) {
				names = append(names, string(name))
			}
		}
		for _, name := range names {
			b, err := t.box(name)
			switch {
			case err != nil:
				return err
			case !b.Active():
			case s.o.ordersDue(t, b):
				issue = append(issue, name) // Saving it makes it due again, to be posted.
			case b.Pending > 0 || mailboxes[name] != nil:
				post = append(post, b)
			}
		}
		return nil
	})
	if err == nil {
		err = s.o.each(issue, func(t *tx, b *Box) error {
			if !b.Active() || !s.o.ordersDue(t, b) {
				return nil // A stick or a manager came between.
			}
			return s.o.issue(t, b)
		})
	}
	for _, b := range post {
		if err == nil {
			err = s.post(ctx, conn, b, mailboxes)
		}
	}
	return err
}

func (s *Service) post(ctx context.Context, conn *broker.Conn, b *Box, mailboxes map[string]*mailbox) error {
	m := mailboxes[b.Name]
	if m == nil {
		pair, err := s.o.key.Pair(b.Key)
		if err != nil {
			return err
		}
		m = &mailbox{address: pair.Address(), serials: map[uint64]uint64{}}
		mailboxes[b.Name] = m
	}
	again := time.Unix(b.Heard, 0).Sub(m.posted) > repostAfter
	var fresh []letter
	waiting := map[uint64]bool{}
	err := s.o.view(func(t *tx) error {
		for l := range t.outbox(b.Name) {
			if waiting[l.after] = true; again || m.serials[l.after] != l.serial {
				l.sealed = bytes.Clone(l.sealed)
				fresh = append(fresh, l)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, l := range fresh {
		if err := conn.Post(ctx, m.address.OrdersKey(l.after), l.sealed); err != nil {
			return err
		}
		m.serials[l.after], m.posted = l.serial, s.o.options.Now()
		m.rung, m.rings = time.Now(), 0
	}
	for after := range m.serials {
		if !waiting[after] {
			if err := conn.Withdraw(ctx, m.address.OrdersKey(after)); err != nil {
				return err
			}
			delete(m.serials, after)
		}
	}
	if len(m.serials) == 0 {
		delete(mailboxes, b.Name)
	}
	return nil
}
