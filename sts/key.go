package sts

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

type (
	// SGC is a supply group code: the owner of a vending key, up to 6 digits.
	SGC uint32
	// KRN is a key revision number, 1 to 9.
	KRN uint8
	// TI is a tariff index, 0 to 99.
	TI uint8
	// EA is the encryption algorithm that a meter uses.
	EA uint8
	// TCT is a token carrier type: how a token gets into the meter.
	TCT uint8
	// KT is a key type.
	KT uint8
	// KEN is a key expiry number: the highest value of a TID's top 8 bits.
	KEN uint8
	// DKGA is the algorithm that derives a meter's key from a vending key.
	DKGA uint8
)

// The encryption algorithms.
const (
	EA07 EA = 7  // The Standard Transfer Algorithm, which needs [STATables].
	EA11 EA = 11 // MISTY1.
)

// The token carriers.
const (
	TCTMagnetic TCT = 1
	TCTKeypad   TCT = 2
)

// The key types.
const (
	KTDefault KT = 1 // A factory key. No credit may be vended under it.
	KTUnique  KT = 2 // A different key for each meter.
	KTCommon  KT = 3 // One key for many meters, which must be magnetic.
)

// The key derivation algorithms.
const (
	DKGA02 DKGA = 2 // DES with a 64-bit vending key. EA 07 only.
	DKGA04 DKGA = 4 // HMAC-SHA-256 with a 160-bit vending key.
)

const (
	maxSGC = 999999
	maxKRN = 9
	maxTI  = 99
)

var (
	// ErrKey is returned for a key that is malformed or does not suit the meter.
	ErrKey = errors.New("sts: unusable key")
	// ErrKeyType is returned for a token that the key's type forbids.
	ErrKeyType = errors.New("sts: the key's type does not allow this")
	// ErrKeyExpired is returned for a TID past the key's expiry number.
	ErrKeyExpired = errors.New("sts: the key has expired")
)

// String pads the code to six digits.
func (s SGC) String() string { return fmt.Sprintf("%06d", uint32(s)) }

// KeyID names a vending key.
type KeyID struct {
	SGC SGC
	KRN KRN
}

// String gives the form "123456/1".
func (k KeyID) String() string { return fmt.Sprintf("%s/%d", k.SGC, k.KRN) }

// ParseKeyID reads the form "123456/1".
func ParseKeyID(s string) (KeyID, error) {
	sgc, krn, _ := strings.Cut(s, "/")
	sgc, krn = strings.TrimSpace(sgc), strings.TrimSpace(krn)
	if !isDigits(sgc) || len(sgc) > 6 || !isDigits(krn) || len(krn) != 1 || krn == "0" {
		return KeyID{}, fmt.Errorf("%w: name a key by its supply group and a revision of 1 to 9, as in 123456/1", ErrKey)
	}
	return KeyID{SGC: SGC(number(sgc)), KRN: KRN(number(krn))}, nil
}

// KeyAttrs is all of a vending key but its secret.
type KeyAttrs struct {
	KeyID
	DKGA     DKGA
	BaseDate BaseDate
	KT       KT
	KEN      KEN
}

// Validate names the first attribute that is out of range.
func (k KeyAttrs) Validate() error {
	var reason string
	switch {
	case k.SGC > maxSGC:
		reason = "the supply group (SGC) has at most 6 digits"
	case k.KRN < 1 || k.KRN > maxKRN:
		reason = "the key revision (KRN) must be 1 to 9"
	case k.DKGA != DKGA02 && k.DKGA != DKGA04:
		reason = "the DKGA must be 2 or 4"
	case !k.BaseDate.valid():
		reason = "the base date must be 1993, 2014 or 2035"
	case k.KT < KTDefault || k.KT > KTCommon:
		reason = "the key type (KT) must be 1, 2 or 3"
	default:
		return nil
	}
	return fmt.Errorf("%w %s: %s", ErrKey, k.KeyID, reason)
}

// TID returns the identifier of a token issued under this key at t. Its errors
// are those of [BaseDate.TID], and [ErrKeyExpired].
func (k KeyAttrs) TID(t time.Time) (TID, error) {
	tid, err := k.BaseDate.TID(t)
	if err != nil {
		return 0, err
	}
	if !k.KEN.Allows(tid) {
		return 0, fmt.Errorf("%w: %s ended on %s", ErrKeyExpired, k.KeyID, k.Expires().Format(time.DateOnly))
	}
	return tid, nil
}

// Expires returns the first minute for which the key has no TID.
func (k KeyAttrs) Expires() time.Time { return k.BaseDate.Time((TID(k.KEN) + 1) << 16) }

// Allows reports whether a key with this expiry number is still good at tid.
func (k KEN) Allows(tid TID) bool { return tid>>16 <= TID(k) }

// VendingKey is a supply group's secret, from which its meters' keys derive.
// No fmt verb, log line or JSON encoding shows the secret.
type VendingKey struct {
	KeyAttrs
	Secret []byte `json:"-"` // 8 bytes for DKGA 02, 20 for DKGA 04.
}

// Format prints the key's name alone, whatever the verb.
func (k VendingKey) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, k.KeyID) }

// Validate checks the attributes and the secret's length.
func (k VendingKey) Validate() error {
	if err := k.KeyAttrs.Validate(); err != nil {
		return err
	}
	want := 20
	if k.DKGA == DKGA02 {
		want = 8
	}
	if len(k.Secret) != want {
		return fmt.Errorf("%w %s: DKGA %02d takes %d hexadecimal digits, not %d", ErrKey, k.KeyID, k.DKGA, 2*want, 2*len(k.Secret))
	}
	return nil
}
