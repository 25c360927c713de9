package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

func (a *app) tariffsCommand() *cobra.Command {
	return group("tariffs", "Set prices",
		a.importCommand("Add tariffs from a Tariff1 or TOML file", func(c *call, apply bool) ([]string, error) {
			file, err := io.ReadAll(io.LimitReader(c.in, tariff.FileBytesMax+1))
			if err != nil {
				return nil, err
			}
			return importTariffs(c, file, apply)
		}),
		a.withdrawCommand(),
		a.onBox(&cobra.Command{Use: "list", Short: "Print the tariffs as a TOML file"}, task{run: func(c *call) error {
			table, err := c.vend.Tariffs(c.who)
			if err := cmp.Or(err, c.vend.Fault()); err != nil {
				return err
			} else if c.json {
				return printTariffsJSON(c.out, table)
			}
			_, err = c.out.Write(table.TOML())
			return err
		}}))
}

func importTariffs(c *call, file []byte, apply bool) (lines []string, err error) {
	act := c.vend.PreviewTariffs
	if apply {
		act = c.vend.ImportTariffs
	}
	changes, err := act(c.who, file)
	for _, change := range changes {
		lines = append(lines, change.String())
	}
	return lines, err
}

// tariffFlags name one of a box's tariffs.
type tariffFlags struct{ sgc, ti, resource, from string }

func (a *app) withdrawCommand() *cobra.Command {
	var f tariffFlags
	cmd := &cobra.Command{
		Use: "withdraw", Short: "Take away a tariff, so that the one before it goes on",
		Long:    "Withdraw takes away a tariff. Sales made under it stand.\nIt shows what would change, and with --yes does it.",
		Example: "  vendbox tariffs withdraw --sgc 201457 --ti 2 --from 2026-07-01",
	}
	flags := cmd.Flags()
	flags.StringVar(&f.sgc, "sgc", "", "its supply group, `N`")
	flags.StringVar(&f.ti, "ti", "", "its tariff index, `N`")
	flags.StringVar(&f.resource, "resource", "electricity", "what it prices")
	flags.StringVar(&f.from, "from", "", "its start, as a date or `TIME`, if there are several")
	require(cmd, "sgc", "ti")
	choices(cmd, "resource", resourceNames()...)
	return a.previewed(cmd, task{}, "Withdrawn.", func(c *call, apply bool) ([]string, error) {
		t, err := f.find(c)
		if err != nil {
			return nil, err
		}
		return importTariffs(c, t.Withdrawal(), apply)
	})
}

func (f *tariffFlags) find(c *call) (*tariff.Tariff, error) {
	sgc, sgcErr := decimalFlag("sgc", f.sgc, 999999)
	ti, tiErr := decimalFlag("ti", f.ti, 99)
	resource, resourceErr := sts.ParseResource(f.resource)
	var from time.Time
	var fromErr error
	if f.from != "" {
		from, fromErr = tariff.ParseTime(f.from, c.vend.Location())
	}
	table, err := c.vend.Tariffs(c.who)
	if err := cmp.Or(sgcErr, tiErr, flagError("resource", resourceErr), flagError("from", fromErr), err, c.vend.Fault()); err != nil {
		return nil, err
	}
	var starts []string
	var matches []*tariff.Tariff
	for _, t := range table.All() {
		if t.SGC != sts.SGC(sgc) || t.TI != sts.TI(ti) || t.Resource != resource {
			continue
		}
		if starts = append(starts, t.From.Format(time.RFC3339)); f.from == "" || t.From.Equal(from) {
			matches = append(matches, t)
		}
	}
	switch {
	case len(starts) == 0:
		return nil, fmt.Errorf("%w: there is no %s tariff for %06d TI %02d", vend.ErrNotFound, resource, sgc, ti)
	case len(matches) != 1:
		return nil, fmt.Errorf("%w: --from must be one of %s", vend.ErrInvalid, strings.Join(starts, ", "))
	}
	return matches[0], nil
}
