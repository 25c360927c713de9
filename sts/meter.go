package sts

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"sync"
)

// tidMemory is how many TIDs a meter remembers: the least the standard allows.
const tidMemory = 50

var (
	// ErrTokenUsed is returned for a token whose TID the meter remembers.
	ErrTokenUsed = errors.New("sts: the meter has already used this token")
	// ErrTokenOld is returned for a token older than the 50 newest the meter took.
	ErrTokenOld = errors.New("sts: the token is too old for the meter")
	// ErrMeterFull is returned for credit that the meter's register cannot hold.
	ErrMeterFull = errors.New("sts: the meter cannot hold that much credit")
)

// Meter is a model of a prepaid meter. It knows only what a real one does: its
// own key, and what tokens have told it. It is safe for concurrent use.
type Meter struct {
	mu       sync.Mutex
	key      DecoderKey
	tids     []TID          // The newest taken, ascending.
	sections map[int]uint64 // The part of a key change set entered so far.
	balances [TimeCurrency + 1]int64
	settings map[Function]int64
}

// NewMeter returns an empty meter that is on key.
func NewMeter(id MeterID, key VendingKey, tables *STATables) (*Meter, error) {
	derived, err := key.Derive(id, tables)
	if err != nil {
		return nil, err
	}
	return &Meter{key: derived, sections: map[int]uint64{}, settings: map[Function]int64{}}, nil
}

// Format names the meter and hides its key, whatever the verb.
func (m *Meter) Format(f fmt.State, _ rune) {
	m.mu.Lock()
	defer m.mu.Unlock()
	_, _ = fmt.Fprintf(f, "meter %s", m.key.meter.PAN.DRN())
}

// Enter types a token in. A refusal changes nothing, and is [ErrTokenForeign],
// [ErrTokenUsed], [ErrTokenOld], [ErrKeyExpired], [ErrKeyType], [ErrSubclass] or
// [ErrMeterFull]. A key change takes effect with the last token of its set, in
// any order.
func (m *Meter) Enter(t Token) (Decoded, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	d, data, err := m.key.open(t)
	switch {
	case err != nil:
		return Decoded{}, err
	case d.Class == ClassTest:
		if d.Subclass != testSubclass(m.key.meter.PAN.DRN()) {
			return Decoded{}, ErrTokenForeign
		}
		return d, nil
	case d.Section != 0:
		m.enterSection(d.Section, data)
		return d, nil
	}
	return d, m.enterDated(d)
}

func (m *Meter) enterSection(section int, data uint64) {
	m.sections[section] = data
	if len(m.sections) < m.key.meter.Config.EA.sections() {
		return
	}
	next := m.key.changed(m.sections)
	if next.baseDate != m.key.baseDate {
		m.tids = nil // TIDs start again from the new base date.
	}
	m.key = next
	clear(m.sections)
}

func (m *Meter) enterDated(d Decoded) error {
	place, seen := slices.BinarySearch(m.tids, d.TID)
	switch {
	case seen:
		return ErrTokenUsed
	case place == 0 && len(m.tids) == tidMemory:
		return ErrTokenOld
	case !m.key.ken.Allows(d.TID):
		return ErrKeyExpired
	case d.Class == ClassManage:
		m.manage(Function(d.Subclass), d.Amount)
	case m.key.kt == KTDefault:
		return errDefaultKey
	default:
		balance := d.Amount.Value()
		if !balance.Add(balance, big.NewInt(m.balances[d.Subclass])).IsInt64() {
			return ErrMeterFull
		}
		m.balances[d.Subclass] = balance.Int64()
	}
	m.tids = slices.Insert(m.tids, place, d.TID)
	m.tids = m.tids[max(len(m.tids)-tidMemory, 0):]
	return nil
}

func (m *Meter) manage(f Function, amount Amount) {
	value := f.Decode(amount)
	m.settings[f] = value
	switch {
	case f != ClearCredit:
	case value == AllRegisters:
		clear(m.balances[:])
	case value <= int64(TimeCurrency):
		m.balances[value] = 0
	}
}

// Balance returns the credit held for r, in the unit of r's tokens.
func (m *Meter) Balance(r Resource) int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	if r > TimeCurrency {
		return 0
	}
	return m.balances[r]
}

// Setting returns the value of the last token taken for f, if there was one.
func (m *Meter) Setting(f Function) (value int64, ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	value, ok = m.settings[f]
	return value, ok
}

// Config returns the meter's setup after any key changes. An EA 07 set does not
// carry the supply group, so such a meter goes on showing its first.
func (m *Meter) Config() Config {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.key.meter.Config
}

// BaseDate returns the meter's base date, which each rollover moves to the next.
func (m *Meter) BaseDate() BaseDate {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.key.baseDate
}
