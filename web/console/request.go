package console

import (
	"context"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
)

// request is one request, with who sent it.
type request struct {
	console *console
	w       http.ResponseWriter
	r       *http.Request
	session *session // Nil before a login.
	who     vend.Actor
	menu    []route
	file    *multipart.Part // Nil unless one was sent.
	problem error           // Why the form that was posted is being shown again.
}

func (v *request) ctx() context.Context { return v.r.Context() }

// refused is an error of the box's kinds, in the console's own words.
type refused struct {
	kind error
	text string
}

func (r refused) Error() string { return r.text }
func (r refused) Unwrap() error { return r.kind }

func refusal(kind error, format string, args ...any) error {
	return refused{kind, fmt.Sprintf(format, args...)}
}

func statusOf(err error) int {
	switch _, class := vend.Classify(err); class {
	case vend.Invalid:
		return http.StatusBadRequest
	case vend.Unauthorised:
		return http.StatusUnauthorized
	case vend.Forbidden:
		return http.StatusForbidden
	case vend.NotFound:
		return http.StatusNotFound
	case vend.Conflict:
		return http.StatusConflict
	case vend.Refused, vend.Unpaid:
		return http.StatusUnprocessableEntity
	case vend.Throttled:
		return http.StatusTooManyRequests
	case vend.Unavailable:
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}

// fail shows an error, if there is one: above the page if that can be shown, and else alone.
func (v *request) fail(err error, page handler) {
	if v.problem = err; err == nil {
		return
	}
	if statusOf(err) == http.StatusInternalServerError && v.ctx().Err() == nil {
		v.console.opts.Log.Error("a console request failed", "path", v.r.URL.Path, "error", err)
	}
	if page != nil && page(v) == nil {
		return
	}
	if v.render("problem", "That did not work", v.console.box.Fault()) != nil {
		http.Error(v.w, sentence(err), statusOf(err))
	}
}

// link returns the address of a console page, with those query pairs that have a value.
func link(path string, pairs ...any) string {
	query := url.Values{}
	for i := 0; i+1 < len(pairs); i += 2 {
		if value := fmt.Sprint(pairs[i+1]); value != "" {
			query.Set(fmt.Sprint(pairs[i]), value)
		}
	}
	if len(query) == 0 {
		return Path + path
	}
	return Path + path + "?" + query.Encode()
}

func (v *request) redirect(path string, pairs ...any) {
	http.Redirect(v.w, v.r, link(path, pairs...), http.StatusSeeOther)
}

// finish ends an action: with its error, or by showing a page under a notice.
func (v *request) finish(err error, done, path string, pairs ...any) error {
	if err == nil {
		v.session.tell(notice{Text: done})
		v.redirect(path, pairs...)
	}
	return err
}

func (v *request) text(name string) string { return strings.TrimSpace(v.r.Form.Get(name)) }

func (v *request) ticked(name string) bool { return v.text(name) != "" }

func (v *request) amount(name string) (money.Amount, error) {
	if v.text(name) == "" {
		return 0, refusal(vend.ErrInvalid, "enter an amount")
	}
	a, err := v.console.box.Currency().Parse(v.text(name))
	if err != nil {
		return 0, refusal(vend.ErrInvalid, "%s", withoutTracks(err.Error(), "that is not an amount"))
	}
	return a, nil
}

// whole reads a number from 0 to most. What names the field for its error.
func (v *request) whole(name, what string, most uint64) (uint64, error) {
	n, err := strconv.ParseUint(v.text(name), 10, 64)
	if err != nil || n > most {
		return 0, refusal(vend.ErrInvalid, "%s must be a whole number, %d at most", what, most)
	}
	return n, nil
}

// serial reads the number of an entry, a shift or a job. Anything else is zero, which names none.
func (v *request) serial(name string) uint64 {
	n, err := strconv.ParseUint(v.text(name), 10, 63)
	if err != nil {
		return 0
	}
	return n
}

// day reads a date. An empty field is zero.
func (v *request) day(name string) (ledger.Day, error) {
	if v.text(name) == "" {
		return 0, nil
	}
	t, err := time.Parse(time.DateOnly, v.text(name))
	if err != nil || t.Year() < 1970 {
		return 0, refusal(vend.ErrInvalid, "write a date as year-month-day, such as 2026-07-01")
	}
	return ledger.DayOf(t), nil
}
