package console

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/test/vendtest"
)

func meterList(meters int) string {
	var b strings.Builder
	b.WriteString("Meter;SGC;KRN;TI;EA;Name;Ward\n")
	for i := range meters {
		fmt.Fprintf(&b, "%s;201457;1;1;11;Plot %d;4\n", vendtest.NthMeter(i).PAN.DRN()[1:], i)
	}
	return b.String()
}

func TestMetersAreImportedAfterAPreviewOrNotAtAll(t *testing.T) {
	s := newShop(t, vend.Options{})
	u, other, before := s.login(t, vend.Manager), s.login(t, vend.Manager), s.books(t).Seq
	u.open("/files").upload("/import/meters", meterList(3)+"6,00727E+17;201457;1;1;11").shows(ok, "Nothing was imported", "Line 5", "scientific")
	u.open("/files").upload("/import/meters", meterList(250)).shows(ok, "add 250, change 0", "not used: Ward", "And 50 more")
	other.send(http.MethodGet, u.answer.Request.URL.RequestURI(), "", nil).shows(http.StatusNotFound)
	if s.books(t).Seq != before {
		t.Fatal("a preview changed the ledger")
	}
	u.submit("/import/apply").settled().shows(ok, "Imported: 250 added")
	u.open("/meters").shows(ok, "More").open("/meters?q=plot+249").shows(ok, string(vendtest.NthMeter(249).PAN.DRN()))
	exported := u.open("/meters.csv").page
	u.open("/files").upload("/import/meters", exported).shows(ok, "add 0, change 0").hides("Import all of it")
}

func TestALargeTariffChangeMustBeConfirmed(t *testing.T) {
	s := newShop(t, vend.Options{})
	file := fmt.Sprintf("Tariff1,201457,01,00,%d,80", s.Now().Unix()-60)
	u := s.login(t, vend.Manager).open("/files").upload("/import/tariffs", file).shows(ok, "4 times as much")
	address, values := u.form("/import/apply")
	u.post(address, values).shows(http.StatusBadRequest, "not confirmed").quote(sample.Plain, "8").shows(ok, "4.0 kWh")
	values.Set("sure", "yes")
	u.post(address, values).settled().shows(ok, "Imported: 1 added").quote(sample.Plain, "8").shows(ok, "1.0 kWh")
	u.open("/tariffs?q=201457+TI+01").shows(ok, "8.00 a kWh").hides("2.00 a kWh").open("/tariffs?past=yes").shows(ok, "Past")
	u.open("/files").upload("/import/tariffs", strings.Repeat("#", tariff.FileBytesMax+1)).shows(ok, "4 MiB at most")
}

func TestAMistakenTariffIsWithdrawnAfterAPreview(t *testing.T) {
	s := newShop(t, vend.Options{})
	s.setTariff(t, "steps=[{price=8}]")
	s.login(t, vend.Cashier).open("/tariffs").hides("Withdraw")
	u := s.login(t, vend.Manager).open("/tariffs?q=201457+TI+01").submit("/tariffs/withdraw").settled()
	address, values := u.shows(ok, "The tariff before it applies instead", "down 75%").form("/import/apply", "sure", "yes")
	u.quote(sample.Plain, "8").shows(ok, "1.0 kWh")
	u.post(address, values).settled().shows(ok, "The tariff is withdrawn").quote(sample.Plain, "8").shows(ok, "4.0 kWh")
}

func TestAListOlderThanAKeyChangeMustBeConfirmed(t *testing.T) {
	u := newShop(t, vend.Options{}).login(t, vend.Manager)
	old := u.open("/meters.csv").page
	u.quote(sample.Rollover, "20").submit("/sell").shows(ok, "Key change")
	u.open("/files").upload("/import/meters", old).shows(ok, "Put back on a key that was left: meter "+sample.Rollover)
	u.submit("/import/apply").shows(http.StatusBadRequest, "not confirmed")
}

func TestAnImportThatIsCutShortIsNotCalledUndone(t *testing.T) {
	s := newShop(t, vend.Options{})
	u := s.login(t, vend.Manager).open("/files").upload("/import/meters", meterList(3))
	s.console.uploads.change(u.answer.Request.URL.Query().Get("id"), func(up *upload) {
		up.apply = func() error { return fmt.Errorf("%w: %w", vend.ErrImportUnfinished, vend.ErrDiskFull) }
	})
	u.submit("/import/apply").settled().shows(ok, "The list is accepted", "no need to upload it again").hides("Nothing was imported")
}

func TestARestoreDoesNotRefillTheFloat(t *testing.T) {
	s := newShop(t, vend.Options{})
	u := s.login(t, vend.Manager)
	backup := u.open("/files").submit("/backup").page
	token := tokensIn(u.quote(sample.Plain, "50").submit("/sell").text())[0].Digits
	u.open("/files").upload("/restore", "not a backup", "sure", "yes")
	if u.answer.StatusCode == ok || u.answer.StatusCode == http.StatusInternalServerError {
		t.Errorf("restoring rubbish gave %d: %s", u.answer.StatusCode, u.text())
	}
	u.upload("/restore", backup, "sure", "yes").shows(ok, "nothing was changed", "R9 999 950.00")
	u.open("/sales.csv").shows(ok, token[:4]).open("/sales.csv?from=2020-01-01&to=2020-01-02").hides(sample.Plain)
	u.open("/ledger").submit("/ledger/audit").shows(ok, "The audit passed", "Backup")
}

func TestAManagerRestoresADamagedStore(t *testing.T) {
	s := newShop(t, vend.Options{})
	u, cashier := s.login(t, vend.Manager), s.login(t, vend.Cashier)
	backup := u.open("/files").submit("/backup").page
	u.quote(sample.Plain, "50").submit("/sell").open("/ledger")
	path := filepath.Join(s.Dir, "vendbox.db")
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0) // Not truncated, since the box has it mapped.
	if err != nil {
		t.Fatal(err)
	}
	_, err = file.Write(bytes.ReplaceAll(data, []byte("opening float"), []byte("opening flout")))
	if err := errors.Join(err, file.Close()); err != nil {
		t.Fatal(err)
	}
	const down = http.StatusServiceUnavailable
	u.submit("/ledger/audit").shows(down, "The audit failed", "Restore the store").hides("`")
	u.open("/health").shows(down, "damaged").hides("R0.00")
	cashier.open("/till").shows(down, "damaged").hides("Restore the store").open("/files").shows(http.StatusForbidden)
	u.open("/files").shows(ok, "damaged", "Restore here").hides("Import meters")
	u.upload("/restore", backup, "sure", "yes").shows(ok, "The store is rebuilt", "ready to sell", "R9 999 950.00")
}

func TestOperatorsAndKeys(t *testing.T) {
	s := newShop(t, vend.Options{})
	u := s.login(t, vend.Manager).open("/operators")
	u.submit("/operators/add", "name", "Night till", "role", "cashier", "password", password, "again", "mistyped").shows(http.StatusBadRequest, "differ").hides(password)
	u.submit("/operators/add", "name", "Night till", "role", "cashier", "pin", "482913").shows(ok, "keypad is 4").hides("482913")
	if _, err := s.Login(ledger.DoorKeypad, "4", "482913"); err != nil {
		t.Error(err)
	}
	u.open("/operator?name=Night+till").submit("/operator/remove").shows(ok, "Removed Night till")
	key := regexp.MustCompile(`<code>(.*?)</code>`).FindStringSubmatch(u.submit("/keys/add", "name", "Spaza", "role", "cashier").page)[1]
	if who, err := s.Authenticate(ledger.DoorAPI, key); err != nil || who.Role != vend.Cashier {
		t.Errorf("the new key is %+v, %v", who, err)
	}
	u.open("/operators").hides(key).submit("/keys/revoke")
	if _, err := s.Authenticate(ledger.DoorAPI, key); err == nil {
		t.Error("a revoked key works")
	}
}

func TestACampaignCountsItsMeters(t *testing.T) {
	u := newShop(t, vend.Options{}).login(t, vend.Manager).open("/rollover")
	u.submit("/rollover/start", "from_sgc", "123457", "from_krn", "1", "to_sgc", "123457", "to_krn", "4").shows(ok, "0 of 1")
	u.quote(sample.Rollover, "20").shows(ok, "key change").submit("/sell").shows(ok, "5 of 5: Credit").wantCredit(sample.Rollover, 100)
	u.open("/rollover").shows(ok, "1 of 1").submit("/rollover/end").shows(ok, "No campaign")
}

// movableClock is the real clock, some days ahead.
type movableClock struct{ days atomic.Int32 }

func (c *movableClock) now() time.Time { return time.Now().AddDate(0, 0, int(c.days.Load())) }

func TestAManagerMendsTheClockAndChecksIn(t *testing.T) {
	var wall movableClock
	s := newShop(t, vend.Options{Clock: clock.Options{Now: wall.now, GapMax: 10 * 24 * time.Hour}, OfflineMax: 72 * time.Hour})
	u := s.login(t, vend.Manager).shows(ok, "ready to sell").hides("Accept the clock")
	wall.days.Store(20)
	u.reload().shows(ok, "cannot sell").submit("/health/clock", "sure", "yes").shows(ok, "out of contact")
	u.submit("/health/checkin").shows(ok, "ready to sell")
}

func TestChartIsToScale(t *testing.T) {
	zar, _ := money.Lookup("ZAR")
	days := make([]ledger.DayBook, 4)
	days[0].Totals.Sold, days[1].Totals.Sold, days[3].Totals.Sold = 750_00, 1, 400_00
	c := chartOf(days, zar)
	got := fmt.Sprint(c.Rules[len(c.Rules)-1])
	for _, b := range c.Bars {
		got += fmt.Sprint(" ", b.X, " ", b.Height)
	}
	if want := "{20 80000} 2.50% 188 27.50% 1 77.50% 100"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
