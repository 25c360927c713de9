package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/vend"
)

// askSecrets reads a password and a PIN, each on its own line. They are never
// flags, which other users of the machine could read.
func askSecrets(cmd *cobra.Command, _ []string) (io.ReadCloser, error) {
	tty, isFile := cmd.InOrStdin().(*os.File)
	if !isFile || !term.IsTerminal(int(tty.Fd())) {
		return io.NopCloser(cmd.InOrStdin()), nil
	}
	var answers strings.Builder
	ask := func(prompt string) (string, error) {
		cmd.PrintErr(prompt)
		defer cmd.PrintErrln()
		text, err := term.ReadPassword(int(tty.Fd()))
		return string(text), err
	}
	for _, what := range []string{"Password for the console", "PIN for the keypad"} {
		text, err := ask(what + " (Enter to skip): ")
		if err != nil {
			return nil, err
		}
		if text != "" {
			if again, err := ask("Again: "); err != nil || again != text {
				return nil, errors.Join(err, errors.New("the two do not match"))
			}
		}
		answers.WriteString(text + "\n")
	}
	return io.NopCloser(strings.NewReader(answers.String())), nil
}

func (a *app) operatorsCommand() *cobra.Command {
	save := func(use, short string, act func(*vend.Box, vend.Actor, string, vend.Credentials) (vend.Operator, error)) *cobra.Command {
		cmd := &cobra.Command{Use: use, Short: short, Long: short + `.
It asks for a password and a PIN, or reads them as two lines of standard input.
An empty line sets nothing.`}
		role := cmd.Flags().String("role", "", "cashier, technician or manager")
		choices(cmd, "role", string(vend.Cashier), string(vend.Technician), string(vend.Manager))
		return a.onBox(cmd, task{mode: box.Manage, input: askSecrets, run: func(c *call) error {
			lines := bufio.NewScanner(c.in)
			next := func() string { lines.Scan(); return lines.Text() }
			credentials := vend.Credentials{Role: vend.Role(*role), Password: next(), PIN: next()}
			if err := lines.Err(); err != nil {
				return err
			}
			op, err := act(c.vend, c.who, c.args[0], credentials)
			return c.done(err, "%s is a %s, with keypad number %d.", op.Name, op.Role, op.Number)
		}})
	}
	return group("operators", "Say who may log in",
		save("add NAME", "Add an operator", (*vend.Box).AddOperator),
		save("change NAME", "Change an operator's role or secrets, and lift a lock-out", (*vend.Box).ChangeOperator),
		a.onBox(&cobra.Command{Use: "remove NAME", Short: "Remove an operator"}, task{mode: box.Manage, run: func(c *call) error {
			return c.done(c.vend.RemoveOperator(c.who, c.args[0]), "%s can no longer log in.", c.args[0])
		}}),
		a.onBox(&cobra.Command{Use: "list", Short: "List the operators"}, task{run: func(c *call) error {
			all, err := c.vend.Operators(c.who)
			if err != nil {
				return err
			}
			var rows [][]string
			for _, op := range all {
				rows = append(rows, []string{op.Name, strconv.Itoa(op.Number), string(op.Role), yesNo(op.HasPassword), yesNo(op.HasPIN), c.when(op.LockedUntil)})
			}
			return c.table("name number role password pin locked_until", rows)
		}}))
}

func (a *app) apiKeysCommand() *cobra.Command {
	add := &cobra.Command{Use: "add NAME", Short: "Make a key, which is shown only once"}
	role := add.Flags().String("role", string(vend.Integration), "integration, cashier, technician or manager")
	choices(add, "role", string(vend.Integration), string(vend.Cashier), string(vend.Technician), string(vend.Manager))
	return group("apikeys", "Say which programs may use the API",
		a.onBox(add, task{mode: box.Manage, run: func(c *call) error {
			key, err := c.vend.AddAPIKey(c.who, c.args[0], vend.Role(*role))
			if err != nil {
				return err
			}
			if c.json {
				return c.fields("name", c.args[0], "role", *role, "key", key)
			}
			_, err = fmt.Fprintln(c.out, key)
			return err
		}}),
		a.onBox(&cobra.Command{Use: "revoke NAME", Short: "End a key at once"}, task{mode: box.Manage, run: func(c *call) error {
			return c.done(c.vend.RevokeAPIKey(c.who, c.args[0]), "The key %s no longer works.", c.args[0])
		}}),
		a.onBox(&cobra.Command{Use: "list", Short: "List the keys"}, task{run: func(c *call) error {
			all, err := c.vend.APIKeys(c.who)
			if err != nil {
				return err
			}
			var rows [][]string
			for _, key := range all {
				rows = append(rows, []string{key.Name, string(key.Role), c.when(key.Created)})
			}
			return c.table("name role created", rows)
		}}))
}
