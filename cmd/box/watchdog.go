package box

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strconv"
	"sync"
	"time"
)

// What a supervisor sets. The first three are systemd's, and the rest the
// firmware image's.
const (
	envNotifySocket = "NOTIFY_SOCKET"
	envWatchdogUsec = "WATCHDOG_USEC"
	envWatchdogPID  = "WATCHDOG_PID"
	envWatchdog     = "VENDBOX_WATCHDOG"
	envRTC          = "VENDBOX_RTC"
	envHealthyFile  = "VENDBOX_HEALTHY_FILE"
)

const (
	feedsPerTimeout = 3
	healthyPoll     = 2 * time.Second
	notifyTimeout   = time.Second
)

// watchdog is something that restarts the box unless it is fed within its timeout.
type watchdog struct {
	timeout time.Duration
	feed    func() error
}

// startWatchdog feeds until the store is closed, not until the tasks end: a
// clean stop may wait longer for the sale in hand than a watchdog would.
func (b *Box) startWatchdog() error {
	c := b.Config.Watchdog
	var dogs []watchdog
	if timeout := systemdTimeout(); timeout > 0 {
		dogs = append(dogs, watchdog{timeout, func() error { return notify("WATCHDOG=1") }})
	}
	if path := cmp.Or(c.Device, os.Getenv(envWatchdog)); path != "" && !b.demo {
		// A box without its watchdog can still sell, so this is a warning.
		device, timeout, err := openWatchdog(path, c.TimeoutSeconds)
		if err != nil {
			err = fmt.Errorf("%s cannot be used, so a hang will not reset the box: %w", path, err)
			b.log.Error("no watchdog", "error", err)
		} else {
			dogs = append(dogs, watchdog{timeout, func() error { _, err := device.Write([]byte{0}); return err }})
			b.onClose(func() error {
				defer device.Close()
				_, err := device.WriteString("V") // Disarms it. A crash does not.
				return err
			})
		}
		b.Vend.Watch("watchdog", func() error { return err })
	}
	ctx, stop := context.WithCancel(context.Background())
	var feeders sync.WaitGroup
	for _, dog := range dogs {
		feeders.Go(func() { dog.keep(ctx, b.Vend.Alive, time.Duration(c.StallSeconds)*time.Second, b.log) })
	}
	b.onClose(func() error { stop(); feeders.Wait(); return nil })
	return nil
}

// keep feeds the watchdog while alive has succeeded within stallMax. Being out
// of paper or float is no reason to restart, which would mend neither.
func (w watchdog) keep(ctx context.Context, alive func(context.Context) error, stallMax time.Duration, log *slog.Logger) {
	interval := w.timeout / feedsPerTimeout
	var failed error
	for tick, well := time.Tick(interval), time.Now(); ; {
		probe, cancel := context.WithTimeout(ctx, interval)
		err := alive(probe)
		cancel()
		if ctx.Err() != nil {
			return
		}
		if err == nil {
			well = time.Now()
		}
		if time.Since(well) < stallMax {
			err = w.feed()
		}
		if err != nil && failed == nil {
			log.Error("the watchdog is not being fed", "error", err)
		}
		failed = err
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

// Announce tells the supervisor that the box is listening, and later that it
// has been able to sell, which is what proves an update. It returns at once.
func (b *Box) Announce(ctx context.Context) {
	if err := notify("READY=1"); err != nil {
		b.log.Error("systemd cannot be told that the service is ready", "error", err)
	}
	path := os.Getenv(envHealthyFile)
	if path == "" {
		return
	}
	ctx, stop := context.WithCancel(ctx)
	b.running.Go(func() {
		for tick := time.Tick(healthyPoll); b.Vend.Ready(ctx) != nil; {
			select {
			case <-tick:
			case <-ctx.Done():
				return
			}
		}
		if err := os.WriteFile(path, fmt.Appendln(nil, os.Getpid()), 0o644); err != nil {
			b.log.Error("the box cannot say that it is healthy, so an update will be undone", "error", err)
		}
	})
	stopTasks := b.stop
	b.stop = func() { stop(); stopTasks() }
}

// notify sends a state to systemd, if that is what started the service.
func notify(state string) error {
	socket := os.Getenv(envNotifySocket)
	if socket == "" {
		return nil
	}
	conn, err := net.Dial("unixgram", socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	_ = conn.SetWriteDeadline(time.Now().Add(notifyTimeout))
	_, err = conn.Write([]byte(state))
	return err
}

// systemdTimeout returns the unit's WatchdogSec, or 0.
func systemdTimeout() time.Duration {
	if pid := os.Getenv(envWatchdogPID); pid != "" && pid != strconv.Itoa(os.Getpid()) {
		return 0
	}
	usec, err := strconv.ParseUint(os.Getenv(envWatchdogUsec), 10, 50)
	if err != nil {
		return 0
	}
	return time.Duration(usec) * time.Microsecond
}
