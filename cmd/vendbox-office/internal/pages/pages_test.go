package pages

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/meterlist"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/test/browser"
	"github.com/vendbox/vendbox/test/fleet/rig"
	"github.com/vendbox/vendbox/test/vendtest"
)

const password = "correct horse battery"

func serve(t *testing.T) (*rig.Fleet, *httptest.Server) {
	f := rig.New(t)
	f.OK(f.SetUser(rig.By, "manager", password, true))
	server := httptest.NewServer(New(f.Office, slog.New(slog.DiscardHandler)))
	t.Cleanup(server.Close)
	return f, server
}

type client struct {
	*http.Client
	base string
}

func newClient(server *httptest.Server) client {
	return client{&http.Client{Jar: rig.Must(cookiejar.New(nil))}, server.URL}
}

// do follows redirects, and returns where it ended.
func (c client) do(method, path string, form url.Values, header ...string) (status int, at, body string) {
	request := rig.Must(http.NewRequest(method, c.base+path, strings.NewReader(form.Encode())))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if header != nil {
		request.Header.Set(header[0], header[1])
	}
	response := rig.Must(c.Do(request))
	defer response.Body.Close()
	return response.StatusCode, response.Request.URL.Path, string(rig.Must(io.ReadAll(response.Body)))
}

func (c client) login(name, password string) int {
	status, _, _ := c.do("POST", "/login", url.Values{"name": {name}, "password": {password}})
	return status
}

func (c client) csrf() string {
	_, _, body := c.do("GET", "/", nil)
	return regexp.MustCompile(`name="csrf" value="(\w+)"`).FindStringSubmatch(body)[1]
}

func TestEveryRouteIsGuarded(t *testing.T) {
	f, server := serve(t)
	f.Join("market")
	f.OK(f.SetUser(rig.By, "auditor", password, false))
	stranger, viewer, manager := newClient(server), newClient(server), newClient(server)
	viewer.login("auditor", password)
	manager.login(" Manager ", password)
	before := rig.Must(f.Journal("", 100))
	var changes int
	f.OK(chi.Walk(server.Config.Handler.(chi.Routes), func(method, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		path := strings.NewReplacer("{name}", "market", "{id}", "1").Replace(route)
		if path == "/login" || path == "/office.css" || path == "/icon.svg" {
			return nil
		}
		form := func(csrf string) url.Values {
			return url.Values{"csrf": {csrf}, "amount": {"5"}, "reason": {"why not"}}
		}
		if _, at, _ := stranger.do(method, path, form("")); at != "/login" {
			t.Errorf("a stranger got to %s %s", method, path)
		}
		want := func(who string, status int, c client, form url.Values, header ...string) {
			if got, _, _ := c.do(method, path, form, header...); got != status {
				t.Errorf("%s %s %s: %d, want %d", who, method, path, got, status)
			}
		}
		if method == "GET" {
			want("a viewer", 200, viewer, nil)
			return nil
		}
		want("with no token", 403, manager, form(""))
		want("with another's token", 403, manager, form(viewer.csrf()))
		want("from another site", 403, manager, form(manager.csrf()), "Sec-Fetch-Site", "cross-site")
		if path != "/logout" {
			want("a viewer", 403, viewer, form(viewer.csrf()))
			changes++
		}
		return nil
	}))
	if changes < 4 || len(rig.Must(f.Journal("", 100))) != len(before) {
		t.Errorf("%d routes change things, and the journal is %+v", changes, rig.Must(f.Journal("", 5)))
	}
}

func TestAFormCountsOnce(t *testing.T) {
	f, server := serve(t)
	f.Join("market")
	c := newClient(server)
	c.login("manager", password)
	csrf := c.csrf()
	for _, try := range []struct {
		amount string
		status int
	}{{"lots", 400}, {"-5", 400}, {"0.50", 400}, {"500", 200}, {"500", 403}} {
		if status, _, body := c.do("POST", "/boxes/market/grant", url.Values{"csrf": {csrf}, "amount": {try.amount}}); status != try.status {
			t.Errorf("%s: %d, want %d: %s", try.amount, status, try.status, body)
		}
	}
	if got := rig.Must(f.Box("market")).Unclaimed(); got != 500_00 {
		t.Errorf("granted %d", got)
	}
	for path, want := range map[string]int{"/boxes/nobody": 404, "/nothing": 404, "/sales?from=July": 400, "/sales?from=2030-01-02&to=2030-01-01": 400,
		"/sales?box=nobody": 404, "/sales.csv?by=moon": 400, "/?skip=-9": 200, "/journal?skip=99999999999999999999": 200, "/meter?number=%00": 200} {
		if status, _, _ := c.do("GET", path, nil); status != want {
			t.Errorf("%s: %d, want %d", path, status, want)
		}
	}
}

func TestLogins(t *testing.T) {
	f, server := serve(t)
	in := func(c client) bool { _, at, _ := c.do("GET", "/", nil); return at == "/" }
	c := newClient(server)
	if c.login("manager", password); !in(c) {
		t.Fatal("not logged in")
	}
	if f.Advance(13 * time.Hour); in(c) {
		t.Error("a session outlived its day")
	}
	c.login("manager", password)
	if f.OK(f.SetUser(rig.By, "manager", password+"!", true)); in(c) {
		t.Error("a session outlived its password")
	}
	for range 5 {
		if status := c.login("manager", password); status != 401 {
			t.Fatal(status)
		}
	}
	f.Reopen()
	if _, err := f.Login("manager", password+"!"); err == nil {
		t.Error("a restart lifted the lock-out")
	}
	f.Advance(16 * time.Minute)
	rig.Must(f.Login("manager", password+"!"))
}

func TestPager(t *testing.T) {
	rows := make([]int, 2*rowsMax+1)
	for i := range rows {
		rows[i] = i
	}
	var seen int
	for link := "?find=a"; link != ""; {
		p := newPager[int](httptest.NewRequest("GET", "/"+link, nil)).add(rows...)
		if p.Rows[0] != seen || !strings.Contains(link, "find=a") || (p.Earlier == "") != (seen == 0) {
			t.Fatalf("%s starts at %d, after %d", link, p.Rows[0], seen)
		}
		seen, link = seen+len(p.Rows), p.Later
	}
	if seen != len(rows) {
		t.Errorf("saw %d rows", seen)
	}
}

func TestAManagersMorning(t *testing.T) {
	tab := browser.Start(t)
	f, server := serve(t)
	market, rank, clinic := f.Join("market-square"), f.Join("taxi-rank"), f.Join("hill-clinic")
	rig.Must(f.Invite(rig.By, office.NewBox{Name: "river-shop", Area: "valley"}))
	for day := range 6 {
		f.Advance(24 * time.Hour)
		for n, b := range []*rig.Box{market, rank, market, clinic, market, rank}[:6-day%3] {
			b.Buy(vendtest.NthMeter(n).IDRecord(), money.Amount(40_00+n*day*35_00))
		}
		if day < 3 {
			clinic.Trip()
		}
	}
	const markup = `=1+1 <img src=x onerror=alert(1)>`
	market.Buy(sample.Stepped, 150_00)
	f.Advance(time.Hour)
	id := rig.Must(rank.Sell(t.Context(), vendtest.Manager(), vend.Order{Meter: sample.Stepped, Amount: 80_00})).Sale.ID
	rig.Must(rank.RefundSale(vendtest.Manager(), id, 80_00, markup))
	market.Trip()
	rank.Trip()
	f.OK(f.Sweep())
	list := "meter,sgc,krn,ti,ea,name,arrears\n" + sample.Stepped + ",201457,1,2,11,Clinic,310.50\n"
	rig.Must(f.Meters(rig.By, rig.Must(meterlist.Read(strings.NewReader(list), meterlist.Options{Currency: f.Currency})), "", true))
	f.OK(f.Block(rig.By, sample.Stepped, true, "seal is broken"))

	tab.Open(server.URL)
	tab.Screenshot("office-login")
	tab.Type("[name=name]", "manager")
	tab.Type("[name=password]", password)
	tab.Follow("main button")
	tab.Await("#boxes", "silent")
	tab.Screenshot("office-fleet")

	tab.Follow(`a[href="/boxes/hill-clinic"]`)
	tab.Type("#grant input[name=amount]", "2500")
	tab.Follow("#grant button")
	tab.Screenshot("office-box")
	if added, err := clinic.TopUp(vend.Kiosk(), tab.Await("#code", " ")); added != 2500_00 {
		t.Errorf("the code on the page added %d: %v", added, err)
	}
	tab.Type("#stop input[name=reason]", markup)
	tab.Follow("#stop button")
	tab.Await("main", "told to stop "+markup)
	tab.Follow("#resume button")

	tab.Follow(`nav a[href="/alerts"]`)
	tab.Await("main", "Free units claimed twice")
	tab.Screenshot("office-alerts")
	tab.Follow(`a[href^="/meter?"]`)
	if history := tab.Await("#history", markup); !strings.Contains(history, "market-square") || !strings.Contains(history, "taxi-rank") {
		t.Errorf("the history lacks a box:\n%s", history)
	}
	for _, fact := range []string{"201457/1, TI 02", "R310.50", "seal is broken"} {
		tab.Await("#listing", fact)
	}
	tab.Screenshot("office-meter")
	tab.Follow(`nav a[href="/alerts"]`)
	tab.Type(".alert input[name=reason]", "its modem is on order")
	tab.Follow(".alert button")
	f.Expect("free taxi-rank")

	tab.Follow(`nav a[href="/sales"]`)
	tab.Await("#sold", f.Currency.Display(f.Totals().Sold))
	tab.Await("#by-box", f.Currency.Display(market.Ledger().Total.Sold))
	tab.Screenshot("office-sales")
	tab.Follow(`nav a[href="/journal"]`)
	tab.Await("main", "granted R2500.00")
	tab.Screenshot("office-journal")
	tab.Follow("#logout")
	tab.Open(server.URL + "/sales")
	tab.Await("h1", "Log in")

	c := newClient(server)
	c.login("manager", password)
	for _, path := range []string{"/sales.csv", "/meter.csv?number=" + sample.Stepped} {
		if _, _, csv := c.do("GET", path, nil); !strings.Contains(csv, "'"+markup) || !strings.Contains(csv, ",-80.00,") {
			t.Errorf("%s:\n%s", path, csv)
		}
	}
}
