package box_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/test/browser"
)

var printedToken = regexp.MustCompile(`\d{4}( \d{4}){4}`)

// stall is a running box as a script sees it.
type stall struct {
	*box.Box
	t    testing.TB
	url  string
	stop func()
}

// serveStall runs a box on a free port, and audits it when it stops.
func serveStall(t testing.TB, cfg config.Config, demo bool) *stall {
	t.Helper()
	cfg.HTTP.Listen = "127.0.0.1:0"
	b, err := box.Open(cfg, box.Options{Mode: box.Serve, Demo: demo})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	server, err := b.Listen(ctx)
	if err != nil {
		t.Fatal(err)
	}
	served := make(chan error)
	go func() { served <- server.Serve(ctx) }()
	s := &stall{b, t, server.URL(), sync.OnceFunc(func() {
		if report, err := b.Vend.Audit(ctx); err != nil || len(report.Faults) > 0 {
			t.Errorf("audit: %v %v", report.Faults, err)
		}
		cancel()
		if err := <-served; err != nil {
			t.Error(err)
		}
		if err := b.Close(); err != nil {
			t.Error(err)
		}
	})}
	t.Cleanup(s.stop)
	return s
}

func demoStall(t testing.TB, dir string) *stall {
	t.Helper()
	if err := box.PrepareDemo(dir); err != nil {
		t.Fatal(err)
	}
	return serveStall(t, box.DemoConfig(dir), true)
}

// ask fails the test unless the answer has that status.
func (s *stall) ask(status int, method, path, body string) string {
	s.t.Helper()
	request, err := http.NewRequest(method, s.url+path, strings.NewReader(body))
	if err != nil {
		s.t.Fatal(err)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != status {
		s.t.Fatalf("%s %s %q gave %d %q (%v), want %d", method, path, body, response.StatusCode, text, err, status)
	}
	return string(text)
}

func (s *stall) post(route, body string) string {
	s.t.Helper()
	return s.ask(http.StatusOK, http.MethodPost, "/demo/"+route, body)
}

func (s *stall) mend(fault string) {
	s.t.Helper()
	s.ask(http.StatusOK, http.MethodDelete, "/demo/fault/"+fault, "")
}

func (s *stall) state() (display, paper string) {
	s.t.Helper()
	var state struct {
		Display []string
		Paper   string
	}
	if err := json.Unmarshal([]byte(s.ask(http.StatusOK, http.MethodGet, "/demo/state", "")), &state); err != nil {
		s.t.Fatal(err)
	}
	return strings.Join(state.Display, "\n"), state.Paper
}

func (s *stall) tokens() []string {
	s.t.Helper()
	_, paper := s.state()
	return printedToken.FindAllString(paper, -1)
}

func holds(t testing.TB, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Fatalf("no %q in:\n%s", want, text)
		}
	}
}

func trackOf(number string) string {
	for _, r := range sample.Meters() {
		if string(r.Meter.PAN.DRN()) == number {
			return r.Meter.Record2()
		}
	}
	return ""
}

func TestABuyerInABrowserGetsCreditOnce(t *testing.T) {
	t.Parallel()
	tab := browser.Start(t)
	tab.Open(demoStall(t, t.TempDir()).url)
	tab.Await("#display", "Swipe")
	tab.Await("#balance", "0.0 kWh")
	tab.Screenshot("demo-idle")

	tab.Click(`[data-meter="` + sample.Plain + `"]`)
	tab.Await("#display", "Corner Bakery")
	tab.Click(`[data-note="50"]`)
	tab.Await("#display", "25.0 kWh")
	tab.Press("\r") // The computer's key for #, which must not put in the note again.
	token := printedToken.FindString(tab.Await("#paper", "Receipt no."))

	tab.Type("#token", token)
	tab.Click("#enter")
	tab.Await("#verdict", "Accepted: 25.0 kWh")
	tab.Await("#balance", "25.0 kWh")
	browser.Run(tab, chromedp.Poll[bool]("document.getAnimations().length == 0")) // The paper has fed out.
	tab.Screenshot("demo")

	tab.Click("#paper [data-token]")
	tab.Click("#enter")
	tab.Await("#verdict", "already used")
	tab.Await("#balance", "25.0 kWh")

	tab.Click(`[data-fault="paper"]`)
	tab.Click(`[data-keys="*"]`)
	tab.Await("#display", "No paper")
}

func TestInputsWithNoPausesActInOrder(t *testing.T) {
	t.Parallel()
	s := demoStall(t, t.TempDir())
	s.post("swipe", trackOf(sample.Plain)+"\n")
	s.post("note", "50")
	s.post("note", "20")
	s.post("keys", "#")
	s.post("keys", sample.Water+"#")
	s.post("note", "10")
	s.post("keys", "#")
	tokens := s.tokens()
	if len(tokens) != 2 {
		t.Fatalf("printed %q", tokens)
	}
	holds(t, s.post("meter/"+sample.Plain, tokens[0]), "35.0 kWh")
	holds(t, s.ask(http.StatusUnprocessableEntity, http.MethodPost, "/demo/meter/"+sample.Plain, tokens[1]), "another meter")
	holds(t, s.post("meter/"+sample.Water, tokens[1]), "6.7 kL")
}

func TestAMeterRemembersItsKeyChangeAcrossARestart(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, want := range []struct {
		tokens  int
		balance string
	}{{5, "5.0 kWh"}, {1, "10.0 kWh"}} {
		s := demoStall(t, dir)
		s.post("swipe", trackOf(sample.Rollover))
		s.post("note", "10")
		s.post("keys", "#")
		tokens := s.tokens()
		if len(tokens) != want.tokens {
			t.Fatalf("printed %q, want %d tokens", tokens, want.tokens)
		}
		for _, token := range tokens {
			s.post("meter/"+sample.Rollover, token)
		}
		holds(t, s.ask(http.StatusOK, http.MethodGet, "/demo/view", ""), `"`+want.balance+`","setup":"`+sample.Rollover+`, key 123457/4"`)
		s.stop()
	}
}

func TestWithoutTheModuleTheMoneyIsHeldForTheNextSwipe(t *testing.T) {
	t.Parallel()
	s := demoStall(t, t.TempDir())
	s.post("swipe", trackOf(sample.Plain))
	s.post("note", "50")
	s.post("fault/hsm", "")
	s.post("keys", "#")
	_, paper := s.state()
	holds(t, paper, "Credit held", "R50.00", sample.Plain)

	s.mend("hsm")
	s.post("swipe", trackOf(sample.Plain))
	s.post("keys", "#")
	if tokens := s.tokens(); len(tokens) != 1 {
		t.Fatalf("printed %q", tokens)
	}
	holds(t, s.post("meter/"+sample.Plain, s.tokens()[0]), "25.0 kWh")
}

func TestWithoutPaperTheTokenIsOnTheScreenAndNeverOnTheNextSlip(t *testing.T) {
	t.Parallel()
	s := demoStall(t, t.TempDir())
	s.post("swipe", trackOf(sample.Plain))
	s.post("note", "50")
	s.post("fault/paper", "")
	s.post("keys", "#")
	display, _ := s.state()
	shown := printedToken.FindString(strings.ReplaceAll(display, "\n", " "))
	holds(t, s.post("meter/"+sample.Plain, shown), "25.0 kWh")

	s.mend("paper")
	s.post("swipe", trackOf(sample.Legacy))
	s.post("note", "10")
	s.post("keys", "#")
	if _, paper := s.state(); strings.Contains(paper, sample.Plain) || len(s.tokens()) != 1 {
		t.Fatalf("the next buyer got:\n%s", paper)
	}
}

func TestTheFrontPagesOtherTendersBuy(t *testing.T) {
	t.Parallel()
	s := demoStall(t, t.TempDir())
	const voucher, account, online = "55550000001#", ";656456546546?", "01000000040#"
	holds(t, s.ask(http.StatusOK, http.MethodGet, "/", ""), voucher, account, online, "demo-manager", `href="/console"`)
	s.post("swipe", trackOf(sample.Plain))
	s.post("keys", "#3"+voucher)
	s.post("keys", online)
	s.post("note", "20")
	s.post("keys", "#")
	s.post("fault/network", "")
	s.post("swipe", trackOf(sample.Plain))
	s.post("keys", "#4")
	s.post("swipe", account)
	s.post("keys", "30##")
	_, paper := s.state()
	holds(t, paper, "89.5 kWh", "Paid by voucher", "Hill Farm", "15.0 kWh", "On account")
}

func TestDemoRoutesRefuseWhatNoHandCouldDo(t *testing.T) {
	t.Parallel()
	s := demoStall(t, t.TempDir())
	for _, c := range []struct {
		route, body string
		status      int
	}{
		{"note", "30", 400}, {"note", "", 400}, {"note", "-50", 400}, {"keys", "1x#", 400}, {"keys", "", 400}, {"swipe", " ", 400},
		{"keys", strings.Repeat("1", 257), 413}, {"fault/fire", "", 404}, {"meter/1", "1", 404}, {"meter/" + sample.Plain, "123", 422},
	} {
		s.ask(c.status, http.MethodPost, "/demo/"+c.route, c.body)
	}
	holds(t, s.post("note", "50"), "gave the note back")
	if display, paper := s.state(); !strings.Contains(display, "Swipe") || paper != "" {
		t.Errorf("the kiosk shows %q and printed %q", display, paper)
	}
}
