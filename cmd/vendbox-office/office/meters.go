package office

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/meterlist"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

// meterRecord is what the office has been told of a meter, or has learnt of its key.
type meterRecord struct {
	Profile     ledger.Profile `cbor:"1,keyasint,omitzero"`  // Registered once it has been in a list.
	Area        string         `cbor:"2,keyasint,omitempty"` // Of that list; empty for the whole fleet.
	HasResource bool           `cbor:"3,keyasint,omitempty"`
	HasBlock    bool           `cbor:"4,keyasint,omitempty"` // The office has had its say on Blocked.
	Arrears     *money.Amount  `cbor:"5,keyasint,omitempty"` // As listed, less all recovered since.
	Moved       int64          `cbor:"6,keyasint,omitempty"` // When a box last changed its key.
	Listed      int64          `cbor:"7,keyasint,omitempty"` // When a list last did.
}

// follows reports whether a box's key change is news. One from before a list
// is, only if the list names the key that it left or the one that it took.
func (m meterRecord) follows(change *ledger.Entry) bool {
	listed := func(c sts.Config) bool { return c.Key() == m.Profile.Config.Key() && c.TI == m.Profile.Config.TI }
	return change.Unix >= m.Moved && (change.Unix >= m.Listed || listed(change.Sale.From) || listed(change.Sale.Config))
}

func (t *tx) meter(number string) (m meterRecord) {
	t.get(inMeters, []byte(number), &m)
	return m
}

func (m meterRecord) order(number string) vend.MeterOrder {
	p := m.Profile
	o := vend.MeterOrder{Number: number, Config: p.Config, Name: p.Name, Organisation: p.Organisation, Address: p.Address, Arrears: m.Arrears}
	if m.HasResource {
		o.Resource = &p.Resource
	}
	if m.HasBlock {
		o.Blocked = &p.Blocked
	}
	return o
}

// list takes a row of a meter list, and reports whether its key was out of date.
func (m *meterRecord) list(row meterlist.Row, area string) (stale bool) {
	p := &m.Profile
	// A billing system learns of a key change late, if at all, and a token under the old key is worthless.
	if stale = slices.Contains(p.Earlier, row.Meter.Config); !stale {
		p.Config = row.Meter.Config
	}
	p.Registered, m.Area = true, area
	p.Name, p.Organisation, p.Address = cmp.Or(clip(row.Name), p.Name), cmp.Or(clip(row.Organisation), p.Organisation), cmp.Or(clip(row.Address), p.Address)
	if row.HasResource {
		p.Resource, m.HasResource = row.Resource, true
	}
	if row.Blocked != nil {
		if m.HasBlock = true; *row.Blocked {
			p.Blocked = cmp.Or(p.Blocked, "blocked by the utility")
		} else {
			p.Blocked = ""
		}
	}
	m.Arrears = cmp.Or(row.Arrears, m.Arrears)
	return stale
}

// Listing is what the office tells boxes of a meter.
type Listing struct {
	ledger.Profile
	Area    string        // Empty for the whole fleet.
	Arrears *money.Amount // Nil unless a list has given them.
}

// Listing returns nil for a meter that was never listed, blocked or given a new key.
func (o *Office) Listing(meter string) (l *Listing, err error) {
	err = o.view(func(t *tx) error {
		if m := new(meterRecord); t.get(inMeters, []byte(meter), m) {
			l = &Listing{m.Profile, m.Area, m.Arrears}
		}
		return nil
	})
	return l, err
}

// MeterChanges is what a meter list does.
type MeterChanges struct {
	Added, Changed, Same int
	// Stale counts rows that name a key which a box has since moved the meter from. The new key is kept.
	Stale int
	// Raised counts meters whose arrears go up, as they do if an old list is sent again after payments.
	Raised int
	// Rekeyed describes the first few known meters whose key the list changes.
	Rekeyed []string
}

// Meters sends a list of meters to the boxes of an area, or to all for "", or only says what that would change.
func (o *Office) Meters(by string, rows []meterlist.Row, area string, apply bool) (c MeterChanges, err error) {
	if area != "" {
		if err := bundle.CheckName(area); err != nil {
			return c, err
		}
		var boxes int
		if err := o.Boxes(func(b *Box) {
			if b.Area == area {
				boxes++
			}
		}); err != nil || boxes == 0 {
			return c, cmp.Or(err, fmt.Errorf("no box is in area %s: invite one first, or leave --area out", area))
		}
	}
	// In key order, or bbolt's time would grow with the square of the list.
	rows = slices.SortedFunc(slices.Values(rows), func(a, b meterlist.Row) int { return cmp.Compare(a.Meter.PAN.DRN(), b.Meter.PAN.DRN()) })
	err = o.try(apply, func(t *tx) error {
		changed := map[string][]string{} // By the area that must hear of it.
		for _, row := range rows {
			number := string(row.Meter.PAN.DRN())
			before := t.in(inMeters).Get([]byte(number))
			m := t.meter(number)
			was := m
			if m.list(row, area) {
				c.Stale++
			}
			if m.Profile.Config != was.Profile.Config {
				m.Listed = t.now.Unix()
			}
			if was.Arrears != nil && *m.Arrears > *was.Arrears {
				c.Raised++
			}
			t.put(inMeters, []byte(number), m)
			switch {
			case bytes.Equal(before, t.in(inMeters).Get([]byte(number))):
				c.Same++
				continue
			case !was.Profile.Registered:
				c.Added++
			default:
				c.Changed++
				if was.Area != area {
					changed[was.Area] = append(changed[was.Area], number)
				}
			}
			changed[area] = append(changed[area], number)
			if from, to := was.Profile.Config, m.Profile.Config; !from.IsZero() && from != to && len(c.Rekeyed) < previewMax {
				c.Rekeyed = append(c.Rekeyed, fmt.Sprintf("line %d: meter %s goes from key %s TI %02d to %s TI %02d", row.Line, number, from.Key(), uint8(from.TI), to.Key(), uint8(to.TI)))
			}
		}
		for area, meters := range changed {
			t.announce(listedFeed(area), newsItem{Meters: meters})
		}
		t.record(by, "", "listed meters for %s: %d added, %d changed", cmp.Or(area, "every box"), c.Added, c.Changed)
		t.OnCommit(o.due.addAll)
		return nil
	})
	return c, err
}

// Block stops a meter from buying at any box, or lets it buy again.
func (o *Office) Block(by, meter string, block bool, why string) error {
	id, err := sts.ParseMeterID(meter)
	if err != nil {
		return err
	}
	if why, err = reason(why); err != nil {
		return err
	}
	number := string(id.PAN.DRN())
	return o.update(func(t *tx) error {
		m, verb := t.meter(number), "unblocked"
		if m.HasBlock, m.Profile.Blocked = true, ""; block {
			m.Profile.Blocked, verb = why, "blocked"
		}
		t.put(inMeters, []byte(number), m)
		t.announce(listedFeed(""), newsItem{Meters: []string{number}})
		t.record(by, "", "%s meter %s: %s", verb, number, why)
		t.OnCommit(o.due.addAll)
		return nil
	})
}
