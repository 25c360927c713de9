// Package bundle holds what a box and its office say to each other. Every
// bundle is signed by its author and is the same bytes on NATS and on a USB
// stick, so neither road has to be trusted.
//
// A sealed bundle is
//
//	version (1 byte) | kind (1) | length of name (1) | the box's name | CBOR body | signature (64)
//
// where the signature is Ed25519 over a fixed context and the SHA-256 of all that comes before it.
package bundle

import (
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/fxamacker/cbor/v2"
)

const (
	version   = 1
	context   = "vendbox bundle\x00"
	headBytes = 3
	nameMax   = 32

	// BytesMax bounds one sealed bundle, below the 1 MiB that NATS allows.
	BytesMax = 768 << 10
)

var (
	// ErrDamaged means that the bytes are not a whole bundle of the expected kind.
	ErrDamaged = errors.New("damaged bundle")
	// ErrVersion means that a newer program wrote the bundle.
	ErrVersion = errors.New("made by a newer version of vendbox")
	// ErrSignature means that the bundle was altered, or that someone else signed it.
	ErrSignature = errors.New("the signature does not match")
)

// A stray byte in some text must not hold up the reports or orders that follow it.
var decoder = must(cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode())

// Kind says what a bundle holds.
type Kind byte

// The kinds, in the order of a box's life.
const (
	KindTicket  Kind = 'T'
	KindHello   Kind = 'H'
	KindWelcome Kind = 'W'
	KindReport  Kind = 'R'
	KindOrders  Kind = 'O'
)

// Body is the content of a bundle.
type Body interface{ kind() Kind }

// CheckName refuses a box's or an area's name that would be unsafe in a file name or a URL.
func CheckName(name string) error {
	ok := name != "" && len(name) <= nameMax && name[0] != '-'
	for _, c := range []byte(name) {
		ok = ok && (c >= 'a' && c <= 'z' || c >= '0' && c <= '9' || c == '-')
	}
	if !ok {
		return fmt.Errorf("%.40q is not a name: use up to %d lower-case letters, digits and hyphens, such as market-2", name, nameMax)
	}
	return nil
}

// Seal signs a bundle from or for the named box.
func Seal(k *Key, box string, body Body) ([]byte, error) {
	if err := CheckName(box); err != nil {
		return nil, err
	}
	encoded, err := cbor.Marshal(body)
	if err != nil {
		return nil, fmt.Errorf("bundle: %w", err)
	}
	size := headBytes + len(box) + len(encoded) + ed25519.SignatureSize
	if size > BytesMax {
		return nil, fmt.Errorf("bundle: %d bytes is more than the limit of %d", size, BytesMax)
	}
	out := append(make([]byte, 0, size), version, byte(body.kind()), byte(len(box)))
	out = append(append(out, box...), encoded...)
	return append(out, ed25519.Sign(k.sign, digest(out))...), nil
}

func digest(signed []byte) []byte {
	sum := sha256.Sum256(signed)
	return append([]byte(context), sum[:]...)
}

// Sealed is a bundle whose label has been read. Nothing in it is to be
// believed until Open succeeds.
type Sealed struct {
	Kind  Kind
	Box   string
	Bytes []byte
}

// Parse reads a bundle's label, which tells whose key to open it with.
func Parse(data []byte) (Sealed, error) {
	if len(data) < headBytes || len(data) > BytesMax || len(data) <= headBytes+int(data[2])+ed25519.SignatureSize {
		return Sealed{}, fmt.Errorf("%w: %d bytes long", ErrDamaged, len(data))
	}
	s := Sealed{Kind: Kind(data[1]), Box: string(data[headBytes : headBytes+int(data[2])]), Bytes: data}
	if data[0] == 0 || CheckName(s.Box) != nil {
		return Sealed{}, fmt.Errorf("%w: no label", ErrDamaged)
	}
	if data[0] > version {
		return Sealed{}, ErrVersion
	}
	return s, nil
}

// Open checks that author signed the bundle, and only then decodes it.
func (s Sealed) Open(author Public, into Body) error {
	end := len(s.Bytes) - ed25519.SignatureSize
	if !ed25519.Verify(author.Sign[:], digest(s.Bytes[:end]), s.Bytes[end:]) {
		return ErrSignature
	}
	return s.Decode(into)
}

// Decode reads the body without checking who signed it. It is for a bundle that was opened before it was stored.
func (s Sealed) Decode(into Body) error {
	if s.Kind != into.kind() {
		return fmt.Errorf("%w: of kind %q, not %q", ErrDamaged, s.Kind, into.kind())
	}
	body := s.Bytes[headBytes+len(s.Box) : len(s.Bytes)-ed25519.SignatureSize]
	if err := decoder.Unmarshal(body, into); err != nil {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return nil
}
