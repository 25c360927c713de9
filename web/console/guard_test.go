package console

import (
	"io/fs"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/test/vendtest"
)

// The paths of each role are spelt out here, apart from the routes' own
// permissions, so that a new route is a manager's until this list says otherwise.
const (
	everyonesPaths   = "/ /logout /sale /sale/print /sales/online /meters /meter /tariffs /tariffs.toml /rollover /health /health/topup"
	cashiersPaths    = everyonesPaths + " /till /quote /sell /sales /shift /shift/open /shift/close /shift/x /shift/z"
	techniciansPaths = everyonesPaths + " /register /technician /technician/manage /technician/test /technician/keychange /technician/check /technician/fault"
)

func (u *user) try(r route, token string, headers ...string) *user {
	u.t.Helper()
	if r.method == http.MethodGet {
		return u.open(r.path)
	}
	return u.post(Path+r.path, url.Values{"csrf": {token}}, headers...)
}

func (u *user) token() string {
	_, values := u.form("/logout")
	return values.Get("csrf")
}

func TestEachRoleIsRefusedTheOthersFunctions(t *testing.T) {
	s := newShop(t, vend.Options{})
	for role, own := range map[vend.Role]string{vend.Cashier: cashiersPaths, vend.Technician: techniciansPaths, vend.Manager: ""} {
		u := s.login(t, role)
		token := u.token()
		for _, r := range s.console.routes() {
			if r.path == "/logout" {
				continue
			}
			before := s.books(t).Seq
			status := u.try(r, token).answer.StatusCode
			allowed := role == vend.Manager || slices.Contains(strings.Fields(own), r.path)
			if allowed == (status == http.StatusForbidden) || status == http.StatusInternalServerError || !allowed && s.books(t).Seq != before {
				t.Errorf("%s: %s %s gave %d: %.300s", role, r.method, r.path, status, u.text())
			}
		}
	}
}

func TestEveryRouteNeedsALoginAndEveryActionItsToken(t *testing.T) {
	s := newShop(t, vend.Options{})
	stranger, manager, another := s.stranger(t), s.login(t, vend.Manager), s.login(t, vend.Manager).token()
	own, before := manager.token(), s.books(t).Seq
	for _, r := range s.console.routes() {
		if at := stranger.try(r, own).answer.Request.URL.Path; at != Path+"/login" {
			t.Errorf("%s %s let a stranger reach %s", r.method, r.path, at)
		}
		if r.method == http.MethodPost {
			manager.try(r, "").shows(http.StatusForbidden, "nothing was done")
			manager.try(r, another).shows(http.StatusForbidden)
			manager.try(r, own, "Sec-Fetch-Site", "cross-site").shows(http.StatusForbidden)
		}
	}
	if s.books(t).Seq != before {
		t.Error("a refused request reached the ledger")
	}
}

func TestLogin(t *testing.T) {
	s := newShop(t, vend.Options{})
	u := s.stranger(t).open("/meters").submit("/login", "name", "cashier", "password", "wrong guess")
	u.shows(http.StatusUnauthorized, "Wrong name or password").hides("wrong guess")
	u.submit("/login", "name", "Cashier", "password", password).shows(http.StatusOK, "Number, name or address")
	cookie := u.answer.Request.Response.Cookies()[0]
	if !cookie.HttpOnly || cookie.SameSite != http.SameSiteStrictMode || u.answer.Header.Get("Content-Security-Policy") != policy {
		t.Errorf("cookie %v, headers %v", cookie, u.answer.Header)
	}
	u.submit("/logout").send(http.MethodGet, Path+"/till", "", nil, "Cookie", cookieName+"="+cookie.Value).shows(http.StatusOK, "Log in")

	u = s.stranger(t).open("/login?next=//elsewhere").submit("/login", "name", "cashier", "password", password).shows(http.StatusOK, "Show the price")
	if err := s.RemoveOperator(vendtest.Manager(), "cashier"); err != nil {
		t.Fatal(err)
	}
	u.submit("/till", "meter", sample.Plain).shows(http.StatusOK, "Your login had ended")

	for tries := 0; u.answer.StatusCode != http.StatusTooManyRequests; tries++ {
		if u.submit("/login", "name", "technician", "password", "wrong guess"); tries > 10 {
			t.Fatal("no lock-out")
		}
	}
	s.login(t, vend.Manager).open("/operators").shows(http.StatusOK, "Locked out").open("/operator?name=technician").submit("/operator/change")
	s.login(t, vend.Technician)
}

func TestSessionsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var ss sessions
		idle, busy := ss.start(vend.Actor{Name: "a"}), ss.start(vend.Actor{Name: "b"})
		for range sessionAgeMax / time.Hour {
			time.Sleep(time.Hour)
			if ss.find(busy) == nil {
				t.Fatal("a session in use ended early")
			}
		}
		if ss.find(idle) != nil {
			t.Error("an idle session lives on")
		}
		if time.Sleep(time.Minute); ss.find(busy) != nil {
			t.Error("a session outlives its greatest age")
		}
		for range 3 * sessionsPerOperator {
			ss.start(vend.Actor{Name: "a"})
		}
		if len(ss.all) != sessionsPerOperator {
			t.Errorf("%d sessions are kept", len(ss.all))
		}
	})
}

func TestPagesHaveNoScriptOrInlineStyle(t *testing.T) {
	banned := regexp.MustCompile(`(?i)<script|<style|\sstyle=|\son[a-z]+=|https?://`)
	names, _ := fs.Glob(files, "pages/*")
	for _, name := range names {
		if page, _ := files.ReadFile(name); len(page) == 0 || banned.Match(page) {
			t.Errorf("%s has %q", name, banned.Find(page))
		}
	}
}

func TestACommandInAnErrorIsSetApartAndStaysText(t *testing.T) {
	if got, want := string(withCode("run `<b>` or <i>")), "run <code>&lt;b&gt;</code> or &lt;i&gt;"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTypedTextStaysTextAndCardsStayOffPages(t *testing.T) {
	const name, bankCard = `<b>"Plot" 14</b>`, ";4111111111111111=29011010000000000?"
	u := newShop(t, vend.Options{}).login(t, vend.Manager)
	u.open("/register").submit("/register", "meter", vendtest.NthMeter(1).Record2(), "resource", "water", "name", name)
	u.shows(http.StatusOK, name, "201457/1, TI 01, EA 11").hides("<b>")
	u.open("/till").submit("/till", "meter", bankCard, "amount", bankCard).shows(http.StatusBadRequest).hides("411111")
	u.submit("/till", "meter", bankCard, "amount", "5").shows(http.StatusBadRequest).hides("411111")
	u.submit("/till", "meter", strings.Repeat("1", formBytesMax)).shows(http.StatusBadRequest, "too large")
}
