package console

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/accounts"
	"github.com/vendbox/vendbox/device/vend"
)

const (
	// accountsWait bounds a page's wait for the account service.
	accountsWait = 30 * time.Second
	// accountRowsMax keeps a large contract's page light enough for a phone.
	accountRowsMax = 100
)

func (c *console) accountRoutes() []route {
	if c.opts.Accounts == nil {
		return nil
	}
	contract := remote(c.contractPage)
	return []route{
		page("/accounts", vend.MayManage, remote(c.accountsPage), "Accounts"),
		page("/accounts/contract", vend.MayManage, contract, ""),
		page("/accounts/invoice", vend.MayManage, remote(c.invoicePDF), ""),
		action("/accounts/enrol", vend.MayManage, remote(c.enrolCardholder), contract),
		action("/accounts/block", vend.MayManage, remote(c.blockCardholder), contract),
		action("/accounts/unblock", vend.MayManage, remote(c.unblockCardholder), contract),
	}
}

// remote gives a handler its own deadline in place of the server's, so that a
// service that hangs ends in a page that says so.
func remote(h func(context.Context, *request) error) handler {
	return func(v *request) error {
		v.allowTransfer()
		ctx, cancel := context.WithTimeout(v.ctx(), accountsWait)
		defer cancel()
		return h(ctx, v)
	}
}

// someRows is the start of a list, and how many rows were left off.
type someRows[T any] struct {
	Rows []T
	More int
}

func firstRows[T any](all []T) someRows[T] {
	n := min(len(all), accountRowsMax)
	return someRows[T]{all[:n], len(all) - n}
}

// searched reports whether what was typed in the search box is part of any of texts.
func (v *request) searched(texts ...string) bool {
	return strings.Contains(strings.ToLower(strings.Join(texts, "\n")), strings.ToLower(v.text("q")))
}

func (c *console) accountsPage(ctx context.Context, v *request) error {
	read, err := c.box.Mirrored()
	if err != nil {
		return err
	}
	// With the service out of reach the page still says how the cards stand.
	contracts, err := c.opts.Accounts.Contracts(ctx, v.who)
	v.problem = err
	contracts = slices.DeleteFunc(contracts, func(k accounts.Contract) bool { return !v.searched(k.Name, fmt.Sprint(k.ID)) })
	return v.render("accounts", "Accounts", struct {
		Contracts   someRows[accounts.Contract]
		Read, Until time.Time
		Stale       bool
	}{firstRows(contracts), read, read.Add(c.box.AccountAgeMax()), c.box.Now().Sub(read).Abs() > c.box.AccountAgeMax()})
}

func (c *console) contractPage(ctx context.Context, v *request) error {
	since := c.box.Now().AddDate(-1, 0, 0)
	if day, err := v.day("from"); err != nil {
		return err
	} else if day != 0 {
		since = day.Start(c.box.Location())
	}
	s, err := c.opts.Accounts.Statement(ctx, v.who, int64(v.serial("contract")), since)
	if err != nil {
		return err
	}
	holders := slices.DeleteFunc(slices.Clone(s.Cardholders), func(h accounts.Cardholder) bool { return !v.searched(h.Name, h.CardEnd) })
	return v.render("contract", fmt.Sprintf("Contract %d: %s", s.Contract.ID, s.Contract.Name), struct {
		accounts.Statement
		Since                  string
		Holders                someRows[accounts.Cardholder]
		Sales, Account, Issued someRows[accounts.Line]
	}{s, since.Format(time.DateOnly), firstRows(holders), firstRows(s.Uninvoiced), firstRows(s.Entries), firstRows(s.Invoices)})
}

func (c *console) invoicePDF(ctx context.Context, v *request) error {
	id := int64(v.serial("id"))
	pdf, err := c.opts.Accounts.InvoicePDF(ctx, v.who, id)
	if err != nil {
		return err
	}
	return v.download(fmt.Sprint("invoice-", id), "pdf", func(w io.Writer) error {
		_, err := w.Write(pdf)
		return err
	})
}

func (c *console) enrolCardholder(ctx context.Context, v *request) error {
	e := accounts.Enrolment{Contract: int64(v.serial("contract")), Name: v.text("name"), Card: v.text("number"), LastDay: v.text("until")}
	if v.text("limit") != "" {
		limit, err := v.amount("limit")
		if err != nil {
			return err
		}
		e.Limit = &limit
	}
	id, err := c.opts.Accounts.Enrol(ctx, v.who, e)
	return v.finish(err, fmt.Sprintf("Enrolled %s as cardholder %d.", e.Name, id), "/accounts/contract", "contract", e.Contract)
}

func (c *console) blockCardholder(ctx context.Context, v *request) error {
	contract, holder := int64(v.serial("contract")), int64(v.serial("holder"))
	err := c.opts.Accounts.Block(ctx, v.who, contract, holder)
	return v.finish(err, fmt.Sprintf("Cardholder %d is blocked.", holder), "/accounts/contract", "contract", contract)
}

func (c *console) unblockCardholder(ctx context.Context, v *request) error {
	contract, holder := int64(v.serial("contract")), int64(v.serial("holder"))
	err := c.opts.Accounts.Unblock(ctx, v.who, contract, holder)
	return v.finish(err, fmt.Sprintf("Cardholder %d is unblocked.", holder), "/accounts/contract", "contract", contract)
}
