package console

import (
	"bytes"
	"context"
	"fmt"
	"html"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/test/vendtest"
	"github.com/vendbox/vendbox/web"
)

const password = "correct horse"

// roll is a Paper that notes what it is given.
type roll struct {
	mu    sync.Mutex
	fault error
	slips []string
}

func (p *roll) set(fault error) { p.mu.Lock(); defer p.mu.Unlock(); p.fault = fault }

func (p *roll) Ready(context.Context) error { p.mu.Lock(); defer p.mu.Unlock(); return p.fault }

func (p *roll) add(slip string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.fault == nil {
		p.slips = append(p.slips, slip)
	}
	return p.fault
}

func (p *roll) Text(e ledger.Entry, isCopy bool) string {
	return fmt.Sprintf("%s %d copy=%t", e.Kind, e.Receipt, isCopy)
}

func (p *roll) PrintEntry(_ context.Context, e ledger.Entry, isCopy bool) error {
	return p.add(p.Text(e, isCopy))
}

func (p *roll) PrintShift(_ context.Context, s ledger.Shift, isCopy bool) error {
	return p.add(fmt.Sprintf("shift %d open=%t copy=%t", s.Number, s.IsOpen(), isCopy))
}

func (p *roll) want(t *testing.T, slips ...string) {
	t.Helper()
	p.mu.Lock()
	defer p.mu.Unlock()
	if fmt.Sprint(p.slips) != fmt.Sprint(slips) {
		t.Errorf("printed %q, want %q", p.slips, slips)
	}
}

// shop is a box with an operator of each role, behind a real HTTP server.
type shop struct {
	*vendtest.Box
	console *console
	paper   *roll
	url     string
}

func newShop(t *testing.T, o vend.Options) *shop {
	t.Helper()
	o.NoSync = true
	s := &shop{Box: vendtest.New(t, o), paper: &roll{}}
	for _, role := range []vend.Role{vend.Manager, vend.Cashier, vend.Technician} {
		if _, err := s.AddOperator(vendtest.Manager(), string(role), vend.Credentials{Role: role, Password: password}); err != nil {
			t.Fatal(err)
		}
	}
	s.console = newConsole(s.Box.Box, Options{Name: "Corner Bakery", Paper: s.paper})
	server := httptest.NewServer(web.New(s.Box.Box, web.Options{
		Mounts: []web.Mount{{Path: Path, Handler: s.console.handler(), OwnLogin: true, BodyBytesMax: -1}},
	}))
	t.Cleanup(server.Close)
	s.url = server.URL
	return s
}

func (s *shop) books(t *testing.T) ledger.Books {
	t.Helper()
	books, err := s.Books()
	if err != nil {
		t.Fatal(err)
	}
	return books
}

// user is a browser without a screen: it keeps cookies and the page that it is on.
type user struct {
	t      *testing.T
	base   string
	client *http.Client
	answer *http.Response
	page   string
}

func (s *shop) stranger(t *testing.T) *user {
	jar, _ := cookiejar.New(nil)
	return &user{t: t, base: s.url, client: &http.Client{Jar: jar}}
}

func (s *shop) login(t *testing.T, role vend.Role) *user {
	t.Helper()
	return s.stranger(t).open("/login").submit("/login", "name", string(role), "password", password).shows(http.StatusOK, "Log out")
}

func (u *user) send(method, address, contentType string, body io.Reader, headers ...string) *user {
	u.t.Helper()
	r, err := http.NewRequestWithContext(u.t.Context(), method, u.base+address, body)
	if err != nil {
		u.t.Fatal(err)
	}
	r.Header.Set("Content-Type", contentType)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	if u.answer, err = u.client.Do(r); err != nil {
		u.t.Fatal(err)
	}
	defer u.answer.Body.Close()
	page, err := io.ReadAll(u.answer.Body)
	if err != nil {
		u.t.Fatal(err)
	}
	u.page = string(page)
	return u
}

func (u *user) open(path string) *user {
	u.t.Helper()
	return u.send(http.MethodGet, Path+path, "", nil)
}

func (u *user) reload() *user {
	u.t.Helper()
	return u.send(http.MethodGet, u.answer.Request.URL.RequestURI(), "", nil)
}

var hiddenField = regexp.MustCompile(`<input type="hidden" name="(\w+)" value="([^"]*)"`)

// form finds the form of an action on the page, and fills it in.
func (u *user) form(action string, fields ...string) (address string, values url.Values) {
	u.t.Helper()
	found := regexp.MustCompile(`(?s)<form method="post" action="(` + Path + action + `(?:\?[^"]*)?)"(.*?)</form>`).FindStringSubmatch(u.page)
	if found == nil {
		u.t.Fatalf("no form for %s on\n%s", action, u.text())
	}
	values = url.Values{}
	for _, hidden := range hiddenField.FindAllStringSubmatch(found[2], -1) {
		values.Set(hidden[1], html.UnescapeString(hidden[2]))
	}
	for i := 0; i < len(fields); i += 2 {
		if values.Set(fields[i], fields[i+1]); !strings.Contains(found[2], `name="`+fields[i]+`"`) {
			u.t.Fatalf("the form for %s has no field %s", action, fields[i])
		}
	}
	return html.UnescapeString(found[1]), values
}

func (u *user) post(address string, values url.Values, headers ...string) *user {
	u.t.Helper()
	return u.send(http.MethodPost, address, "application/x-www-form-urlencoded", strings.NewReader(values.Encode()), headers...)
}

func (u *user) submit(action string, fields ...string) *user {
	u.t.Helper()
	return u.post(u.form(action, fields...))
}

// upload sends a file, and waits as the progress page does.
func (u *user) upload(action, file string, fields ...string) *user {
	u.t.Helper()
	address, values := u.form(action, fields...)
	var body bytes.Buffer
	w := multipart.NewWriter(&body)
	for name := range values {
		_ = w.WriteField(name, values.Get(name))
	}
	part, _ := w.CreateFormFile("file", "list.csv")
	_, _ = io.WriteString(part, file)
	_ = w.Close()
	return u.send(http.MethodPost, address, w.FormDataContentType(), &body).settled()
}

func (u *user) settled() *user {
	u.t.Helper()
	for strings.Contains(u.page, `http-equiv="refresh"`) {
		u.reload()
	}
	return u
}

var markup = regexp.MustCompile(`<[^>]*>`)

func (u *user) text() string {
	return strings.Join(strings.Fields(html.UnescapeString(markup.ReplaceAllString(u.page, " "))), " ")
}

func (u *user) shows(status int, texts ...string) *user {
	u.t.Helper()
	for _, want := range append(texts, "") {
		if u.answer.StatusCode != status || !strings.Contains(u.text(), want) {
			u.t.Fatalf("%s gave %d; want %d and %q in\n%.2000s", u.answer.Request.URL, u.answer.StatusCode, status, want, u.text())
		}
	}
	return u
}

func (u *user) hides(texts ...string) *user {
	u.t.Helper()
	for _, text := range texts {
		if strings.Contains(u.page+u.answer.Request.URL.String(), text) {
			u.t.Errorf("%s gives away %q", u.answer.Request.URL, text)
		}
	}
	return u
}

var fiveFours = regexp.MustCompile(`\b\d{4}(\s+\d{4}){4}\b`)

// tokensIn reads the tokens off a page's text, as a buyer would.
func tokensIn(text string) (tokens []ledger.Token) {
	for _, digits := range fiveFours.FindAllString(text, -1) {
		tokens = append(tokens, ledger.Token{Digits: strings.Join(strings.Fields(digits), "")})
	}
	return tokens
}
