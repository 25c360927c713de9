package qemu

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/hsm/hsmsim"
	"github.com/vendbox/vendbox/printer/printersim"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/need"
	"github.com/vendbox/vendbox/test/vendtest"
)

const (
	price     = 5000 // Cents.
	priceBuys = 250  // Tenths of a kWh.
	cutsMin   = 200

	healthy = "wget -q -O /dev/null http://127.0.0.1:8080/healthz 2>/dev/null"
	config  = "/data/vendbox/vendbox.toml"
)

// The emulated board has no I2C, so the display is configured and missing. The
// watchdog's timeout outlasts the control, which does not feed it.
const kioskConfig = `data = "data"
[vendor]
name = "Corner Kiosk"
[module]
type = "serial"
port = "/dev/ttyS0"
[panel]
open_till = true
[keypad]
type = "keyboard"
device = "QEMU USB Keyboard"
[reader]
type = "keyboard"
device = "QEMU USB Keyboard"
[display]
type = "i2c"
[printer]
type = "serial"
port = "/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_SLIP1-if00"
[watchdog]
timeout_seconds = 300
`

const tariffs = `[[tariff]]
sgc = 201457
ti = 1
resource = "electricity"
from = 2020-01-01T00:00:00Z
steps = [{ price = "2.00" }]
`

// appliance is a box in the emulator, and what its owner and buyers have seen.
type appliance struct {
	*machine
	dir    string
	paper  *printersim.Printer
	apiKey string
	sold   int
}

// TestAppliance is one box's life, since each boot costs more than all the rest.
func TestAppliance(t *testing.T) {
	if testing.Short() || runtime.GOARCH == "arm" {
		t.Skip("boots an emulator")
	}
	t.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin:/sbin")
	for _, program := range []string{"qemu-system-arm", "qemu-arm-static", "make", "cpio", "mke2fs", "e2fsck", "debugfs"} {
		need.Program(t, program)
	}
	guest := guestFiles(t)
	a := &appliance{dir: t.TempDir(), paper: printersim.New(printersim.Options{})}
	step := func(name string, f func(*testing.T)) {
		if !t.Run(name, f) {
			t.FailNow()
		}
	}
	step("the card is made", func(t *testing.T) { makeCard(t, a.dir, guest) })
	h := newHistory(t, filepath.Join(a.dir, dataImage))
	a.machine = boot(t, a.dir, guest, hsmsim.New(sample.Keys(), hsmsim.Options{}).Serve, a.paper.Serve)

	var durable, unflushed, unsynced stretch
	step("an update that cannot sell is not kept", a.judgesUpdates)
	step("the owner sets it up", a.setUp)
	step("the service is confined", a.isConfined)
	step("a swipe and keys buy a token", a.sellsAtTheKiosk)
	step("a wrong clock stops sales", a.doubtsTheClock)
	step("it sells", func(t *testing.T) { durable = a.sell(t, 40) })
	step("the slot is marked good", func(t *testing.T) { a.until(t, "grep -q mark-good /run/rauc/calls && [ -e /data/system/proven.A ]") })
	step("it sells on a disk that is never flushed", func(t *testing.T) {
		a.run(t, "mount -o remount,nobarrier /data")
		unflushed = a.sell(t, 3)
		a.run(t, "mount -o remount,barrier /data")
	})
	step("a killed service is replaced by one that never syncs", func(t *testing.T) {
		a.run(t, "mount -o bind /usr/libexec/nosync /usr/libexec/vendbox")
		a.restartService(t, "KILL")
		unsynced = a.sell(t, 3)
		a.run(t, "umount -l /usr/libexec/vendbox")
	})
	step("a hang resets the board", a.resetsWhenHung)
	step("a clean stop leaves a clean card", func(t *testing.T) { a.stops(t, durable.answers) })

	h.requests = readLog(t, filepath.Join(a.dir, writeLog))
	t.Run("no power cut loses an answered sale", func(t *testing.T) {
		cuts, faults := h.cutPower(t, durable, 1)
		t.Logf("%d cuts in %d sales", cuts, len(durable.answers))
		if cuts < cutsMin || len(faults) > 0 {
			t.Errorf("%d of %d cuts did harm:\n%v", len(faults), cuts, errors.Join(faults[:min(5, len(faults))]...))
		}
	})
	for name, control := range map[string]stretch{"flushes": unflushed, "syncs": unsynced} {
		t.Run("without "+name+" power cuts do harm", func(t *testing.T) {
			cuts, faults := h.cutPower(t, control, 2)
			t.Logf("%d of %d cuts did harm", len(faults), cuts)
			if len(faults) == 0 || !errors.Is(faults[len(faults)-1], errHarmed) {
				t.Fatalf("the test cannot fail: %v", faults)
			}
			t.Log(faults[len(faults)-1])
		})
	}
}

func (a *appliance) put(t *testing.T, path, text string) {
	t.Helper()
	a.run(t, "cat >>"+path+" <<'END'\n"+text+"END")
}

// judgesUpdates runs the judge, without its waits, on a box that cannot sell yet.
func (a *appliance) judgesUpdates(t *testing.T) {
	const judge = `(sleep() { :; }; reboot() { echo reboot; }; . /usr/libexec/box/prove-update); cat /run/rauc/calls 2>/dev/null; rm -f /run/rauc/calls`
	a.run(t, "cd /data/system && echo old >proven.B && echo older >proven.A")
	if got := a.run(t, judge); got != "reboot" {
		t.Errorf("a new build on trial: %q", got)
	}
	a.run(t, "cp /etc/vendbox-build proven.A")
	if got := a.run(t, judge); got != "status mark-good\nstatus mark-good other" {
		t.Errorf("both builds have sold before: %q", got)
	}
	a.run(t, "/usr/libexec/box/forget-proof")
	if got := a.run(t, judge); got != "status mark-good" {
		t.Errorf("back from an update that never sold: %q", got)
	}
	a.run(t, "rm proven.A && cd /root") // Where SSH starts, and the service's user may not go.
}

func (a *appliance) setUp(t *testing.T) {
	if got := a.run(t, "xxd -p /root/.ssh/authorized_keys"); got != fmt.Sprintf("%x", "ssh-ed25519 AAAA owner\n") {
		t.Errorf("the owner's key was read as %s", got)
	}
	if got := a.run(t, "xxd -p /root/wpa_supplicant.conf"); got != fmt.Sprintf("%x", "country=ZA\n") {
		t.Errorf("the Wi-Fi settings were read as %s", got)
	}
	var made struct {
		APIKey string `json:"api_key"`
	}
	must(t, json.Unmarshal([]byte(a.run(t, "vendbox init --module serial --port /dev/ttyS0 --json")), &made))
	a.apiKey = made.APIKey
	a.until(t, healthy) // Nobody had to start it.
	a.put(t, "/tmp/tariffs.toml", tariffs)
	a.run(t, "vendbox tariffs import /tmp/tariffs.toml --yes")
	a.run(t, ": >"+config)
	a.put(t, config, kioskConfig)
	a.run(t, "sync")
	a.restartService(t, "TERM")
}

func (a *appliance) restartService(t *testing.T, signal string) {
	t.Helper()
	pid := a.run(t, "cat /run/vendbox.pid")
	a.run(t, "kill -"+signal+" "+pid)
	a.until(t, "[ ! -d /proc/"+pid+" ] && "+healthy)
}

func (a *appliance) isConfined(t *testing.T) {
	for line := range strings.Lines(read(t, a.dir, consoleLog)) {
		if !strings.HasPrefix(line, "[ ") && strings.TrimSpace(line) != "" { // Only the kernel has anything to say.
			t.Errorf("the boot was not clean: %s", line)
		}
	}
	for command, want := range map[string]string{
		"grep ^Uid: /proc/$(cat /run/vendbox.pid)/status":         `^Uid:(\s+900){4}$`,
		"grep ^CapEff: /proc/$(cat /run/vendbox.pid)/status":      `\s0{16}$`,
		"grep ' / ' /proc/mounts":                                 `ext4 ro,`,
		"find /data/vendbox ! -user vendbox -o -type f -perm +77": `^$`,
		"stat -c %a%G /dev/ttyS0 /dev/watchdog /dev/vdc":          `^660dialout\s620watchdog\s6[06]0root$`,
		"ls /dev/serial/by-path":                                  `^usb-\d-\d:1\.0$`,
		"logread | grep 'vendbox: '":                              `msg=serving`,
		"pidof getty login telnetd; netstat -ltn | grep LISTEN":   `^tcp +\d+ +\d+ 127\.0\.0\.1:8080 .*$`,
	} {
		if got, _ := a.try(t, command); !regexp.MustCompile(want).MatchString(got) {
			t.Errorf("%s gave %q, want %s", command, got, want)
		}
	}
}

func (a *appliance) sellsAtTheKiosk(t *testing.T) {
	a.until(t, "ls -l /proc/$(cat /run/vendbox.pid)/fd | grep -q /dev/input/event")
	a.press(t, sample.Meters()[0].Meter.Record2()+"\n")
	a.run(t, "sleep 2") // Only silence tells the end of a swipe from the first key.
	a.press(t, "50\n\n")
	token := regexp.MustCompile(`(?m)^ *\d{4}(\s+\d{4}){4}$`)
	a.eventually(t, "a slip", func() bool { return token.MatchString(a.paper.Text()) })
	meter := vendtest.Meter(t, sample.Plain)
	must(t, enter(meter, strings.Join(strings.Fields(token.FindString(a.paper.Text())), "")))
	if got := meter.Balance(sts.Electricity); got != priceBuys {
		t.Errorf("the meter holds %d after this slip:\n%s", got, a.paper.Text())
	}
	t.Log("\n" + a.paper.Text())
}

// doubtsTheClock sets the guest's clock, and mends it from the emulated RTC.
func (a *appliance) doubtsTheClock(t *testing.T) {
	for seconds, want := range map[int]string{-3600: "before the last ledger entry", 3600: "the battery clock says"} {
		a.run(t, fmt.Sprintf("date -s @$(($(date +%%s) + %d))", seconds))
		if got, sells := a.try(t, "vendbox status"); sells || !strings.Contains(got, want) {
			t.Errorf("%d seconds out, want %q:\n%s", seconds, want, got)
		}
		a.run(t, "hwclock -s -u && "+healthy)
	}
}

func (a *appliance) order(id string) string {
	return fmt.Sprintf(`wget -q -O - --header 'Authorization: Bearer %s' --header 'Content-Type: application/json' `+
		`--post-data '{"id": %q, "meter": %q, "amount": %d, "tender": {"type": "cash"}}' http://127.0.0.1:8080/api/v1/sales`,
		a.apiKey, id, sample.Plain, price)
}

func (a *appliance) buy(t *testing.T, id string) string {
	t.Helper()
	var sale struct{ Tokens []struct{ Token string } }
	out := a.run(t, a.order(id))
	if err := json.Unmarshal([]byte(out), &sale); err != nil || len(sale.Tokens) != 1 {
		t.Fatalf("sale %s gave %s", id, out)
	}
	return sale.Tokens[0].Token
}

// sell makes sales one at a time, and notes how far the disk had got at each answer.
func (a *appliance) sell(t *testing.T, n int) stretch {
	logSize := func() int64 {
		info, err := os.Stat(filepath.Join(a.dir, writeLog))
		must(t, err)
		return info.Size()
	}
	s := stretch{from: logSize()}
	for range n {
		a.sold++
		id := fmt.Sprint("sale-", a.sold)
		token := a.buy(t, id)
		s.to = logSize()
		s.answers = append(s.answers, answer{id, token, s.to})
	}
	return s
}

func (a *appliance) resetsWhenHung(t *testing.T) {
	a.run(t, "cp "+config+" /tmp/usual && sed -i 's/^timeout_seconds.*/timeout_seconds = 9\\nstall_seconds = 1/' "+config)
	a.restartService(t, "TERM")
	a.run(t, "cat /tmp/usual >"+config+" && fsfreeze --freeze /data")
	a.start(t, a.order("never-answered"))
	a.await(t, loginBanner)
	a.until(t, healthy)
}

func (a *appliance) stops(t *testing.T, answered []answer) {
	if got := a.buy(t, answered[0].id); got != answered[0].token {
		t.Errorf("after the reset, the first sale's token is %s, not %s", got, answered[0].token)
	}
	a.run(t, "vendbox audit")
	a.start(t, "poweroff")
	a.await(t, "")
	if state := shell(t, a.dir, "debugfs -R stats "+dataImage); strings.Contains(state, "needs_recovery") {
		t.Error("the data partition was not unmounted")
	}
	must(t, recovers(t.Context(), filepath.Join(a.dir, dataImage), vendtest.Module(t), answered))
}
