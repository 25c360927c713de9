package web_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
	"github.com/vendbox/vendbox/web"
)

// site is a real box behind a real server, with an integration's key.
type site struct {
	*vendtest.Box
	t       *testing.T
	handler http.Handler
	server  *httptest.Server
	key     string
}

func newSite(t *testing.T, boxOptions vend.Options, o web.Options) *site {
	t.Helper()
	boxOptions.NoSync = true
	s := &site{Box: vendtest.New(t, boxOptions), t: t}
	s.key = s.addKey("till", vend.Integration)
	s.handler = web.New(s.Box.Box, o)
	s.server = httptest.NewServer(s.handler)
	t.Cleanup(s.server.Close)
	return s
}

func (s *site) addKey(name string, role vend.Role) string {
	s.t.Helper()
	key, err := s.AddAPIKey(vendtest.Manager(), name, role)
	if err != nil {
		s.t.Fatal(err)
	}
	return key
}

type reply struct {
	status int
	header http.Header
	body   string
}

// request builds one from "METHOD /path", a body, and header names and values in turn.
func (s *site) request(line, body string, headers ...string) *http.Request {
	method, path, _ := strings.Cut(line, " ")
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.server.URL+path, strings.NewReader(body))
	if err != nil {
		panic(err)
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	r.Host = r.Header.Get("Host")
	return r
}

// send may be called from any goroutine.
func send(t *testing.T, client *http.Client, r *http.Request) reply {
	t.Helper()
	response, err := client.Do(r)
	if err != nil {
		t.Error(err)
		return reply{}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Error(err)
	}
	return reply{response.StatusCode, response.Header, string(body)}
}

func (s *site) do(line, body string, headers ...string) reply {
	s.t.Helper()
	return send(s.t, s.server.Client(), s.request(line, body, headers...))
}

func (r reply) expect(t *testing.T, status int, text string) reply {
	t.Helper()
	if r.status != status || !strings.Contains(r.body, text) {
		t.Errorf("got %d, want %d with %q:\n%s", r.status, status, text, r.body)
	}
	return r
}

func (s *site) expectReceipts(want uint64) {
	s.t.Helper()
	if books, err := s.Books(); err != nil || books.Receipt != want {
		s.t.Errorf("the ledger has %d receipts, want %d (%v)", books.Receipt, want, err)
	}
}

func enter(t *testing.T, meter *sts.Meter, tokens ...string) {
	t.Helper()
	for _, digits := range tokens {
		vendtest.Enter(t, meter, ledger.Token{Digits: digits})
	}
}

func expectBalance(t *testing.T, meter *sts.Meter, r sts.Resource, want int64) {
	t.Helper()
	if got := meter.Balance(r); got != want {
		t.Errorf("the meter holds %d of %s, want %d", got, r, want)
	}
}
