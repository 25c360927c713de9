package vend

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/sts"
)

// meterName is a meter as a caller named it.
type meterName struct {
	number string
	id     sts.MeterID // Zero for a provider's own id.
}

// A provider's own id is up to 20 letters and digits. Digits alone count only
// at lengths that no STS number or bank card has, so that a mistyped meter
// number is caught here and a card number never leaves the box.
var (
	providerID = regexp.MustCompile(`^[A-Z0-9]{1,20}$`)
	stsLike    = regexp.MustCompile(`[0-9]{13}|^[0-9]{11}$`)
)

func (b *Box) parseMeter(s string) (meterName, error) {
	id, err := sts.ParseMeterID(s)
	if err == nil {
		return meterName{string(id.PAN.DRN()), id}, nil
	}
	if own := strings.ToUpper(squeeze(s)); b.opts.Provider != nil && providerID.MatchString(own) && !stsLike.MatchString(own) {
		return meterName{number: own}, nil
	}
	return meterName{}, err
}

func (n meterName) isSTS() bool { return n.id.PAN != "" }

// String gives a form that parseMeter reads back.
func (n meterName) String() string {
	if n.id.Config.IsZero() {
		return n.number
	}
	return n.id.IDRecord()
}

// on returns the meter's identity with the key that it is believed to be on.
// A card is printed once and never updated, so the record wins over a key that
// the meter is known to have left, and at the keypad over any card for a
// registered meter. A program that states a key otherwise gets that key.
func (n meterName) on(m *ledger.Meter, door ledger.Door) sts.MeterID {
	id, shown := n.id, n.id.Config
	if shown.IsZero() || slices.ContainsFunc(m.Earlier, func(c sts.Config) bool { return sameKey(c, shown) }) ||
		m.Registered && door == ledger.DoorKeypad && m.Config.EA == shown.EA {
		id.Config = m.Config
	}
	return id
}

// sameKey reports whether two configurations give one decoder key.
func sameKey(a, b sts.Config) bool { a.TCT = b.TCT; return a == b }

// target is a meter, and who makes its tokens.
type target struct {
	name   meterName
	keys   keyring      // Set when the box does.
	online *OnlineMeter // Set when the provider does.
}

// route applies the one rule: the box vends when it holds the meter's key, and
// the provider otherwise. A module that cannot say which keys it holds stops
// the sale rather than sending it upstream.
func (b *Box) route(ctx context.Context, who Actor, name meterName) (target, error) {
	meter, err := view(b, func(tx *store.Tx) (ledger.Meter, error) { return tx.Meter(name.number) })
	if err != nil {
		return target{}, err
	}
	if meter.Blocked != "" {
		return target{}, blocked(&meter)
	}
	return b.routeKnown(ctx, who, name, meter)
}

// routeKnown is route for a meter that may be blocked, which a technician still serves.
func (b *Box) routeKnown(ctx context.Context, who Actor, name meterName, meter ledger.Meter) (target, error) {
	id := name.on(&meter, who.Door)
	keys, err := b.keysFor(ctx, id)
	if keys != nil || err != nil {
		return target{name: name, keys: keys}, err
	}
	why := refuse(ErrUnknownMeter, "%s is not on record: use its card or its 35-digit IDRecord, or register it", name.number)
	if name.isSTS() && !id.Config.IsZero() {
		why = refuse(ErrNoKey, "meter %s is on key %s, which the security module does not hold", name.number, id.Config.Key())
	}
	if !name.isSTS() {
		why = refuse(ErrUnknownMeter, "%s is no STS meter number, which has 11 or 13 digits: check it", name.number)
	}
	if b.opts.Provider == nil {
		return target{}, why
	}
	found, err := b.opts.Provider.Lookup(ctx, MeterRef{Number: name.number, ID: id})
	if errors.Is(err, ErrUnknownMeter) {
		return target{}, fmt.Errorf("%w (the online provider does not know it either)", why)
	} else if errors.Is(err, ErrOffline) && meter.Last == 0 && id.Config.IsZero() {
		// Nothing says that it is the provider's, and it may only be mistyped.
		return target{}, fmt.Errorf("%s, and the online provider cannot be asked: %w", why.Error(), err)
	} else if err != nil {
		return target{}, fmt.Errorf("meter %s is sold online: %w", name.number, err)
	}
	if meter, err = b.learn(who, name, found); err != nil {
		return target{}, err
	}
	if keys, err = b.keysFor(ctx, name.on(&meter, who.Door)); keys != nil || err != nil {
		return target{name: name, keys: keys}, err
	}
	return target{name: name, online: &found}, nil
}

// keysFor returns the module's keys if the meter's is among them.
func (b *Box) keysFor(ctx context.Context, id sts.MeterID) (keyring, error) {
	if b.opts.Module == nil || id.PAN == "" || id.Config.IsZero() {
		return nil, nil
	}
	keys, err := b.keyring(ctx)
	if _, held := keys.find(id.Config.Key()); !held {
		return nil, err
	}
	return keys, nil
}

func blocked(m *ledger.Meter) error { return refuse(ErrBlocked, "%s: %s", m.Number, m.Blocked) }

// seen returns the profile after the box has made tokens for id, moving it to
// the key to. It is nil if nothing changes. A registered meter changes only by
// a key change from the key on record.
func seen(m *ledger.Meter, id sts.MeterID, to sts.Config, r sts.Resource) *ledger.Profile {
	p := m.Profile
	switch {
	case p.Registered && !sameKey(p.Config, id.Config):
	case to != id.Config:
		p = p.Moved(id.Config, to)
	case !p.Registered:
		p.Config = id.Config
	}
	if !p.Registered {
		p.Resource = r
	}
	if p.Equal(m.Profile) {
		return nil
	}
	return &p
}
