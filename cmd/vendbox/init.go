package main

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/durable"
	"github.com/vendbox/vendbox/device/keylist"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

// earliestYear tells a clock that was never set. The ledger's first entry
// would otherwise start the box in 1970.
const earliestYear = 2026

// newBox is what init was asked for.
type newBox struct {
	cfg                   config.Config
	currency, float, keys string
	printOnly             bool
}

func (a *app) initCommand() *cobra.Command {
	n := newBox{cfg: config.Default()}
	cmd := &cobra.Command{
		Use: "init", Short: "Set up a real box", Args: takes(0),
		Long: `Init writes a commented config file, starts the ledger, and makes a manager's
login and an API key. A config file that already exists is used as it stands.
It never touches a folder that has held a ledger.

The software module gets the keys of --keys, or else one public test key with
sample tariffs, so that the box can be tried at once.`,
		Example: `  vendbox init --name "Corner Shop" --currency KES --time-zone Africa/Nairobi
  vendbox init --module serial --port /dev/ttyUSB0 --float 50000`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			n.cfg.Data = cmp.Or(a.data, n.cfg.Data)
			if !n.printOnly {
				return a.setUp(cmd, &n)
			}
			text, err := config.Example(n.cfg)
			if err == nil {
				_, err = cmd.OutOrStdout().Write(text)
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&n.cfg.Vendor.Name, "name", "", "the vendor's name, for slips")
	flags.StringVar(&n.currency, "currency", "ZAR", "the ISO 4217 `CODE` to sell in, which cannot change later")
	flags.StringVar(&n.cfg.TimeZone, "time-zone", "Africa/Johannesburg", "the `ZONE` of days and tariff dates")
	flags.StringVar(&n.float, "float", "10000", "the opening float, as an `AMOUNT`")
	flags.StringVar(&n.cfg.HTTP.Listen, "listen", n.cfg.HTTP.Listen, "the `ADDR` of the API and the console")
	flags.StringVar(&n.cfg.Module.Type, "module", n.cfg.Module.Type, "the security module: software, serial, tcp or none")
	flags.StringVar(&n.cfg.Module.Port, "port", "", "a serial module's `DEVICE`")
	flags.StringVar(&n.cfg.Module.Address, "address", "", "a TCP module's `HOST:PORT`")
	flags.StringVar(&n.keys, "keys", "", "a `FILE` of keys for the software module, as for \"keys import\"")
	flags.BoolVar(&n.printOnly, "print-config", false, "print the config file and do nothing else")
	choices(cmd, "module", config.ModuleSoftware, config.ModuleSerial, config.ModuleTCP, config.ModuleNone)
	return cmd
}

// settle returns the box's config, and its text if the file is yet to be written.
func (n *newBox) settle(cmd *cobra.Command, path, data string) (cfg config.Config, text []byte, err error) {
	if _, err := os.Stat(path); err == nil {
		for _, flag := range []string{"name", "time-zone", "listen", "module", "port", "address"} {
			if cmd.Flags().Changed(flag) {
				return cfg, nil, fmt.Errorf("%s already exists, so --%s would be ignored: edit the file instead", path, flag)
			}
		}
		cfg, err = config.Load(path)
		cfg.Data = cmp.Or(data, cfg.Data)
		return cfg, nil, err
	}
	if data != "" { // The flag is relative to here, and the setting to the file.
		if n.cfg.Data, err = filepath.Abs(data); err != nil {
			return cfg, nil, err
		}
	}
	if text, err = config.Example(n.cfg); err == nil {
		cfg, err = config.Parse(path, text)
	}
	return cfg, text, err
}

func (n *newBox) vendingKeys(cfg *config.Config) ([]sts.VendingKey, error) {
	switch software := cfg.Module.Type == config.ModuleSoftware; {
	case n.keys == "" && software:
		return sample.Keys()[:1], nil
	case n.keys == "":
		return nil, nil
	case !software:
		return nil, errors.New("--keys is for the software module: load a hardware module with its maker's tools")
	}
	f, err := os.Open(n.keys)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return keylist.Read(f)
}

// setUp checks all that it was given before it writes anything.
func (a *app) setUp(cmd *cobra.Command, n *newBox) error {
	path := a.configPath()
	cfg, text, err := n.settle(cmd, path, a.data)
	if err != nil {
		return err
	}
	setup := vend.Setup{At: time.Now().In(cfg.Location)}
	if setup.Currency, err = money.Lookup(n.currency); err != nil {
		return fmt.Errorf("--currency: %w", err)
	}
	if setup.Float, err = setup.Currency.Parse(n.float); err != nil {
		return fmt.Errorf("--float: %w", err)
	}
	if setup.At.Year() < earliestYear {
		return fmt.Errorf("the clock says %s: set it first", setup.At.Format(time.DateOnly))
	}
	keys, err := n.vendingKeys(&cfg)
	if err != nil {
		return err
	}
	if vend.Exists(cfg.Data) {
		return fmt.Errorf("%s already holds a box's ledger: run `vendbox serve`, or choose another folder with --data", cfg.Data)
	}
	if text != nil {
		if err := errors.Join(durable.Mkdir(filepath.Dir(path)), durable.WriteFile(path, text)); err != nil {
			return err
		}
	}
	if err := vend.Create(cfg.Data, setup); err != nil {
		return err
	}
	b, err := box.Open(cfg, box.Options{Mode: box.Manage})
	if err != nil {
		return fmt.Errorf("the ledger is started, but the box has no operator yet: %w", err)
	}
	made := welcome{Config: path, Data: cfg.Data, Currency: setup.Currency.Code, Operator: "manager", Password: strings.ToLower(rand.Text()[:16])}
	made.TestKey = n.keys == "" && keys != nil
	if err := errors.Join(made.furnish(b, vend.Actor{Name: "cli:" + a.user, Role: vend.Manager, Door: ledger.DoorCLI}, keys), b.Close()); err != nil {
		return err
	}
	if a.json {
		return printJSON(cmd.OutOrStdout(), made)
	}
	made.print(cmd.OutOrStdout(), &cfg, a.config != "")
	return nil
}

// welcome is what init made.
type welcome struct {
	Config   string `json:"config"`
	Data     string `json:"data"`
	Currency string `json:"currency"`
	Operator string `json:"operator"`
	Password string `json:"password"`
	APIKey   string `json:"api_key"`
	TestKey  bool   `json:"test_key"`
}

func (w *welcome) furnish(b *box.Box, who vend.Actor, keys []sts.VendingKey) (err error) {
	if _, err := b.Vend.AddOperator(who, w.Operator, vend.Credentials{Role: vend.Manager, Password: w.Password}); err != nil {
		return err
	}
	if w.APIKey, err = b.Vend.AddAPIKey(who, "first", vend.Integration); err != nil || keys == nil {
		return err
	}
	if err := b.AddKeys(who, keys); err != nil || !w.TestKey {
		return err
	}
	_, err = b.Vend.ImportTariffs(who, sample.Tariffs())
	return err
}

func (w *welcome) print(out io.Writer, cfg *config.Config, named bool) {
	with := ""
	if named {
		with = " --config " + w.Config
	}
	fmt.Fprintf(out, `The box is set up to sell in %s, on %s time.

  config    %s
  data      %s

These are shown only once:

  operator  %s
  password  %s
  API key   %s

`, w.Currency, cfg.TimeZone, w.Config, w.Data, w.Operator, w.Password, w.APIKey)
	if w.TestKey {
		fmt.Fprintf(out, `The software module, which is not certified, holds a public test key. Try:

  vendbox vend %s 50%s

For real meters, load their keys and prices:

  vendbox keys import FILE%[2]s
`, sample.Meters()[0].Meter.IDRecord(), with)
	} else {
		fmt.Fprint(out, "Load your prices:\n\n")
	}
	fmt.Fprintf(out, "  vendbox tariffs import FILE%s\n\nThen check the parts and start it. The console is at /console on %s.\n\n  vendbox doctor%[1]s\n  vendbox serve%[1]s\n", with, cfg.HTTP.Listen)
}
