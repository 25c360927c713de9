package office

import (
	"fmt"
	"strings"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

const (
	// defaultArea holds the boxes that were given no other.
	defaultArea = "main"
	// defaultOfflineDays is how long a new box may sell without contact.
	defaultOfflineDays = 7
	offlineDaysMax     = 366

	// grantedMax keeps sums of float far from overflow.
	grantedMax money.Amount = 1e16
)

// Box is what the office knows of one box. Times are Unix seconds.
type Box struct {
	Name string `cbor:"1,keyasint"`
	// Area groups the boxes that share customers. They are told of each other's sales.
	Area     string        `cbor:"2,keyasint"`
	Ticket   bundle.Public `cbor:"3,keyasint"`
	Expires  int64         `cbor:"4,keyasint"` // Of the ticket.
	Key      bundle.Public `cbor:"5,keyasint,omitzero"`
	Enrolled int64         `cbor:"6,keyasint,omitempty"`
	Retired  bool          `cbor:"7,keyasint,omitempty"`
	Replaces string        `cbor:"8,keyasint,omitempty"` // The box that was retired to make way for it.
	Shared   []sharedRun   `cbor:"9,keyasint,omitempty"`

	Books ledger.Books `cbor:"10,keyasint,omitzero"` // The office's own fold of the box's ledger.
	// Sold and SoldLast leave out the Shared entries, which Books includes.
	Sold     money.Amount `cbor:"31,keyasint,omitempty"`
	SoldLast money.Amount `cbor:"32,keyasint,omitempty"` // On the day of its last entry.
	Heard    int64        `cbor:"11,keyasint,omitempty"`
	Vouched  int64        `cbor:"26,keyasint,omitempty"` // When a manager last renewed its offline limit unheard.
	Reported int64        `cbor:"12,keyasint,omitempty"` // The box's own time on its newest report.
	Problem  string       `cbor:"13,keyasint,omitempty"` // Why it said that it cannot sell.
	Level    bool         `cbor:"28,keyasint,omitempty"` // The office has once had its ledger to the end.
	Renamed  bool         `cbor:"29,keyasint,omitempty"` // Its ledger has gone on under another name.
	Silent   bool         `cbor:"14,keyasint,omitempty"`
	Forked   bool         `cbor:"15,keyasint,omitempty"`
	FloatOff money.Amount `cbor:"16,keyasint,omitempty"` // Its own figure less the office's, when last compared.
	Parked   int          `cbor:"17,keyasint,omitempty"`
	GapSince int64        `cbor:"18,keyasint,omitempty"` // When the gap was found or last asked after.
	GapEnd   uint64       `cbor:"25,keyasint,omitempty"` // The last entry known to be missing.

	Granted     money.Amount `cbor:"19,keyasint,omitempty"` // All float ever granted.
	Stop        string       `cbor:"20,keyasint,omitempty"` // Why it is to stop selling.
	StopIsOwn   bool         `cbor:"30,keyasint,omitempty"` // Stop is the box's word, of orders that the office has lost.
	OfflineDays int          `cbor:"27,keyasint"`           // How long it may sell without contact.
	Serial      uint64       `cbor:"21,keyasint,omitempty"` // Of the last orders issued.
	Applied     uint64       `cbor:"22,keyasint,omitempty"` // Of the last that it obeyed.
	Pending     int          `cbor:"23,keyasint,omitempty"` // How many wait in the outbox.
	Told        told         `cbor:"24,keyasint,omitzero"`
}

// Active reports whether the box has enrolled and is not retired.
func (b *Box) Active() bool { return b.Enrolled != 0 && !b.Retired }

// State sums the box up in a word or two, and says whether that is as it should be.
func (b *Box) State() (state string, well bool) {
	switch {
	case b.Retired:
		return "retired", true
	case b.Enrolled == 0:
		return "not enrolled", false
	case b.Forked:
		return "forked", false
	case b.Stop != "" && b.Books.Control.Stopped == "":
		return "told to stop", false
	case b.Books.Control.Stopped != "":
		return "stopped", false
	case b.Silent:
		return "silent", false
	case b.GapSince != 0:
		return "gap", false
	case !b.joined():
		return "enrolling", false
	case b.Problem != "":
		return "not selling", false
	case b.Books.Float == 0:
		return "no float", false
	}
	return "selling", true
}

// Unclaimed is the float granted that the box is not yet known to have.
func (b *Box) Unclaimed() money.Amount { return max(0, b.Granted-b.claimed()) }

// joined reports whether the ledger, as far as the office has it, is under this name.
func (b *Box) joined() bool { return strings.HasPrefix(b.Books.Control.Office, b.Name+"@") }

// Float is what is left of this name's grants. What a box had before is cancelled as it enrols.
func (b *Box) Float() money.Amount {
	if !b.joined() {
		return 0
	}
	return b.Books.Float
}

// claimed is the total that the box's ledger says it was granted, under this name.
func (b *Box) claimed() money.Amount {
	if !b.joined() {
		return 0
	}
	return b.Books.Control.Granted
}

func (t *tx) box(name string) (*Box, error) {
	var b Box
	if !t.get(inBoxes, []byte(name), &b) {
		return nil, fmt.Errorf("box %.40q: %w", name, ErrNotFound)
	}
	return &b, nil
}

// save stores a box and has the dispatcher look at it.
func (o *Office) save(t *tx, b *Box) {
	t.put(inBoxes, []byte(b.Name), b)
	t.OnCommit(func() { o.due.add(b.Name) })
}

// Box returns one box.
func (o *Office) Box(name string) (b *Box, err error) {
	err = o.view(func(t *tx) error {
		b, err = t.box(name)
		return err
	})
	return b, err
}

// Boxes calls each with every box, in order of name. It must not call the office.
func (o *Office) Boxes(each func(*Box)) error {
	return o.view(func(t *tx) error {
		for _, raw := range t.scan(inBoxes, nil, nil) {
			if b := new(Box); t.decode(inBoxes, raw, b) {
				each(b)
			}
		}
		return nil
	})
}

// change alters a box that is not retired.
func (o *Office) change(name string, do func(*tx, *Box) error) error {
	return o.update(func(t *tx) error {
		b, err := t.box(name)
		if err != nil {
			return err
		}
		if b.Retired {
			return fmt.Errorf("box %s is retired", name)
		}
		if err := do(t, b); err != nil {
			return err
		}
		o.save(t, b)
		return nil
	})
}

// Grant adds to a box's float with its next orders.
func (o *Office) Grant(by, name string, amount money.Amount) error {
	return o.change(name, func(t *tx, b *Box) error {
		switch {
		case amount <= 0 || amount%bundle.WholeUnit(o.Currency) != 0:
			return fmt.Errorf("float is granted in whole %s, above zero", o.Currency.Code)
		case b.Forked:
			return errForked(b)
		}
		// A box can be ahead of an office that was put back from a backup.
		had := max(b.Granted, b.claimed())
		if amount > grantedMax-had {
			return fmt.Errorf("%s is more than a box can be granted", o.Currency.Display(amount))
		}
		b.Granted = had + amount
		t.record(by, name, "granted %s of float", o.Currency.Display(amount))
		return nil
	})
}

func errForked(b *Box) error {
	return fmt.Errorf("box %s has forked, and each copy would get the float: deal with its alert first", b.Name)
}

// Code returns the top-up code that gives a box all the float granted to it so
// far. Asking again grants nothing more.
func (o *Office) Code(name string) (string, error) {
	b, err := o.Box(name)
	switch {
	case err != nil:
		return "", err
	case !b.Active():
		return "", fmt.Errorf("box %s is retired or has not enrolled, so it can take no code", name)
	case b.Forked:
		return "", errForked(b)
	case b.Stop != "":
		return "", fmt.Errorf("box %s is to stop selling, and a code would keep it going", name)
	case b.Unclaimed() == 0:
		return "", fmt.Errorf("box %s already has all the float granted to it", name)
	case b.Unclaimed()/bundle.WholeUnit(o.Currency) > bundle.CodeStepMax:
		return "", fmt.Errorf("box %s has more float waiting than a code can carry (%d %s): use the network or a stick", name, bundle.CodeStepMax, o.Currency.Code)
	}
	pair, err := o.key.Pair(b.Key)
	return pair.Code(b.Granted, o.Currency, o.options.Now()), err
}

// Stop orders a box to stop selling. Whether or not the order reaches it, its
// offline limit is no longer renewed.
func (o *Office) Stop(by, name, why string) error {
	return o.change(name, func(t *tx, b *Box) (err error) {
		b.StopIsOwn = false
		b.Stop, err = reason(why)
		t.record(by, name, "ordered to stop selling: %s", b.Stop)
		return err
	})
}

// Resume lets a stopped box sell again.
func (o *Office) Resume(by, name string) error {
	return o.change(name, func(t *tx, b *Box) error {
		if b.Stop == "" {
			return fmt.Errorf("box %s has not been stopped", name)
		}
		b.Stop = ""
		t.record(by, name, "allowed to sell again")
		return nil
	})
}

// SetOfflineDays sets how long a box may sell without contact, whatever its own settings say.
func (o *Office) SetOfflineDays(by, name string, days int) error {
	if days < 1 || days > offlineDaysMax {
		return fmt.Errorf("a box may be offline for 1 to %d days", offlineDaysMax)
	}
	return o.change(name, func(t *tx, b *Box) error {
		b.OfflineDays = days
		t.record(by, name, "set its offline limit to %d days", days)
		return nil
	})
}

// Move puts a box in another area. It keeps the meters that it has, and gets that area's.
func (o *Office) Move(by, name, area string) error {
	return o.change(name, func(t *tx, b *Box) error {
		if b.Area != area {
			b.Area, b.Told.Read[feedListed], b.Told.Read[feedSold] = area, 0, 0
		}
		t.record(by, name, "moved to area %s", area)
		return bundle.CheckName(area)
	})
}

// Retire shuts a box out for good. Its history stays.
func (o *Office) Retire(by, name, why string) error {
	return o.change(name, func(t *tx, b *Box) error {
		why, err := reason(why)
		o.retire(t, by, b, why)
		return err
	})
}

func (o *Office) retire(t *tx, by string, b *Box, why string) {
	b.Retired = true
	o.save(t, b)
	t.record(by, b.Name, "retired: %s", why)
	for _, kind := range []AlertKind{AlertSilent, AlertGap, AlertFork} {
		t.close(alertKey(kind, b.Name, ""), by, "the box was retired")
	}
	t.OnCommit(o.due.revoke)
}

// title is how a box's ledger names its enrolment.
func (o *Office) title(b *Box) string { return bundle.Title(o.key.Public(), b.Name) }
