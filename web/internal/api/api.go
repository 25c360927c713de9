// Package api is the JSON API. Its contract is openapi.json, which the tests
// hold every request and answer to.
package api

import (
	_ "embed"
	"encoding/json"
	"log/slog"
	"net/http"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/web/internal/door"
)

// Path is where the API is served.
const Path = "/api/v1"

const contentType = "application/json"

//go:embed openapi.json
var document []byte

type api struct {
	box *vend.Box
	log *slog.Logger
}

// New returns the API, for chi to mount at Path. Requests must carry an actor: see [door.WithActor].
func New(box *vend.Box, log *slog.Logger) http.Handler {
	a, r := api{box, log}, chi.NewRouter()
	r.Post("/sales", a.sell)
	r.Get("/sales", answer(a, a.listSales))
	r.Get("/sales/{id}", answer(a, a.getSale))
	r.Post("/quotes", answer(a, a.quote))
	r.Get("/meters", answer(a, a.listMeters))
	r.Get("/meters/{meter}", answer(a, a.getMeter))
	r.Put("/meters/{meter}", answer(a, a.putMeter))
	r.Post("/engineering-tokens", a.issuing(a.engineer))
	r.Post("/key-changes", a.issuing(a.changeKey))
	r.Post("/token-checks", answer(a, a.checkToken))
	r.Get("/status", answer(a, a.status))

	r.NotFound(func(w http.ResponseWriter, _ *http.Request) {
		Refuse(w, door.Problem{Status: http.StatusNotFound, Code: "no_route", Message: "there is no such route: see " + Path + "/openapi.json"})
	})
	r.MethodNotAllowed(func(w http.ResponseWriter, req *http.Request) {
		var allowed []string
		for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut} {
			if r.Match(chi.NewRouteContext(), method, strings.TrimPrefix(req.URL.EscapedPath(), Path)) {
				allowed = append(allowed, method)
			}
		}
		w.Header().Set("Allow", strings.Join(allowed, ", "))
		Refuse(w, door.Problem{Status: http.StatusMethodNotAllowed, Code: "bad_method", Message: "this route takes " + strings.Join(allowed, " or ")})
	})
	return r
}

// Describe serves the OpenAPI document, which needs no key.
func Describe(w http.ResponseWriter, _ *http.Request) {
	door.Write(w, http.StatusOK, contentType, document)
}

// Refuse sends an error.
func Refuse(w http.ResponseWriter, p door.Problem) {
	send(w, p.Status, struct {
		Error door.Problem `json:"error"`
	}{p})
}

func answer[T any](a api, find func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, err := find(r)
		if err != nil {
			a.fail(w, r, err)
			return
		}
		send(w, http.StatusOK, body)
	}
}

func (a api) fail(w http.ResponseWriter, r *http.Request, err error) {
	p := door.Explain(err)
	if p.Status == http.StatusInternalServerError {
		a.log.Error("a request failed", "route", chi.RouteContext(r.Context()).RoutePattern(), "error", err)
	}
	Refuse(w, p)
}

func send[T any](w http.ResponseWriter, status int, body T) {
	text, err := json.Marshal(body)
	if err != nil { // Only a time past the year 9999 can do this.
		Refuse(w, door.Explain(err))
		return
	}
	if status == http.StatusTooManyRequests && w.Header().Get("Retry-After") == "" {
		w.Header().Set("Retry-After", "60") // TIDs and lock-outs both count in minutes.
	}
	door.Write(w, status, contentType, append(text, '\n'))
}

// each converts a list. The result is never nil, so that JSON shows [] for none.
func each[From, To any](list []From, convert func(From) To) []To {
	out := make([]To, len(list))
	for i, item := range list {
		out[i] = convert(item)
	}
	return out
}
