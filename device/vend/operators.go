package vend

import (
	"crypto/rand"
	"crypto/subtle"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
)

// Operator is a person who may log in.
type Operator struct {
	Name        string
	Number      int // Typed at the keypad in place of the name.
	Role        Role
	HasPassword bool
	HasPIN      bool
	LockedUntil time.Time // Zero unless locked out.
}

// Credentials sets an operator's role and secrets. An empty field is left as it is.
type Credentials struct {
	Role     Role
	Password string // For the console: at least 8 characters.
	PIN      string // For the keypad, and for the console if there is no password: 4 to 12 digits.
}

type operator struct {
	Name     string  `cbor:"1,keyasint"`
	Number   int     `cbor:"2,keyasint"`
	Role     Role    `cbor:"3,keyasint"`
	Password *secret `cbor:"4,keyasint,omitempty"`
	PIN      *secret `cbor:"5,keyasint,omitempty"`
	Revision uint64  `cbor:"6,keyasint"`
}

// secret is an Argon2id hash with its costs, so that they can be raised later.
type secret struct {
	Salt      []byte `cbor:"1,keyasint"`
	Hash      []byte `cbor:"2,keyasint"`
	Passes    uint32 `cbor:"3,keyasint"`
	MemoryKiB uint32 `cbor:"4,keyasint"`
}

const operators store.Table[operator] = "operator"

const (
	passwordRunesMin = 8
	passwordBytesMax = 200
	operatorsMax     = 500
)

var (
	loginName = regexp.MustCompile(`^\pL[\pL\pN ._@-]{0,29}$`)
	pinDigits = regexp.MustCompile(`^[0-9]{4,12}$`)
)

func operatorKey(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

func (b *Box) hash(text string, s *secret) []byte {
	b.hashing.Lock() // One at a time bounds the memory that logins can take.
	defer b.hashing.Unlock()
	return argon2.IDKey([]byte(text), s.Salt, s.Passes, s.MemoryKiB, 1, 32)
}

// newSecret uses more passes over less memory, which suits a small board.
func newSecret() *secret { return &secret{Salt: []byte(rand.Text()), Passes: 5, MemoryKiB: 7 << 10} }

func (b *Box) sealSecret(text string) *secret {
	if text == "" {
		return nil
	}
	s := newSecret()
	s.Hash = b.hash(text, s)
	return s
}

func (c Credentials) check() error {
	switch {
	case c.Role != "" && c.Role != Cashier && c.Role != Technician && c.Role != Manager:
		return invalid("the role must be cashier, technician or manager")
	case c.Password != "" && utf8.RuneCountInString(c.Password) < passwordRunesMin, len(c.Password) > passwordBytesMax:
		return invalid("a password has %d to %d characters", passwordRunesMin, passwordBytesMax)
	case c.PIN != "" && !pinDigits.MatchString(c.PIN):
		return invalid("a PIN has 4 to 12 digits")
	}
	return nil
}

// AddOperator adds an operator, who needs a role and a password or a PIN.
func (b *Box) AddOperator(who Actor, name string, c Credentials) (Operator, error) {
	name = strings.TrimSpace(name)
	switch {
	case !loginName.MatchString(name):
		return Operator{}, invalid("a name starts with a letter and has up to 30 letters, digits, spaces and . _ @ -")
	case operatorKey(name) == itself.Name || operatorKey(name) == Kiosk().Name:
		return Operator{}, invalid("the ledger uses the name %q for the box itself", name)
	case c.Role == "" || c.Password == "" && c.PIN == "":
		return Operator{}, invalid("an operator needs a role, and a password or a PIN")
	}
	return b.saveOperator(who, name, c, true)
}

// ChangeOperator changes an operator, lifts any lock-out and ends their logins.
func (b *Box) ChangeOperator(who Actor, name string, c Credentials) (Operator, error) {
	return b.saveOperator(who, name, c, false)
}

func (b *Box) saveOperator(who Actor, name string, c Credentials, adding bool) (Operator, error) {
	if err := b.Allow(who, MayManage); err != nil {
		return Operator{}, err
	}
	if err := c.check(); err != nil {
		return Operator{}, err
	}
	password, pin := b.sealSecret(c.Password), b.sealSecret(c.PIN)
	var op operator
	err := b.store.Update(func(tx *store.Tx) (err error) {
		var found bool
		if op, found, err = operators.Get(tx, operatorKey(name)); err != nil {
			return err
		}
		action := "operator-changed"
		switch {
		case found && adding:
			return refuse(ErrConflict, "there is already an operator %q", op.Name)
		case !found && !adding:
			return refuse(ErrNotFound, "there is no operator %q", name)
		case adding:
			if op, err = newOperator(tx, name); err != nil {
				return err
			}
			action = "operator-added"
		case c.Role != "" && c.Role != op.Role && operatorKey(name) == operatorKey(who.Name):
			return refuse(ErrConflict, "another manager must change your own role")
		}
		if c.Role != "" {
			op.Role = c.Role
		}
		if password != nil {
			op.Password = password
		}
		if pin != nil {
			op.PIN = pin
		}
		if op.Revision, err = count(tx, "operator revision"); err != nil {
			return err
		}
		if err := guesses.Delete(tx, op.guessName()); err != nil {
			return err
		}
		if err := operators.Put(tx, operatorKey(name), op); err != nil {
			return err
		}
		return b.act(tx, who, action, "%s, %s", op.Name, op.Role)
	})
	return op.public(), err
}

func newOperator(tx *store.Tx, name string) (operator, error) {
	all, err := operators.All(tx)
	if err != nil {
		return operator{}, err
	}
	if len(all) >= operatorsMax {
		return operator{}, refuse(ErrConflict, "a box has at most %d operators", operatorsMax)
	}
	number, err := count(tx, "operator")
	return operator{Name: name, Number: int(number)}, err
}

func (op *operator) guessName() string { return "login " + operatorKey(op.Name) }

func (op *operator) public() Operator {
	return Operator{Name: op.Name, Number: op.Number, Role: op.Role, HasPassword: op.Password != nil, HasPIN: op.PIN != nil}
}

// RemoveOperator removes an operator. The ledger keeps what they did.
func (b *Box) RemoveOperator(who Actor, name string) error {
	return b.update(who, MayManage, func(tx *store.Tx) error {
		op, found, err := operators.Get(tx, operatorKey(name))
		switch {
		case err != nil:
			return err
		case !found:
			return refuse(ErrNotFound, "there is no operator %q", name)
		case operatorKey(name) == operatorKey(who.Name):
			return refuse(ErrConflict, "another manager must remove you")
		}
		if err := operators.Delete(tx, operatorKey(name)); err != nil {
			return err
		}
		return b.act(tx, who, "operator-removed", "%s", op.Name)
	})
}

// Operators returns every operator, by name.
func (b *Box) Operators(who Actor) ([]Operator, error) {
	return read(b, who, MayManage, func(tx *store.Tx) (list []Operator, err error) {
		all, err := operators.All(tx)
		for _, op := range all {
			public := op.public()
			if m, err := b.missesOf(tx, loginGuesses, op.guessName()); err != nil {
				public.LockedUntil = loginGuesses.until(m)
			}
			list = append(list, public)
		}
		return list, err
	})
}

// Login checks an operator's name or number and their secret: the PIN at the
// keypad, and elsewhere the password if they have one.
func (b *Box) Login(door ledger.Door, name, text string) (Actor, error) {
	op, err := view(b, func(tx *store.Tx) (found operator, err error) {
		err = operators.Each(tx, func(key string, op operator) {
			if key == operatorKey(name) || strconv.Itoa(op.Number) == operatorKey(name) {
				found = op
			}
		})
		if err == nil && found.Name != "" {
			_, err = b.missesOf(tx, loginGuesses, found.guessName())
		}
		return found, err
	})
	if err != nil {
		return Actor{}, err
	}
	s := op.Password
	if door == ledger.DoorKeypad || s == nil {
		s = op.PIN
	}
	if s == nil || len(text) > passwordBytesMax {
		b.hash("", newSecret()) // An unknown name takes as long as a known one.
		return Actor{}, ErrLogin
	}
	// The guess is counted before it is judged, so that neither parallel tries
	// nor cutting the power at the right moment gets a free one.
	var m misses
	if err := b.store.Update(func(tx *store.Tx) (err error) { m, err = b.miss(tx, loginGuesses, op.guessName()); return err }); err != nil {
		return Actor{}, err
	}
	who := Actor{Name: op.Name, Role: op.Role, Door: door, revision: op.Revision}
	if subtle.ConstantTimeCompare(b.hash(text, s), s.Hash) == 1 {
		if err := b.store.Update(func(tx *store.Tx) error { return guesses.Delete(tx, op.guessName()) }); err != nil {
			return Actor{}, err
		}
		return who, nil
	}
	if m.Count == loginGuesses.free {
		_ = b.store.Update(func(tx *store.Tx) error { return b.act(tx, itself, "locked-out", "%s, at the %s", op.Name, door) })
	}
	return Actor{}, ErrLogin
}
