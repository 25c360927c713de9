package web_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"
	"github.com/go-chi/chi/v5"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/web"
	"github.com/vendbox/vendbox/web/internal/api"
)

// contract is the document as the server gives it out, with no key.
var contract = sync.OnceValues(func() (*openapi3.T, routers.Router) {
	served := httptest.NewRecorder()
	r := httptest.NewRequest(http.MethodGet, "http://localhost/api/v1/openapi.json", nil)
	r.RemoteAddr = "127.0.0.1:1"
	web.New(nil, web.Options{}).ServeHTTP(served, r)
	doc, err := openapi3.NewLoader().LoadFromData(served.Body.Bytes())
	if err != nil {
		panic(err)
	}
	router, err := legacy.NewRouter(doc) // This validates the document too.
	if err != nil {
		panic(err)
	}
	return doc, router
})

// api calls /api/v1 and holds the answer to the OpenAPI document, and the
// request as well if the server accepted it.
func (s *site) api(line, body string) reply {
	s.t.Helper()
	line = strings.Replace(line, " ", " "+api.Path, 1)
	headers := []string{"Authorization", "Bearer " + s.key, "Content-Type", "application/json"}
	got := s.do(line, body, headers...)

	r := s.request(line, body, headers...)
	r.URL.Scheme, r.URL.Host = "", "" // The document's server is relative.
	_, router := contract()
	route, params, err := router.FindRoute(r)
	if err != nil {
		s.t.Errorf("%s is not in the document: %v", line, err)
		return got
	}
	asked := &openapi3filter.RequestValidationInput{Request: r, PathParams: params, Route: route,
		Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc}}
	if got.status < 300 {
		if err := openapi3filter.ValidateRequest(s.t.Context(), asked); err != nil {
			s.t.Errorf("%s was accepted against the document: %v", line, err)
		}
	}
	if err := openapi3filter.ValidateResponse(s.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: asked, Status: got.status, Header: got.header, Body: io.NopCloser(strings.NewReader(got.body)),
	}); err != nil {
		s.t.Errorf("%s was answered against the document: %v", line, err)
	}
	return got
}

// answer has the fields of the API's answers that tests go on to use.
type answer struct {
	Tokens []struct{ Token string }
	Sales  []struct{ ID string }
	Next   string
	Seal   string
}

func (r reply) json(t *testing.T) (a answer) {
	t.Helper()
	if err := json.Unmarshal([]byte(r.body), &a); err != nil {
		t.Errorf("%v in %s", err, r.body)
	}
	return a
}

func (r reply) tokens(t *testing.T) (tokens []string) {
	t.Helper()
	for _, token := range r.expect(t, 200, `"state":"done"`).json(t).Tokens {
		tokens = append(tokens, token.Token)
	}
	return tokens
}

func TestTheDocumentHasExactlyTheRoutes(t *testing.T) {
	doc, _ := contract()
	documented := map[string]bool{}
	for path, item := range doc.Paths.Map() {
		for method := range item.Operations() {
			documented[method+" "+path] = true
		}
	}
	if err := chi.Walk(api.New(new(vend.Box), nil).(chi.Routes), func(method, path string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		if !documented[method+" "+path] {
			t.Errorf("%s %s is served and not documented", method, path)
		}
		delete(documented, method+" "+path)
		return nil
	}); err != nil || len(documented) > 0 {
		t.Errorf("documented and not served: %v (%v)", documented, err)
	}
}
