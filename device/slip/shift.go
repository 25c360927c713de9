package slip

import (
	"fmt"
	"strconv"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/printer"
	"github.com/vendbox/vendbox/sts"
)

// Shift returns the X report of an open shift as it stands at now, or the Z
// report of a closed one.
func (m Maker) Shift(s ledger.Shift, now time.Time) printer.Slip { return m.shift(&s, now, false) }

// ShiftCopy is Shift for every printing of a Z report but the first.
func (m Maker) ShiftCopy(s ledger.Shift, now time.Time) printer.Slip { return m.shift(&s, now, true) }

func (m Maker) shift(s *ledger.Shift, now time.Time, isCopy bool) printer.Slip {
	title := "title_z"
	if s.IsOpen() {
		title = "title_x"
	}
	p := m.begin(title, isCopy)
	p.field("shift", strconv.FormatUint(s.Number, 10))
	p.field("operator", s.Operator)
	p.field("opened", p.time(time.Unix(s.Opened, 0)))
	if !s.IsOpen() {
		p.field("closed", p.time(time.Unix(s.Closed, 0)))
	}
	if s.ReceiptLast > s.ReceiptBefore {
		p.field("receipts", fmt.Sprintf("%d - %d", s.ReceiptBefore+1, s.ReceiptLast))
	}
	p.Rule()
	p.totals(&s.Totals)
	p.Rule()
	p.field("opening_cash", p.Currency.Display(s.Opening))
	p.field("cash_taken", p.Currency.Display(s.Totals.Drawer))
	p.total("expected_cash", s.Expected())
	if !s.IsOpen() {
		p.field("counted_cash", p.Currency.Display(s.Counted))
		switch over := s.Over(); {
		case over > 0:
			p.total("over", over)
		case over < 0:
			p.total("short", -over)
		default:
			p.total("balanced", 0)
		}
		p.signature()
	}
	p.Rule()
	p.field("date", p.time(now))
	p.field("box", m.Box)
	p.markCopy()
	return p.Slip
}

func (p *page) totals(t *ledger.Totals) {
	p.field("sales", strconv.FormatInt(t.Sales, 10))
	if t.Failed != 0 {
		p.field("failed_sales", strconv.FormatInt(t.Failed, 10))
	}
	if t.Engineering != 0 {
		p.field("engineering_issues", strconv.FormatInt(t.Engineering, 10))
	}
	for r := sts.Electricity; r <= sts.Time; r++ {
		if t.Units[r] != 0 {
			p.Row(p.resource(r), p.units(t.Units[r], r))
		}
		if t.FreeUnits[r] != 0 {
			p.field("token_free", p.units(t.FreeUnits[r], r))
		}
	}
	p.Rule()
	p.amount("units_sold", t.Energy)
	p.amount("taxes", t.Tax)
	p.amount("fixed_charges", t.Charges)
	p.amount("vendor_fee", t.Fees)
	p.amount("arrears", t.Arrears)
	p.total("total", t.Sold)
	p.amount("sold_online", t.Online)
	p.amount("commission", t.Commission)
	p.amount("paid_voucher", t.Vouchers)
	p.amount("paid_account", t.Accounts)
	p.amount("other_tills", t.Remote)
	p.amount("refunds", t.Refunds)
	p.amount("held_change", t.Held)
}
