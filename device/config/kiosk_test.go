package config_test

import (
	"strings"
	"testing"

	"github.com/vendbox/vendbox/device/config"
)

func TestAKioskThatCouldNotWorkIsRefused(t *testing.T) {
	const front = "display.type = 'i2c'\nkeypad = {type = 'keyboard', device = 'pad'}\n"
	const notes = "[[acceptor]]\ntype = 'notes'\nport = '/dev/a'\n"
	for text, want := range map[string]string{
		front + notes + "[[acceptor]]\ntype = 'coins'\nport = '/dev/a'": "",
		"[printer]\ntype = 'usb'\nport = '/dev/usb/lp0'":                "",

		"[printer]\nport = '/dev/a'":                             "line 1: printer.type:",
		"[printer]\ntype = 'tcp'\naddress = 'printer'":           "line 3: printer.address:",
		"[printer]\ncolumns = 58":                                "line 2: printer.columns: counts characters",
		"[display]\ntype = 'i2c'\naddress = 27":                  "line 3: display.address: 0x1b",
		"[display]\nsize = '16x2'":                               "line 1: display.type:",
		"[panel]\nlanguage = 'zu'":                               "line 2: panel.language:",
		"[keypad]\ntype = 'matrix'\nrows = ['A', 'A']":           "pin A is used twice",
		"[keypad]\ntype = 'keyboard'\ndevice = 'pad'":            "display.type: is needed",
		"display.type = 'i2c'\n" + notes:                         "keypad.type: is needed",
		front + notes + notes:                                    "line 7: acceptor[1].type: a box has at most one",
		front + "panel.open_till = true\n" + notes:               "line 3: panel.open_till:",
		front + notes + "[reader]\ntype='serial'\nport='/dev/a'": "line 5: acceptor[0].port: /dev/a is already",
	} {
		_, err := config.Parse("box.toml", []byte(text))
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}
