package vend

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
)

// The store has one writer, so a long list in one commit would hold up every
// sale. Its changes are instead staged in steps, where they mean nothing yet.
// One commit then binds the box to them, and from there they are all applied,
// across a restart if need be.
const stepMetersMax = 500

// ErrImportUnfinished is returned when the store fails in the middle of an import in steps.
var ErrImportUnfinished = errors.New("the list is accepted, and the box stores the rest of it as soon as it can")

// importRun is an import that the box is bound to finish.
type importRun struct {
	Actor   string      `cbor:"1,keyasint"`
	Door    ledger.Door `cbor:"2,keyasint"`
	Summary string      `cbor:"3,keyasint"`
	Steps   int         `cbor:"4,keyasint"`
	Next    int         `cbor:"5,keyasint,omitempty"`
}

const (
	importRuns  store.Table[importRun]       = "import" // At most one, with no key.
	importSteps store.Table[[]*Registration] = "import-step"
)

func stepKey(n int) string { return fmt.Sprintf("%06d", n) }

func (b *Box) importInSteps(who Actor, list []Registration, progress func(done int)) (changes MeterChanges, err error) {
	release, err := b.locks.take(context.Background(), "import")
	if err != nil {
		return changes, err
	}
	defer release()
	if err := errors.Join(b.store.Writable(), b.applySteps(nil)); err != nil {
		return changes, err
	}
	var changed []*Registration
	if changes, err = read(b, who, MayManage, func(tx *store.Tx) (MeterChanges, error) {
		return b.importMeters(tx, list, func(_ int, r *Registration) error { changed = append(changed, r); return nil })
	}); err != nil {
		return changes, err
	}
	run := importRun{Actor: who.Name, Door: who.Door, Summary: changes.summary()}
	for step := range slices.Chunk(changed, stepMetersMax) {
		if err := b.store.Update(func(tx *store.Tx) error { return importSteps.Put(tx, stepKey(run.Steps), step) }); err != nil {
			return changes, err
		}
		run.Steps++
	}
	if err := b.store.Update(func(tx *store.Tx) error { return importRuns.Put(tx, "", run) }); err != nil {
		return changes, err
	}
	if err := b.applySteps(progress); err != nil {
		return changes, fmt.Errorf("%w: %w", ErrImportUnfinished, err)
	}
	return changes, nil
}

// resumeImport finishes an import that was cut short.
func (b *Box) resumeImport(ctx context.Context) {
	release, err := b.locks.take(ctx, "import")
	if err != nil {
		return
	}
	defer release()
	if err := b.applySteps(nil); err != nil {
		b.log.Error("an import of meters could not be finished", "error", err)
	}
}

// applySteps applies what is left of the import in hand, and drops steps that
// were staged for none. With neither it writes nothing.
func (b *Box) applySteps(progress func(done int)) error {
	var run importRun
	var bound, staged bool
	if err := b.store.View(func(tx *store.Tx) (err error) {
		if run, bound, err = importRuns.Get(tx, ""); err == nil && !bound {
			_, staged, err = importSteps.Get(tx, stepKey(0))
		}
		return err
	}); err != nil || !bound && !staged {
		return err
	}
	if !bound {
		return b.store.Update(importSteps.Clear)
	}
	who := Actor{Name: run.Actor, Door: run.Door}
	for run.Next < run.Steps {
		key := stepKey(run.Next)
		run.Next++
		if err := b.store.Update(func(tx *store.Tx) error {
			step, _, err := importSteps.Get(tx, key)
			for i := 0; i < len(step) && err == nil; i++ {
				err = b.importMeter(tx, who, step[i])
			}
			return errors.Join(err, importSteps.Delete(tx, key), importRuns.Put(tx, "", run))
		}); err != nil {
			return err
		}
		if progress != nil && run.Next < run.Steps {
			progress(run.Next * stepMetersMax)
		}
	}
	return b.store.Update(func(tx *store.Tx) error {
		return errors.Join(importRuns.Delete(tx, ""), b.act(tx, who, actionImported, "%s", run.Summary))
	})
}
