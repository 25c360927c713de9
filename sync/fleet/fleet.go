// Package fleet is a box's side of the link to its head office: it enrols,
// reports the ledger and obeys orders, over NATS or by USB stick. On a box that
// has not enrolled it does nothing.
package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

// Options tunes an Agent. Every field is optional.
type Options struct {
	// Dial reaches a host:port. The default is TCP.
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// Gather is how long the ledger must be still before it is reported, so
	// that the entries of one sale travel together. Default 15 seconds.
	Gather time.Duration
	// Timeout bounds each step of an exchange. Default 30 seconds.
	Timeout time.Duration
	Log     *slog.Logger
}

// Agent speaks for one box. It is safe for concurrent use.
type Agent struct {
	box     *vend.Box
	options Options

	notes sync.Mutex // Held to change what is stored, and never while waiting for the network.

	turn   sync.Mutex // Held for a whole exchange. It guards these two.
	line   *line
	unsure *parcel
	wake   chan struct{}

	reported atomic.Pointer[reported]
	trouble  atomic.Pointer[error] // Of the last exchange.
	watched  sync.Once
}

// reported is the last report that JetStream took.
type reported struct {
	at      time.Time
	problem string
}

// New returns the box's agent, and lets the box take top-up codes.
func New(box *vend.Box, o Options) *Agent {
	o.Gather, o.Timeout = cmp.Or(o.Gather, 15*time.Second), cmp.Or(o.Timeout, 30*time.Second)
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	if o.Dial == nil {
		o.Dial = func(ctx context.Context, address string) (net.Conn, error) {
			// TCP's own keep-alive, every 15 seconds, would cost more than the sales.
			return (&net.Dialer{KeepAlive: -1}).DialContext(ctx, "tcp", address)
		}
	}
	a := &Agent{box: box, options: o, wake: make(chan struct{}, 1)}
	a.reported.Store(&reported{})
	a.trouble.Store(new(error))
	box.CheckTopUpsWith(a.checkTopUp)
	return a
}

// Close hangs up. The exchange in hand, if any, must have been cancelled.
func (a *Agent) Close() {
	a.turn.Lock()
	defer a.turn.Unlock()
	a.hangUp()
}

// The names of the notes in the box's store.
const (
	noteMember  = "member"  // identity, once the office has welcomed it
	noteJoining = "joining" // identity, until then
	noteCursor  = "cursor"
	noteRefusal = "refusal" // text: why the office refused the last ticket
)

// identity is who the box is to its office.
type identity struct {
	Name      string        `cbor:"1,keyasint"`
	Seed      bundle.Seed   `cbor:"2,keyasint"`
	Office    bundle.Public `cbor:"3,keyasint"`
	Authority []byte        `cbor:"4,keyasint"`
	Addresses []string      `cbor:"5,keyasint"`
	// Former are the office's earlier addresses, in case the new ones are wrong.
	Former []string `cbor:"6,keyasint,omitempty"`
	Login  string   `cbor:"7,keyasint"`
	// Ticket and Manager are kept only while joining, when Login is the ticket's.
	Ticket  bundle.Seed `cbor:"8,keyasint,omitzero"`
	Manager string      `cbor:"9,keyasint,omitempty"`
}

func (id *identity) title() string { return bundle.Title(id.Office, id.Name) }

// cursor is how far the ledger has gone to the office.
type cursor struct {
	Sent uint64 `cbor:"1,keyasint,omitempty"` // The last entry that JetStream took.
	// Seen is the last that the office has signed for. A stick starts after it,
	// so a stick that is lost loses nothing.
	Seen uint64 `cbor:"2,keyasint,omitempty"`
}

// load returns nil for a note that is absent.
func load[T any](a *Agent, name string) (*T, error) {
	raw, err := a.box.FleetNote(name)
	if err != nil || len(raw) == 0 {
		return nil, err
	}
	v := new(T)
	if err := cbor.Unmarshal(raw, v); err != nil {
		return nil, fmt.Errorf("fleet: the note %q: %w", name, err)
	}
	return v, nil
}

func keep[T any](a *Agent, name string, v *T) error {
	raw, err := cbor.Marshal(v)
	if err != nil {
		return err
	}
	return a.box.KeepFleetNote(name, raw)
}

func (a *Agent) cursor() (cursor, error) {
	c, err := load[cursor](a, noteCursor)
	return *cmp.Or(c, &cursor{}), err
}

// identities returns who the box is, and who it has asked to be. Either may be nil.
func (a *Agent) identities() (member, joining *identity, err error) {
	member, err = load[identity](a, noteMember)
	if err == nil {
		joining, err = load[identity](a, noteJoining)
	}
	return member, joining, err
}

func (a *Agent) checkTopUp(code string, granted money.Amount) (money.Amount, time.Time, error) {
	id, err := load[identity](a, noteMember)
	if id == nil {
		return 0, time.Time{}, cmp.Or(err, vend.ErrNotEnrolled)
	}
	// A power cut or a restore can leave the key of an earlier name, whose codes would be good again.
	if books, err := a.box.Books(); err != nil || books.Control.Office != id.title() {
		return 0, time.Time{}, cmp.Or(err, errHalfEnrolled)
	}
	pair, err := id.Seed.Key().Pair(id.Office)
	if err != nil {
		return 0, time.Time{}, err
	}
	total, issued, err := pair.CheckCode(code, granted, a.box.Currency(), a.box.Now())
	if errors.Is(err, bundle.ErrCodeUsed) {
		err = vend.ErrTopUpUsed
	} else if err != nil {
		err = vend.ErrTopUpWrong
	}
	return total, issued, err
}

// Status is how a box stands with its office.
type Status struct {
	// Name, Office, Key and Addresses are empty on a box that stands alone.
	Name, Office, Key string
	Addresses         []string
	// Joining says that the office has yet to answer the ticket.
	Joining bool
	// Unsent counts the entries that neither JetStream nor the office is known to have.
	Unsent uint64
	// Reported is when JetStream last took a report, since the box started.
	Reported time.Time
	// Trouble is why the last Exchange failed.
	Trouble error
	// Refusal is why the office refused the last ticket.
	Refusal string
}

// Status reads the box's notes. It does not use the network.
func (a *Agent) Status() (Status, error) {
	member, joining, err := a.identities()
	id := cmp.Or(joining, member)
	refusal, _ := a.box.FleetNote(noteRefusal)
	if id == nil {
		return Status{Refusal: string(refusal)}, err
	}
	c, err := a.cursor()
	books, err2 := a.box.Books()
	return Status{
		Name: id.Name, Office: id.Office.Fingerprint(), Key: id.Seed.Key().Public().Fingerprint(), Addresses: id.Addresses,
		Joining: joining != nil, Unsent: books.Seq - min(c.Sent, books.Seq), Reported: a.reported.Load().at,
		Trouble: *a.trouble.Load(), Refusal: string(refusal),
	}, cmp.Or(err, err2)
}
