package entervo

import (
	"encoding/xml"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"
)

// Cents is an amount in minor units. It is sent whole, and read from the
// signed decimals that the service writes, to the nearest cent.
type Cents int64

// UnmarshalXML implements xml.Unmarshaler.
func (c *Cents) UnmarshalXML(d *xml.Decoder, start xml.StartElement) error {
	var text string
	if err := d.DecodeElement(&text, &start); err != nil || text == "" {
		return err
	}
	// Java writes ten million as 1.0E7. The bounds keep 1E999999999 from being expanded.
	if len(text) <= 40 {
		v, err := decimal.NewFromString(text)
		if err == nil && v.Exponent() >= -40 && v.Exponent() <= 18 && v.Abs().LessThan(decimal.New(1, 18)) {
			*c = Cents(v.Round(0).IntPart())
			return nil
		}
	}
	return fmt.Errorf("<%s> holds %.40q, which is not an amount", start.Name.Local, text)
}

// Date is a calendar day as YYYY-MM-DD, or empty when unset. A day that the
// service wrote wrongly is kept as it came, so that it spoils only its own record.
type Date string

// DateOf returns the day that t falls on in its own zone.
func DateOf(t time.Time) Date { return Date(t.Format(time.DateOnly)) }

// Start returns the first instant of the day in loc.
func (d Date) Start(loc *time.Location) (time.Time, error) {
	t, err := time.ParseInLocation(time.DateOnly, string(d), loc)
	if err != nil {
		return t, fmt.Errorf("%.40q is not a date like 2030-12-31", string(d))
	}
	return t, nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Date) UnmarshalText(text []byte) error {
	*d = Date(text)
	if t, err := time.Parse(time.DateOnly+"Z07:00", string(text)); err == nil {
		*d = DateOf(t)
	}
	if *d == "1970-01-01" || *d == "1900-01-01" { // how the service writes "unset"
		*d = ""
	}
	return nil
}

// MarshalXML implements xml.Marshaler.
func (d Date) MarshalXML(e *xml.Encoder, start xml.StartElement) error {
	if _, err := d.Start(time.UTC); err != nil {
		return fmt.Errorf("%s: %w", start.Name.Local, err)
	}
	return e.EncodeElement(string(d), start)
}

// Time is an instant. The zero Time is not sent. One that comes with no zone is read as UTC.
type Time struct{ time.Time }

// MarshalXML implements xml.Marshaler.
func (t Time) MarshalXML(e *xml.Encoder, start xml.StartElement) error {
	if t.IsZero() {
		return nil
	}
	return e.EncodeElement(t.Format("2006-01-02T15:04:05.000-07:00"), start)
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Time) UnmarshalText(text []byte) error {
	*t = Time{}
	if len(text) == 0 {
		return nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateTime, time.DateOnly} {
		if v, err := time.Parse(layout, string(text)); err == nil {
			t.Time = v
			return nil
		}
	}
	return fmt.Errorf("%.40q is not a time like 2030-12-31T08:00:00+02:00", text)
}

// Flag is a boolean, read leniently.
type Flag bool

// UnmarshalXML implements xml.Unmarshaler.
func (f *Flag) UnmarshalXML(d *xml.Decoder, start xml.StartElement) error {
	var text string
	err := d.DecodeElement(&text, &start)
	*f = Flag(text == "1" || strings.EqualFold(text, "true"))
	return err
}

// Status is the blocking status of a contract or a consumer. Others than these
// two occur and are not documented; the box sells only to Active.
type Status int

const (
	Active  Status = 0
	Blocked Status = 2
)

// ConsumerID names a consumer, whose number is unique only within its contract.
type ConsumerID struct{ Contract, Consumer int64 }

// String gives the form used in paths: "2,1".
func (id ConsumerID) String() string { return fmt.Sprintf("%d,%d", id.Contract, id.Consumer) }

// ParseConsumerID reads what ConsumerID.String writes.
func ParseConsumerID(s string) (ConsumerID, error) {
	a, b, _ := strings.Cut(s, ",")
	contract, errA := strconv.ParseInt(strings.TrimSpace(a), 10, 64)
	consumer, errB := strconv.ParseInt(strings.TrimSpace(b), 10, 64)
	if errA != nil || errB != nil || contract < 1 || consumer < 1 {
		return ConsumerID{}, fmt.Errorf("%.40q is not a consumer: give its contract and its number, as in 2,1", s)
	}
	return ConsumerID{contract, consumer}, nil
}

// Period narrows a list by date. Both days are included.
type Period struct {
	MinDate Date `url:"minDate" help:"first day"`
	MaxDate Date `url:"maxDate" help:"last day"`
}

// IDRange narrows a list by id. Both ends are included.
type IDRange struct {
	MinID int64 `url:"minId" help:"lowest id"`
	MaxID int64 `url:"maxId" help:"highest id"`
}

// FromTemplate chooses what fills the fields that a new record leaves out.
type FromTemplate struct {
	TemplateID int64 `url:"templateId" help:"template for the fields left out (default: the service's own)"`
}
