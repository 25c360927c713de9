package sts

import (
	"errors"
	"fmt"
	"time"
)

// BaseDate is the year from whose first minute, in UTC, a key's TIDs count.
type BaseDate uint16

// The three base dates. Each lasts almost 32 years.
const (
	Base1993 BaseDate = 1993
	Base2014 BaseDate = 2014
	Base2035 BaseDate = 2035
)

// TID is a token identifier: minutes since the base date, in 24 bits. A meter
// takes each one once.
type TID uint32

// MaxTID is the last minute of a base date.
const MaxTID TID = 1<<24 - 1

const (
	minutesPerDay   = 24 * 60
	yearsPerBase    = Base2014 - Base1993
	reservedInEvery = 1 // 00:01, which the standard keeps for special tokens.
)

var (
	// ErrBaseDateSpent is returned once a base date's 24 bits have run out.
	ErrBaseDateSpent = errors.New("sts: the key's base date has run out, so the meter needs a key change")
	// ErrBeforeBaseDate is returned for a time before the base date.
	ErrBeforeBaseDate = errors.New("sts: the time is before the key's base date")
)

func (b BaseDate) valid() bool { return b == Base1993 || b == Base2014 || b == Base2035 }

// TID returns the identifier of a token issued at t. The reserved minute 00:01
// gives that of 00:02.
func (b BaseDate) TID(t time.Time) (TID, error) {
	if !b.valid() {
		return 0, fmt.Errorf("%w: the base date must be 1993, 2014 or 2035, not %d", ErrKey, b)
	}
	seconds := t.Unix() - b.Time(0).Unix()
	switch {
	case seconds < 0:
		return 0, fmt.Errorf("%w of %d", ErrBeforeBaseDate, b)
	case seconds/60 > int64(MaxTID):
		return 0, fmt.Errorf("%w (base date %d ended on %s)", ErrBaseDateSpent, b, b.Time(MaxTID).Format(time.DateOnly))
	}
	return TID(seconds / 60).ordinary(), nil
}

// Time returns the minute that tid stands for, in UTC.
func (b BaseDate) Time(tid TID) time.Time {
	return time.Date(int(b), time.January, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(tid) * time.Minute)
}

// Next returns the TID for a further token after t, stepping over the reserved
// minute. It may pass the key's expiry: see [KEN.Allows].
func (t TID) Next() TID { return (t + 1).ordinary() }

func (t TID) ordinary() TID {
	if t%minutesPerDay == reservedInEvery {
		return t + 1
	}
	return t
}
