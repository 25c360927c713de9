// Package port opens the byte lines that a box's parts hang on. Each is a
// net.Conn whose deadlines work and whose Close interrupts a Read, so one
// driver serves a serial port, a socket and a simulator alike.
package port

import (
	"context"
	"errors"
	"net"
	"time"
)

// Dialer opens a line. A driver calls it again after the line has failed.
type Dialer = func(context.Context) (net.Conn, error)

var (
	// ErrBusy is returned for a device that another driver or program holds.
	ErrBusy = errors.New("in use by another program, or by another part in this box's config")
	// ErrUnplugged is returned for a device that is not there.
	ErrUnplugged = errors.New("not there: check the cable and the path")
)

const connectTimeout = 5 * time.Second

// Serial opens a serial port as 8N1 with no flow control, and discards what
// was waiting on it. The port is locked until it is closed, since two readers
// would each get part of every reply. An unplug shows as an error from Read.
func Serial(path string, baud int) Dialer {
	return func(ctx context.Context) (net.Conn, error) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		return openSerial(path, baud)
	}
}

// File opens and locks a device that needs no setting up, such as /dev/usb/lp0.
func File(path string) Dialer {
	return func(ctx context.Context) (net.Conn, error) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		return openFile(path)
	}
}

// TCP connects to a host and port.
func TCP(addr string) Dialer {
	return func(ctx context.Context) (net.Conn, error) {
		return (&net.Dialer{Timeout: connectTimeout}).DialContext(ctx, "tcp", addr)
	}
}
