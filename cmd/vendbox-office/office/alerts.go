package office

import (
	"cmp"
	"fmt"
	"slices"
	"time"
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

// Act is a line of the office's journal: who did what.
type Act struct {
	Unix int64  `cbor:"1,keyasint"`
	By   string `cbor:"2,keyasint"`
	Box  string `cbor:"3,keyasint,omitempty"`
	Text string `cbor:"4,keyasint"`
}

// byOffice is the author of what the office does by itself.
const byOffice = "office"

func alertKey(kind AlertKind, box, subject string) key {
	return named(string(kind)).name(box).name(subject)
}

// raise opens an alert, unless one is open on the same subject.
func (o *Office) raise(t *tx, subject string, a Alert) {
	k := alertKey(a.Kind, a.Box, subject)
	if t.in(inAlerts).Get(k) != nil {
		return
	}
	a.ID, a.Raised = t.next(inAlerts), t.now.Unix()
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

func (t *tx) record(by, box, format string, args ...any) {
	t.put(inJournal, key(nil).number(t.next(inJournal)), Act{t.now.Unix(), by, box, fmt.Sprintf(format, args...)})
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

// Journal returns up to limit acts, newest first: those that concern one box, or all for "".
func (o *Office) Journal(box string, limit int) (acts []Act, err error) {
	err = o.view(func(t *tx) error {
		c := t.in(inJournal).Cursor()
		for k, raw := c.Last(); k != nil && len(acts) < limit; k, raw = c.Prev() {
			var a Act
			if t.decode(inJournal, raw, &a) && (box == "" || a.Box == box) {
				acts = append(acts, a)
			}
		}
		return nil
	})
	return acts, err
}

func (o *Office) unheard(b *Box, now time.Time) bool {
	// A box that is allowed weeks offline is visited with a stick, and is not silent in between.
	allowed := o.options.SilentAfter
	if b.OfflineDays > DefaultOfflineDays {
		allowed += time.Duration(b.OfflineDays-DefaultOfflineDays) * 24 * time.Hour
	}
	return b.Active() && !b.Silent && now.Sub(time.Unix(b.Heard, 0)) > allowed
}

func (o *Office) raiseSilent(t *tx, b *Box) {
	b.Silent = true
	o.raise(t, "", Alert{Kind: AlertSilent, Box: b.Name, Text: fmt.Sprintf(
		"Not heard from since %s, when it had %s of float. It can sell that much until its offline limit.",
		o.When(b.Heard), o.Currency.Display(b.Books.Float))})
}

// When writes a Unix time as people at the office read it.
func (o *Office) When(unix int64) string {
	if unix == 0 {
		return "never"
	}
	return time.Unix(unix, 0).In(o.Zone).Format("2006-01-02 15:04")
}
