package office

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

// A topic is something that every box is sent whole, whenever it changes.
type topic int

const (
	topicTariffs topic = iota
	topicCampaigns
	topicAddresses
	topicCount
)

const (
	// tariffBytesMax leaves room in one bundle for the rest of the orders.
	tariffBytesMax = 256 << 10
	campaignsMax   = 1000
	campaignHops   = 8 // The longest chain of campaigns that a box follows.
	previewMax     = 20
)

func (t *tx) revisions() (r [topicCount]uint64) {
	t.get(inMeta, []byte("revisions"), &r)
	return r
}

func (o *Office) revise(t *tx, which topic) {
	r := t.revisions()
	r[which]++
	t.put(inMeta, []byte("revisions"), r)
	t.OnCommit(o.due.addAll)
}

// errPreview undoes a transaction that was only tried.
var errPreview = errors.New("preview")

// try runs a change, and keeps it only if apply is set. So a preview is the change itself.
func (o *Office) try(apply bool, do func(*tx) error) error {
	err := o.update(func(t *tx) error {
		if err := do(t); err != nil || apply {
			return err
		}
		return errPreview
	})
	if errors.Is(err, errPreview) {
		return nil
	}
	return err
}

// Tariffs adds a Tariff1 or TOML file to the fleet's tariffs, or only says what that would change.
func (o *Office) Tariffs(by string, file []byte, apply bool) (changes []tariff.Change, err error) {
	options := tariff.Options{Currency: o.Currency, Location: o.Zone}
	newer, err := tariff.Parse(file, options)
	if err != nil {
		return nil, err
	}
	err = o.try(apply, func(t *tx) error {
		table, old := tariff.NewTable(options), t.in(inMeta).Get([]byte("tariffs"))
		if old != nil {
			if table, err = tariff.Parse(old, options); err != nil {
				return err
			}
		}
		changes = table.Changes(newer)
		text := table.Merge(newer).TOML()
		if len(text) > tariffBytesMax {
			return fmt.Errorf("the fleet's tariffs would be %d KiB, and a box can be sent %d", len(text)>>10, tariffBytesMax>>10)
		}
		if !bytes.Equal(text, old) {
			t.putRaw(inMeta, []byte("tariffs"), text)
			o.revise(t, topicTariffs)
			t.record(by, "", "sent every box new tariffs: %d in the file", len(newer.All()))
		}
		return nil
	})
	return changes, err
}

// campaigns never returns nil, which in orders would mean no change.
func (t *tx) campaigns() *[]vend.Campaign {
	all := []vend.Campaign{}
	t.get(inMeta, []byte("campaigns"), &all)
	return &all
}

// Campaigns returns the key change campaigns, and how many of the meters that
// the office knows have moved and have yet to.
func (o *Office) Campaigns() (all []vend.Campaign, err error) {
	err = o.view(func(t *tx) error {
		all = *t.campaigns()
		for _, raw := range t.scan(inMeters, nil, nil) {
			var m meterRecord
			t.decode(inMeters, raw, &m)
			for i, c := range all {
				if m.Profile.Config.Key() == c.From {
					all[i].Left++
				} else if slices.ContainsFunc(m.Profile.Earlier, func(old sts.Config) bool { return old.Key() == c.From }) {
					all[i].Done++
				}
			}
		}
		return nil
	})
	return all, err
}

// SetCampaign has every box move the meters on one key to another, with their
// next purchase. With no new key it ends the campaign for the old one.
func (o *Office) SetCampaign(by string, from sts.KeyID, to *sts.KeyID) error {
	return o.update(func(t *tx) error {
		all := *t.campaigns()
		had := len(all)
		all = slices.DeleteFunc(all, func(c vend.Campaign) bool { return c.From == from })
		switch {
		case to != nil:
			all = append(all, vend.Campaign{From: from, To: *to})
			t.record(by, "", "started the campaign from key %s to %s", from, *to)
		case len(all) == had:
			return fmt.Errorf("a campaign for key %s: %w", from, ErrNotFound)
		default:
			t.record(by, "", "ended the campaign for key %s", from)
		}
		t.put(inMeta, []byte("campaigns"), all)
		o.revise(t, topicCampaigns)
		return checkCampaigns(all)
	})
}

func checkCampaigns(all []vend.Campaign) error {
	if len(all) > campaignsMax {
		return fmt.Errorf("a fleet can have %d campaigns: end those that are done", campaignsMax)
	}
	next := map[sts.KeyID]sts.KeyID{}
	for _, c := range all {
		next[c.From] = c.To
	}
	for _, c := range all {
		for id, hops, more := c.From, 0, true; more; hops++ {
			if hops > campaignHops {
				return fmt.Errorf("the campaigns would send meters on key %s round in a circle, or through more than %d keys", c.From, campaignHops)
			}
			id, more = next[id]
		}
	}
	return nil
}
