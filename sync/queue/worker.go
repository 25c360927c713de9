package queue

import (
	"cmp"
	"container/heap"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/link"
)

const (
	firstWait = 500 * time.Millisecond
	waitMax   = 5 * time.Minute
	restMax   = 30 * time.Second // Between tries at a service that cannot be reached.

	// A job goes to the manager once it is this old and the service, though
	// reached, has left it open this many times running.
	patience      = 24 * time.Hour
	patienceTries = 10

	// Each service has two lanes, so that its backlog never delays a buyer.
	buyersAtOnce  = 32
	backlogAtOnce = 4
	buyerTries    = 6 // After these the buyer has gone.

	// A queue longer than this is read whole only every rereadEvery, and
	// meanwhile only its new jobs are: else a long outage would cost n² to drain.
	shortQueue  = 200
	rereadEvery = 5 * time.Second
)

// Worker drives a box's queue. With nothing due it neither wakes nor writes.
type Worker struct {
	box      *vend.Box
	handlers map[string]Handler
	log      *slog.Logger
	wake     chan struct{}
	standing []standing
}

// New returns a worker with a handler for each of vend's services that is set up. The log may be nil.
func New(box *vend.Box, handlers map[string]Handler, log *slog.Logger) *Worker {
	return &Worker{box: box, handlers: handlers, log: cmp.Or(log, slog.New(slog.DiscardHandler)), wake: make(chan struct{}, 1)}
}

// Wake ends every back-off, as when the network is known to be back.
func (w *Worker) Wake() {
	w.wakeStanding()
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// rest spares the network a try for each job of a service that cannot be reached.
type rest struct {
	until time.Time
	times int
}

type outcome struct {
	*item
	err   error
	ended bool
	stuck bool
}

// run is the state of one call of Run, touched only by its goroutine.
type run struct {
	*Worker
	schedule
	rests    map[string]rest
	busy     map[lane]int
	reread   time.Time // When the whole queue is next to be read; zero if it is up to date.
	outcomes chan outcome
	tries    sync.WaitGroup
}

// Run works until ctx ends, and returns once every try has.
func (w *Worker) Run(ctx context.Context) {
	r := &run{Worker: w, rests: map[string]rest{}, busy: map[lane]int{}, outcomes: make(chan outcome)}
	defer r.tries.Wait()
	for _, s := range w.standing {
		r.tries.Go(func() { w.keep(ctx, s) })
	}
	changed := w.box.QueueChanged()
	r.arrange(nil)
	r.readAll()
	for ctx.Err() == nil {
		var alarm <-chan time.Time
		if next := earlier(r.start(ctx), r.reread); !next.IsZero() {
			alarm = time.After(time.Until(next))
		}
		select {
		case <-ctx.Done():
		case <-changed:
			changed = w.box.QueueChanged()
			r.readChanges()
		case o := <-r.outcomes:
			r.note(o)
		case <-w.wake:
			clear(r.rests)
			for _, it := range r.items {
				it.due, it.tries = time.Time{}, 0
			}
			r.arrange(r.items)
		case <-alarm:
			if !r.reread.IsZero() && !time.Now().Before(r.reread) {
				r.readAll()
			}
		}
	}
}

// earlier takes the zero time as never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}

func (r *run) readAll() {
	jobs, err := r.box.Jobs()
	if r.reread = (time.Time{}); err != nil {
		r.reread = time.Now().Add(time.Minute) // The box reports its store's faults itself.
		return
	}
	known := make(map[string]*item, len(r.items))
	for _, it := range r.items {
		known[it.job.Key] = it
	}
	var items []*item
	for _, job := range jobs {
		it := known[job.Key]
		if it == nil || (it.job.Stuck && it.in == nil) { // A manager's retry starts afresh.
			it = &item{}
		}
		it.job = job
		items = append(items, it)
	}
	r.arrange(items)
}

func (r *run) readChanges() {
	if len(r.items) <= shortQueue {
		r.readAll()
		return
	}
	r.reread = earlier(r.reread, time.Now().Add(rereadEvery))
	jobs, _ := r.box.JobsAfter(r.items[len(r.items)-1].job.ID) // What this misses, the rereading finds.
	for _, job := range jobs {
		r.add(&item{job: job})
	}
}

// start begins every try that may begin, and returns when the next is due.
func (r *run) start(ctx context.Context) (next time.Time) {
	now := time.Now()
	for l, line := range r.lines {
		rest, resting := r.rests[l.service]
		room := backlogAtOnce
		if l.buyers {
			room, rest.until = buyersAtOnce, time.Time{}
		} else if resting {
			room = 1
		}
		for len(*line) > 0 && r.busy[l] < room {
			due := (*line)[0].due
			if rest.until.After(due) {
				due = rest.until
			}
			if due.After(now) {
				next = earlier(next, due)
				break
			}
			r.begin(ctx, heap.Pop(line).(*item), l)
		}
	}
	return next
}

func (r *run) begin(ctx context.Context, it *item, l lane) {
	r.busy[l]++
	it.in = &l
	id, lastChance := it.job.ID, it.reached+1 >= patienceTries
	r.tries.Go(func() {
		o := r.try(ctx, id, lastChance)
		o.item = it
		select {
		case r.outcomes <- o:
		case <-ctx.Done():
		}
	})
}

func (w *Worker) try(ctx context.Context, id uint64, lastChance bool) outcome {
	job, err := w.box.Job(id)
	if err != nil || job.Stuck {
		return outcome{err: err, ended: errors.Is(err, vend.ErrSettled), stuck: job.Stuck}
	}
	why := Stuck(fmt.Errorf("the box is no longer set up for the %s service", job.Service))
	if h := w.handlers[job.Service]; h != nil {
		why = h.Handle(ctx, job)
	}
	if job, err = w.box.Job(id); err != nil || why == nil || ctx.Err() != nil {
		return outcome{err: why, ended: errors.Is(err, vend.ErrSettled)}
	}
	if lastChance && !errors.Is(why, link.ErrNotSent) && w.box.Now().Sub(job.Created) > patience {
		why = Stuck(fmt.Errorf("no final answer in a day: %w", why))
	}
	o := outcome{err: why, stuck: IsStuck(why)}
	if o.stuck || gist(why.Error()) != gist(job.Why) {
		w.log.Warn("a queued request is not settled", "item", id, "service", job.Service, "kind", job.Kind, "stuck", o.stuck, "why", why)
		_, err := w.box.UpdateJob(id, func(j *vend.Job) { j.Why, j.Stuck = why.Error(), o.stuck })
		o.stuck = o.stuck && err == nil
	}
	return o
}

// gist is a reason's opening letters. Ports and times differ from try to try,
// and are not worth the wear of a write to flash.
func gist(why string) string {
	return fmt.Sprintf("%.80s", strings.Join(strings.FieldsFunc(why, func(r rune) bool { return !unicode.IsLetter(r) }), ""))
}

func (r *run) note(o outcome) {
	service, now := o.in.service, time.Now()
	r.busy[*o.in]--
	o.in = nil
	o.due = now.Add(backOff(o.tries, waitMax))
	o.tries++
	if after, ok := errors.AsType[afterError](o.err); ok {
		o.due = now.Add(max(after.wait, firstWait))
	}
	if errors.Is(o.err, link.ErrNotSent) {
		times := r.rests[service].times
		r.rests[service] = rest{now.Add(backOff(times, restMax)), times + 1}
		o.due = earlier(o.due, r.rests[service].until)
	} else {
		o.reached++
		delete(r.rests, service)
	}
	switch {
	case o.ended:
		r.remove(o.item)
	case o.stuck:
		// Read back, not assumed: a manager may have released it already.
		o.job.Stuck = true
		r.readChanges()
	default:
		r.offer(o.item)
	}
}

// backOff doubles up to most, less as much as half at random, so that a fleet
// does not return to a service all at once.
func backOff(tries int, most time.Duration) time.Duration {
	wait := min(firstWait<<min(tries, 20), most)
	return wait - rand.N(wait/2)
}
