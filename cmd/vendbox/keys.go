package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/keylist"
	"github.com/vendbox/vendbox/sts"
)

func (a *app) keysCommand() *cobra.Command {
	return group("keys", "See the module's vending keys, and load the software module",
		a.onBox(&cobra.Command{
			Use: "import FILE", Short: "Add keys to the software module, which keeps them encrypted",
			Long: `Import reads a CSV or xlsx list, or standard input for "-". Destroy the list afterwards.
dkga follows from the key's length, kt defaults to 2 and ken to 255.

  sgc,krn,base_date,key
  201457,1,2014,abababababababab949494949494949401234567`,
		}, task{mode: box.Manage, input: inputFile, run: func(c *call) error {
			keys, err := keylist.Read(c.in)
			if err == nil {
				err = c.box.AddKeys(c.who, keys)
			}
			if err != nil {
				return fmt.Errorf("no key was imported:\n%w", err)
			}
			return listKeys(c)
		}}),
		a.onBox(&cobra.Command{Use: "list", Short: "List the keys, without their values"}, task{mode: box.Manage, run: listKeys}),
		a.onBox(&cobra.Command{Use: "remove SGC/KRN", Short: "Take a key out of the software module"}, task{mode: box.Manage, run: func(c *call) error {
			id, err := sts.ParseKeyID(c.args[0])
			if err != nil {
				return err
			}
			return c.done(c.box.RemoveKey(c.who, id), "Key %s is removed.", id)
		}}))
}

func listKeys(c *call) error {
	s, err := c.vend.Status(c.ctx, c.who)
	if err != nil {
		return err
	}
	for _, part := range s.Parts {
		if part.Name == "security module" && part.Err != nil {
			return part.Err
		}
	}
	var rows [][]string
	for _, k := range s.Keys {
		rows = append(rows, []string{
			k.SGC.String(), fmt.Sprint(uint8(k.KRN)), fmt.Sprintf("%02d", uint8(k.DKGA)), fmt.Sprint(uint16(k.BaseDate)),
			fmt.Sprint(uint8(k.KT)), fmt.Sprint(uint8(k.KEN)), k.Expires().Format(time.DateOnly),
		})
	}
	return c.table("sgc krn dkga base_date kt ken expires", rows)
}
