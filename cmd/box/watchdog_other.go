//go:build !linux

package box

import (
	"errors"
	"os"
	"time"
)

func openWatchdog(string, int) (*os.File, time.Duration, error) {
	return nil, 0, errors.ErrUnsupported
}
