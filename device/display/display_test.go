package display_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"periph.io/x/conn/v3/i2c"
	"periph.io/x/conn/v3/i2c/i2ctest"
	"pgregory.net/rapid"

	"github.com/vendbox/vendbox/device/display"
	"github.com/vendbox/vendbox/device/display/displaysim"
)

func open(t rapid.TB, bus i2c.Bus, o display.Options) *display.LCD {
	t.Helper()
	lcd, err := display.New(bus, o)
	if err != nil {
		t.Fatal(err)
	}
	return lcd
}

func shows(t rapid.TB, err error, sim *displaysim.Screen, want ...string) {
	t.Helper()
	if got := sim.Lines(); err != nil || !slices.Equal(got, want) {
		t.Fatalf("shows %q (%v), want %q", got, err, want)
	}
}

func TestBytesFollowTheDataSheet(t *testing.T) {
	bus := &i2ctest.Record{Bus: displaysim.New(display.Options{})}
	if err := open(t, bus, display.Options{}).Show([]string{"", "", "", " A"}); err != nil {
		t.Fatal(err)
	}
	var got []byte
	for _, op := range bus.Ops {
		got = append(got, op.W...)
	}
	want := []byte{
		0x08,
		0x38, 0x3C, 0x38, 0x38, 0x3C, 0x38, 0x38, 0x3C, 0x38, 0x28, 0x2C, 0x28, // 3, 3, 3, 2
		0x28, 0x2C, 0x28, 0x88, 0x8C, 0x88, // 28: four bits, two rows
		0x08, 0x0C, 0x08, 0xC8, 0xCC, 0xC8, // 0C: on
		0x08, 0x0C, 0x08, 0x68, 0x6C, 0x68, // 06: move right
		0x08, 0x0C, 0x08, 0x18, 0x1C, 0x18, // 01: clear
		0xD8, 0xDC, 0xD8, 0x58, 0x5C, 0x58, // D5: address 55
		0x49, 0x4D, 0x49, 0x19, 0x1D, 0x19, // 41 with RS
	}
	if !bytes.Equal(got, want) || bus.Ops[0].Addr != 0x27 {
		t.Errorf("at %#x\n got % X\nwant % X", bus.Ops[0].Addr, got, want)
	}
}

func TestAnyRunOfScreensReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			o := rapid.SampledFrom([]display.Options{{Columns: 20, Rows: 4}, {Columns: 16, Rows: 2, Address: 0x3F}}).Draw(t, "size")
			sim := displaysim.New(o)
			lcd := open(t, sim, o)
			for range 5 {
				lines := rapid.SliceOfN(rapid.StringMatching(`[ab ]{0,24}`), 0, 5).Draw(t, "lines")
				want := make([]string, o.Rows)
				for i, line := range lines[:min(len(lines), o.Rows)] {
					want[i] = strings.TrimRight(line[:min(len(line), o.Columns)], " ")
				}
				shows(t, lcd.Show(lines), sim, want...)
			}
		})
	})
}

func TestWritesOnlyWhatChanged(t *testing.T) {
	sim := displaysim.New(display.Options{})
	lcd := open(t, sim, display.Options{})
	shows(t, lcd.Show([]string{"Reçu ~ a\\b\x01", "R10"}), sim, "Recu - a/b", "R10", "", "")
	before := sim.Written()
	shows(t, lcd.Refresh(), sim, "Recu - a/b", "R10", "", "")
	shows(t, lcd.Show([]string{"Recu - a/b", "R20"}), sim, "Recu - a/b", "R20", "", "")
	if n := sim.Written() - before; n != 12 {
		t.Errorf("one character took %d bytes, want 12: an address and the character", n)
	}
}

func TestComesBackAfterAnUnplug(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := displaysim.New(display.Options{})
		lcd := open(t, sim, display.Options{})
		shows(t, lcd.Show([]string{"one"}), sim, "one", "", "", "")

		sim.Unplug()
		sim.Plug() // between two writes, so no error tells the driver
		shows(t, lcd.Refresh(), sim, "one", "", "", "")

		sim.Unplug()
		if err := lcd.Show([]string{"two"}); !errors.Is(err, display.ErrUnavailable) {
			t.Fatalf("unplugged gave %v", err)
		}
		sim.Plug()
		shows(t, lcd.Refresh(), sim, "two", "", "", "")

		// A process that died after half a byte leaves the controller out of step.
		if err := sim.Tx(0x27, []byte{0x0C, 0x08}, nil); err != nil {
			t.Fatal(err)
		}
		shows(t, open(t, sim, display.Options{}).Show([]string{"three"}), sim, "three", "", "", "")
	})
}

func TestBadOptionsAreNamed(t *testing.T) {
	for want, o := range map[string]display.Options{"20x2": {Columns: 20, Rows: 2}, "0x1b": {Address: 27}} {
		if _, err := display.New(nil, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gave %v", o, err)
		}
	}
}
