package main

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

// quoteFlags holds numbers as text, since the flag package would read "010" as octal.
type quoteFlags struct {
	standIn
	file, sgc, ti, resource     string
	amount, bought, arrears, at string
}

func (a *app) quoteCommand() *cobra.Command {
	var f quoteFlags
	cmd := &cobra.Command{
		Use: "quote", Short: "Price a purchase from a tariff file, with no box", Args: takes(0),
		Long:    "Quote prices a purchase as a box with those tariffs would.\nIt counts one of each fixed charge, as for a meter's first purchase.",
		Example: "  vendbox quote --tariffs tariffs.toml --sgc 201457 --ti 2 --amount 50.00 --bought 580",
		RunE: func(cmd *cobra.Command, _ []string) error {
			q, err := f.quote(cmd)
			if err != nil {
				return err
			}
			if a.json {
				return printJSON(cmd.OutOrStdout(), q)
			}
			return q.print(cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.file, "tariffs", "", "the Tariff1 or TOML `FILE`")
	flags.StringVar(&f.sgc, "sgc", "", "the meter's supply group, `N`")
	flags.StringVar(&f.ti, "ti", "", "its tariff index, `N`")
	flags.StringVar(&f.resource, "resource", "electricity", "what it measures")
	flags.StringVar(&f.amount, "amount", "", "the `AMOUNT` paid, such as 50.00")
	flags.StringVar(&f.bought, "bought", "0", "the `KWH` or other units already bought this month")
	flags.StringVar(&f.arrears, "arrears", "0", "the `AMOUNT` that the meter owes")
	flags.StringVar(&f.at, "at", "", "the `TIME`, such as 2026-07-01 or 2026-07-01T09:00:00+02:00 (default now)")
	f.flags(cmd)
	require(cmd, "tariffs", "sgc", "ti", "amount")
	choices(cmd, "resource", resourceNames()...)
	return cmd
}

type pricedLine struct {
	Kind   tariff.LineKind `json:"kind"`
	Name   string          `json:"name"`
	Amount string          `json:"amount"`
}

type priced struct {
	Units       string       `json:"units"`
	FreeUnits   string       `json:"free_units,omitempty"`
	Unit        string       `json:"unit"`
	Lines       []pricedLine `json:"lines"`
	Total       string       `json:"total"`
	Currency    string       `json:"currency"`
	Arrears     string       `json:"arrears_left,omitempty"`
	ChargesOwed string       `json:"charges_left,omitempty"`
}

func flagError(name string, err error) error {
	if err != nil {
		err = fmt.Errorf("%w: --%s: %w", vend.ErrInvalid, name, err)
	}
	return err
}

func (f *quoteFlags) request(c money.Currency, resource sts.Resource, zone *time.Location) (tariff.Request, error) {
	r := tariff.Request{At: time.Now()}
	var amountErr, arrearsErr, boughtErr, atErr error
	r.Amount, amountErr = c.Parse(f.amount)
	r.Usage.Arrears, arrearsErr = c.Parse(f.arrears)
	r.Usage.Bought, boughtErr = tariff.ParseUnits(f.bought, resource)
	if f.at != "" {
		r.At, atErr = tariff.ParseTime(f.at, zone)
	}
	r.Usage.Month = tariff.Month(r.At.In(zone))
	if r.Usage.Bought > 0 {
		r.Usage.FreeMonth = r.Usage.Month // The month's first purchase brought them.
	}
	return r, cmp.Or(flagError("amount", amountErr), flagError("arrears", arrearsErr), flagError("bought", boughtErr), flagError("at", atErr))
}

func decimalFlag(name, text string, most uint64) (uint64, error) {
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil || n > most {
		return 0, flagError(name, fmt.Errorf("%q is not a whole number from 0 to %d", text, most))
	}
	return n, nil
}

func (f *quoteFlags) quote(cmd *cobra.Command) (priced, error) {
	sgc, sgcErr := decimalFlag("sgc", f.sgc, 999999)
	ti, tiErr := decimalFlag("ti", f.ti, 99)
	resource, resourceErr := sts.ParseResource(f.resource)
	table, o, err := f.tariffs(cmd, f.file)
	if err := cmp.Or(sgcErr, tiErr, flagError("resource", resourceErr), err); err != nil {
		return priced{}, err
	}
	c := table.Currency()
	r, err := f.request(c, resource, o.Location)
	if err != nil {
		return priced{}, err
	}
	t, err := table.Find(sts.SGC(sgc), sts.TI(ti), resource, r.At)
	if err != nil {
		return priced{}, err
	}
	q, err := t.Quote(r)
	if err != nil {
		return priced{}, err
	}
	p := priced{Units: q.Units.Format(resource), Unit: cmp.Or(resource.Unit(), c.Code), Lines: []pricedLine{}, Total: c.Format(r.Amount), Currency: c.Code}
	for _, l := range q.Lines {
		p.Lines = append(p.Lines, pricedLine{l.Kind, l.Name, c.Format(l.Amount)})
	}
	if q.FreeUnits > 0 {
		p.FreeUnits = q.FreeUnits.Format(resource)
	}
	if r.Usage.Arrears > 0 {
		p.Arrears = c.Format(q.Usage.Arrears)
	}
	if q.Usage.ChargesOwed > 0 {
		p.ChargesOwed = c.Format(q.Usage.ChargesOwed)
	}
	return p, nil
}

func (p priced) print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(name, figure, unit string) {
		if figure != "" {
			fmt.Fprintf(w, "%s\t%*s %s\n", name, max(len(p.Total), len(p.Units), len(p.Arrears)), figure, unit)
		}
	}
	row("Units", p.Units, p.Unit)
	row("Free units", p.FreeUnits, p.Unit)
	for _, l := range p.Lines {
		row(l.Name, l.Amount, p.Currency)
	}
	row("Total", p.Total, p.Currency)
	row("Arrears left", p.Arrears, p.Currency)
	row("Charges left", p.ChargesOwed, p.Currency)
	return w.Flush()
}
