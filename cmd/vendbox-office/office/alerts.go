package office

import (
	"cmp"
	"fmt"
	"slices"
)

// AlertKind says what the office noticed.
type AlertKind string

// The kinds of alert.
const (
	AlertGap    AlertKind = "gap"    // Entries are missing before some that have arrived.
	AlertFork   AlertKind = "fork"   // One key signed two histories: a cloned or restored box.
	AlertSilent AlertKind = "silent" // A box has not been heard from.
	AlertFloat  AlertKind = "float"  // A box's float, or its other money, does not add up.
	AlertFree   AlertKind = "free"   // A meter had one month's free units from two boxes.
	AlertTID    AlertKind = "tid"    // Two boxes gave a meter the same TID.
	AlertOrder  AlertKind = "order"  // A box could not use part of its orders.
)

// Alert is something that a person should look into. A gap and a silence clear
// themselves when they end; the others stay until someone clears them.
type Alert struct {
	ID     uint64    `cbor:"1,keyasint"`
	Kind   AlertKind `cbor:"2,keyasint"`
	Raised int64     `cbor:"3,keyasint"` // Unix time.
	Box    string    `cbor:"4,keyasint"`
	Other  string    `cbor:"5,keyasint,omitempty"` // The second box, where there is one.
	Meter  string    `cbor:"6,keyasint,omitempty"`
	Text   string    `cbor:"7,keyasint"`
}

func alertKey(kind AlertKind, box, subject string) key {
	return named(string(kind)).name(box).name(subject)
}

// raise opens an alert, unless one is open on the same subject.
func (o *Office) raise(t *tx, subject string, a Alert) {
	k := alertKey(a.Kind, a.Box, subject)
	if t.in(inAlerts).Get(k) != nil {
		return
	}
	a.ID, a.Raised, a.Meter, a.Text = t.next(inAlerts), t.now.Unix(), printable(a.Meter), printable(a.Text)
	t.put(inAlerts, k, a)
	t.OnCommit(func() { o.options.Log.Warn("alert", "kind", a.Kind, "box", a.Box, "text", a.Text) })
}

// close moves an open alert to the journal.
func (t *tx) close(k key, by, why string) {
	var a Alert
	if t.get(inAlerts, k, &a) {
		t.remove(inAlerts, k)
		t.record(by, a.Box, "cleared %s alert %d (%s): %s", a.Kind, a.ID, why, a.Text)
	}
}

// Alerts returns the open alerts, newest first.
func (o *Office) Alerts() (alerts []Alert, err error) {
	err = o.view(func(t *tx) error {
		for _, raw := range t.scan(inAlerts, nil, nil) {
			var a Alert
			t.decode(inAlerts, raw, &a)
			alerts = append(alerts, a)
		}
		return nil
	})
	slices.SortFunc(alerts, func(a, b Alert) int { return cmp.Compare(b.ID, a.ID) })
	return alerts, err
}

// Clear closes an alert that someone has dealt with. Clearing a fork lets the
// box have float and contact again, until it next contradicts itself.
func (o *Office) Clear(by string, id uint64, why string) error {
	why, err := reason(why)
	if err != nil {
		return err
	}
	return o.update(func(t *tx) error {
		for k, raw := range t.scan(inAlerts, nil, nil) {
			var a Alert
			if !t.decode(inAlerts, raw, &a) || a.ID != id {
				continue
			}
			t.close(slices.Clone(k), by, why)
			if a.Kind != AlertFork {
				return nil
			}
			b, err := t.box(a.Box)
			if err == nil {
				b.Forked = false
				o.save(t, b)
			}
			return err
		}
		return fmt.Errorf("open alert %d: %w", id, ErrNotFound)
	})
}
