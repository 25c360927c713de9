// Package cctalk holds the frames and numbers of the ccTalk protocol, in its
// plain form: an 8-bit checksum and no encryption.
package cctalk

import (
	"errors"
	"io"
)

// The usual addresses.
const (
	Host  = 1
	Coins = 2
	Notes = 40
)

// The headers.
const (
	Reply         = 0
	Refusal       = 5
	Busy          = 6
	SetNoteMode   = 153
	RouteNote     = 154
	Scaling       = 156
	NoteID        = 157
	NoteEvents    = 159
	CoinID        = 184
	MasterInhibit = 228
	CoinEvents    = 229
	SetInhibits   = 231
	SimplePoll    = 254
)

// The data of SetNoteMode and RouteNote, and RouteNote's answer when it has no note.
const (
	ModeStacker = 1
	ModeEscrow  = 2

	RouteReturn = 0
	RouteStack  = 1
	RouteExtend = 255

	EscrowEmpty = 254
)

// The second byte of a note's event whose first is the note's type.
const (
	Stacked  = 0
	InEscrow = 1
)

// The second byte of a note acceptor's event whose first is zero.
const (
	Returned        = 1
	Invalid         = 2
	Inhibited       = 4
	JammedUnsafe    = 6
	JammedInStacker = 7
	StackerOK       = 10
	StackerRemoved  = 11
	StackerInserted = 12
	StackerFaulty   = 13
	StackerFull     = 14
	StackerJammed   = 15
	JammedSafe      = 16
	UnknownStacked  = 21
)

// Types is how many kinds of note or coin the inhibit mask covers, and
// EventsKept how many events an acceptor remembers.
const (
	Types      = 16
	EventsKept = 5
)

// ErrChecksum is returned for a frame whose bytes do not add up to zero.
var ErrChecksum = errors.New("bad checksum")

// Frame is one message.
type Frame struct {
	To, From, Header byte
	Data             []byte
}

// Bytes returns the frame as it goes on the wire.
func (f Frame) Bytes() []byte {
	raw := append([]byte{f.To, byte(len(f.Data)), f.From, f.Header}, f.Data...)
	return append(raw, -sum(raw))
}

// Read reads one frame by its length, since a host cannot time the gaps between bytes.
func Read(r io.Reader) (Frame, error) {
	var head [4]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return Frame{}, err
	}
	rest := make([]byte, int(head[1])+1)
	if _, err := io.ReadFull(r, rest); err != nil {
		return Frame{}, err
	}
	if sum(head[:])+sum(rest) != 0 {
		return Frame{}, ErrChecksum
	}
	return Frame{To: head[0], From: head[2], Header: head[3], Data: rest[:len(rest)-1]}, nil
}

func sum(raw []byte) (total byte) {
	for _, b := range raw {
		total += b
	}
	return total
}
