package vend

import (
	"context"
	"slices"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/sts"
)

// Campaign moves each meter on one key to another with its next purchase.
type Campaign struct {
	From sts.KeyID `cbor:"1,keyasint"`
	To   sts.KeyID `cbor:"2,keyasint"`
	// Done and Left count the meters on record. Only Campaigns fills them.
	Done int `cbor:"-"`
	Left int `cbor:"-"`
}

// campaigns are kept by From.
const campaigns store.Table[Campaign] = "campaign"

const campaignHopsMax = 9

// StartCampaign adds a rule, or replaces the one for the same old key.
func (b *Box) StartCampaign(ctx context.Context, who Actor, from, to sts.KeyID) error {
	if err := b.Allow(who, MayManage); err != nil {
		return err
	}
	keys, err := b.keyring(ctx)
	if err != nil {
		return err
	}
	var attrs [2]sts.KeyAttrs
	for i, id := range []sts.KeyID{from, to} {
		var held bool
		if attrs[i], held = keys.find(id); !held {
			return refuse(ErrNoKey, "the security module does not hold key %s", id)
		}
	}
	if err := checkKeys(attrs[0], attrs[1], b.Now()); err != nil {
		return err
	}
	return b.store.Update(func(tx *store.Tx) error { return b.putCampaign(tx, who, Campaign{From: from, To: to}) })
}

func (b *Box) putCampaign(tx *store.Tx, who Actor, c Campaign) error {
	for id, hops := c.To, 0; ; hops++ {
		if id == c.From || hops == campaignHopsMax {
			return invalid("moving %s to %s would send meters round in a circle", c.From, c.To)
		}
		next, found, err := campaigns.Get(tx, id.String())
		if err != nil {
			return err
		}
		if id = next.To; !found {
			break
		}
	}
	if err := campaigns.Put(tx, c.From.String(), c); err != nil {
		return err
	}
	return b.act(tx, who, "campaign-started", "%s to %s", c.From, c.To)
}

// EndCampaign removes the rule for an old key.
func (b *Box) EndCampaign(who Actor, from sts.KeyID) error {
	return b.update(who, MayManage, func(tx *store.Tx) error {
		if _, found, err := campaigns.Get(tx, from.String()); err != nil {
			return err
		} else if !found {
			return refuse(ErrNotFound, "there is no campaign for key %s", from)
		}
		if err := campaigns.Delete(tx, from.String()); err != nil {
			return err
		}
		return b.act(tx, who, "campaign-ended", "%s", from)
	})
}

// Campaigns returns the rules and how far each has come.
func (b *Box) Campaigns(who Actor) ([]Campaign, error) {
	all, err := read(b, who, MayLook, campaigns.All)
	if err != nil || len(all) == 0 {
		return nil, err
	}
	return all, b.eachMeter("", func(m ledger.Meter) bool {
		for i := range all {
			c := &all[i]
			if m.Config.Key() == c.From {
				c.Left++
			} else if slices.ContainsFunc(m.Earlier, func(old sts.Config) bool { return old.Key() == c.From }) {
				c.Done++
			}
		}
		return true
	})
}
