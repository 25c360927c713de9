package box

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
)

// demoMarker tells a demo's folder from a real box's even when its store is damaged.
const demoMarker = "demo.txt"

const demoFloat money.Amount = 1e11

// demoLogin is an operator of the demo. They are added in order, so the first
// has keypad number 1.
type demoLogin struct {
	Name string
	vend.Credentials
}

func demoLogins() []demoLogin {
	return []demoLogin{
		{"manager", vend.Credentials{Role: vend.Manager, Password: "demo-manager", PIN: "1111"}},
		{"cashier", vend.Credentials{Role: vend.Cashier, Password: "demo-cashier", PIN: "2222"}},
		{"technician", vend.Credentials{Role: vend.Technician, Password: "demo-technician", PIN: "3333"}},
	}
}

// DemoConfig returns the settings of a demo whose data is in dir.
func DemoConfig(dir string) config.Config {
	c := config.Default()
	c.Data, c.TimeZone = dir, "Africa/Johannesburg"
	c.Location, _ = time.LoadLocation(c.TimeZone) // Package config carries the zones.
	c.Vendor = config.Vendor{Name: "Vendbox Demo Kiosk", Address: "1 Sample Street, Demo Town", TaxNumber: "4000000000"}
	c.HTTP.KeylessSTSVend = true
	c.Module.VendsLicensed = 10_000_000
	c.Limits.OfflineDays = 0
	return c
}

// IsDemo reports whether dir holds a demo's data.
func IsDemo(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, demoMarker))
	return err == nil
}

func errRealData(dir string) error {
	return fmt.Errorf("%s holds a real box's data, which the demo will not touch: use `vendbox serve`, or give the demo another folder", dir)
}

// PrepareDemo starts a demo's ledger in dir if that is missing or empty.
func PrepareDemo(dir string) error {
	names, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// The last two are what a demo leaves if it is killed while it starts.
	names = slices.DeleteFunc(names, func(e fs.DirEntry) bool {
		return slices.Contains([]string{"lost+found", demoMarker, "draft.tmp"}, e.Name())
	})
	switch {
	case len(names) > 0 && IsDemo(dir):
		return nil
	case vend.Exists(dir):
		return errRealData(dir)
	case len(names) > 0:
		return fmt.Errorf("%s is neither empty nor an earlier demo's folder: give the demo a folder of its own", dir)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(dir, demoMarker), []byte("This folder holds the data of `vendbox demo`.\n"), 0o600); err != nil {
		return err
	}
	zar, err := money.Lookup("ZAR")
	if err != nil {
		return err
	}
	return vend.Create(dir, vend.Setup{Currency: zar, Float: demoFloat, Demo: true, At: time.Now().In(DemoConfig(dir).Location)})
}

// seedDemo adds the tariffs last, so that a seeding cut short is done again.
func (b *Box) seedDemo() error {
	who := vend.Actor{Name: "demo", Role: vend.Manager, Door: ledger.DoorBox}
	if table, err := b.Vend.Tariffs(who); err != nil || len(table.All()) > 0 || b.Vend.Fault() != nil {
		return err
	}
	for _, l := range demoLogins() {
		if _, err := b.Vend.AddOperator(who, l.Name, l.Credentials); err != nil && !errors.Is(err, vend.ErrConflict) {
			return err
		}
	}
	return sample.Seed(b.Vend, who)
}
