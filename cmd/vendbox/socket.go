package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"github.com/fxamacker/cbor/v2"
)

// The service takes commands on a socket in its data folder, so the folder's
// permissions are the only key. The caller sends a request and then its input
// as chunks; the service answers with chunks of output and an exit status.
const socketName = "vendbox.sock"

// answerWait is how long a service may take to show that it is not hung.
const answerWait = 10 * time.Second

type request struct {
	User string
	Argv []string
}

type stream uint8

const (
	streamBegin stream = iota
	streamIn
	streamOut
	streamErr
	streamEnd
)

type chunk struct {
	Stream stream
	Data   []byte
	Status int
}

// channel is one end of a command's connection.
type channel struct {
	mu  sync.Mutex
	enc *cbor.Encoder
	dec *cbor.Decoder
}

func newChannel(conn net.Conn) *channel {
	return &channel{enc: cbor.NewEncoder(conn), dec: cbor.NewDecoder(bufio.NewReader(conn))}
}

func (l *channel) send(c chunk) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.enc.Encode(c)
}

func (l *channel) receive() (c chunk, err error) {
	err = l.dec.Decode(&c)
	return c, err
}

type streamWriter struct {
	to     *channel
	stream stream
}

func (w streamWriter) Write(p []byte) (int, error) {
	return len(p), w.to.send(chunk{Stream: w.stream, Data: p})
}

// atSocket gives fn a path to the socket that fits in a socket address, which
// holds only about 100 bytes.
func atSocket(dir string, fn func(path string) error) error {
	path := filepath.Join(dir, socketName)
	if len(path) > 100 && runtime.GOOS == "linux" {
		f, err := os.Open(dir)
		if err != nil {
			return err
		}
		defer f.Close()
		path = fmt.Sprintf("/proc/self/fd/%d/%s", f.Fd(), socketName)
	}
	return fn(path)
}

func dialService(dir string) (conn net.Conn, err error) {
	err = atSocket(dir, func(path string) error { conn, err = net.DialTimeout("unix", path, time.Second); return err })
	return conn, err
}

// forward has the service run this command line.
func (a *app) forward(conn net.Conn, c *call) error {
	defer conn.Close()
	defer context.AfterFunc(c.ctx, func() { _ = conn.Close() })()
	l := newChannel(conn)
	_ = conn.SetDeadline(time.Now().Add(answerWait))
	err := l.enc.Encode(request{a.user, a.argv})
	if err == nil {
		_, err = l.receive()
	}
	if err != nil {
		return fmt.Errorf("the service has the store open but does not answer: restart it (%w)", err)
	}
	_ = conn.SetDeadline(time.Time{})
	unread := make(chan error, 1)
	go func() {
		if _, err := io.Copy(streamWriter{l, streamIn}, readFailure{c.in, unread}); err == nil {
			_ = l.send(chunk{Stream: streamEnd})
		} else if len(unread) > 0 {
			_ = conn.Close() // Half a file must not pass for a whole one.
		}
	}()
	for {
		got, err := l.receive()
		switch {
		case err != nil && len(unread) > 0:
			return <-unread
		case err != nil:
			return fmt.Errorf("the service stopped before it had answered, so the command may or may not have been carried out (%w)", err)
		case got.Stream == streamOut:
			_, err = c.out.Write(got.Data)
		case got.Stream == streamErr:
			_, _ = c.errOut.Write(got.Data)
		case got.Status != 0:
			return errReported
		default:
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// readFailure tells a file that cannot be read from a service that stopped reading.
type readFailure struct {
	io.Reader
	failed chan<- error
}

func (r readFailure) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		r.failed <- err
	}
	return n, err
}

// listen takes commands until stop is called. The caller holds the store's
// lock, so a socket that is already there is a dead service's.
func (s *service) listen() (stop func(), err error) {
	path := filepath.Join(s.Config.Data, socketName)
	_ = os.Remove(path)
	var listener *net.UnixListener
	if err := atSocket(s.Config.Data, func(path string) (err error) {
		listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path})
		return err
	}); err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	_ = os.Chmod(path, 0o600)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil { // Out of descriptors, say.
				time.Sleep(100 * time.Millisecond)
				continue
			}
			running.Go(func() { s.answer(ctx, conn) })
		}
	})
	return func() {
		_ = listener.Close()
		_ = os.Remove(path)
		cancel()
		running.Wait()
	}, nil
}

func (s *service) answer(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// A sale in hand still gets to send its answer.
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now().Add(answerWait)) })()
	l := newChannel(conn)
	var req request
	if l.dec.Decode(&req) != nil || l.send(chunk{Stream: streamBegin}) != nil {
		return
	}
	in, feed := io.Pipe()
	defer in.Close()
	go func() {
		defer cancel() // The caller has gone.
		for {
			got, err := l.receive()
			switch {
			case err != nil:
				_ = feed.CloseWithError(io.ErrUnexpectedEOF)
				return
			case got.Stream == streamEnd:
				_ = feed.Close()
			default:
				_, _ = feed.Write(got.Data)
			}
		}
	}()
	a := &app{argv: req.Argv, user: req.User, service: s}
	_ = l.send(chunk{Stream: streamEnd, Status: a.execute(ctx, in, streamWriter{l, streamOut}, streamWriter{l, streamErr})})
}
