package link_test

import (
	"compress/gzip"
	"crypto/sha256"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/link/linksim"
)

func call(t *testing.T, o link.Options) (link.Reply, error) {
	t.Helper()
	c, err := link.New(o)
	if err != nil {
		t.Fatal(err)
	}
	return c.Do(t.Context(), link.Request{Method: "POST", Path: "/x", Query: url.Values{"card": {"656456546546"}}, Body: []byte("hi")})
}

func TestEachFaultSaysWhetherTheServiceCanHaveActed(t *testing.T) {
	for _, c := range []struct {
		fault  linksim.Fault
		err    error
		status int
		heard  int32
	}{
		{linksim.None, nil, 201, 1},
		{linksim.Cut, link.ErrNotSent, 0, 0},
		{linksim.Hang, link.ErrUnknown, 0, 0},
		{linksim.LoseRequest, link.ErrUnknown, 0, 0},
		{linksim.LoseReply, link.ErrUnknown, 0, 1},
		{linksim.Duplicate, nil, 201, 2},
		{linksim.ErrorBefore, nil, 500, 0},
		{linksim.ErrorAfter, nil, 500, 1},
		{linksim.Portal, nil, 200, 0},
		{linksim.Late, link.ErrUnknown, 0, 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			var heard atomic.Int32
			n := linksim.New(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				body, _ := io.ReadAll(r.Body)
				if user, password, _ := r.BasicAuth(); user+password+r.URL.Path+string(body) == "up/base/xhi" {
					heard.Add(1)
				}
				w.WriteHeader(201)
			}))
			n.Next(c.fault)
			reply, err := call(t, link.Options{URL: linksim.URL + "/base/", User: "u", Password: "p", Dial: n.Dial})
			time.Sleep(linksim.LateBy)
			synctest.Wait()
			if !errors.Is(err, c.err) || reply.Status != c.status || heard.Load() != c.heard {
				t.Errorf("fault %d: status %d, error %v, heard %d times", c.fault, reply.Status, err, heard.Load())
			}
			if err != nil && strings.Contains(err.Error(), "656456546546") {
				t.Errorf("the error shows the query: %v", err)
			}
		})
	}
}

func TestUnboundedAndRedirectedRepliesAreUnknown(t *testing.T) {
	for want, service := range map[string]http.HandlerFunc{
		"redirect": func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/login", http.StatusFound) },
		"longer than": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			z := gzip.NewWriter(w)
			_, _ = z.Write(make([]byte, 2<<20))
			z.Close()
		},
		"no reply in 1m0s": func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
	} {
		synctest.Test(t, func(t *testing.T) {
			_, err := call(t, link.Options{URL: linksim.URL, Dial: linksim.New(service).Dial})
			if !errors.Is(err, link.ErrUnknown) || !strings.Contains(err.Error(), want) {
				t.Errorf("want %q, got %v", want, err)
			}
		})
	}
}

func TestTLSIsVerified(t *testing.T) {
	s := httptest.NewUnstartedServer(http.NotFoundHandler())
	s.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.StartTLS()
	defer s.Close()
	ca := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate().Raw})
	sum := sha256.Sum256(s.Certificate().Raw)
	openssl := "sha256 Fingerprint=" + strings.ReplaceAll(fmt.Sprintf("% X", sum), " ", ":")
	wrong := strings.Repeat("ab", 32)
	for name, c := range map[string]struct {
		link.Options
		err error
	}{
		"unknown signer":   {link.Options{}, link.ErrNotSent},
		"own CA":           {link.Options{CA: ca}, nil},
		"pin":              {link.Options{Pin: fmt.Sprintf("%x", sum)}, nil},
		"pin from openssl": {link.Options{Pin: openssl}, nil},
		"wrong pin":        {link.Options{Pin: wrong}, link.ErrNotSent},
		"CA and wrong pin": {link.Options{CA: ca, Pin: wrong}, link.ErrNotSent},
	} {
		c.URL = s.URL
		if _, err := call(t, c.Options); !errors.Is(err, c.err) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestBadOptionsAreRefusedWithoutEchoingSecrets(t *testing.T) {
	for _, o := range []link.Options{
		{}, {URL: "pay.example"}, {URL: "http://pay.example"}, {URL: "http://localhost.example"},
		{URL: "https://u:secret@pay.example"}, {URL: "https://pay.example/?key=secret"},
		{URL: "https://pay.example", Pin: "abcd"}, {URL: "https://pay.example", CA: []byte("text")},
		{URL: "http://127.0.0.1", Pin: strings.Repeat("ab", 32)},
	} {
		if _, err := link.New(o); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%+v: %v", o, err)
		}
	}
}
