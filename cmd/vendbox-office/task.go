package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/user"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
)

const (
	groupOffice  = "office"
	groupBoxes   = "boxes"
	groupOrders  = "orders"
	groupReports = "reports"

	inputBytesMax = 256 << 20
)

// A task is a command that needs the office open. Its run may be in another
// process, so what needs the user's terminal or files is done in prepare.
type task struct {
	// use names the arguments: NAME is needed, [NAME] may be left out, and NAME... may repeat.
	use, short, group string
	flags             []flag
	prepare           func(*cobra.Command, *call) error
	run               func(*office.Office, *call) error
}

// flag is a switch, unless its help names a `value`.
type flag struct{ name, help string }

// call is one use of a task.
type call struct {
	Task, By string
	Args     []string
	Flags    map[string]string
	Input    []byte
	out      io.Writer
	// saveAs names a new file to take the output, and saved is then said instead.
	saveAs, saved string
}

func (c *call) is(name string) bool { return c.Flags[name] == "true" }

// rest joins the arguments from i on, so that a reason needs no quotes.
func (c *call) rest(i int) string { return strings.Join(c.Args[i:], " ") }

// done says what happened, unless it did not.
func (c *call) done(err error, format string, args ...any) error {
	if err == nil {
		fmt.Fprintf(c.out, format+"\n", args...)
	}
	return err
}

func (t task) command(dir *string) *cobra.Command {
	cmd := &cobra.Command{Use: t.use, Short: t.short, GroupID: t.group, Args: t.checkArgs}
	for _, f := range t.flags {
		if strings.Contains(f.help, "`") {
			cmd.Flags().String(f.name, "", f.help)
		} else {
			cmd.Flags().Bool(f.name, false, f.help)
		}
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c := &call{Task: t.use, By: "command line", Args: args, Flags: map[string]string{}, out: cmd.OutOrStdout()}
		if me, err := user.Current(); err == nil {
			c.By = cmp.Or(os.Getenv("SUDO_USER"), me.Username) + " (command line)"
		}
		for _, f := range t.flags {
			c.Flags[f.name] = cmd.Flag(f.name).Value.String()
		}
		if t.prepare != nil {
			if err := t.prepare(cmd, c); err != nil {
				return err
			}
		}
		if c.saveAs == "" {
			return perform(cmd.Context(), *dir, t, c)
		}
		// Tickets and backups are secrets, and an older one may be the only one.
		file, err := os.OpenFile(c.saveAs, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		c.out = file
		if err := errors.Join(perform(cmd.Context(), *dir, t, c), file.Sync(), file.Close()); err != nil {
			os.Remove(c.saveAs)
			return err
		}
		fmt.Fprintln(cmd.OutOrStdout(), c.saved)
		return nil
	}
	return cmd
}

func (t task) checkArgs(cmd *cobra.Command, args []string) error {
	most := len(strings.Fields(t.use)) - 1
	if len(args) < most-strings.Count(t.use, "[") || len(args) > most && !strings.Contains(t.use, "...") {
		return fmt.Errorf("usage: %s", cmd.UseLine())
	}
	return nil
}

// readFile makes the file named first the call's input.
func readFile(_ *cobra.Command, c *call) error {
	f, err := os.Open(c.Args[0])
	if err != nil {
		return err
	}
	defer f.Close()
	if c.Input, err = io.ReadAll(io.LimitReader(f, inputBytesMax+1)); len(c.Input) > inputBytesMax {
		return fmt.Errorf("%s is larger than %d MiB", c.Args[0], inputBytesMax>>20)
	}
	return err
}

// readPassword asks twice at a terminal, and otherwise takes one line of input.
func readPassword(cmd *cobra.Command, c *call) error {
	in, ok := cmd.InOrStdin().(*os.File)
	if !ok || !term.IsTerminal(int(in.Fd())) {
		line := bufio.NewScanner(cmd.InOrStdin())
		line.Scan()
		c.Input = line.Bytes()
		return line.Err()
	}
	for i, prompt := range []string{"Password: ", "Again: "} {
		fmt.Fprint(cmd.ErrOrStderr(), prompt)
		typed, err := term.ReadPassword(int(in.Fd()))
		fmt.Fprintln(cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		if i > 0 && string(typed) != string(c.Input) {
			return errors.New("the two passwords differ")
		}
		c.Input = typed
	}
	return nil
}
