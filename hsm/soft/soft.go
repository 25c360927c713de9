// Package soft is a security module in software, for pilots, laboratories and
// private schemes. It is not certified: its keys are in the process's memory.
package soft

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/sts"
)

// Options configures a Module.
type Options struct {
	// Tables are the STA tables. Without them EA 07 gives sts.ErrNoTables.
	Tables *sts.STATables
	// RND returns a token's four random bits. Only known-answer tests fix them.
	RND func() uint8
}

// Module implements hsm.Module.
type Module struct {
	opts  Options
	keys  atomic.Pointer[[]sts.VendingKey]
	vends atomic.Int64
}

// New returns a module that holds keys.
func New(keys []sts.VendingKey, o Options) (*Module, error) {
	if o.RND == nil {
		o.RND = func() uint8 { return uint8(rand.Uint32()) }
	}
	m := &Module{opts: o}
	return m, m.Load(keys)
}

// Load replaces the module's keys, unless one of the new ones is unusable.
func (m *Module) Load(keys []sts.VendingKey) error {
	for i, key := range keys {
		if err := key.Validate(); err != nil {
			return err
		}
		if slices.ContainsFunc(keys[:i], func(k sts.VendingKey) bool { return k.KeyID == key.KeyID }) {
			return fmt.Errorf("%w: %s is given twice", sts.ErrKey, key.KeyID)
		}
	}
	keys = slices.Clone(keys)
	m.keys.Store(&keys)
	return nil
}

// Keys implements hsm.Module.
func (m *Module) Keys(context.Context) (all []sts.KeyAttrs, _ error) {
	for _, key := range *m.keys.Load() {
		all = append(all, key.KeyAttrs)
	}
	return all, nil
}

func (m *Module) key(id sts.KeyID) (sts.VendingKey, error) {
	for _, key := range *m.keys.Load() {
		if key.KeyID == id {
			return key, nil
		}
	}
	return sts.VendingKey{}, fmt.Errorf("%s: %w", id, hsm.ErrNoKey)
}

var errNoTables = fmt.Errorf("%w: name them in module.sta_tables, or use a hardware module", sts.ErrNoTables)

// CheckCipher returns why the module can make no token with a cipher, or nil.
// A box asks before it takes money.
func (m *Module) CheckCipher(ea sts.EA) error {
	if ea == sts.EA07 && m.opts.Tables == nil {
		return errNoTables
	}
	return nil
}

// with runs fn on a meter's key, and names any failure as a hardware module would.
func with[T any](m *Module, meter sts.MeterID, spends bool, fn func(sts.DecoderKey) (T, error)) (result T, err error) {
	key, err := m.key(meter.Config.Key())
	if err != nil {
		return result, err
	}
	derived, err := key.Derive(meter, m.opts.Tables)
	if err == nil {
		result, err = fn(derived)
	}
	switch {
	case err == nil && spends:
		m.vends.Add(1)
	case err == nil, errors.Is(err, hsm.ErrNoKey):
	case errors.Is(err, sts.ErrNoTables):
		err = errNoTables
	default:
		err = fmt.Errorf("%w (%s)", statusOf(err, spends), err.Error())
	}
	return result, err
}

func statusOf(err error, making bool) hsm.Status {
	switch {
	case errors.Is(err, sts.ErrTokenForeign), errors.Is(err, sts.ErrSubclass) && !making:
		return hsm.ErrNotGenuine
	case errors.Is(err, sts.ErrKeyType):
		return hsm.ErrKeyType
	case errors.Is(err, sts.ErrKeyExpired):
		return hsm.ErrKeyExpired
	case errors.Is(err, sts.ErrKeyChange):
		return hsm.ErrKeyChangeRule
	case errors.Is(err, sts.ErrMeterID):
		return hsm.ErrPAN
	}
	return hsm.ErrOutOfRange
}

// Credit implements hsm.Module.
func (m *Module) Credit(_ context.Context, meter sts.MeterID, r sts.Resource, amount sts.Amount, tid sts.TID) (sts.Token, error) {
	return with(m, meter, true, func(k sts.DecoderKey) (sts.Token, error) { return k.Credit(r, amount, tid, m.opts.RND()) })
}

// Manage implements hsm.Module.
func (m *Module) Manage(_ context.Context, meter sts.MeterID, f sts.Function, amount sts.Amount, tid sts.TID) (sts.Token, error) {
	return with(m, meter, true, func(k sts.DecoderKey) (sts.Token, error) { return k.Manage(f, amount, tid, m.opts.RND()) })
}

// KeyChange implements hsm.Module.
func (m *Module) KeyChange(_ context.Context, meter sts.MeterID, to sts.KeyID, ti sts.TI) ([]sts.Token, error) {
	return with(m, meter, true, func(k sts.DecoderKey) ([]sts.Token, error) {
		next, err := m.key(to)
		if err != nil {
			return nil, err
		}
		return k.KeyChange(next, ti)
	})
}

// Verify implements hsm.Module.
func (m *Module) Verify(_ context.Context, meter sts.MeterID, t sts.Token) (sts.Decoded, error) {
	return with(m, meter, false, func(k sts.DecoderKey) (sts.Decoded, error) { return k.Decode(t) })
}

// Identity implements hsm.Module.
func (m *Module) Identity(context.Context) (hsm.Identity, error) {
	return hsm.Identity{ID: "software", Firmware: "not certified"}, nil
}

// Clock implements hsm.Module. The box's own clock would be no second opinion.
func (m *Module) Clock(context.Context) (time.Time, error) { return time.Time{}, hsm.ErrNoClock }

// Vends implements hsm.Module.
func (m *Module) Vends() int64 { return m.vends.Load() }
