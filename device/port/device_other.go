//go:build !linux

package port

import (
	"errors"
	"fmt"
	"net"
)

func openFile(path string) (net.Conn, error) {
	return nil, fmt.Errorf("%s: devices need Linux: %w", path, errors.ErrUnsupported)
}

func openSerial(path string, _ int) (net.Conn, error) { return openFile(path) }

func ptyPair() (near, far net.Conn, err error) { return nil, nil, errors.ErrUnsupported }
