package web

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/vend"
)

const (
	defaultAddr    = "127.0.0.1:8080"
	headerBytesMax = 32 << 10
	headerTimeout  = 10 * time.Second
	readTimeout    = 30 * time.Second
	writeTimeout   = 5 * time.Minute // A full queue of sales at a serial module's pace.
	idleTimeout    = 2 * time.Minute
	stopTimeout    = 20 * time.Second
)

// ErrNeedsTLS is returned for an address that other machines could reach in the clear.
var ErrNeedsTLS = errors.New("web: any address but loopback needs a TLS certificate and key")

// Server is a box's open port.
type Server struct {
	listener net.Listener
	http     *http.Server
	url      string
}

// Listen opens the port. Requests wait until [Server.Serve].
func Listen(ctx context.Context, box *vend.Box, o Options) (*Server, error) {
	addr, err := net.ResolveTCPAddr("tcp", cmp.Or(o.Addr, defaultAddr))
	if err != nil {
		return nil, fmt.Errorf("web: the address to listen on should be like %s: %w", defaultAddr, err)
	}
	var secure *tls.Config
	if o.CertFile != "" || o.KeyFile != "" {
		cert, err := tls.LoadX509KeyPair(o.CertFile, o.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("web: certificate %q with key %q: %w", o.CertFile, o.KeyFile, err)
		}
		secure = &tls.Config{Certificates: []tls.Certificate{cert}, MinVersion: tls.VersionTLS12}
		o.Hosts = slices.Concat(o.Hosts, cert.Leaf.DNSNames)
	} else if !addr.IP.IsLoopback() {
		return nil, fmt.Errorf("%w, and %s is open to other machines", ErrNeedsTLS, o.Addr)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", addr.String())
	if err != nil {
		return nil, fmt.Errorf("web: %w", err)
	}
	scheme := "http"
	if secure != nil {
		scheme, listener = "https", tls.NewListener(listener, secure)
	}
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	return &Server{listener: listener, url: scheme + "://" + listener.Addr().String(), http: &http.Server{
		Handler:           New(box, o),
		MaxHeaderBytes:    headerBytesMax,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		// Anyone can make a handshake fail, so that must not fill the log.
		ErrorLog: slog.NewLogLogger(o.Log.Handler(), slog.LevelDebug),
	}}, nil
}

// URL returns the server's address, such as "http://127.0.0.1:8080".
func (s *Server) URL() string { return s.url }

// Serve answers requests until ctx ends, and closes the port. A sale that is
// past turning back is then finished and answered; those still waiting their
// turn are refused.
func (s *Server) Serve(ctx context.Context) error {
	s.http.BaseContext = func(net.Listener) context.Context { return ctx }
	failed := make(chan error, 1)
	go func() { failed <- s.http.Serve(s.listener) }()
	select {
	case err := <-failed:
		return fmt.Errorf("web: %w", err)
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
	defer cancel()
	if s.http.Shutdown(grace) != nil {
		return s.http.Close()
	}
	return nil
}
