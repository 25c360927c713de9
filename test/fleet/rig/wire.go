package rig

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
)

// Wire is a box's network connection, which can be cut and is metered.
type Wire struct {
	// Bytes counts TCP payload both ways, and Packets the segments of up to 1,400 bytes that carry it.
	Bytes, Packets atomic.Int64
	// Deaf loses what the server sends, as when an acknowledgement does not arrive.
	Deaf atomic.Bool

	mu    sync.Mutex
	cut   bool
	conns []net.Conn
}

// Dial connects unless the wire is cut.
func (w *Wire) Dial(ctx context.Context, address string) (net.Conn, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.cut {
		return nil, errors.New("the wire is cut")
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	w.conns = append(w.conns, conn)
	return metered{conn, w}, nil
}

// Cut drops the connections and refuses new ones, or with false mends the wire.
func (w *Wire) Cut(cut bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.cut = cut; cut {
		for _, conn := range w.conns {
			conn.Close()
		}
		w.conns = nil
	}
}

type metered struct {
	net.Conn
	wire *Wire
}

func (m metered) count(n int) {
	const segment = 1400
	m.wire.Bytes.Add(int64(n))
	m.wire.Packets.Add(int64((n + segment - 1) / segment))
}

func (m metered) Read(p []byte) (int, error) {
	n, err := m.Conn.Read(p)
	if m.count(n); m.wire.Deaf.Load() {
		m.Close()
		return 0, net.ErrClosed
	}
	return n, err
}

func (m metered) Write(p []byte) (int, error) {
	m.count(len(p))
	return m.Conn.Write(p)
}
