// Package demopage serves the demo's front page, which is a kiosk that can be
// touched, and the /demo routes through which the page and scripts work its
// simulated parts. It knows nothing of sales: it has only a buyer's hands and eyes.
package demopage

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/printer/printersim"
)

//go:embed assets
var assets embed.FS

const (
	bodyBytesMax = 256
	// inputTimeout outlasts a sale that waits for a service and then for a dead printer.
	inputTimeout = 50 * time.Second
	// pageLines is how much of the roll the page shows.
	pageLines = 400
	keypad    = "123456789*0#"
)

// ErrReturned is what Kiosk.Note returns for a note that the kiosk gave back.
var ErrReturned = errors.New("the note came back")

// Kiosk is the outside of a simulated kiosk. Each input returns once the kiosk
// has acted on it.
type Kiosk interface {
	Swipe(ctx context.Context, track string) error
	Keys(ctx context.Context, keys string) error
	Note(ctx context.Context, value money.Amount) error
	Display() []string
	// SetFault reports whether there is a fault of that name.
	SetFault(name string, on bool) bool
}

// Login is an operator whom the page lists.
type Login struct{ Name, Password, Keypad string }

// Options is what the page shows and works.
type Options struct {
	Kiosk    Kiosk
	Printer  *printersim.Printer
	Currency money.Currency
	Logins   []Login
	// Two meters that only the provider knows. The box holds the key of the second.
	OnlineMeter, TaughtMeter string
	// MeterFile keeps the tokens that the meters have taken, so that a meter
	// does not forget a key change that the box remembers.
	MeterFile string
}

// Notes returns the notes that the demo has, in whole currency.
func Notes() []int64 { return []int64{10, 20, 50, 100, 200} }

type server struct {
	Options
	meters *meters
	hands  chan struct{} // One input at a time, as at a real kiosk.

	mu     sync.Mutex
	faults map[string]bool
}

// New returns the handler for "/" and "/demo".
func New(o Options) (http.Handler, error) {
	page, err := render(o)
	if err != nil {
		return nil, err
	}
	s := &server{Options: o, hands: make(chan struct{}, 1), faults: map[string]bool{}}
	if s.meters, err = openMeters(o.MeterFile, o.Currency); err != nil {
		return nil, err
	}
	r := chi.NewRouter()
	r.Use(headers)
	r.Get("/", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_, _ = w.Write(page)
	})
	for _, name := range []string{"page.css", "page.js", "icon.svg"} {
		r.Get("/demo/"+name, func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, assets, "assets/"+name) })
	}
	r.Get("/demo/state", s.state)
	r.Get("/demo/view", s.view)
	r.Post("/demo/swipe", s.input(s.swipe))
	r.Post("/demo/keys", s.input(s.keys))
	r.Post("/demo/note", s.input(s.note))
	r.Post("/demo/fault/{name}", s.fault)
	r.Delete("/demo/fault/{name}", s.fault)
	r.Post("/demo/meter/{number}", s.enter)
	return r, nil
}

func headers(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'")
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

// badInput is a body that no hand could give.
type badInput string

func (b badInput) Error() string { return string(b) }

// body answers the request itself if it returns false.
func body(w http.ResponseWriter, r *http.Request) (string, bool) {
	data, err := io.ReadAll(http.MaxBytesReader(w, r.Body, bodyBytesMax))
	if err != nil {
		http.Error(w, fmt.Sprintf("The body must be plain text of at most %d bytes.", bodyBytesMax), http.StatusRequestEntityTooLarge)
	}
	return strings.TrimSpace(string(data)), err == nil
}

func say(w http.ResponseWriter, text string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	fmt.Fprintln(w, text)
}

func (s *server) input(act func(context.Context, string) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		text, ok := body(w, r)
		if !ok {
			return
		}
		// A caller that hangs up must not leave half a swipe or a key held down.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), inputTimeout)
		defer cancel()
		select {
		case s.hands <- struct{}{}:
			defer func() { <-s.hands }()
		case <-r.Context().Done():
			return
		}
		var bad badInput
		switch err := act(ctx, text); {
		case err == nil:
		case errors.Is(err, ErrReturned):
			say(w, "The kiosk gave the note back.")
		case errors.As(err, &bad):
			http.Error(w, bad.Error(), http.StatusBadRequest)
		default:
			http.Error(w, "The kiosk did not react: "+err.Error(), http.StatusServiceUnavailable)
		}
	}
}

func (s *server) swipe(ctx context.Context, track string) error {
	if track == "" {
		return badInput("The body must be a card's track, as the front page's cards have.")
	}
	return s.Kiosk.Swipe(ctx, track)
}

func (s *server) keys(ctx context.Context, keys string) error {
	keys = strings.Join(strings.Fields(keys), "")
	if keys == "" || strings.Trim(keys, keypad) != "" {
		return badInput("The body must be keys of the keypad: 0 to 9, * and #.")
	}
	return s.Kiosk.Keys(ctx, keys)
}

func (s *server) note(ctx context.Context, text string) error {
	value, err := strconv.ParseInt(text, 10, 64)
	if err != nil || !slices.Contains(Notes(), value) {
		return badInput(fmt.Sprintf("The body must be a note's value, one of %v.", Notes()))
	}
	return s.Kiosk.Note(ctx, s.Currency.Major(value))
}

func (s *server) fault(w http.ResponseWriter, r *http.Request) {
	name, on := chi.URLParam(r, "name"), r.Method == http.MethodPost
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.Kiosk.SetFault(name, on) {
		http.Error(w, "The faults are network, paper and hsm.", http.StatusNotFound)
		return
	}
	s.faults[name] = on
}

func (s *server) enter(w http.ResponseWriter, r *http.Request) {
	token, ok := body(w, r)
	if !ok {
		return
	}
	switch verdict, err := s.meters.enter(chi.URLParam(r, "number"), token); {
	case errors.Is(err, errNoMeter):
		http.Error(w, "The demo has no such meter.", http.StatusNotFound)
	case err != nil:
		http.Error(w, refusal(err), http.StatusUnprocessableEntity)
	default:
		say(w, verdict)
	}
}

func (s *server) state(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, struct {
		Display []string `json:"display"`
		Paper   string   `json:"paper"`
	}{s.Kiosk.Display(), s.Printer.Text()})
}

// view is all that the page draws.
func (s *server) view(w http.ResponseWriter, _ *http.Request) {
	faults := map[string]bool{}
	s.mu.Lock()
	for _, name := range []string{"network", "paper", "hsm"} {
		faults[name] = s.faults[name]
	}
	s.mu.Unlock()
	writeJSON(w, struct {
		Display []string          `json:"display"`
		Paper   []printersim.Line `json:"paper"`
		Meters  map[string]dial   `json:"meters"`
		Faults  map[string]bool   `json:"faults"`
	}{s.Kiosk.Display(), s.Printer.Lines(pageLines), s.meters.dials(), faults})
}

func writeJSON[T any](w http.ResponseWriter, v T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(v) // Only the connection can fail.
}
