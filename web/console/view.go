package console

import (
	"bytes"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"strings"

	"github.com/vendbox/vendbox/device/vend"
)

// parsePages joins each file of pages/ to the layout. They are embedded, so one
// that does not parse is a mistake in the program.
func (c *console) parsePages() map[string]*template.Template {
	layout := template.Must(template.New("layout.html").Funcs(c.formats()).ParseFS(files, "pages/layout.html", "pages/parts.html"))
	names, _ := fs.Glob(files, "pages/*.html") // The pattern is valid.
	pages := map[string]*template.Template{}
	for _, name := range names {
		pages[strings.TrimSuffix(path.Base(name), ".html")] = template.Must(template.Must(layout.Clone()).ParseFS(files, name))
	}
	return pages
}

// view is the dot of every page. Data is the page's own.
type view struct {
	v       *request
	Title   string
	Vendor  string
	Who     vend.Actor
	Problem error
	Notices []notice
	Data    any
}

// render sends pages/NAME.html, whole or not at all.
func (v *request) render(name, title string, data any) error {
	dot := view{v: v, Title: title, Vendor: v.console.opts.Name, Who: v.who, Problem: v.problem, Data: data}
	if v.session != nil {
		dot.Notices = v.session.takeNotices()
	}
	var html bytes.Buffer
	if err := v.console.pages[name].Execute(&html, dot); err != nil {
		return fmt.Errorf("console: rendering %s: %w", name, err)
	}
	status := http.StatusOK
	if v.problem != nil {
		status = statusOf(v.problem)
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	_, _ = html.WriteTo(v.w) // A browser that has gone needs no answer.
	return nil
}

type menuItem struct {
	Name, Link string
	Current    bool
}

// Menu lists the pages that the operator may open.
func (d view) Menu() (items []menuItem) {
	for _, r := range d.v.menu {
		if r.menu != "" && d.Who.Role.Can(r.need) {
			items = append(items, menuItem{r.menu, link(r.path), strings.HasPrefix(d.v.r.URL.Path+"/", link(r.path)+"/")})
		}
	}
	return items
}

// May reports whether the operator may use the page or action at a path.
func (d view) May(path string) bool {
	for _, r := range d.v.menu {
		if r.path == path {
			return d.Who.Role.Can(r.need)
		}
	}
	return false
}

// Query returns a value of the page's address.
func (d view) Query(name string) string {
	return withoutTracks(d.v.r.URL.Query().Get(name), "")
}
