package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

// Visit is what a stick brought and what it takes away.
type Visit struct {
	Enrolled bool   // It brought the office's answer to the ticket.
	Orders   int    // How many were obeyed, not counting those had before.
	Entries  uint64 // How many it takes to the office.
	File     string // Where those are, once they are written.
}

// Stick obeys the orders that the office left for this box in dir, then leaves
// there all that the office has not signed for. It does the second even if the
// first fails. Other boxes' files are left alone, so one stick serves a round.
func (a *Agent) Stick(ctx context.Context, dir string) (v Visit, err error) {
	member, joining, err := a.identities()
	id := cmp.Or(joining, member)
	if id == nil {
		return v, cmp.Or(err, vend.ErrNotEnrolled)
	}
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return v, fmt.Errorf("%w: %s is not a folder; is the stick mounted?", vend.ErrInvalid, dir)
	}
	path := filepath.Join(dir, id.Name+bundle.ToBox)
	if err = a.readStick(path, &v); err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	member, joining, err2 := a.identities()
	v.Enrolled = id.Ticket != (bundle.Seed{}) && joining == nil && member != nil && member.Name == id.Name
	if id = cmp.Or(joining, member); id != nil {
		err2 = a.writeStick(ctx, dir, id, joining != nil, &v)
	}
	return v, errors.Join(err, err2)
}

func (a *Agent) readStick(path string, v *Visit) error {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer f.Close()
	for sealed, err := range bundle.Read(f) {
		if err == nil && sealed.Kind == bundle.KindWelcome {
			err = a.welcome(sealed)
		} else if err == nil {
			if err = a.obey(sealed); err == nil {
				v.Orders++
			}
		}
		if err != nil && !errors.Is(err, vend.ErrOrdersOld) {
			return err
		}
	}
	return nil
}

func (a *Agent) writeStick(ctx context.Context, dir string, id *identity, joining bool, v *Visit) error {
	problem := a.problem(ctx)
	c, err := a.cursor()
	books, err2 := a.box.Books()
	if err := cmp.Or(err, err2); err != nil {
		return err
	}
	key, path := id.Seed.Key(), filepath.Join(dir, id.Name+bundle.ToOffice)
	var entries uint64
	err = bundle.WriteFile(path, func(yield func([]byte, error) bool) {
		after := c.Seen
		if joining {
			if after = 0; !yield(id.hello()) {
				return
			}
		}
		for more := true; more; more = after < books.Seq {
			p, err := a.pack(id, key, &books, after, problem)
			if err = cmp.Or(err, ctx.Err()); err != nil {
				yield(nil, err)
				return
			}
			if after, entries = p.last, entries+p.last-p.after; !yield(p.sealed, nil) {
				return
			}
		}
	})
	if err == nil {
		v.File, v.Entries = path, entries
	}
	return err
}
