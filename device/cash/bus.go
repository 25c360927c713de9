package cash

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/vendbox/vendbox/device/cash/internal/cctalk"
)

const (
	replyWait = 500 * time.Millisecond
	// quietGap is a little more than the gap after which a device drops half a frame.
	quietGap = 60 * time.Millisecond
)

var errRefused = errors.New("it refused the command")

// Bus is a ccTalk line, which a note and a coin acceptor may share.
type Bus struct {
	dial func(context.Context) (net.Conn, error)
	turn chan struct{}

	conn   net.Conn
	in     *bufio.Reader
	unsure bool // Part of a reply, or a late one, may be on the line.
}

// NewBus returns the line at the end of dial. It opens nothing yet.
func NewBus(dial func(context.Context) (net.Conn, error)) *Bus {
	return &Bus{dial: dial, turn: make(chan struct{}, 1)}
}

// Close hangs up. Call it once the acceptors have stopped running.
func (b *Bus) Close() error {
	b.turn <- struct{}{}
	defer func() { <-b.turn }()
	return b.hangUp()
}

func (b *Bus) hangUp() error {
	if b.conn == nil {
		return nil
	}
	err := b.conn.Close()
	b.conn = nil
	return err
}

// exchange sends a command once and returns the data of its reply.
func (b *Bus) exchange(ctx context.Context, command cctalk.Frame) (data []byte, err error) {
	select {
	case b.turn <- struct{}{}:
		defer func() { <-b.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if b.conn == nil {
		conn, err := b.dial(ctx)
		if err != nil {
			return nil, err
		}
		b.conn, b.in, b.unsure = conn, bufio.NewReader(conn), true
	}
	if b.unsure {
		_ = b.conn.SetDeadline(time.Now().Add(quietGap))
		_, _ = io.Copy(io.Discard, b.in)
	}
	reply, err := b.ask(command)
	switch b.unsure = err != nil; {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, fmt.Errorf("nothing answers at address %d", command.To)
	case errors.Is(err, cctalk.ErrChecksum):
		return nil, fmt.Errorf("%w: the acceptor must use the 8-bit checksum and no encryption", err)
	case err != nil:
		_ = b.hangUp()
		return nil, err
	case reply.Header == cctalk.Busy:
		return nil, errors.New("it is busy")
	case reply.Header != cctalk.Reply:
		return nil, fmt.Errorf("%w %d", errRefused, command.Header)
	}
	return reply.Data, nil
}

func (b *Bus) ask(command cctalk.Frame) (cctalk.Frame, error) {
	if err := b.conn.SetDeadline(time.Now().Add(replyWait)); err != nil {
		return cctalk.Frame{}, err
	}
	if _, err := b.conn.Write(command.Bytes()); err != nil {
		return cctalk.Frame{}, err
	}
	// The line is one wire, so our own command comes back first, unless the adapter hides it.
	for {
		reply, err := cctalk.Read(b.in)
		if err != nil || reply.To == cctalk.Host && reply.From == command.To {
			return reply, err
		}
	}
}
