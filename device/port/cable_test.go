package port_test

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/port"
)

func echo(c net.Conn) { _, _ = io.Copy(c, c) }

func dial(t *testing.T, d port.Dialer) net.Conn {
	t.Helper()
	c, err := d(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func echoesEveryByte(t *testing.T, c net.Conn) {
	t.Helper()
	sent, got := make([]byte, 256), make([]byte, 256)
	for i := range sent {
		sent[i] = byte(i)
	}
	_ = c.SetDeadline(time.Now().Add(time.Minute))
	if _, err := c.Write(sent); err != nil {
		t.Fatal(err)
	}
	if _, err := io.ReadFull(c, got); err != nil || !bytes.Equal(got, sent) {
		t.Fatalf("read %x, %v", got, err)
	}
}

func behavesAsALine(t *testing.T, cable *port.Cable) {
	defer cable.Close()
	c := dial(t, cable.Dial)
	read := func() error { _, err := c.Read(make([]byte, 1)); return err }
	_ = c.SetReadDeadline(time.Now().Add(time.Millisecond))
	if err := read(); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("a silent line: %v", err)
	}
	echoesEveryByte(t, c)

	cable.Unplug()
	if err := read(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("an unplugged line: %v", err)
	}
	if _, err := cable.Dial(t.Context()); !errors.Is(err, port.ErrUnplugged) {
		t.Fatalf("dialling while unplugged: %v", err)
	}
	cable.Plug()
	c = dial(t, cable.Dial)
	echoesEveryByte(t, c)

	time.AfterFunc(time.Millisecond, func() { c.Close() })
	if err := read(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("a line closed during a read: %v", err)
	}
}

func TestCable(t *testing.T) { behavesAsALine(t, port.NewCable(echo)) }

func TestMemoryCable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { behavesAsALine(t, port.NewMemoryCable(echo)) })
}

func TestTCP(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	go func() {
		if c, err := l.Accept(); err == nil {
			defer c.Close()
			echo(c)
		}
	}()
	echoesEveryByte(t, dial(t, port.TCP(l.Addr().String())))
}
