package soft

import (
	"bytes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/json"
	"errors"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/chacha20poly1305"

	"github.com/vendbox/vendbox/sts"
)

// A key file is this line, a salt that is also the nonce, and the keys as JSON
// under XChaCha20-Poly1305. Argon2id derives the file's key, in case the
// secret is a passphrase.
const (
	magic          = "vendbox keys 1\n"
	headerLen      = len(magic) + chacha20poly1305.NonceSizeX
	secretBytesMin = 12
)

// ErrSealed is returned for a key file that a secret does not open.
var ErrSealed = errors.New("the key file is damaged, or its secret is not the one that sealed it")

type sealedKey struct {
	SGC      uint32 `json:"sgc"`
	KRN      uint8  `json:"krn"`
	DKGA     uint8  `json:"dkga"`
	BaseDate uint16 `json:"base_date"`
	KT       uint8  `json:"kt"`
	KEN      uint8  `json:"ken"`
	Secret   []byte `json:"key"`
}

func cipherFor(secret, salt []byte) (cipher.AEAD, error) {
	if secret = bytes.TrimSpace(secret); len(secret) < secretBytesMin {
		return nil, errors.New("the key file's secret needs at least 12 characters")
	}
	return chacha20poly1305.NewX(argon2.IDKey(secret, salt, 5, 7<<10, 1, chacha20poly1305.KeySize))
}

// Seal returns keys as an encrypted file. Space around the secret is ignored.
func Seal(keys []sts.VendingKey, secret []byte) ([]byte, error) {
	list := make([]sealedKey, len(keys))
	for i, k := range keys {
		list[i] = sealedKey{uint32(k.SGC), uint8(k.KRN), uint8(k.DKGA), uint16(k.BaseDate), uint8(k.KT), uint8(k.KEN), k.Secret}
	}
	plain, err := json.Marshal(list)
	if err != nil {
		return nil, err
	}
	defer clear(plain)
	salt := make([]byte, chacha20poly1305.NonceSizeX)
	_, _ = rand.Read(salt)
	aead, err := cipherFor(secret, salt)
	if err != nil {
		return nil, err
	}
	return aead.Seal(append([]byte(magic), salt...), salt, plain, []byte(magic)), nil
}

// Unseal undoes Seal.
func Unseal(file, secret []byte) (keys []sts.VendingKey, err error) {
	if len(file) < headerLen || !bytes.HasPrefix(file, []byte(magic)) {
		return nil, ErrSealed
	}
	salt := file[len(magic):headerLen]
	aead, err := cipherFor(secret, salt)
	if err != nil {
		return nil, err
	}
	plain, err := aead.Open(nil, salt, file[headerLen:], []byte(magic))
	defer clear(plain)
	var list []sealedKey
	if err != nil || json.Unmarshal(plain, &list) != nil {
		return nil, ErrSealed
	}
	for _, k := range list {
		keys = append(keys, sts.VendingKey{Secret: k.Secret, KeyAttrs: sts.KeyAttrs{
			KeyID: sts.KeyID{SGC: sts.SGC(k.SGC), KRN: sts.KRN(k.KRN)},
			DKGA:  sts.DKGA(k.DKGA), BaseDate: sts.BaseDate(k.BaseDate), KT: sts.KT(k.KT), KEN: sts.KEN(k.KEN),
		}})
	}
	return keys, nil
}
