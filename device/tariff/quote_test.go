package tariff_test

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

var sast = time.FixedZone("SAST", 2*60*60)

func day(month time.Month, d int) time.Time { return time.Date(2026, month, d, 12, 0, 0, 0, sast) }

// fataler is what testing.TB and rapid.T share.
type fataler interface {
	Helper()
	Fatalf(string, ...any)
}

func parse(t fataler, text string) *tariff.Table {
	t.Helper()
	table, err := tariff.Parse([]byte(text), tariff.Options{Location: sast})
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return table
}

const head = "[[tariff]]\nsgc = 1\nti = 1\n"

func one(t fataler, currency, body string) *tariff.Tariff {
	t.Helper()
	return parse(t, "currency = '"+currency+"'\n"+head+body).All()[0]
}

func sample(t fataler, name string) string {
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return string(data)
}

func buy(t fataler, x *tariff.Tariff, amount money.Amount, at time.Time, u tariff.Usage) tariff.Quote {
	t.Helper()
	q, err := x.Quote(tariff.Request{Amount: amount, At: at, Usage: u})
	if err != nil {
		t.Fatalf("quoting %d: %v", amount, err)
	}
	return q
}

func wantQuote(t *testing.T, q tariff.Quote, want string) {
	t.Helper()
	parts := []string{fmt.Sprint(q.Units)}
	for _, l := range q.Lines {
		parts = append(parts, fmt.Sprint(l.Name, " ", l.Amount))
	}
	if got := strings.Join(parts, ", "); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestLUKUReceipts(t *testing.T) {
	const rest = `taxes = [{name="VAT", percent="18"}, {name="EWURA", percent="1"}, {name="REA", percent="3"}]
arrears_percent = 50
round_units = "down"
`
	q := buy(t, one(t, "TZS", rest+"steps = [{price=100}]"), 3000_00, day(7, 1), tariff.Usage{Arrears: 9000_00})
	wantQuote(t, q, "122, Arrears 150000, Energy 122951, VAT 22131, EWURA 1230, REA 3688")
	q = buy(t, one(t, "TZS", rest+"steps = [{price=292}]"), 10000_00, day(7, 1), tariff.Usage{})
	wantQuote(t, q, "280, Energy 819673, VAT 147540, EWURA 8197, REA 24590")
}

const homelight = `steps = [{up_to=600, price=1.5836}, {price=2.6917}]
taxes = [{name="VAT", percent=15}]
prices_include_tax = true
`

func TestHomelightInOnePurchaseOrSeveral(t *testing.T) {
	x := one(t, "ZAR", homelight)
	wantQuote(t, buy(t, x, 1219_33, day(7, 1), tariff.Usage{}), "7000, Energy 106029, VAT 15904")
	var u tariff.Usage
	for i, amount := range []money.Amount{158_36, 633_44, 427_53} {
		u = buy(t, x, amount, day(7, 1+i), u).Usage
	}
	if u.Bought != 7000 {
		t.Errorf("three purchases bought %d", u.Bought)
	}
	midnight := time.Date(2026, 7, 31, 22, 0, 0, 0, time.UTC)
	wantQuote(t, buy(t, x, 269_17, midnight.Add(-time.Second), u), "1000, Energy 23406, VAT 3511")
	august := buy(t, x, 950_16, midnight, u)
	wantQuote(t, august, "6000, Energy 82623, VAT 12393")
	// A clock turned back to July gives no second cheap step.
	wantQuote(t, buy(t, x, 269_17, day(7, 20), august.Usage), "1000, Energy 23406, VAT 3511")
}

func TestTsmWebFigures(t *testing.T) {
	table := parse(t, sample(t, "tariff1.csv"))
	for _, c := range []struct {
		resource sts.Resource
		amount   money.Amount
		want     string
	}{
		{sts.Electricity, 5000, "404 12.4 5009.6"}, {sts.Electricity, 10000, "807 12.4 10006.8"},
		{sts.Water, 7000, "467 15 7005"}, {sts.Electricity, 0, "0 12.4 0"},
		{sts.Electricity, 248000, "20004 12.4 248049.6"}, {sts.ElectricityCurrency, 12000, "12000624 0.001 12000.624"},
	} {
		x, err := table.Find(123456, 1, c.resource, day(7, 1))
		if err != nil {
			t.Fatal(err)
		}
		q, err := x.Quote(tariff.Request{Amount: c.amount, At: day(7, 1), Net: true})
		if got := fmt.Sprint(q.Units, " ", q.Price, " ", q.Worth); got != c.want || err != nil {
			t.Errorf("%d of %s: %s, %v; want %s", c.amount, c.resource, got, err, c.want)
		}
	}
}

func TestEveryKindOfLine(t *testing.T) {
	x := parse(t, sample(t, "town.toml")).All()[0]
	// 50.00 - 10.00 - 1.50 - 1.15 leaves 37.35, at 1.377 × 1.15 + 0.035 a kWh.
	q := buy(t, x, 50_00, day(7, 1), tariff.Usage{Arrears: 10_00})
	wantQuote(t, q, "230, Arrears 1000, Energy 3178, Service 100, Vendor fee 130, VAT 512, Grid levy 80")
	if q.Usage.Arrears != 0 || q.FreeUnits != 500 {
		t.Errorf("arrears left %d, free units %d", q.Usage.Arrears, q.FreeUnits)
	}
	before := tariff.Usage{Arrears: 10_00, ChargesOwed: 3_00}
	net, err := x.Quote(tariff.Request{Amount: 37_35, At: day(7, 1), Usage: before, Net: true})
	wantQuote(t, net, "230, Energy 3178, VAT 477, Grid levy 80")
	if before.Month, before.Bought = 202607, 230; err != nil || net.FreeUnits != 0 || net.Usage != before {
		t.Errorf("a net sale gave %+v, %v", net, err)
	}
}

func TestFixedChargesOverIdleMonths(t *testing.T) {
	table := parse(t, head+`steps = [{price=2}]
charges = [{name="Daily", amount=1, per="day"}, {name="Monthly", amount=10, per="month"}]
`+head+`from = 2026-07-01
steps = [{price=2}]
charges = [{name="Daily", amount=2, per="day"}, {name="Monthly", amount=20, per="month"}]`)
	old, current := table.All()[0], table.All()[1]
	q := buy(t, old, 31_00, day(5, 30), tariff.Usage{})
	wantQuote(t, q, "100, Energy 2000, Fixed charges 1100")
	// 31 days and June at the old rates, then 3 days and July at the new: 67.00.
	q = buy(t, current, 20_00, day(7, 3), q.Usage)
	wantQuote(t, q, "0, Fixed charges 2000")
	q = buy(t, current, 49_00, day(7, 2), q.Usage)
	wantQuote(t, q, "10, Energy 200, Fixed charges 4700")
	wantQuote(t, buy(t, current, 2_00, day(7, 3), q.Usage), "10, Energy 200")
}

func TestFreeUnitsComeOnceAMonth(t *testing.T) {
	x := parse(t, sample(t, "town.toml")).All()[0]
	q := buy(t, x, 0, day(8, 1), tariff.Usage{Arrears: 5_00})
	if wantQuote(t, q, "0"); q.FreeUnits != 500 || q.Usage.Arrears != 5_00 {
		t.Fatalf("with no payment: %+v", q)
	}
	for _, at := range []time.Time{day(8, 31), day(7, 31)} {
		if _, err := x.Quote(tariff.Request{At: at, Usage: q.Usage}); !errors.Is(err, tariff.ErrNoFreeUnits) {
			t.Errorf("again on %s: %v", at, err)
		}
	}
	if same, next := buy(t, x, 50_00, day(8, 2), q.Usage), buy(t, x, 50_00, day(9, 1), q.Usage); same.FreeUnits != 0 || next.FreeUnits != 500 {
		t.Errorf("free units: %d in the same month, %d in the next", same.FreeUnits, next.FreeUnits)
	}
}

func TestRefusedAmounts(t *testing.T) {
	for _, c := range []struct {
		body   string
		amount money.Amount
		want   error
	}{
		{"min_amount = 5", 4_99, tariff.ErrBelowMinimum}, {"min_amount = 5", 5_00, nil},
		{"max_amount = 5", 5_01, tariff.ErrAboveMaximum}, {"max_amount = 5", 5_00, nil},
		{"", -1, tariff.ErrBelowMinimum}, {"", 0, tariff.ErrNoFreeUnits},
		{"", sts.MaxUnits * 20, nil}, {"", sts.MaxUnits*20 + 1, tariff.ErrAboveMaximum}, {"", 1<<63 - 1, tariff.ErrAboveMaximum},
		{"fee = {amount=1}", 99, tariff.ErrBelowMinimum}, {"fee = {amount=1}", 1_00, tariff.ErrBelowMinimum},
		{"round_units = 'down'", 19, tariff.ErrBelowMinimum},
	} {
		_, err := one(t, "ZAR", "steps = [{price=2}]\n"+c.body).Quote(tariff.Request{Amount: c.amount, At: day(7, 1)})
		if !errors.Is(err, c.want) {
			t.Errorf("%d with %q: %v, want %v", c.amount, c.body, err, c.want)
		}
	}
}

func TestCurrenciesAndCurrencyMeters(t *testing.T) {
	wantQuote(t, buy(t, one(t, "UGX", "steps=[{price=500}]\ntaxes=[{name='VAT',percent=18}]"), 5900, day(7, 1), tariff.Usage{}), "100, Energy 5000, VAT 900")
	wantQuote(t, buy(t, one(t, "KWD", "resource='water'\nsteps=[{price=0.002}]"), 1_001, day(7, 1), tariff.Usage{}), "5005, Water 1001")
	x := one(t, "ZAR", "resource='electricity-currency'\nfee={amount=1}\ntaxes=[{name='VAT',percent=15}]")
	wantQuote(t, buy(t, x, 139_00, day(7, 1), tariff.Usage{}), "12000624, Energy 12000, Vendor fee 100, VAT 1800")
}

func TestTariffChangesAtLocalMidnight(t *testing.T) {
	for zone, start := range map[string]string{"Africa/Johannesburg": "2026-06-30T22:00:00Z", "America/Santiago": "2026-09-06T04:00:00Z"} {
		location, _ := time.LoadLocation(zone)
		at, _ := time.Parse(time.RFC3339, start)
		text := head + "from=2026-01-01\nsteps=[{price=1}]\n" + head + "steps=[{price=2}]\nfrom=" + at.In(location).Format(time.DateOnly)
		table, err := tariff.Parse([]byte(text), tariff.Options{Location: location})
		if err != nil {
			t.Fatal(err)
		}
		for when, want := range map[time.Time]string{at.Add(-time.Second): "1", at: "2"} {
			if x, err := table.Find(1, 1, sts.Electricity, when); err != nil || x.Rate().String() != want {
				t.Errorf("%s at %s: %v, %v", zone, when, x, err)
			}
		}
		if _, err := table.Find(1, 1, sts.Electricity, at.AddDate(-1, 0, 0)); !errors.Is(err, tariff.ErrNoTariff) {
			t.Errorf("before the first tariff: %v", err)
		}
	}
}

func ExampleTariff_Quote() {
	table, _ := tariff.Parse([]byte(`
currency = "TZS"
[[tariff]]
sgc = 201457
ti = 1
steps = [{ price = "292" }]
taxes = [{ name = "VAT", percent = "18" }, { name = "EWURA", percent = "1" }, { name = "REA", percent = "3" }]
round_units = "down"
`), tariff.Options{})
	at := time.Date(2026, 7, 1, 9, 0, 0, 0, time.UTC)
	t, _ := table.Find(201457, 1, sts.Electricity, at)
	quote, _ := t.Quote(tariff.Request{Amount: 10000_00, At: at})
	fmt.Println(quote.Units.Format(sts.Electricity), "kWh")
	for _, line := range quote.Lines {
		fmt.Println(line.Name, table.Currency().Format(line.Amount))
	}
	// Output:
	// 28.0 kWh
	// Energy 8196.73
	// VAT 1475.40
	// EWURA 81.97
	// REA 245.90
}

func BenchmarkQuote(b *testing.B) {
	for name, file := range map[string]string{"flat": "tariff1.csv", "full": "town.toml"} {
		x := parse(b, sample(b, file)).All()[0]
		b.Run(name, func(b *testing.B) {
			for at := day(7, 1); b.Loop(); {
				buy(b, x, 1500_00, at, tariff.Usage{Arrears: 10_00})
			}
		})
	}
}
