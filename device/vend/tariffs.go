package vend

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/tariff"
)

const documents store.Table[[]byte] = "document"

func loadTariffs(tx *store.Tx, o tariff.Options) (*tariff.Table, error) {
	text, found, err := documents.Get(tx, "tariffs")
	if !found {
		return tariff.NewTable(o), err
	}
	return tariff.Parse(text, o)
}

// Tariffs returns the box's tariffs.
func (b *Box) Tariffs(who Actor) (*tariff.Table, error) {
	return b.settings.Load().tariffs, b.Allow(who, MayLook)
}

func (b *Box) parseTariffs(file []byte) (*tariff.Table, error) {
	table, err := tariff.Parse(file, tariff.Options{Currency: b.Currency(), Location: b.opts.Location})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return table, nil
}

// PreviewTariffs says what ImportTariffs would do.
func (b *Box) PreviewTariffs(who Actor, file []byte) ([]tariff.Change, error) {
	if err := cmp.Or(b.Allow(who, MayManage), b.Fault()); err != nil {
		return nil, err
	}
	table, err := b.parseTariffs(file)
	if err != nil {
		return nil, err
	}
	return b.settings.Load().tariffs.Changes(table), nil
}

// ImportTariffs adds all of a Tariff1 or TOML file, or none of it. A tariff
// with the same supply group, index, resource and start is replaced, or
// withdrawn if the file says so.
func (b *Box) ImportTariffs(who Actor, file []byte) (changes []tariff.Change, err error) {
	err = b.update(who, MayManage, func(tx *store.Tx) error {
		changes, err = b.putTariffs(tx, who, file)
		return err
	})
	return changes, err
}

func (b *Box) putTariffs(tx *store.Tx, who Actor, file []byte) ([]tariff.Change, error) {
	table, err := b.parseTariffs(file)
	if err != nil {
		return nil, err
	}
	next := *b.settings.Load()
	changes := next.tariffs.Changes(table)
	next.tariffs = next.tariffs.Merge(table)
	text := next.tariffs.TOML()
	if _, err := b.parseTariffs(text); err != nil { // The box must be able to start with it.
		return nil, err
	}
	if err := documents.Put(tx, "tariffs", text); err != nil {
		return nil, err
	}
	tx.OnCommit(func() { b.settings.Store(&next) })
	return changes, b.act(tx, who, "tariffs-imported", "%s", describeTariffs(changes, file))
}

// describeTariffs starts with what a long list must not push out of the ledger's note.
func describeTariffs(changes []tariff.Change, file []byte) string {
	var named []string
	for _, c := range changes {
		if c.Kind != tariff.Same {
			named = append(named, fmt.Sprint(c.Kind, " ", c.Title))
		}
	}
	note := fmt.Sprintf("file digest %016x, changes %d", digest(string(file)), len(named))
	return strings.Join(append([]string{note}, named...), "; ")
}
