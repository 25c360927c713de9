package web_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/test/browser"
	"github.com/vendbox/vendbox/web"
)

// vendingPage tries each way that a page has to make a browser send a vend.
const vendingPage = `<!doctype html><title>Shop</title><body>
<iframe name="sink"></iframe><iframe id="opaque" sandbox="allow-scripts allow-forms"></iframe>
<script>
const box = %q, key = %q, meter = %q;
const vend = box + "/stsvend/VendCredit.ini", terms = "subclass=0&value=100&meterId=" + meter;
const form = (target) => '<form method="post" target="' + target + '" action="' + vend + "?" + terms + '"></form>';
Promise.allSettled([
  fetch(vend + "?" + terms, {mode: "no-cors"}),
  fetch(vend, {method: "POST", mode: "no-cors", body: new URLSearchParams(terms)}),
  fetch(vend, {method: "POST", mode: "no-cors", referrerPolicy: "no-referrer", body: terms}),
  fetch(box + "/api/v1/sales", {method: "POST", headers: {Authorization: "Bearer " + key},
    body: JSON.stringify({id: "page", meter, amount: 100})}),
]).then(() => {
  navigator.sendBeacon(vend, terms);
  document.body.insertAdjacentHTML("beforeend", form("sink"));
  document.forms[0].submit();
  document.getElementById("opaque").srcdoc = form("_self") + "<script>document.forms[0].submit()<\/script>";
});
</script>`

// vendingPageRequests counts the sale with a key as one: itself, or its refused preflight.
const vendingPageRequests = 7

func TestAPageOnAnotherOriginCannotVendInABrowser(t *testing.T) {
	s := newSite(t, vend.Options{}, web.Options{KeylessSTSVend: true})
	answered := make(chan struct{}, 4*vendingPageRequests)
	var boxURL string
	page := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintf(w, vendingPage, boxURL, s.key, sample.Plain)
	})
	box, other := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasPrefix(r.URL.Path, "/stsvend") && !strings.HasPrefix(r.URL.Path, "/api") {
			page(w, r)
			return
		}
		// The box's answer is kept from the browser, which would report each frame that it may not show.
		answer := httptest.NewRecorder()
		s.handler.ServeHTTP(answer, r)
		for name, values := range answer.Header() {
			if strings.HasPrefix(name, "Access-Control-") {
				w.Header()[name] = values
			}
		}
		w.WriteHeader(answer.Code)
		answered <- struct{}{}
	})), httptest.NewUnstartedServer(page)
	boxURL = "http://" + box.Listener.Addr().String()
	for _, server := range []*httptest.Server{box, other} {
		server.Start()
		t.Cleanup(server.Close)
	}

	tab := browser.Start(t)
	for _, c := range []struct {
		url      string
		receipts uint64
	}{
		{other.URL, 0},
		{strings.Replace(other.URL, "127.0.0.1", "localhost", 1), 0},
		// From the box's own origin the same page buys, but for its GET and its sandboxed frame.
		{box.URL, vendingPageRequests - 2},
	} {
		tab.Open(c.url)
		for n := range vendingPageRequests {
			select {
			case <-answered:
			case <-time.After(90 * time.Second):
				t.Fatalf("only %d requests of the page at %s reached the box", n, c.url)
			}
		}
		s.expectReceipts(c.receipts)
	}
}
