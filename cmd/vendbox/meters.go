package main

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/meterlist"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

func importMeters(c *call, apply bool) ([]string, error) {
	progress := func(verb string) func(int) {
		return func(n int) {
			if n%10_000 == 0 {
				fmt.Fprintf(c.errOut, "%s %d meters\n", verb, n)
			}
		}
	}
	rows, err := meterlist.Read(c.in, meterlist.Options{
		Currency: c.vend.Currency(), Progress: progress("read"),
		Ignored: func(column string) { fmt.Fprintf(c.errOut, "ignoring the column %q\n", column) },
	})
	if err != nil {
		return nil, err
	}
	var changes vend.MeterChanges
	if apply {
		changes, err = c.vend.ImportMeters(c.who, vend.Registrations(rows), progress("stored"))
	} else {
		changes, err = c.vend.PreviewMeters(c.who, vend.Registrations(rows))
	}
	lines := changes.Lines
	if more := changes.Added + changes.Changed - len(lines); more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	lines = append(lines, changes.Notes...)
	for _, warning := range changes.Warnings {
		lines = append(lines, "CHECK: "+warning)
	}
	return append(lines, fmt.Sprintf("%d new, %d changed, %d the same.", changes.Added, changes.Changed, changes.Same)), err
}

func (a *app) metersCommand() *cobra.Command {
	var q vend.MeterQuery
	list := &cobra.Command{Use: "list [TEXT]", Short: "List meters by part of a number, name or address", Args: cobra.ArbitraryArgs}
	list.Flags().BoolVar(&q.HeldOnly, "held", false, "only those with credit held")
	list.Flags().IntVar(&q.Limit, "limit", 50, "how many, up to 500")
	block := func(use, short string, on bool) *cobra.Command {
		return a.withReason(&cobra.Command{Use: use, Short: short}, func(c *call, reason string) error {
			return c.thenMeter(c.vend.Block(c.who, c.args[0], on, reason))
		})
	}
	return group("meters", "Keep the list of meters",
		a.importCommand("Register meters from a CSV or xlsx file", importMeters),
		a.registerCommand(),
		a.onBox(&cobra.Command{Use: "show METER", Short: "Show a meter's record"}, task{run: func(c *call) error { return c.thenMeter(nil) }}),
		a.onBox(list, task{run: func(c *call) error {
			q.Text = strings.Join(c.args, " ")
			page, err := c.vend.Meters(c.who, q)
			if err != nil {
				return err
			}
			var rows [][]string
			for _, m := range page {
				rows = append(rows, []string{m.Number, keyText(m.Config), m.Resource.String(), c.vend.Currency().Format(m.Held), yesNo(m.Blocked != ""), m.Name})
			}
			return c.table("meter key resource held blocked name", rows)
		}}),
		a.onBox(&cobra.Command{Use: "export", Short: "Write the meters as CSV that import reads"}, task{run: func(c *call) error {
			return c.vend.ExportMeters(c.ctx, c.who, c.out)
		}}),
		block("block METER", "Stop a meter from buying", true),
		block("unblock METER", "Let a meter buy again", false),
		a.withReason(&cobra.Command{Use: "arrears METER AMOUNT", Short: "Set what a meter owes"}, func(c *call, reason string) error {
			owed, err := c.amount(c.args[1])
			if err == nil {
				err = c.vend.SetArrears(c.who, c.args[0], owed, reason)
			}
			return c.thenMeter(err)
		}))
}

func (a *app) registerCommand() *cobra.Command {
	var r vend.Registration
	var key, resource string
	var ea uint8
	cmd := &cobra.Command{
		Use: "register METER", Short: "Record which key a meter is on, and whose it is",
		Long:    "Register records a meter or corrects its record. It makes no key change.\nAn IDRecord or a card's track brings its own key.",
		Example: `  vendbox meters register 01000000016 --key 201457/1/01 --ea 11 --name "Plot 14"`,
	}
	flags := cmd.Flags()
	flags.StringVar(&key, "key", "", "its `SGC/KRN/TI`")
	flags.Uint8Var(&ea, "ea", 0, "its cipher: 7 or 11")
	flags.StringVar(&resource, "resource", "", "what it measures (default electricity)")
	flags.StringVar(&r.Name, "name", "", "the customer")
	flags.StringVar(&r.Address, "address", "", "where it is")
	choices(cmd, "resource", resourceNames()...)
	return a.onBox(cmd, task{mode: box.Manage, run: func(c *call) (err error) {
		if r.Meter, err = sts.ParseMeterID(c.args[0]); err != nil {
			return err
		}
		if r.Resource, err = resourceOf(resource); err != nil {
			return err
		}
		config := &r.Meter.Config
		if config.IsZero() {
			known, _ := c.vend.Meter(c.who, c.args[0])
			if *config = known.Config; config.IsZero() && (key == "" || ea == 0) {
				return fmt.Errorf("%w: a new meter needs --key and --ea, or its IDRecord", vend.ErrInvalid)
			}
			config.TCT = cmp.Or(config.TCT, sts.TCTKeypad)
		}
		ref, err := parseKeyRef(key)
		if err != nil {
			return err
		} else if ref != nil {
			config.SGC, config.KRN, config.TI = ref.SGC, ref.KRN, ref.TI
		}
		config.EA = cmp.Or(sts.EA(ea), config.EA)
		_, err = c.vend.Register(c.who, r)
		return c.thenMeter(err)
	}})
}

// thenMeter prints the meter that the first argument names, unless an act on it failed.
func (c *call) thenMeter(err error) error {
	var m ledger.Meter
	if err == nil {
		m, err = c.vend.Meter(c.who, c.args[0])
	}
	if err != nil {
		return err
	}
	var earlier []string
	for _, old := range m.Earlier {
		earlier = append(earlier, keyText(old))
	}
	f, ea := c.vend.Currency().Format, ""
	if !m.Config.IsZero() {
		ea = strconv.Itoa(int(m.Config.EA))
	}
	return c.fields("meter", m.Number, "name", m.Name, "address", m.Address, "resource", m.Resource.String(),
		"key", keyText(m.Config), "ea", ea, "earlier_keys", strings.Join(earlier, ", "),
		"registered", yesNo(m.Registered), "blocked", m.Blocked, "held", f(m.Held), "arrears", f(m.Usage.Arrears))
}
