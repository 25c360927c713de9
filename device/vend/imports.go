package vend

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/meterlist"
)

const previewLinesMax = 200

// MeterChanges is what a meter list does to the records.
type MeterChanges struct {
	Added, Changed, Same int
	// Lines describes the first 200 changes: those to known meters, then new meters.
	Lines []string
	// Notes sum up the whole list, and Warnings say what in it is likely to be a mistake.
	Notes, Warnings []string
}

// Registrations returns what the rows of a meter list say.
func Registrations(rows []meterlist.Row) []Registration {
	list := make([]Registration, len(rows))
	for i := range rows {
		row := &rows[i]
		list[i] = Registration{
			Meter: row.Meter, Name: row.Name, Organisation: row.Organisation, Address: row.Address, Arrears: row.Arrears, Blocked: row.Blocked,
		}
		if row.HasResource {
			list[i].Resource = &row.Resource
		}
	}
	return list
}

// PreviewMeters says what ImportMeters would do.
func (b *Box) PreviewMeters(who Actor, list []Registration) (MeterChanges, error) {
	return read(b, who, MayManage, func(tx *store.Tx) (MeterChanges, error) {
		return b.importMeters(tx, list, func(int, *Registration) error { return nil })
	})
}

// ImportMeters registers all of a list or none of it. Meters that are not in
// it are left alone. progress, which may be nil, is told how many are done.
func (b *Box) ImportMeters(who Actor, list []Registration, progress func(done int)) (changes MeterChanges, err error) {
	if b.opts.ImportInSteps && len(list) > stepMetersMax {
		return b.importInSteps(who, list, progress)
	}
	err = b.update(who, MayManage, func(tx *store.Tx) error {
		changes, err = b.importMeters(tx, list, func(done int, r *Registration) error {
			if progress != nil && done%1000 == 0 {
				progress(done)
			}
			return b.importMeter(tx, who, r)
		})
		if err != nil {
			return err
		}
		return b.act(tx, who, actionImported, "%s", changes.summary())
	})
	return changes, err
}

const actionImported = "meters-imported"

func (c MeterChanges) summary() string {
	return fmt.Sprintf("%d added, %d changed, %d the same", c.Added, c.Changed, c.Same)
}

func (b *Box) importMeter(tx *store.Tx, who Actor, r *Registration) error {
	_, err := b.changeMeter(tx, who, string(r.Meter.PAN.DRN()), "import", "", r.apply)
	return err
}

func (b *Box) importMeters(tx *store.Tx, list []Registration, save func(int, *Registration) error) (c MeterChanges, err error) {
	// bbolt splits pages only at the commit, so keys out of order would take
	// time in proportion to the square of their number.
	sorted := make([]*Registration, len(list))
	for i := range list {
		if name, err := b.parseMeter(string(list[i].Meter.PAN)); err != nil || name.id.PAN != list[i].Meter.PAN {
			return c, cmp.Or(err, invalid("meter %d of the list has no PAN", i+1))
		}
		sorted[i] = &list[i]
	}
	slices.SortFunc(sorted, func(x, y *Registration) int { return cmp.Compare(x.Meter.PAN.DRN(), y.Meter.PAN.DRN()) })
	var added []string
	tally := meterTally{tariffs: b.settings.Load().tariffs, now: b.Now()}
	for i, r := range sorted {
		if i > 0 && sorted[i-1].Meter.PAN == r.Meter.PAN {
			return c, invalid("meter %s is in the list twice", r.Meter.PAN.DRN())
		}
		was, err := tx.Meter(string(r.Meter.PAN.DRN()))
		if err != nil {
			return c, err
		}
		m := was
		if err := r.apply(&m); err != nil {
			return c, err
		}
		lines := &c.Lines
		switch {
		case m.Equal(&was):
			c.Same++
			continue
		case was.Last == 0:
			c.Added++
			lines = &added
		default:
			c.Changed++
		}
		tally.count(&was, &m)
		if len(*lines) < previewLinesMax {
			*lines = append(*lines, b.describeChange(&was, &m))
		}
		if err := save(i+1, r); err != nil {
			return c, err
		}
	}
	c.Lines = append(c.Lines, added[:min(len(added), previewLinesMax-len(c.Lines))]...)
	c.Notes, c.Warnings = tally.notes(b.Currency()), tally.warnings()
	return c, nil
}

func (b *Box) describeChange(was, now *ledger.Meter) string {
	fields := func(m *ledger.Meter) [][2]string {
		c := m.Config
		return [][2]string{
			{"key", fmt.Sprintf("%s TI %02d EA %02d TCT %02d", c.Key(), uint8(c.TI), uint8(c.EA), uint8(c.TCT))},
			{"resource", m.Resource.String()}, {"name", m.Name}, {"organisation", m.Organisation}, {"address", m.Address},
			{"arrears", b.Currency().Format(m.Usage.Arrears)}, {"blocked", m.Blocked},
		}
	}
	var parts []string
	old := fields(was)
	for i, f := range fields(now) {
		switch {
		case f == old[i]:
		case was.Last == 0 || old[i][1] == "":
			parts = append(parts, f[0]+" "+f[1])
		default:
			parts = append(parts, fmt.Sprintf("%s %q becomes %q", f[0], old[i][1], f[1]))
		}
	}
	verb := "change"
	if was.Last == 0 {
		verb = "add"
	} else if !was.Registered {
		parts = append(parts, "now registered")
	}
	return fmt.Sprintf("%s %s: %s", verb, now.Number, strings.Join(parts, ", "))
}
