package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

const meterForms = "METER is a meter number, a PAN, an IDRecord or a card's track."

func resourceNames() (names []string) {
	for r := sts.Electricity; r <= sts.TimeCurrency; r++ {
		names = append(names, r.String())
	}
	return names
}

// resourceOf returns nil for a flag that was not given.
func resourceOf(name string) (*sts.Resource, error) {
	if name == "" {
		return nil, nil
	}
	r, err := sts.ParseResource(name)
	return &r, err
}

func (a *app) vendCommand() *cobra.Command {
	var o vend.Order
	var resource string
	cmd := &cobra.Command{
		Use: "vend METER AMOUNT", Short: "Sell credit for cash",
		Long: "Vend sells credit and prints the tokens. " + meterForms + `
AMOUNT is in whole currency; 0 asks for the month's free units alone.`,
		Example: "  vendbox vend 01000000016 50.00\n  vendbox vend 60072701000000016400000211201457011 50 --id till7-0001",
	}
	cmd.Flags().StringVar(&o.ID, "id", "", "name the sale, so that asking again gives the same tokens")
	cmd.Flags().StringVar(&resource, "resource", "", "what is bought, if not the meter's own resource")
	cmd.Flags().BoolVar(&o.UseHeld, "use-held", false, "add the credit held for the meter")
	cmd.Flags().BoolVar(&o.AllowNoUnits, "allow-no-units", false, "sell even if all the money goes to charges and arrears")
	choices(cmd, "resource", resourceNames()...)
	return a.onBox(cmd, task{mode: box.Sell, run: func(c *call) (err error) {
		if o.Amount, err = c.amount(c.args[1]); err != nil {
			return err
		}
		if o.Resource, err = resourceOf(resource); err != nil {
			return err
		}
		o.Meter, o.Collect = c.args[0], true
		return c.result(c.vend.Sell(c.ctx, c.who, o))
	}})
}

// result prints a sale, and fails unless it is done.
func (c *call) result(r vend.Result, err error) error {
	if err != nil {
		return err
	}
	if err := c.sale(&r.Entry); err != nil || r.Issues() {
		return err
	}
	return errReported
}

type saleJSON struct {
	ID       string       `json:"id"`
	State    ledger.State `json:"state"`
	Receipt  uint64       `json:"receipt,omitempty"`
	Time     string       `json:"time"`
	Meter    string       `json:"meter"`
	Amount   money.Amount `json:"amount"`
	Held     money.Amount `json:"held,omitempty"`
	Returned money.Amount `json:"returned,omitempty"`
	Tokens   []tokenJSON  `json:"tokens"`
	Lines    []lineJSON   `json:"lines"`
	Failure  string       `json:"failure,omitempty"`
}

type tokenJSON struct {
	Kind  ledger.TokenKind `json:"kind"`
	Token string           `json:"token"`
	Units string           `json:"units,omitempty"`
}

type lineJSON struct {
	Name   string       `json:"name"`
	Amount money.Amount `json:"amount"`
}

func (c *call) sale(e *ledger.Entry) error {
	s, in := e.Sale, c.vend.Currency()
	j := saleJSON{
		ID: s.ID, State: s.State, Time: c.when(e.Time()), Meter: e.Meter, Amount: s.Amount, Held: s.ToHeld, Returned: s.Returned,
		Tokens: []tokenJSON{}, Lines: []lineJSON{}, Failure: s.Failure,
	}
	for _, t := range s.Tokens {
		j.Tokens = append(j.Tokens, tokenJSON{Kind: t.Kind, Token: t.Digits})
		if t.Units != 0 {
			j.Tokens[len(j.Tokens)-1].Units = t.Units.Format(s.Resource)
		}
	}
	for _, l := range s.Lines {
		j.Lines = append(j.Lines, lineJSON{l.Name, l.Amount})
	}
	if e.Issues() {
		j.Receipt = e.Receipt
	}
	if c.json {
		return printJSON(c.out, j)
	}
	w := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', 0)
	if len(j.Tokens) > 1 && j.Tokens[0].Kind == ledger.TokenKeyChange {
		fmt.Fprint(w, "Enter any older tokens first: they stop working after these. Then, in order:\n\n")
	}
	for i, t := range j.Tokens {
		what := cmp.Or(e.Action, string(t.Kind))
		if t.Kind == ledger.TokenManage {
			what = vend.DescribeSetting(s.Function, s.Value)
		} else if t.Units != "" {
			what += ", " + t.Units + " " + cmp.Or(s.Resource.Unit(), in.Code)
		}
		fmt.Fprintf(w, "  %d.  %s   %s\n", i+1, grouped(t.Token), what)
	}
	fmt.Fprintf(w, "\nmeter\t%s\n", strings.TrimSpace(e.Meter+"  "+s.Customer))
	printKeys(w, s)
	for _, l := range j.Lines {
		fmt.Fprintf(w, "%s\t%s\n", l.Name, in.Display(l.Amount))
	}
	for _, sum := range []lineJSON{{"total", s.Amount}, {"held for the meter", s.ToHeld}, {"to hand back", s.Returned}} {
		if sum.Amount != 0 {
			fmt.Fprintf(w, "%s\t%s\n", sum.Name, in.Display(sum.Amount))
		}
	}
	if !e.Issues() {
		fmt.Fprintf(w, "%s\t%s\n", s.State, cmp.Or(s.Failure, "ask again with `vendbox sales show`"))
	} else if j.Receipt != 0 { // A provider's copy has no receipt number or id of ours.
		fmt.Fprintf(w, "receipt\t%d\n", j.Receipt)
	}
	fmt.Fprintf(w, "time\t%s\n", j.Time)
	if s.ID != "" {
		fmt.Fprintf(w, "id\t%s\n", s.ID)
	}
	return w.Flush()
}

func printKeys(w io.Writer, s *ledger.Sale) {
	if !s.From.IsZero() {
		fmt.Fprintf(w, "old key\t%s\n", keyText(s.From))
	}
	if !s.Config.IsZero() {
		fmt.Fprintf(w, "key\t%s\n", keyText(s.Config))
	}
}

// keyText is the form that --from and --to read.
func keyText(c sts.Config) string {
	if c.IsZero() {
		return ""
	}
	return (&vend.KeyRef{KeyID: c.Key(), TI: c.TI}).String()
}

func grouped(digits string) string {
	var groups []string
	for group := range slices.Chunk([]byte(digits), 4) {
		groups = append(groups, string(group))
	}
	return strings.Join(groups, " ")
}

func (a *app) salesCommand() *cobra.Command {
	var q vend.Query
	var day string
	list := &cobra.Command{Use: "list [ID|RECEIPT|METER]", Short: "List sales, newest first", Args: cobra.MaximumNArgs(1)}
	list.Flags().StringVar(&day, "day", "", "only this `DATE`, as 2026-07-01")
	list.Flags().IntVar(&q.Limit, "limit", 20, "how many, up to 500")
	return group("sales", "Find and reprint sales",
		a.onBox(list, task{run: func(c *call) (err error) {
			if q.Day, err = parseDay(day); err != nil {
				return err
			}
			q.Text = strings.Join(c.args, "")
			page, err := c.vend.Sales(c.who, q)
			var rows [][]string
			for _, e := range page {
				receipt := ""
				if e.Issues() {
					receipt = strconv.FormatUint(e.Receipt, 10)
				}
				rows = append(rows, []string{
					receipt, c.when(e.Time()), e.Meter, c.vend.Currency().Format(e.Sale.Amount),
					cmp.Or(e.Action, string(e.Tender)), string(e.Sale.State), e.Sale.ID,
				})
			}
			if err != nil {
				return err
			}
			return c.table("receipt time meter amount kind state id", rows)
		}}),
		a.onBox(&cobra.Command{Use: "show ID", Short: "Show a sale's tokens again; the ledger notes it"}, task{mode: box.Manage, bare: true, run: func(c *call) error {
			r, err := c.vend.Sale(c.who, c.args[0])
			if errors.Is(err, vend.ErrNotFound) {
				if page, _ := c.vend.Sales(c.who, vend.Query{Text: c.args[0], Limit: 1}); len(page) == 1 {
					r.Entry, err = page[0], nil
				}
			}
			if err == nil && r.Issues() {
				r.Entry, err = c.vend.Reprint(c.who, r.Sale.ID)
			}
			return c.result(r, err)
		}}))
}
