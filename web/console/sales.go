package console

import (
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
)

const pageRows = 50

// entryList is a page of ledger entries.
type entryList struct {
	Entries []ledger.Entry
	Older   string // The address of the next page, if there may be one.
}

func listEntries(entries []ledger.Entry, path string, pairs ...any) entryList {
	list := entryList{Entries: entries}
	if len(entries) == pageRows {
		list.Older = link(path, append(pairs, "before", entries[pageRows-1].Seq)...)
	}
	return list
}

func (v *request) searchEntries(path string, search func(vend.Actor, vend.Query) ([]ledger.Entry, error)) (entryList, error) {
	day, err := v.day("day")
	if err != nil {
		return entryList{}, err
	}
	entries, err := search(v.who, vend.Query{Text: v.text("q"), Day: day, Before: v.serial("before"), Limit: pageRows})
	return listEntries(entries, path, "q", meterNumber(v.text("q")), "day", v.text("day")), err
}

func (c *console) salesPage(v *request) error {
	list, err := v.searchEntries("/sales", c.box.Sales)
	if err != nil {
		return err
	}
	return v.render("sales", "Sales", list)
}

// shownToken is a token with its place in the order of entry.
type shownToken struct {
	ledger.Token
	Place int
	Label string
}

func (c *console) shownTokens(s *ledger.Sale) []shownToken {
	shown := make([]shownToken, len(s.Tokens))
	for i, t := range s.Tokens {
		label := map[ledger.TokenKind]string{
			ledger.TokenCredit:    "Credit of " + c.units(t.Units, s.Resource),
			ledger.TokenFree:      "Free " + c.units(t.Units, s.Resource),
			ledger.TokenRefund:    "Refund of " + c.units(t.Units, s.Resource),
			ledger.TokenKeyChange: "Key change",
			ledger.TokenManage:    capital(vend.DescribeSetting(s.Function, s.Value)),
			ledger.TokenTest:      "Test and display",
		}[t.Kind]
		shown[i] = shownToken{t, i + 1, label}
	}
	return shown
}

func (c *console) salePage(v *request) error {
	result, err := c.box.Sale(v.who, v.text("id"))
	if err != nil {
		return err
	}
	history, err := c.box.History(v.who, result.Meter, 0, pageRows)
	if err != nil {
		return err
	}
	var since []ledger.Entry
	for _, e := range history {
		if e.Refers == result.Sale.ID {
			since = append(since, e)
		}
	}
	_, original := v.session.unprinted.get(result.Sale.ID)
	return v.render("sale", whatHappened(result.Entry), struct {
		ledger.Entry
		Tokens    []shownToken
		KeyChange bool
		Original  bool
		Since     entryList
	}{result.Entry, c.shownTokens(result.Sale), changesKey(result.Sale), original, entryList{Entries: since}})
}

func changesKey(s *ledger.Sale) bool {
	for _, t := range s.Tokens {
		if t.Kind == ledger.TokenKeyChange {
			return true
		}
	}
	return false
}

// printSale prints the original if this login made the sale and has not printed it, and else a copy.
func (c *console) printSale(v *request) error {
	id := v.text("id")
	result, err := c.box.Sale(v.who, id)
	if err != nil {
		return err
	}
	original := result.Issues() && v.session.unprinted.remove(id)
	if !original {
		if result.Entry, err = c.box.Reprint(v.who, id); err != nil {
			return err
		}
	}
	if !v.printEntry(result.Entry, !original) {
		return c.showSlip(v, result.Entry, !original)
	}
	v.redirect("/sale", "id", id)
	return nil
}

func (c *console) showSlip(v *request, e ledger.Entry, isCopy bool) error {
	if c.opts.Paper == nil {
		return refusal(vend.ErrUnsupported, "%v", ErrNoPrinter)
	}
	return v.render("slip", "Slip", c.opts.Paper.Text(e, isCopy))
}

func (c *console) reprintOnline(v *request) error {
	e, err := c.box.ReprintOnline(v.ctx(), v.who, v.text("meter"))
	if err != nil {
		return err
	}
	v.printEntry(e, true)
	return c.showSlip(v, e, true)
}

func (c *console) refundSale(v *request) error {
	amount, err := v.amount("amount")
	if err != nil {
		return err
	}
	e, err := c.box.RefundSale(v.who, v.text("id"), amount, v.text("reason"))
	if err == nil {
		v.printEntry(e, false)
	}
	return v.finish(err, "Refund recorded. Hand back "+c.money(amount)+".", "/sale", "id", v.text("id"))
}
