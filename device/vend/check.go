package vend

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/sts"
)

// Finding is the likeliest reason for a meter to refuse a token.
type Finding string

// The findings.
const (
	FindingGood     Finding = "good"      // Made under the meter's key: it is used, old, or the meter is not on that key.
	FindingOtherKey Finding = "other-key" // Made for this meter under a key that it is not on.
	FindingForeign  Finding = "foreign"   // Mistyped, or another meter's.
	FindingTest     Finding = "test"      // A test token, which any meter takes.
	FindingNoKey    Finding = "no-key"    // The box has no key to check it with.
)

// Verdict answers "why was this token refused?".
type Verdict struct {
	Finding Finding
	Genuine bool
	Config  sts.Config  // The key that decodes it.
	Decoded sts.Decoded // Valid if Genuine.
	Time    time.Time   // Of its TID; zero if it has none.
	What    string      // Such as "credit of 25.6 kWh".
	// Issued is the entry in which this box gave it to this meter. A genuine
	// token without one came from elsewhere, or was sold off the books.
	Issued *ledger.Entry
	Advice string // In English, for the technician.
}

// CheckToken decodes a token under the meter's key, its earlier keys and the
// other revisions of its supply group, and looks for it in the ledger.
func (b *Box) CheckToken(ctx context.Context, who Actor, meter, digits string) (v Verdict, err error) {
	m, err := b.meterFor(who, MayEngineer, meter)
	if err != nil {
		return v, err
	}
	token, err := sts.ParseToken(digits)
	if err != nil {
		return v, invalid("%v", err)
	}
	newer := 0 // Tokens with a TID that the meter was given after this one.
	if err := b.store.View(func(tx *store.Tx) error {
		return tx.History(m.Last, func(e ledger.Entry) bool {
			if e.Sale == nil {
				return true
			}
			if slices.ContainsFunc(e.Sale.Tokens, func(t ledger.Token) bool { return t.Digits == token.String() }) {
				v.Issued = &e
				return false
			}
			if slices.ContainsFunc(e.Sale.Tokens, func(t ledger.Token) bool { return t.Minute != 0 }) {
				newer++
			}
			return true
		})
	}); err != nil {
		return v, err
	}
	name, _ := b.parseMeter(meter)
	id := name.on(&m, who.Door)
	if err := b.decode(ctx, &v, id, slices.Concat([]sts.Config{id.Config, name.id.Config, m.Config}, m.Earlier), token); err != nil {
		return v, err
	}
	v.Advice = v.advice(id.Config, newer, b.Location())
	return v, nil
}

func (b *Box) decode(ctx context.Context, v *Verdict, id sts.MeterID, configs []sts.Config, token sts.Token) (err error) {
	if token.Class() == 1 {
		v.Finding = FindingForeign
		if v.Decoded, err = sts.DecodeTest(token); err == nil {
			v.Finding, v.Genuine, v.What = FindingTest, true, fmt.Sprintf("test or display, control %#x", v.Decoded.Control)
		}
		return nil
	}
	v.Finding = FindingNoKey
	if b.opts.Module == nil || id.PAN == "" {
		return nil
	}
	keys, err := b.keyring(ctx)
	if err != nil {
		return err
	}
	current := id.Config
	for _, key := range keys {
		if sibling := current; key.SGC == current.SGC {
			sibling.KRN = key.KRN
			configs = append(configs, sibling)
		}
	}
	for i, c := range configs {
		key, held := keys.find(c.Key())
		if !held || slices.Contains(configs[:i], c) || c.EA == sts.EA11 && key.DKGA != sts.DKGA04 {
			continue
		}
		id.Config, v.Finding = c, FindingForeign
		decoded, err := b.opts.Module.Verify(ctx, id, token)
		if errors.Is(err, hsm.ErrNotGenuine) {
			continue
		} else if err != nil {
			return moduleFailed(err)
		}
		v.Genuine, v.Config, v.Decoded, v.Finding = true, c, decoded, FindingOtherKey
		if sameKey(c, current) {
			v.Finding = FindingGood
		}
		v.describe(key.BaseDate)
		break
	}
	return nil
}

func (v *Verdict) describe(base sts.BaseDate) {
	d := v.Decoded
	switch {
	case v.isKeyChange():
		v.What = "one token of a key change set"
		return
	case d.Class == 0:
		r := sts.Resource(d.Subclass)
		v.What = fmt.Sprintf("%s credit of %s %s", r, tariff.Units(d.Amount.Value().Int64()).Format(r), r.Unit())
	default:
		f := sts.Function(d.Subclass)
		v.What = DescribeSetting(f, f.Decode(d.Amount))
	}
	v.Time = base.Time(d.TID)
}

func (v *Verdict) isKeyChange() bool {
	return v.Decoded.Class == 2 && slices.Contains([]uint8{3, 4, 8, 9}, v.Decoded.Subclass)
}

// meterMemory is how many TIDs the least of meters remembers.
const meterMemory = 50

func (v *Verdict) advice(current sts.Config, newer int, loc *time.Location) string {
	var text string
	switch {
	case v.Finding == FindingTest:
		return "Any meter with a number of this length takes this token, again and again."
	case v.Finding == FindingNoKey:
		text = "This box holds no key for the meter, so it cannot decode the token."
	case v.Finding == FindingForeign:
		text = "It is not a token for this meter under any key known for it. Check each digit, and the meter number on the slip."
	case v.isKeyChange():
		text = fmt.Sprintf("It moves the meter away from key %s, TI %02d. Enter the whole set, in order, without a pause. A meter that has already moved refuses it.", v.Config.Key(), uint8(v.Config.TI))
	case v.Finding == FindingOtherKey:
		text = fmt.Sprintf("It was made under key %s, TI %02d, but the meter is recorded on key %s, TI %02d. A token from before a key change no longer works and must be replaced.",
			v.Config.Key(), uint8(v.Config.TI), current.Key(), uint8(current.TI))
	case v.Issued != nil && newer >= meterMemory:
		text = fmt.Sprintf("It is good, but %d later tokens have been issued, so the meter refuses it as old if not as used.", newer)
	default:
		text = "It is good for the key on record. Either it has been entered already, or the meter is not on that key: if its key change was never entered, issue one from the old key."
	}
	switch {
	case v.Issued != nil:
		return fmt.Sprintf("%s This box issued it on %s, receipt %d.", text, v.Issued.Time().In(loc).Format("2006-01-02 15:04"), v.Issued.Receipt)
	case v.Genuine:
		return text + " This box did not issue it: it came from another vendor or was sold off the books."
	}
	return text + " This box did not issue it to this meter."
}
