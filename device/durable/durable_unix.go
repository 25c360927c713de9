//go:build unix

package durable

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

func syncDir(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

func inherit(path, dir string) {
	var owner unix.Stat_t
	if os.Geteuid() == 0 && unix.Stat(dir, &owner) == nil {
		_ = os.Lchown(path, int(owner.Uid), int(owner.Gid))
	}
}
