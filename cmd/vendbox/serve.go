package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/device/words"
)

func (a *app) serveCommand() *cobra.Command {
	return &cobra.Command{
		Use: "serve", Short: "Run a real box", Args: takes(0),
		Long: `Serve runs the box that the config file describes: the kiosk, the API, the
console and the queue. A box that cannot sell stays up and says why, on its
screen and at /healthz. SIGTERM finishes the sale in hand and stops.`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := config.Load(a.configPath())
			if err != nil {
				return err
			}
			if a.data != "" {
				cfg.Data = a.data
			}
			return a.serve(cmd, cfg, false, func(string) {})
		},
	}
}

func (a *app) demoCommand() *cobra.Command {
	var listen, language string
	cmd := &cobra.Command{
		Use: "demo", Short: "Run the firmware on simulated hardware", Args: takes(0),
		Long: `Demo runs the real firmware with a simulator at the end of every wire, on the
public test keys. With --data, a missing or empty folder is seeded and an earlier
demo's is reopened. Without it the data is thrown away at the end.`,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			dir := a.data
			if dir == "" {
				if dir, err = os.MkdirTemp("", "vendbox-demo-"); err != nil {
					return err
				}
				defer os.RemoveAll(dir)
			}
			cfg := box.DemoConfig(dir)
			cfg.Panel.Language = language
			if cfg.HTTP.Listen = listen; !cfg.HTTP.Loopback() {
				return fmt.Errorf("the demo's logins are public, so it listens only on loopback, such as 127.0.0.1:8080, and not on %q", listen)
			}
			if err := box.PrepareDemo(dir); err != nil {
				return err
			}
			return a.serve(cmd, cfg, true, func(url string) {
				fmt.Fprintf(cmd.OutOrStdout(), `The vendbox demo is at %[1]s
Open it to use the kiosk, or buy a token from another terminal:

  curl %[1]s/stsvend/VendCredit.ini -d subclass=0 -d meterId=%[2]s -d value=5000

Commands such as "vendbox status --data %[3]s" reach this demo. Ctrl-C stops it.
`, url, sample.Plain, dir)
			})
		},
	}
	cmd.Flags().StringVar(&listen, "listen", "127.0.0.1:8080", "the `ADDR` to serve on")
	cmd.Flags().StringVar(&language, "language", words.English, "of the display and the slips, by its `CODE`")
	choices(cmd, "language", words.Languages()...)
	return cmd
}

func (a *app) serve(cmd *cobra.Command, cfg config.Config, demo bool, started func(url string)) error {
	log, tail := newLog(cmd.ErrOrStderr(), cfg.Log)
	b, err := box.Open(cfg, box.Options{Mode: box.Serve, Demo: demo, Log: log})
	if err != nil {
		return err
	}
	if fault := b.Vend.Fault(); fault != nil && !vend.Exists(cfg.Data) {
		return errors.Join(fault, b.Close()) // There is nothing here to stay up for.
	} else if fault != nil {
		log.Error("the box cannot sell", "error", fault)
	}
	server, err := b.Listen(cmd.Context())
	if err != nil {
		return errors.Join(err, b.Close())
	}
	stop, err := (&service{b, tail}).listen()
	if err != nil {
		// A read-only disk has no room for a socket, and the fault must still be shown.
		log.Warn("commands cannot reach the service", "error", err)
		stop = func() {}
	}
	if !demo {
		log.Info("serving", "url", server.URL(), "version", version, "box", b.Vend.Genesis().Box)
	}
	b.Announce(cmd.Context())
	started(server.URL())
	err = server.Serve(cmd.Context())
	stop()
	return errors.Join(err, b.Close())
}
