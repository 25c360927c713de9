package ledger

import (
	"fmt"
	"slices"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

// earlierMax bounds the old keys remembered for one meter.
const earlierMax = 8

// Profile is what the box has been told about a meter.
type Profile struct {
	Config       sts.Config   `cbor:"1,keyasint,omitzero"`
	Earlier      []sts.Config `cbor:"2,keyasint,omitempty"` // Keys it has left, newest first.
	Resource     sts.Resource `cbor:"3,keyasint,omitempty"`
	Registered   bool         `cbor:"4,keyasint,omitempty"` // An operator vouched for it; else it was only seen.
	Name         string       `cbor:"5,keyasint,omitempty"`
	Organisation string       `cbor:"6,keyasint,omitempty"`
	Address      string       `cbor:"7,keyasint,omitempty"`
	Blocked      string       `cbor:"8,keyasint,omitempty"` // Why it may not buy; empty if it may.
}

// Equal reports whether two profiles say the same.
func (p Profile) Equal(q Profile) bool {
	return p.Config == q.Config && slices.Equal(p.Earlier, q.Earlier) && p.Resource == q.Resource &&
		p.Registered == q.Registered && p.Name == q.Name && p.Organisation == q.Organisation &&
		p.Address == q.Address && p.Blocked == q.Blocked
}

// Moved returns the profile after the meter left one key for another.
func (p Profile) Moved(from, to sts.Config) Profile {
	var earlier []sts.Config
	for _, c := range slices.Concat([]sts.Config{from, p.Config}, p.Earlier) {
		if !c.IsZero() && c != to && !slices.Contains(earlier, c) && len(earlier) < earlierMax {
			earlier = append(earlier, c)
		}
	}
	p.Config, p.Earlier = to, earlier
	return p
}

// Meter is the fold of one meter's entries.
type Meter struct {
	Number   string `cbor:"1,keyasint"` // The DRN, or a provider's own id.
	Profile  `cbor:"2,keyasint"`
	Usage    tariff.Usage `cbor:"3,keyasint,omitzero"`
	Held     money.Amount `cbor:"4,keyasint,omitempty"`
	LastTID  Minute       `cbor:"5,keyasint,omitempty"` // The highest it was given.
	Last     uint64       `cbor:"6,keyasint,omitempty"` // Its newest entry; zero for a meter never seen.
	LastSale uint64       `cbor:"7,keyasint,omitempty"` // The entry of its newest completed sale.
}

// ID returns the meter's STS identity, or false for a provider's own id.
func (m *Meter) ID() (sts.MeterID, bool) {
	id, err := sts.ParseMeterID(m.Number)
	id.Config = m.Config
	return id, err == nil
}

// Equal reports whether two folds agree.
func (m *Meter) Equal(n *Meter) bool {
	return m.Number == n.Number && m.Profile.Equal(n.Profile) && m.Usage == n.Usage && m.Held == n.Held &&
		m.LastTID == n.LastTID && m.Last == n.Last && m.LastSale == n.LastSale
}

// Apply folds in the meter's next entry.
func (m *Meter) Apply(e *Entry) error {
	if e.MeterPrev != m.Last {
		return broken(e, "follows entry %d of meter %s, whose last is %d", e.MeterPrev, e.Meter, m.Last)
	}
	if m.Held+e.Held < 0 {
		return broken(e, "spends more than the %d held for meter %s", m.Held, e.Meter)
	}
	m.Number, m.Last = e.Meter, e.Seq
	m.Held += e.Held
	if e.Profile != nil {
		m.Profile = *e.Profile
	}
	if e.Usage != nil {
		m.Usage = *e.Usage
	}
	if e.Sale != nil {
		for _, t := range e.Sale.Tokens {
			m.LastTID = max(m.LastTID, t.Minute)
		}
	}
	if e.Kind == KindSale && e.Issues() {
		m.LastSale = e.Seq
	}
	return nil
}

func broken(e *Entry, format string, args ...any) error {
	return fmt.Errorf("%w: entry %d %s", ErrBroken, e.Seq, fmt.Sprintf(format, args...))
}
