package buildroot

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/test/need"
)

const (
	qemuUBoot     = "/usr/lib/u-boot/qemu_arm/u-boot.bin"
	scriptAddress = "0x44000000"
)

// uBoot starts Debian's U-Boot for the emulator with script in its memory, and
// returns a function that runs a command at its prompt.
func uBoot(t *testing.T, script string) func(command string) string {
	if testing.Short() {
		t.Skip("boots an emulator")
	}
	if _, err := os.Stat(qemuUBoot); err != nil {
		need.Missing(t, qemuUBoot+", from the package u-boot-qemu")
	}
	qemu, mkimage := need.Program(t, "qemu-system-arm"), need.Program(t, "mkimage")
	source := filepath.Join(t.TempDir(), "boot.cmd")
	if err := os.WriteFile(source, []byte(script), 0o644); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command(mkimage, "-A", "arm", "-T", "script", "-C", "none", "-d", source, source+".scr").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	cmd := exec.CommandContext(ctx, qemu, "-M", "virt", "-nodefaults", "-display", "none", "-serial", "stdio", "-bios", qemuUBoot,
		"-device", "loader,force-raw=on,addr="+scriptAddress+",file="+source+".scr")
	in, _ := cmd.StdinPipe() // These fail only after Start.
	out, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { cancel(); _ = cmd.Wait() })
	console := bufio.NewReader(out)
	until := func(mark string) (said string) {
		for !strings.HasSuffix(said, mark) {
			b, err := console.ReadByte()
			if err != nil {
				t.Fatalf("U-Boot never said %q:\n%s", mark, said)
			}
			said += string(b)
		}
		return said
	}
	run := func(command string) string {
		fmt.Fprintln(in, command)
		return until("\n=> ")
	}
	until("stop autoboot")
	run("")
	return run
}

// The emulated board has no card, so each boot gets as far as the kernel's
// command line, and the environment lives on in memory in place of being saved.
func TestUBootFallsBackAndNeverGivesUp(t *testing.T) {
	script := read(t, "board/zero2w/boot.cmd") + read(t, "board/boot.cmd")
	run := uBoot(t, regexp.MustCompile(`(?m)^(reset|saveenv)$`).ReplaceAllString(script, "echo $1"))
	run("fdt addr ${fdtcontroladdr}; fdt move ${fdtcontroladdr} 0x45000000 0x200000; fdt set /chosen bootargs 'quiet ro'")
	devices := matches(`^device=(.*)`, read(t, "board/overlay/etc/rauc/system.conf"))
	boots := func(want string) {
		t.Helper()
		for i, slot := range want {
			run("setenv bootargs; setenv fdt_addr 0x45000000")
			said := run("source " + scriptAddress)
			args := "-"
			if slot != '-' {
				args = fmt.Sprintf("quiet ro root=%s rauc.slot=%c", devices[slot-'A'], slot)
			}
			got := append(matches(`^bootargs=(.*)\r`, run("printenv bootargs")), "-")[0]
			if got != args || !strings.Contains(said, "saveenv") || !strings.Contains(said, "reset") {
				t.Fatalf("boot %d of %s had %q, not %q:\n%s", i+1, want, got, args, said)
			}
		}
	}
	boots("A")
	run("setenv BOOT_A_LEFT 3; setenv BOOT_ORDER 'B A'") // RAUC has marked A good and installed B.
	boots("BBBAAA-B")
	run("setenv BOOT_ORDER A") // It is writing B, which must not be booted half done.
	boots("AAA-A")
}
