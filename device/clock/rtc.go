package clock

import (
	"context"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// RTC returns the battery clock at a sysfs path such as /sys/class/rtc/rtc0 as
// a witness. A driver fails the read when the oscillator has stopped, and the
// witness then has no say.
func RTC(path string) Witness {
	return Witness{
		Name:      "battery clock",
		Tolerance: 10 * time.Minute,
		Quick:     true,
		Read: func(context.Context) (time.Time, error) {
			text, err := os.ReadFile(filepath.Join(path, "since_epoch"))
			if err != nil {
				return time.Time{}, err
			}
			seconds, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
			return time.Unix(seconds, 0), err
		},
	}
}
