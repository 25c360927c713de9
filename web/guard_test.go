package web_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
	"github.com/vendbox/vendbox/web"
)

const (
	vendLine = "POST /stsvend/VendCredit.ini"
	vendForm = "subclass=0&value=200&meterId=" + sample.Plain
)

func basic(user, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
}

// fromAfar hands the handler a request as if another machine had sent it. Nothing leaves the process.
func (s *site) fromAfar(secure bool, line, body string, headers ...string) reply {
	r, w := s.request(line, body, headers...), httptest.NewRecorder()
	r.RemoteAddr = "192.0.2.7:4000"
	if secure {
		r.TLS = &tls.ConnectionState{}
	}
	s.handler.ServeHTTP(w, r)
	return reply{w.Code, w.Header(), w.Body.String()}
}

func echo(w http.ResponseWriter, r *http.Request) {
	if _, err := io.Copy(io.Discard, r.Body); err != nil {
		w.WriteHeader(http.StatusRequestEntityTooLarge)
	}
	_, _ = io.WriteString(w, "at "+r.URL.Path)
}

func TestKeys(t *testing.T) {
	s := newSite(t, vend.Options{}, web.Options{})
	for _, wrong := range []string{"", "Bearer", "Bearer demo", "Bearer " + s.key + "x", s.key, basic("user", "password")} {
		if r := s.do(vendLine, vendForm, "Authorization", wrong).expect(t, 401, "API key"); !strings.HasPrefix(r.header.Get("WWW-Authenticate"), "Basic") {
			t.Errorf("no challenge: %v", r.header)
		}
		s.do("POST /api/v1/sales", cashSale("a", sample.Plain, 200), "Authorization", wrong).expect(t, 401, `"code":"login"`)
	}
	s.expectReceipts(0)
	for _, right := range []string{"Bearer " + s.key, "bearer " + s.key, basic("anyone", s.key), basic(s.key, "")} {
		s.do(vendLine, vendForm, "Authorization", right).expect(t, 200, "tokenDec")
	}
	s.do("POST /stsvend/VendMse", "subclass=5&meterId="+sample.Plain, "Authorization", "Bearer "+s.addKey("counter", vend.Cashier)).expect(t, 403, "may not")
	if err := s.RevokeAPIKey(vendtest.Manager(), "till"); err != nil {
		t.Fatal(err)
	}
	s.api("GET /status", "").expect(t, 401, "revoked")
}

func TestNoForeignPageOrNameCanVend(t *testing.T) {
	s := newSite(t, vend.Options{}, web.Options{KeylessSTSVend: true, Hosts: []string{"Till.test", "*.shop.test"},
		Mounts: []web.Mount{{Path: "/", Handler: http.HandlerFunc(echo)}}})
	for _, headers := range [][]string{
		{"Origin", "http://other.test"},
		{"Origin", "http://127.0.0.1:1"},
		{"Origin", "null"},
		{"Sec-Fetch-Site", "cross-site"},
		{"Sec-Fetch-Site", "same-site"},
		{"Host", "other.test:8080", "Origin", "http://other.test:8080", "Sec-Fetch-Site", "same-origin"},
		{"Host", "localhost.other.test"},
		{"Host", "127.0.0.1.other.test"},
	} {
		for _, line := range []string{vendLine, "POST /api/v1/sales", "POST /demo/keys"} {
			s.do(line, vendForm, append(headers, "Authorization", "Bearer "+s.key)...).expect(t, 403, "")
		}
	}
	s.do("GET /stsvend/Meter/"+sample.Plain, "", "Host", "other.test").expect(t, 403, "host name")
	s.expectReceipts(0)
	for _, headers := range [][]string{{"Origin", s.server.URL}, {"Host", "LocalHost:1"}, {"Host", "[::1]:80"}, {"Host", "till.test."}, {"Host", "a.shop.test"}} {
		s.do(vendLine, vendForm, headers...).expect(t, 200, "tokenDec")
	}
}

func TestOtherMachinesNeedTLSAndAKey(t *testing.T) {
	s := newSite(t, vend.Options{}, web.Options{KeylessSTSVend: true, Mounts: []web.Mount{
		{Path: "/metrics", Handler: http.HandlerFunc(echo)},
		{Path: "/console", Handler: http.HandlerFunc(echo), OwnLogin: true},
	}})
	key := []string{"Authorization", "Bearer " + s.key}
	s.fromAfar(false, vendLine, vendForm, key...).expect(t, 403, "TLS")
	s.fromAfar(false, "GET /console", "").expect(t, 403, "TLS")
	s.fromAfar(true, vendLine, vendForm).expect(t, 401, "API key")
	s.do(vendLine, vendForm, "X-Forwarded-For", "192.0.2.7").expect(t, 401, "API key")
	s.fromAfar(true, "GET /metrics", "").expect(t, 401, "API key")
	s.expectReceipts(0)
	s.fromAfar(true, vendLine, vendForm, key...).expect(t, 200, "tokenDec")
	s.fromAfar(true, "GET /metrics", "", key...).expect(t, 200, "at /metrics")
	s.fromAfar(true, "GET /console/login", "").expect(t, 200, "at /console/login")
	s.do("GET /metrics", "").expect(t, 200, "at /metrics")
}

func TestMounts(t *testing.T) {
	inner := chi.NewRouter()
	inner.Post("/upload", echo)
	inner.Get("/fault", func(http.ResponseWriter, *http.Request) { panic("broken") })
	s := newSite(t, vend.Options{}, web.Options{Mounts: []web.Mount{
		{Path: "/", Handler: http.HandlerFunc(echo)}, {Path: "/console", Handler: inner, BodyBytesMax: -1},
	}})
	large := strings.Repeat("x", 100_000)
	s.do("POST /console/upload", large).expect(t, 200, "at /console/upload")
	s.do("POST /other", large).expect(t, 413, "64 KiB")
	unmeasured := s.request("POST /api/v1/sales", large, "Authorization", "Bearer "+s.key)
	unmeasured.ContentLength = -1
	send(t, s.server.Client(), unmeasured).expect(t, 413, "too_large")
	s.do("GET /console/fault", "").expect(t, 500, "fault")
	s.do("GET /", "").expect(t, 200, "at /")
	s.do("GET /healthz", "").expect(t, 200, "ok")
}

func TestTheBareAddressLeadsToTheLogin(t *testing.T) {
	s := newSite(t, vend.Options{}, web.Options{Mounts: []web.Mount{
		{Path: "/metrics", Handler: http.HandlerFunc(echo)}, {Path: "/console", Handler: http.HandlerFunc(echo), OwnLogin: true},
	}})
	s.do("GET /", "").expect(t, 200, "at /console")
	s.do("GET /demo/state", "").expect(t, 404, "")
}

func TestListenRefusesAnOpenPortWithoutTLS(t *testing.T) {
	for _, addr := range []string{":0", "0.0.0.0:0", "[::]:0"} {
		if _, err := web.Listen(t.Context(), nil, web.Options{Addr: addr}); !errors.Is(err, web.ErrNeedsTLS) {
			t.Errorf("%s: got %v", addr, err)
		}
	}
}

// selfSigned writes a certificate for box.test with its key, and returns a client that trusts it.
func selfSigned(t *testing.T) (file string, client *http.Client) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{DNSNames: []string{"box.test"}, NotAfter: time.Now().Add(time.Hour)}
	cert, certErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	secret, keyErr := x509.MarshalPKCS8PrivateKey(key)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})...)
	file = filepath.Join(t.TempDir(), "box.pem")
	if err := errors.Join(certErr, keyErr, os.WriteFile(file, text, 0o600)); err != nil {
		t.Fatal(err)
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(text)
	return file, &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, ServerName: "box.test"}}}
}

// heldModule stops in the middle of a sale until it is released.
type heldModule struct {
	hsm.Module
	reached, released chan struct{}
}

func (m heldModule) Credit(ctx context.Context, id sts.MeterID, r sts.Resource, a sts.Amount, tid sts.TID) (sts.Token, error) {
	close(m.reached)
	<-m.released
	return m.Module.Credit(ctx, id, r, a, tid)
}

func TestAStopAnswersTheSaleInHandOverTLS(t *testing.T) {
	module := heldModule{vendtest.Module(t), make(chan struct{}), make(chan struct{})}
	s := newSite(t, vend.Options{Module: module}, web.Options{})
	file, client := selfSigned(t)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	server, err := web.Listen(ctx, s.Box.Box, web.Options{Addr: "127.0.0.1:0", CertFile: file, KeyFile: file})
	if err != nil {
		t.Fatal(err)
	}
	stopped := make(chan error)
	go func() { stopped <- server.Serve(ctx) }()
	go func() {
		<-module.reached
		stop()
		close(module.released)
	}()

	r := s.request("POST /api/v1/sales", cashSale("a", sample.Plain, 200), "Authorization", "Bearer "+s.key, "Host", "box.test")
	r.URL.Scheme, r.URL.Host, _ = strings.Cut(server.URL(), "://")
	meter := vendtest.Meter(t, sample.Plain)
	enter(t, meter, send(t, client, r).tokens(t)...)
	expectBalance(t, meter, sts.Electricity, 10)
	stop()
	if err := <-stopped; err != nil {
		t.Error(err)
	}
}
