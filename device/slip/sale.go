package slip

import (
	"cmp"
	"strings"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
)

// namedBuyerRand is the amount above which a South African tax invoice must name the buyer.
const namedBuyerRand = 5000

func (p *page) sale(e *ledger.Entry, isInvoice bool) {
	s := e.Sale
	p.tokens(s)
	p.meter(e)
	if isInvoice && s.Customer == "" && p.Currency.Code == "ZAR" && s.Amount > p.Currency.Major(namedBuyerRand) {
		// The box does not know them, so it leaves room to write.
		p.Blank()
		p.field("customer", strings.Repeat("_", 22))
		p.Blank()
		p.field("address", strings.Repeat("_", 22))
	}
	p.Rule()
	p.blocks(s)
	for _, l := range s.Lines {
		p.Row(p.lineName(l), p.Currency.Display(l.Amount))
	}
	p.total("total", s.Amount)
	p.payment(e)
	p.amount("to_held", s.ToHeld)
	p.owing(e)
	p.provider(s)
}

func (p *page) lineName(l tariff.Line) string {
	name := p.Words.Line(cmp.Or(l.Name, string(l.Kind)))
	if l.Kind == tariff.Tax && l.Rate != "" {
		name += " " + l.Rate + "%"
	}
	return name
}

func (p *page) payment(e *ledger.Entry) {
	s := e.Sale
	switch e.Tender {
	case ledger.Voucher:
		p.amount("paid_voucher", s.Tendered)
		p.field("voucher", s.Reference)
	case ledger.Account:
		p.amount("paid_account", s.Tendered)
		p.field("account", strings.TrimPrefix(s.Reference, "account "))
	default:
		p.amount("paid_cash", s.Tendered)
	}
	if s.Tendered == 0 && e.Door == ledger.DoorKeypad {
		// At a kiosk each note becomes held credit first, which the buyer need not know.
		p.amount("paid", s.FromHeld)
	} else {
		p.amount("paid_held", s.FromHeld)
	}
}

// owing shows what is left of a debt, and also that the last of it was paid.
func (p *page) owing(e *ledger.Entry) {
	s := e.Sale
	if s.Online != nil {
		for _, debt := range s.Online.Debts {
			p.Row(p.say("debt_owing", "name", cmp.Or(debt.Name, p.say("arrears"))), p.Currency.Display(debt.Balance))
		}
		return
	}
	if e.Usage == nil {
		return
	}
	if e.Usage.Arrears != 0 || s.Sum(tariff.Arrears) != 0 {
		p.field("arrears_owing", p.Currency.Display(e.Usage.Arrears))
	}
	p.amount("charges_owing", e.Usage.ChargesOwed)
}

func (p *page) held(held money.Amount) {
	p.Center(p.say("held_for_meter"))
	p.Title(p.Currency.Display(held))
	p.Center(p.say("held_next"))
}

func (p *page) pending(e *ledger.Entry) {
	s := e.Sale
	if e.Tender == ledger.Voucher && s.Online == nil {
		p.Text(p.say("pending_voucher"))
	} else {
		p.Text(p.say("pending_token"))
	}
	p.Rule()
	p.field("meter", e.Meter)
	p.payment(e)
	p.field("reference", s.ID)
}

func (p *page) failed(e *ledger.Entry) {
	s := e.Sale
	switch s.Code {
	case "offline", "declined", "voucher_invalid", "voucher_used", "amount_too_low", "amount_too_high", "meter_blocked":
		p.Center(p.say("why_" + s.Code))
	default:
		p.Center(p.say("why_other"))
	}
	if s.ToHeld > 0 {
		p.Blank()
		p.held(s.ToHeld)
	}
	p.Rule()
	p.field("meter", e.Meter)
	if e.Tender == ledger.Account {
		p.amount("not_charged", s.Returned)
	} else {
		p.amount("returned", s.Returned)
	}
	p.field("code", s.Code)
	p.field("reference", s.ID)
}

func (p *page) refund(e *ledger.Entry) {
	p.total("returned", -e.Taken)
	p.field("meter", e.Meter)
	p.field("reference", e.Refers)
	p.field("reason", e.Note)
	p.signature()
}

func (p *page) signature() {
	p.Blank()
	p.field("signature", strings.Repeat("_", 20))
}
