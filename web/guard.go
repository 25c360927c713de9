package web

import (
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/vendbox/vendbox/web/internal/door"
)

// guard makes the checks that every request passes, whatever its path.
type guard struct {
	hosts   []string
	origins *http.CrossOriginProtection
	clients clients
	log     *slog.Logger
}

func newGuard(hosts []string, log *slog.Logger) *guard {
	g := &guard{hosts: []string{"localhost"}, origins: http.NewCrossOriginProtection(), log: log}
	for _, host := range hosts {
		g.hosts = append(g.hosts, hostName(host))
	}
	return g
}

func (g *guard) wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer g.survive(w, r)
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("X-Frame-Options", "SAMEORIGIN")
		leave, admitted := g.clients.admit(peer(r))
		if !admitted {
			w.Header().Set("Retry-After", "1")
			refuse(w, r, door.Problem{Status: http.StatusTooManyRequests, Code: "rate_limited", Message: "too many requests from this address: nothing was done, so try again in a second"})
			return
		}
		defer leave()
		if code, why := g.objection(r); code != "" {
			refuse(w, r, door.Problem{Status: http.StatusForbidden, Code: code, Message: why})
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (g *guard) objection(r *http.Request) (code, why string) {
	switch {
	case r.TLS == nil && !peer(r).IsLoopback():
		return "needs_tls", "other machines must use TLS"
	case !g.knows(hostName(r.Host)):
		return "bad_host", "the box does not answer to this host name: use its address, or add the name to its config"
	case g.origins.Check(r) != nil:
		return "cross_origin", "a page from another site may not use the box"
	}
	return "", ""
}

// knows reports whether the box goes by a name. A stranger can point a name of
// their own at the box, and their page would then count as the same origin. An
// IP address cannot be borrowed in that way.
func (g *guard) knows(name string) bool {
	if _, err := netip.ParseAddr(name); err == nil || name == "" { // Browsers always send a name.
		return true
	}
	_, parent, _ := strings.Cut(name, ".")
	return slices.Contains(g.hosts, name) || slices.Contains(g.hosts, "*."+parent)
}

// survive answers for a handler that panicked, where net/http would only hang up.
func (g *guard) survive(w http.ResponseWriter, r *http.Request) {
	switch cause := recover(); cause {
	case nil:
	case http.ErrAbortHandler:
		panic(cause)
	default:
		g.log.Error("a request handler panicked", "cause", cause, "stack", string(debug.Stack()))
		if w.Header().Get("Content-Type") != "" {
			panic(http.ErrAbortHandler) // Half an answer must not pass for a whole one.
		}
		refuse(w, r, door.Problem{Status: http.StatusInternalServerError, Code: "internal", Message: "the box met a fault: see its log, and look a sale up by its id before making it again"})
	}
}

func hostName(host string) string {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(host, "[]"), "."))
}

// peer returns the caller's address. A connection that is not IP, such as a
// Unix socket, cannot have come from another machine.
func peer(r *http.Request) netip.Addr {
	addr, err := netip.ParseAddrPort(r.RemoteAddr)
	if err != nil {
		return netip.IPv6Loopback()
	}
	return addr.Addr().Unmap()
}

// isLocal reports whether the caller runs on the box, and is not a proxy that
// says it speaks for someone else.
func isLocal(r *http.Request) bool {
	return peer(r).IsLoopback() && r.Header.Get("Forwarded")+r.Header.Get("X-Forwarded-For")+r.Header.Get("X-Real-Ip") == ""
}

func limitBody(bytesMax int64, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength > bytesMax {
			refuse(w, r, door.Explain(&http.MaxBytesError{Limit: bytesMax}))
			return
		}
		http.MaxBytesHandler(next, bytesMax).ServeHTTP(w, r)
	})
}
