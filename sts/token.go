package sts

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"strconv"
)

// The token classes.
const (
	ClassCredit uint8 = 0
	ClassTest   uint8 = 1 // Not encrypted.
	ClassManage uint8 = 2 // Management functions and key changes.
)

const (
	tokenDigits    = 20
	tokenHexDigits = 17
	classShift     = 27 // Where the class sits among the token's low 64 bits.
	tenDigits      = 10_000_000_000
)

// ErrToken is returned for text that is not a token.
var ErrToken = errors.New("sts: not a token")

// Token is the 66-bit number that a customer types into a meter.
type Token struct {
	high uint8 // Bits 65 and 64.
	low  uint64
}

// newToken puts the class in place of two of the block's bits, which move to the top.
func newToken(class uint8, block uint64) Token {
	return Token{high: uint8(block >> classShift & 3), low: block&^(3<<classShift) | uint64(class)<<classShift}
}

func (t Token) block() uint64 { return t.low&^(3<<classShift) | uint64(t.high)<<classShift }

// Class returns the token's class, which can be read without a key.
func (t Token) Class() uint8 { return uint8(t.low >> classShift & 3) }

// ParseToken reads 20 decimal or 17 hexadecimal digits. Spaces and dashes are ignored.
func ParseToken(s string) (Token, error) {
	if len(s) > typedBytesMax {
		return Token{}, fmt.Errorf("%w: it is far too long", ErrToken)
	}
	s = stripSeparators(s)
	if len(s) == tokenHexDigits && s[0] >= '0' && s[0] <= '3' {
		if low, err := strconv.ParseUint(s[1:], 16, 64); err == nil {
			return Token{high: s[0] - '0', low: low}, nil
		}
	}
	if !isDigits(s) {
		return Token{}, fmt.Errorf("%w: a token is 20 digits", ErrToken)
	}
	if len(s) != tokenDigits {
		return Token{}, fmt.Errorf("%w: it has %d digits, and a token has 20", ErrToken, len(s))
	}
	var high, low uint64
	for i := range len(s) {
		over, tens := bits.Mul64(low, 10)
		sum, carry := bits.Add64(tens, uint64(s[i]-'0'), 0)
		high, low = high*10+over+carry, sum
	}
	if high > 3 {
		return Token{}, fmt.Errorf("%w: no token is above 73786976294838206463", ErrToken)
	}
	return Token{high: uint8(high), low: low}, nil
}

// String returns the 20 digits.
func (t Token) String() string {
	var text [tokenDigits]byte
	upper, lower := bits.Div64(uint64(t.high), t.low, tenDigits)
	for i := tokenDigits/2 - 1; i >= 0; i-- {
		text[i], text[i+tokenDigits/2] = '0'+byte(upper%10), '0'+byte(lower%10)
		upper, lower = upper/10, lower/10
	}
	return string(text[:])
}

// Hex returns the 17 hexadecimal digits, in upper case.
func (t Token) Hex() string { return fmt.Sprintf("%X%016X", t.high, t.low) }

// MarshalText returns the 20 digits.
func (t Token) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText reads what [ParseToken] reads.
func (t *Token) UnmarshalText(text []byte) (err error) {
	*t, err = ParseToken(string(text))
	return err
}

// MarshalBinary returns the number as 9 big-endian bytes.
func (t Token) MarshalBinary() ([]byte, error) {
	return binary.BigEndian.AppendUint64(append(make([]byte, 0, 9), t.high), t.low), nil
}

// UnmarshalBinary reads what MarshalBinary writes.
func (t *Token) UnmarshalBinary(data []byte) error {
	if len(data) != 9 || data[0] > 3 {
		return fmt.Errorf("%w: want 66 bits in 9 bytes", ErrToken)
	}
	*t = Token{high: data[0], low: binary.BigEndian.Uint64(data[1:])}
	return nil
}
