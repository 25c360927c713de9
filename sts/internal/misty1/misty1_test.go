package misty1

import (
	"testing"

	"pgregory.net/rapid"
)

func rfcCipher() *Cipher {
	var c Cipher
	c.SetKey(&[16]byte{0x00, 0x11, 0x22, 0x33, 0x44, 0x55, 0x66, 0x77, 0x88, 0x99, 0xaa, 0xbb, 0xcc, 0xdd, 0xee, 0xff})
	return &c
}

func TestRFC2994(t *testing.T) {
	for plain, want := range map[uint64]uint64{0x0123456789abcdef: 0x8b1da5f56ab3d07c, 0xfedcba9876543210: 0x04b68240b13be95d} {
		if got := rfcCipher().Encrypt(plain); got != want {
			t.Errorf("Encrypt(%016x) = %016x, want %016x", plain, got, want)
		}
	}
}

func TestDecryptUndoesEncrypt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var c Cipher
		c.SetKey((*[16]byte)(rapid.SliceOfN(rapid.Byte(), 16, 16).Draw(t, "key")))
		block := rapid.Uint64().Draw(t, "block")
		if got := c.Decrypt(c.Encrypt(block)); got != block {
			t.Fatalf("got %016x back", got)
		}
	})
}

// Each block feeds the next, as in `botan speed --buf-size=8 MISTY1`, which
// enciphers one buffer in place.
func BenchmarkMISTY1Block(b *testing.B) {
	c, block := rfcCipher(), uint64(1)
	b.SetBytes(8)
	for b.Loop() {
		block = c.Encrypt(block)
	}
}
