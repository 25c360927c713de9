package port_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/vendbox/vendbox/device/port"
)

func newPTY(t *testing.T) string {
	t.Helper()
	master, slave, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { master.Close(); slave.Close() })
	return slave.Name()
}

func TestAPortHasOneHolderUnderAnyName(t *testing.T) {
	path, alias := newPTY(t), filepath.Join(t.TempDir(), "by-id")
	if err := os.Symlink(path, alias); err != nil {
		t.Fatal(err)
	}
	first := dial(t, port.Serial(path, 9600))
	for _, second := range []port.Dialer{port.Serial(alias, 9600), port.File(path)} {
		if _, err := second(t.Context()); !errors.Is(err, port.ErrBusy) {
			t.Errorf("a second opener: %v", err)
		}
	}
	first.Close()
	dial(t, port.Serial(alias, 9600))
}

func TestErrorsNameTheCause(t *testing.T) {
	plain := filepath.Join(t.TempDir(), "plain")
	if err := os.WriteFile(plain, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	path := newPTY(t)
	for want, d := range map[string]port.Dialer{
		"check the cable":   port.Serial(plain+"-missing", 9600),
		"not a serial port": port.File(plain),
		"at 9601 baud":      port.Serial(path, 9601),
	} {
		if _, err := d(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	dial(t, port.Serial(path, 9600)) // The failure left no lock behind.
}
