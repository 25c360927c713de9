package wire

import (
	"errors"
	"fmt"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/uuid"

	"github.com/vendbox/vendbox/sync/electrum/electrumsim"
	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/link/linksim"
)

func order(meter string, amount int64) Purchase {
	return Purchase{ID: uuid.NewString(), Time: morning, Meter: Meter{ID: meter}, Amount: amount}
}

func closing(p Purchase, r Receipt) Advice {
	return Advice{ID: uuid.NewString(), Time: morning, Request: p, References: r.References}
}

// shape names a receipt's parts and adds up their amounts.
func shape(r Receipt) (parts string, sum int64) {
	for _, t := range r.Tokens {
		parts += string(t.Type) + strings.Repeat("+block", len(t.Blocks)) + " "
		sum += t.Amount.Amount + t.Amount.Tax
	}
	for _, c := range slices.Concat(r.Debts, r.Charges) {
		sum += c.Amount.Amount + c.Amount.Tax
	}
	return strings.TrimSpace(parts + strings.Repeat("debt ", len(r.Debts)) + strings.Repeat("charge ", len(r.Charges))), sum
}

func inBothVersions(t *testing.T, test func(*testing.T, *Client, *electrumsim.Service, *linksim.Network)) {
	for _, v := range []Version{V1, V3} {
		t.Run(string(v), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				service := electrumsim.New()
				c, network := connect(t, v, service)
				test(t, c, service, network)
			})
		})
	}
}

func TestTheVendorsTestMeters(t *testing.T) {
	inBothVersions(t, func(t *testing.T, c *Client, service *electrumsim.Service, _ *linksim.Network) {
		for i, e := range []struct {
			amount int64
			parts  string
		}{
			{10000, "STD"}, {0, "BSST"}, {10000, "STD BSST"}, {10000, "STD+block+block"}, {5000, "STD REFUND"}, {10000, "KC KC STD"},
			{20000, "STD debt charge"}, {20000, "STD debt debt"}, {20000, "STD charge charge"}, {10000, ""}, {10000, "STD"},
		} {
			p := order(fmt.Sprintf("TST%03d", i+1), e.amount)
			if a, err := c.Lookup(t.Context(), morning, p.Meter); err != nil || a.Meter.SGC != "600675" {
				t.Fatalf("%s: %+v, %v", p.Meter.ID, a, err)
			}
			start := time.Now()
			r, err := c.Purchase(t.Context(), p)
			if p.Meter.ID == "TST011" {
				if !errors.Is(err, link.ErrUnknown) || time.Since(start) != 10*time.Second {
					t.Fatalf("TST011: %v after %v", err, time.Since(start))
				}
				r, err = c.Retry(t.Context(), p)
			}
			if parts, sum := shape(r); err != nil || parts != e.parts || (parts != "" && sum != e.amount) {
				t.Fatalf("%s: %s for %d, %v", p.Meter.ID, parts, sum, err)
			}
			a := closing(p, r)
			for range 2 {
				if err := c.Confirm(t.Context(), a, TenderCash); err != nil || !service.Books().Sales[p.ID].Confirmed {
					t.Fatalf("%s: confirming: %v", p.Meter.ID, err)
				}
			}
			if _, err := c.Retry(t.Context(), order(p.Meter.ID, e.amount+1)); outcome(err) != "final" {
				t.Errorf("%s took another amount: %v", p.Meter.ID, err)
			}
		}
		if n := len(service.Books().Sales); n != 11 {
			t.Errorf("%d sales booked", n)
		}
	})
}

func TestARetryChargesOnceWhateverBefellThePurchase(t *testing.T) {
	inBothVersions(t, func(t *testing.T, c *Client, service *electrumsim.Service, network *linksim.Network) {
		for i, f := range []linksim.Fault{linksim.Hang, linksim.LoseRequest, linksim.LoseReply, linksim.Duplicate, linksim.ErrorAfter, linksim.Portal, linksim.Late} {
			p := order("TST001", 10000)
			network.Next(f)
			if _, err := c.Purchase(t.Context(), p); outcome(err) != "open" {
				t.Fatalf("fault %d: %v", f, err)
			}
			r, err := c.Retry(t.Context(), p)
			time.Sleep(2 * linksim.LateBy)
			sales := service.Books().Sales
			if err != nil || len(sales) != i+1 || r.Tokens[0].Token != sales[p.ID].Tokens[0].Digits {
				t.Fatalf("fault %d: %d sales, %v", f, len(sales), err)
			}
		}
	})
}

func TestReprintAndReversal(t *testing.T) {
	inBothVersions(t, func(t *testing.T, c *Client, service *electrumsim.Service, _ *linksim.Network) {
		ctx, p := t.Context(), order("TST001", 10000)
		first, err1 := c.Purchase(ctx, p)
		last, err2 := c.Purchase(ctx, order("TST001", 10000))
		if err := errors.Join(err1, err2); err != nil {
			t.Fatal(err)
		}
		for ref, want := range map[string]Receipt{"": last, first.Tokens[0].Receipt: first} {
			if r, err := c.Reprint(ctx, morning, p.Meter, ref); err != nil || r.Tokens[0].Token != want.Tokens[0].Token {
				t.Errorf("reprint %q: %+v, %v", ref, r, err)
			}
		}
		if err := c.Reverse(ctx, closing(p, first), ReasonCancelled); err != nil || !service.Books().Sales[p.ID].Reversed {
			t.Errorf("reversal: %v", err)
		}
		if err := c.Confirm(ctx, closing(order("TST001", 10000), Receipt{}), TenderCash); outcome(err) != "final" {
			t.Errorf("confirming an unknown purchase: %v", err)
		}
	})
}

func TestOperationsOfV3Alone(t *testing.T) {
	inBothVersions(t, func(t *testing.T, c *Client, service *electrumsim.Service, _ *linksim.Network) {
		ctx, p := t.Context(), order("TST006", 0)
		trial, err1 := c.Trial(ctx, order("TST007", 20000))
		change, err2 := c.KeyChange(ctx, p.ID, morning, p.Meter)
		err3 := c.ConfirmKeyChange(ctx, closing(p, change))
		ticket, err4 := c.ReportFault(ctx, FaultReport{ID: uuid.NewString(), Meter: p.Meter, Type: "NoTrip", Contact: "0100000000"})
		err5 := c.Announce(ctx, uuid.NewString(), morning, Receipt{Meter: Meter{ID: "00000000000"}})
		for i, err := range []error{err1, err2, err3, err4, err5} {
			if !errors.Is(err, map[Version]error{V1: ErrNeedsV3}[c.o.Version]) {
				t.Fatalf("operation %d: %v", i+1, err)
			}
		}
		if c.o.Version == V1 {
			return
		}
		books := service.Books()
		if parts, _ := shape(trial); parts != "STD debt charge" || trial.Tokens[0].Token != "" || len(books.Sales) != 1 {
			t.Errorf("trial: %+v", trial)
		}
		if len(change.Tokens) != 2 || change.Meter.KeyChange.KRN != "2" || !books.Sales[p.ID].Confirmed {
			t.Errorf("key change: %+v", change)
		}
		if ticket.Reference == "" || len(books.Faults) != 1 || len(books.Events) != 1 {
			t.Errorf("ticket %+v, books %+v", ticket, books)
		}
	})
}

func TestTheSimulatorRefusesWhatTheServerDoes(t *testing.T) {
	service := electrumsim.New()
	good := `{` + envelope + `,"purchaseAmount":` + hundred + `}`
	for _, e := range []struct{ id, old, new, want string }{
		{purchaseID, "TILL0001", "TILL1", "FORMAT_ERROR"},
		{purchaseID, `"meter":{`, `"meter":{"colour":"red",`, "FORMAT_ERROR"},
		{purchaseID, "10000", `"10000"`, "FORMAT_ERROR"},
		{adviceID, "", "", "FORMAT_ERROR"},
		{purchaseID, "TST001", "TST999", "UNKNOWN_METER_ID"},
		{purchaseID, "", "", "DUPLICATE_RECORD"},
	} {
		r := httptest.NewRequest("POST", "/prepaidutility/v3/tokenPurchases/"+e.id, strings.NewReader(strings.Replace(good, e.old, e.new, 1)))
		r.Header.Set("Content-Type", "application/json")
		r.SetBasicAuth(electrumsim.User, electrumsim.Password)
		w := httptest.NewRecorder()
		if service.ServeHTTP(w, r); w.Code != 400 || !strings.Contains(w.Body.String(), e.want) {
			t.Errorf("%+v: %d %s", e, w.Code, w.Body)
		}
	}
}
