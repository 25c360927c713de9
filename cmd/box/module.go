package box

import (
	"fmt"
	"os"

	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/port"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/hsm/hsmsim"
	"github.com/vendbox/vendbox/sts"
)

func (b *Box) planModule() error {
	c := b.Config.Module
	opts := hsm.Options{Registers: c.Registers, Keys: map[int]sts.KeyAttrs{}}
	for _, key := range c.Keys {
		opts.Keys[key.Register] = key.Attrs()
	}
	var dial port.Dialer
	switch {
	case b.demo:
		cable := port.NewCable(hsmsim.New(sample.Keys(), hsmsim.Options{}).Serve)
		b.onClose(cable.Close)
		b.onFault("hsm", func(on bool) {
			if on {
				cable.Unplug()
			} else {
				cable.Plug()
			}
		})
		dial = cable.Dial
	case c.Type == config.ModuleSerial:
		dial = port.Serial(c.Port, c.Baud)
	case c.Type == config.ModuleTCP:
		dial, opts.TCP = port.TCP(c.Address), true
	case c.Type == config.ModuleSoftware:
		return b.planSoftModule()
	default:
		return nil
	}
	driver := hsm.NewDriver(dial, opts)
	b.onClose(driver.Close)
	b.opts.Module = driver
	return nil
}

// LoadSTATables reads a file of EA 07 tables.
func LoadSTATables(path string) (*sts.STATables, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	tables, err := sts.ParseSTATables(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return tables, nil
}
