package fleet

import (
	"context"
	"errors"
	"fmt"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

// ErrRefused means that the office answered a ticket with no. The box stays as it was.
var ErrRefused = errors.New("the office refused the ticket")

// errNotOurs marks a bundle that is sound, but meant for another box or an earlier life of this one.
var errNotOurs = errors.New("it is for another box")

var errHalfEnrolled = fmt.Errorf("%w: the box has not finished enrolling: let it reach the office, or give it a new ticket", vend.ErrConflict)

// Enrol takes a ticket and makes the box a key. The box is enrolled once the
// office has answered, which the next Exchange or a trip with a Stick brings
// about. Until then it sells as before.
func (a *Agent) Enrol(who vend.Actor, ticket []byte) error {
	name, t, err := bundle.ParseTicket(ticket)
	if err != nil {
		return fmt.Errorf("%w: %w", vend.ErrInvalid, err)
	}
	id := &identity{Name: name, Seed: bundle.NewSeed(), Office: t.Office, Authority: t.Authority,
		Addresses: t.Addresses, Login: t.Login, Ticket: t.Seed, Manager: who.Name}
	if err := a.box.MayEnrol(who, id.title()); err != nil {
		return err
	}
	a.notes.Lock()
	defer a.notes.Unlock()
	member, joining, err := a.identities()
	switch {
	case err != nil:
		return err
	case member != nil && member.title() == id.title():
		return fmt.Errorf("%w: this box is already enrolled as %s; to enrol it again, invite it under a new name", vend.ErrConflict, name)
	case joining != nil && joining.title() == id.title():
		id.Seed = joining.Seed // The office may have taken this key, and only its answer been lost.
	case t.Currency != a.box.Currency().Code:
		return fmt.Errorf("%w: the office counts in %s and this box in %s", vend.ErrConflict, t.Currency, a.box.Currency().Code)
	case a.box.Now().Unix() > t.Expires:
		return fmt.Errorf("%w: by this box's clock the ticket has expired; ask the office for a new one", vend.ErrInvalid)
	}
	if err := a.box.Record(who, "enrolling", "took a ticket as "+id.title()); err != nil {
		return err
	}
	defer a.nudge()
	return errors.Join(a.box.KeepFleetNote(noteRefusal, nil), keep(a, noteJoining, id))
}

func (id *identity) hello() ([]byte, error) {
	return bundle.Seal(id.Ticket.Key(), id.Name, bundle.Hello{Key: id.Seed.Key().Public()})
}

// join asks the office over the network.
func (a *Agent) join(ctx context.Context, id *identity) error {
	hello, err := id.hello()
	if err != nil {
		return err
	}
	l, err := a.dial(ctx, id, id.Ticket.Key(), bundle.Ticket{Seed: id.Ticket}.Address())
	if err != nil {
		return err
	}
	defer l.conn.Close()
	answer, err := l.ask(ctx, l.address.Enrolment(), hello, nil)
	if err != nil {
		return err
	}
	sealed, err := bundle.Parse(answer.Data)
	if err != nil {
		return err
	}
	return a.welcome(sealed)
}

// welcome acts on the office's answer. Each step can be done twice, and the
// last ends the joining, so after a power cut the box just asks again.
func (a *Agent) welcome(sealed bundle.Sealed) error {
	a.notes.Lock()
	defer a.notes.Unlock()
	id, err := load[identity](a, noteJoining)
	if id == nil {
		return err // Welcomed already.
	}
	var w bundle.Welcome
	if err := sealed.Open(id.Office, &w); err != nil {
		return err
	}
	if sealed.Box != id.Name || w.Key != id.Seed.Key().Public() {
		return errNotOurs
	}
	if w.Refusal != "" {
		return errors.Join(fmt.Errorf("%w: %s", ErrRefused, w.Refusal),
			a.box.KeepFleetNote(noteRefusal, []byte(w.Refusal)), a.box.KeepFleetNote(noteJoining, nil))
	}
	if err := a.box.Enrol(id.Manager, id.title()); err != nil {
		return err
	}
	id.Login, id.Ticket, id.Manager = w.Login, bundle.Seed{}, ""
	if err := keep(a, noteCursor, &cursor{}); err != nil {
		return err
	}
	if err := keep(a, noteMember, id); err != nil {
		return err
	}
	return a.box.KeepFleetNote(noteJoining, nil)
}
