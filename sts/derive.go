package sts

import (
	"crypto/des" // DKGA 02 is defined on single DES.
	"crypto/sha256"
	"encoding/binary"
	"fmt"
)

// Derive returns the key of the meter id, whose Config must name k. An EA 07
// meter needs tables; for EA 11 they may be nil.
func (k VendingKey) Derive(id MeterID, tables *STATables) (DecoderKey, error) {
	if err := k.suits(id, tables); err != nil {
		return DecoderKey{}, err
	}
	key := DecoderKey{meter: id, baseDate: k.BaseDate, kt: k.KT, ken: k.KEN, tables: tables}
	if k.DKGA == DKGA04 {
		key.secret = k.dkga04(id)
		return key, nil
	}
	secret, err := k.dkga02(id)
	if err != nil {
		return DecoderKey{}, err
	}
	binary.BigEndian.PutUint64(key.secret[:], secret)
	return key, nil
}

func (k VendingKey) suits(id MeterID, tables *STATables) error {
	if err := k.Validate(); err != nil {
		return err
	}
	if err := id.PAN.validate(); err != nil {
		return err
	}
	if err := id.Config.Validate(); err != nil {
		return err
	}
	switch {
	case id.Config.Key() != k.KeyID:
		return fmt.Errorf("%w %s: the meter is on key %s", ErrKey, k.KeyID, id.Config.Key())
	case id.Config.EA == EA11 && k.DKGA == DKGA02:
		return fmt.Errorf("%w %s: an EA 11 meter needs a DKGA 04 key", ErrKey, k.KeyID)
	case id.Config.EA == EA07 && tables == nil:
		return ErrNoTables
	case k.KT == KTCommon && id.Config.TCT != TCTMagnetic:
		return fmt.Errorf("%w: the common key %s serves magnetic card meters only", ErrKeyType, k.KeyID)
	}
	return nil
}

func (k VendingKey) dkga02(id MeterID) (uint64, error) {
	pan := packDigits([]byte(id.PAN[1 : panDigits-1]))
	if k.KT == KTCommon {
		pan &^= 1<<(4*len(id.PAN.DRN())) - 1
	}
	control := appendDigits(make([]byte, 0, 10), uint32(k.KT), 1)
	control = appendDigits(control, uint32(k.SGC), 6)
	control = appendDigits(control, uint32(id.Config.TI), 2)
	control = appendDigits(control, uint32(k.KRN), 1)
	x := pan ^ (packDigits(control)<<24 | 0xffffff)

	cipher, err := des.NewCipher(k.Secret)
	if err != nil {
		return 0, fmt.Errorf("%w %s: %w", ErrKey, k.KeyID, err)
	}
	block := binary.BigEndian.AppendUint64(nil, x)
	cipher.Encrypt(block, block)
	return binary.BigEndian.Uint64(block) ^ x ^ binary.BigEndian.Uint64(k.Secret), nil
}

// packDigits gives each decimal digit four bits.
func packDigits(digits []byte) uint64 {
	var packed uint64
	for _, d := range digits {
		packed = packed<<4 | uint64(d-'0')
	}
	return packed
}

func (k VendingKey) dkga04(id MeterID) (secret [16]byte) {
	// Two lists of four fields, each list and field led by its length.
	m := append(make([]byte, 0, 49), 4)
	field := func(n uint32, width int) { m = appendDigits(append(m, byte(width)), n, width) }
	field(uint32(DKGA04), 2)
	field(uint32(k.BaseDate%100), 2)
	field(uint32(id.Config.EA), 2)
	field(uint32(id.Config.TI), 2)
	m = append(m, 0, 4)
	field(uint32(k.SGC), 6)
	field(uint32(k.KT), 1)
	field(uint32(k.KRN), 1)
	m = append(append(m, panDigits), id.PAN...)
	size := id.Config.EA.keyBytes()
	m = binary.BigEndian.AppendUint32(m, uint32(8*size))

	sum := shortHMAC(k.Secret, m)
	copy(secret[:size], sum[:])
	return secret
}

// shortHMAC is HMAC-SHA-256 for a key and a message of at most 64 bytes each.
// Package hmac gives the same answer with five allocations, which cost more
// than the hashing.
func shortHMAC(key, message []byte) [sha256.Size]byte {
	hash := func(pad byte, text []byte) [sha256.Size]byte {
		var buf [2 * sha256.BlockSize]byte
		copy(buf[:], key)
		for i := 0; i < sha256.BlockSize; i += 8 {
			binary.LittleEndian.PutUint64(buf[i:], binary.LittleEndian.Uint64(buf[i:])^uint64(pad)*0x0101010101010101)
		}
		return sha256.Sum256(append(buf[:sha256.BlockSize], text...))
	}
	inner := hash(0x36, message)
	return hash(0x5c, inner[:])
}

func (e EA) keyBytes() int {
	if e == EA11 {
		return 16
	}
	return 8
}
