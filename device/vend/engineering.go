package vend

import (
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/sts"
)

// Visit says which meter an engineering token is for, and why.
type Visit struct {
	ID     string // As Order.ID.
	Meter  string // As Order.Meter.
	Reason string
}

// KeyRef is the part of a meter's configuration that a key change can alter.
type KeyRef struct {
	sts.KeyID
	TI sts.TI
}

func (k *KeyRef) String() string {
	if k == nil {
		return "-"
	}
	return fmt.Sprintf("%06d/%d/%02d", uint32(k.SGC), uint8(k.KRN), uint8(k.TI))
}

func (k *KeyRef) apply(c sts.Config) sts.Config {
	if k != nil {
		c.SGC, c.KRN, c.TI = k.SGC, k.KRN, k.TI
	}
	return c
}

// ErrSameKey is returned for a key change that would change nothing.
var ErrSameKey = fmt.Errorf("%w: the meter is already on that key", ErrConflict)

// engineer runs begin once for a visit's id.
func (b *Box) engineer(ctx context.Context, who Actor, v Visit, terms string, begin func(*deal) (ledger.Entry, error)) (r Result, err error) {
	if err := b.Allow(who, MayEngineer); err != nil {
		return r, err
	}
	d := &deal{who: who, kind: ledger.KindEngineering}
	if d.name, err = b.parseMeter(v.Meter); err != nil {
		return r, err
	}
	if d.note, err = reasonOf(v.Reason); err != nil {
		return r, err
	}
	if d.order.ID, err = saleID(v.ID); err != nil {
		return r, err
	}
	d.terms = digest(terms + "|" + d.name.number)
	return b.once(ctx, d.order.ID, d.terms, func() (ledger.Entry, error) {
		if err := b.store.Writable(); err != nil {
			return ledger.Entry{}, err
		}
		return begin(d)
	})
}

// site is a meter as it stands when its engineering tokens are made.
type site struct {
	meter ledger.Meter
	id    sts.MeterID
	now   time.Time
}

// onSite makes engineering tokens for a meter: choose reads what it needs,
// issue asks the module, and the entry is committed if the meter is unchanged.
func (b *Box) onSite(ctx context.Context, d *deal, choose func(*store.Tx, *ledger.Books, *site) error,
	issue func(context.Context, *site, *ledger.Entry) error,
) (ledger.Entry, error) {
	return b.withMeter(ctx, d.name.number, func(ctx context.Context) (ledger.Entry, error) {
		var at site
		if err := b.store.View(func(tx *store.Tx) error {
			books, err := tx.Books()
			if err != nil {
				return err
			}
			if at.now, err = b.mayIssue(&books); err != nil {
				return err
			}
			if at.meter, err = tx.Meter(d.name.number); err != nil {
				return err
			}
			at.id = d.name.on(&at.meter, d.who.Door)
			return choose(tx, &books, &at)
		}); err != nil {
			return ledger.Entry{}, err
		}
		s := d.sale()
		s.State, s.Config, s.Resource, s.Customer = ledger.Done, at.id.Config, at.meter.Resource, at.meter.Name
		e := d.entry(s)
		if err := issue(ctx, &at, &e); err != nil {
			return e, err
		}
		err := b.store.Update(func(tx *store.Tx) error {
			if err := unchanged(tx, &at.meter); err != nil {
				return err
			}
			return b.record(tx, d, &e)
		})
		return e, err
	})
}

func (at *site) known() error {
	if at.id.PAN == "" || at.id.Config.IsZero() {
		return refuse(ErrUnknownMeter, "the key of %s is not on record: use its card or its 35-digit IDRecord, or register it", at.meter.Number)
	}
	return nil
}

// Manage makes a management token, such as clear tamper or a power limit in watts.
func (b *Box) Manage(ctx context.Context, who Actor, v Visit, f sts.Function, value int64) (Result, error) {
	return b.engineer(ctx, who, v, fmt.Sprintf("manage|%d|%d", uint8(f), value), func(d *deal) (e ledger.Entry, err error) {
		amount, err := f.Encode(value)
		if err != nil {
			return e, invalid("%v", err)
		}
		keys, err := b.keyring(ctx)
		if err != nil {
			return e, err
		}
		var minutes []ledger.Minute
		var tid sts.TID
		return b.onSite(ctx, d, func(tx *store.Tx, books *ledger.Books, at *site) (err error) {
			if err := at.known(); err != nil {
				return err
			}
			key, held := keys.find(at.id.Config.Key())
			if !held {
				return refuse(ErrNoKey, "the security module does not hold key %s", at.id.Config.Key())
			}
			if minutes, err = nextMinutes(tx, books, &at.meter, at.now, 1); err != nil {
				return err
			}
			if tid, err = key.TID(minutes[0].Time()); err != nil {
				return refuse(ErrKeyChangeDue, "key %s: %v", key.KeyID, err)
			}
			return nil
		}, func(ctx context.Context, at *site, e *ledger.Entry) error {
			token, err := b.opts.Module.Manage(ctx, at.id, f, amount, tid)
			if err != nil {
				return moduleFailed(err)
			}
			e.Action, e.Sale.Function, e.Sale.Value = f.String(), f, f.Decode(amount)
			e.Sale.Tokens = []ledger.Token{{Kind: ledger.TokenManage, Digits: token.String(), Minute: minutes[0]}}
			e.Profile = seen(&at.meter, at.id, at.id.Config, at.meter.Resource)
			return nil
		})
	})
}

// DescribeSetting says what a management token does: "power limit: 4600 W".
func DescribeSetting(f sts.Function, value int64) string {
	name := strings.ReplaceAll(f.String(), "-", " ")
	switch {
	case f == sts.ClearTamper:
		return name
	case f == sts.ClearCredit && value == sts.AllRegisters:
		return name + ": all of it"
	case f == sts.ClearCredit && value <= int64(sts.TimeCurrency):
		return fmt.Sprintf("%s: %s", name, sts.Resource(value))
	case f == sts.PowerLimit || f == sts.PhaseLimit:
		return fmt.Sprintf("%s: %d W", name, value)
	}
	return fmt.Sprintf("%s: %d", name, value)
}

// ParseTestControl reads a test token's control field: in decimal as at the
// keypad, in hexadecimal after 0x, or empty for every test.
func ParseTestControl(text string) (uint64, error) {
	if text == "" {
		return math.MaxUint64, nil
	}
	base := 10
	digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x")
	if isHex {
		base = 16
	}
	control, err := strconv.ParseUint(digits, base, 36)
	if err != nil {
		return 0, invalid("the control field is a number of up to 36 bits, such as 16 or 0x10")
	}
	return control, nil
}

// TestToken makes a test or display token, which needs no key. Each bit of
// control asks for one test, and all ones for every test.
func (b *Box) TestToken(ctx context.Context, who Actor, v Visit, control uint64) (Result, error) {
	return b.engineer(ctx, who, v, fmt.Sprintf("test|%d", control), func(d *deal) (e ledger.Entry, err error) {
		token, err := sts.TestToken(sts.DRN(d.name.number), control)
		if err != nil || !d.name.isSTS() {
			return e, invalid("a test token needs an STS meter number and a control field: %v", err)
		}
		decoded, err := sts.DecodeTest(token)
		if err != nil {
			return e, err
		}
		s := d.sale()
		s.State, s.Value = ledger.Done, int64(decoded.Control)
		s.Tokens = []ledger.Token{{Kind: ledger.TokenTest, Digits: token.String()}}
		e = d.entry(s)
		e.Action = "test"
		err = b.store.Update(func(tx *store.Tx) error { return b.record(tx, d, &e) })
		return e, err
	})
}

// KeyChange makes the tokens that move a meter from one key to another. A nil
// from is the key on record. A nil to is the key on record, or the one that it
// is due to move to, so stating only from mends a meter that never took its
// last key change. With both nil, a meter that is sold online gets its
// provider's tokens.
func (b *Box) KeyChange(ctx context.Context, who Actor, v Visit, from, to *KeyRef) (Result, error) {
	return b.engineer(ctx, who, v, fmt.Sprintf("keychange|%s|%s", from, to), func(d *deal) (e ledger.Entry, err error) {
		if from == nil && to == nil {
			meter, err := view(b, func(tx *store.Tx) (ledger.Meter, error) { return tx.Meter(d.name.number) })
			if err != nil {
				return e, err
			}
			if d.target, err = b.routeKnown(ctx, who, d.name, meter); err != nil {
				return e, err
			}
			if d.online != nil {
				return b.beginOnlineKeyChange(d)
			}
		}
		keys, err := b.keyring(ctx)
		if err != nil {
			return e, err
		}
		var next sts.Config
		return b.onSite(ctx, d, func(tx *store.Tx, _ *ledger.Books, at *site) (err error) {
			if err := at.known(); err != nil {
				return err
			}
			if next = to.apply(at.id.Config); to == nil {
				if at.meter.Registered && at.meter.Config.EA == next.EA {
					next = at.meter.Config
				}
				if next, err = keys.due(tx, next, at.now); err != nil {
					return err
				}
			}
			at.id.Config = from.apply(at.id.Config)
			return keys.checkMove(at.id.Config, next, at.now)
		}, func(ctx context.Context, at *site, e *ledger.Entry) (err error) {
			e.Action, e.Sale.From, e.Sale.Config = "key-change", at.id.Config, next
			moved := at.meter.Moved(at.id.Config, next)
			e.Profile = &moved
			e.Sale.Tokens, err = b.keyChangeTokens(ctx, at.id, next)
			return err
		})
	})
}

func (k keyring) checkMove(from, to sts.Config, now time.Time) error {
	var attrs [2]sts.KeyAttrs
	for i, c := range []sts.Config{from, to} {
		if err := c.Validate(); err != nil {
			return invalid("%v", err)
		}
		var held bool
		if attrs[i], held = k.find(c.Key()); !held {
			return refuse(ErrNoKey, "the security module does not hold key %s", c.Key())
		}
	}
	if sameKey(from, to) {
		return ErrSameKey
	}
	return checkKeys(attrs[0], attrs[1], now)
}

// checkKeys refuses a move that would leave a meter unable to take any token.
func checkKeys(from, to sts.KeyAttrs, now time.Time) error {
	if _, err := to.TID(now); err != nil {
		return refuse(ErrNoKey, "no meter can move to key %s: %v", to.KeyID, err)
	}
	if to.BaseDate < from.BaseDate {
		return invalid("no meter can move back from base date %d to %d", from.BaseDate, to.BaseDate)
	}
	return nil
}

func (b *Box) beginOnlineKeyChange(d *deal) (e ledger.Entry, err error) {
	if !b.opts.Provider.Supports(JobKeyChange) {
		return e, refuse(ErrUnsupported, "its provider makes no key change tokens")
	}
	s := d.sale()
	s.Config, s.Online = d.online.Config, &ledger.Online{Provider: b.opts.Provider.Name()}
	err = b.store.Update(func(tx *store.Tx) error {
		e, err = b.pend(tx, d, s, ServiceProvider, JobKeyChange)
		return err
	})
	return e, err
}
