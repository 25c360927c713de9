package office

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"

	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

const (
	passwordMin = 10
	passwordMax = 256
	guessesMax  = 5
	lockOut     = 15 * time.Minute
)

// ErrLogin is the one answer to a wrong name, a wrong password and a locked
// account, so that it tells a stranger nothing.
var ErrLogin = errors.New("wrong name or password, or locked for 15 minutes after 5 wrong guesses")

// User is someone who may log in to the pages.
type User struct {
	Name string `cbor:"1,keyasint"`
	// Manager may grant float, stop boxes and clear alerts. Others may only look.
	Manager bool `cbor:"2,keyasint,omitempty"`
	// Version changes with the password and the role, which ends the user's sessions.
	Version uint64 `cbor:"3,keyasint"`
}

type user struct {
	User   `cbor:"1,keyasint"`
	Salt   string `cbor:"2,keyasint"`
	Hash   []byte `cbor:"3,keyasint"`
	Wrong  int    `cbor:"4,keyasint,omitempty"`
	Locked int64  `cbor:"5,keyasint,omitempty"` // Until this Unix time.
}

// hashPassword is Argon2id with 19 MiB and two passes. The costs are part of the record's format.
func hashPassword(password, salt string) []byte {
	return argon2.IDKey([]byte(password), []byte(salt), 2, 19<<10, 1, 32)
}

// SetUser adds a user, or gives one a new password and role and lifts a lock-out.
func (o *Office) SetUser(by, name, password string, manager bool) error {
	if err := bundle.CheckName(name); err != nil {
		return err
	}
	if n := utf8.RuneCountInString(password); n < passwordMin || n > passwordMax {
		return fmt.Errorf("a password has %d to %d characters", passwordMin, passwordMax)
	}
	u := user{User: User{Name: name, Manager: manager}, Salt: rand.Text()}
	u.Hash = hashPassword(password, u.Salt)
	o.logins.Lock()
	defer o.logins.Unlock()
	return o.update(func(t *tx) error {
		u.Version = t.next(inUsers)
		t.put(inUsers, []byte(name), u)
		t.record(by, "", "set the password of %s, a %s", name, u.Role())
		return nil
	})
}

// Role is "manager" or "viewer".
func (u User) Role() string {
	if u.Manager {
		return "manager"
	}
	return "viewer"
}

// RemoveUser takes a login away.
func (o *Office) RemoveUser(by, name string) error {
	o.logins.Lock()
	defer o.logins.Unlock()
	return o.update(func(t *tx) error {
		if t.in(inUsers).Get([]byte(name)) == nil {
			return fmt.Errorf("user %.40q: %w", name, ErrNotFound)
		}
		t.remove(inUsers, []byte(name))
		t.record(by, "", "removed user %s", name)
		return nil
	})
}

// Users returns everyone who may log in.
func (o *Office) Users() (users []User, err error) {
	err = o.view(func(t *tx) error {
		for _, raw := range t.scan(inUsers, nil, nil) {
			var u user
			t.decode(inUsers, raw, &u)
			users = append(users, u.User)
		}
		return nil
	})
	return users, err
}

// Login checks a password. Logins take turns, so guesses cannot outrun their count or fill memory.
func (o *Office) Login(name, password string) (User, error) {
	o.logins.Lock()
	defer o.logins.Unlock()
	var u user
	var known bool
	if err := o.view(func(t *tx) error { known = t.get(inUsers, []byte(name), &u); return nil }); err != nil {
		return User{}, err
	}
	right := subtle.ConstantTimeCompare(hashPassword(password, u.Salt), u.Hash) == 1
	if !known || o.options.Now().Unix() < u.Locked {
		return User{}, ErrLogin
	}
	err := o.update(func(t *tx) error {
		if u.Wrong++; right {
			u.Wrong = 0
		} else if u.Wrong >= guessesMax {
			u.Wrong, u.Locked = 0, t.now.Add(lockOut).Unix()
			t.record(byOffice, "", "locked %s out after %d wrong passwords", name, guessesMax)
		}
		t.put(inUsers, []byte(name), u)
		return nil
	})
	if err == nil && !right {
		err = ErrLogin
	}
	if err != nil {
		return User{}, err
	}
	return u.User, nil
}
