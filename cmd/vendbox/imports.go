package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/vend"
)

// changer says what would change, or changes it and says what did.
type changer func(c *call, apply bool) (changes []string, err error)

func (a *app) importCommand(short string, run changer) *cobra.Command {
	cmd := &cobra.Command{Use: "import FILE", Short: short, Long: short + ".\nIt shows what would change. With --yes it applies all of the file or none."}
	return a.previewed(cmd, task{input: inputFile}, "Imported.", func(c *call, apply bool) ([]string, error) {
		changes, err := run(c, apply)
		if err != nil && !errors.Is(err, vend.ErrImportUnfinished) {
			err = fmt.Errorf("nothing was imported:\n%w", err)
		}
		return changes, err
	})
}

// previewed makes a command that changes nothing unless it is told to.
func (a *app) previewed(cmd *cobra.Command, t task, done string, run changer) *cobra.Command {
	yes := cmd.Flags().BoolP("yes", "y", false, "apply the changes")
	t.mode, t.run = box.Manage, func(c *call) error {
		changes, err := run(c, *yes)
		switch {
		case err != nil:
			return err
		case c.json:
			return printJSON(c.out, struct {
				Applied bool     `json:"applied"`
				Changes []string `json:"changes"`
			}{*yes, changes})
		case *yes:
			return c.done(nil, "%s\n%s", strings.Join(changes, "\n"), done)
		}
		return c.done(nil, "%s\nNothing has changed yet. Run it again with --yes to apply this.", strings.Join(changes, "\n"))
	}
	return a.onBox(cmd, t)
}
