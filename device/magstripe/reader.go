package magstripe

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vendbox/vendbox/keypad"
)

// ErrUnavailable means that the reader's line cannot be opened.
var ErrUnavailable = errors.New("magstripe: the card reader is not connected")

const redialEvery = time.Second

// Reader is a card reader on a serial line.
type Reader struct {
	dial   func(context.Context) (net.Conn, error)
	health atomic.Pointer[error]
}

// NewReader returns the reader at the end of dial. It opens nothing yet.
func NewReader(dial func(context.Context) (net.Conn, error)) *Reader { return &Reader{dial: dial} }

// Health returns what is wrong with the line, as far as Run has seen.
func (r *Reader) Health() error {
	if err := r.health.Load(); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, *err)
	}
	return nil
}

// Check opens the line once; a reader says nothing unless a card is swiped. It
// is not for use during Run.
func (r *Reader) Check(ctx context.Context) error {
	conn, err := r.dial(ctx)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	return conn.Close()
}

// Run calls swipe once for each swipe, until ctx ends.
func (r *Reader) Run(ctx context.Context, swipe func(Card)) {
	decode(ctx, Routes{Swipe: swipe}, func(ctx context.Context, got func(byte)) {
		for {
			err := r.listen(ctx, got)
			r.health.Store(&err)
			select {
			case <-ctx.Done():
				return
			case <-time.After(redialEvery):
			}
		}
	})
}

func (r *Reader) listen(ctx context.Context, got func(byte)) error {
	conn, err := r.dial(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	r.health.Store(nil)
	buffer := make([]byte, 256)
	for {
		n, err := conn.Read(buffer)
		for _, char := range buffer[:n] {
			got(char)
		}
		clear(buffer)
		if err != nil {
			return err
		}
	}
}

// RunKeyboard reads a reader that acts as a keyboard, until ctx ends.
func RunKeyboard(ctx context.Context, keyboard *keypad.Keyboard, routes Routes) {
	decode(ctx, routes, keyboard.Run)
}

func decode(ctx context.Context, routes Routes, source func(context.Context, func(byte))) {
	// With no buffer here, no digit of a card lingers in one.
	chars := make(chan byte)
	var running sync.WaitGroup
	running.Go(func() { newDecoder(routes).run(ctx, chars) })
	source(ctx, func(char byte) {
		select {
		case chars <- char:
		case <-ctx.Done():
		}
	})
	running.Wait()
}
