// Package evdev holds the layout of Linux's input events and a US keymap. Card
// readers type in that layout whatever the console's is.
package evdev

import "encoding/binary"

// Size is that of an input_event here: two longs of time, then eight bytes.
// The time stays two longs on a 32-bit system with a 64-bit time_t.
const Size = 8 + 2*(32<<(^uint(0)>>63))/8

// The event types, codes and values that matter here.
const (
	TypeSync = 0
	TypeKey  = 1

	SyncDropped = 3

	LeftShift  = 42
	RightShift = 54

	Released = 0
	Pressed  = 1
	Repeated = 2
)

// Plain and Shifted give the character of each key code, or zero. The numeric
// pad types digits whatever the state of Num Lock.
const (
	Plain   = "\x00\x1b1234567890-=\b\tqwertyuiop[]\n\x00asdfghjkl;'`\x00\\zxcvbnm,./\x00*\x00 " + pad
	Shifted = "\x00\x1b!@#$%^&*()_+\b\tQWERTYUIOP{}\n\x00ASDFGHJKL:\"~\x00|ZXCVBNM<>?\x00*\x00 " + pad

	// From Caps Lock, 58, to the pad's slash, 98. The pad's plus is left out,
	// since it would look like the start of a card's third track.
	pad = "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00789-456\x001230." +
		"\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\n\x00/"
)

// Event is an input_event without its time.
type Event struct {
	Type, Code uint16
	Value      uint32
}

// Decode reads an event of either size.
func Decode(raw []byte) Event {
	tail := raw[len(raw)-8:]
	return Event{binary.NativeEndian.Uint16(tail), binary.NativeEndian.Uint16(tail[2:]), binary.NativeEndian.Uint32(tail[4:])}
}

// Append adds the event, dated zero, to raw.
func (e Event) Append(raw []byte) []byte {
	raw = append(raw, make([]byte, Size-8)...)
	raw = binary.NativeEndian.AppendUint16(raw, e.Type)
	raw = binary.NativeEndian.AppendUint16(raw, e.Code)
	return binary.NativeEndian.AppendUint32(raw, e.Value)
}
