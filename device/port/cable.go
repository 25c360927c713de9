package port

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"sync"
)

// Cable joins a driver to a simulator. Each Dial is a fresh line with a call of
// serve on its far end, which must return once that end fails.
type Cable struct {
	serve  func(net.Conn)
	usePTY bool

	mu        sync.Mutex
	unplugged bool
	closed    bool
	lines     map[net.Conn]net.Conn // The near end of each far end being served.
	running   sync.WaitGroup
}

// NewCable returns a cable that is a real pty, opened as [Serial] opens a port.
// Where there are no ptys it is in memory.
func NewCable(serve func(net.Conn)) *Cable {
	c := NewMemoryCable(serve)
	c.usePTY = true
	return c
}

// NewMemoryCable returns a buffered cable that is safe under testing/synctest.
func NewMemoryCable(serve func(net.Conn)) *Cable {
	return &Cable{serve: serve, lines: map[net.Conn]net.Conn{}}
}

// Dial is a [Dialer]. It gives [ErrUnplugged] while the cable is out.
func (c *Cable) Dial(ctx context.Context) (net.Conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.unplugged || c.closed {
		return nil, fmt.Errorf("the simulated device is %w", ErrUnplugged)
	}
	near, far := c.pair()
	c.lines[far] = near
	c.running.Go(func() {
		c.serve(far)
		far.Close()
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.lines, far)
	})
	return near, nil
}

func (c *Cable) pair() (near, far net.Conn) {
	if c.usePTY {
		if near, far, err := ptyPair(); err == nil {
			return near, far
		}
	}
	near, nearInner := net.Pipe()
	far, farInner := net.Pipe()
	carry(nearInner, farInner)
	carry(farInner, nearInner)
	return near, far
}

// carry buffers one direction, so that a writer need not wait for its reader.
func carry(from, to net.Conn) {
	const chunksMax, chunkBytes = 1024, 4096
	chunks := make(chan []byte, chunksMax)
	go func() {
		defer close(chunks)
		buf := make([]byte, chunkBytes)
		for {
			n, err := from.Read(buf)
			if err != nil {
				return
			}
			chunks <- bytes.Clone(buf[:n])
		}
	}()
	go func() {
		defer to.Close()
		for chunk := range chunks {
			_, _ = to.Write(chunk) // What is sent to a closed end is lost, as on a wire.
		}
	}()
}

// Unplug breaks the line, and keeps it broken until Plug.
func (c *Cable) Unplug() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unplugged = true
	for far := range c.lines {
		far.Close()
	}
}

// Plug lets Dial succeed again.
func (c *Cable) Plug() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unplugged = false
}

// Close breaks the line for good and waits for the simulator to let go of it.
func (c *Cable) Close() error {
	c.mu.Lock()
	c.closed = true
	for far, near := range c.lines {
		far.Close()
		near.Close()
	}
	c.mu.Unlock()
	c.running.Wait()
	return nil
}
