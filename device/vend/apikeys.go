package vend

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
)

// APIKey is a program's right to use the API. Only the key's hash is kept;
// being random, it needs no slow one.
type APIKey struct {
	Name    string    `cbor:"1,keyasint"`
	Role    Role      `cbor:"2,keyasint"`
	Created time.Time `cbor:"3,keyasint"`
}

const apiKeys store.Table[APIKey] = "apikey"

// demoKey is an API key of the demo, and of no other box.
const demoKey = "demo"

func keyHash(key string) string {
	sum := sha256.Sum256([]byte(key))
	return hex.EncodeToString(sum[:])
}

// AddAPIKey returns a new key, which cannot be shown again. An empty role is Integration.
func (b *Box) AddAPIKey(who Actor, name string, role Role) (string, error) {
	name, key := strings.TrimSpace(name), "vbx_"+rand.Text()
	if role == "" {
		role = Integration
	}
	err := b.update(who, MayManage, func(tx *store.Tx) error {
		if !loginName.MatchString(name) {
			return invalid("a name starts with a letter and has up to 30 letters, digits, spaces and . _ @ -")
		}
		if role != Integration && (Credentials{Role: role}).check() != nil {
			return invalid("the role must be integration, cashier, technician or manager")
		}
		if hash, err := apiKeyNamed(tx, name); err != nil {
			return err
		} else if hash != "" {
			return refuse(ErrConflict, "there is already a key %q", name)
		}
		if err := apiKeys.Put(tx, keyHash(key), APIKey{name, role, b.Now().Truncate(time.Second)}); err != nil {
			return err
		}
		return b.act(tx, who, "api-key-added", "%s, %s", name, role)
	})
	if err != nil {
		return "", err
	}
	return key, nil
}

func apiKeyNamed(tx *store.Tx, name string) (hash string, err error) {
	err = apiKeys.Each(tx, func(h string, k APIKey) {
		if strings.EqualFold(k.Name, name) {
			hash = h
		}
	})
	return hash, err
}

// RevokeAPIKey ends a key at once.
func (b *Box) RevokeAPIKey(who Actor, name string) error {
	return b.update(who, MayManage, func(tx *store.Tx) error {
		hash, err := apiKeyNamed(tx, name)
		if err != nil {
			return err
		}
		if hash == "" {
			return refuse(ErrNotFound, "there is no API key %q", name)
		}
		if err := apiKeys.Delete(tx, hash); err != nil {
			return err
		}
		return b.act(tx, who, "api-key-revoked", "%s", name)
	})
}

// APIKeys lists the keys, without their secrets.
func (b *Box) APIKeys(who Actor) ([]APIKey, error) { return read(b, who, MayManage, apiKeys.All) }

// Authenticate returns the holder of an API key, or ErrLogin.
func (b *Box) Authenticate(door ledger.Door, key string) (Actor, error) {
	if key == demoKey && b.Genesis().Demo {
		return Actor{Name: "key:demo", Role: Manager, Door: door}, nil
	}
	return view(b, func(tx *store.Tx) (Actor, error) {
		k, found, err := apiKeys.Get(tx, keyHash(key))
		if err == nil && !found {
			return Actor{}, ErrLogin
		}
		return Actor{Name: "key:" + k.Name, Role: k.Role, Door: door}, err
	})
}
