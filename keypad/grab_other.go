//go:build !linux

package keypad

import (
	"errors"
	"os"
)

func grab(*os.File) error { return errors.New("only Linux has evdev") }
