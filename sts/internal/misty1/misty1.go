// Package misty1 is the block cipher of RFC 2994, which STS calls EA 11.
package misty1

import "encoding/binary"

// Cipher is an expanded key.
type Cipher struct{ k, p [8]uint16 }

// SetKey expands key. Every token has a key of its own, so this allocates nothing.
func (c *Cipher) SetKey(key *[16]byte) {
	for i := range c.k {
		c.k[i] = binary.BigEndian.Uint16(key[2*i:])
	}
	for i := range c.p {
		c.p[i] = fi(c.k[i], c.k[(i+1)&7])
	}
}

// Encrypt enciphers one block.
func (c *Cipher) Encrypt(block uint64) uint64 {
	left, right := uint32(block>>32), uint32(block)
	for r := 0; r < 8; r += 2 {
		left, right = c.fl(left, r), c.fl(right, r+1)
		right ^= c.fo(left, r)
		left ^= c.fo(right, r+1)
	}
	return uint64(c.fl(right, 9))<<32 | uint64(c.fl(left, 8))
}

// Decrypt deciphers one block.
func (c *Cipher) Decrypt(block uint64) uint64 {
	left, right := c.flInverse(uint32(block), 8), c.flInverse(uint32(block>>32), 9)
	for r := 6; r >= 0; r -= 2 {
		left ^= c.fo(right, r+1)
		right ^= c.fo(left, r)
		left, right = c.flInverse(left, r), c.flInverse(right, r+1)
	}
	return uint64(left)<<32 | uint64(right)
}

func fi(x, key uint16) uint16 {
	a, b := x>>7, x&0x7f
	a = s9[a] ^ b
	b = (s7[b]^a)&0x7f ^ key>>9
	return b<<9 | (s9[(a^key)&0x1ff] ^ b)
}

func (c *Cipher) fo(x uint32, r int) uint32 {
	a, b := uint16(x>>16), uint16(x)
	a = fi(a^c.k[r&7], c.p[(r+5)&7]) ^ b
	b = fi(b^c.k[(r+2)&7], c.p[(r+1)&7]) ^ a
	a = fi(a^c.k[(r+7)&7], c.p[(r+3)&7]) ^ b
	return uint32(b^c.k[(r+4)&7])<<16 | uint32(a)
}

func (c *Cipher) flKeys(n int) (and, or uint16) {
	h := n >> 1
	if n&1 == 0 {
		return c.k[h&7], c.p[(h+6)&7]
	}
	return c.p[(h+2)&7], c.k[(h+4)&7]
}

func (c *Cipher) fl(x uint32, n int) uint32 {
	and, or := c.flKeys(n)
	a, b := uint16(x>>16), uint16(x)
	b ^= a & and
	return uint32(a^(b|or))<<16 | uint32(b)
}

func (c *Cipher) flInverse(x uint32, n int) uint32 {
	and, or := c.flKeys(n)
	a, b := uint16(x>>16), uint16(x)
	a ^= b | or
	return uint32(a)<<16 | uint32(b^a&and)
}
