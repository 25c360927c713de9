package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

func tasks() []task { return slices.Concat(officeTasks(), boxTasks(), orderTasks(), reportTasks()) }

// absolute is for a folder named first, which the running office may be the one to open.
func absolute(_ *cobra.Command, c *call) (err error) {
	c.Args[0], err = filepath.Abs(c.Args[0])
	return err
}

func officeTasks() []task {
	return []task{{
		use: "set NAME", short: "Add a user, or change one's password and role", prepare: readPassword,
		flags: []flag{{"viewer", "let the user look, but change nothing"}},
		run: func(o *office.Office, c *call) error {
			u := office.User{Name: c.Args[0], Manager: !c.is("viewer")}
			return c.done(o.SetUser(c.By, u.Name, string(c.Input), u.Manager), "%s can log in as a %s.", u.Name, u.Role())
		},
	}, {
		use: "remove NAME", short: "Take a user's login away",
		run: func(o *office.Office, c *call) error {
			return c.done(o.RemoveUser(c.By, c.Args[0]), "Removed %s.", c.Args[0])
		},
	}, {
		use: "list", short: "List the users",
		run: func(o *office.Office, c *call) error {
			users, err := o.Users()
			for _, u := range users {
				fmt.Fprintln(c.out, u.Name, u.Role())
			}
			return err
		},
	}, {
		use: "backup FILE", short: "Copy the office's record and key to a new file", group: groupOffice,
		prepare: func(_ *cobra.Command, c *call) error {
			c.saveAs = c.Args[0]
			c.saved = fmt.Sprintf("Wrote %s. It holds the office's key: keep it locked away.\nTo restore it, put it in an empty folder as %s.", c.saveAs, office.File)
			return nil
		},
		run: func(o *office.Office, c *call) error { return o.Backup(c.out) },
	}, {
		use: "address HOST:PORT...", short: "Tell the boxes of the office's new addresses", group: groupOffice,
		run: func(o *office.Office, c *call) error {
			return c.done(o.SetAddresses(c.By, c.Args), "Boxes learn this with their next orders. Keep the old address working until they have.")
		},
	}, {
		use: "cluster FOLDER HOST:PORT...", short: "Write the files of each node of a NATS cluster", group: groupOffice, prepare: absolute,
		flags: []flag{{"home", "the `folder` that a node's files will be in on its own machine"}},
		run: func(o *office.Office, c *call) error {
			folders, err := o.WriteCluster(c.Args[0], c.Flags["home"], c.Args[1:])
			for i, folder := range folders {
				fmt.Fprintf(c.out, "%s is for %s: nats-server -c %s\n", folder, c.Args[i+1], filepath.Join(cmp.Or(c.Flags["home"], folder), "nats.conf"))
			}
			return err
		},
	}}
}

func boxTasks() []task {
	return []task{{
		use: "invite BOX", short: "Write the one-time ticket with which a box enrols", group: groupBoxes,
		flags: []flag{
			{"area", "the `name` of the group of boxes that share its customers (default main)"},
			{"replaces", "retire this `box`, from whose backup the new one was restored"},
			{"out", "the new `file` for the ticket (default BOX.ticket)"},
		},
		prepare: func(_ *cobra.Command, c *call) error {
			c.saveAs = cmp.Or(c.Flags["out"], c.Args[0]+".ticket")
			c.saved = fmt.Sprintf("Wrote %s, good for one box for 30 days. On the box: vendbox fleet enrol %s", c.saveAs, filepath.Base(c.saveAs))
			return bundle.CheckName(c.Args[0])
		},
		run: func(o *office.Office, c *call) error {
			ticket, err := o.Invite(c.By, office.NewBox{Name: c.Args[0], Area: c.Flags["area"], Replaces: c.Flags["replaces"]})
			if err == nil {
				_, err = c.out.Write(ticket)
			}
			return err
		},
	}, {
		use: "grant BOX AMOUNT", short: "Add to a box's float", group: groupBoxes,
		run: func(o *office.Office, c *call) error {
			amount, err := o.Currency.Parse(c.Args[1])
			if err != nil {
				return err
			}
			return c.done(o.Grant(c.By, c.Args[0], amount), "Granted %s. It reaches the box by network, by stick, or by SMS: vendbox-office code %s",
				o.Currency.Display(amount), c.Args[0])
		},
	}, {
		use: "code BOX", short: "Show the top-up code for the float that a box has not yet had", group: groupBoxes,
		run: func(o *office.Office, c *call) error {
			code, err := o.Code(c.Args[0])
			return c.done(err, "%s", code)
		},
	}, {
		use: "stop BOX REASON...", short: "Order a box to stop selling", group: groupBoxes,
		run: func(o *office.Office, c *call) error {
			return c.done(o.Stop(c.By, c.Args[0], c.rest(1)), "%s stops when the order reaches it, and at its offline limit if it never does.", c.Args[0])
		},
	}, {
		use: "resume BOX", short: "Let a stopped box sell again", group: groupBoxes,
		run: func(o *office.Office, c *call) error {
			return c.done(o.Resume(c.By, c.Args[0]), "%s may sell again.", c.Args[0])
		},
	}, {
		use: "offline BOX DAYS", short: "Set how long a box may sell without contact (7 days at first)", group: groupBoxes,
		run: func(o *office.Office, c *call) error {
			days, _ := strconv.Atoi(c.Args[1]) // What is no number is refused as 0.
			return c.done(o.SetOfflineDays(c.By, c.Args[0], days), "%s may sell for %d days without contact.", c.Args[0], days)
		},
	}, {
		use: "move BOX AREA", short: "Put a box in another area", group: groupBoxes,
		run: func(o *office.Office, c *call) error {
			return c.done(o.Move(c.By, c.Args[0], c.Args[1]), "%s is now in %s.", c.Args[0], c.Args[1])
		},
	}, {
		use: "retire BOX REASON...", short: "Shut a box out for good; stop it first", group: groupBoxes,
		run: func(o *office.Office, c *call) error {
			return c.done(o.Retire(c.By, c.Args[0], c.rest(1)), "Retired %s. It can no longer report or be given orders.", c.Args[0])
		},
	}, {
		use: "usb FOLDER [BOX...]", short: "Read boxes' reports from a stick and leave their orders on it", group: groupBoxes, prepare: absolute,
		run: usb,
	}}
}

func usb(o *office.Office, c *call) error {
	visits, err := o.Stick(c.By, c.Args[0], c.Args[1:])
	if err == nil && len(visits) == 0 {
		return fmt.Errorf("no box has left a file in %s: run vendbox fleet usb on the box first, or name the boxes to write orders for", c.Args[0])
	}
	var failed []string
	for _, v := range visits {
		fmt.Fprintf(c.out, "%s: ", v.Box)
		if v.Enrolled {
			fmt.Fprint(c.out, "enrolled; ")
		}
		fmt.Fprintf(c.out, "new entries read: %d; orders written: %d\n", v.Entries, v.Orders)
		if v.Err != nil {
			fmt.Fprintf(c.out, "  refused: %v\n", v.Err)
			failed = append(failed, v.Box)
		}
	}
	if failed != nil {
		return errors.New("not everything was taken from " + strings.Join(failed, ", "))
	}
	return err
}
