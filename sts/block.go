package sts

import (
	"errors"
	"fmt"
	"math/bits"
)

// A token's plain block is subclass (4 bits), data (44) and CRC (16).
const (
	dataBits = 44
	crcBits  = 16
)

// ErrTokenForeign is returned for a token whose CRC fails: it was mistyped, or
// made for another meter or under another key. Nothing can tell those apart.
var ErrTokenForeign = errors.New("sts: the token is mistyped or not for this meter")

// Decoded is what a token says. Fields that its kind lacks are zero.
type Decoded struct {
	Class    uint8
	Subclass uint8 // A [Resource] for credit; a [Function] for management.
	RND      uint8 // The random digit of a unit credit or management token.
	TID      TID
	Amount   Amount

	Control      uint64 // Of a test token: one bit for each test asked for.
	Manufacturer uint16 // Of a test token: zero for the standard tests.

	Section int // Of a key change token: its place in the set, from 1.
}

// String names the token's kind, such as "electricity credit" or "key change 2".
func (d Decoded) String() string {
	switch {
	case d.Class == ClassCredit:
		return Resource(d.Subclass).String() + " credit"
	case d.Class == ClassTest:
		return "meter test"
	case d.Section != 0:
		return fmt.Sprintf("key change %d", d.Section)
	}
	return Function(d.Subclass).String()
}

var crcTable = func() (table [256]uint16) {
	for i := range table {
		crc := uint16(i)
		for range 8 {
			crc = crc>>1 ^ 0xa001*(crc&1)
		}
		table[i] = crc
	}
	return table
}()

// plainBlock joins subclass and data and appends their CRC, which covers the class too.
func plainBlock(class, subclass uint8, data uint64) uint64 {
	body := uint64(subclass)<<dataBits | data
	covered := uint64(class)<<48 | body
	crc := uint16(0xffff)
	for shift := 48; shift >= 0; shift -= 8 {
		crc = crc>>8 ^ crcTable[byte(crc)^byte(covered>>shift)]
	}
	if class == ClassCredit && Resource(subclass).IsCurrency() {
		crc = crc>>8 ^ crcTable[byte(crc)^1]
	}
	return body<<crcBits | uint64(bits.ReverseBytes16(crc))
}

// splitBlock undoes plainBlock.
func splitBlock(class uint8, block uint64) (subclass uint8, data uint64, err error) {
	subclass, data = uint8(block>>(dataBits+crcBits)), block>>crcBits&(1<<dataBits-1)
	if plainBlock(class, subclass, data) != block {
		return 0, 0, ErrTokenForeign
	}
	return subclass, data, nil
}

// manufacturerBits is the width of a test token's manufacturer code: subclass 0
// is for 11-digit meters and subclass 1 for 13-digit ones. Control has the rest.
func manufacturerBits(subclass uint8) int { return 8 << subclass }

func testSubclass(drn DRN) uint8 {
	if len(drn) == longDRNDigits {
		return 1
	}
	return 0
}

// TestToken returns a token that asks a meter for the tests and displays whose
// bits are set in control. It needs no key, and only the length of drn matters.
// Control is cut to 36 bits, or 28 for a 13-digit meter, so all ones asks for all.
func TestToken(drn DRN, control uint64) (Token, error) {
	if drn.PAN() == "" {
		return Token{}, badID("a meter number has 11 or 13 digits")
	}
	subclass := testSubclass(drn)
	data := control << manufacturerBits(subclass) & (1<<dataBits - 1)
	return newToken(ClassTest, plainBlock(ClassTest, subclass, data)), nil
}

// DecodeTest reads a test token. Any other token gives [ErrTokenForeign].
func DecodeTest(t Token) (Decoded, error) {
	if t.Class() != ClassTest {
		return Decoded{}, ErrTokenForeign
	}
	subclass, data, err := splitBlock(ClassTest, t.block())
	if err != nil {
		return Decoded{}, err
	}
	if subclass > 1 {
		return Decoded{}, fmt.Errorf("%w: test subclass %d", ErrSubclass, subclass)
	}
	width := manufacturerBits(subclass)
	return Decoded{Class: ClassTest, Subclass: subclass, Control: data >> width, Manufacturer: uint16(data & (1<<width - 1))}, nil
}
