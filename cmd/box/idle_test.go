//go:build unix

package box_test

import (
	"syscall"
	"testing"
	"time"

	"github.com/vendbox/vendbox/keypad"
	"github.com/vendbox/vendbox/keypad/keypadsim"
)

// BenchmarkIdleKiosk reports the share of a core that the demo uses while
// nobody is there. Its simulators are counted with it.
func BenchmarkIdleKiosk(b *testing.B) {
	b.Run("usb-keypad", measureIdle)
	b.Run("matrix-keypad", func(b *testing.B) {
		pins := keypadsim.NewMatrix(4, 3)
		matrix, err := keypad.NewMatrix(pins.Rows(), pins.Columns())
		if err != nil {
			b.Fatal(err)
		}
		go matrix.Run(b.Context(), func(keypad.Key) {})
		measureIdle(b)
	})
}

func measureIdle(b *testing.B) {
	used := func() time.Duration {
		var usage syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
			b.Fatal(err)
		}
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	demoStall(b, b.TempDir()).state()
	before := used()
	for b.Loop() {
		time.Sleep(10 * time.Second) // Several rounds of the slowest poll.
	}
	b.ReportMetric(100*float64(used()-before)/float64(b.Elapsed()), "%core")
}
