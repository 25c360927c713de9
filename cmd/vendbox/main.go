// Command vendbox is the firmware of a box that sells STS prepaid tokens, and
// the tool that manages it.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"os/user"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/vend"
)

// version is set by the release build.
var version = "dev"

// app is one run of the command line.
type app struct {
	config, data string
	json         bool

	argv []string
	user string
	// service is set when the command is run by the service for another process.
	service *service
}

// service is a running box, as the commands that it runs see it.
type service struct {
	*box.Box
	logs *logTail
}

// errReported ends the program with status 1 after the command has said why.
var errReported = errors.New("failed")

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the program at once.
	a := &app{argv: os.Args[1:], user: fmt.Sprint(os.Getuid())}
	if u, err := user.Current(); err == nil {
		a.user = u.Username
	}
	os.Exit(a.execute(ctx, os.Stdin, os.Stdout, os.Stderr))
}

// execute runs the command line and returns its exit status.
func (a *app) execute(ctx context.Context, in io.Reader, out, errOut io.Writer) int {
	root := a.root()
	root.SetArgs(append([]string{}, a.argv...))
	root.SetIn(in)
	root.SetOut(out)
	root.SetErr(errOut)
	err := root.ExecuteContext(ctx)
	switch {
	case err == nil:
		return 0
	case errors.Is(err, errReported):
		return 1
	case a.json:
		code, _ := vend.Classify(err)
		_ = printJSON(out, map[string]map[string]string{"error": {"code": code, "message": err.Error()}})
	}
	fmt.Fprintln(errOut, "vendbox:", err)
	return 1
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "vendbox",
		Short: "Sell STS prepaid electricity, water and gas tokens",
		Long: `vendbox sells STS prepaid tokens from a kiosk or a till, with or without a network.

Try it with "vendbox demo". Set up a real box with "vendbox init" and run it with
"vendbox serve". The other commands work whether or not the service is running.`,
		Version: version, SilenceUsage: true, SilenceErrors: true,
	}
	flags := root.PersistentFlags()
	flags.StringVar(&a.config, "config", "", "the box's config `FILE` (default $VENDBOX_CONFIG, ./vendbox.toml or "+systemConfig+")")
	flags.StringVar(&a.data, "data", "", "the data `DIR`, in place of the config's")
	flags.BoolVar(&a.json, "json", false, "print JSON")
	_ = root.MarkPersistentFlagFilename("config", "toml")
	_ = root.MarkPersistentFlagDirname("data")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	for _, g := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Run a box", []*cobra.Command{a.demoCommand(), a.initCommand(), a.serveCommand(), a.statusCommand(), a.doctorCommand()}},
		{"Sell and serve meters", []*cobra.Command{a.vendCommand(), a.quoteCommand(), a.keyChangeCommand(), a.tokenCommand(), a.salesCommand()}},
		{"Manage", []*cobra.Command{
			a.keysCommand(), a.tariffsCommand(), a.metersCommand(), a.checkCommand(), a.wordsCommand(), a.campaignCommand(), a.operatorsCommand(), a.apiKeysCommand(),
			a.floatCommand(), a.checkInCommand(), a.shiftCommand(), a.refundCommand(), a.reportCommand(), a.clockCommand(),
		}},
		{"Settle", []*cobra.Command{a.syncCommand(), a.entervoCommand(), a.fleetCommand()}},
		{"Keep the records", []*cobra.Command{a.auditCommand(), a.exportCommand(), a.backupCommand(), a.restoreCommand(), a.supportCommand(), a.selftestCommand()}},
	} {
		root.AddGroup(&cobra.Group{ID: g.title, Title: g.title + ":"})
		for _, cmd := range g.commands {
			cmd.GroupID = g.title
			root.AddCommand(cmd)
		}
	}
	return root
}

// group returns a command that only holds others.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	cmd.AddCommand(commands...)
	return cmd
}

// takes requires exactly the arguments that a command's Use line names.
func takes(n int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != n {
			return fmt.Errorf("usage: %s", cmd.UseLine())
		}
		return nil
	}
}

func require(cmd *cobra.Command, flags ...string) {
	for _, name := range flags {
		_ = cmd.MarkFlagRequired(name)
	}
}

// choices lets the shell complete a flag.
func choices(cmd *cobra.Command, flag string, values ...string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
}
