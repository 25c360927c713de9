package office

import (
	"context"
	"fmt"
	"time"
)

const sweepEvery = time.Minute

// watch does what the passing of time calls for, with NATS or without.
func (s *Service) watch(ctx context.Context) {
	tick := time.NewTicker(min(sweepEvery, s.o.options.ShareEvery, s.o.options.SilentAfter))
	defer tick.Stop()
	for {
		if err := s.o.Sweep(); err != nil {
			s.o.options.Log.Error("cannot look the fleet over", "error", err)
		}
		s.o.due.addAll()
		select {
		case <-tick.C:
		case <-ctx.Done():
			return
		}
	}
}

// Sweep raises an alert for each box that has fallen silent. A Service does so every minute.
func (o *Office) Sweep() error {
	var silent []string
	now := o.options.Now()
	err := o.Boxes(func(b *Box) {
		if o.unheard(b, now) {
			silent = append(silent, b.Name)
		}
	})
	if err != nil {
		return err
	}
	return o.each(silent, func(t *tx, b *Box) error {
		if o.unheard(b, t.now) {
			o.raiseSilent(t, b)
			o.save(t, b)
		}
		return nil
	})
}

func (o *Office) unheard(b *Box, now time.Time) bool {
	// A box that is allowed weeks offline is visited with a stick, and is not silent in between.
	allowed := o.options.SilentAfter
	if b.OfflineDays > defaultOfflineDays {
		allowed += time.Duration(b.OfflineDays-defaultOfflineDays) * 24 * time.Hour
	}
	return b.Active() && !b.Silent && now.Sub(time.Unix(b.Heard, 0)) > allowed
}

func (o *Office) raiseSilent(t *tx, b *Box) {
	b.Silent = true
	o.raise(t, "", Alert{Kind: AlertSilent, Box: b.Name, Text: fmt.Sprintf(
		"Not heard from since %s, when it had %s of float. It can sell that much until its offline limit.",
		o.When(b.Heard), o.Currency.Display(b.Books.Float))})
}
