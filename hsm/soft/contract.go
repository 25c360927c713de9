// Package soft is a security module in software.
package soft

import (
	"context"
	"errors"
	"time"

	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/sts"
)

// Options configures a Module.
type Options struct{ Tables *sts.STATables }

// Module makes tokens from keys in memory.
type Module struct {
	keys []sts.VendingKey
	opts Options
}

// New returns a module that holds keys.
func New(keys []sts.VendingKey, o Options) (*Module, error) { return &Module{keys, o}, nil }

func (m *Module) key(id sts.KeyID) sts.VendingKey {
	for _, k := range m.keys {
		if k.KeyID == id {
			return k
		}
	}
	return sts.VendingKey{}
}

func (m *Module) Keys(context.Context) (all []sts.KeyAttrs, _ error) {
	for _, k := range m.keys {
		all = append(all, k.KeyAttrs)
	}
	return all, nil
}

func (m *Module) Credit(_ context.Context, id sts.MeterID, r sts.Resource, a sts.Amount, tid sts.TID) (sts.Token, error) {
	k, err := m.key(id.Config.Key()).Derive(id, m.opts.Tables)
	if err != nil {
		return sts.Token{}, err
	}
	return k.Credit(r, a, tid, 5)
}

func (m *Module) Manage(_ context.Context, id sts.MeterID, f sts.Function, a sts.Amount, tid sts.TID) (sts.Token, error) {
	k, err := m.key(id.Config.Key()).Derive(id, m.opts.Tables)
	if err != nil {
		return sts.Token{}, err
	}
	return k.Manage(f, a, tid, 5)
}

func (m *Module) KeyChange(_ context.Context, id sts.MeterID, to sts.KeyID, ti sts.TI) ([]sts.Token, error) {
	k, err := m.key(id.Config.Key()).Derive(id, m.opts.Tables)
	if err != nil {
		return nil, err
	}
	return k.KeyChange(m.key(to), ti)
}

func (m *Module) Verify(_ context.Context, id sts.MeterID, t sts.Token) (d sts.Decoded, err error) {
	k, err := m.key(id.Config.Key()).Derive(id, m.opts.Tables)
	if err != nil {
		return d, err
	}
	if d, err = k.Decode(t); err != nil {
		return d, hsm.ErrNotGenuine
	}
	return d, nil
}

func (m *Module) Identity(context.Context) (hsm.Identity, error) {
	return hsm.Identity{ID: "software"}, nil
}

func (m *Module) Clock(context.Context) (time.Time, error) {
	return time.Time{}, errors.New("no clock")
}

func (m *Module) Vends() int64 { return 0 }
