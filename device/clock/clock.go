// Package clock decides whether the wall clock can be believed. A TID is a
// time, so a wrong clock makes wrong tokens.
package clock

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

// ErrUntrusted is wrapped by every reason not to believe the clock.
var ErrUntrusted = errors.New("the clock cannot be trusted")

const (
	// stepBackMax lets time sync nudge the clock back without stopping sales.
	stepBackMax = time.Minute
	// jumpMax is the largest leap believed while the box is running.
	jumpMax = 24 * time.Hour
	// settle is the time after start in which time sync may still correct a
	// box that has no RTC, by however long it was switched off.
	settle     = 15 * time.Minute
	gapDefault = 30 * 24 * time.Hour
	layout     = "2006-01-02 15:04 MST"
)

// Witness is another clock to compare with.
type Witness struct {
	Name      string
	Read      func(context.Context) (time.Time, error)
	Tolerance time.Duration
	// Independent witnesses can vouch for a leap. An RTC cannot, since the
	// system clock was set from it at boot.
	Independent bool
	// Quick witnesses answer at once, so New asks them.
	Quick bool
}

// Options configures a Clock.
type Options struct {
	Now       func() time.Time // Default time.Now.
	Witnesses []Witness
	// GapMax is the longest believable time since the ledger's last entry,
	// when nothing vouches for it. Default 30 days.
	GapMax time.Duration
}

// sighting is a time that was read, and when, by the monotonic clock.
type sighting struct{ read, at time.Time }

func sight(t time.Time) sighting { return sighting{t.Round(0), time.Now()} }

func (s sighting) now() time.Time { return s.read.Add(time.Since(s.at)) }

// Clock is the wall clock with the evidence for and against it.
type Clock struct {
	opts    Options
	started time.Time

	mu       sync.Mutex
	readings []sighting // By witness; zero for one that has not answered.
	anchor   sighting   // The last time that was believed.
}

// New returns a clock that has heard only its quick witnesses.
func New(opts Options) *Clock {
	if opts.Now == nil {
		opts.Now = time.Now
	}
	opts.GapMax = cmp.Or(opts.GapMax, gapDefault)
	c := &Clock{opts: opts, started: time.Now(), readings: make([]sighting, len(opts.Witnesses))}
	for i, w := range opts.Witnesses {
		if w.Quick {
			c.ask(context.Background(), i)
		}
	}
	return c
}

// Now returns the wall clock, believed or not.
func (c *Clock) Now() time.Time { return c.opts.Now().Round(0) }

// Consult reads the witnesses. One that fails keeps its last reading.
func (c *Clock) Consult(ctx context.Context) {
	for i := range c.opts.Witnesses {
		c.ask(ctx, i)
	}
}

func (c *Clock) ask(ctx context.Context, witness int) {
	if t, err := c.opts.Witnesses[witness].Read(ctx); err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.readings[witness] = sight(t)
	}
}

// Trusted returns the time, never before last, which is the time of the
// ledger's last entry. It does no I/O.
func (c *Clock) Trusted(last time.Time) (time.Time, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.Now()
	last = last.In(now.Location())
	if now.Before(last.Add(-stepBackMax)) {
		return now, untrusted(now, "before the last ledger entry at "+last.Format(layout))
	}
	vouched, err := c.witnessed(now)
	if err != nil {
		return now, err
	}
	if !vouched {
		expected, leapMax := last, c.opts.GapMax
		if !c.anchor.at.IsZero() {
			expected = c.anchor.now()
			if time.Since(c.started) > settle {
				leapMax = jumpMax
			}
		}
		if now.Sub(expected) > leapMax {
			return now, untrusted(now, "a leap from "+expected.In(now.Location()).Format(layout))
		}
	}
	c.anchor = sight(now)
	if now.Before(last) {
		return last, nil
	}
	return now, nil
}

// Accept takes a manager's word that the clock is right. It cannot overrule
// a witness, so Consult them first.
func (c *Clock) Accept() (time.Time, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.Now()
	if _, err := c.witnessed(now); err != nil {
		return now, err
	}
	c.anchor = sight(now)
	return now, nil
}

func (c *Clock) witnessed(now time.Time) (vouched bool, err error) {
	for i, w := range c.opts.Witnesses {
		if c.readings[i].at.IsZero() {
			continue
		}
		theirs := c.readings[i].now().In(now.Location())
		if now.Sub(theirs).Abs() > w.Tolerance {
			return false, fmt.Errorf("%w: it says %s and the %s says %s: set whichever is wrong",
				ErrUntrusted, now.Format(layout), w.Name, theirs.Format(layout))
		}
		vouched = vouched || w.Independent
	}
	return vouched, nil
}

func untrusted(now time.Time, why string) error {
	return fmt.Errorf("%w: it says %s, %s: set the clock or, if it is right, have a manager run `vendbox clock accept`",
		ErrUntrusted, now.Format(layout), why)
}
