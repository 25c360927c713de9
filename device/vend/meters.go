package vend

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sts"
)

// meterFor returns a meter's record, which is empty if it was never seen.
func (b *Box) meterFor(who Actor, p Permission, meter string) (ledger.Meter, error) {
	return read(b, who, p, func(tx *store.Tx) (ledger.Meter, error) {
		name, err := b.parseMeter(meter)
		if err != nil {
			// A provider's own id stays readable after the provider is gone.
			if m, readErr := tx.Meter(strings.ToUpper(clip(meter, 20))); readErr == nil && m.Last != 0 {
				return m, nil
			}
			return ledger.Meter{}, err
		}
		return tx.Meter(name.number)
	})
}

// Meter returns a meter's record, or ErrUnknownMeter.
func (b *Box) Meter(who Actor, meter string) (ledger.Meter, error) {
	m, err := b.meterFor(who, MayLook, meter)
	if err == nil && m.Last == 0 {
		err = refuse(ErrUnknownMeter, "%s is not on record", m.Number)
	}
	return m, err
}

// KeyDue returns the key that a meter gets with its next purchase, or zero if
// it keeps its own or the box cannot tell.
func (b *Box) KeyDue(ctx context.Context, m ledger.Meter) sts.Config {
	id, _ := m.ID()
	keys, _ := b.keysFor(ctx, id)
	to, err := view(b, func(tx *store.Tx) (sts.Config, error) { return keys.due(tx, m.Config, b.Now()) })
	if err != nil || to == m.Config {
		return sts.Config{}
	}
	return to
}

// eachMeter visits the meters after a number, in short transactions, while fn returns true.
func (b *Box) eachMeter(after string, fn func(ledger.Meter) bool) error {
	for more := true; more; {
		var batch []ledger.Meter
		if err := b.store.View(func(tx *store.Tx) error {
			return tx.Meters(after+"\x00", func(m ledger.Meter) bool {
				batch = append(batch, m)
				return len(batch) < batchMax
			})
		}); err != nil {
			return err
		}
		for _, m := range batch {
			if after = m.Number; !fn(m) {
				return nil
			}
		}
		more = len(batch) == batchMax
	}
	return nil
}

// MeterQuery picks meters. Its zero value is the first page of all of them.
type MeterQuery struct {
	Text     string // Part of a number, name, organisation or address.
	HeldOnly bool
	After    string // The last number of the page before.
	Limit    int    // Default 50, at most 500.
}

// Meters returns a page of meters by number.
func (b *Box) Meters(who Actor, q MeterQuery) (page []ledger.Meter, err error) {
	if err := b.Allow(who, MayLook); err != nil {
		return nil, err
	}
	text := strings.ToLower(strings.TrimSpace(q.Text))
	number := strings.ToUpper(squeeze(text))
	if name, err := b.parseMeter(q.Text); err == nil {
		number = name.number
	}
	err = b.eachMeter(q.After, func(m ledger.Meter) bool {
		if (m.Held > 0 || !q.HeldOnly) && (strings.Contains(m.Number, number) ||
			strings.Contains(strings.ToLower(m.Name+"\n"+m.Organisation+"\n"+m.Address), text)) {
			page = append(page, m)
		}
		return len(page) < pageSize(q.Limit)
	})
	return page, err
}

// History returns a page of a meter's entries, newest first, from before an
// entry of the page before, or from the newest if before is zero.
func (b *Box) History(who Actor, meter string, before uint64, limit int) (page []ledger.Entry, err error) {
	m, err := b.Meter(who, meter)
	if err != nil {
		return nil, err
	}
	err = b.store.View(func(tx *store.Tx) error {
		return tx.History(m.Last, func(e ledger.Entry) bool {
			if before == 0 || e.Seq < before {
				page = append(page, e)
			}
			return len(page) < pageSize(limit)
		})
	})
	return page, err
}

// changeMeter records whatever change does to a meter's profile or usage, and
// nothing if it does nothing.
func (b *Box) changeMeter(tx *store.Tx, who Actor, number, action, note string, change func(*ledger.Meter) error) (ledger.Meter, error) {
	was, err := tx.Meter(number)
	if err != nil {
		return was, err
	}
	m := was
	if err := change(&m); err != nil {
		return was, err
	}
	e := ledger.Entry{Kind: ledger.KindMeter, Meter: number, Action: action, Note: note}
	if !m.Profile.Equal(was.Profile) {
		e.Profile = &m.Profile
	}
	if m.Usage != was.Usage {
		e.Usage = &m.Usage
	}
	if e.Profile == nil && e.Usage == nil {
		return m, nil
	}
	err = b.append(tx, who, &e)
	m.Last = e.Seq
	return m, err
}

// Registration is an operator's word on a meter. What is nil or empty is left as it is.
type Registration struct {
	Meter        sts.MeterID   `cbor:"1,keyasint"` // With its Config.
	Resource     *sts.Resource `cbor:"2,keyasint"`
	Name         string        `cbor:"3,keyasint,omitempty"`
	Organisation string        `cbor:"4,keyasint,omitempty"`
	Address      string        `cbor:"5,keyasint,omitempty"`
	Arrears      *money.Amount `cbor:"6,keyasint"` // Only a manager may set these two.
	Blocked      *bool         `cbor:"7,keyasint"`
}

func (r *Registration) apply(m *ledger.Meter) (err error) {
	if err := r.Meter.Config.Validate(); err != nil {
		return invalid("meter %s: %v", m.Number, err)
	}
	if m.Config.EA == r.Meter.Config.EA && !sameKey(m.Config, r.Meter.Config) {
		m.Profile = m.Moved(m.Config, r.Meter.Config)
	}
	m.Config, m.Registered = r.Meter.Config, true
	if r.Resource != nil {
		if *r.Resource > sts.TimeCurrency {
			return invalid("there is no resource %d", *r.Resource)
		}
		m.Resource = *r.Resource
	}
	for _, f := range []struct {
		what, text string
		to         *string
	}{{"name", r.Name, &m.Name}, {"organisation", r.Organisation, &m.Organisation}, {"address", r.Address, &m.Address}} {
		text, err := typed(f.what, f.text, nameRunesMax)
		if err != nil {
			return fmt.Errorf("meter %s: %w", m.Number, err)
		}
		*f.to = cmp.Or(text, *f.to)
	}
	if r.Arrears != nil {
		if *r.Arrears < 0 || *r.Arrears > amountMax {
			return invalid("the arrears of meter %s are out of range", m.Number)
		}
		m.Usage.Arrears = *r.Arrears
	}
	if r.Blocked != nil && *r.Blocked {
		m.Blocked = cmp.Or(m.Blocked, "blocked by the utility")
	} else if r.Blocked != nil {
		m.Blocked = ""
	}
	return nil
}

// Register records a meter, or corrects its record. It makes no key change:
// it says which key the meter is on.
func (b *Box) Register(who Actor, r Registration) (m ledger.Meter, err error) {
	need := MayRegister
	if r.Arrears != nil || r.Blocked != nil {
		need = MayManage
	}
	err = b.update(who, need, func(tx *store.Tx) error {
		name, err := b.parseMeter(string(r.Meter.PAN))
		if err != nil {
			return err
		}
		m, err = b.changeMeter(tx, who, name.number, "register", "", r.apply)
		return err
	})
	return m, err
}

// Block stops a meter from buying, or lets it buy again.
func (b *Box) Block(who Actor, meter string, block bool, reason string) error {
	return b.amendMeter(who, meter, map[bool]string{true: "block", false: "unblock"}[block], reason, func(m *ledger.Meter, reason string) error {
		if m.Blocked = ""; block {
			m.Blocked = reason
		}
		return nil
	})
}

// SetArrears sets what a meter owes.
func (b *Box) SetArrears(who Actor, meter string, owed money.Amount, reason string) error {
	return b.amendMeter(who, meter, "arrears", reason, func(m *ledger.Meter, _ string) error {
		if m.Usage.Arrears = owed; owed < 0 || owed > amountMax {
			return invalid("the arrears are out of range")
		}
		return nil
	})
}

func (b *Box) amendMeter(who Actor, meter, action, reason string, change func(*ledger.Meter, string) error) error {
	m, err := b.meterFor(who, MayManage, meter)
	if err != nil {
		return err
	}
	if reason, err = reasonOf(reason); err != nil {
		return err
	}
	return b.store.Update(func(tx *store.Tx) error {
		_, err := b.changeMeter(tx, who, m.Number, action, reason, func(m *ledger.Meter) error { return change(m, reason) })
		return err
	})
}
