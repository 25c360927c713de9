package store

import (
	"os"

	"golang.org/x/sys/unix"
)

// syncData spares the journal write that a changed file time would cost.
func syncData(f *os.File) error { return unix.Fdatasync(int(f.Fd())) }
