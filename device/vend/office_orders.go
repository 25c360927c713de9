package vend

import (
	"cmp"
	"errors"
	"slices"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

// ActionOrderSkipped marks an entry that says which part of its orders the box could not use.
const ActionOrderSkipped = "order-skipped"

// Orders is one instruction from the head office. Its CBOR keys are a wire format.
type Orders struct {
	Serial uint64 `cbor:"1,keyasint"`
	// After is the serial number of the orders before, so none can be left out.
	After uint64 `cbor:"2,keyasint,omitempty"`
	// Seen is the last of the box's entries that the figures in Meters include.
	Seen uint64 `cbor:"3,keyasint,omitempty"`

	Contact    int64        `cbor:"4,keyasint,omitempty"` // The Unix time from which days offline count.
	OfflineMax int64        `cbor:"5,keyasint,omitempty"` // In seconds. Zero leaves it to the box's settings.
	Granted    money.Amount `cbor:"6,keyasint,omitempty"` // All the float ever granted to the box.
	Stop       string       `cbor:"7,keyasint,omitempty"` // Why it must not sell; empty if it may.

	Tariffs   []byte       `cbor:"8,keyasint,omitempty"` // A tariff file to add.
	Campaigns *[]Campaign  `cbor:"9,keyasint,omitempty"` // If not nil, these replace the box's.
	Meters    []MeterOrder `cbor:"10,keyasint,omitempty"`
}

// MeterOrder is what the office knows of a meter. What is nil or empty is left as it is.
type MeterOrder struct {
	Number       string        `cbor:"1,keyasint"`
	Config       sts.Config    `cbor:"2,keyasint,omitzero"`
	Resource     *sts.Resource `cbor:"3,keyasint,omitempty"`
	Name         string        `cbor:"4,keyasint,omitempty"`
	Organisation string        `cbor:"5,keyasint,omitempty"`
	Address      string        `cbor:"6,keyasint,omitempty"`
	Blocked      *string       `cbor:"7,keyasint,omitempty"` // Why; empty to let it buy.
	Arrears      *money.Amount `cbor:"8,keyasint,omitempty"`
	// Usage is the meter's at all boxes together, without its arrears.
	Usage tariff.Usage `cbor:"9,keyasint,omitzero"`
}

// ApplyOrders obeys orders whose signature the caller has verified, in one
// commit. A part that the box cannot use is noted in the ledger and passed
// over, since to refuse the whole would hold up every later order, a stop too.
func (b *Box) ApplyOrders(o *Orders) error {
	return b.store.Update(func(tx *store.Tx) error {
		books, err := tx.Books()
		switch c := books.Control; {
		case err != nil:
			return err
		case c.Office == "":
			return ErrNotEnrolled
		case c.Rejoin:
			return errRejoin
		case o.Serial <= c.Serial:
			return ErrOrdersOld
		case o.After != c.Serial:
			return ErrOrdersEarly
		}
		e := b.granting(&books, o.Granted, o.Contact)
		e.Action = "orders"
		e.Control.Serial, e.Control.OfflineMax, e.Control.Stopped = o.Serial, o.OfflineMax, clip(o.Stop, noteRunesMax)
		if err := b.append(tx, headOffice, &e); err != nil {
			return err
		}
		skipping := func(what string, err error) error {
			if errors.Is(err, ErrInvalid) {
				return b.act(tx, headOffice, ActionOrderSkipped, "%s: %v", what, err)
			}
			return err
		}
		if o.Tariffs != nil {
			_, err := b.putTariffs(tx, headOffice, o.Tariffs)
			if err := skipping("tariffs", err); err != nil {
				return err
			}
		}
		if o.Campaigns != nil {
			if err := skipping("campaigns", b.replaceCampaigns(tx, *o.Campaigns)); err != nil {
				return err
			}
		}
		byNumber := func(x, y MeterOrder) int { return cmp.Compare(x.Number, y.Number) }
		for _, m := range slices.SortedFunc(slices.Values(o.Meters), byNumber) {
			if err := skipping("meter "+m.Number, b.orderMeter(tx, m, o.Seen)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (b *Box) replaceCampaigns(tx *store.Tx, all []Campaign) error {
	if err := cmp.Or(campaigns.Clear(tx), b.act(tx, headOffice, "campaigns-replaced", "%d from the office", len(all))); err != nil {
		return err
	}
	for _, c := range all {
		if err := b.putCampaign(tx, headOffice, c); err != nil {
			return err
		}
	}
	return nil
}

// orderMeter takes the office's word on a meter, brought up to date with what
// this box has done since the office last heard from it.
func (b *Box) orderMeter(tx *store.Tx, o MeterOrder, seen uint64) error {
	_, err := b.changeMeter(tx, headOffice, o.Number, "", "", func(m *ledger.Meter) error {
		var recovered money.Amount
		var moved bool
		if err := tx.History(m.Last, func(e ledger.Entry) bool {
			if e.Seq > seen && e.Issues() && e.Sale.Online == nil {
				recovered += e.Sale.Sum(tariff.Arrears)
				moved = moved || !e.Sale.From.IsZero()
				if e.Usage != nil && e.Usage.Month == o.Usage.Month && e.Sale.Resource == m.Resource {
					o.Usage.Bought += e.Sale.Units(ledger.TokenCredit)
				}
			}
			return e.Seq > seen
		}); err != nil {
			return err
		}
		if !o.Config.IsZero() {
			r := Registration{Meter: sts.MeterID{Config: o.Config}, Resource: o.Resource,
				Name: clip(o.Name, nameRunesMax), Organisation: clip(o.Organisation, nameRunesMax), Address: clip(o.Address, nameRunesMax)}
			if moved {
				r.Meter.Config = m.Config
			}
			if err := r.apply(m); err != nil {
				return err
			}
		}
		if o.Blocked != nil {
			m.Blocked = clip(*o.Blocked, noteRunesMax)
		}
		if o.Arrears != nil {
			m.Usage.Arrears = min(max(0, *o.Arrears-recovered), amountMax)
		}
		m.Usage = furthest(m.Usage, o.Usage)
		return nil
	})
	return err
}

// furthest joins two views of a meter's usage. Nothing in it goes back.
func furthest(ours, theirs tariff.Usage) tariff.Usage {
	if theirs.Month > ours.Month {
		ours.Month, ours.Bought, ours.Rounded = theirs.Month, 0, 0
	}
	if theirs.Month == ours.Month {
		ours.Bought = max(ours.Bought, theirs.Bought)
	}
	if theirs.ChargedTo > ours.ChargedTo {
		ours.ChargedTo, ours.ChargesOwed = theirs.ChargedTo, theirs.ChargesOwed
	} else if theirs.ChargedTo == ours.ChargedTo {
		ours.ChargesOwed = min(ours.ChargesOwed, theirs.ChargesOwed)
	}
	ours.FreeMonth = max(ours.FreeMonth, theirs.FreeMonth)
	return ours
}
