package keypad_test

import (
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/vendbox/vendbox/keypad"
	"github.com/vendbox/vendbox/keypad/keypadsim"
)

func TestKeyboardComesBackAfterAnUnplug(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, got := keypadsim.NewKeyboard(), &pressed{}
		k := keypad.NewKeyboard(sim.Open)
		var running sync.WaitGroup
		running.Go(func() { k.Run(t.Context(), keypad.Keys(got.press)) })
		t.Cleanup(running.Wait)
		for range 2 {
			if err := sim.Type(t.Context(), "50.5\b\n#*/\x1bxA"); err != nil {
				t.Fatal(err)
			}
			got.are(t, "50D5B##*AC")
			if err := k.Health(); err != nil {
				t.Fatal(err)
			}
			sim.Unplug()
			got.are(t, "")
			if err := k.Health(); !errors.Is(err, keypad.ErrUnavailable) {
				t.Fatalf("unplugged, its health is %v", err)
			}
			sim.Plug()
		}
	})
}

func TestAFileThatCannotBeGrabbedIsNoKeyboard(t *testing.T) {
	path := filepath.Join(t.TempDir(), "event0")
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := keypad.NewKeyboard(keypad.Evdev(path)).Check(t.Context()); !errors.Is(err, keypad.ErrUnavailable) {
		t.Fatalf("got %v", err)
	}
}
