package entervo_test

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	. "github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/link/linksim"
)

// connect returns a client that reaches h over a network the test can spoil.
func connect(t testing.TB, h http.Handler) (*Client, *linksim.Network) {
	t.Helper()
	network := linksim.New(h)
	l, err := link.New(link.Options{URL: linksim.URL + BasePath, User: entervosim.User, Password: entervosim.Password, Dial: network.Dial})
	if err != nil {
		t.Fatal(err)
	}
	return NewClient(l), network
}

// canned answers every request alike.
func canned(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// doc wraps inner in a root that declares the default namespace.
func doc(root, inner string) string {
	return `<?xml version="1.0" encoding="UTF-8"?>` + "\n<" + root + ` xmlns="http://gsph.sub.com/cust/types">` + inner + "</" + root + ">"
}

// prefixed is doc in the other style that the vendor's examples use.
func prefixed(root, inner string) string {
	inner = strings.NewReplacer("</", "</cm:", "<", "<cm:").Replace(inner)
	return "<cm:" + root + ` xmlns:cm="http://gsph.sub.com/cust/types">` + inner + "</cm:" + root + ">"
}

// canonical drops what carries no meaning in XML: prefixes and layout.
func canonical(t *testing.T, text string) string {
	t.Helper()
	var out strings.Builder
	for d := xml.NewDecoder(strings.NewReader(text)); ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return out.String()
		} else if err != nil {
			t.Fatalf("%v in %s", err, text)
		}
		switch token := token.(type) {
		case xml.StartElement:
			if token.Name.Space != "http://gsph.sub.com/cust/types" {
				t.Errorf("<%s> is in namespace %q", token.Name.Local, token.Name.Space)
			}
			out.WriteString("<" + token.Name.Local + ">")
		case xml.EndElement:
			out.WriteString("</" + token.Name.Local + ">")
		case xml.CharData:
			out.WriteString(strings.TrimSpace(string(token)))
		}
	}
}

// ask sends a literal request, such as "GET /version", straight to a simulator.
func ask(sim http.Handler, line, body string, header ...string) *httptest.ResponseRecorder {
	method, target, _ := strings.Cut(line, " ")
	r := httptest.NewRequest(method, "/CustomerMediaWebService"+target, strings.NewReader(body))
	r.SetBasicAuth(entervosim.User, entervosim.Password)
	r.Header.Set("Content-Type", "application/xml")
	for i := 0; i < len(header); i += 2 {
		r.Header.Set(header[i], header[i+1])
	}
	w := httptest.NewRecorder()
	sim.ServeHTTP(w, r)
	return w
}

func at(text string) Time {
	v, err := time.Parse(time.RFC3339, text)
	if err != nil {
		panic(err)
	}
	return Time{v}
}

func asJSON(t *testing.T, v any) string {
	t.Helper()
	return string(must(json.Marshal(v)))
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
