package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

// onVisit makes a command that issues engineering tokens for its first argument.
func (a *app) onVisit(cmd *cobra.Command, issue func(*call, vend.Visit) (vend.Result, error)) *cobra.Command {
	var v vend.Visit
	cmd.Flags().StringVar(&v.Reason, "reason", "", "why it is needed, for the ledger (required)")
	cmd.Flags().StringVar(&v.ID, "id", "", "name the request, so that asking again gives the same tokens")
	require(cmd, "reason")
	return a.onBox(cmd, task{mode: box.Sell, run: func(c *call) error {
		v.Meter = c.args[0]
		return c.result(issue(c, v))
	}})
}

// parseKeyRef reads SGC/KRN/TI, and gives nil for nothing.
func parseKeyRef(text string) (*vend.KeyRef, error) {
	if text == "" {
		return nil, nil
	}
	cut := max(0, strings.LastIndex(text, "/"))
	id, err := sts.ParseKeyID(text[:cut])
	ti, tiErr := strconv.ParseUint(text[cut+1:], 10, 8)
	if err != nil || tiErr != nil {
		return nil, fmt.Errorf("%w: %q is not a key written as SGC/KRN/TI, such as 123457/4/01", vend.ErrInvalid, text)
	}
	return &vend.KeyRef{KeyID: id, TI: sts.TI(ti)}, nil
}

func (a *app) keyChangeCommand() *cobra.Command {
	var from, to string
	cmd := &cobra.Command{
		Use: "keychange METER", Short: "Move a meter to another key or tariff index",
		Long: `Keychange makes the tokens that move a meter from one key to another.
If a meter never took its last key change, state only --from.`,
		Example: `  vendbox keychange 01000000016 --to 201457/1/02 --reason "moved to lifeline"
  vendbox keychange 01000000032 --from 123457/1/01 --reason "first slip was lost"`,
	}
	cmd.Flags().StringVar(&from, "from", "", "the `SGC/KRN/TI` that the meter is really on (default: the one on record)")
	cmd.Flags().StringVar(&to, "to", "", "the new `SGC/KRN/TI` (default: the one on record, or the one that is due)")
	return a.onVisit(cmd, func(c *call, v vend.Visit) (r vend.Result, err error) {
		old, err := parseKeyRef(from)
		if err != nil {
			return r, err
		}
		next, err := parseKeyRef(to)
		if err != nil {
			return r, err
		}
		return c.vend.KeyChange(c.ctx, c.who, v, old, next)
	})
}

func (a *app) tokenCommand() *cobra.Command {
	manage := func(f sts.Function, value, short string) *cobra.Command {
		return a.onVisit(&cobra.Command{Use: strings.TrimSpace(f.String() + " METER " + value), Short: short}, func(c *call, v vend.Visit) (r vend.Result, err error) {
			var n int64
			if value != "" {
				if n, err = manageValue(f, c.args[1]); err != nil {
					return r, err
				}
			}
			return c.vend.Manage(c.ctx, c.who, v, f, n)
		})
	}
	var control string
	test := &cobra.Command{Use: "test METER", Short: "Make a test or display token"}
	test.Flags().StringVar(&control, "control", "", "the control `FIELD`, a bit for each test, such as 16 or 0x10 (default: every test)")
	return group("token", "Check a token, or make an engineering token",
		a.onBox(&cobra.Command{
			Use: "check METER TOKEN", Short: "Say why a token was refused, and whether this box issued it", Args: cobra.MinimumNArgs(2),
			Example: "  vendbox token check 01000000016 2364 1553 6653 9815 4702",
		}, task{mode: box.Manage, run: checkToken}),
		manage(sts.ClearTamper, "", "Clear a meter's tamper state"),
		manage(sts.ClearCredit, "RESOURCE", `Clear a credit register: a resource, or "all"`),
		manage(sts.PowerLimit, "WATTS", "Set the maximum power"),
		manage(sts.PhaseLimit, "WATTS", "Set the maximum phase unbalance"),
		manage(sts.WaterFactor, "FACTOR", "Set the water meter factor"),
		manage(sts.TariffRate, "RATE", "Set the meter's tariff rate"),
		manage(sts.Extended, "FIELD", "Send an STS 202-5 setting, as its 16-bit field"),
		a.onVisit(test, func(c *call, v vend.Visit) (vend.Result, error) {
			bits, err := vend.ParseTestControl(control)
			if err != nil {
				return vend.Result{}, err
			}
			return c.vend.TestToken(c.ctx, c.who, v, bits)
		}))
}

func manageValue(f sts.Function, text string) (int64, error) {
	if f == sts.ClearCredit && strings.EqualFold(text, "all") {
		return sts.AllRegisters, nil
	} else if f == sts.ClearCredit {
		r, err := sts.ParseResource(text)
		return int64(r), err
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%w: %q is not a whole number", vend.ErrInvalid, text)
	}
	return n, nil
}

func checkToken(c *call) error {
	v, err := c.vend.CheckToken(c.ctx, c.who, c.args[0], strings.Join(c.args[1:], ""))
	if err != nil {
		return err
	}
	var id string
	if v.Issued != nil {
		id = v.Issued.Sale.ID
	}
	return c.fields("finding", string(v.Finding), "genuine", yesNo(v.Genuine), "issued_here", yesNo(v.Issued != nil),
		"token", v.What, "dated", c.when(v.Time), "key", keyText(v.Config), "sale", id, "advice", v.Advice)
}

func (a *app) campaignCommand() *cobra.Command {
	return group("campaign", "Move every meter on one key to another as it buys",
		a.onBox(&cobra.Command{Use: "start FROM TO", Short: "Start a campaign between two keys, each SGC/KRN", Example: "  vendbox campaign start 123457/1 123457/4"},
			task{mode: box.Manage, run: func(c *call) error {
				from, err := sts.ParseKeyID(c.args[0])
				if err != nil {
					return err
				}
				to, err := sts.ParseKeyID(c.args[1])
				if err != nil {
					return err
				}
				return c.done(c.vend.StartCampaign(c.ctx, c.who, from, to), "Meters on %s get a key change to %s with their next purchase.", from, to)
			}}),
		a.onBox(&cobra.Command{Use: "end FROM", Short: "End the campaign for an old key"}, task{mode: box.Manage, run: func(c *call) error {
			from, err := sts.ParseKeyID(c.args[0])
			if err != nil {
				return err
			}
			return c.done(c.vend.EndCampaign(c.who, from), "The campaign for %s has ended.", from)
		}}),
		a.onBox(&cobra.Command{Use: "list", Short: "Show how many meters each campaign has moved"}, task{run: func(c *call) error {
			all, err := c.vend.Campaigns(c.who)
			if err != nil {
				return err
			}
			var rows [][]string
			for _, rule := range all {
				rows = append(rows, []string{rule.From.String(), rule.To.String(), strconv.Itoa(rule.Done), strconv.Itoa(rule.Left)})
			}
			return c.table("from to done left", rows)
		}}))
}
