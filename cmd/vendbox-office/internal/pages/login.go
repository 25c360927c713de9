package pages

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
)

const (
	cookieName  = "vendbox_office"
	sessionLife = 12 * time.Hour
)

type session struct {
	User office.User
	// CSRF is in every form. It changes with each change made, so that a form
	// sent twice, by a double click or a reload, does not grant float twice.
	CSRF    string
	id      string
	expires time.Time
}

// sessions live in memory: a restart logs everyone out.
type sessions struct {
	mu     *sync.Mutex
	byID   map[string]session
	logins *rate.Limiter // Each one costs a password hash.
}

func newSessions() sessions {
	return sessions{new(sync.Mutex), map[string]session{}, rate.NewLimiter(5, 30)}
}

func (s sessions) start(u office.User, now time.Time) session {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.byID, func(_ string, old session) bool { return now.After(old.expires) })
	fresh := session{User: u, CSRF: rand.Text(), id: rand.Text(), expires: now.Add(sessionLife)}
	s.byID[fresh.id] = fresh
	return fresh
}

func (s sessions) find(r *http.Request, now time.Time) (session, bool) {
	cookie, err := r.Cookie(cookieName)
	if err != nil {
		return session{}, false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	found, ok := s.byID[cookie.Value]
	return found, ok && now.Before(found.expires)
}

// swap changes a session's CSRF token if it is the one expected.
func (s sessions) swap(id, expected, next string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	found, ok := s.byID[id]
	if !ok || subtle.ConstantTimeCompare([]byte(found.CSRF), []byte(expected)) != 1 {
		return false
	}
	found.CSRF = next
	s.byID[id] = found
	return true
}

func (s sessions) end(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.byID, id)
}

// private lets in those who are logged in, and checks each form's token.
func (s *site) private(handle func(*visit) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		found, ok := s.sessions.find(r, s.office.Now())
		users, err := s.office.Users()
		if err != nil {
			s.fail(&visit{w: w, r: r}, err)
			return
		}
		if !ok || !slices.Contains(users, found.User) {
			http.Redirect(w, r, "/login", http.StatusSeeOther)
			return
		}
		v := &visit{w: w, r: r, session: found}
		next := rand.Text()
		if r.Method == http.MethodPost && !s.sessions.swap(v.id, r.PostFormValue("csrf"), next) {
			s.fail(v, refusal{http.StatusForbidden, errors.New("this form was already sent, and may have been acted on, or its page is out of date: open the page again and look before you repeat it")})
			return
		}
		if err := handle(v); err != nil {
			// Nothing changed, so the form may be put right and sent again.
			s.sessions.swap(v.id, next, v.CSRF)
			s.fail(v, err)
		}
	}
}

// managed runs a manager's change, then shows the page that it names.
func (s *site) managed(change func(*visit) (next string, err error)) func(*visit) error {
	return func(v *visit) error {
		if !v.User.Manager {
			return refusal{http.StatusForbidden, errors.New("only a manager may do this")}
		}
		next, err := change(v)
		if err == nil {
			http.Redirect(v.w, v.r, next, http.StatusSeeOther)
		}
		return badInput(err)
	}
}

func (s *site) loginPage(w http.ResponseWriter, r *http.Request) {
	s.showLogin(w, r, http.StatusOK, "")
}

func (s *site) showLogin(w http.ResponseWriter, r *http.Request, status int, problem string) {
	users, err := s.office.Users()
	s.show(&visit{w: w, r: r, Title: "Log in", Problem: problem, Data: err == nil && len(users) == 0}, status, "login")
}

func (s *site) login(w http.ResponseWriter, r *http.Request) {
	if !s.sessions.logins.Allow() {
		s.showLogin(w, r, http.StatusTooManyRequests, "too many people are trying to log in: wait a moment")
		return
	}
	// A phone gives the name a capital, and a space after it.
	u, err := s.office.Login(strings.ToLower(strings.TrimSpace(r.PostFormValue("name"))), r.PostFormValue("password"))
	if errors.Is(err, office.ErrLogin) {
		s.showLogin(w, r, http.StatusUnauthorized, err.Error())
		return
	} else if err != nil {
		s.fail(&visit{w: w, r: r}, err)
		return
	}
	setCookie(w, r, s.sessions.start(u, s.office.Now()).id, int(sessionLife/time.Second))
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

func (s *site) logout(v *visit) error {
	s.sessions.end(v.id)
	setCookie(v.w, v.r, "", -1)
	http.Redirect(v.w, v.r, "/login", http.StatusSeeOther)
	return nil
}

func setCookie(w http.ResponseWriter, r *http.Request, value string, seconds int) {
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: value, Path: "/", MaxAge: seconds, HttpOnly: true,
		SameSite: http.SameSiteLaxMode, Secure: r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https"})
}
