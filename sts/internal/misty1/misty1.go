// Package misty1 is the block cipher of RFC 2994, which STS calls EA 11.
//
// Its 16-bit words are held in uint32, which spares a zero extension after each
// step, and the block is four such words: a, b on the left and c, d on the right.
package misty1

import "encoding/binary"

// Cipher is an expanded key. Both halves of the schedule are stored twice over,
// so that the RFC's indices need no reducing modulo 8.
type Cipher struct{ k, p [16]uint32 }

// SetKey expands key. Every token has a key of its own, so this allocates nothing.
func (m *Cipher) SetKey(key *[16]byte) {
	for i := range 8 {
		word := uint32(binary.BigEndian.Uint16(key[2*i:]))
		m.k[i], m.k[i+8] = word, word
	}
	for i := range 8 {
		word := fi(m.k[i], m.k[i+1])
		m.p[i], m.p[i+8] = word, word
	}
}

// Encrypt enciphers one block. FO is written out, twice: the compiler will not
// inline it, and the calls are a large part of a block's time.
func (m *Cipher) Encrypt(block uint64) uint64 {
	a, b, c, d := split(block)
	for h := range 4 {
		a, b = fl(a, b, m.k[h], m.p[h+6])
		c, d = fl(c, d, m.p[h+2], m.k[h+4])
		r := 2 * h & 7 // The mask proves to the compiler that the indices are in range.

		x := fi(a^m.k[r], m.p[r+5]) ^ b
		y := fi(b^m.k[r+2], m.p[r+1]) ^ x
		c ^= y ^ m.k[r+4]
		d ^= y ^ fi(x^m.k[r+7], m.p[r+3])

		x = fi(c^m.k[r+1], m.p[r+6]) ^ d
		y = fi(d^m.k[r+3], m.p[r+2]) ^ x
		a ^= y ^ m.k[r+5]
		b ^= y ^ fi(x^m.k[r+8], m.p[r+4])
	}
	a, b = fl(a, b, m.k[4], m.p[10])
	c, d = fl(c, d, m.p[6], m.k[8])
	return join(c, d, a, b)
}

// Decrypt deciphers one block.
func (m *Cipher) Decrypt(block uint64) uint64 {
	c, d, a, b := split(block)
	for h := 4; ; h-- {
		a, b = flInverse(a, b, m.k[h], m.p[h+6])
		c, d = flInverse(c, d, m.p[h+2], m.k[h+4])
		if h == 0 {
			return join(a, b, c, d)
		}
		x, y := m.fo(c, d, 2*h-1)
		a, b = a^x, b^y
		x, y = m.fo(a, b, 2*h-2)
		c, d = c^x, d^y
	}
}

func (m *Cipher) fo(a, b uint32, r int) (high, low uint32) {
	x := fi(a^m.k[r], m.p[r+5]) ^ b
	y := fi(b^m.k[r+2], m.p[r+1]) ^ x
	return y ^ m.k[r+4], y ^ fi(x^m.k[r+7], m.p[r+3])
}

// FI's first two steps only combine S-box outputs by exclusive or, so each part
// of the input has its own table and the two lookups run side by side.
var fromHigh, fromLow = func() (high [512]uint16, low [128]uint16) {
	for a, s := range &s9 {
		high[a] = s<<9 | s
	}
	for b, s := range &s7 {
		low[b] = (s^uint16(b))<<9 | uint16(b)
	}
	return high, low
}()

func fi(x, key uint32) uint32 {
	x = uint32(fromHigh[x>>7&0x1ff]) ^ (uint32(fromLow[x&0x7f]) ^ key)
	return uint32(s9[x&0x1ff]) ^ (x&0xfe00 | x>>9)
}

func fl(a, b, and, or uint32) (high, low uint32) {
	b ^= a & and
	return a ^ (b | or), b
}

func flInverse(a, b, and, or uint32) (high, low uint32) {
	a ^= b | or
	return a, b ^ a&and
}

func split(block uint64) (a, b, c, d uint32) {
	return uint32(block >> 48), uint32(block>>32) & 0xffff, uint32(block) >> 16, uint32(block) & 0xffff
}

func join(a, b, c, d uint32) uint64 { return uint64(a<<16|b)<<32 | uint64(c<<16|d) }
