package queue

import (
	"context"
	"time"
)

// Standing is a job that never ends, such as reporting the ledger. It stores
// its own progress, so there is nothing of it in the box's queue.
type Standing interface {
	// Exchange does all that is due. After an error it is called again after a growing wait.
	Exchange(context.Context) error
	// Await returns when more is due, or the context ends.
	Await(context.Context)
}

type standing struct {
	Standing
	service string
	wake    chan struct{}
}

// Stand adds a service's standing job. Call it before Run.
func (w *Worker) Stand(service string, job Standing) {
	w.standing = append(w.standing, standing{job, service, make(chan struct{}, 1)})
}

func (w *Worker) keep(ctx context.Context, s standing) {
	for tries, said := 0, ""; ctx.Err() == nil; {
		err := s.Exchange(ctx)
		if err == nil {
			tries, said = 0, ""
			s.Await(ctx)
			continue
		}
		if why := gist(err.Error()); why != said && ctx.Err() == nil {
			said = why
			w.log.Warn("a service is out of touch", "service", s.service, "why", err)
		}
		select {
		case <-time.After(backOff(tries, waitMax)):
			tries++
		case <-s.wake:
			tries = 0
		case <-ctx.Done():
		}
	}
}

func (w *Worker) wakeStanding() {
	for _, s := range w.standing {
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
}
