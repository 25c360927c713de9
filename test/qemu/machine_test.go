package qemu

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	// patience is for a boot on a host that is busy compiling.
	patience    = 3 * time.Minute
	loginBanner = "@@logged-in"
	exitMark    = "@@exit="
)

// machine is a running emulator.
type machine struct {
	input   io.Writer   // Of the root shell.
	output  chan string // Its lines. Closed when the emulator ends.
	monitor net.Conn
	replies *json.Decoder
}

// boot starts the card in dir, with a simulator on each serial port.
func boot(t *testing.T, dir, guest string, module, printer func(net.Conn)) *machine {
	t.Helper()
	sockets, err := os.MkdirTemp("", "qemu") // A socket's path must be short.
	must(t, err)
	var serving sync.WaitGroup
	t.Cleanup(func() { serving.Wait(); os.RemoveAll(sockets) })
	listen := func(name string, serve func(net.Conn)) string {
		l, err := net.Listen("unix", filepath.Join(sockets, name))
		must(t, err)
		t.Cleanup(func() { l.Close() })
		serving.Go(func() {
			if conn, err := l.Accept(); err == nil {
				serve(conn)
			}
		})
		return "socket,id=" + name + ",path=" + l.Addr().String()
	}
	monitor := make(chan net.Conn, 1)
	cmd := exec.CommandContext(t.Context(), "qemu-system-arm",
		"-M", "virt,highmem=off", "-cpu", "cortex-a7", "-m", "512", "-nodefaults", "-display", "none", "-serial", "file:"+consoleLog,
		"-kernel", filepath.Join(guest, "vmlinuz"), "-initrd", initrd,
		"-append", "console=ttyAMA0 quiet cryptomgr.notests rauc.slot=A VENDBOX_BOOT=/dev/vdb VENDBOX_DATA=/dev/vdc",
		"-drive", "if=virtio,format=raw,readonly=on,file="+rootImage,
		"-drive", "if=virtio,format=raw,readonly=on,file="+bootImage,
		"-drive", "if=virtio,driver=blklogwrites,log-super-update-interval=1,file.filename="+dataImage+
			",log.filename="+writeLog+",file.cache.no-flush=on,log.cache.no-flush=on",
		"-chardev", listen("module", module), "-device", "pci-serial,chardev=module",
		"-chardev", "stdio,id=shell", "-device", "pci-serial,chardev=shell",
		"-device", "qemu-xhci", "-device", "usb-kbd",
		"-chardev", listen("printer", printer), "-device", "usb-serial,chardev=printer,serial=SLIP1",
		"-chardev", listen("monitor", func(c net.Conn) { monitor <- c }), "-mon", "chardev=monitor,mode=control")
	cmd.Dir = dir
	m := &machine{output: make(chan string, 4096)}
	m.input, err = cmd.StdinPipe()
	must(t, err)
	out, err := cmd.StdoutPipe()
	must(t, err)
	cmd.Stderr = cmd.Stdout
	must(t, cmd.Start())
	go func() {
		defer close(m.output)
		for lines := bufio.NewScanner(out); lines.Scan(); {
			m.output <- strings.TrimSpace(lines.Text())
		}
		_ = cmd.Wait()
	}()
	t.Cleanup(func() {
		for range m.output { // The test's context has ended the emulator.
		}
		if said, _ := os.ReadFile(filepath.Join(dir, consoleLog)); t.Failed() {
			t.Logf("the console said:\n%s", said)
		}
	})
	m.await(t, loginBanner)
	m.monitor = <-monitor
	t.Cleanup(func() { m.monitor.Close() })
	m.replies = json.NewDecoder(m.monitor)
	m.control(t, `{"execute": "qmp_capabilities"}`)
	return m
}

// await returns what the shell says before mark, and the rest of mark's line.
// An empty mark waits for the power to go off.
func (m *machine) await(t *testing.T, mark string) (before, after string) {
	t.Helper()
	for limit := time.After(patience); ; {
		select {
		case line, on := <-m.output:
			if !on && mark == "" {
				return before, ""
			} else if !on {
				t.Fatalf("the emulator ended before %q:\n%s", mark, before)
			}
			if start, rest, found := strings.Cut(line, mark); found && mark != "" {
				return strings.TrimSpace(before + start), rest
			}
			before += line + "\n"
		case <-limit:
			t.Fatalf("the shell never said %q:\n%s", mark, before)
		}
	}
}

// start types a command and does not wait for it.
func (m *machine) start(t *testing.T, command string) {
	t.Helper()
	_, err := fmt.Fprintln(m.input, command)
	must(t, err)
}

func (m *machine) try(t *testing.T, command string) (out string, ok bool) {
	t.Helper()
	m.start(t, "{ "+command+"\n} </dev/null; echo "+exitMark+"$?")
	out, status := m.await(t, exitMark)
	return out, status == "0"
}

// run returns the output of a command that must succeed.
func (m *machine) run(t *testing.T, command string) string {
	t.Helper()
	out, ok := m.try(t, command)
	if !ok {
		t.Fatalf("%s failed:\n%s\n%s", command, out, m.log(t))
	}
	return out
}

func (m *machine) log(t *testing.T) string {
	t.Helper()
	out, _ := m.try(t, "logread | grep -v ' kern\\.' | tail -n 30")
	return out
}

func (m *machine) eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for tick, start := time.Tick(250*time.Millisecond), time.Now(); !done(); <-tick {
		if time.Since(start) > patience/2 {
			t.Fatalf("gave up waiting for %s:\n%s", what, m.log(t))
		}
	}
}

// until repeats a command until it succeeds.
func (m *machine) until(t *testing.T, command string) {
	t.Helper()
	m.eventually(t, command, func() bool { _, ok := m.try(t, command); return ok })
}

// control sends a command to the emulator itself.
func (m *machine) control(t *testing.T, command string) {
	t.Helper()
	must(t, m.monitor.SetDeadline(time.Now().Add(patience)))
	_, err := fmt.Fprintln(m.monitor, command)
	must(t, err)
	for {
		var reply struct{ Return, Error json.RawMessage }
		must(t, m.replies.Decode(&reply))
		if reply.Error != nil {
			t.Fatalf("%s: %s", command, reply.Error)
		} else if reply.Return != nil {
			return
		}
	}
}

// press types on the USB keyboard. The emulator's keyboard holds only 16 events,
// so the keys go no faster than a busy guest takes them.
func (m *machine) press(t *testing.T, text string) {
	t.Helper()
	names := map[rune][]string{';': {"semicolon"}, '=': {"equal"}, '?': {"shift", "slash"}, '\n': {"ret"}}
	for _, r := range text {
		chord, named := names[r]
		if !named {
			chord = []string{string(r)}
		}
		var keys []string
		for _, name := range chord {
			keys = append(keys, fmt.Sprintf(`{"type": "qcode", "data": %q}`, name))
		}
		m.control(t, `{"execute": "send-key", "arguments": {"hold-time": 10, "keys": [`+strings.Join(keys, ",")+`]}}`)
		m.run(t, "usleep 30000")
	}
}
