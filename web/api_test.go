package web_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
	"github.com/vendbox/vendbox/web"
)

func cashSale(id, meter string, amount int) string {
	return fmt.Sprintf(`{"id": %q, "meter": %q, "amount": %d, "tender": {"type": "cash"}}`, id, meter, amount)
}

func TestARepeatedIDGivesTheFirstAnswer(t *testing.T) {
	s, meter := newSite(t, vend.Options{}, web.Options{}), vendtest.Meter(t, sample.Plain)
	replies := make([]reply, 20)
	var all sync.WaitGroup
	for i := range replies {
		all.Go(func() { replies[i] = s.api("POST /sales", cashSale("one", sample.Plain, 5000)) })
	}
	all.Wait()
	firsts := 0
	for _, r := range replies {
		if r.expect(t, 200, replies[0].body); r.header.Get("Idempotent-Replayed") == "" {
			firsts++
		}
	}
	if firsts != 1 {
		t.Errorf("%d answers claim to be the first", firsts)
	}
	enter(t, meter, s.api("GET /sales/one", "").expect(t, 200, replies[0].body).tokens(t)...)
	expectBalance(t, meter, sts.Electricity, 250)
	for _, r := range []reply{
		s.api("POST /sales", cashSale("one", sample.Plain, 5001)).expect(t, 409, "id_reused"),
		s.api("POST /sales", `{"id": "one", "meter": "`+sample.Plain+`", "tender": {"type": "voucher", "pin": "1"}}`).expect(t, 422, "unsupported"),
	} {
		if strings.Contains(r.body, "failed") {
			t.Errorf("sale one has not failed: %s", r.body)
		}
	}
	s.expectReceipts(1)
}

func TestAnyIDCanBeFetched(t *testing.T) {
	s := newSite(t, vend.Options{}, web.Options{})
	for id, path := range map[string]string{"a/b%41": "a%2Fb%2541", "100%41": "100%2541", "é ?#": "%C3%A9%20%3F%23", "a+b,c": "a+b%2Cc"} {
		sold := s.api("POST /sales", cashSale(id, sample.Plain, 200))
		s.do("GET /api/v1/sales/"+path, "", "Authorization", "Bearer "+s.key).expect(t, 200, sold.body)
	}
}

type vouchers struct{}

func (vouchers) Lookup(_ context.Context, pin string) (money.Amount, error) {
	if pin != "1111222233334444" {
		return 0, vend.ErrVoucherInvalid
	}
	return 17900, nil
}

func TestAVoucherSaleIsPendingUntilItsServiceAnswers(t *testing.T) {
	s, meter := newSite(t, vend.Options{Vouchers: vouchers{}, PendingWait: time.Millisecond}, web.Options{}), vendtest.Meter(t, sample.Plain)
	sale := func(id, pin string) reply {
		return s.api("POST /sales", fmt.Sprintf(`{"id": %q, "meter": %q, "tender": {"type": "voucher", "pin": %q}}`, id, sample.Plain, pin))
	}
	sale("bad", "9999").expect(t, 422, `"state":"failed","tokens":[],"error":{"code":"voucher_invalid"`)
	if r := sale("good", "1111 2222 3333 4444").expect(t, 202, `"state":"pending","tokens":[]`); r.header.Get("Location") != "/api/v1/sales/good" {
		t.Errorf("headers: %v", r.header)
	}
	sale("late", "1111222233334444").expect(t, 202, "pending")
	jobs, err := s.Jobs()
	if err != nil || len(jobs) != 2 {
		t.Fatal(jobs, err)
	}
	if err := s.VoucherRedeemed(t.Context(), jobs[0], 17900, "serial-1"); err != nil {
		t.Fatal(err)
	}
	if err := s.Declined(jobs[1], vend.ErrVoucherUsed); err != nil {
		t.Fatal(err)
	}
	enter(t, meter, s.api("GET /sales/good", "").tokens(t)...)
	expectBalance(t, meter, sts.Electricity, 895)
	sale("late", "1111222233334444").expect(t, 422, s.api("GET /sales/late", "").expect(t, 200, "voucher_used").body)
}

func TestAnAccountSale(t *testing.T) {
	s, meter := newSite(t, vend.Options{AccountAgeMax: time.Hour}, web.Options{}), vendtest.Meter(t, sample.Plain)
	if err := s.MirrorAccounts([]vend.Account{{Card: "656456546546", Contract: "1", Consumer: "2", Limit: 3000}}, s.Now()); err != nil {
		t.Fatal(err)
	}
	const sale = `{"id": "%d", "meter": "` + sample.Plain + `", "amount": 2000, "tender": {"type": "account", "card": "656456546546"}}`
	enter(t, meter, s.api("POST /sales", fmt.Sprintf(sale, 1)).expect(t, 200, `"tender":"account"`).tokens(t)...)
	s.api("POST /sales", fmt.Sprintf(sale, 2)).expect(t, 422, "account_limit")
	expectBalance(t, meter, sts.Electricity, 100)

	var guess reply
	for n := range 6 {
		guess = s.api("POST /sales", strings.Replace(fmt.Sprintf(sale, 3), "656456546546", fmt.Sprint(1000+n), 1))
	}
	if wait := guess.expect(t, 429, "locked_out").header.Get("Retry-After"); wait != "60" {
		t.Errorf("Retry-After is %q", wait)
	}
}

func TestAQuoteIsTheSale(t *testing.T) {
	s := newSite(t, vend.Options{}, web.Options{})
	quote := s.api("POST /quotes", `{"meter": "`+sample.Stepped+`", "amount": 10000}`).expect(t, 200, `"kind":"tax"`)
	s.expectReceipts(0)
	const sale = `{"id": "%d", "meter": "` + sample.Stepped + `", "amount": 10000, "seal": %q}`
	sold := s.api("POST /sales", fmt.Sprintf(sale, 1, quote.json(t).Seal)).expect(t, 200, `"kind":"free"`)
	enter(t, vendtest.Meter(t, sample.Stepped), sold.tokens(t)...)
	s.api("POST /sales", fmt.Sprintf(sale, 2, quote.json(t).Seal)).expect(t, 409, "quote_changed") // The free units are gone.
}

func TestATechniciansVisit(t *testing.T) {
	s := newSite(t, vend.Options{}, web.Options{})
	s.key = s.addKey("van", vend.Technician)
	id := vendtest.NthMeter(1)
	number, meter := string(id.PAN.DRN()), vendtest.Meter(t, id.IDRecord())
	visit := func(id, more string) string {
		return fmt.Sprintf(`{"id": %q, "meter": %q, "reason": "new meter", %s}`, id, number, more)
	}
	s.api("GET /meters/"+number, "").expect(t, 404, "unknown_meter")
	s.api("PUT /meters/"+number, `{"config": {"sgc": 201457, "krn": 1, "ti": 1, "ea": 11, "tct": 2}, "name": "Plot 9"}`).expect(t, 200, id.IDRecord())
	limit := s.api("POST /engineering-tokens", visit("a", `"function": "power-limit", "value": 20000`)).expect(t, 200, `"value":20004`).tokens(t)
	enter(t, meter, limit...)
	enter(t, meter, s.api("POST /engineering-tokens", visit("b", `"function": "clear-tamper"`)).tokens(t)...)
	enter(t, meter, s.api("POST /engineering-tokens", visit("c", `"function": "test"`)).expect(t, 200, `"value":68719476735`).tokens(t)...)
	enter(t, meter, s.api("POST /key-changes", visit("d", `"to": {"sgc": 123457, "krn": 4, "ti": 1}`)).tokens(t)...)
	if watts, _ := meter.Setting(sts.PowerLimit); watts != 20004 || meter.Config().SGC != 123457 {
		t.Errorf("the meter has a limit of %d and is on %+v", watts, meter.Config())
	}
	s.api("POST /token-checks", fmt.Sprintf(`{"meter": %q, "token": %q}`, number, limit[0])).expect(t, 200, `"other-key"`).expect(t, 200, `"sale":"a"`)
	s.api("GET /meters?q=plot+9", "").expect(t, 200, `"sgc":123457`)
	s.api("GET /meters/"+sample.Rollover, "").expect(t, 200, `"key_change":{`)
	s.api("POST /sales", cashSale("e", number, 100)).expect(t, 403, "forbidden")
}

func TestPages(t *testing.T) {
	s := newSite(t, vend.Options{}, web.Options{})
	for _, id := range []string{"a", "b", "c"} {
		s.api("POST /sales", cashSale(id, sample.Plain, 200))
	}
	first := s.api("GET /sales?limit=2", "").json(t)
	last := s.api("GET /sales?limit=2&cursor="+first.Next, "").json(t)
	if got := fmt.Sprint(slices.Concat(first.Sales, last.Sales)); got != "[{c} {b} {a}]" || last.Next != "" {
		t.Errorf("got %s, then %q", got, last.Next)
	}
	s.api("GET /sales?day=2001-01-01", "").expect(t, 200, `"sales":[]`)
	s.api("GET /meters?limit=1&cursor="+s.api("GET /meters?limit=1", "").json(t).Next, "").expect(t, 200, sample.Plain)
}

func TestStatusAndHealth(t *testing.T) {
	s := newSite(t, vend.Options{VendsLicensed: 500, OfflineMax: time.Hour}, web.Options{})
	s.do("GET /healthz", "").expect(t, 200, "ok")
	s.api("GET /status", "").expect(t, 200, `"ready":true`).expect(t, 200, `"vends_left":500`).expect(t, 200, "vends_low")
	if err := s.AddFloat(vendtest.Manager(), -vendtest.Float, "all of it"); err != nil {
		t.Fatal(err)
	}
	s.do("GET /healthz", "").expect(t, 503, "float_spent")
	s.api("GET /status", "").expect(t, 200, `"ready":false,"fault":{"code":"float_spent"`)
	s.api("POST /sales", cashSale("a", sample.Plain, 200)).expect(t, 402, `"state":"failed"`)
}

func TestAPIRefusals(t *testing.T) {
	s := newSite(t, vend.Options{}, web.Options{})
	const start = `{"id": "x", "meter": "` + sample.Plain + `"`
	for _, c := range []struct {
		line, body string
		status     int
		text       string
	}{
		{"POST /sales", "", 400, "one whole JSON object"},
		{"POST /sales", "[]", 400, "one whole JSON object"},
		{"POST /sales", "id=x", 400, "not JSON"},
		{"POST /sales", "null", 400, "meter is missing"},
		{"POST /sales", start + "}", 400, "amount is missing"},
		{"POST /sales", start + `, "amount": 1}{}`, 400, "more than one"},
		{"POST /sales", start + `, "amount": 1, "Amount": 2}`, 400, "twice"},
		{"POST /sales", start + `, "ammount": 1}`, 400, "ammount"},
		{"POST /sales", start + `, "amount": 50.5}`, 400, "amount must be a whole number of minor units"},
		{"POST /sales", strings.Replace(start, "x", "caf\xe9", 1) + `, "amount": 1}`, 400, "not UTF-8"},
		{"POST /sales", start + `, "amount": -1}`, 400, "negative"},
		{"POST /sales", start + `, "amount": 0}`, 422, "no_free_units"},
		{"POST /sales", start + `, "amount": 1, "resource": "steam"}`, 400, "electricity"},
		{"POST /sales", start + `, "amount": 1, "tender": {"type": "gold"}}`, 400, "tender"},
		{"POST /sales", start + `, "amount": 1, "tender": {"pin": "77777"}}`, 400, "voucher"},
		{"POST /sales", start + `, "tender": {"type": "voucher", "pin": 77777}}`, 400, "tender.pin must be a string"},
		{"POST /sales", cashSale("", sample.Plain, 1), 400, "id is missing"},
		{"POST /sales", cashSale("x", "12345678904", 1), 400, "check digit"},
		{"POST /sales", cashSale("x", "24140081456", 1), 404, "unknown_meter"},
		{"POST /sales", strings.Repeat(" ", 70_000), 413, "too_large"},
		{"GET /sales/x", "", 404, "not_found"},
		{"GET /sales?limit=0", "", 400, "limit"},
		{"GET /sales?day=today", "", 400, "day"},
		{"POST /engineering-tokens", start + `, "function": "clear-tamper"}`, 400, "reason"},
		{"POST /engineering-tokens", start + `, "reason": "r", "function": "power-limit"}`, 400, "value is missing"},
		{"POST /key-changes", start + `, "reason": "r", "to": {"sgc": 123457, "krn": 4}}`, 400, "needs sgc, krn and ti"},
		{"POST /key-changes", start + `, "reason": "r", "to": {"sgc": 123457, "krn": 260, "ti": 1}}`, 400, "to.krn"},
		{"POST /token-checks", `{"meter": "` + sample.Plain + `", "token": "123"}`, 400, "3 digits"},
		{"PUT /meters/" + sample.Plain, `{"name": "x"}`, 400, "config is missing"},
	} {
		if r := s.api(c.line, c.body); r.status != c.status || !strings.Contains(r.body, c.text) || strings.Contains(r.body, "77777") {
			t.Errorf("%s %.100s: got %d, want %d with %q: %s", c.line, c.body, r.status, c.status, c.text, r.body)
		}
	}
	s.do("GET /api/v1/nothing", "", "Authorization", "Bearer "+s.key).expect(t, 404, "no_route")
	s.do("DELETE /api/v1/meters/1", "", "Authorization", "Bearer "+s.key).expect(t, 405, "GET or PUT")
	s.expectReceipts(0)
}
