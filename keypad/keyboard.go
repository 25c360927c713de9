package keypad

import (
	"context"
	"fmt"
	"io"

	"github.com/vendbox/vendbox/keypad/internal/evdev"
)

const escape = 0x1b

// Lost is the character that a Keyboard gives where the kernel dropped events
// or the device went away, so that half a swipe is not taken for a whole one.
const Lost byte = 0x18

// Opener opens a stream of input events, whose Close interrupts a Read.
type Opener func(context.Context) (io.ReadCloser, error)

// Keyboard is a USB keypad, a keyboard, or a card reader that acts as one.
type Keyboard struct {
	open   Opener
	health health
}

// NewKeyboard returns the keyboard that open finds. It opens nothing yet.
func NewKeyboard(open Opener) *Keyboard { return &Keyboard{open: open} }

// Health returns what is wrong with the keyboard, as far as Run has seen.
func (k *Keyboard) Health() error { return k.health.get() }

// Check opens the keyboard once. It is not for use during Run.
func (k *Keyboard) Check(ctx context.Context) error {
	events, err := k.open(ctx)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	return events.Close()
}

// Run calls typed with each character, in the US layout, until ctx ends. Enter
// is a line feed, and a key that is held down counts once.
func (k *Keyboard) Run(ctx context.Context, typed func(char byte)) {
	for {
		events, err := k.open(ctx)
		if err == nil {
			k.health.set(nil)
			stop := context.AfterFunc(ctx, func() { _ = events.Close() })
			err = translate(events, evdev.Size, typed)
			stop()
			_ = events.Close()
			typed(Lost)
		}
		if ctx.Err() != nil {
			return
		}
		k.health.set(fmt.Errorf("%w: %w", ErrUnavailable, err))
		if !pause(ctx, retryEvery) {
			return
		}
	}
}

// translate reads events of the given size until the stream fails.
func translate(events io.Reader, size int, typed func(byte)) error {
	var left, right bool
	// A reader types a whole track in a burst, and the kernel's queue is short.
	buffer := make([]byte, 64*size)
	for have := 0; ; {
		n, err := events.Read(buffer[have:])
		rest := buffer[:have+n]
		for ; len(rest) >= size; rest = rest[size:] {
			switch e := evdev.Decode(rest[:size]); {
			case e.Type == evdev.TypeSync && e.Code == evdev.SyncDropped:
				left, right = false, false
				typed(Lost)
			case e.Type != evdev.TypeKey:
			case e.Code == evdev.LeftShift:
				left = e.Value != evdev.Released
			case e.Code == evdev.RightShift:
				right = e.Value != evdev.Released
			case e.Value != evdev.Pressed || int(e.Code) >= len(evdev.Plain) || evdev.Plain[e.Code] == 0:
			case left || right:
				typed(evdev.Shifted[e.Code])
			default:
				typed(evdev.Plain[e.Code])
			}
		}
		have = copy(buffer, rest)
		clear(buffer[have:]) // It may have been a PIN or a bank card.
		if err != nil {
			return err
		}
	}
}
