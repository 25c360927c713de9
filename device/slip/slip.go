// Package slip writes every slip that the box prints, from the ledger's own
// records and in the words of a catalogue. It does no I/O and decides nothing,
// so a copy made years later carries the same figures as the original.
package slip

import (
	"cmp"
	"strconv"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/words"
	"github.com/vendbox/vendbox/printer"
)

// Vendor is who sells, as the top of each slip names them.
type Vendor struct {
	Name    string
	Address string
	// TaxNumber makes a sale's slip a tax invoice. Without one it is a receipt.
	TaxNumber string
	Phone     string
}

// Maker writes one box's slips. Words and Currency are required.
type Maker struct {
	Words    *words.Catalogue
	Vendor   Vendor
	Currency money.Currency
	Location *time.Location // Default UTC.
	// Box is printed beside the receipt number, which is unique only within one box.
	Box string
}

// Entry returns the slip for a refund, or for a sale or an issue of
// engineering tokens in whatever state the entry leaves it: the tokens if it
// is done, when to come back if it is pending, and where the money is if it
// failed.
func (m Maker) Entry(e ledger.Entry) printer.Slip { return m.entry(&e, false) }

// Copy is Entry for every printing but the first.
func (m Maker) Copy(e ledger.Entry) printer.Slip { return m.entry(&e, true) }

// Held returns the slip that tells a buyer how much is held for their meter.
func (m Maker) Held(meter string, held money.Amount, at time.Time) printer.Slip {
	p := m.begin("title_held", false)
	p.held(held)
	p.Rule()
	p.field("meter", meter)
	p.field("date", p.time(at))
	p.field("box", m.Box)
	return p.end()
}

// Trial returns a slip with which to check a printer's width and code page.
func (m Maker) Trial(at time.Time) printer.Slip {
	p := m.begin("title_trial", false)
	p.Text(p.say("trial"))
	p.Center("àâãçéèêíñóôõúü €")
	p.Rule()
	p.field("date", p.time(at))
	return p.end()
}

func (m Maker) entry(e *ledger.Entry, isCopy bool) printer.Slip {
	var p *page
	switch s := e.Sale; {
	case s == nil && e.Kind == ledger.KindRefund:
		p = m.begin("title_refund", isCopy)
		p.refund(e)
	case s == nil:
		p = m.begin("title_receipt", isCopy)
		p.amount("paid_cash", e.Taken)
		p.amount("to_held", e.Held)
		p.field("meter", e.Meter)
	case s.State == ledger.Pending:
		p = m.begin("title_pending", isCopy)
		p.pending(e)
	case s.State == ledger.Failed && s.ToHeld > 0:
		p = m.begin("title_held", isCopy)
		p.failed(e)
	case s.State == ledger.Failed:
		p = m.begin("title_failed", isCopy)
		p.failed(e)
	case e.Kind == ledger.KindEngineering:
		p = m.begin("title_engineering", isCopy)
		p.engineering(e)
	case m.Vendor.TaxNumber != "" || s.Online != nil && s.Online.TaxNumber != "":
		p = m.begin("title_invoice", isCopy)
		p.sale(e, true)
	default:
		p = m.begin("title_receipt", isCopy)
		p.sale(e, false)
	}
	p.Rule()
	if e.Issues() && e.Receipt != 0 {
		p.field("receipt", strconv.FormatUint(e.Receipt, 10))
	}
	p.field("date", p.time(e.Time()))
	p.field("box", m.Box)
	if e.Actor != "kiosk" {
		p.field("operator", e.Actor)
	}
	return p.end()
}

// page is a slip being written.
type page struct {
	printer.Slip
	Maker
	isCopy bool
}

func (m Maker) begin(title string, isCopy bool) *page {
	p := &page{Maker: m, isCopy: isCopy}
	p.Strong(m.Vendor.Name)
	p.Center(m.Vendor.Address)
	if m.Vendor.TaxNumber != "" {
		p.Center(p.say("tax_number") + " " + m.Vendor.TaxNumber)
	}
	p.Blank()
	p.Title(p.say(title))
	p.markCopy()
	p.Rule()
	return p
}

// end marks a copy again, so that tearing off the top does not make an original.
func (p *page) end() printer.Slip {
	if p.Vendor.Phone != "" {
		p.Blank()
		p.Center(p.say("help", "phone", p.Vendor.Phone))
	}
	p.markCopy()
	return p.Slip
}

func (p *page) markCopy() {
	if p.isCopy {
		p.Strong("*** " + p.say("copy") + " ***")
	}
}

func (p *page) say(key string, pairs ...string) string { return p.Words.Slip(key, pairs...) }

// field adds a labelled value, unless it is empty.
func (p *page) field(key, value string) { p.Row(p.say(key), value) }

// amount adds a labelled amount, unless it is zero.
func (p *page) amount(key string, a money.Amount) {
	if a != 0 {
		p.field(key, p.Currency.Display(a))
	}
}

func (p *page) total(key string, a money.Amount) { p.Total(p.say(key), p.Currency.Display(a)) }

func (p *page) time(t time.Time) string {
	return t.In(cmp.Or(p.Location, time.UTC)).Format("2006-01-02 15:04")
}
