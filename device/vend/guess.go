package vend

import (
	"errors"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
)

// guessRule allows so many wrong guesses, then one for each wait. The wait
// doubles up to a limit, and the count is forgotten after a quiet spell.
type guessRule struct {
	free                  int
	wait, waitMax, forget time.Duration
}

var (
	loginGuesses = guessRule{free: 5, wait: 5 * time.Minute, waitMax: time.Hour, forget: 24 * time.Hour}
	// Buyers share one keypad, so one careless buyer must not lock out the rest for long.
	bearerGuesses = guessRule{free: 5, wait: time.Minute, waitMax: 10 * time.Minute, forget: 30 * time.Minute}
)

// misses is stored, so that pulling the plug does not clear it.
type misses struct {
	Count int       `cbor:"1,keyasint"`
	Last  time.Time `cbor:"2,keyasint"`
}

const guesses store.Table[misses] = "guess"

// until returns when the next guess may be made.
func (r guessRule) until(m misses) time.Time {
	if m.Count < r.free {
		return time.Time{}
	}
	return m.Last.Add(min(r.wait<<min(m.Count-r.free, 16), r.waitMax))
}

// missesOf returns a name's count, or ErrLockedOut.
func (b *Box) missesOf(tx *store.Tx, r guessRule, name string) (misses, error) {
	m, _, err := guesses.Get(tx, name)
	now := b.Now()
	// A count dated far ahead is a wild clock's, and would lock out for years.
	if now.Sub(m.Last).Abs() > r.forget {
		m = misses{}
	}
	if wait := r.until(m).Sub(now); err == nil && m.Count >= r.free && wait > 0 {
		err = refuse(ErrLockedOut, "try again in %d min", (wait+time.Minute-1)/time.Minute)
	}
	return m, err
}

func (b *Box) miss(tx *store.Tx, r guessRule, name string) (misses, error) {
	m, err := b.missesOf(tx, r, name)
	if err != nil {
		return m, err
	}
	m = misses{m.Count + 1, b.Now()}
	return m, guesses.Put(tx, name, m)
}

// guess runs try unless the name is locked out, and counts a miss if it
// returns wrong. A right guess clears nothing, or anyone with one good card
// could go on guessing at others.
func (b *Box) guess(r guessRule, name string, wrong error, try func() error) error {
	if _, err := view(b, func(tx *store.Tx) (misses, error) { return b.missesOf(tx, r, name) }); err != nil {
		return err
	}
	err := try()
	if errors.Is(err, wrong) {
		if missErr := b.store.Update(func(tx *store.Tx) error { _, err := b.miss(tx, r, name); return err }); missErr != nil {
			return missErr
		}
	}
	return err
}
