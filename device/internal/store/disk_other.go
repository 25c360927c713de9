//go:build !unix

package store

import "os"

// These systems only run the demo, where bbolt's own lock is enough.

func lockDir(string, bool) (func(), error) { return func() {}, nil }

func abandon(f *os.File) { _ = f.Close() }

func diskRoom(string) error { return nil }
