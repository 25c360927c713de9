package console

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/vendbox/vendbox/device/vend"
)

const (
	cookieName   = "vendbox_console"
	formBytesMax = 16 << 10
	transferMax  = time.Hour // For a backup over a slow link.
)

// open serves a page that needs no login.
func (c *console) open(h handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		v := &request{console: c, w: w, r: r}
		err := v.readForm(0)
		if err == nil {
			err = h(v)
		}
		v.fail(err, c.loginPage)
	}
}

// guard serves a route to a logged-in operator who may use it.
func (c *console) guard(rt route, menu []route) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		v := &request{console: c, w: w, r: r, menu: menu}
		if cookie, err := r.Cookie(cookieName); err == nil {
			v.session = c.sessions.find(cookie.Value)
		}
		err := v.admit(rt.need)
		if errors.Is(err, vend.ErrLogin) {
			c.sessions.end(v.session)
			v.askForLogin()
			return
		}
		if err == nil {
			err = v.readForm(rt.fileBytesMax)
		}
		switch {
		case err != nil:
			v.fail(err, nil)
		case r.Method != http.MethodPost:
			v.fail(rt.handle(v), nil)
		case subtle.ConstantTimeCompare([]byte(r.PostForm.Get("csrf")), []byte(v.session.token)) != 1:
			v.fail(refusal(vend.ErrForbidden, "that form is from an earlier login or another site, so nothing was done: open the page again"), nil)
		case rt.fileBytesMax > 0:
			v.fail(rt.handle(v), rt.page)
		default:
			v.fail(v.once(rt.handle), rt.page)
		}
	}
}

func (v *request) admit(need vend.Permission) error {
	if v.session == nil {
		return vend.ErrLogin
	}
	v.who = v.session.who
	box := v.console.box
	// A broken store cannot confirm a login, yet a manager must reach the restore form.
	if box.Fault() != nil {
		return box.Allow(vend.Actor{Name: v.who.Name, Role: v.who.Role}, need)
	}
	return box.Allow(v.who, need)
}

func (v *request) askForLogin() {
	switch {
	case v.r.Method == http.MethodPost:
		v.redirect("/login", "ended", "1")
	case v.r.URL.RawQuery == "" && len(v.r.URL.Path) > len(Path)+1:
		v.redirect("/login", "next", v.r.URL.Path[len(Path):])
	default:
		v.redirect("/login")
	}
}

var errUnreadable = refusal(vend.ErrInvalid, "the form is too large or was cut short, so nothing was done")

// readForm reads the fields. With a file it stops there, so that the file can
// be streamed once the fields before it have been checked.
func (v *request) readForm(fileBytesMax int64) error {
	if fileBytesMax > 0 && v.r.ContentLength > fileBytesMax+formBytesMax {
		return refusal(vend.ErrInvalid, "that file may be %d MiB at most", fileBytesMax>>20)
	}
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, formBytesMax+fileBytesMax)
	if err := v.r.ParseForm(); err != nil {
		return errUnreadable
	}
	if fileBytesMax == 0 {
		return nil
	}
	parts, err := v.r.MultipartReader()
	if err != nil {
		return nil // Then there is no file, and the action says so.
	}
	v.allowTransfer()
	const fieldsMax = 8
	for range fieldsMax {
		part, err := parts.NextPart()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			break
		}
		if part.FileName() != "" {
			v.file = part
			return nil
		}
		value, err := io.ReadAll(io.LimitReader(part, formBytesMax))
		if err != nil {
			break
		}
		for _, form := range []url.Values{v.r.Form, v.r.PostForm} {
			form.Set(part.FormName(), string(value))
		}
	}
	return errUnreadable
}

// allowTransfer lifts the server's deadlines, which suit pages but not files.
func (v *request) allowTransfer() {
	control, deadline := http.NewResponseController(v.w), time.Now().Add(transferMax)
	// A connection that has no deadlines needs none lifted.
	_ = control.SetReadDeadline(deadline)
	_ = control.SetWriteDeadline(deadline)
}

// outcome is where a form led.
type outcome struct {
	done     chan struct{}
	location string
}

// once keeps a double tap from adding float or refunding twice. Each form holds
// a random field, so the same fields again are the same press of the button,
// and lead to the same page.
func (v *request) once(h handler) error {
	digest := sha256.Sum256([]byte(v.r.URL.RequestURI() + "\n" + v.r.PostForm.Encode()))
	key, own := string(digest[:]), &outcome{done: make(chan struct{})}
	for {
		first := v.session.posted.add(key, own)
		if first == own {
			break
		}
		select {
		case <-first.done:
		case <-v.r.Context().Done():
			return v.r.Context().Err()
		}
		if first.location != "" {
			v.session.tell(notice{"That form had already been sent, so it was not acted on again.", true})
			http.Redirect(v.w, v.r, first.location, http.StatusSeeOther)
			return nil
		}
	}
	defer func() {
		if own.location = v.w.Header().Get("Location"); own.location == "" {
			v.session.posted.remove(key)
		}
		close(own.done)
	}()
	return h(v)
}
