package box

import (
	"context"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestWatchdogOutlastsASlowCommitButNotAHang(t *testing.T) {
	for stuck, wantBite := range map[time.Duration]bool{0: false, 100 * time.Second: false, 150 * time.Second: true} {
		synctest.Test(t, func(t *testing.T) {
			const timeout = 15 * time.Second
			from := time.Now().Add(time.Minute)
			alive := func(ctx context.Context) error {
				if time.Now().Before(from) || time.Since(from) >= stuck {
					return nil
				}
				select {
				case <-time.After(stuck - time.Since(from)):
					return nil
				case <-ctx.Done():
					return ctx.Err()
				}
			}
			fed, bit := time.Now(), false
			dog := watchdog{timeout, func() error {
				bit, fed = bit || time.Since(fed) >= timeout, time.Now()
				return nil
			}}
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			dog.keep(ctx, alive, 2*time.Minute, slog.New(slog.DiscardHandler))
			if bit != wantBite || time.Since(fed) >= timeout {
				t.Errorf("stuck for %v: bit %v, last fed %v ago", stuck, bit, time.Since(fed))
			}
		})
	}
}

func TestSupervisorHearsOfTheBox(t *testing.T) {
	t.Chdir(t.TempDir()) // A socket's path must be short.
	systemd, err := net.ListenPacket("unixgram", "notify")
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	t.Setenv(envNotifySocket, "notify")
	t.Setenv(envWatchdogUsec, "300000")
	t.Setenv(envWatchdogPID, strconv.Itoa(os.Getpid()))
	t.Setenv(envHealthyFile, "healthy")
	dir := t.TempDir()
	if err := PrepareDemo(dir); err != nil {
		t.Fatal(err)
	}
	b, err := Open(DemoConfig(dir), Options{Mode: Serve, Demo: true})
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	b.setFault("hsm", true)
	var announce sync.Once
	heard := map[string]int{}
	_ = systemd.SetDeadline(time.Now().Add(time.Minute))
	hear := func() {
		t.Helper()
		buf := make([]byte, 64)
		n, _, err := systemd.ReadFrom(buf)
		if err != nil {
			t.Fatalf("after %v: %v", heard, err)
		}
		heard[string(buf[:n])]++
		announce.Do(func() { b.Announce(t.Context()) })
	}
	for heard["READY=1"] == 0 {
		hear()
	}
	for enough := heard["WATCHDOG=1"] + 3; heard["WATCHDOG=1"] < enough; {
		hear() // A box that cannot sell is still fed.
	}
	if _, err := os.Stat("healthy"); err == nil {
		t.Error("a box with no module said that it was healthy")
	}
	b.setFault("hsm", false)
	for pid := []byte(nil); strings.TrimSpace(string(pid)) != strconv.Itoa(os.Getpid()); pid, _ = os.ReadFile("healthy") {
		hear()
	}
}

func TestAnotherFileIsNotFed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "ledger")
	if err := os.WriteFile(path, []byte("precious"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, _, err := openWatchdog(path, 15)
	if text, _ := os.ReadFile(path); err == nil || string(text) != "precious" {
		t.Errorf("got %v, and the file holds %q", err, text)
	}
}
