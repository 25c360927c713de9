package console

import (
	"errors"
	"net/http"
	"slices"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
)

// loginsAtOnceMax bounds the line of passwords waiting for their slow hash.
const loginsAtOnceMax = 8

func (c *console) loginPage(v *request) error {
	return v.render("login", "Log in", struct {
		Fault error
		Ended bool
	}{c.box.Fault(), v.text("ended") != ""})
}

func (c *console) login(v *request) error {
	select {
	case c.logins <- struct{}{}:
		defer func() { <-c.logins }()
	default:
		return refusal(vend.ErrLockedOut, "too many people are logging in at once: try again")
	}
	who, err := c.box.Login(ledger.DoorConsole, v.text("name"), v.r.PostForm.Get("password"))
	if errors.Is(err, vend.ErrLogin) {
		return refusal(vend.ErrLogin, "wrong name or password")
	} else if err != nil {
		return err
	}
	if old, err := v.r.Cookie(cookieName); err == nil {
		c.sessions.end(c.sessions.find(old.Value))
	}
	v.setCookie(c.sessions.start(who), 0)
	next := v.text("next")
	if !slices.ContainsFunc(c.routes(), func(r route) bool { return r.path == next && r.menu != "" && who.Role.Can(r.need) }) {
		next = "/"
	}
	v.redirect(next)
	return nil
}

func (c *console) logout(v *request) error {
	c.sessions.end(v.session)
	v.setCookie("", -1)
	v.redirect("/login")
	return nil
}

func (v *request) setCookie(value string, maxAge int) {
	http.SetCookie(v.w, &http.Cookie{
		Name: cookieName, Value: value, Path: Path, MaxAge: maxAge,
		HttpOnly: true, Secure: v.r.TLS != nil, SameSite: http.SameSiteStrictMode,
	})
}

// home leads each role to the page that it works from.
func (c *console) home(v *request) error {
	switch v.who.Role {
	case vend.Cashier:
		v.redirect("/till")
	case vend.Technician:
		v.redirect("/technician")
	default:
		v.redirect("/health")
	}
	return nil
}
