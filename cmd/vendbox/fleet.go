package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet"
)

const (
	ticketBytesMax = 64 << 10
	// firstOrdersWait is how long enrol waits, so that it can show the float.
	firstOrdersWait = 5 * time.Second
)

func (a *app) fleetCommand() *cobra.Command {
	return group("fleet", "Join a head office and keep in touch with it",
		a.onBox(&cobra.Command{
			Use: "enrol TICKET", Aliases: []string{"enroll"}, Short: "Join the office that wrote a ticket",
			Long: `Enrol hands the box to a head office, for good. Its float is cancelled, and from
then on only that office can add float or renew its time offline.`,
		}, task{mode: box.Manage, input: inputFile, run: enrol}),
		a.onBox(&cobra.Command{Use: "status", Short: "Show how the box stands with its office"}, task{mode: box.Manage, run: fleetStatus}),
		a.onBox(&cobra.Command{Use: "sync", Short: "Report to the office and take its orders now"}, task{mode: box.Manage, run: fleetSync}),
		a.onBox(&cobra.Command{Use: "usb FOLDER", Short: "Take the office's orders from a stick, and leave a report on it"},
			task{mode: box.Manage, input: absoluteFolder, run: fleetStick}),
		a.onBox(&cobra.Command{Use: "topup CODE", Short: "Add float with a code from the office", Args: cobra.MinimumNArgs(1)},
			task{mode: box.Manage, run: func(c *call) error {
				added, err := c.vend.TopUp(c.who, strings.Join(c.args, ""))
				return c.done(err, "Added %s. %s", c.vend.Currency().Display(added), c.floatNow())
			}}))
}

func (c *call) floatNow() string {
	books, _ := c.vend.Books()
	return fmt.Sprintf("The float is %s.", c.vend.Currency().Display(books.Float))
}

func enrol(c *call) error {
	ticket, err := io.ReadAll(io.LimitReader(c.in, ticketBytesMax))
	if err != nil {
		return err
	}
	if c.vend.Genesis().Demo {
		return fmt.Errorf("%w: a demo's logins are public, so it cannot join an office: make a box with vendbox init", vend.ErrUnsupported)
	}
	agent := c.box.Fleet()
	if err := agent.Enrol(c.who, ticket); err != nil {
		return err
	}
	offline := errors.New("its settings keep it off the network")
	if c.box.Config.Fleet.Network {
		offline = agent.Exchange(c.ctx)
	}
	s, err := agent.Status()
	switch {
	case err != nil:
		return err
	case s.Refusal != "":
		return fmt.Errorf("%w: %s", fleet.ErrRefused, s.Refusal)
	case s.Joining:
		return c.done(nil, "The box has its ticket as %s, but has not heard from the office: %v.\n"+
			"It enrols once it does, by network or by stick: vendbox fleet usb FOLDER", s.Name, offline)
	}
	ctx, cancel := context.WithTimeout(c.ctx, firstOrdersWait)
	defer cancel()
	// What fails here is done at the box's next exchange.
	for books, _ := c.vend.Books(); books.Control.Serial == 0 && ctx.Err() == nil; books, _ = c.vend.Books() {
		select {
		case <-time.After(firstOrdersWait / 25):
			_ = agent.Exchange(ctx)
		case <-ctx.Done():
		}
	}
	return c.done(nil, "Enrolled as %s with office %s, which alone adds float from now on. %s", s.Name, s.Office, c.floatNow())
}

func fleetSync(c *call) error {
	if s, err := c.box.Fleet().Status(); err != nil || s.Name == "" {
		return errors.Join(err, vend.ErrNotEnrolled)
	}
	err := c.box.Fleet().Exchange(c.ctx)
	return c.done(err, "The whole ledger is on its way to the office. %s", c.floatNow())
}

func fleetStatus(c *call) error {
	s, err := c.box.Fleet().Status()
	if err != nil {
		return err
	}
	if s.Name == "" {
		return c.fields("enrolled", "no", "last_ticket_refused", s.Refusal)
	}
	status, err := c.vend.Status(c.ctx, c.who)
	if err != nil {
		return err
	}
	enrolled, trouble := "yes", ""
	if s.Joining {
		enrolled = "waiting for the office's answer"
	}
	if s.Trouble != nil {
		trouble = s.Trouble.Error()
	}
	control, f := status.Books.Control, c.vend.Currency().Format
	return c.fields("enrolled", enrolled, "name", s.Name, "key", s.Key, "office", s.Office, "address", strings.Join(s.Addresses, ", "),
		"float", f(status.Books.Float), "granted_in_all", f(control.Granted), "stopped", control.Stopped,
		"sells_offline_until", c.when(status.OfflineUntil), "entries_to_send", strconv.FormatUint(s.Unsent, 10),
		"last_report", c.when(s.Reported), "trouble", trouble, "last_ticket_refused", s.Refusal)
}

// absoluteFolder passes the folder on as the caller means it, since the service has another working folder.
func absoluteFolder(_ *cobra.Command, args []string) (io.ReadCloser, error) {
	dir, err := filepath.Abs(args[0])
	return io.NopCloser(strings.NewReader(dir)), err
}

func fleetStick(c *call) error {
	dir, err := io.ReadAll(c.in)
	if err != nil {
		return err
	}
	v, err := c.box.Fleet().Stick(c.ctx, string(dir))
	if v.File == "" {
		return err
	}
	enrolled := ""
	if v.Enrolled {
		enrolled = "Enrolled. "
	}
	return errors.Join(err, c.done(nil, "%sOrders obeyed: %d. %s\nEntries written to %s: %d. At the office: vendbox-office usb FOLDER",
		enrolled, v.Orders, c.floatNow(), v.File, v.Entries))
}
