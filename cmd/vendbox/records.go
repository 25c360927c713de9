package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/cmd/internal/selftest"
	"github.com/vendbox/vendbox/device/durable"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sts"
)

func (a *app) auditCommand() *cobra.Command {
	return a.onBox(&cobra.Command{
		Use: "audit", Short: "Check the store and recompute every balance",
		Long: `Audit checks each record's checksum, the hash chain, the receipt numbers, that
each entry's money adds up, that no meter got a TID twice, and that every stored
balance follows from the entries. It exits with 1 on any fault.`,
	}, task{run: func(c *call) error {
		r, err := c.vend.Audit(c.ctx)
		if err != nil {
			return err
		}
		b, in := r.Books, c.vend.Currency()
		switch {
		case c.json:
			err = printJSON(c.out, struct {
				Entries  uint64       `json:"entries"`
				Receipts uint64       `json:"receipts"`
				Meters   int          `json:"meters"`
				Sold     money.Amount `json:"sold"`
				Float    money.Amount `json:"float"`
				Held     money.Amount `json:"held"`
				Pending  money.Amount `json:"pending"`
				Head     string       `json:"head"`
				Faults   []string     `json:"faults"`
			}{b.Seq, b.Receipt, r.Meters, b.Total.Sold, b.Float, b.Held, b.InFlight, b.Hash.String(), append([]string{}, r.Faults...)})
		case len(r.Faults) > 0:
			_, err = fmt.Fprintf(c.out, "FAULT: %s\nThe audit failed.\n", strings.Join(r.Faults, "\nFAULT: "))
		default:
			_, err = fmt.Fprintf(c.out, "entries %d, receipts %d, meters %d\nsold %s, float %s, held for meters %s, pending %s\nhead %s\nThe audit passed.\n",
				b.Seq, b.Receipt, r.Meters, in.Display(b.Total.Sold), in.Display(b.Float), in.Display(b.Held), in.Display(b.InFlight), b.Hash)
		}
		if err == nil && len(r.Faults) > 0 {
			return errReported
		}
		return err
	}})
}

func (a *app) exportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "export", Short: "Write the sales as CSV",
		Long: "Export writes one row for each sale and each issue of engineering tokens, oldest\nfirst. No cell can run as a formula in a spreadsheet.",
	}
	days := dayRange(cmd)
	path := cmd.Flags().StringP("output", "o", "", "write to `FILE` in place of standard output")
	return a.onBox(cmd, task{output: func([]string) string { return *path }, run: func(c *call) error {
		first, last, err := days()
		if err != nil {
			return err
		}
		return c.vend.ExportSales(c.ctx, c.who, c.out, first, last)
	}})
}

func firstArg(args []string) string { return args[0] }

func (a *app) backupCommand() *cobra.Command {
	return a.onBox(&cobra.Command{
		Use: "backup FILE", Short: "Copy the whole store to a file, while sales go on",
		Long: "A backup holds no vending key and no config, so keep those as well. It does hold\nevery token and the hashes of the operators' secrets: keep it private.",
	}, task{mode: box.Manage, bare: true, output: firstArg, run: func(c *call) error {
		entries, err := c.vend.Backup(c.ctx, c.who, c.out)
		if err == nil {
			fmt.Fprintf(c.errOut, "Backed up %d entries.\n", entries)
		}
		return err
	}})
}

func (a *app) restoreCommand() *cobra.Command {
	var noBackup bool
	cmd := &cobra.Command{
		Use: "restore [FILE]", Short: "Rebuild a damaged, lost or rolled-back store",
		Long: `Restore rebuilds the store from a backup and from every later entry that can
still be read, and keeps the old file beside it. It never drops a sale that it
could keep, uses no TID twice, and never refills the float.`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 1 || noBackup != (len(args) == 0) {
				return errors.New("name one backup file, or say --no-backup")
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&noBackup, "no-backup", false, "rebuild from what can still be read of the store alone")
	return a.onBox(cmd, task{
		mode: box.Manage, bare: true,
		input: func(cmd *cobra.Command, args []string) (io.ReadCloser, error) {
			if noBackup {
				return io.NopCloser(strings.NewReader("")), nil
			}
			in, err := inputFile(cmd, args)
			if dir, dirErr := a.dataDir(); err == nil && dirErr == nil {
				_ = durable.Mkdir(dir) // A new card has none. Opening it says if this failed.
			}
			return in, err
		},
		run: func(c *call) error {
			if noBackup {
				c.in = nil
			}
			r, err := c.vend.Restore(c.ctx, c.who, c.in)
			text := r.Summary
			if r.Rebuilt {
				text = fmt.Sprintf("Rebuilt from %d entries of the backup and %d of the old store. %s", r.FromBackup, r.FromStore, text)
			}
			if r.KeptAs != "" {
				text += "\nThe old file is kept as " + r.KeptAs
			}
			return c.done(err, "%s", text)
		},
	})
}

func (a *app) selftestCommand() *cobra.Command {
	var tablesPath string
	cmd := &cobra.Command{
		Use: "selftest FILE...", Short: "Run files of known answers through the token engine", Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, files []string) error {
			var tables *sts.STATables
			var err error
			if tablesPath != "" {
				if tables, err = box.LoadSTATables(tablesPath); err != nil {
					return err
				}
			}
			_, failed, err := selftest.Run(cmd.OutOrStdout(), tables, files...)
			if err == nil && failed > 0 {
				return errReported
			}
			return err
		},
	}
	cmd.Flags().StringVar(&tablesPath, "sta-tables", "", "the STA tables `FILE` for EA 07 (default: the standard's sample tables)")
	return cmd
}
