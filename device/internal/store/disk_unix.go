//go:build unix

package store

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// lockDir claims the folder rather than the file, which may be missing.
func lockDir(dir string, shared bool) (unlock func(), err error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	how := unix.LOCK_EX
	if shared {
		how = unix.LOCK_SH
	}
	for deadline := time.Now().Add(lockWait); ; time.Sleep(20 * time.Millisecond) {
		err := unix.Flock(int(f.Fd()), how|unix.LOCK_NB)
		if err == nil {
			return func() { abandon(f) }, nil
		}
		if !errors.Is(err, unix.EWOULDBLOCK) || time.Now().After(deadline) {
			_ = f.Close()
			if errors.Is(err, unix.EWOULDBLOCK) {
				err = ErrLocked
			}
			return nil, fmt.Errorf("%s: %w", dir, err)
		}
	}
}

// abandon unlocks before it closes, since a leaked map or a forked child
// would otherwise keep the lock.
func abandon(f *os.File) {
	if f != nil {
		_ = unix.Flock(int(f.Fd()), unix.LOCK_UN)
		_ = f.Close()
	}
}

func diskRoom(dir string) error {
	var fs unix.Statfs_t
	if err := unix.Statfs(dir, &fs); err != nil {
		return unwritable(err)
	}
	const readOnly = 1 // ST_RDONLY and MNT_RDONLY alike.
	if fs.Flags&readOnly != 0 {
		return unwritable(unix.EROFS)
	}
	if free := float64(fs.Bavail) * float64(fs.Bsize); free < freeBytesMin {
		return unwritable(fmt.Errorf("%.0f KiB free", free/1024))
	}
	return nil
}
