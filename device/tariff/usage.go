package tariff

import (
	"time"

	"github.com/vendbox/vendbox/device/money"
)

// Usage is what pricing remembers of a meter. The zero value is a new meter.
type Usage struct {
	Month       int32        `cbor:"1,keyasint,omitempty"` // The month, as yyyymm, that Bought and Rounded count.
	Bought      Units        `cbor:"2,keyasint,omitempty"` // Free units do not count.
	FreeMonth   int32        `cbor:"3,keyasint,omitempty"` // The last month whose free units were given.
	ChargedTo   int32        `cbor:"4,keyasint,omitempty"` // The local day, counted from 1970, that fixed charges have accrued to.
	ChargesOwed money.Amount `cbor:"5,keyasint,omitempty"` // Fixed charges accrued and not yet paid.
	Arrears     money.Amount `cbor:"6,keyasint,omitempty"`
	Rounded     int64        `cbor:"7,keyasint,omitempty"` // Thousandths of a token unit gained by rounding up.
}

// Month returns t's month in t's own zone, as Usage counts months.
func Month(t time.Time) int32 {
	year, month, _ := t.Date()
	return int32(year*100 + int(month))
}

const secondsPerDay = 24 * 60 * 60

// dayNumber counts calendar days, so that a day of 23 or 25 hours is still one.
func dayNumber(t time.Time) int32 {
	_, offset := t.Zone()
	return int32((t.Unix() + int64(offset)) / secondsPerDay)
}

func monthsSinceYearZero(day int32) int64 {
	year, month, _ := time.Unix(int64(day)*secondsPerDay, 0).UTC().Date()
	return int64(year)*12 + int64(month)
}

// accrue adds the fixed charges of each day after u.ChargedTo up to today, at
// the tariff in force on that day. A monthly charge falls on the 1st. A meter's
// first purchase owes one of each charge.
func (t *Tariff) accrue(u *Usage, today int32) {
	if u.ChargedTo == 0 {
		for _, c := range t.charges {
			u.ChargesOwed += c.amount
		}
		u.ChargedTo = today
	}
	for period, last := t, today; period != nil && last > u.ChargedTo; period = period.earlier {
		before := min(last, max(u.ChargedTo, dayNumber(period.From)-1))
		for _, c := range period.charges {
			times := int64(last - before)
			if c.monthly {
				times = monthsSinceYearZero(last) - monthsSinceYearZero(before)
			}
			u.ChargesOwed += c.amount * money.Amount(times)
		}
		last = before
	}
	u.ChargedTo = max(u.ChargedTo, today)
}
