package bundle

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"

	"github.com/nats-io/nkeys"
)

// Seed is the secret from which all of one party's keys follow.
type Seed [32]byte

// NewSeed draws a seed.
func NewSeed() Seed {
	var s Seed
	rand.Read(s[:])
	return s
}

// Format keeps the seed out of logs and error messages.
func (Seed) Format(f fmt.State, _ rune) { fmt.Fprint(f, "[secret]") }

// Derive returns an independent seed for one purpose.
func (s Seed) Derive(purpose string) Seed {
	mac := hmac.New(sha256.New, s[:])
	mac.Write([]byte(purpose))
	return Seed(mac.Sum(nil))
}

// Public is what others may know of a Key.
type Public struct {
	_     struct{} `cbor:",toarray"`
	Sign  [32]byte // Ed25519, for bundles
	Agree [32]byte // X25519, for the secret that a box shares with its office
	Login [32]byte // Ed25519, for NATS
}

// Fingerprint is a short form for people to compare.
func (p Public) Fingerprint() string {
	sum := sha256.Sum256(append(append(p.Sign[:], p.Agree[:]...), p.Login[:]...))
	return fmt.Sprintf("%x-%x-%x-%x", sum[:2], sum[2:4], sum[4:6], sum[6:8])
}

// User is the login key as NATS writes it.
func (p Public) User() string {
	return string(must(nkeys.Encode(nkeys.PrefixByteUser, p.Login[:])))
}

// Key is the identity of an office, a box or a ticket. The login key is apart
// from the signing key because a NATS server chooses what the first one signs.
type Key struct {
	public      Public
	sign, login ed25519.PrivateKey
	agree       *ecdh.PrivateKey
}

// Key expands the seed.
func (s Seed) Key() *Key {
	sign, agree, login := s.Derive("sign"), s.Derive("agree"), s.Derive("login")
	k := &Key{
		sign:  ed25519.NewKeyFromSeed(sign[:]),
		login: ed25519.NewKeyFromSeed(login[:]),
		agree: must(ecdh.X25519().NewPrivateKey(agree[:])),
	}
	k.public = Public{
		Sign:  [32]byte(k.sign[ed25519.SeedSize:]),
		Agree: [32]byte(k.agree.PublicKey().Bytes()),
		Login: [32]byte(k.login[ed25519.SeedSize:]),
	}
	return k
}

// Format keeps the private keys out of logs and error messages.
func (k *Key) Format(f fmt.State, _ rune) { fmt.Fprint(f, k.public.Fingerprint()) }

// Public returns the half that may be shown.
func (k *Key) Public() Public { return k.public }

// SignNonce answers a NATS server's challenge.
func (k *Key) SignNonce(nonce []byte) ([]byte, error) { return ed25519.Sign(k.login, nonce), nil }

// Pair is the secret of one box and its office. Each works it out from its own
// key and the other's public key, so it never travels.
type Pair Seed

// Format keeps the secret out of logs and error messages.
func (p Pair) Format(f fmt.State, verb rune) { Seed(p).Format(f, verb) }

// Pair returns the secret shared with peer.
func (k *Key) Pair(peer Public) (Pair, error) {
	shared, err := k.agree.ECDH(must(ecdh.X25519().NewPublicKey(peer.Agree[:])))
	if err != nil {
		return Pair{}, fmt.Errorf("%w: unusable key: %w", ErrDamaged, err)
	}
	return Pair(Seed(shared).Derive("vendbox pair")), nil
}

// Address is the box's place in the NATS subjects. It is not the box's name,
// because NATS lets any client name any subject for its replies: a box that
// knew another's address could have the server write there.
func (p Pair) Address() Address {
	s := Seed(p).Derive("address")
	return Address(hex.EncodeToString(s[:8]))
}

// MessageID names a sealed bundle for JetStream's deduplication. It is cut from
// the signature, so no other box can claim it first.
func MessageID(sealed []byte) string {
	return base64.RawURLEncoding.EncodeToString(sealed[len(sealed)-ed25519.SignatureSize:][:12])
}

// must is for calls that fail only on a wrong length, type or setting, which the callers fix.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
