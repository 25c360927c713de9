package buildroot

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/test/need"
)

// build is Buildroot's output folder, with stand-ins for what it would compile.
type build struct {
	t   *testing.T
	dir string
}

func newBuild(t *testing.T) build {
	if testing.Short() {
		t.Skip("runs the host's image tools")
	}
	t.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin:/sbin")
	for _, program := range []string{"genimage", "mkimage", "mkdosfs", "mcopy", "mke2fs", "mksquashfs", "rauc", "openssl"} {
		need.Program(t, program)
	}
	b := build{t, t.TempDir()}
	b.run(`
		mkdir -p build/uboot-1 build/linux-custom build/busybox-1 images/rpi-firmware/overlays target/etc/init.d target/boot
		cp -R "$BOARD/overlay/." target
		echo v1.2.3 >target/etc/vendbox-version
		echo CONFIG_ENV_REDUNDANT=y >build/uboot-1/.config
		cp "$BOARD/linux.fragment" build/linux-custom/.config
		cp "$BOARD/busybox.fragment" build/busybox-1/.config
		for file in u-boot.bin board.dtb rpi-firmware/start.elf rpi-firmware/config.txt rpi-firmware/overlays/disable-bt.dtbo; do
			echo stand-in >images/$file
		done
		for name in owner stranger; do
			openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=$name -keyout $name.key -out $name.pem
		done`)
	return b
}

func (b build) try(script string) (string, error) {
	board, err := filepath.Abs("board")
	if err != nil {
		return "", err
	}
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = b.dir
	cmd.Env = append(os.Environ(), "BOARD="+board, "BUILD_DIR="+b.dir+"/build", "TARGET_DIR="+b.dir+"/target",
		"RAUC_CERT="+b.dir+"/owner.pem", "RAUC_KEY="+b.dir+"/owner.key", "VENDBOX_DATA_SIZE=8M")
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func (b build) run(script string) string {
	b.t.Helper()
	out, err := b.try(script)
	if err != nil {
		b.t.Fatalf("%s\n%v\n%s", script, err, out)
	}
	return out
}

func (b build) finish(board string) {
	b.t.Helper()
	b.run(`"$BOARD/post-build.sh" target ` + board + `
		mke2fs -q -t ext4 -L root -d target images/rootfs.ext4 8M
		"$BOARD/post-image.sh" "$PWD/images" ` + board)
}

// labels returns the label of each of the card's partitions, by its device on a Pi.
func (b build) labels() map[string]string {
	card, err := os.Open(filepath.Join(b.dir, "images/sdcard.img"))
	if err != nil {
		b.t.Fatal(err)
	}
	defer card.Close()
	at := func(offset int64, n int) []byte {
		data := make([]byte, n)
		if _, err := card.ReadAt(data, offset); err != nil {
			b.t.Fatal(err)
		}
		return data
	}
	const tableAt, entryBytes, fatLabelAt, extLabelAt = 446, 16, 43, 1024 + 120
	labels := map[string]string{}
	for i := range int64(4) {
		entry := at(tableAt+i*entryBytes, entryBytes)
		start := int64(binary.LittleEndian.Uint32(entry[8:])) * 512
		label := at(start+extLabelAt, 16)
		if entry[4] == 0x0c {
			label = at(start+fatLabelAt, 11)
		}
		labels[fmt.Sprint("/dev/mmcblk0p", i+1)] = strings.TrimRight(string(label), " \x00")
	}
	return labels
}

func TestTheCardAndTheUpdate(t *testing.T) {
	for _, board := range boards {
		t.Run(board, func(t *testing.T) {
			b := newBuild(t)
			b.finish(board)

			labels := b.labels()
			var got []string
			users := read(t, "board/overlay/usr/libexec/box/start") + read(t, "board/overlay/etc/rauc/system.conf")
			for _, device := range matches(`(/dev/mmcblk0p\d)`, users) {
				got = append(got, labels[device])
			}
			if want := []string{"VENDBOX", "vendbox-data", "root", "root"}; !slices.Equal(got, want) {
				t.Errorf("the overlay's boot, data, A and B partitions hold %q", got)
			}
			boot := b.run(`for file in config.txt cmdline.txt boot.scr u-boot.bin board.dtb overlays/disable-bt.dtbo; do
				mtype -i images/boot.vfat ::$file
			done`)
			for _, want := range []string{"kernel=u-boot.bin", "i2c_arm=on", "enable_uart=1", " ro ", read(t, "board", board, "boot.cmd")} {
				if !strings.Contains(boot, want) {
					t.Errorf("the boot partition lacks %q", want)
				}
			}

			// RAUC reads the box's own settings, but for where its keyring is.
			verify := func(keyring string) (string, error) {
				return b.try(`sed "s,^path=.*,path=$PWD/` + keyring + `," target/etc/rauc/system.conf >system.conf
					rauc info --conf system.conf images/update.raucb`)
			}
			compatible := matches(`^compatible=(.*)`, read(t, b.dir, "target/etc/rauc/system.conf"))[0]
			out, err := verify("target/etc/rauc/keyring.pem")
			if err != nil || compatible != "vendbox-"+board || !strings.Contains(out, "'"+compatible+"'") || !strings.Contains(out, "v1.2.3") {
				t.Errorf("the owner's update for %s: %v\n%s", compatible, err, out)
			}
			if out, err := verify("stranger.pem"); err == nil || !strings.Contains(out, "signature verification failed") {
				t.Errorf("another owner's box would take the update: %v\n%s", err, out)
			}
		})
	}
}

func TestAnUnsafeImageIsRefused(t *testing.T) {
	b := newBuild(t)
	edited := func(part, edit string) string {
		config := "build/" + part + "/.config"
		return `cp ` + config + ` usual; trap 'mv usual ` + config + `' EXIT
			sed -i '` + edit + `' ` + config + `; "$BOARD/post-image.sh" images pi4`
	}
	for want, script := range map[string]string{
		"must name the certificate":  `RAUC_CERT= "$BOARD/post-build.sh" target pi4`,
		"second environment":         edited("uboot-1", "d"),
		"another CONFIG_DM_VERITY":   edited("linux-custom", "s/VERITY=y/VERITY=m/"),
		"another CONFIG_MAGIC_SYSRQ": edited("linux-custom", "$a CONFIG_MAGIC_SYSRQ=y"),
		"another CONFIG_LOGREAD":     edited("busybox-1", "/LOGREAD/d"),
	} {
		if out, err := b.try(script); err == nil || !strings.Contains(out, want) {
			t.Errorf("got %v and %q, want %q", err, out, want)
		}
	}
}
