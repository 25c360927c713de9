package settle

import (
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/electrum"
	"github.com/vendbox/vendbox/sync/electrum/electrumsim"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/test/vendtest"
)

// foreignMeter adds a meter on a key that only the provider holds, at 2.00 a kWh, and returns a model of it.
func (r *rig) foreignMeter(n int) (string, *sts.Meter) {
	key := sample.Keys()[0]
	key.SGC = 600675
	id := vendtest.NthMeter(n)
	id.Config.SGC = key.SGC
	decoder := must(key.Derive(id, nil))
	r.electrum.Add(string(id.PAN.DRN()), electrumsim.Meter{
		SGC: "600675", KRN: "1", TI: "01", TCT: "02", EA: "11", MinCents: 500, MaxCents: 30000,
		Vend: func(s *electrumsim.Sale) error {
			tid := must(key.TID(time.Date(2027, 1, 1, 1, 2*s.Serial, 0, 0, time.UTC)))
			token := must(decoder.Credit(sts.Electricity, must(sts.EncodeUnits(s.Cents/20)), tid, 0))
			s.Tokens = []electrumsim.Token{{Type: "STD", Digits: token.String(), Tenths: s.Cents / 20, Cents: s.Cents}}
			return nil
		},
	})
	return string(id.PAN.DRN()), must(sts.NewMeter(id, key, nil))
}

func TestTheSlipShowsAllThatCameBack(t *testing.T) {
	inBothVersions(t, func(t *testing.T, r *rig) {
		for _, c := range []struct {
			meter  string
			amount money.Amount
			slip   []string
		}{
			{"TST001", 10000, []string{"Plot 101"}},
			{"TST001", 10000, []string{"Simulated Utility", "4000000000"}},
			{"TST001", 10000, []string{"86.96", "VAT", "13.04", "100.00", "Use electricity sparingly"}},
			{"TST002", 0, []string{"free", "50"}},
			{"TST003", 10000, []string{"free"}},
			{"TST004", 10000, []string{"20", "1.50", "32", "1.78"}},
			{"TST005", 5000, []string{"12.5"}},
			{"TST006", 10000, []string{"key change"}},
			{"TST007", 20000, []string{"Rates arrears", "40.00", "Network charge", "20.00", "414.00"}},
			{"TST008", 20000, []string{"Rates arrears", "Water arrears", "414.00", "92.00"}},
			{"TST009", 20000, []string{"Network charge", "Refuse removal"}},
			{"TST011", 10000, nil},
		} {
			got := r.sell(cash("", c.meter, c.amount), ledger.Done)
			r.mustDrain()
			booked := r.electrum.Books().Sales[got.Sale.Online.Reference]
			var tokens []string
			for _, token := range booked.Tokens {
				tokens = append(tokens, token.Digits)
			}
			if !booked.Confirmed || len(tokens) != len(got.Sale.Tokens) || slices.ContainsFunc(got.Sale.Lines, func(l tariff.Line) bool { return l.Name == "Not itemised" }) {
				t.Errorf("%s: sold %+v, booked %+v", c.meter, got.Sale, booked)
			}
			r.shows(got.Entry, tokens...)
			r.shows(got.Entry, c.slip...)
		}
		if books := must(r.Books()); books.Float != vendtest.Float {
			t.Errorf("the provider's sales drew on the float: %d", books.Float)
		}
	})
}

func TestAPurchaseWithNoTokenIsReversedAndRefunded(t *testing.T) {
	inBothVersions(t, func(t *testing.T, r *rig) {
		s := r.sell(cash("none", "TST010", 10000), ledger.Failed).Sale
		r.refused(cash("amount", "TST001", 5000), vend.ErrDeclined)
		r.refused(cash("meter", "TST999", 5000), vend.ErrUnknownMeter)
		r.mustDrain()
		if sales := r.electrum.Books().Sales; s.Returned != 10000 || len(sales) != 1 || !sales[s.Online.Reference].Reversed {
			t.Errorf("sold %+v, booked %+v", s, sales)
		}
	})
}

func TestAPaymentThatAllGoesToDebtStands(t *testing.T) {
	inBothVersions(t, func(t *testing.T, r *rig) {
		r.electrum.Add("OWING1", electrumsim.Meter{Vend: func(s *electrumsim.Sale) error {
			s.Debts = []electrumsim.Charge{{Name: "Rates", Cents: s.Cents, OwedCents: 100}}
			return nil
		}})
		s := r.sell(cash("debt", "OWING1", 2300), ledger.Done).Sale
		if r.mustDrain(); s.Sum(tariff.Arrears) != 2000 || !r.electrum.Books().Sales[s.Online.Reference].Confirmed {
			t.Errorf("%+v", s)
		}
	})
}

func TestALostReplyGivesOneChargeAndOneToken(t *testing.T) {
	inBothVersions(t, func(t *testing.T, r *rig) {
		number, meter := r.foreignMeter(1)
		faults := []linksim.Fault{linksim.Hang, linksim.LoseRequest, linksim.LoseReply, linksim.Duplicate, linksim.ErrorAfter, linksim.Portal, linksim.Late}
		for _, f := range faults {
			r.electrumNet.Next(linksim.None, f, linksim.Cut, linksim.Hang)
			id := r.sell(cash("", number, 2000), ledger.Pending).Sale.ID
			r.crash()
			r.mustDrain()
			vendtest.Enter(t, meter, r.sell(cash(id, number, 2000), ledger.Done).Sale.Tokens...)
		}
		if n := len(r.electrum.Books().Sales); n != len(faults) || meter.Balance(sts.Electricity) != int64(100*n) {
			t.Errorf("%d charges, and the meter has %d tenths", n, meter.Balance(sts.Electricity))
		}
		r.electrumNet.Next(linksim.None, linksim.Cut)
		r.refused(cash("cut", number, 2000), vend.ErrOffline)
		r.refused(cash("small", number, 499), tariff.ErrBelowMinimum)
	})
}

func TestALookupTeachesTheBoxToSellOffline(t *testing.T) {
	onVirtualTime(t, setup{events: true}, func(t *testing.T, r *rig) {
		id := vendtest.NthMeter(2)
		number := string(id.PAN.DRN())
		r.electrum.Add(number, electrumsim.Meter{SGC: "201457", KRN: "1", TI: "01", TCT: "02", EA: "11"})
		r.electrumNet.Set(linksim.Cut)
		r.refused(cash("untaught", number, 1000), vend.ErrOffline)
		r.electrumNet.Next(linksim.None)
		must(r.Find(t.Context(), vendtest.Manager(), number))
		r.crash()
		meter := vendtest.Meter(t, id.IDRecord())
		vendtest.Enter(t, meter, r.sell(cash("offline", number, 1000), ledger.Done).Sale.Tokens...)
		r.sell(cash("free units and tax", sample.Stepped, 10000), ledger.Done)
		r.sell(cash("key change", sample.Rollover, 10000), ledger.Done)
		r.sell(cash("in money", sample.Currency, 10000), ledger.Done)
		r.electrumNet.Set(linksim.None)
		r.mustDrain()
		if books := r.electrum.Books(); len(books.Sales) != 0 || len(books.Events) != 4 || meter.Balance(sts.Electricity) != 50 {
			t.Errorf("an offline sale is told once, and never bought: %+v", books)
		}
	})
}

func TestAnUnknownPurchaseIsNeverAlsoVendedHere(t *testing.T) {
	onVirtualTime(t, setup{}, func(t *testing.T, r *rig) {
		number, _ := r.foreignMeter(3)
		r.electrumNet.Next(linksim.None, linksim.LoseReply)
		r.electrumNet.Set(linksim.Cut)
		r.sell(cash("s", number, 2000), ledger.Pending)
		must(r.Register(vendtest.Manager(), vend.Registration{Meter: vendtest.NthMeter(3)})) // Now the box holds its key.
		time.Sleep(25 * time.Hour)                                                           // Past the day after which a job may go to the manager.
		r.sell(cash("s", number, 2000), ledger.Pending)
		r.electrumNet.Set(linksim.None)
		if r.mustDrain(); r.sale("s").Sale.Online == nil || must(r.Books()).Float != vendtest.Float || len(r.electrum.Books().Sales) != 1 {
			t.Errorf("%+v", r.sale("s").Sale)
		}
	})
}

func TestAManagerClosesAPurchaseThatCannotBeRetried(t *testing.T) {
	noRetries := func(w http.ResponseWriter, r *http.Request) bool {
		if !strings.HasSuffix(r.URL.Path, "/retry") {
			return false
		}
		w.WriteHeader(http.StatusNotImplemented)
		return true
	}
	onVirtualTime(t, setup{provider: noRetries}, func(t *testing.T, r *rig) {
		r.electrumNet.Next(linksim.None, linksim.LoseReply)
		ref := r.sell(cash("s", "TST001", 10000), ledger.Pending).Sale.Online.Reference
		stuck := r.drain()
		if len(stuck) != 1 || !strings.Contains(stuck[0].Why, "may have been charged") {
			t.Fatalf("the manager's list: %+v", stuck)
		}
		if err := r.Decide(vendtest.Manager(), stuck[0].ID, vend.Close, 0, "buyer went home"); err != nil {
			t.Fatal(err)
		}
		if r.mustDrain(); r.held("TST001") != 10000 || !r.electrum.Books().Sales[ref].Reversed {
			t.Errorf("%d held, booked %+v", r.held("TST001"), r.electrum.Books())
		}
	})
}

func TestOddRepliesStillBalance(t *testing.T) {
	var reply string
	odd := func(w http.ResponseWriter, r *http.Request) bool {
		if !strings.Contains(r.URL.Path, "/tokenPurchases/") {
			return false
		}
		w.WriteHeader(http.StatusAccepted)
		_, _ = io.WriteString(w, reply)
		return true
	}
	onVirtualTime(t, setup{version: electrum.V1, provider: odd}, func(t *testing.T, r *rig) {
		for _, reply = range []string{
			`{"tokens":[{"token":"1234 5678 9012 3456 7890"}]}`,
			`{"tokens":[{"token":"1","tokenType":"NEW","units":1e999999999,"amount":{"amount":99999}}]}`,
			`{"tokens":[{"token":"1","units":"1.25","amount":{"amount":-5}}],"utility":{"message":"a\u001b@\nb"},"serviceCharges":[{}]}`,
		} {
			if s := r.sell(cash("", "TST001", 10000), ledger.Done).Sale; s.Total() != 10000 {
				t.Errorf("%s: %+v", reply, s.Lines)
			}
			r.mustDrain()
		}
	})
}

func TestTheTechniciansCallsAndReprints(t *testing.T) {
	inBothVersions(t, func(t *testing.T, r *rig) {
		ctx, who := t.Context(), vendtest.Manager()
		sold := r.sell(cash("s", "TST007", 20000), ledger.Done)
		if again := must(r.ReprintOnline(ctx, who, "TST007")); again.Sale.Tokens[0].Digits != sold.Sale.Tokens[0].Digits {
			t.Errorf("reprinted %+v", again.Sale)
		}
		quote := must(r.Quote(ctx, who, cash("", "TST007", 20000)))
		r.mustDrain()
		r.electrumNet.Next(linksim.None, linksim.LoseReply)
		change, changeErr := r.KeyChange(ctx, who, vend.Visit{Meter: "TST006", Reason: "due"}, nil, nil)
		r.mustDrain()
		r.electrumNet.Next(linksim.LoseReply)
		faultErr := r.ReportFault(who, vend.FaultReport{Meter: "TST001", Type: "MeterDead", Contact: "0100000000"})
		r.mustDrain()
		if r.setup.version == electrum.V1 {
			if quote.Priced || !errors.Is(changeErr, vend.ErrUnsupported) || !errors.Is(faultErr, vend.ErrUnsupported) {
				t.Errorf("1.0 offered %+v, %v, %v", quote, changeErr, faultErr)
			}
			return
		}
		if err := errors.Join(changeErr, faultErr); err != nil {
			t.Fatal(err)
		}
		books := r.electrum.Books()
		if !slices.Equal(quote.Lines, sold.Sale.Lines) || quote.Units != 655 {
			t.Errorf("the trial gave %+v", quote)
		}
		if s := change.Sale; len(s.Tokens) != 2 || s.Config.KRN != 2 || !books.Sales[s.Online.Reference].Confirmed || len(books.Faults) != 1 {
			t.Errorf("key change %+v, books %+v", s, books)
		}
	})
}
