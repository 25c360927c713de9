package main

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/device/meterlist"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
)

// standIn holds the flags that stand in for a box's settings where there is no box.
type standIn struct{ currency, zone string }

func (s *standIn) flags(cmd *cobra.Command) {
	cmd.PersistentFlags().StringVar(&s.currency, "currency", "", "the box's currency `CODE` (default the file's, or ZAR)")
	cmd.PersistentFlags().StringVar(&s.zone, "zone", "", "the box's time `ZONE`, such as Africa/Nairobi (default UTC)")
}

func (s *standIn) options() (o tariff.Options, err error) {
	if o.Location, err = time.LoadLocation(cmp.Or(s.zone, "UTC")); err != nil {
		return o, fmt.Errorf("--zone: %w", err)
	}
	if s.currency != "" {
		o.Currency, err = money.Lookup(s.currency)
	}
	return o, err
}

// readInput reads a file, or standard input for "-", to one byte past bytesMax.
func readInput(cmd *cobra.Command, name string, bytesMax int64) ([]byte, error) {
	if name == "-" {
		return io.ReadAll(io.LimitReader(cmd.InOrStdin(), bytesMax+1))
	}
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, bytesMax+1))
}

func (s *standIn) tariffs(cmd *cobra.Command, name string) (*tariff.Table, tariff.Options, error) {
	o, err := s.options()
	if err != nil {
		return nil, o, err
	}
	data, err := readInput(cmd, name, tariff.FileBytesMax)
	if err != nil {
		return nil, o, err
	}
	table, err := tariff.Parse(data, o)
	return table, o, err
}

func (a *app) checkCommand() *cobra.Command {
	var s standIn
	cmd := group("check", "Read an import file and print it as understood",
		&cobra.Command{
			Use: "tariffs FILE", Short: "Check a Tariff1 or TOML file", Args: takes(1),
			RunE: func(cmd *cobra.Command, args []string) error { return a.checkTariffs(cmd, &s, args[0]) },
		},
		&cobra.Command{
			Use: "meters FILE", Short: "Check a CSV or xlsx meter list", Args: takes(1),
			RunE: func(cmd *cobra.Command, args []string) error { return a.checkMeters(cmd, &s, args[0]) },
		})
	s.flags(cmd)
	return cmd
}

func (a *app) checkTariffs(cmd *cobra.Command, s *standIn, name string) error {
	table, _, err := s.tariffs(cmd, name)
	if err != nil {
		return err
	}
	if !a.json {
		_, err = fmt.Fprint(cmd.OutOrStdout(), table)
		return err
	}
	return printTariffsJSON(cmd.OutOrStdout(), table)
}

func printTariffsJSON(w io.Writer, table *tariff.Table) error {
	all := []map[string]string{}
	for _, t := range table.All() {
		terms := map[string]string{
			"sgc": t.SGC.String(), "ti": fmt.Sprintf("%02d", t.TI), "resource": t.Resource.String(),
			"from": t.From.Format(time.RFC3339), "currency": table.Currency().Code,
		}
		for _, term := range t.Terms() {
			terms[term.Name] = term.Value
		}
		all = append(all, terms)
	}
	return printJSON(w, all)
}

func (a *app) checkMeters(cmd *cobra.Command, s *standIn, name string) error {
	settings, err := s.options()
	if err != nil {
		return err
	}
	data, err := readInput(cmd, name, meterlist.FileBytesMax)
	if err != nil {
		return err
	}
	o := meterlist.Options{
		Currency: settings.Currency,
		Ignored:  func(column string) { fmt.Fprintf(cmd.ErrOrStderr(), "ignoring the column %q\n", column) },
	}
	rows, err := meterlist.Read(bytes.NewReader(data), o)
	if err != nil {
		return err
	}
	if !a.json {
		return meterlist.Write(cmd.OutOrStdout(), rows, o)
	}
	cells := make([][]string, len(rows))
	for i, row := range rows {
		cells[i] = row.Cells(o)
	}
	return (&call{json: true, out: cmd.OutOrStdout()}).table(strings.Join(meterlist.Columns(), " "), cells)
}
