// Package link is the one HTTP client for upstream services. It verifies TLS,
// bounds every reply in size and time, follows no redirect and never sends a
// request twice. Each of its failures says whether the service can have acted.
package link

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

// Every error from Do wraps exactly one of these.
var (
	// ErrNotSent means that no byte of the request left the box.
	ErrNotSent = errors.New("service not reached")
	// ErrUnknown means that the service may or may not have acted.
	ErrUnknown = errors.New("outcome unknown")
)

const (
	defaultTimeout  = 60 * time.Second
	connectTimeout  = 10 * time.Second
	defaultMaxBytes = 1 << 20
	headerBytesMax  = 64 << 10
)

// Options describes one service.
type Options struct {
	URL            string        // the base that request paths are added to; http only to loopback
	User, Password string        // sent as Basic credentials when User is set
	CA             []byte        // PEM roots to trust instead of the system's
	Pin            string        // SHA-256 of the server's certificate in hex; replaces the check of its chain
	Timeout        time.Duration // for a whole exchange; 60 s if zero
	// Dial replaces TCP, to reach a simulator in memory.
	Dial func(ctx context.Context, network, addr string) (net.Conn, error)
}

// Client talks to one service. It is safe for concurrent use.
type Client struct {
	base           string
	user, password string
	timeout        time.Duration
	transport      *http.Transport
}

// New checks the options. It does not touch the network.
func New(o Options) (*Client, error) {
	u, err := url.Parse(strings.TrimSpace(o.URL))
	// The text is not quoted back: it may hold a password.
	switch {
	case err != nil || u.Hostname() == "" || (u.Scheme != "https" && u.Scheme != "http"):
		return nil, errors.New("link: the url must look like https://host:port/path")
	case u.User != nil || u.RawQuery != "" || u.Fragment != "":
		return nil, errors.New("link: the url must hold no credentials, query or fragment")
	case u.Scheme == "http" && !loopback(u.Hostname()):
		return nil, fmt.Errorf("link: plain http would show the password to the network: use https for %s", u.Host)
	case u.Scheme == "http" && (o.Pin != "" || len(o.CA) > 0):
		return nil, errors.New("link: a CA or a pinned certificate needs an https url")
	case o.Timeout < 0:
		return nil, errors.New("link: the timeout is negative")
	}
	trust, err := tlsConfig(o.CA, o.Pin)
	if err != nil {
		return nil, err
	}
	if o.Dial == nil {
		o.Dial = (&net.Dialer{Timeout: connectTimeout}).DialContext
	}
	return &Client{
		base: strings.TrimRight(u.String(), "/"), user: o.User, password: o.Password,
		timeout: cmp.Or(o.Timeout, defaultTimeout),
		transport: &http.Transport{
			DialContext:            o.Dial,
			TLSClientConfig:        trust,
			TLSHandshakeTimeout:    connectTimeout,
			MaxResponseHeaderBytes: headerBytesMax,
			// net/http resends by itself only on a reused connection. A fresh one
			// also turns a dead network into ErrNotSent rather than ErrUnknown.
			DisableKeepAlives: true,
		},
	}, nil
}

func loopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || (err == nil && ip.IsLoopback())
}

// Request is one call to the service.
type Request struct {
	Method   string
	Path     string // starts with a slash; escaped already
	Query    url.Values
	Header   http.Header
	Body     []byte
	MaxBytes int64 // of the reply's body once decompressed; 1 MiB if zero
}

// Reply is a whole answer, of any status but a redirect. That it came from the
// service and not from a captive portal is for the caller's parser to prove.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

// Do sends the request at most once.
func (c *Client) Do(ctx context.Context, r Request) (Reply, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, c.timeout, timeoutError(c.timeout))
	defer cancel()
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn: func(httptrace.GotConnInfo) { connected.Store(true) },
	})
	reply, err := c.exchange(ctx, r)
	switch {
	case err == nil:
		return reply, nil
	case connected.Load():
		return Reply{}, fmt.Errorf("%w: %w", ErrUnknown, err)
	}
	return Reply{}, fmt.Errorf("%w: %w", ErrNotSent, err)
}

func (c *Client) exchange(ctx context.Context, r Request) (Reply, error) {
	req, err := http.NewRequestWithContext(ctx, r.Method, c.base+r.Path, bytes.NewReader(r.Body))
	if err != nil {
		return Reply{}, errors.New("the request's method or path is malformed")
	}
	req.URL.RawQuery = r.Query.Encode()
	req.Header.Set("User-Agent", "vendbox")
	maps.Copy(req.Header, r.Header)
	if c.user != "" {
		req.SetBasicAuth(c.user, c.password)
	}
	// Not through http.Client, which follows redirects and puts the URL, with
	// any card number in it, into its errors.
	res, err := c.transport.RoundTrip(req)
	if errors.Is(err, io.EOF) {
		return Reply{}, errors.New("the connection closed with no reply")
	} else if err != nil {
		return Reply{}, err
	}
	defer res.Body.Close()
	if res.StatusCode/100 == 3 {
		return Reply{}, fmt.Errorf("the reply is a redirect (HTTP %d): a wrong url, or a network that wants a login", res.StatusCode)
	}
	limit := cmp.Or(r.MaxBytes, defaultMaxBytes)
	body, err := io.ReadAll(io.LimitReader(res.Body, limit+1))
	if err != nil {
		return Reply{}, fmt.Errorf("the reply broke off: %w", err)
	}
	if int64(len(body)) > limit {
		return Reply{}, fmt.Errorf("the reply is longer than %d bytes", limit)
	}
	return Reply{Status: res.StatusCode, Header: res.Header, Body: body}, nil
}

// Foreign is the error for a reply that is not in the service's language. It
// wraps ErrUnknown, and leaves out the body, which may echo a secret.
func (r Reply) Foreign() error {
	if bytes.Contains(bytes.ToLower(r.Body[:min(len(r.Body), 512)]), []byte("<html")) {
		return fmt.Errorf("%w: a web page came back (HTTP %d): a wrong url, or a network that wants a login", ErrUnknown, r.Status)
	}
	return fmt.Errorf("%w: the reply (HTTP %d, %d bytes) is not an answer to the request", ErrUnknown, r.Status, len(r.Body))
}

// Cause words an error without its verdict, for a request such as a lookup
// where "outcome unknown" would only alarm.
func Cause(err error) string {
	return strings.TrimPrefix(strings.TrimPrefix(err.Error(), ErrUnknown.Error()+": "), ErrNotSent.Error()+": ")
}

type timeoutError time.Duration

func (e timeoutError) Error() string { return "no reply in " + time.Duration(e).String() }
func (timeoutError) Unwrap() error   { return context.DeadlineExceeded }
