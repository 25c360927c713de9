// Package wire frames the messages of STS 600-8-6, for the driver and the simulator alike.
package wire

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

// FrameBytesMax is four times the longest message known.
const FrameBytesMax = 1024

// HeaderLen is the length of a header such as "SM?VC".
const HeaderLen = 5

// Errors in a frame.
var (
	ErrCRC    = errors.New("the frame fails its CRC")
	ErrFields = errors.New("the frame's fields are malformed")
)

// tcpMagic follows a zero and a length before each frame of the TCP variant.
const tcpMagic = "\xed\xf1\x2b\x00\xfe\xed"

// crc is CRC-16/ARC as four digits.
func crc(text string) string {
	var sum uint16
	for i := range len(text) {
		sum ^= uint16(text[i])
		for range 8 {
			sum = sum>>1 ^ 0xa001*(sum&1)
		}
	}
	return fmt.Sprintf("%04X", sum)
}

// Seal adds the CRC and the CR, and for TCP the prefix.
func Seal(message string, tcp bool) []byte {
	frame := message + crc(message) + "\r"
	if tcp {
		return append([]byte{0, byte(len(tcpMagic) + len(frame))}, tcpMagic+frame...)
	}
	return []byte(frame)
}

// Open checks a frame's CRC and returns its message. Noise before the header,
// such as a plug makes, is dropped.
func Open(frame string) (string, error) {
	if at := strings.IndexAny(frame, "?!"); at > 2 {
		frame = frame[at-2:]
	}
	cut := len(frame) - 4
	switch {
	case len(frame) == HeaderLen+2 && strings.HasPrefix(frame, "GL!ER"):
		return frame, nil // Whether this one has a CRC is not known.
	case cut < HeaderLen || crc(frame[:cut]) != frame[cut:]:
		return "", ErrCRC
	}
	return frame[:cut], nil
}

// Frames splits a line into frames without their CR, with or without the TCP prefix.
func Frames(r io.Reader) *bufio.Scanner {
	s := bufio.NewScanner(r)
	s.Split(func(data []byte, _ bool) (int, []byte, error) {
		const prefix = 2 + len(tcpMagic)
		if len(data) >= prefix && data[0] == 0 && string(data[2:prefix]) == tcpMagic {
			end := max(prefix, 2+int(data[1]))
			if len(data) < end {
				return 0, nil, nil
			}
			return end, bytes.TrimSuffix(data[prefix:end], []byte("\r")), nil
		}
		if end := bytes.IndexByte(data, '\r'); end >= 0 {
			return end + 1, data[:end], nil
		}
		if len(data) > FrameBytesMax {
			return len(data), data, nil
		}
		return 0, nil, nil
	})
	return s
}

// Field is a type letter, N, P, H or D, and then its value.
type Field string

// N returns a decimal field.
func N[T ~uint8 | ~int](v T) Field { return Field(fmt.Sprintf("N%d", int(v))) }

// P returns a text field.
func P(text string) Field { return Field("P" + text) }

// H returns a hexadecimal field of a fixed width.
func H[T ~uint32](v T, digits int) Field { return Field(fmt.Sprintf("H%0*X", digits, uint32(v))) }

// Value returns the field without its type letter.
func (f Field) Value() string { return string(f[1:]) }

// Join returns fields as they follow a header.
func Join(fields ...Field) string {
	var text strings.Builder
	for _, f := range fields {
		text.WriteString(string(f) + "~")
	}
	return text.String()
}

// Split undoes Join.
func Split(text string) (fields []Field, err error) {
	for text != "" {
		field, rest, ended := strings.Cut(text, "~")
		if !ended || field == "" {
			return nil, ErrFields
		}
		fields, text = append(fields, Field(field)), rest
	}
	return fields, nil
}
