package main

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
)

func reportTasks() []task {
	return []task{{
		use: "boxes", short: "List the boxes and how they are", group: groupReports,
		run: func(o *office.Office, c *call) error {
			w := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', 0)
			fmt.Fprintln(w, "BOX\tAREA\tSTATE\tLAST HEARD\tENTRIES\tSOLD\tFLOAT\tON ITS WAY\tORDERS WAITING")
			err := o.Boxes(func(b *office.Box) {
				state, _ := b.State()
				fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%d\t%s\t%s\t%s\t%d\n", b.Name, b.Area, state, o.When(b.Heard), b.Books.Seq,
					o.Currency.Format(b.Sold), o.Currency.Format(b.Float()), o.Currency.Format(b.Unclaimed()), b.Pending)
			})
			return cmp.Or(err, w.Flush())
		},
	}, {
		use: "alerts", short: "List the open alerts; exits 1 if there are any", group: groupReports,
		run: func(o *office.Office, c *call) error {
			alerts, err := o.Alerts()
			for _, a := range alerts {
				fmt.Fprintf(c.out, "%d  %s  %s  %s\n   %s\n", a.ID, o.When(a.Raised), a.Kind,
					strings.Join(strings.Fields(a.Box+" "+a.Other+" "+a.Meter), ", "), a.Text)
			}
			if err == nil && len(alerts) > 0 {
				return fmt.Errorf("open alerts: %d", len(alerts))
			}
			return c.done(err, "No alert is open.")
		},
	}, {
		use: "clear ALERT REASON...", short: "Close an alert that has been dealt with", group: groupReports,
		run: func(o *office.Office, c *call) error {
			id, err := strconv.ParseUint(c.Args[0], 10, 64)
			if err != nil {
				return fmt.Errorf("%q is not an alert's number: see vendbox-office alerts", c.Args[0])
			}
			return c.done(o.Clear(c.By, id, c.rest(1)), "Cleared alert %d.", id)
		},
	}, {
		use: "export", short: "Write the sales as CSV", group: groupReports,
		flags: []flag{
			{"by", "a row for each `sale`, day or box"},
			{"from", "the first `date` (default 30 days before the last)"},
			{"to", "the last `date` (default today)"},
			{"box", "only this `box`"},
		},
		run: func(o *office.Office, c *call) error {
			span, err := o.Span(c.Flags["from"], c.Flags["to"], c.Flags["box"])
			by, err2 := office.ParseGrouping(c.Flags["by"])
			if err := cmp.Or(err, err2); err != nil {
				return err
			}
			return o.Export(c.out, span, by)
		},
	}, {
		use: "history METER", short: "Write a meter's history at every box as CSV", group: groupReports,
		run: func(o *office.Office, c *call) error {
			events, err := o.History(office.MeterNumber(c.Args[0]), math.MaxInt)
			if err != nil {
				return err
			}
			return o.ExportEvents(c.out, events)
		},
	}, {
		use: "journal [BOX]", short: "List the last 100 things done at the office, and by whom", group: groupReports,
		run: func(o *office.Office, c *call) error {
			acts, err := o.Journal(c.rest(0), 100)
			w := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', 0)
			for _, a := range acts {
				fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", o.When(a.Unix), a.By, a.Box, a.Text)
			}
			return cmp.Or(err, w.Flush())
		},
	}}
}
