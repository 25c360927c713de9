package qemu

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/test/need"
)

// The files of a card, in the test's folder.
const (
	rootImage  = "root.img"
	bootImage  = "boot.img"
	dataImage  = "data.img"
	writeLog   = "writes.log"
	consoleLog = "console.log"
	initrd     = "initrd"

	dataSize = "64M"
)

// standIns take the place of the image's programs that BusyBox lacks. The
// first is the test's way in: a root shell on a serial port, as SSH would give.
var standIns = map[string]string{
	"usr/sbin/dropbear": "exec <>/dev/ttyS1 >&0 2>&0\nstty -echo raw\necho " + loginBanner + "\nexec sh /dev/ttyS1",
	"usr/sbin/chronyd":  "exec sleep 86400",
	"usr/bin/rauc":      `echo "$@" >>/run/rauc/calls`,
	"sbin/e2fsck":       "", // The kernel replays the journal. The power cuts go through the real one.
}

// guestFiles returns the folder that .ci/guest fills.
func guestFiles(t *testing.T) string {
	t.Helper()
	dir := os.Getenv("VENDBOX_GUEST")
	if dir == "" {
		cache, _ := os.UserCacheDir()
		dir = filepath.Join(cache, "vendbox", "guest")
	}
	if _, err := os.Stat(filepath.Join(dir, "modules")); err != nil {
		need.Missing(t, "the guest's kernel and BusyBox: run .ci/guest")
	}
	return dir
}

// shell runs a script on the host and returns its output.
func shell(t *testing.T, dir, script string, env ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "sh", "-ec", script)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s\n%v\n%s", script, err, out)
	}
	return string(out)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(data)
}

func write(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, []byte(text), 0o755))
}

// accounts does with the image's table of users what Buildroot does.
func accounts(table string) (passwd, group string) {
	passwd, group = "root:*:0:0:root:/root:/bin/sh\n", "root:x:0:\n"
	for line := range strings.Lines(table) {
		f := strings.Fields(line)
		if len(f) == 0 || f[0][0] == '#' {
			continue
		}
		name, uid, ownGroup, gid, login, others := f[0], f[1], f[2], f[3], f[6], f[7]
		passwd += fmt.Sprintf("%s:*:%s:%s::/:%s\n", name, uid, gid, login)
		group += fmt.Sprintf("%s:x:%s:\n", ownGroup, gid)
		for i, other := range strings.Split(others, ",") {
			group += fmt.Sprintf("%s:x:%d:%s\n", other, 100+i, name)
		}
	}
	return passwd, group
}

// makeCard builds the partitions in dir: a root of BusyBox, the release binary
// and the overlay, finished by the image's own post-build script.
func makeCard(t *testing.T, dir, guest string) {
	t.Helper()
	repo := need.Root(t)
	root := filepath.Join(dir, "root")
	passwd, group := accounts(read(t, repo, "buildroot/board/users.txt"))
	write(t, filepath.Join(root, "etc/passwd"), passwd)
	write(t, filepath.Join(root, "etc/group"), group)
	for path, script := range standIns {
		write(t, filepath.Join(root, path), "#!/bin/sh\n"+script+"\n")
	}
	write(t, filepath.Join(dir, "boot/authorized_keys"), "\ufeffssh-ed25519 AAAA owner\r\n") // As Notepad saves it.
	write(t, filepath.Join(dir, "boot/wpa_supplicant.conf"), "\ufeffctrl_interface=DIR=/run/wpa GROUP=netdev\r\ncountry=ZA\r\n")

	// A Pi's kernel has its disk's drivers built in. Debian's needs this step first.
	write(t, filepath.Join(dir, "early/init"), `#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t devtmpfs dev /dev
modprobe -a virtio_pci virtio_blk crc32c_generic ext4 softdog evdev
mount -t ext4 -o ro /dev/vda /root
mount -o move /dev /root/dev
exec switch_root /root /sbin/init
`)
	shell(t, dir, `
		make -s -C "$REPO" DIST="$PWD/dist" "$PWD/dist/armv7/vendbox"
		cp -R "$GUEST/root/." "$REPO/buildroot/board/overlay/." root
		install -m 755 dist/armv7/vendbox root/usr/libexec/vendbox
		cp dist/armv7/VERSION root/etc/vendbox-version
		CGO_ENABLED=0 GOOS=linux GOARCH=arm GOARM=7 go build -C "$REPO" -trimpath -ldflags='-s -w' \
			-o "$PWD/root/usr/libexec/nosync" ./test/qemu/nosync
		mkdir root/dev root/proc root/sys
		for applet in $(qemu-arm-static root/bin/busybox --list-full); do
			[ -e "root/$applet" ] || [ -L "root/$applet" ] || ln -s /bin/busybox "root/$applet"
		done
		RAUC_CERT=/dev/null "$REPO/buildroot/board/post-build.sh" root zero2w
		chmod -R a+rX root
		mke2fs -q -t ext4 -d root `+rootImage+` 96M
		mke2fs -q -t ext4 -d boot `+bootImage+` 4M
		"$REPO/buildroot/board/make-data.sh" `+dataImage+" "+dataSize+`
		: >`+writeLog+`
		cp -R "$GUEST/root/." early
		mkdir early/dev early/root
		(cd early && find . | cpio --quiet -o -H newc -R 0:0) >`+initrd,
		"REPO="+repo, "GUEST="+guest)
}
