package main

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
)

func (a *app) syncCommand() *cobra.Command {
	return group("sync", "See and settle what the box owes to online services",
		a.onBox(&cobra.Command{Use: "status", Short: "Show what is waiting, and why"}, task{run: syncStatus}),
		a.onBox(&cobra.Command{Use: "now", Short: "Have the running service try everything at once"}, task{run: func(c *call) error {
			if a.service == nil {
				return fmt.Errorf("%w: the queue is worked by `vendbox serve`, which is not running", vend.ErrConflict)
			}
			c.box.Wake()
			return c.done(nil, "The queue is being tried now.")
		}}),
		a.choiceCommand(vend.Retry, "ITEM", "Let the box go on trying an item", "Item %d will be tried again."),
		a.choiceCommand(vend.Resend, "ITEM", "Send afresh a booking that the service says it never got", "Item %d will be sent afresh."),
		a.choiceCommand(vend.Credit, "ITEM AMOUNT", "Hold for the meter the value of a voucher or note that was taken", "Item %d is closed, and the amount is held for its meter."),
		a.choiceCommand(vend.Close, "ITEM", "Give up on an item; a pending sale fails, and its money is held for the meter", "Item %d is closed."),
		a.faultCommand(),
		a.onBox(&cobra.Command{Use: "reprint METER", Short: "Fetch a meter's last purchase from the provider, wherever it was made"},
			task{mode: box.Manage, run: func(c *call) error {
				e, err := c.vend.ReprintOnline(c.ctx, c.who, c.args[0])
				return c.result(vend.Result{Entry: e}, err)
			}}))
}

func syncStatus(c *call) error {
	jobs, err := c.vend.Waiting(c.who)
	if err != nil {
		return err
	}
	if len(jobs) == 0 && !c.json {
		return c.done(nil, "Nothing is waiting.")
	}
	var rows [][]string
	for _, job := range jobs {
		state := "waiting"
		if job.Stuck {
			state = "needs manager"
		}
		rows = append(rows, []string{
			strconv.FormatUint(job.ID, 10), c.when(job.Created), job.Service, job.Kind, job.SaleID, job.Meter.Number,
			c.vend.Currency().Format(job.Amount), state, strings.Trim(fmt.Sprint(job.Choices()), "[]"), job.Key, cmp.Or(job.Why, "its turn has not come"),
		})
	}
	return c.table("item since service kind sale meter amount state choices request why", rows)
}

func (a *app) choiceCommand(choice vend.Choice, args, short, done string) *cobra.Command {
	return a.withReason(&cobra.Command{Use: string(choice) + " " + args, Short: short}, func(c *call, reason string) error {
		id, err := strconv.ParseUint(c.args[0], 10, 64)
		if err != nil {
			return fmt.Errorf("%w: %q is not an item's number: see `vendbox sync status`", vend.ErrInvalid, c.args[0])
		}
		var amount money.Amount
		if choice == vend.Credit {
			if amount, err = c.amount(c.args[1]); err != nil {
				return err
			}
		}
		return c.done(c.vend.Decide(c.who, id, choice, amount, reason), done, id)
	})
}

func (a *app) faultCommand() *cobra.Command {
	var r vend.FaultReport
	cmd := &cobra.Command{
		Use: "fault METER TYPE", Short: "Report a broken meter to its utility",
		Long: "Fault queues a report for the online provider. TYPE is one of:\n  " + strings.Join(vend.FaultTypes(), "\n  "),
	}
	cmd.Flags().StringVar(&r.Contact, "contact", "", "a telephone `NUMBER` for the utility to call (required)")
	cmd.Flags().StringVar(&r.Description, "description", "", "what is wrong, in up to 160 characters")
	require(cmd, "contact")
	return a.onBox(cmd, task{mode: box.Manage, run: func(c *call) error {
		r.Meter, r.Type = c.args[0], c.args[1]
		return c.done(c.vend.ReportFault(c.who, r), "The report is queued. The utility's reference will be in the meter's history.")
	}})
}
