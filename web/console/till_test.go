package console

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

const ok = http.StatusOK

func (u *user) quote(meter, amount string) *user {
	u.t.Helper()
	return u.open("/till").submit("/till", "meter", meter, "amount", amount, "held", "yes")
}

func (u *user) wantCredit(meter string, tenths int64) *user {
	u.t.Helper()
	m := vendtest.Meter(u.t, meter)
	if vendtest.Enter(u.t, m, tokensIn(u.text())...); m.Balance(sts.Electricity) != tenths {
		u.t.Errorf("the meter holds %d, want %d, from\n%s", m.Balance(sts.Electricity), tenths, u.text())
	}
	return u
}

func (s *shop) setTariff(t *testing.T, terms string) {
	t.Helper()
	file := "[[tariff]]\nsgc=201457\nti=1\nfrom=" + s.Now().Format(time.DateOnly) + "\n" + terms
	if _, err := s.ImportTariffs(vendtest.Manager(), []byte(file)); err != nil {
		t.Fatal(err)
	}
}

func TestADoubleTapActsOnce(t *testing.T) {
	s := newShop(t, vend.Options{})
	u := s.login(t, vend.Manager)
	address, values := u.quote(sample.Plain, "50").form("/sell")
	u.post(address, values).post(address, values).wantCredit(sample.Plain, 250)
	address, values = u.form("/sale/refund", "amount", "10", "reason", "wrong meter")
	u.post(address, values).shows(ok, "Hand back R10.00").post(address, values).shows(ok, "not acted on again")
	address, values = u.open("/health").form("/health/float", "amount", "1 000,00", "reason", "deposit 7")
	u.post(address, values).post(address, values)
	if b := s.books(t); b.Total.Sales != 1 || b.Total.Refunds != 10_00 || b.Float != vendtest.Float+950_00 {
		t.Errorf("books: %+v", b)
	}
	s.paper.want(t, "sale 1 copy=false", "refund 1 copy=false")
}

func TestTheQuoteSeenIsTheSaleMade(t *testing.T) {
	s := newShop(t, vend.Options{})
	u := s.login(t, vend.Manager).quote(sample.Plain, "50").shows(ok, "25.0 kWh")
	s.setTariff(t, "steps=[{price=4}]")
	u.submit("/sell").shows(http.StatusConflict, "price has changed", "12.5 kWh").submit("/sell").wantCredit(sample.Plain, 125)

	s.setTariff(t, "steps=[{price=4}]\narrears_percent=100")
	u.open("/meter?meter="+sample.Plain).submit("/meter/arrears", "amount", "30", "reason", "old bill")
	u.quote(sample.Plain, "20").shows(ok, "buys no units", "Arrears still owed R10.00")
	u.submit("/sell").shows(http.StatusUnprocessableEntity).submit("/sell", "consent", "yes").shows(ok, "Arrears R20.00")

	u.open("/meter?meter="+sample.Plain).submit("/meter/block", "reason", "bypassed").shows(ok, "blocked: bypassed")
	u.quote(sample.Plain, "20").shows(http.StatusUnprocessableEntity, "blocked")
	u.open("/meter?meter="+sample.Plain).submit("/meter/block", "reason", "mended").quote(sample.Plain, "20").shows(ok, "2.5 kWh")
}

func TestFreeUnitsAreGivenWithNoPaymentAndNoShift(t *testing.T) {
	u := newShop(t, vend.Options{}).login(t, vend.Cashier)
	u.quote(sample.Stepped, "0").shows(ok, "50.0 kWh free", "Cash to take R0.00").submit("/sell").wantCredit(sample.Stepped, 500)
	u.quote(sample.Stepped, "0").shows(http.StatusUnprocessableEntity, "already given")
}

func TestThereIsOneOriginalSlip(t *testing.T) {
	s := newShop(t, vend.Options{})
	u := s.login(t, vend.Manager)
	s.paper.set(errors.New("printer: out of paper"))
	u.quote(sample.Plain, "50").shows(ok, "No slip will print. Out of paper.")
	u.submit("/sell").shows(ok, "The slip did not print").wantCredit(sample.Plain, 250)
	s.paper.set(nil)
	u.submit("/sale/print")
	s.paper.want(t, "sale 1 copy=true")

	s.paper.set(ErrNoPrinter)
	u.quote(sample.Plain, "50").hides("No slip").submit("/sell").submit("/sale/print").shows(ok, "sale 2 copy=false")
	u.open("/sale?" + u.answer.Request.URL.RawQuery)
	u.submit("/sale/print").shows(ok, "sale 2 copy=true")
}

// services answers what the box asks before it queues a job. The tests settle the jobs.
type services struct{}

func (services) Name() string         { return "Town Power" }
func (services) Supports(string) bool { return true }

func (services) Lookup(context.Context, vend.MeterRef) (vend.OnlineMeter, error) {
	return vend.OnlineMeter{Customer: "Plot 9"}, nil
}

func (services) Trial(context.Context, vend.MeterRef, money.Amount) (vend.Purchase, error) {
	return vend.Purchase{}, vend.ErrUnsupported
}

func (services) Reprint(context.Context, vend.MeterRef) (vend.Purchase, error) {
	return vend.Purchase{Tokens: []ledger.Token{{Kind: ledger.TokenCredit, Digits: "11112222333344445555", Units: 123}}}, nil
}

type vouchers struct{}

func (vouchers) Lookup(context.Context, string) (money.Amount, error) { return 179_00, nil }

func onlineShop(t *testing.T, wall clock.Options) *shop {
	s := newShop(t, vend.Options{Clock: wall, Vouchers: vouchers{}, Provider: services{}, AccountAgeMax: time.Hour, PendingWait: time.Millisecond})
	if err := s.MirrorAccounts([]vend.Account{{Card: "656456546546", Contract: "7", Consumer: "1", Name: "Depot"}}, s.Now()); err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *shop) lastJob(t *testing.T) vend.Job {
	t.Helper()
	jobs, err := s.Jobs()
	if err != nil || len(jobs) == 0 {
		t.Fatalf("no job: %v", err)
	}
	return jobs[len(jobs)-1]
}

func (s *shop) stick(t *testing.T) {
	t.Helper()
	if _, err := s.UpdateJob(s.lastJob(t).ID, func(j *vend.Job) { j.Stuck, j.Why = true, "the service gives no final answer" }); err != nil {
		t.Fatal(err)
	}
}

func TestAStuckVoucherEndsAsHeldCredit(t *testing.T) {
	const pin = "1234567890123456"
	s := onlineShop(t, clock.Options{})
	u := s.login(t, vend.Manager).open("/till").submit("/till", "meter", sample.Plain, "tender", "voucher")
	u.submit("/sell", "pin", pin).shows(ok, "Do not sell it again").hides(pin)
	u.open("/queue").shows(ok, "Redeem a voucher").hides("/queue/decide")
	s.stick(t)
	u.reload().shows(ok, "gives no final answer").submit("/queue/decide", "choice", "credit", "amount", "179", "reason", "the service confirms")
	u.shows(ok, "Nothing is waiting").open("/meters?held=yes").shows(ok, sample.Plain, "R179.00").hides(sample.Stepped)
	u.open("/meter?meter="+sample.Plain).submit("/meter/refund", "amount", "79", "reason", "asked for").shows(ok, "Held credit R100.00")
	u.quote(sample.Plain, "0").shows(ok, "Cash to take R0.00").submit("/sell").wantCredit(sample.Plain, 500)
}

func TestAccountAndOnlineSales(t *testing.T) {
	const card = "656456546546"
	s := onlineShop(t, clock.Options{})
	u := s.login(t, vend.Manager).open("/till").submit("/till", "meter", sample.Plain, "amount", "20", "tender", "account", "card", card)
	u.shows(ok, "Charge to the account R20.00").hides(card).submit("/sell").hides(card).wantCredit(sample.Plain, 100)

	u.open("/till").submit("/till", "meter", "TST001", "amount", "20", "tender", "cash").shows(ok, "Plot 9").submit("/sell").shows(ok, "no token yet")
	bought, _ := services{}.Reprint(t.Context(), vend.MeterRef{})
	if err := s.Purchased(s.lastJob(t), bought); err != nil {
		t.Fatal(err)
	}
	u.reload().shows(ok, "1111 2222 3333 4444 5555", "Print the slip")
	u.open("/sales").submit("/sales/online", "meter", "TST001").shows(ok, "copy=true")
	u.open("/technician?job=fault").submit("/technician/fault", "meter", "TST001", "type", "MeterDead", "description", "no display", "contact", "0100000000")
	if job := s.lastJob(t); job.Fault == nil || job.Fault.Type != "MeterDead" {
		t.Errorf("queued %+v after %s", job, u.text())
	}
}
