// Package keypad reads key presses from a matrix on GPIO pins, or from a USB
// keypad or keyboard through Linux's evdev. Both drivers find their part again
// by themselves after an unplug.
package keypad

import (
	"context"
	"errors"
	"sync/atomic"
	"time"
)

// Key is a key by its legend: a digit, or one of those below.
type Key byte

// The keys that are not digits. A 3x4 keypad has only the first two.
const (
	Enter  Key = '#'
	Back   Key = '*'
	Menu   Key = 'A'
	Erase  Key = 'B'
	Cancel Key = 'C'
	Point  Key = 'D'
)

// ErrUnavailable means that the keypad cannot be read.
var ErrUnavailable = errors.New("keypad: not connected")

// IsDigit reports whether k is one of 0 to 9.
func (k Key) IsDigit() bool { return k >= '0' && k <= '9' }

// keyOf returns the key that a Keyboard's character stands for. Letters stand
// for none, since a card reader's prefix may hold them.
func keyOf(char byte) (Key, bool) {
	switch char {
	case '\n', '#':
		return Enter, true
	case '*':
		return Back, true
	case '/':
		return Menu, true
	case '\b':
		return Erase, true
	case escape, '-':
		return Cancel, true
	case '.', ',':
		return Point, true
	}
	return Key(char), Key(char).IsDigit()
}

// Keys adapts press to Keyboard.Run, for a keyboard that is only a keypad.
func Keys(press func(Key)) func(char byte) {
	return func(char byte) {
		if key, ok := keyOf(char); ok {
			press(key)
		}
	}
}

// retryEvery is how often a missing part is looked for.
const retryEvery = time.Second

// health is the last thing that a driver learned of its part.
type health struct{ last atomic.Pointer[error] }

func (h *health) set(err error) { h.last.Store(&err) }

func (h *health) get() error {
	if err := h.last.Load(); err != nil {
		return *err
	}
	return nil
}

// pause returns false if ctx ends first.
func pause(ctx context.Context, d time.Duration) bool {
	if d <= 0 {
		return ctx.Err() == nil
	}
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
