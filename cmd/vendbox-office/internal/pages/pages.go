// Package pages is the office's web site. It is rendered on the server, has no
// scripts, and loads nothing from elsewhere.
package pages

import (
	"bytes"
	"embed"
	"errors"
	"html/template"
	"log/slog"
	"net/http"
	"strconv"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

//go:embed assets
var assets embed.FS

const (
	policy       = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
	formBytesMax = 16 << 10
)

type site struct {
	office    *office.Office
	log       *slog.Logger
	templates *template.Template
	sessions  sessions
}

// New returns the site. Everything but the login page needs a login.
func New(o *office.Office, log *slog.Logger) http.Handler {
	s := &site{office: o, log: log, sessions: newSessions()}
	s.templates = template.Must(template.New("").Funcs(template.FuncMap{
		"money": o.Currency.Display,
		"when":  o.When,
		"state": func(b *office.Box) badge { state, well := b.State(); return badge{state, well} },
		"kwh":   func(u [4]tariff.Units) string { return u[sts.Electricity].Format(sts.Electricity) },
		"units": units,
		"token": groupDigits,
		"title": alertTitle,
	}).ParseFS(assets, "assets/*.html"))

	r := chi.NewRouter()
	r.Use(guard, http.NewCrossOriginProtection().Handler)
	for _, name := range []string{"office.css", "icon.svg"} {
		r.Get("/"+name, func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, assets, "assets/"+name) })
	}
	r.Get("/login", s.loginPage)
	r.Post("/login", s.login)
	r.Post("/logout", s.private(s.logout))
	r.Get("/", s.private(s.fleet))
	r.Get("/boxes/{name}", s.private(s.box))
	r.Get("/alerts", s.private(s.alerts))
	r.Get("/sales", s.private(s.sales))
	r.Get("/sales.csv", s.private(s.salesCSV))
	r.Get("/meter", s.private(s.meter))
	r.Get("/meter.csv", s.private(s.meterCSV))
	r.Get("/journal", s.private(s.journal))
	r.Post("/boxes/{name}/grant", s.private(s.managed(s.grant)))
	r.Post("/boxes/{name}/stop", s.private(s.managed(s.stop)))
	r.Post("/boxes/{name}/resume", s.private(s.managed(s.resume)))
	r.Post("/alerts/{id}/clear", s.private(s.managed(s.clear)))
	r.NotFound(s.private(func(*visit) error { return refusal{http.StatusNotFound, errors.New("there is no such page")} }))
	return r
}

func guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", policy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		r.Body = http.MaxBytesReader(w, r.Body, formBytesMax)
		next.ServeHTTP(w, r)
	})
}

// visit is one request, and what every page shows of it.
type visit struct {
	w http.ResponseWriter
	r *http.Request
	session
	Title, Tab string
	Problem    string
	Data       any
}

// refusal is an error that is the visitor's to put right.
type refusal struct {
	status int
	error
}

func badInput(err error) error {
	if err == nil || errors.Is(err, office.ErrNotFound) {
		return err
	}
	return refusal{http.StatusBadRequest, err}
}

func (s *site) show(v *visit, status int, page string) {
	var body bytes.Buffer
	if err := s.templates.ExecuteTemplate(&body, page+".html", v); err != nil {
		s.log.Error("cannot draw a page", "page", page, "error", err)
		http.Error(v.w, "This page cannot be shown; the office's log says why.", http.StatusInternalServerError)
		return
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	_, _ = body.WriteTo(v.w) // A visitor who has gone cannot be told.
}

func (s *site) page(v *visit, tab, page, title string, data any) error {
	v.Tab, v.Title, v.Data = tab, title, data
	s.show(v, http.StatusOK, page)
	return nil
}

func (s *site) fail(v *visit, err error) {
	status := http.StatusInternalServerError
	if r, ok := errors.AsType[refusal](err); ok {
		status = r.status
	} else if errors.Is(err, office.ErrNotFound) {
		status = http.StatusNotFound
	} else {
		s.log.Error("a page failed", "path", v.r.URL.Path, "error", err)
	}
	v.Title, v.Problem = "That did not work", err.Error()
	s.show(v, status, "problem")
}

type badge struct {
	Text string
	Well bool
}

func groupDigits(digits string) string {
	var groups []string
	for len(digits) > 4 {
		groups, digits = append(groups, digits[:4]), digits[4:]
	}
	return strings.Join(append(groups, digits), " ")
}

func units(u tariff.Units, r sts.Resource) string { return u.Format(r) + " " + r.Unit() }

func alertTitle(kind office.AlertKind) string {
	return map[office.AlertKind]string{
		office.AlertGap:    "Gap in the ledger",
		office.AlertFork:   "Forked ledger",
		office.AlertSilent: "Silent box",
		office.AlertFloat:  "Float does not add up",
		office.AlertFree:   "Free units claimed twice",
		office.AlertOrder:  "Orders not fully obeyed",
		office.AlertTID:    "One TID given twice",
	}[kind]
}

// rowsMax is how many rows of a list one page shows.
const rowsMax = 200

// pager is one page of a long list, and the links to its neighbours.
type pager[T any] struct {
	Rows           []T
	Count          int
	Earlier, Later string
	first          int
	r              *http.Request
}

func newPager[T any](r *http.Request) *pager[T] {
	first, _ := strconv.Atoi(r.URL.Query().Get("skip"))
	p := &pager[T]{first: min(max(first, 0), 1<<30), r: r}
	if p.first > 0 {
		p.Earlier = p.link(max(p.first-rowsMax, 0))
	}
	return p
}

func (p *pager[T]) add(rows ...T) *pager[T] {
	for _, row := range rows {
		if p.Count == p.first+rowsMax {
			p.Later = p.link(p.Count)
		} else if p.Count >= p.first && p.Count < p.first+rowsMax {
			p.Rows = append(p.Rows, row)
		}
		p.Count++
	}
	return p
}

func (p *pager[T]) link(skip int) string {
	query := p.r.URL.Query()
	query.Set("skip", strconv.Itoa(skip))
	return "?" + query.Encode()
}
