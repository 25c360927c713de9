package main

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/vend"
)

func (a *app) statusCommand() *cobra.Command {
	return a.onBox(&cobra.Command{Use: "status", Short: "Say whether the box can sell, and exit with 1 if not"},
		task{mode: box.Manage, run: printStatus})
}

func health(err error) string {
	if err != nil {
		return err.Error()
	}
	return "ok"
}

func printStatus(c *call) error {
	s, err := c.vend.Status(c.ctx, c.who)
	if err != nil {
		return err
	}
	in := c.vend.Currency()
	var keys, warnings []string
	for _, key := range s.Keys {
		until := "until "
		if key.Expires().Before(s.Now) {
			until = "spent since "
		}
		keys = append(keys, key.String()+" "+until+key.Expires().Format("2006-01-02"))
	}
	for _, w := range s.Warnings {
		warnings = append(warnings, w.Text)
	}
	pairs := []string{
		"selling", health(s.Ready), "service", map[bool]string{true: "running", false: "not running"}[c.logs != nil],
		"box", s.Books.Genesis.Box, "version", version, "time", c.when(s.Now),
	}
	if s.Books.Seq != 0 { // The float of a store that cannot be read is unknown, not zero.
		pairs = append(pairs, "float", in.Display(s.Books.Float), "held_for_meters", in.Display(s.Books.Held),
			"offline_until", c.when(s.OfflineUntil), "receipts", strconv.FormatUint(s.Books.Receipt, 10), "queued", strconv.Itoa(s.Waiting))
	}
	pairs = append(pairs, "keys", strings.Join(keys, ", "))
	if s.VendsCounted {
		pairs = append(pairs, "vends_left", strconv.FormatInt(s.VendsLeft, 10))
	}
	for _, p := range s.Parts {
		pairs = append(pairs, strings.ReplaceAll(p.Name, " ", "_"), health(p.Err))
	}
	if err := c.fields(append(pairs, "warnings", strings.Join(warnings, " "))...); err != nil || s.Ready == nil {
		return err
	}
	return errReported
}

func (a *app) supportCommand() *cobra.Command {
	return a.onBox(&cobra.Command{
		Use: "support FILE", Short: "Write a zip file for whoever supports the box",
		Long: `Support gathers the status, the audit, the settings, the queue, an outline of the
last 500 entries, and the running service's log and metrics. It holds no key,
password, PIN, token or customer's name.`,
	}, task{mode: box.Manage, output: firstArg, run: writeBundle})
}

func writeBundle(c *call) error {
	bundle := zip.NewWriter(c.out)
	for _, file := range []struct {
		name  string
		write func(*call) error
	}{
		{"status.txt", printStatus},
		{"system.txt", func(c *call) error {
			return c.fields("version", version, "go", runtime.Version(), "platform", runtime.GOOS+"/"+runtime.GOARCH)
		}},
		{"audit.txt", func(c *call) error {
			r, err := c.vend.Audit(c.ctx)
			return c.done(err, "entries %d, faults %d\n%s", r.Books.Seq, len(r.Faults), strings.Join(r.Faults, "\n"))
		}},
		{"settings.toml", func(c *call) error { return c.box.Config.WriteRedacted(c.out) }},
		{"queue.txt", outlineQueue},
		{"entries.txt", outlineEntries},
		{"metrics.txt", func(c *call) error { c.box.WriteMetrics(c.ctx, c.out); return nil }},
		{"log.txt", func(c *call) error {
			if c.logs == nil {
				return errors.New("the service is not running: see the system's log")
			}
			_, err := c.out.Write(c.logs.lines())
			return err
		}},
	} {
		part := *c
		part.json = false
		var err error
		if part.out, err = bundle.CreateHeader(&zip.FileHeader{Name: file.name, Method: zip.Deflate, Modified: c.vend.Now()}); err != nil {
			return err
		}
		// A box in trouble is the one that needs a bundle, so a part that fails says so in its place.
		if err := file.write(&part); err != nil && !errors.Is(err, errReported) {
			_, _ = io.WriteString(part.out, err.Error()+"\n")
		}
	}
	return bundle.Close()
}

func outlineQueue(c *call) error {
	jobs, err := c.vend.Waiting(c.who)
	var rows [][]string
	for _, j := range jobs {
		rows = append(rows, []string{fmt.Sprint(j.ID), j.Service, j.Kind, c.when(j.Created), yesNo(j.Stuck), j.Why})
	}
	return errors.Join(err, c.table("item service kind created stuck why", rows))
}

func outlineEntries(c *call) error {
	page, err := c.vend.Entries(c.who, vend.Query{Limit: 500})
	var rows [][]string
	for _, e := range page {
		var outcome string
		if e.Sale != nil {
			outcome = strings.TrimSpace(string(e.Sale.State) + " " + e.Sale.Code)
		}
		rows = append(rows, []string{fmt.Sprint(e.Seq), c.when(e.Time()), string(e.Kind), e.Action, string(e.Door), c.vend.Currency().Format(e.Taken), outcome})
	}
	return errors.Join(err, c.table("entry time kind action door taken outcome", rows))
}
