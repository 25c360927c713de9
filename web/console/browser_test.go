package console

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/browser"
	"github.com/vendbox/vendbox/test/vendtest"
)

// typeOn waits for a page that puts the cursor in a field, and types there.
func typeOn(tab *browser.Tab, text, keys string) {
	tab.Await("main", text)
	browser.Run(tab, chromedp.Poll[bool](`document.activeElement.matches("[autofocus]")`, chromedp.WithPollingInterval(50*time.Millisecond)))
	tab.Press(keys)
}

func (s *shop) browse(t *testing.T, role vend.Role) *browser.Tab {
	tab := browser.Start(t)
	tab.Open(s.url + Path)
	tab.Screenshot("login")
	typeOn(tab, "Log in", string(role)+"\t"+password+"\r")
	tab.Await("nav", "Log out")
	return tab
}

func TestBrowserCashiersShiftByKeyboard(t *testing.T) {
	s := newShop(t, vend.Options{})
	tab := s.browse(t, vend.Cashier)
	tab.Await("main", "You have no open shift")
	tab.Follow("main .note a")
	typeOn(tab, "Open a shift", "200\r")
	// A card reader types the track and then Enter.
	card := sts.MeterID{PAN: sts.DRN(sample.Stepped).PAN(), Config: vendtest.Meter(t, sample.Stepped).Config()}
	typeOn(tab, "Shift 1 is open", card.Record2()+"\r")
	typeOn(tab, "Now the amount", "100\r")
	tab.Await("main", "Cash to take")
	tab.Screenshot("quote")
	typeOn(tab, "R100.00", "\r")
	sale := tab.Await("main", "Receipt")
	tab.Screenshot("sale")
	meter := vendtest.Meter(t, sample.Stepped)
	vendtest.Enter(t, meter, tokensIn(sale)...)
	if totals := s.books(t).Total; totals.FreeUnits[0] == 0 || meter.Balance(sts.Electricity) != int64(totals.Units[0]+totals.FreeUnits[0]) {
		t.Errorf("the meter holds %d after %+v", meter.Balance(sts.Electricity), totals)
	}

	tab.Follow(`nav a[href$="/sales"]`)
	tab.Type("[name=q]", "1")
	tab.Follow("main .row button")
	tab.Follow("tbody th a")
	tab.Follow("#print")
	tab.Await("main", "Reprint")

	tab.Follow(`nav a[href$="/shift"]`)
	tab.Await("main", "R300.00")
	tab.Screenshot("shift")
	tab.Follow("#x")
	tab.Type("[name=cash]", "295,50\r")
	tab.Await("main", "Short R4.50")
	tab.Screenshot("z")
	s.paper.want(t, "sale 1 copy=false", "sale 1 copy=true", "shift 1 open=true copy=false", "shift 1 open=false copy=false")

	wantRefused(t, tab, s, cashiersPaths)
	tab.Screenshot("refused")
	tab.Follow("#logout")
	tab.Await("h1", "Log in")
}

// wantRefused opens every page that is not the role's own.
func wantRefused(t *testing.T, tab *browser.Tab, s *shop, own string) {
	t.Helper()
	for _, r := range s.console.routes() {
		if r.method == http.MethodGet && !strings.Contains(own+" ", r.path+" ") {
			tab.Open(s.url + Path + r.path)
			tab.Await("[role=alert]", "Not allowed")
		}
	}
}

func TestBrowserTechniciansVisitOnAPhone(t *testing.T) {
	s := newShop(t, vend.Options{})
	tab, meter := s.browse(t, vend.Technician), vendtest.Meter(t, sample.Plain)
	tab.Screenshot("technician")
	tab.Resize(browser.Phone)
	tab.Follow("#power-limit")
	typeOn(tab, "Limit in watts", sample.Plain+"\t4600\tnew supply agreement\r")
	limit := tokensIn(tab.Await("main", "Power limit: 4600 W"))
	vendtest.Enter(t, meter, limit...)
	if watts, _ := meter.Setting(sts.PowerLimit); watts != 4600 {
		t.Errorf("the meter's limit is %d", watts)
	}
	for job, keys := range map[string]string{"clear-tamper": "\t", "clear-credit": "\t\t", "test": "\t\t"} {
		tab.Follow("#next")
		tab.Follow("#" + job)
		typeOn(tab, "Make the token", keys+"cover refitted\r")
		vendtest.Enter(t, meter, tokensIn(tab.Await("main", "Receipt"))...)
	}
	if _, cleared := meter.Setting(sts.ClearTamper); !cleared {
		t.Error("the tamper was not cleared")
	}

	tab.Follow("#next")
	tab.Follow("#keychange")
	tab.Screenshot("keychange")
	typeOn(tab, "Make the tokens", "\t201457\t1\t1\t201457\t1\t2\tmoved to the stepped tariff\r")
	vendtest.Enter(t, meter, tokensIn(tab.Await("main", "4 of 4: Key change"))...)
	tab.Screenshot("keychange-tokens")
	if meter.Config().TI != 2 {
		t.Errorf("the meter is on %+v", meter.Config())
	}

	tab.Follow("#next")
	tab.Follow("#check")
	typeOn(tab, "Check the token", "\t"+limit[0].Digits+"\r")
	tab.Await("main", "Yes, receipt #1")
	tab.Await("main", "201457/1, TI\u00a001")
	tab.Screenshot("verdict")

	tab.Resize(browser.Phone)
	tab.Click("header button")
	tab.Follow(`nav a[href$="/meters"]`)
	tab.Follow(`main a[href$="` + sample.Plain + `"]`)
	tab.Await("table", "new supply agreement")
	wantRefused(t, tab, s, techniciansPaths)
}

func chooseFile(t *testing.T, tab *browser.Tab, selector, text string) {
	name := filepath.Join(t.TempDir(), "july.csv")
	if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	browser.Run(tab, chromedp.SetUploadFiles(chromedp.CSS(selector), []string{name}))
}

func TestBrowserManagersPagesFitAPhone(t *testing.T) {
	var wall movableClock
	s := onlineShop(t, clock.Options{Now: wall.now})
	sell := func(o vend.Order) {
		if _, err := s.Sell(t.Context(), vendtest.Manager(), o); err != nil {
			t.Fatal(err)
		}
	}
	for day := range 9 {
		wall.days.Add(2)
		sell(vend.Order{Meter: sample.Stepped, Amount: money.Amount(day*day%7+1) * 120_00})
	}
	sell(vend.Order{Meter: "TST001", Amount: 20_00})
	sell(vend.Order{Meter: sample.Plain, Tender: vend.Tender{Type: "voucher", PIN: "1234567890123456"}})
	s.stick(t)
	if _, err := s.AddAPIKey(vendtest.Manager(), "Spaza", vend.Cashier); err != nil {
		t.Fatal(err)
	}
	tab := s.browse(t, vend.Manager)
	pages := []string{"/meter?meter=" + sample.Stepped, "/register?meter=" + sample.Stepped, "/operator?name=cashier"}
	for _, r := range s.console.routes() {
		if r.menu != "" {
			pages = append(pages, r.path)
		}
	}
	for _, path := range pages {
		tab.Open(s.url + Path + path)
		name, _, _ := strings.Cut(path[1:], "?")
		if title := tab.Await("h1", ""); title == "That did not work" {
			t.Errorf("%s: %s", path, tab.Await("main", ""))
		}
		tab.Screenshot("manager-" + name)
	}

	tab.Open(s.url + Path + "/files")
	chooseFile(t, tab, "#meters", meterList(25))
	tab.Follow("#preview-meters")
	tab.Await("main", "add 25")
	tab.Screenshot("import-meters")
	tab.Open(s.url + Path + "/files")
	chooseFile(t, tab, "#tariffs", fmt.Sprintf("Tariff1,201457,02,00,%d,80", s.Now().Unix()))
	tab.Follow("#preview-tariffs")
	tab.Await("main", "times as much")
	tab.Screenshot("import-tariffs")
	tab.Click("[name=sure]")
	tab.Follow("#apply")
	tab.Await("main", "Imported: 1 added")
	tab.Open(s.url + Path + "/tariffs?q=201457+TI+02")
	tab.Follow("section button")
	tab.Await("main", "applies instead")
	tab.Screenshot("withdraw")
}
