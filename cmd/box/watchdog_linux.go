package box

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// openWatchdog arms a watchdog device and returns the timeout that it took,
// which is its own if it cannot count to the one asked for.
func openWatchdog(path string, seconds int) (*os.File, time.Duration, error) {
	f, err := os.OpenFile(path, os.O_WRONLY|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, 0, err
	}
	_ = unix.IoctlSetPointerInt(int(f.Fd()), unix.WDIOC_SETTIMEOUT, seconds)
	taken, err := unix.IoctlGetUint32(int(f.Fd()), unix.WDIOC_GETTIMEOUT)
	if err != nil || taken == 0 {
		// Nothing is written to what may be some other file, named by mistake.
		return nil, 0, errors.Join(fmt.Errorf("it is not a watchdog: %w", errors.ErrUnsupported), f.Close())
	}
	return f, time.Duration(taken) * time.Second, nil
}
