// Package hsm turns a request into a token. Module is the one interface;
// Driver speaks to a hardware module, package soft needs none, and package
// hsmsim stands in for one on the wire.
package hsm

import (
	"context"
	"time"

	"github.com/vendbox/vendbox/sts"
)

// Module is a security module. Its methods are safe for concurrent use. A
// meter's Config names the key to use, and the caller chooses the TID.
type Module interface {
	// Keys returns the vending keys that it holds. It answers from memory
	// while it can, so a sale costs one exchange.
	Keys(ctx context.Context) ([]sts.KeyAttrs, error)
	Credit(ctx context.Context, meter sts.MeterID, r sts.Resource, amount sts.Amount, tid sts.TID) (sts.Token, error)
	Manage(ctx context.Context, meter sts.MeterID, f sts.Function, amount sts.Amount, tid sts.TID) (sts.Token, error)
	// KeyChange returns two tokens for EA 07 and four for EA 11, in order.
	KeyChange(ctx context.Context, meter sts.MeterID, to sts.KeyID, ti sts.TI) ([]sts.Token, error)
	// Verify returns a token's class, subclass, amount and TID, or ErrNotGenuine.
	Verify(ctx context.Context, meter sts.MeterID, t sts.Token) (sts.Decoded, error)
	// Identity always asks the module, so it serves as a check of health.
	Identity(ctx context.Context) (Identity, error)
	// Clock returns the module's own time, or ErrNoClock.
	Clock(ctx context.Context) (time.Time, error)
	// Vends counts the token commands that may have run since it was opened.
	// One whose reply was lost counts, since it may have spent the licence.
	Vends() int64
}

// Identity names a module.
type Identity struct {
	ID       string
	Firmware string
}
