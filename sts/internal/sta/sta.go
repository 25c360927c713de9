// Package sta is the Standard Transfer Algorithm of IEC 62055-41 (EA 07): 16
// rounds of substitution and permutation on a 64-bit block.
package sta

import "math/bits"

const rounds = 16

// Cipher holds the tables and their inverses.
type Cipher struct{ forward, inverse tables }

type tables struct {
	substitution [2][16]uint8
	permutation  [64]uint8
}

// New returns the cipher for the tables, each a rearrangement of its indices.
func New(substitution1, substitution2 [16]uint8, permutation [64]uint8) Cipher {
	c := Cipher{forward: tables{[2][16]uint8{substitution1, substitution2}, permutation}}
	for n, table := range c.forward.substitution {
		for from, to := range table {
			c.inverse.substitution[n][to] = uint8(from)
		}
	}
	for from, to := range permutation {
		c.inverse.permutation[to] = uint8(from)
	}
	return c
}

// Encrypt enciphers one block.
func (c *Cipher) Encrypt(key, block uint64) uint64 {
	for round := range rounds {
		block = c.forward.permute(c.forward.substitute(roundKey(key, round), block))
	}
	return block
}

// Decrypt deciphers one block.
func (c *Cipher) Decrypt(key, block uint64) uint64 {
	for round := rounds - 1; round >= 0; round-- {
		block = c.inverse.substitute(roundKey(key, round), c.inverse.permute(block))
	}
	return block
}

func roundKey(key uint64, round int) uint64 { return bits.RotateLeft64(^key, round-12) }

// substitute replaces each nibble through the table that the top bit of the
// key's nibble at the same place picks.
func (t *tables) substitute(key, block uint64) (out uint64) {
	for shift := 0; shift < 64; shift += 4 {
		out |= uint64(t.substitution[key>>(shift+3)&1][block>>shift&0xf]) << shift
	}
	return out
}

func (t *tables) permute(block uint64) (out uint64) {
	for _, to := range &t.permutation {
		out |= block & 1 << (to & 63)
		block >>= 1
	}
	return out
}
