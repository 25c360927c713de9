// Package web serves a box over HTTP: the TsmWeb-STS API at /stsvend, a JSON API
// at /api/v1, /healthz, and whatever else is mounted behind the same guards.
// It translates requests and decides nothing about a sale.
package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/web/internal/api"
	"github.com/vendbox/vendbox/web/internal/door"
	"github.com/vendbox/vendbox/web/internal/stsvend"
)

const (
	bodyBytesMax  = 64 << 10
	healthTimeout = 8 * time.Second
	mountTimeout  = 15 * time.Minute // For a meter list or a backup over a poor link.
)

// Options says where and to whom a box is served. The zero value is safe:
// loopback only, with a key needed for both APIs.
type Options struct {
	// Addr is where [Listen] listens. Default 127.0.0.1:8080.
	Addr string
	// CertFile and KeyFile turn on TLS, which any address but loopback needs.
	CertFile, KeyFile string
	// Hosts are the names by which the box may be called, besides localhost,
	// IP addresses and the names in its certificate.
	Hosts []string
	// KeylessSTSVend lets programs on the box itself use /stsvend with no key.
	KeylessSTSVend bool
	Mounts         []Mount
	Log            *slog.Logger
}

// Mount is another handler behind the guards. It needs no key from the box
// itself, and from elsewhere a key that may see the box's health.
type Mount struct {
	// Path is served with everything under it, as by chi's Mount: the URL stays
	// whole, and a chi router matches on the rest. "/" takes what nothing else does.
	Path    string
	Handler http.Handler
	// OwnLogin says that Handler checks who is asking, so no key is ever needed.
	// With nothing mounted at "/", that leads to the first such mount.
	OwnLogin bool
	// BodyBytesMax is the largest request body. Default 64 KiB. Negative leaves
	// the limit to Handler.
	BodyBytesMax int64
}

// New returns the handler for all of a box's routes.
func New(box *vend.Box, o Options) http.Handler {
	log := cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	k := keys{box}
	r := chi.NewRouter()
	r.Use(newGuard(o.Hosts, log).wrap)
	r.Get("/healthz", health(box))
	r.Head("/healthz", health(box))

	keyless := vend.Actor{}
	if o.KeylessSTSVend {
		keyless = vend.Actor{Name: "stsvend", Role: vend.Integration, Door: ledger.DoorSTSVend}
	}
	r.Mount(stsvend.Path, limitBody(bodyBytesMax, k.require(ledger.DoorSTSVend, keyless, stsvend.New(box, log))))
	r.Mount(api.Path, limitBody(bodyBytesMax, k.require(ledger.DoorAPI, vend.Actor{}, api.New(box, log))))
	r.Get(api.Path+"/openapi.json", api.Describe)

	for _, m := range o.Mounts {
		h := patient(m.Handler)
		if !m.OwnLogin {
			h = k.localOrLooking(h)
		}
		if m.BodyBytesMax >= 0 {
			h = limitBody(cmp.Or(m.BodyBytesMax, bodyBytesMax), h)
		}
		r.Mount(m.Path, h)
	}
	if front := frontPage(o.Mounts); front != "/" {
		r.Get("/", http.RedirectHandler(front, http.StatusFound).ServeHTTP)
	}
	return r
}

// frontPage is where someone who types the box's bare address should end up:
// at what is mounted there, or else where people log in.
func frontPage(mounts []Mount) string {
	front := "/"
	for _, m := range slices.Backward(mounts) {
		if m.Path == "/" {
			return "/"
		} else if m.OwnLogin {
			front = m.Path
		}
	}
	return front
}

// patient gives h's uploads and downloads longer than an API call gets.
func patient(h http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, deadline := http.NewResponseController(w), time.Now().Add(mountTimeout)
		// A writer that has no deadlines has none to extend.
		_ = errors.Join(conn.SetReadDeadline(deadline), conn.SetWriteDeadline(deadline))
		h.ServeHTTP(w, r)
	})
}

func health(box *vend.Box) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), healthTimeout)
		defer cancel()
		err := box.Ready(ctx)
		if err == nil {
			door.Write(w, http.StatusOK, "text/plain; charset=utf-8", []byte("ok\n"))
			return
		}
		// The full reason may tell of the float, which is no stranger's business.
		reason, _ := vend.Classify(err)
		if isLocal(r) {
			reason = fmt.Sprintf("%s: %v", reason, err)
		}
		http.Error(w, reason, http.StatusServiceUnavailable)
	}
}

// refuse answers in the form that the path's clients read.
func refuse(w http.ResponseWriter, r *http.Request, p door.Problem) {
	switch {
	case strings.HasPrefix(r.URL.Path, api.Path):
		api.Refuse(w, p)
	case strings.HasPrefix(r.URL.Path, stsvend.Path):
		stsvend.Refuse(w, p)
	default:
		http.Error(w, p.Message, p.Status)
	}
}
