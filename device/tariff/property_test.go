package tariff_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/shopspring/decimal"
	"pgregory.net/rapid"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

func number(t *rapid.T, least, most int64, places int32) string {
	return decimal.New(rapid.Int64Range(least, most).Draw(t, "number"), -places).String()
}

// drawPrices draws steps that cost from 1 to 4 a unit, with taxes and a levy.
func drawPrices(t *rapid.T) string {
	text := "steps = ["
	for i := range rapid.IntRange(0, 3).Draw(t, "steps") {
		text += fmt.Sprintf("{up_to=%s, price=%s},", number(t, int64(i*1000+1), int64(i*1000+1000), 1), number(t, 1e4, 4e4, 4))
	}
	text += fmt.Sprintf("{price=%s}]\ntaxes = [", number(t, 1e4, 4e4, 4))
	for i := range rapid.IntRange(0, 3).Draw(t, "taxes") {
		text += fmt.Sprintf("{name='T%d', percent=%s, in_charges=%t},", i, number(t, 0, 2500, 2), rapid.Bool().Draw(t, "in"))
	}
	if rapid.Bool().Draw(t, "levy") {
		text += fmt.Sprintf("{name='Levy', per_unit=%s}", number(t, 1, 500, 3))
	}
	return text + fmt.Sprintf("]\nprices_include_tax = %t\nround_units = '%s'\n",
		rapid.Bool().Draw(t, "included"), rapid.SampledFrom([]string{"up", "down"}).Draw(t, "round"))
}

func drawTable(t *rapid.T) *tariff.Table {
	return parse(t, fmt.Sprintf(`currency = '%s'
%s%sfee = {amount=%s, percent=%s}
charges = [{name='Service "A"', amount=%s, per='day'}, {name='B\', amount=%s, per='month'}]
arrears_percent = %s
free_units = %s`, rapid.SampledFrom([]string{"UGX", "ZAR", "KWD"}).Draw(t, "currency"), head, drawPrices(t),
		number(t, 0, 2, 0), number(t, 0, 500, 2), number(t, 0, 3, 0), number(t, 0, 50, 0), number(t, 0, 100, 0), number(t, 0, 30000, 1)))
}

func TestLinesAddUpToWhatWasPaid(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		x, at := drawTable(t).All()[0], day(1, 1)
		u := tariff.Usage{Arrears: money.Amount(rapid.Int64Range(0, 1e6).Draw(t, "arrears"))}
		for range 20 {
			at = at.AddDate(0, 0, rapid.IntRange(-2, 20).Draw(t, "days"))
			paid := money.Amount(rapid.Int64Range(1, 1e6).Draw(t, "paid"))
			q, err := x.Quote(tariff.Request{Amount: paid, At: at, Usage: u, Net: rapid.Bool().Draw(t, "net")})
			if errors.Is(err, tariff.ErrBelowMinimum) {
				continue
			}
			var sum money.Amount
			for _, l := range q.Lines {
				if sum += l.Amount; l.Amount <= 0 {
					t.Fatalf("line %+v", l)
				}
				if l.Kind == tariff.Arrears {
					u.Arrears -= l.Amount
				}
			}
			if err != nil || sum != paid || q.Usage.Arrears != u.Arrears || u.Arrears < 0 || q.Usage.ChargesOwed < 0 {
				t.Fatalf("paid %d, lines %d: %+v, %v", paid, sum, q, err)
			}
			for _, units := range []tariff.Units{q.Units, q.FreeUnits} {
				if field, err := sts.EncodeUnits(int64(units)); err != nil || field.Value().Int64() != int64(units) {
					t.Fatalf("no token holds exactly %d", units)
				}
			}
			u = q.Usage
		}
	})
}

func TestManyPurchasesCostWhatOneDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		x := one(t, "ZAR", drawPrices(t))
		var u tariff.Usage
		var paid money.Amount
		var worth decimal.Decimal
		amounts := rapid.SliceOfN(rapid.Int64Range(1_00, 50_00), 2, 30).Draw(t, "amounts")
		for _, amount := range amounts {
			q := buy(t, x, money.Amount(amount), day(7, 1), u)
			u, paid, worth = q.Usage, paid+money.Amount(amount), worth.Add(q.Worth)
		}
		// No tenth of a unit costs more than 75 cents, and each purchase is off by less than one.
		whole := buy(t, x, paid, day(7, 1), tariff.Usage{})
		if worth.Sub(whole.Worth).Abs().IntPart() > 75*int64(len(amounts)+1) || worth.Cmp(whole.Worth) != decimal.NewFromInt(int64(u.Bought-whole.Units)).Sign() {
			t.Fatalf("%d bought %d worth %s in parts, but %d worth %s at once", paid, u.Bought, worth, whole.Units, whole.Worth)
		}
	})
}

func TestRoundingUpCannotBeFarmed(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		price := rapid.Int64Range(2, 400).Draw(t, "cents a tenth")
		x := one(t, "ZAR", fmt.Sprintf("steps = [{price=%s}]", decimal.New(price, -1)))
		amount := rapid.Int64Range(1, 3*price).Draw(t, "amount")
		var u tariff.Usage
		var paid int64
		for range 300 {
			if q, err := x.Quote(tariff.Request{Amount: money.Amount(amount), At: day(7, 1), Usage: u}); err == nil {
				u, paid = q.Usage, paid+amount
			}
		}
		got := int64(u.Bought) * price
		if got < paid || got-paid > 10*price+got/50 {
			t.Fatalf("paid %d for units worth %d", paid, got)
		}
	})
}

func TestOrdinaryPurchasesAlwaysRoundUp(t *testing.T) {
	x, u := one(t, "ZAR", "steps = [{price=1.24}]"), tariff.Usage{}
	for range 5000 {
		q := buy(t, x, 6_21, day(7, 1), u)
		if u = q.Usage; q.Units != 51 {
			t.Fatalf("got %d after %d", q.Units, u.Bought)
		}
	}
}

func TestTOMLReadsBackTheSame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table := drawTable(t)
		again := parse(t, string(table.TOML()))
		if again.String() != table.String() || table.Changes(again)[0].Kind != tariff.Same {
			t.Fatalf("%s\nbecame\n%s", table, again)
		}
	})
}
