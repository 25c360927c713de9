// Package queue drives the jobs that a vend.Box has stored to a final answer.
// One Worker serves every service, each through its own Handler.
package queue

import (
	"context"
	"errors"
	"time"

	"github.com/vendbox/vendbox/device/vend"
)

// Handler makes one try at a job, as it is now stored. It is called for several
// jobs at once, but never for two of one sale.
//
// It ends a job by telling the box the answer, and then returns nil. With nil
// and the job still open, its next step comes after the jobs that are due. Any error
// leaves the job to be tried again after a growing wait, and is shown as the
// reason; Stuck and After change that. An error that wraps link.ErrNotSent also
// rests the service's other jobs. The box may stop at any moment, so whatever
// the next try must know is stored with Box.UpdateJob before a request leaves.
type Handler interface {
	Handle(context.Context, vend.Job) error
}

type stuckError struct{ error }

func (e stuckError) Unwrap() error { return e.error }

// Stuck puts the job on the manager's list, with why as the facts. It is not
// tried again until the manager says so.
func Stuck(why error) error { return stuckError{why} }

// IsStuck reports whether err came from Stuck.
func IsStuck(err error) bool { return errors.As(err, new(stuckError)) }

type afterError struct {
	error
	wait time.Duration
}

func (e afterError) Unwrap() error { return e.error }

// After asks for the next try to come after wait rather than the usual back-off.
// It is a hint: a restart or Worker.Wake tries sooner.
func After(wait time.Duration, why error) error { return afterError{why, wait} }
