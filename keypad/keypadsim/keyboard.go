package keypadsim

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"

	"github.com/vendbox/vendbox/keypad/internal/evdev"
)

// Keyboard is a USB keyboard, or a card reader that acts as one. It is safe
// for concurrent use.
type Keyboard struct {
	mu        sync.Mutex
	host      *io.PipeWriter
	opened    chan struct{} // Closed while there is a host.
	unplugged bool
}

// NewKeyboard returns a keyboard that is plugged in.
func NewKeyboard() *Keyboard { return &Keyboard{opened: make(chan struct{})} }

// Open is a keypad.Opener.
func (k *Keyboard) Open(context.Context) (io.ReadCloser, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.unplugged {
		return nil, ErrUnplugged
	}
	k.hangUp()
	r, w := io.Pipe()
	k.host = w
	close(k.opened)
	return r, nil
}

func (k *Keyboard) hangUp() {
	if k.host != nil {
		_ = k.host.CloseWithError(ErrUnplugged)
		k.host, k.opened = nil, make(chan struct{})
	}
}

// Unplug takes the device away.
func (k *Keyboard) Unplug() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.unplugged = true
	k.hangUp()
}

// Plug brings it back.
func (k *Keyboard) Plug() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.unplugged = false
}

// Type waits for a host and sends the events that type text in the US layout.
func (k *Keyboard) Type(ctx context.Context, text string) error {
	var raw []byte
	move := func(code int, value uint32) {
		raw = evdev.Event{Type: evdev.TypeKey, Code: uint16(code), Value: value}.Append(raw)
		raw = evdev.Event{Type: evdev.TypeSync}.Append(raw)
	}
	for _, char := range strings.ReplaceAll(text, "\r", "\n") {
		if code := strings.IndexRune(evdev.Plain, char); code > 0 {
			move(code, evdev.Pressed)
			move(code, evdev.Released)
		} else if code = strings.IndexRune(evdev.Shifted, char); code > 0 {
			move(evdev.LeftShift, evdev.Pressed)
			move(code, evdev.Pressed)
			move(code, evdev.Released)
			move(evdev.LeftShift, evdev.Released)
		} else {
			return fmt.Errorf("keypadsim: the keyboard has no key %q", char)
		}
	}
	for {
		k.mu.Lock()
		host, opened := k.host, k.opened
		k.mu.Unlock()
		if host != nil {
			_, err := host.Write(raw)
			return err
		}
		select {
		case <-opened:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
