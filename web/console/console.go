// Package console is the operators' web pages: the till, the technician's
// tools and the manager's books. It translates forms into calls on a vend.Box,
// which decides everything, including who may do what.
//
// The pages are rendered on the server and use no script.
package console

import (
	"cmp"
	"context"
	"embed"
	"html/template"
	"io/fs"
	"log/slog"
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/vendbox/vendbox/device/accounts"
	"github.com/vendbox/vendbox/device/vend"
)

// Path is where the console must be served, with requests' paths left whole.
// It limits the size of its own requests.
const Path = "/console"

// Options is what a console works with besides its box. Every field is optional.
type Options struct {
	Name     string // The vendor's, shown on every page.
	Paper    Paper
	Accounts *accounts.Desk
	Log      *slog.Logger
}

//go:embed pages static
var files embed.FS

type console struct {
	box  *vend.Box
	opts Options

	pages    map[string]*template.Template
	sessions sessions
	logins   chan struct{} // One place for each login being checked.
	uploads  uploads
}

// New returns the console of a box.
func New(box *vend.Box, o Options) http.Handler { return newConsole(box, o).handler() }

func newConsole(box *vend.Box, o Options) *console {
	o.Name = cmp.Or(o.Name, "vendbox")
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	c := &console{box: box, opts: o, logins: make(chan struct{}, loginsAtOnceMax)}
	c.pages = c.parsePages()
	return c
}

// A handler answers one request. If it returns an error it has written nothing.
type handler func(*request) error

// route is a page, or an action that a page's form posts to.
type route struct {
	method, path string
	need         vend.Permission
	handle       handler
	page         handler // Shows a refused action's form again, with what was typed.
	menu         string  // The page's name in the menu, if it is there.
	fileBytesMax int64   // Above zero if the action takes a file.
}

func page(path string, need vend.Permission, h handler, menu string) route {
	return route{method: http.MethodGet, path: path, need: need, handle: h, menu: menu}
}

func action(path string, need vend.Permission, h, page handler) route {
	return route{method: http.MethodPost, path: path, need: need, handle: h, page: page}
}

func (r route) withFile(bytesMax int64) route {
	r.fileBytesMax = bytesMax
	return r
}

func (c *console) handler() http.Handler {
	router := chi.NewRouter()
	router.Use(protect)
	routes := c.routes()
	for _, r := range routes {
		router.Method(r.method, r.path, c.guard(r, routes))
	}
	router.Get("/login", c.open(c.loginPage))
	router.Post("/login", c.open(c.login))
	static, _ := fs.Sub(files, "static") // The name is valid.
	for _, name := range []string{"console.css", "icon.svg"} {
		router.Get("/"+name, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Cache-Control", "max-age=600")
			http.ServeFileFS(w, r, static, name)
		})
	}
	missing := c.guard(page("", anyone, func(*request) error { return refusal(vend.ErrNotFound, "there is no such page") }, ""), routes)
	router.NotFound(missing)
	whole := chi.NewRouter()
	whole.Mount(Path, router)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Hiding any outer router's progress lets this work alone or under one.
		whole.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), chi.RouteCtxKey, nil)))
	})
}

const policy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// protect refuses forms from other sites, which also covers the login form: it
// has no session yet to hold a token.
func protect(next http.Handler) http.Handler {
	next = http.NewCrossOriginProtection().Handler(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", policy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "same-origin")
		h.Set("Cache-Control", "no-store") // Pages hold tokens, and tills are shared.
		next.ServeHTTP(w, r)
	})
}
