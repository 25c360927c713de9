package keypad

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

const evIOCGrab = 0x40044590

// grab avoids File.Fd, after which Close would no longer interrupt a Read.
func grab(f *os.File) error {
	raw, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var refused error
	err = raw.Control(func(fd uintptr) { refused = unix.IoctlSetInt(int(fd), evIOCGrab, 1) })
	return errors.Join(err, refused)
}
