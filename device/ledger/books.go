package ledger

import (
	"errors"

	"github.com/vendbox/vendbox/device/money"
)

// ErrBroken is returned for an entry that breaks a rule of the ledger.
var ErrBroken = errors.New("ledger: rule broken")

// Books is the fold of a whole ledger. Its zero value is that of no entries.
type Books struct {
	Genesis Genesis `cbor:"1,keyasint"`
	Seq     uint64  `cbor:"2,keyasint"`
	Hash    Hash    `cbor:"3,keyasint"`
	Unix    int64   `cbor:"4,keyasint"`
	Receipt uint64  `cbor:"5,keyasint,omitempty"`

	Float    money.Amount `cbor:"6,keyasint,omitempty"`
	Held     money.Amount `cbor:"7,keyasint,omitempty"` // For all meters.
	InFlight money.Amount `cbor:"8,keyasint,omitempty"`
	Vends    int64        `cbor:"9,keyasint,omitempty"`
	LastTID  Minute       `cbor:"10,keyasint,omitempty"` // The highest given to any meter since the clock was last set.
	Control  Control      `cbor:"11,keyasint,omitzero"`

	Total     Totals  `cbor:"12,keyasint,omitzero"`
	Today     DayBook `cbor:"13,keyasint,omitzero"`  // The run of entries dated as the last one is.
	Shift     Shift   `cbor:"14,keyasint,omitzero"`  // The open shift, or else only the last one's number.
	LastShift uint64  `cbor:"15,keyasint,omitempty"` // The entry that closed the last shift.
}

// Apply checks the next entry, whose encoding has the given hash, and folds it
// in. The books are unchanged if it breaks a rule.
func (b *Books) Apply(e *Entry, hash Hash) error {
	if err := b.check(e); err != nil {
		return err
	}
	b.Seq, b.Hash, b.Unix, b.Receipt = e.Seq, hash, e.Unix, e.Receipt
	b.Float += e.Float
	b.Held += e.Held
	b.InFlight += e.InFlight
	b.Vends += e.Vends
	if e.Genesis != nil {
		b.Genesis = *e.Genesis
	}
	if e.Control != nil {
		b.Control = *e.Control
	}
	if e.Action == ActionClock {
		b.LastTID = min(b.LastTID, MinuteOf(e.Time())+MinutesAheadMax)
	}
	if e.Sale != nil {
		for _, t := range e.Sale.Tokens {
			b.LastTID = max(b.LastTID, t.Minute)
		}
	}
	if e.Day != b.Today.Day {
		b.Today = DayBook{Day: e.Day, First: e.Seq}
	}
	b.Today.Last = e.Seq
	b.Today.Totals.Count(e)
	b.Total.Count(e)
	switch {
	case e.Kind == KindShiftOpen:
		b.Shift = *e.Shift
	case e.Kind == KindShiftClose:
		b.Shift, b.LastShift = Shift{Number: e.Shift.Number, Closed: e.Unix}, e.Seq
	case b.Shift.IsOpen():
		b.Shift.Totals.Count(e)
		b.Shift.ReceiptLast = e.Receipt
	}
	return nil
}

// MinutesAheadMax is how far a TID may run ahead of the clock.
const MinutesAheadMax = 24 * 60

func (b *Books) check(e *Entry) error {
	receipt := b.Receipt
	if e.Issues() {
		receipt++
	}
	var sold money.Amount
	if e.Sale != nil {
		if err := checkSale(e); err != nil {
			return err
		}
		sold = e.Sale.Total()
	}
	switch {
	case e.Seq != b.Seq+1:
		return broken(e, "follows entry %d", b.Seq)
	case e.Prev != b.Hash:
		return broken(e, "does not hold the hash of the entry before it")
	case (e.Seq == 1) != (e.Genesis != nil):
		return broken(e, "must name the box if it is the first, and only then")
	case e.Unix < b.Unix && e.Action != ActionClock:
		return broken(e, "is dated before the entry before it")
	case e.Receipt < receipt || e.Receipt > receipt && e.Kind != KindRestore:
		return broken(e, "has receipt number %d where %d is due", e.Receipt, receipt)
	case e.Taken+e.Written != sold+e.Held+e.InFlight:
		return broken(e, "takes %d but accounts for %d", e.Taken+e.Written, sold+e.Held+e.InFlight)
	case e.Held != 0 && e.Meter == "":
		return broken(e, "holds credit for no meter")
	case b.Float+e.Float < 0:
		return broken(e, "overdraws the float")
	case e.Float > 0 && e.Kind != KindFloat:
		return broken(e, "adds float without being a grant")
	case b.InFlight+e.InFlight < 0 || b.Held+e.Held < 0:
		return broken(e, "spends money that was never taken")
	case (e.Kind == KindShiftOpen || e.Kind == KindShiftClose) &&
		(e.Shift == nil || b.Shift.IsOpen() != (e.Kind == KindShiftClose)):
		return broken(e, "opens or closes a shift out of turn")
	case e.Kind == KindShiftClose && e.Shift.Totals != b.Shift.Totals:
		return broken(e, "closes a shift with other totals than its entries give")
	}
	return nil
}

func checkSale(e *Entry) error {
	s := e.Sale
	switch {
	case s.ID == "" || e.Meter == "":
		return broken(e, "is a sale without an id or a meter")
	case s.State != Pending && s.State != Done && s.State != Failed:
		return broken(e, "has the unknown state %q", s.State)
	case s.Tendered+s.FromHeld != s.Amount+s.ToHeld+s.Returned:
		return broken(e, "was paid %d but accounts for %d", s.Tendered+s.FromHeld, s.Amount+s.ToHeld+s.Returned)
	case s.State == Done && s.Total() != s.Amount:
		return broken(e, "has lines of %d for a sale of %d", s.Total(), s.Amount)
	case s.State != Done && len(s.Tokens)+len(s.Lines) > 0, s.State == Failed && s.Amount != 0:
		return broken(e, "has tokens or a price though it is %s", s.State)
	case e.Float != -s.Draw():
		return broken(e, "draws %d from the float where %d is due", -e.Float, s.Draw())
	}
	for _, t := range s.Tokens {
		if t.Minute > MinuteOf(e.Time())+MinutesAheadMax {
			return broken(e, "has a TID more than a day ahead of its time")
		}
	}
	return nil
}
