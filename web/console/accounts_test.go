package console

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/accounts"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
	upstream "github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/test/browser"
	"github.com/vendbox/vendbox/test/vendtest"
)

// accountShop is a shop whose account service is the simulator.
type accountShop struct {
	*shop
	sim      *entervosim.Service
	network  *linksim.Network
	client   *entervo.Client
	accounts *entervo.Accounts
}

func newAccountShop(t *testing.T) *accountShop {
	t.Helper()
	s := &accountShop{shop: newShop(t, vend.Options{AccountAgeMax: 72 * time.Hour}), sim: entervosim.New(entervosim.Options{})}
	s.network = linksim.New(s.sim)
	l, err := upstream.New(upstream.Options{URL: linksim.URL + entervo.BasePath, User: entervosim.User, Password: entervosim.Password, Dial: s.network.Dial})
	if err != nil {
		t.Fatal(err)
	}
	s.client = entervo.NewClient(l)
	s.accounts = entervo.NewAccounts(s.Box.Box, s.client, entervo.Options{Article: entervosim.Article, ArticleClass: entervosim.ArticleClass})
	if err := s.accounts.Refresh(t.Context()); err != nil {
		t.Fatal(err)
	}
	s.console = newConsole(s.Box.Box, Options{Name: "Market Kiosk", Accounts: accounts.NewDesk(s.Box.Box, s.accounts)})
	server := httptest.NewServer(s.console.handler())
	t.Cleanup(server.Close)
	s.url = server.URL
	return s
}

// charge buys for 50.00 with a card, and books the sale if it is made.
func (s *accountShop) charge(t *testing.T, card string, want error) {
	t.Helper()
	order := vend.Order{Meter: sample.Plain, Amount: 5000, Tender: vend.Tender{Type: ledger.Account, Card: card}}
	if _, err := s.Sell(t.Context(), vendtest.Manager(), order); !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
	jobs, err := s.Jobs()
	for _, job := range jobs {
		err = errors.Join(err, s.accounts.Handle(t.Context(), job))
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestAccountsStatementAndInvoice(t *testing.T) {
	s := newAccountShop(t)
	s.charge(t, entervosim.Card, nil)
	s.sim.Invoice()
	s.charge(t, entervosim.Card, nil)
	u := s.login(t, vend.Manager)
	u.open("/accounts?q=river").shows(http.StatusOK, "Riverside Flats 3 2099-12-31 Active", "With no network they work until").hides("Corner Bakery")
	u.open("/accounts/contract?contract=2").hides(entervosim.Card).shows(http.StatusOK, "Not invoiced yet R50.00",
		"Bakery shop Account 2/1 6546 2099-12-31 R50.00", "Blocked Unblock", "Expired", "Bakery shop: Prepaid token", "Invoice 1 (PDF)")
	u.open("/accounts/contract?contract=2&from=2099-01-01").shows(http.StatusOK).hides("Invoice 1")
	u.open("/accounts/invoice?id=1")
	if !strings.HasPrefix(u.page, "%PDF-") || !strings.HasSuffix(u.answer.Header.Get("Content-Disposition"), `.pdf"`) {
		t.Errorf("got %v %.20q", u.answer.Header, u.page)
	}
	u.open("/accounts/invoice?id=2").shows(http.StatusNotFound, "no such invoice")
	u.open("/accounts/contract?contract=x").shows(http.StatusNotFound)
}

func TestAccountsEnrolBlockAndUnblock(t *testing.T) {
	s := newAccountShop(t)
	u := s.login(t, vend.Manager).open("/accounts/contract?contract=3")
	u.submit("/accounts/enrol", "name", "Flat 2", "number", "12").shows(http.StatusBadRequest, "6 to 19 digits")
	u.submit("/accounts/enrol", "name", "Flat 2", "number", entervosim.Card).shows(http.StatusUnprocessableEntity, "card number is taken")
	u.submit("/accounts/enrol", "name", "<b>Flat 2", "number", "7001 0020 0300", "limit", "75", "until", "2098-01-31").
		shows(http.StatusOK, "Enrolled <b>Flat 2 as cardholder 2", "0300 2098-01-31 R0.00 R75.00 Active").hides("<b>", "700100200300")
	s.charge(t, "700100200300", nil)
	s.charge(t, "700100200300", vend.ErrAccountLimit)

	u.submit("/accounts/block").shows(http.StatusOK, "Cardholder 1 is blocked")
	s.charge(t, entervosim.SmallCard, vend.ErrAccountRefused)
	u.submit("/accounts/unblock").shows(http.StatusOK, "Cardholder 1 is unblocked")
	s.charge(t, entervosim.SmallCard, nil)
	u.open("/ledger").shows(http.StatusOK, "Account block account 3/1", "Account unblock account 3/1", "card ending 0300").hides("700100200300")
}

func TestAccountsOffline(t *testing.T) {
	s := newAccountShop(t)
	u := s.login(t, vend.Manager).open("/accounts/contract?contract=2")
	s.network.Set(linksim.Cut)
	u.submit("/accounts/block").shows(http.StatusServiceUnavailable, "stopped on this box only")
	s.charge(t, entervosim.Card, vend.ErrAccountRefused)
	u.open("/accounts").shows(http.StatusServiceUnavailable, "not reached", "With no network they work until")
}

func TestAccountsAreTheManagers(t *testing.T) {
	s := newAccountShop(t)
	requests := s.network.Count(linksim.None)
	for _, role := range []vend.Role{vend.Cashier, vend.Technician} {
		u := s.login(t, role).hides("/accounts")
		token := u.token()
		for _, r := range s.console.accountRoutes() {
			u.try(r, token).shows(http.StatusForbidden)
		}
	}
	if s.network.Count(linksim.None) != requests {
		t.Error("a refused request reached the service")
	}
	newShop(t, vend.Options{}).login(t, vend.Manager).hides("/accounts")
}

func TestAccountsOfALargeContract(t *testing.T) {
	s := newAccountShop(t)
	flats := make([]entervo.ConsumerDetail, 120)
	for i := range flats {
		flats[i].Consumer = entervo.Consumer{Contract: 3, Name: fmt.Sprint("Room ", i)}
	}
	if _, err := s.client.CreateConsumers(t.Context(), flats, entervo.BatchOptions{}); err != nil {
		t.Fatal(err)
	}
	u := s.login(t, vend.Manager)
	u.open("/accounts/contract?contract=3").shows(http.StatusOK, "Search to find the other 21").hides("Room 119")
	u.open("/accounts/contract?contract=3&q=room+119").shows(http.StatusOK, "Room 119", "No card").hides("Room 118")
}

func TestBrowserAccounts(t *testing.T) {
	s := newAccountShop(t)
	s.charge(t, entervosim.Card, nil)
	s.sim.Invoice()
	s.charge(t, entervosim.Card, nil)
	tab := browser.Start(t)
	tab.Open(s.url + Path)
	tab.Type("[name=name]", string(vend.Manager))
	tab.Type("[name=password]", password)
	tab.Follow("main button")
	tab.Follow(`nav a[href$="/accounts"]`)
	tab.Screenshot("accounts")
	tab.Follow("tbody th a")
	tab.Click("summary")
	tab.Type("[name=name]", "Plot 14")
	tab.Type("[name=number]", "700100200300")
	tab.Screenshot("contract")
	tab.Follow("details button")
	tab.Await("main", "Enrolled Plot 14")
	s.charge(t, "700100200300", nil)
	tab.Follow(`[aria-label="Block Plot 14"]`)
	tab.Await("main", "Cardholder 4 is blocked")
	s.charge(t, "700100200300", vend.ErrAccountRefused)
	s.network.Set(linksim.Cut)
	tab.Follow(`nav a[href$="/accounts"]`)
	tab.Screenshot("accounts-offline")
}
