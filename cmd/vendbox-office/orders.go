package main

import (
	"bytes"
	"fmt"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/meterlist"
	"github.com/vendbox/vendbox/sts"
)

// sent ends an import, which is only a preview without --apply.
func (c *call) sent(err error) error {
	if c.is("apply") {
		return c.done(err, "Each box gets this with its next orders.")
	}
	return c.done(err, "Nothing was changed. Add --apply to send this to the boxes.")
}

func orderTasks() []task {
	apply := flag{"apply", "send it; without this, only show what would change"}
	return []task{{
		use: "tariffs FILE", short: "Send every box the tariffs of a Tariff1 or TOML file", group: groupOrders, prepare: readFile,
		flags: []flag{apply},
		run: func(o *office.Office, c *call) error {
			changes, err := o.Tariffs(c.By, c.Input, c.is("apply"))
			for _, change := range changes {
				fmt.Fprintln(c.out, change)
			}
			return c.sent(err)
		},
	}, {
		use: "meters FILE", short: "Send boxes a list of meters, as CSV or xlsx", group: groupOrders, prepare: readFile,
		flags: []flag{apply, {"area", "send it only to the boxes of the area with this `name`"}},
		run: func(o *office.Office, c *call) error {
			rows, err := meterlist.Read(bytes.NewReader(c.Input), meterlist.Options{Currency: o.Currency})
			if err != nil {
				return err
			}
			changes, err := o.Meters(c.By, rows, c.Flags["area"], c.is("apply"))
			if err != nil {
				return err
			}
			for _, line := range changes.Rekeyed {
				fmt.Fprintln(c.out, line)
			}
			fmt.Fprintf(c.out, "%d added, %d changed, %d the same\n", changes.Added, changes.Changed, changes.Same)
			if changes.Stale > 0 {
				fmt.Fprintf(c.out, "Rows that name a key which a box has since replaced: %d. Those meters keep their new key.\n", changes.Stale)
			}
			if changes.Raised > 0 {
				fmt.Fprintf(c.out, "Meters whose arrears go up: %d. If this list is older than their payments, they pay twice.\n", changes.Raised)
			}
			return c.sent(nil)
		},
	}, {
		use: "block METER REASON...", short: "Stop a meter from buying at any box", group: groupOrders,
		run: func(o *office.Office, c *call) error {
			return c.done(o.Block(c.By, c.Args[0], true, c.rest(1)), "Blocked, at each box from its next orders.")
		},
	}, {
		use: "unblock METER REASON...", short: "Let a blocked meter buy again", group: groupOrders,
		run: func(o *office.Office, c *call) error {
			return c.done(o.Block(c.By, c.Args[0], false, c.rest(1)), "Unblocked, at each box from its next orders.")
		},
	}, {
		use: "campaign [FROM] [TO]", short: "Move meters from one key (SGC/KRN) to another; with no keys, list the campaigns", group: groupOrders,
		flags: []flag{{"end", "end the campaign for the key FROM"}},
		run:   campaign,
	}}
}

func campaign(o *office.Office, c *call) (err error) {
	keys := make([]sts.KeyID, len(c.Args))
	for i, arg := range c.Args {
		if keys[i], err = sts.ParseKeyID(arg); err != nil {
			return err
		}
	}
	switch {
	case len(keys) == 2 && !c.is("end"):
		return c.done(o.SetCampaign(c.By, keys[0], &keys[1]), "Meters on %s move to %s with their next purchase, at each box whose module holds both keys.", keys[0], keys[1])
	case len(keys) == 1 && c.is("end"):
		return c.done(o.SetCampaign(c.By, keys[0], nil), "Ended the campaign for %s.", keys[0])
	case len(keys) > 0 || c.is("end"):
		return fmt.Errorf("usage: vendbox-office campaign FROM TO, or campaign FROM --end")
	}
	all, err := o.Campaigns()
	for _, each := range all {
		fmt.Fprintf(c.out, "%s to %s: %d meters moved, %d to go\n", each.From, each.To, each.Done, each.Left)
	}
	return c.done(err, "Campaigns: %d.", len(all))
}
