package keypad

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
)

// Evdev opens an input device and grabs it, so that PINs and swipes do not
// also reach the console. The device is a path, or else its name or a part of
// it in any case, which finds it again under whatever number a replug gives it.
func Evdev(device string) Opener {
	return func(context.Context) (io.ReadCloser, error) {
		file := device
		if !path.IsAbs(device) {
			event, err := findDevice(os.DirFS("/sys/class/input"), device)
			if err != nil {
				return nil, err
			}
			file = "/dev/input/" + event
		}
		f, err := os.Open(file)
		if err != nil {
			return nil, err
		}
		if err := grab(f); err != nil {
			_ = f.Close()
			return nil, fmt.Errorf("%s is no input device, or another program has taken it: %w", file, err)
		}
		return f, nil
	}
}

// findDevice returns the one device of that name that has digit keys. Many
// keyboards also show up as a second device for their media keys.
func findDevice(class fs.FS, name string) (string, error) {
	events, _ := fs.Glob(class, "event*") // The pattern is well formed.
	var all, exact, partial []string
	for _, event := range events {
		text, err := fs.ReadFile(class, event+"/device/name")
		if err != nil || !hasDigits(class, event) {
			continue
		}
		own := strings.TrimSpace(string(text))
		all = append(all, strconv.Quote(own))
		if strings.EqualFold(own, name) {
			exact = append(exact, event)
		} else if strings.Contains(strings.ToLower(own), strings.ToLower(name)) {
			partial = append(partial, event)
		}
	}
	if exact == nil {
		exact = partial
	}
	switch n := len(exact); {
	case len(all) == 0:
		return "", errors.New("no USB keypad or keyboard-type reader is plugged in")
	case n == 0:
		return "", fmt.Errorf("no keyboard is named %q; those plugged in are [%s]", name, strings.Join(all, ", "))
	case n == 1:
		return exact[0], nil
	}
	return "", fmt.Errorf("%q names %s: give a path under /dev/input/by-path instead", name, strings.Join(exact, " and "))
}

// hasDigits looks for the key 1, on the top row or the pad, in a bitmap that
// the kernel prints as longs, the highest first.
func hasDigits(class fs.FS, event string) bool {
	text, _ := fs.ReadFile(class, event+"/device/capabilities/key")
	longs := strings.Fields(string(text))
	for _, code := range []int{2, 79} {
		if i := len(longs) - 1 - code/strconv.IntSize; i >= 0 {
			if bits, _ := strconv.ParseUint(longs[i], 16, 64); bits>>(code%strconv.IntSize)&1 == 1 {
				return true
			}
		}
	}
	return false
}
