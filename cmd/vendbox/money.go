package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
)

// withReason makes a manager's command whose reason goes in the ledger.
func (a *app) withReason(cmd *cobra.Command, run func(c *call, reason string) error) *cobra.Command {
	reason := cmd.Flags().String("reason", "", "why, for the ledger (required)")
	require(cmd, "reason")
	return a.onBox(cmd, task{mode: box.Manage, run: func(c *call) error { return run(c, *reason) }})
}

func (a *app) floatCommand() *cobra.Command {
	change := func(use, short string, sign money.Amount) *cobra.Command {
		return a.withReason(&cobra.Command{Use: use, Short: short}, func(c *call, reason string) error {
			amount, err := c.amount(c.args[0])
			if err == nil {
				err = c.vend.AddFloat(c.who, sign*amount, reason)
			}
			books, _ := c.vend.Books()
			return c.done(err, "The float is %s.", c.vend.Currency().Display(books.Float))
		})
	}
	return group("float", "Change how much the box may sell by itself",
		change("add AMOUNT", "Add to the float", 1), change("take AMOUNT", "Take from the float", -1))
}

func (a *app) checkInCommand() *cobra.Command {
	return a.onBox(&cobra.Command{Use: "checkin", Short: "Renew the days that the box may sell without contact"},
		task{mode: box.Manage, run: func(c *call) error { return c.done(c.vend.CheckIn(c.who), "Checked in.") }})
}

func (a *app) clockCommand() *cobra.Command {
	return group("clock", "Recover from a wrong clock", a.onBox(&cobra.Command{
		Use: "accept", Short: "Confirm that the clock is now right",
		Long: `Accept is for a box that stopped because its clock is far after the last
ledger entry, or before it. Set the clock first. No TID is used twice afterwards,
and the box gains no time offline.`,
	}, task{mode: box.Manage, run: func(c *call) error {
		return c.done(c.vend.AcceptClock(c.who), "The box now trusts that it is %s.", c.when(c.vend.Now()))
	}}))
}

func (a *app) refundCommand() *cobra.Command {
	refund := func(use, short string, pay func(*vend.Box, vend.Actor, string, money.Amount, string) (ledger.Entry, error)) *cobra.Command {
		return a.withReason(&cobra.Command{Use: use, Short: short}, func(c *call, reason string) error {
			amount, err := c.amount(c.args[1])
			if err != nil {
				return err
			}
			e, err := pay(c.vend, c.who, c.args[0], amount, reason)
			return c.done(err, "A refund of %s to meter %s is in the ledger.", c.vend.Currency().Display(amount), e.Meter)
		})
	}
	return group("refund", "Record cash handed back",
		refund("sale ID|RECEIPT AMOUNT", "Refund a sale; its tokens stay valid and the float stays drawn", refundSale),
		refund("held METER AMOUNT", "Refund credit that is held for a meter", (*vend.Box).RefundHeld))
}

// refundSale also takes the receipt number, since that is what a buyer's slip shows.
func refundSale(b *vend.Box, who vend.Actor, name string, amount money.Amount, reason string) (ledger.Entry, error) {
	found, err := b.Sales(who, vend.Query{Text: name, Limit: 2})
	if err != nil {
		return ledger.Entry{}, err
	}
	receipt, _ := strconv.ParseUint(strings.TrimPrefix(name, "#"), 10, 64) // No receipt is numbered zero.
	found = slices.DeleteFunc(found, func(e ledger.Entry) bool { return e.Sale.ID != name && (!e.Issues() || e.Receipt != receipt) })
	if len(found) > 0 { // A sale with that id comes before one with that receipt.
		name = found[0].Sale.ID
	}
	return b.RefundSale(who, name, amount, reason)
}

func (a *app) shiftCommand() *cobra.Command {
	counted := func(use, short string, act func(*vend.Box, vend.Actor, money.Amount) (ledger.Shift, error)) *cobra.Command {
		return a.onBox(&cobra.Command{Use: use, Short: short}, task{mode: box.Manage, run: func(c *call) error {
			cash, err := c.amount(c.args[0])
			if err != nil {
				return err
			}
			return c.shift(act(c.vend, c.who, cash))
		}})
	}
	return group("shift", "Open a shift and cash up",
		counted("open CASH", "Open a shift with the cash counted in the drawer", (*vend.Box).OpenShift),
		a.onBox(&cobra.Command{Use: "show", Short: "Show the open shift: the X report"}, task{run: func(c *call) error { return c.shift(c.vend.Shift(c.who)) }}),
		counted("close CASH", "Close the shift with the cash counted: the Z report", (*vend.Box).CloseShift))
}

func (c *call) shift(s ledger.Shift, err error) error {
	if errors.Is(err, vend.ErrNoShift) {
		return fmt.Errorf("%w: no shift is open", vend.ErrNotFound)
	} else if err != nil {
		return err
	}
	f, t := c.vend.Currency().Format, s.Totals
	pairs := []string{
		"shift", strconv.FormatUint(s.Number, 10), "operator", s.Operator, "opened", c.when(time.Unix(s.Opened, 0)),
		"sales", strconv.FormatInt(t.Sales, 10), "sold", f(t.Sold), "tax", f(t.Tax), "commission", f(t.Commission), "refunds", f(t.Refunds),
		"opening_cash", f(s.Opening), "cash_taken", f(t.Drawer), "expected", f(s.Expected()),
	}
	if !s.IsOpen() {
		pairs = append(pairs, "counted", f(s.Counted), "over", f(s.Over()), "closed", c.when(time.Unix(s.Closed, 0)))
	}
	return c.fields(pairs...)
}

// parseDay gives zero for nothing.
func parseDay(text string) (ledger.Day, error) {
	if text == "" {
		return 0, nil
	}
	t, err := time.Parse(time.DateOnly, text)
	if err != nil {
		return 0, fmt.Errorf("%w: %q is not a date such as 2026-07-01", vend.ErrInvalid, text)
	}
	return ledger.DayOf(t), nil
}

// dayRange adds --from and --to, and returns what reads them.
func dayRange(cmd *cobra.Command) func() (first, last ledger.Day, err error) {
	from := cmd.Flags().String("from", "", "the first `DATE`, as 2026-07-01")
	to := cmd.Flags().String("to", "", "the last `DATE`")
	return func() (first, last ledger.Day, err error) {
		if first, err = parseDay(*from); err == nil {
			last, err = parseDay(*to)
		}
		if err == nil && last != 0 && last < first {
			err = fmt.Errorf("%w: --to is before --from", vend.ErrInvalid)
		}
		return first, last, err
	}
}

func (a *app) reportCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "report", Short: "Show each day's takings, by default for the last week"}
	days := dayRange(cmd)
	return a.onBox(cmd, task{run: func(c *call) error {
		first, last, err := days()
		if err != nil {
			return err
		}
		last = cmp.Or(last, ledger.DayOf(c.vend.Now()))
		books, err := c.vend.Days(c.who, cmp.Or(first, ledger.DayOf(last.Start(time.UTC).AddDate(0, 0, -6))), last)
		if err != nil {
			return err
		}
		var rows [][]string
		var all ledger.Totals
		row := func(name string, t ledger.Totals) {
			f := c.vend.Currency().Format
			rows = append(rows, []string{
				name, strconv.FormatInt(t.Sales, 10), f(t.Sold), f(t.Tax), f(t.Commission), f(t.Drawer + t.Remote), f(t.Vouchers), f(t.Accounts), f(t.Refunds),
			})
		}
		for _, day := range books {
			row(day.Day.String(), day.Totals)
			all.Add(day.Totals)
		}
		row("total", all)
		return c.table("day sales sold tax commission cash vouchers accounts refunds", rows)
	}})
}
