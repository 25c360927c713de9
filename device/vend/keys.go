package vend

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/sts"
)

// keyring is the keys that the module holds.
type keyring []sts.KeyAttrs

// keyring also makes sure that the module's clock has been asked for once, so
// that no token is made before it has had its say.
func (b *Box) keyring(ctx context.Context) (keyring, error) {
	if b.opts.Module == nil {
		return nil, refuse(ErrNoKey, "it has no security module")
	}
	keys, err := b.opts.Module.Keys(ctx)
	if err != nil {
		return nil, moduleFailed(err)
	}
	if !b.consulted.Load() {
		b.clock.Consult(ctx)
		b.consulted.Store(ctx.Err() == nil)
	}
	return keys, nil
}

func (k keyring) find(id sts.KeyID) (sts.KeyAttrs, bool) {
	i := slices.IndexFunc(k, func(a sts.KeyAttrs) bool { return a.KeyID == id })
	if i < 0 {
		return sts.KeyAttrs{}, false
	}
	return k[i], true
}

// checkCipher refuses what the module would, but before money is taken.
func (b *Box) checkCipher(key sts.KeyAttrs, ea sts.EA) error {
	if ea == sts.EA11 && key.DKGA != sts.DKGA04 {
		return refuse(ErrNoKey, "key %s is not of DKGA 04, which an EA 11 meter needs: check the meter's record", key.KeyID)
	}
	if module, ok := b.opts.Module.(interface{ CheckCipher(sts.EA) error }); ok {
		if err := module.CheckCipher(ea); err != nil {
			return fmt.Errorf("%w: %w", ErrNoKey, err)
		}
	}
	return nil
}

func usable(key sts.KeyAttrs, at time.Time) bool {
	_, err := key.TID(at)
	return err == nil
}

// canMove reports whether a meter on one key can take credit after moving to another.
func canMove(from, to sts.KeyAttrs, c sts.Config, at time.Time) bool {
	return usable(to, at) && to.BaseDate >= from.BaseDate && to.KT != sts.KTDefault &&
		(to.KT != sts.KTCommon || c.TCT == sts.TCTMagnetic) && (c.EA == sts.EA07 || to.DKGA == sts.DKGA04)
}

// due returns the key that a meter should be on at a time: where its
// campaigns lead, or, once its own key is spent, its supply group's newest.
func (k keyring) due(tx *store.Tx, c sts.Config, at time.Time) (sts.Config, error) {
	from, held := k.find(c.Key())
	if !held {
		return c, refuse(ErrNoKey, "the security module does not hold key %s", c.Key())
	}
	best := from
	for id, hops := from.KeyID, 0; hops < campaignHopsMax; hops++ {
		rule, found, err := campaigns.Get(tx, id.String())
		if err != nil {
			return c, err
		}
		if !found {
			break
		}
		id = rule.To
		if to, held := k.find(id); held && canMove(from, to, c, at) {
			best = to
		}
	}
	if !usable(best, at) {
		for _, to := range k {
			newer := !usable(best, at) || to.BaseDate > best.BaseDate || to.BaseDate == best.BaseDate && to.KRN > best.KRN
			if to.SGC == from.SGC && canMove(from, to, c, at) && newer {
				best = to
			}
		}
	}
	if _, err := best.TID(at); err != nil {
		return c, refuse(ErrNoKey, "key %s cannot be used (%v) and the security module holds no newer one for that supply group", from.KeyID, err)
	}
	c.SGC, c.KRN = best.SGC, best.KRN
	return c, nil
}

// nextMinutes returns n minutes that the meter has never had as a TID.
func nextMinutes(tx *store.Tx, books *ledger.Books, m *ledger.Meter, now time.Time, n int) ([]ledger.Minute, error) {
	present := ledger.MinuteOf(now)
	next := max(present, books.Control.TIDFloor+1)
	var used []ledger.Minute
	switch {
	case next > m.LastTID:
	case !books.Control.ClockReset:
		next = m.LastTID + 1
	default:
		// A clock that ran wild left TIDs in the future. Following on from them
		// would keep the meter there, so step between them instead.
		if err := tx.History(m.Last, func(e ledger.Entry) bool {
			if e.Sale != nil {
				for _, t := range e.Sale.Tokens {
					if t.Minute >= next {
						used = append(used, t.Minute)
					}
				}
			}
			return true
		}); err != nil {
			return nil, err
		}
		slices.Sort(used)
	}
	minutes := make([]ledger.Minute, 0, n)
	for ; len(minutes) < n; next++ {
		if next > present+ledger.MinutesAheadMax {
			return nil, refuse(ErrTooManyTIDs, "meter %s can buy again in a minute or two", m.Number)
		}
		const reserved = 1 // 00:01 UTC.
		if _, taken := slices.BinarySearch(used, next); !taken && next%(24*60) != reserved {
			minutes = append(minutes, next)
		}
	}
	return minutes, nil
}
