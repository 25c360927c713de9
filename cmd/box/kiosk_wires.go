package box

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/gpio/gpioreg"
	"periph.io/x/conn/v3/i2c"
	"periph.io/x/conn/v3/i2c/i2creg"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/host/v3"

	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/port"
	"github.com/vendbox/vendbox/keypad"
)

// wires is what the kiosk's drivers are plugged into: hardware, or simulators.
type wires interface {
	keyboard(device string) keypad.Opener
	reader(config.Reader) port.Dialer
	acceptors(path string) port.Dialer
	bus(config.Display) i2c.Bus
	printer(config.Printer) port.Dialer
}

const ccTalkBaud = 9600

type hardware struct{ box *Box }

func (hardware) keyboard(device string) keypad.Opener { return keypad.Evdev(device) }

func (hardware) reader(c config.Reader) port.Dialer { return port.Serial(c.Port, c.Baud) }

func (hardware) acceptors(path string) port.Dialer { return port.Serial(path, ccTalkBaud) }

func (hardware) printer(c config.Printer) port.Dialer {
	switch c.Type {
	case config.ByTCP:
		return port.TCP(c.Address)
	case config.ByUSB:
		return port.File(c.Port)
	}
	return port.Serial(c.Port, c.Baud)
}

func gpioMatrix(c config.Keypad) (*keypad.Matrix, error) {
	state, err := host.Init()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", keypad.ErrUnavailable, err)
	}
	var pins []gpio.PinIO
	for _, name := range slices.Concat(c.Rows, c.Columns) {
		pin := gpioreg.ByName(name)
		if pin == nil {
			// Init succeeds even when a driver fails, which is then the likely cause.
			err = fmt.Errorf("%w: this board has no pin %q", keypad.ErrUnavailable, name)
			for _, failed := range state.Failed {
				err = fmt.Errorf("%w (%s)", err, failed)
			}
			return nil, err
		}
		pins = append(pins, pin)
	}
	return keypad.NewMatrix(pins[:len(c.Rows)], pins[len(c.Rows):])
}

func (h hardware) bus(c config.Display) i2c.Bus {
	bus := &patientBus{number: strconv.Itoa(c.Bus)}
	h.box.onClose(bus.Close)
	return bus
}

// patientBus opens an I2C bus when it is first used, and again after any
// error, so that a missing bus is a part's fault and does not stop the box.
type patientBus struct {
	number string

	mu   sync.Mutex
	open i2c.BusCloser
}

func (b *patientBus) String() string { return "/dev/i2c-" + b.number }

func (*patientBus) SetSpeed(physic.Frequency) error { return errors.ErrUnsupported }

func (b *patientBus) Tx(address uint16, w, r []byte) (err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.open == nil {
		if _, err := host.Init(); err != nil {
			return err
		}
		if len(i2creg.All()) == 0 {
			return errors.New("this board has no I2C bus switched on")
		}
		bus, err := i2creg.Open(b.number)
		if err != nil {
			return err
		}
		b.open = bus
	}
	if err = b.open.Tx(address, w, r); err != nil {
		_ = b.open.Close() // The first error is the one that matters.
		b.open = nil
	}
	return err
}

func (b *patientBus) Close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.open == nil {
		return nil
	}
	return b.open.Close()
}
