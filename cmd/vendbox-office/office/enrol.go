package office

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

const ticketLife = 30 * 24 * time.Hour

// NewBox describes a box that is to join.
type NewBox struct {
	Name, Area string
	// Replaces names a box to retire. The new one takes its area and its offline limit.
	Replaces string
}

// Invite returns the ticket with which a box enrols. Until the box has
// enrolled, inviting it again gives a new ticket and voids the old.
func (o *Office) Invite(by string, n NewBox) (ticket []byte, err error) {
	if err := errors.Join(bundle.CheckName(n.Name), bundle.CheckName(cmp.Or(n.Area, defaultArea))); err != nil {
		return nil, err
	}
	err = o.update(func(t *tx) error {
		b, err := t.box(n.Name)
		if err != nil {
			b = &Box{Name: n.Name, OfflineDays: defaultOfflineDays}
		} else if b.Enrolled != 0 || b.Retired {
			return fmt.Errorf("the name %s is taken for good: choose another, with --replaces %[1]s if it is that box restored", n.Name)
		}
		if n.Replaces != "" {
			old, err := t.box(n.Replaces)
			if err != nil {
				return err
			}
			if old.Enrolled == 0 {
				return fmt.Errorf("box %s never enrolled, so there is nothing to replace", old.Name)
			}
			o.retire(t, by, old, "replaced by "+n.Name)
			b.Replaces, b.Area, b.OfflineDays = old.Name, old.Area, old.OfflineDays
		}
		expires := t.now.Add(ticketLife)
		paper := bundle.Ticket{Office: o.key.Public(), Seed: bundle.NewSeed(), Addresses: t.settings().Addresses,
			Authority: o.trust.Authority, Expires: expires.Unix(), Currency: o.Currency.Code}
		b.Area, b.Ticket, b.Expires = cmp.Or(n.Area, b.Area, defaultArea), paper.Seed.Key().Public(), paper.Expires
		if paper.Login, err = o.trust.TicketLogin(b.Name, b.Ticket, paper.Address(), expires); err != nil {
			return err
		}
		o.save(t, b)
		t.record(by, b.Name, "issued a ticket, in area %s", b.Area)
		ticket, err = paper.Text(o.key, b.Name)
		return err
	})
	return ticket, err
}

// enrol answers a Hello with a sealed Welcome. The first key to come with a
// ticket keeps it, and may ask again if the answer was lost.
func (o *Office) enrol(s bundle.Sealed) (sealed []byte, refusal string, err error) {
	err = o.update(func(t *tx) error {
		b, err := t.box(s.Box)
		if err != nil {
			return err
		}
		var hello bundle.Hello
		err = s.Open(b.Ticket, &hello)
		void := errors.Is(err, bundle.ErrSignature)
		if void {
			err = s.Decode(&hello) // Only to address the refusal.
		}
		if err != nil {
			return err
		}
		pair, err := o.key.Pair(hello.Key)
		if err != nil {
			return err
		}
		switch {
		case void:
			refusal = "this is not the office's newest ticket for that name"
		case b.Retired:
			refusal = "the office has retired this box"
		case b.Enrolled != 0 && b.Key != hello.Key:
			refusal = "another box has used this ticket"
			t.record(byOffice, b.Name, "refused a second box that came with the ticket")
		case b.Enrolled == 0 && t.now.Unix() > b.Expires:
			refusal = "the ticket has expired"
		case b.Enrolled == 0:
			b.Key, b.Enrolled, b.Heard = hello.Key, t.now.Unix(), t.now.Unix()
			o.save(t, b)
			t.record(byOffice, b.Name, "enrolled with key %s", b.Key.Fingerprint())
		}
		welcome := bundle.Welcome{Key: hello.Key, Refusal: refusal}
		if refusal == "" {
			if welcome.Login, err = o.trust.BoxLogin(b.Name, b.Key, pair.Address()); err != nil {
				return err
			}
		}
		sealed, err = bundle.Seal(o.key, b.Name, welcome)
		return err
	})
	return sealed, refusal, err
}
