// Package codec is the one encoding of everything that the box stores.
package codec

import "github.com/fxamacker/cbor/v2"

var (
	// Nanosecond text keeps a time.Time exact across a restart.
	encoder = must(cbor.EncOptions{Time: cbor.TimeRFC3339Nano}.EncMode())
	// Whatever was stored must read back, even text that is not UTF-8.
	decoder = must(cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode())
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Marshal encodes v as CBOR.
func Marshal[T any](v *T) ([]byte, error) { return encoder.Marshal(v) }

// Unmarshal decodes CBOR into v, copying what it keeps.
func Unmarshal[T any](raw []byte, v *T) error { return decoder.Unmarshal(raw, v) }
