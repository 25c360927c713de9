package vend_test

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

// onSmallDisk returns a rig whose data folder is a file system of its own.
func onSmallDisk(t *testing.T) *rig {
	t.Helper()
	disk := t.TempDir()
	if err := unix.Mount("tmpfs", disk, "tmpfs", 0, "size=24m"); err != nil {
		t.Skipf("needs the right to mount: %v", err)
	}
	t.Cleanup(func() { noErr(t, unix.Unmount(disk, unix.MNT_DETACH)) })
	r := newRig(t, vend.Options{})
	noErr(t, r.Close())
	noErr(t, os.CopyFS(disk, os.DirFS(r.Dir)))
	r.Dir = disk
	r.Restart()
	return r
}

// takesNoMoney tries each way in which money comes in. What was paid for can still be had.
func (r *rig) takesNoMoney(sold string) {
	r.t.Helper()
	wantErr(r.t, r.Ready(r.t.Context()), vend.ErrDiskFull)
	wantErr(r.t, errOf(r.Find(r.t.Context(), vend.Kiosk(), sample.Plain)), vend.ErrDiskFull)
	wantErr(r.t, r.ExpectCash("notes", sample.Plain, 2000), vend.ErrDiskFull)
	r.refused(tenRand, vend.ErrDiskFull)
	noErr(r.t, errOf(r.Reprint(boss, sold)))
	r.backup()
}

func TestAFullDiskRefusesMoneyUntilThereIsRoom(t *testing.T) {
	r := onSmallDisk(t)
	meter, first := vendtest.Meter(t, sample.Plain), r.sell(sample.Plain, 1000)
	filler := filepath.Join(r.Dir, "filler")
	wantErr(t, os.WriteFile(filler, make([]byte, 24<<20), 0o600), unix.ENOSPC)
	r.takesNoMoney(first.ID)
	wantErr(t, errOf(r.ImportMeters(boss, manyMeters(5000), nil)), vend.ErrDiskFull)
	r.Restart()
	r.takesNoMoney(first.ID)
	noErr(t, os.Remove(filler))
	vendtest.Enter(t, meter, append(first.Tokens, r.sell(sample.Plain, 1000).Tokens...)...)
	same(t, "the balance", meter.Balance(sts.Electricity), 100)
	same(t, "imported", r.imported(), 0)
}

func TestAReadOnlyDiskRefusesMoneyUntilItIsMended(t *testing.T) {
	r := onSmallDisk(t)
	meter, first := vendtest.Meter(t, sample.Plain), r.sell(sample.Plain, 1000)
	noErr(t, r.Close())
	noErr(t, unix.Mount("", r.Dir, "", unix.MS_REMOUNT|unix.MS_RDONLY, ""))
	r.Restart()
	r.takesNoMoney(first.ID)
	noErr(t, unix.Mount("", r.Dir, "", unix.MS_REMOUNT, ""))
	vendtest.Enter(t, meter, append(first.Tokens, r.sell(sample.Plain, 1000).Tokens...)...)
	same(t, "the balance", meter.Balance(sts.Electricity), 100)
}
