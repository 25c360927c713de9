// Command vendbox-office is the head office of a fleet of boxes. It is apart
// from vendbox so that the firmware carries no server.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	_ "time/tzdata" // A small server may have no zone files.

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
)

func main() {
	if err := newRoot().ExecuteContext(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, "vendbox-office:", err)
		os.Exit(1)
	}
}

// untilSignal is the context of a command that tidies up before it stops.
func untilSignal(ctx context.Context) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "vendbox-office",
		Short: "The head office of a fleet of vendbox boxes",
		Long: "The head office of a fleet of vendbox boxes.\n\n" +
			"Begin with init, user set, serve and invite. Every other command works\nwhether or not serve is running.",
		SilenceUsage: true, SilenceErrors: true,
	}
	dir := root.PersistentFlags().String("data", "office", "the office's `folder`")
	root.AddGroup(&cobra.Group{ID: groupOffice, Title: "The office:"}, &cobra.Group{ID: groupBoxes, Title: "Boxes:"},
		&cobra.Group{ID: groupOrders, Title: "Orders to many boxes:"}, &cobra.Group{ID: groupReports, Title: "Reports:"})
	users := &cobra.Command{Use: "user", Short: "Manage who may log in to the pages", GroupID: groupOffice}
	root.AddCommand(initCommand(dir), serveCommand(dir), users)
	for _, t := range tasks() {
		if t.group == "" {
			users.AddCommand(t.command(dir))
		} else {
			root.AddCommand(t.command(dir))
		}
	}
	return root
}

func initCommand(dir *string) *cobra.Command {
	var s office.Settings
	cmd := &cobra.Command{
		Use: "init", Short: "Make a new office, with a new key", GroupID: groupOffice, Args: cobra.NoArgs,
		Example: "  vendbox-office init --currency ZAR --time-zone Africa/Johannesburg --address office.example.com:4222",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := office.Create(*dir, s); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Made an office in %s. Its key cannot be replaced, so keep a backup.\n"+
				"Next: vendbox-office user set NAME, then vendbox-office serve\n", *dir)
			return nil
		},
	}
	cmd.Flags().StringVar(&s.Currency, "currency", "", "the `code` of the currency that every box sells in")
	cmd.Flags().StringVar(&s.Zone, "time-zone", "", "the boxes' time `zone`")
	cmd.Flags().StringSliceVar(&s.Addresses, "address", nil, "the `host:port` at which boxes reach the office; one for each node of a cluster")
	for _, name := range []string{"currency", "time-zone", "address"} {
		cobra.CheckErr(cmd.MarkFlagRequired(name))
	}
	return cmd
}
