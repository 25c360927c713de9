package sts

import (
	"encoding/binary"
	"fmt"

	"github.com/vendbox/vendbox/sts/internal/misty1"
)

// DecoderKey is one meter's key, from [VendingKey.Derive]. It makes and decodes
// that meter's tokens, and is safe for concurrent use.
type DecoderKey struct {
	meter    MeterID
	baseDate BaseDate
	kt       KT
	ken      KEN
	secret   [16]byte // EA 07 uses the first 8.
	tables   *STATables
}

// Format names the meter and hides the secret, whatever the verb.
func (k DecoderKey) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "key of meter %s", k.meter.PAN.DRN())
}

// Credit makes a credit token. The low 4 bits of rnd should be random; a
// currency token has no room for them.
func (k DecoderKey) Credit(r Resource, amount Amount, tid TID, rnd uint8) (Token, error) {
	switch {
	case r > TimeCurrency:
		return Token{}, fmt.Errorf("%w: credit subclass %d", ErrSubclass, uint8(r))
	case k.kt == KTDefault:
		return Token{}, errDefaultKey
	case r.IsCurrency() && amount <= currencyAmountMax:
		return k.dated(ClassCredit, uint8(r), uint8(amount>>16), tid, amount&unitAmountMax)
	}
	return k.dated(ClassCredit, uint8(r), rnd, tid, amount)
}

var errDefaultKey = fmt.Errorf("%w: a meter on a default key takes no credit until it has had a key change", ErrKeyType)

// Manage makes a management token, with an amount from [Function.Encode]. The
// low 4 bits of rnd should be random.
func (k DecoderKey) Manage(f Function, amount Amount, tid TID, rnd uint8) (Token, error) {
	if !f.known() {
		return Token{}, fmt.Errorf("%w: management subclass %d", ErrSubclass, uint8(f))
	}
	return k.dated(ClassManage, uint8(f), rnd, tid, amount)
}

// dated makes a token whose data is 4 bits, a TID and 16 bits.
func (k *DecoderKey) dated(class, subclass, nibble uint8, tid TID, amount Amount) (Token, error) {
	switch {
	case k.meter.PAN == "":
		return Token{}, errNotDerived
	case amount > unitAmountMax:
		return Token{}, fmt.Errorf("%w: amount field %X", ErrAmount, uint32(amount))
	case tid > MaxTID:
		return Token{}, ErrBaseDateSpent
	case !k.ken.Allows(tid):
		return Token{}, fmt.Errorf("%w: %s", ErrKeyExpired, k.meter.Config.Key())
	}
	return k.seal(class, subclass, uint64(nibble&0xf)<<40|uint64(tid)<<16|uint64(amount)), nil
}

var errNotDerived = fmt.Errorf("%w: a decoder key must come from Derive", ErrKey)

func (k *DecoderKey) seal(class, subclass uint8, data uint64) Token {
	block := plainBlock(class, subclass, data)
	if k.meter.Config.EA == EA07 {
		return newToken(class, k.tables.cipher.Encrypt(binary.BigEndian.Uint64(k.secret[:]), block))
	}
	var cipher misty1.Cipher
	cipher.SetKey(&k.secret)
	return newToken(class, cipher.Encrypt(block))
}

func (k *DecoderKey) decrypt(block uint64) uint64 {
	if k.meter.Config.EA == EA07 {
		return k.tables.cipher.Decrypt(binary.BigEndian.Uint64(k.secret[:]), block)
	}
	var cipher misty1.Cipher
	cipher.SetKey(&k.secret)
	return cipher.Decrypt(block)
}

// Decode reads any token of this meter. It gives [ErrTokenForeign] if the CRC
// fails, and does not judge the TID or the key's type: a [Meter] does. Of a key
// change token it tells only the section, since the rest is the new key.
func (k DecoderKey) Decode(t Token) (Decoded, error) {
	d, _, err := k.open(t)
	return d, err
}

// open is Decode that also returns the token's data bits.
func (k *DecoderKey) open(t Token) (Decoded, uint64, error) {
	class := t.Class()
	switch {
	case k.meter.PAN == "":
		return Decoded{}, 0, errNotDerived
	case class == ClassTest:
		d, err := DecodeTest(t)
		return d, 0, err
	case class != ClassCredit && class != ClassManage:
		return Decoded{}, 0, ErrTokenForeign
	}
	subclass, data, err := splitBlock(class, k.decrypt(t.block()))
	if err != nil {
		return Decoded{}, 0, err
	}
	d := Decoded{Class: class, Subclass: subclass}
	if class == ClassManage {
		if d.Section = k.meter.Config.EA.section(subclass); d.Section != 0 {
			return d, data, nil
		}
	}
	if class == ClassManage && !Function(subclass).known() || class == ClassCredit && Resource(subclass) > TimeCurrency {
		return Decoded{}, 0, fmt.Errorf("%w: class %d, subclass %d", ErrSubclass, class, subclass)
	}
	d.TID, d.Amount = TID(data>>16)&MaxTID, Amount(data)&unitAmountMax
	if nibble := uint8(data >> 40); class == ClassCredit && Resource(subclass).IsCurrency() {
		d.Amount |= Amount(nibble) << 16
	} else {
		d.RND = nibble
	}
	return d, data, nil
}
