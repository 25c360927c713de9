package console

import (
	"crypto/rand"
	"crypto/sha256"
	"slices"
	"sync"
	"time"

	"github.com/vendbox/vendbox/device/vend"
)

const (
	sessionIdleMax      = 2 * time.Hour
	sessionAgeMax       = 16 * time.Hour
	sessionsPerOperator = 10
	recentMax           = 32
)

// session is one login. Sessions live in memory, so a restart ends them all.
type session struct {
	who   vend.Actor
	token string // Every form must send it back.

	cookie     [sha256.Size]byte // Hashed, so that finding it takes no telling time.
	began, met time.Time         // Guarded by sessions.mu.

	orders    recent[vend.Order] // Quoted and not yet sold. Cards stay here, out of the pages.
	unprinted recent[bool]       // Sales whose one original slip is still to be printed.
	posted    recent[*outcome]

	mu      sync.Mutex
	notices []notice
}

// notice is shown once, at the top of the next page.
type notice struct {
	Text    string
	Warning bool
}

func (s *session) tell(n notice) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.notices = append(s.notices[max(0, len(s.notices)-recentMax):], n)
}

func (s *session) takeNotices() (all []notice) {
	s.mu.Lock()
	defer s.mu.Unlock()
	all, s.notices = s.notices, nil
	return all
}

type sessions struct {
	mu  sync.Mutex
	all []*session // Oldest first.
}

func (s *session) expired() bool {
	return time.Since(s.met) > sessionIdleMax || time.Since(s.began) > sessionAgeMax
}

// start returns the cookie of a new session.
func (ss *sessions) start(who vend.Actor) string {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	cookie, now := rand.Text(), time.Now()
	ss.all = slices.DeleteFunc(ss.all, (*session).expired)
	var own []int
	for i, s := range ss.all {
		if s.who.Name == who.Name {
			own = append(own, i)
		}
	}
	if len(own) >= sessionsPerOperator {
		ss.all = slices.Delete(ss.all, own[0], own[0]+1)
	}
	ss.all = append(ss.all, &session{who: who, token: rand.Text(), cookie: sha256.Sum256([]byte(cookie)), began: now, met: now})
	return cookie
}

// find returns the live session with that cookie, or nil.
func (ss *sessions) find(cookie string) *session {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	hash := sha256.Sum256([]byte(cookie))
	for _, s := range ss.all {
		if s.cookie == hash && !s.expired() {
			s.met = time.Now()
			return s
		}
	}
	return nil
}

func (ss *sessions) end(s *session) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	ss.all = slices.DeleteFunc(ss.all, func(other *session) bool { return other == s })
}

// recent is a map that forgets all but its newest few keys.
type recent[V any] struct {
	mu     sync.Mutex
	keys   []string
	values []V
}

// add stores a value unless the key has one, and returns the key's value.
func (r *recent[V]) add(key string, value V) V {
	r.mu.Lock()
	defer r.mu.Unlock()
	if i := slices.Index(r.keys, key); i >= 0 {
		return r.values[i]
	}
	if len(r.keys) == recentMax {
		r.delete(0)
	}
	r.keys, r.values = append(r.keys, key), append(r.values, value)
	return value
}

func (r *recent[V]) get(key string) (value V, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if i := slices.Index(r.keys, key); i >= 0 {
		return r.values[i], true
	}
	return value, false
}

// remove reports whether the key was there.
func (r *recent[V]) remove(key string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	i := slices.Index(r.keys, key)
	if i >= 0 {
		r.delete(i)
	}
	return i >= 0
}

func (r *recent[V]) delete(i int) {
	r.keys, r.values = slices.Delete(r.keys, i, i+1), slices.Delete(r.values, i, i+1)
}
