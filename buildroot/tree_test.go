package buildroot

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/test/need"
)

var boards = []string{"pi4", "zero2w"}

func read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// matches returns the first group of each match, line by line.
func matches(pattern, text string) (found []string) {
	for _, m := range regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, m[1])
	}
	return found
}

func TestScriptsAreExecutableAndClean(t *testing.T) {
	scripts := []string{"../.ci/guest"}
	err := filepath.WalkDir("board", func(path string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() && strings.HasPrefix(read(t, path), "#!") {
			scripts = append(scripts, path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	callers := read(t, "board/overlay/etc/inittab") + read(t, "board/overlay/etc/mdev.conf") +
		read(t, "board/overlay/etc/rauc/system.conf")
	for _, called := range matches(`(/usr/libexec/box/\S+)`, callers) {
		scripts = append(scripts, "board/overlay"+called)
	}
	for _, script := range scripts {
		if info, err := os.Stat(script); err != nil || info.Mode()&0o100 == 0 {
			t.Errorf("%s is missing or not executable", script)
		}
	}
	if out, err := exec.Command(need.Program(t, "shellcheck"), scripts...).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestEachBoardIsLockedDownAndWhole(t *testing.T) {
	for _, board := range boards {
		defconfig := read(t, "configs", "vendbox_"+board+"_defconfig")
		for _, line := range []string{
			"# BR2_TARGET_ENABLE_ROOT_LOGIN is not set",
			"# BR2_TARGET_GENERIC_GETTY is not set",
			"# BR2_TARGET_GENERIC_REMOUNT_ROOTFS_RW is not set",
			`BR2_ROOTFS_POST_SCRIPT_ARGS="` + board + `"`,
			// The programs that the overlay runs and BusyBox lacks.
			"BR2_PACKAGE_VENDBOX=y", "BR2_PACKAGE_RAUC=y", "BR2_PACKAGE_CHRONY=y",
			"BR2_PACKAGE_DROPBEAR=y", "BR2_PACKAGE_E2FSPROGS=y", "BR2_PACKAGE_WPA_SUPPLICANT=y",
		} {
			if !slices.Contains(strings.Split(defconfig, "\n"), line) {
				t.Errorf("%s lacks %s", board, line)
			}
		}
		for _, path := range matches(`\$\(BR2_EXTERNAL_VENDBOX_PATH\)/([^" ]+)`, defconfig) {
			if _, err := os.Stat(path); err != nil {
				t.Errorf("%s: %v", board, err)
			}
		}
	}
}

func TestTheServiceIsInEveryDevicesGroup(t *testing.T) {
	user := strings.Fields(matches(`^(vendbox .*)`, read(t, "board/users.txt"))[0])
	groups := append(strings.Split(user[7], ","), "root")
	for _, group := range matches(`\sroot:(\w+)`, read(t, "board/overlay/etc/mdev.conf")) {
		if !slices.Contains(groups, group) {
			t.Errorf("add %s to board/users.txt", group)
		}
	}
}

func TestLinuxAndUBootShareAnEnvironment(t *testing.T) {
	fragment, tools := read(t, "board/u-boot.fragment"), read(t, "board/overlay/etc/fw_env.config")
	size := matches(`^CONFIG_ENV_SIZE=(.*)`, fragment)[0]
	var want []string
	for _, offset := range matches(`^CONFIG_ENV_OFFSET\w*=(.*)`, fragment) {
		want = append(want, offset+" "+size)
	}
	if got := matches(`^/dev/mmcblk0 (.*)`, tools); len(got) != 2 || !slices.Equal(got, want) {
		t.Errorf("fw_env.config has %q, and U-Boot %q", got, want)
	}
}

func TestTheUnitIsValidAndHardened(t *testing.T) {
	analyze := need.Program(t, "systemd-analyze")
	unit := filepath.Join(t.TempDir(), "vendbox.service")
	text := strings.Replace(read(t, "../cmd/vendbox/vendbox.service"), "/usr/local/bin/vendbox", "/bin/true", 1)
	if err := os.WriteFile(unit, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command(analyze, "verify", unit).CombinedOutput(); err != nil || strings.Contains(string(out), "vendbox.service") {
		t.Errorf("%v\n%s", err, out)
	}
	// An exposure of at most 2.0, where a plain unit has 9.6.
	if out, err := exec.Command(analyze, "security", "--offline=true", "--threshold=20", unit).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}
