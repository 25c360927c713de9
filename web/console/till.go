package console

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
)

func (c *console) tillPage(v *request) error {
	shift, err := c.box.Shift(v.who)
	if err != nil && !errors.Is(err, vend.ErrNoShift) {
		return err
	}
	var tenders []option
	for _, t := range []ledger.Tender{ledger.Cash, ledger.Voucher, ledger.Account} {
		if c.box.Accepts(t) {
			tenders = append(tenders, option{string(t), capital(t)})
		}
	}
	return v.render("till", "Till", struct {
		AskAmount  bool
		NeedsShift bool
		Tenders    []option
		Warnings   []vend.Warning
	}{v.lacksAmount(), v.who.Role == vend.Cashier && shift.Operator != v.who.Name, tenders, c.box.Warnings()})
}

// lacksAmount is true after a swipe, since a card reader ends by pressing Enter.
func (v *request) lacksAmount() bool {
	return v.r.Method == http.MethodPost && v.text("amount") == "" && v.text("tender") != string(ledger.Voucher)
}

// startSale names the sale before it is quoted, so that confirming it twice sells once.
func (c *console) startSale(v *request) (err error) {
	if v.lacksAmount() {
		return c.tillPage(v)
	}
	o := vend.Order{
		ID: "till-" + rand.Text()[:16], Meter: v.text("meter"), UseHeld: v.ticked("held"),
		Tender: vend.Tender{Type: ledger.Tender(v.text("tender"))},
	}
	if o.Tender.Type == ledger.Account {
		o.Tender.Card = v.text("card")
	}
	if o.Tender.Type != ledger.Voucher {
		if o.Amount, err = v.amount("amount"); err != nil {
			return err
		}
	}
	if _, err := c.quote(v, o); err != nil {
		return err
	}
	v.session.orders.add(o.ID, o)
	v.redirect("/quote", "id", o.ID)
	return nil
}

// quote can only find the meter for a voucher, whose value is not known until it is redeemed.
func (c *console) quote(v *request, o vend.Order) (vend.Quote, error) {
	if o.Tender.Type == ledger.Voucher {
		return c.box.Find(v.ctx(), v.who, o.Meter)
	}
	return c.box.Quote(v.ctx(), v.who, o)
}

var errQuoteGone = refusal(vend.ErrNotFound, "that quote is no longer open: start again at the till")

func (c *console) quotePage(v *request) error {
	o, ok := v.session.orders.get(v.text("id"))
	if !ok {
		return c.showIfSold(v)
	}
	q, err := c.quote(v, o)
	if err != nil {
		return err
	}
	printer := c.printerReady(v.ctx())
	if errors.Is(printer, ErrNoPrinter) {
		printer = nil
	}
	return v.render("quote", "Confirm the sale", struct {
		vend.Quote
		SaleID  string
		Tender  ledger.Tender
		Due     money.Amount
		NoUnits bool
		Printer error
	}{q, o.ID, o.Tender.Type, o.Amount, q.Amount > 0 && q.Units == 0 && (q.Priced || !q.Online), printer})
}

// showIfSold answers the browser's back button with the sale that the quote became.
func (c *console) showIfSold(v *request) error {
	if _, err := c.box.Sale(v.who, v.text("id")); err != nil {
		return errQuoteGone
	}
	v.session.tell(notice{"This sale was already made. For another, start again at the till.", true})
	v.redirect("/sale", "id", v.text("id"))
	return nil
}

func (c *console) sell(v *request) error {
	o, ok := v.session.orders.get(v.text("id"))
	if !ok {
		return c.showIfSold(v)
	}
	o.AllowNoUnits = v.ticked("consent")
	if o.Tender.Type == ledger.Voucher {
		o.Tender.PIN = v.text("pin")
	} else {
		o.Expect = v.text("seal")
	}
	// The cashier has the money by now, so a phone that loses its signal must not stop the sale.
	result, err := c.box.Sell(context.WithoutCancel(v.ctx()), v.who, o)
	if err != nil {
		return err
	}
	v.session.orders.remove(o.ID)
	if !result.Repeat {
		sale := result.Sale
		worthPaper := sale.State != ledger.Failed || sale.ToHeld > 0
		if printed := worthPaper && v.printEntry(result.Entry, false); !printed || sale.State == ledger.Pending {
			v.session.unprinted.add(sale.ID, true)
		}
	}
	v.redirect("/sale", "id", o.ID)
	return nil
}
