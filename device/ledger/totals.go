package ledger

import (
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

// Totals sums a run of entries, for a day, a shift or a lifetime.
type Totals struct {
	Sales       int64 `cbor:"1,keyasint,omitempty"`
	Failed      int64 `cbor:"2,keyasint,omitempty"`
	Engineering int64 `cbor:"3,keyasint,omitempty"`

	Sold       money.Amount `cbor:"4,keyasint,omitempty"` // The five below together.
	Energy     money.Amount `cbor:"5,keyasint,omitempty"`
	Tax        money.Amount `cbor:"6,keyasint,omitempty"`
	Charges    money.Amount `cbor:"7,keyasint,omitempty"`
	Fees       money.Amount `cbor:"8,keyasint,omitempty"`
	Arrears    money.Amount `cbor:"9,keyasint,omitempty"`
	Online     money.Amount `cbor:"10,keyasint,omitempty"` // The part of Sold that a provider vended.
	Commission money.Amount `cbor:"11,keyasint,omitempty"`

	Drawer   money.Amount `cbor:"12,keyasint,omitempty"` // Cash at the keypad and console, less what was handed back.
	Remote   money.Amount `cbor:"13,keyasint,omitempty"` // Cash that other tills and the command line reported.
	Vouchers money.Amount `cbor:"14,keyasint,omitempty"`
	Accounts money.Amount `cbor:"15,keyasint,omitempty"`
	Refunds  money.Amount `cbor:"16,keyasint,omitempty"` // Already taken off Drawer or Remote.
	Held     money.Amount `cbor:"17,keyasint,omitempty"` // The change in held credit.

	// Units and FreeUnits are indexed by resource. Currency meters count no units.
	Units     [4]tariff.Units `cbor:"18,keyasint,omitzero"`
	FreeUnits [4]tariff.Units `cbor:"19,keyasint,omitzero"`
}

// Count adds one entry.
func (t *Totals) Count(e *Entry) {
	t.Held += e.Held
	switch {
	case e.Tender == Voucher:
		t.Vouchers += e.Taken
	case e.Tender == Account:
		t.Accounts += e.Taken
	case e.Door.AtCounter():
		t.Drawer += e.Taken
	default:
		t.Remote += e.Taken
	}
	s := e.Sale
	switch {
	case e.Kind == KindRefund:
		t.Refunds -= e.Taken
	case s == nil || s.State == Pending:
	case s.State == Failed:
		t.Failed++
	case e.Kind == KindEngineering:
		t.Engineering++
	default:
		t.Sales++
		t.Sold += s.Amount
		t.Energy += s.Sum(tariff.Energy)
		t.Tax += s.Sum(tariff.Tax)
		t.Charges += s.Sum(tariff.Charge)
		t.Fees += s.Sum(tariff.Fee)
		t.Arrears += s.Sum(tariff.Arrears)
		t.Commission += s.Commission
		if s.Online != nil {
			t.Online += s.Amount
		}
		if s.Resource <= sts.Time {
			t.Units[s.Resource] += s.Units(TokenCredit)
			t.FreeUnits[s.Resource] += s.Units(TokenFree)
		}
	}
}

// Add adds another run's totals.
func (t *Totals) Add(u Totals) {
	t.Sales += u.Sales
	t.Failed += u.Failed
	t.Engineering += u.Engineering
	t.Sold += u.Sold
	t.Energy += u.Energy
	t.Tax += u.Tax
	t.Charges += u.Charges
	t.Fees += u.Fees
	t.Arrears += u.Arrears
	t.Online += u.Online
	t.Commission += u.Commission
	t.Drawer += u.Drawer
	t.Remote += u.Remote
	t.Vouchers += u.Vouchers
	t.Accounts += u.Accounts
	t.Refunds += u.Refunds
	t.Held += u.Held
	for i := range t.Units {
		t.Units[i] += u.Units[i]
		t.FreeUnits[i] += u.FreeUnits[i]
	}
}

// DayBook is one day's totals and the span of entries that holds them.
type DayBook struct {
	Day    Day    `cbor:"1,keyasint,omitempty"`
	First  uint64 `cbor:"2,keyasint,omitempty"`
	Last   uint64 `cbor:"3,keyasint,omitempty"`
	Totals Totals `cbor:"4,keyasint,omitzero"`
}

// Join adds a later run of the same day, which a clock set back can cause.
func (d *DayBook) Join(later DayBook) {
	if d.First == 0 {
		d.Day, d.First = later.Day, later.First
	}
	d.Last = later.Last
	d.Totals.Add(later.Totals)
}

// Shift is one operator's time at the drawer: an X report while it is open,
// and a Z report once it is closed.
type Shift struct {
	Number   uint64       `cbor:"1,keyasint,omitempty"`
	Operator string       `cbor:"2,keyasint,omitempty"`
	Opened   int64        `cbor:"3,keyasint,omitempty"` // Unix time.
	Closed   int64        `cbor:"4,keyasint,omitempty"` // Unix time; zero while open.
	Opening  money.Amount `cbor:"5,keyasint,omitempty"` // Cash in the drawer at the start.
	Counted  money.Amount `cbor:"6,keyasint,omitempty"` // Cash in the drawer at the end.
	Totals   Totals       `cbor:"7,keyasint,omitzero"`
	// The shift's receipts are those after ReceiptBefore, up to ReceiptLast.
	ReceiptBefore uint64 `cbor:"8,keyasint,omitempty"`
	ReceiptLast   uint64 `cbor:"9,keyasint,omitempty"`
	Previous      uint64 `cbor:"10,keyasint,omitempty"` // The entry that closed the shift before.
}

// IsOpen reports whether the shift has begun and not ended.
func (s Shift) IsOpen() bool { return s.Number != 0 && s.Closed == 0 }

// Expected returns the cash that the drawer should hold.
func (s Shift) Expected() money.Amount { return s.Opening + s.Totals.Drawer }

// Over returns by how much the count exceeds what was expected; negative is short.
func (s Shift) Over() money.Amount { return s.Counted - s.Expected() }
