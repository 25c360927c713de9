// Package hsm turns a request into a token.
package hsm

import (
	"context"
	"errors"
	"time"

	"github.com/vendbox/vendbox/sts"
)

// Module is a security module.
type Module interface {
	Keys(ctx context.Context) ([]sts.KeyAttrs, error)
	Credit(ctx context.Context, meter sts.MeterID, r sts.Resource, amount sts.Amount, tid sts.TID) (sts.Token, error)
	Manage(ctx context.Context, meter sts.MeterID, f sts.Function, amount sts.Amount, tid sts.TID) (sts.Token, error)
	KeyChange(ctx context.Context, meter sts.MeterID, to sts.KeyID, ti sts.TI) ([]sts.Token, error)
	Verify(ctx context.Context, meter sts.MeterID, t sts.Token) (sts.Decoded, error)
	Identity(ctx context.Context) (Identity, error)
	Clock(ctx context.Context) (time.Time, error)
	Vends() int64
}

// Identity names a module.
type Identity struct{ ID, Firmware string }

// Errors of a module.
var (
	ErrNoKey      = errors.New("hsm: no such key")
	ErrNotGenuine = errors.New("hsm: the token is not genuine")
)
