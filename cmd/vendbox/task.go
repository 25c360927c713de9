package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/durable"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
)

const systemConfig = "/etc/vendbox/vendbox.toml"

// task is a command that needs the store. Only one process can have that open,
// so while the service runs, the command line is sent to it and run there.
// Files and prompts stay with the caller, whose rights and folder they need.
type task struct {
	mode box.Mode
	// bare says that the task can do without a config file.
	bare bool
	// input, if set, opens what the task reads as call.in.
	input func(cmd *cobra.Command, args []string) (io.ReadCloser, error)
	// output, if it returns a path, sends call.out to that file.
	output func(args []string) string
	run    func(*call) error
}

// call is a task at work.
type call struct {
	ctx         context.Context
	box         *box.Box
	vend        *vend.Box
	who         vend.Actor // Whoever can open the data folder is a manager.
	args        []string
	in          io.Reader
	out, errOut io.Writer
	json        bool
	logs        *logTail // Nil unless the service is running.
}

// onBox makes a task the command's work.
func (a *app) onBox(cmd *cobra.Command, t task) *cobra.Command {
	if cmd.Args == nil {
		cmd.Args = takes(len(strings.Fields(cmd.Use)) - 1)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c := &call{
			ctx: cmd.Context(), args: args, in: cmd.InOrStdin(), out: cmd.OutOrStdout(), errOut: cmd.ErrOrStderr(), json: a.json,
			who: vend.Actor{Name: "cli:" + a.user, Role: vend.Manager, Door: ledger.DoorCLI},
		}
		if a.service != nil {
			c.box, c.vend, c.logs = a.service.Box, a.service.Vend, a.service.logs
			return t.run(c)
		}
		c.in = strings.NewReader("")
		if t.input != nil {
			in, err := t.input(cmd, args)
			if err != nil {
				return err
			}
			defer in.Close()
			c.in = in
		}
		if t.output != nil && t.output(args) != "" && t.output(args) != "-" {
			if err := a.checkOutput(t.output(args)); err != nil {
				return err
			}
			return durable.Write(t.output(args), func(w io.Writer) error { c.out = w; return a.dispatch(t, c) })
		}
		return a.dispatch(t, c)
	}
	return cmd
}

// checkOutput keeps a slip of the shell's completion from replacing the ledger with its export.
func (a *app) checkOutput(path string) error {
	dir, err := a.dataDir()
	if name := filepath.Base(path); err == nil && sameFolder(dir, filepath.Dir(path)) && (name == "vendbox.db" || name == "vendbox.mark") {
		return fmt.Errorf("%s is part of the store: name another file", path)
	}
	return err
}

// dispatch runs a task in the service if there is one, and else here.
func (a *app) dispatch(t task, c *call) error {
	dir, err := a.dataDir()
	if err != nil {
		return err
	}
	if conn, err := dialService(dir); err == nil {
		return a.forward(conn, c)
	}
	cfg, demo, err := a.settings(t.bare || t.mode == box.Inspect)
	if err != nil {
		return err
	}
	b, err := box.Open(cfg, box.Options{Mode: t.mode, Demo: demo})
	if errors.Is(err, vend.ErrStoreLocked) {
		if conn, dialErr := dialService(dir); dialErr == nil { // It was starting.
			return a.forward(conn, c)
		}
		return fmt.Errorf("%w: try again when it has finished", err)
	} else if err != nil {
		return err
	}
	c.box, c.vend = b, b.Vend
	return errors.Join(t.run(c), b.Close())
}

// configPath returns the file that was named, or else the first that exists.
func (a *app) configPath() string {
	if path := cmp.Or(a.config, os.Getenv("VENDBOX_CONFIG")); path != "" {
		return path
	}
	if _, err := os.Stat("vendbox.toml"); err != nil {
		if _, err := os.Stat(systemConfig); err == nil {
			return systemConfig
		}
	}
	return "vendbox.toml"
}

func (a *app) dataDir() (string, error) {
	if a.data != "" {
		return a.data, nil
	}
	cfg, err := config.Load(a.configPath())
	return cfg.Data, err
}

// settings returns the box's config, and whether it is a demo. A config that
// was merely found is not applied to a folder that it does not name.
func (a *app) settings(bare bool) (cfg config.Config, demo bool, err error) {
	if a.data != "" && a.config == "" && box.IsDemo(a.data) {
		return box.DemoConfig(a.data), true, nil
	}
	cfg, err = config.Load(a.configPath())
	switch {
	case a.data == "":
	case a.config != "" || err == nil && sameFolder(cfg.Data, a.data):
		cfg.Data = a.data
	case bare:
		cfg, err = config.Default(), nil
		cfg.Data, cfg.Module.Type = a.data, config.ModuleNone
	default:
		err = fmt.Errorf("no service is running on %s, so this command needs the box's config: name it with --config", a.data)
	}
	return cfg, false, err
}

func sameFolder(a, b string) bool {
	x, errX := os.Stat(a)
	y, errY := os.Stat(b)
	return errX == nil && errY == nil && os.SameFile(x, y)
}

// inputFile opens the first argument, or standard input for "-".
func inputFile(cmd *cobra.Command, args []string) (io.ReadCloser, error) {
	if args[0] == "-" {
		return io.NopCloser(cmd.InOrStdin()), nil
	}
	return os.Open(args[0])
}

// amount reads an amount in whole currency, such as 50.00.
func (c *call) amount(text string) (money.Amount, error) {
	if err := c.vend.Fault(); err != nil {
		return 0, err
	}
	amount, err := c.vend.Currency().Parse(text)
	if err != nil {
		return 0, fmt.Errorf("%w: %w", vend.ErrInvalid, err)
	}
	return amount, nil
}
