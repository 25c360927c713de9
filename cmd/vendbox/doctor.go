package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
)

func (a *app) doctorCommand() *cobra.Command {
	var printSlip bool
	cmd := &cobra.Command{
		Use: "doctor", Short: "Try each part, and say what is wrong and how to mend it",
		Long: `Doctor tries the store, the clock, the security module, each upstream service and
each part of the kiosk that the config names. It works whether or not the service
is running, sells nothing, and exits with 1 if any part is at fault.`,
	}
	cmd.Flags().BoolVar(&printSlip, "print", false, "also print a test slip")
	return a.onBox(cmd, task{mode: box.Manage, run: func(c *call) error {
		findings, err := c.box.Doctor(c.ctx, c.who)
		if err != nil {
			return err
		}
		if printSlip {
			findings = append(findings, c.box.PrintTrial(c.ctx))
		}
		if c.json {
			err = printJSON(c.out, findings)
		} else {
			err = printFindings(c.out, findings)
		}
		if err == nil && slices.ContainsFunc(findings, func(f box.Finding) bool { return f.State == box.Fault }) {
			return errReported
		}
		return err
	}})
}

func printFindings(w io.Writer, findings []box.Finding) error {
	width := 0
	for _, f := range findings {
		width = max(width, len(f.Part))
	}
	var out strings.Builder
	for _, f := range findings {
		state := string(f.State)
		if f.State == box.Fault {
			state = "FAULT"
		}
		lines := strings.Split(f.Detail, "\n")
		if f.Mend != "" {
			lines = append(lines, "To mend: "+f.Mend)
		}
		head := fmt.Sprintf("%-8s %-*s  ", state, width, f.Part)
		out.WriteString(strings.TrimSpace(head+strings.Join(lines, "\n"+strings.Repeat(" ", len(head)))) + "\n")
	}
	_, err := io.WriteString(w, out.String())
	return err
}
