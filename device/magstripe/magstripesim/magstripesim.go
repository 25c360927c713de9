// Package magstripesim simulates a card reader on a serial line. For one that
// acts as a keyboard, type the track on a keypadsim.Keyboard.
package magstripesim

import (
	"context"
	"io"
	"net"
	"strings"
)

type swipe struct {
	text string
	sent chan error
}

// Reader is a simulated reader, safe for concurrent use.
type Reader struct{ swipes chan swipe }

// New returns a reader.
func New() *Reader { return &Reader{make(chan swipe)} }

// Serve sends swipes down conn until it hangs up.
func (r *Reader) Serve(conn net.Conn) {
	gone := make(chan struct{})
	go func() {
		_, _ = io.Copy(io.Discard, conn)
		close(gone)
	}()
	for {
		select {
		case s := <-r.swipes:
			_, err := io.WriteString(conn, s.text)
			s.sent <- err
		case <-gone:
			return
		}
	}
}

// Swipe waits for a host and sends it the tracks as given, then a return.
func (r *Reader) Swipe(ctx context.Context, tracks string) error {
	s := swipe{strings.TrimRight(tracks, "\r\n") + "\r", make(chan error, 1)}
	select {
	case r.swipes <- s:
		return <-s.sent
	case <-ctx.Done():
		return ctx.Err()
	}
}
