package wire

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/link/linksim"
)

// The messages here are written from the field tables, not by the simulator.

const (
	purchaseID = "0b5e7c52-6d0a-4c3e-9a57-2f1d3b8e4a01"
	adviceID   = "7f3c1e90-52b4-4d68-8c11-9e0a6d2b7c02"
	envelope   = `"id":"` + purchaseID + `","time":"2026-07-01T08:00:00.000Z",
		"originator":{"institution":{"id":"1234","name":"Corner Bakery and General Dealer"},"terminalId":"TILL0001",
			"merchant":{"merchantType":"4900","merchantId":"000000000000042",
				"merchantName":{"name":"Corner Bakery and Gener","city":"Pietermaritzb","region":"KZ","country":"ZA"}}},
		"client":{"id":"1234","name":"Corner Bakery and General Dealer"},
		"thirdPartyIdentifiers":[{"institutionId":"1234","transactionIdentifier":"` + purchaseID + `"}],
		"meter":{"meterId":"TST001"}`
	adviceHead = `"id":"` + adviceID + `","requestId":"` + purchaseID + `","time":"2026-07-01T08:00:00.000Z",`
	hundred    = `{"amount":10000,"currency":"710"}`
)

var (
	morning  = time.Date(2026, 7, 1, 10, 0, 0, 0, time.FixedZone("", 7200))
	purchase = Purchase{ID: purchaseID, Time: morning, Meter: Meter{ID: "TST001"}, Amount: 10000}
	advice   = Advice{ID: adviceID, Time: morning, Request: purchase}
)

func connect(t testing.TB, v Version, service http.Handler) (*Client, *linksim.Network) {
	t.Helper()
	network := linksim.New(service)
	l, err := link.New(link.Options{URL: linksim.URL + v.BasePath(), User: "1234", Password: "TEST", Dial: network.Dial})
	if err != nil {
		t.Fatal(err)
	}
	o := Options{
		Version: v, InstitutionID: "1234", TerminalID: "TILL0001", MerchantID: "000000000000042", MerchantType: "4900",
		MerchantName: "Corner Bakery and General Dealer", City: "Pietermaritzburg", Region: "KZ", Country: "ZA",
	}
	if err := o.Check(); err != nil {
		t.Fatal(err)
	}
	return NewClient(l, o, "710"), network
}

func answering(t testing.TB, v Version, status int, body string) *Client {
	c, _ := connect(t, v, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}))
	return c
}

func TestRequestsAreAsTheTablesSay(t *testing.T) {
	ctx, m := t.Context(), purchase.Meter
	answered := advice
	answered.References = []Reference{{"9", "X1"}}
	theirs := `"thirdPartyIdentifiers":[{"institutionId":"9","transactionIdentifier":"X1"}]`
	const p, cash = "/tokenPurchases/" + purchaseID, `"tenders":[{"tenderType":"CASH","amount":` + hundred + `}]`
	anyID := regexp.MustCompile(`[0-9a-f]{8}-[0-9a-f-]{27}`)
	for _, e := range []struct {
		v          Version
		send       func(*Client)
		path, body string
	}{
		{V1, func(c *Client) { _, _ = c.Lookup(ctx, morning, m) }, "/meterLookups/" + purchaseID, `{"meterId":"TST001"}`},
		{V1, func(c *Client) { _, _ = c.Purchase(ctx, purchase) }, p, `{"meterId":"TST001","purchaseAmount":` + hundred + `}`},
		{V1, func(c *Client) { _, _ = c.Retry(ctx, purchase) }, p + "/retries/" + purchaseID, `{"meterId":"TST001","purchaseAmount":` + hundred + `}`},
		{V1, func(c *Client) { _ = c.Confirm(ctx, answered, TenderCash) }, p + "/confirmations/" + adviceID, `{` + cash + `}`},
		{V1, func(c *Client) { _ = c.Reverse(ctx, advice, ReasonTimeout) }, p + "/reversals/" + adviceID, `{"originalRequest":{"meterId":"TST001","purchaseAmount":` + hundred + `}}`},
		{V1, func(c *Client) { _, _ = c.Reprint(ctx, morning, m, "R1") }, "/tokenReprints/" + purchaseID, `{"meterId":"TST001","originalRef":"R1"}`},
		{V3, func(c *Client) { _, _ = c.Lookup(ctx, morning, m) }, "/meterLookups/" + purchaseID, `{` + envelope + `}`},
		{V3, func(c *Client) { _, _ = c.Purchase(ctx, purchase) }, p, `{` + envelope + `,"purchaseAmount":` + hundred + `}`},
		{V3, func(c *Client) { _, _ = c.Retry(ctx, purchase) }, p + "/retry", `{` + envelope + `,"purchaseAmount":` + hundred + `}`},
		{V3, func(c *Client) { _, _ = c.Trial(ctx, purchase) }, p + "/trial", `{` + envelope + `,"purchaseAmount":` + hundred + `}`},
		{V3, func(c *Client) { _ = c.Confirm(ctx, answered, TenderCash) }, p + "/confirmations/" + adviceID, `{` + adviceHead + theirs + `,` + cash + `}`},
		{V3, func(c *Client) { _ = c.Reverse(ctx, advice, ReasonTimeout) }, p + "/reversals/" + adviceID,
			`{` + adviceHead + `"thirdPartyIdentifiers":[{"institutionId":"1234","transactionIdentifier":"` + purchaseID + `"}],"reversalReason":"TIMEOUT"}`},
		{V3, func(c *Client) { _, _ = c.Reprint(ctx, morning, m, "") }, "/tokenReprints/" + purchaseID, `{` + envelope + `}`},
		{V3, func(c *Client) { _, _ = c.KeyChange(ctx, purchaseID, morning, m) }, "/keyChangeTokenRequests/" + purchaseID, `{` + envelope + `}`},
		{V3, func(c *Client) { _ = c.ConfirmKeyChange(ctx, answered) }, "/keyChangeTokenRequests/" + purchaseID + "/confirmations/" + adviceID, `{` + adviceHead + theirs + `}`},
		{V3, func(c *Client) {
			_, _ = c.ReportFault(ctx, FaultReport{ID: purchaseID, Time: morning, Meter: m, Type: "MeterDead", Contact: "0100000000", Description: "No lights"})
		}, "/faultReports/" + purchaseID, `{` + envelope + `,"faultType":"MeterDead","contactNumber":"0100000000","faultDescription":"No lights"}`},
		{V3, func(c *Client) {
			_ = c.Announce(ctx, purchaseID, morning, Receipt{Meter: m, Tokens: []Token{{Type: TokenStandard, Units: "50.0", Amount: c.amount(10000), Token: "1"}}})
		}, "/events/tokenPurchases", `{` + envelope + `,"customer":{},"utility":{},"tokens":[{"tokenType":"STD","units":50.0,"amount":` + hundred + `,"token":"1"}]}`},
	} {
		var path, body string
		c, _ := connect(t, e.v, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			data, _ := io.ReadAll(r.Body)
			made := func(id string) string { // an id that the client made up reads as purchaseID
				if id == adviceID {
					return id
				}
				return purchaseID
			}
			path, body = anyID.ReplaceAllStringFunc(r.URL.Path, made), anyID.ReplaceAllStringFunc(string(data), made)
		}))
		e.send(c)
		var got, want any
		err := errors.Join(json.Unmarshal([]byte(body), &got), json.Unmarshal([]byte(e.body), &want))
		if err != nil || path != e.v.BasePath()+e.path || !reflect.DeepEqual(got, want) {
			t.Errorf("%s %s: sent %s %s: %v", e.v, e.path, path, body, err)
		}
	}
}

const (
	parties = `"customer":{"firstName":"Plot","lastName":"14","address":"Station Road"},"utilityType":"electricity",
		"utility":{"name":"Town","address":"Hall","vatRegNum":"4000000000","clientId":"77","message":"Save power"},`
	meterFields = `"meterId":"TST001","serviceType":"electricity","supplyGroupCode":"600675","keyRevisionNum":"1","tariffIndex":"07","tokenTechCode":"02","algorithmCode":"07",`
	newKey      = `"newSupplyGroupCode":"600676","newKeyRevisionNumber":"2","newTariffIndex":"08"`
	reply10     = `{` + parties + `"meter":{` + meterFields + newKey + `},
		"tokens":[{"tokenType":"STD","units":40.25,"amount":{"amount":6000,"currency":"710"},
			"tax":{"amount":{"amount":900,"currency":"710"},"description":"VAT","rate":15},
			"receiptNum":"R1","token":"01234567890123456789","tariffCalc":[{"units":40.25,"rate":149.07}]}],
		"debtRecoveryCharges":[{"amount":{"amount":1950,"currency":"710"},"tax":{"amount":{"amount":0,"currency":"710"},"description":""},
			"description":"Rates","balance":{"amount":5,"currency":"710"},"receiptNum":"D1"}],
		"serviceCharges":[{"amount":{"amount":1000,"currency":"710"},"tax":{"amount":{"amount":150,"currency":"710"},"description":"VAT","rate":15},"description":"Connection"}]}`
	reply3 = `{"id":"` + purchaseID + `","aNewerField":[1],` + parties + `"meter":{` + meterFields + `"keyChangeData":{` + newKey + `}},
		"tokens":[{"tokenType":"STD","units":40.25,"amount":{"amount":6000,"currency":"710","tax":900,"taxType":"VAT","taxRate":15},
			"receiptNum":"R1","token":"01234567890123456789","tariffCalc":[{"units":40.25,"rate":149.07}]}],
		"debtRecoveryCharges":[{"amount":{"amount":1950,"currency":"710"},"description":"Rates","balance":{"amount":5,"currency":"710"},"receiptNum":"D1"}],
		"serviceCharges":[{"amount":{"amount":1000,"currency":"710","tax":150,"taxType":"VAT","taxRate":15},"description":"Connection"}]}`
)

func TestBothVersionsRepliesReadTheSame(t *testing.T) {
	want := Receipt{
		Meter:    Meter{ID: "TST001", ServiceType: "electricity", SGC: "600675", KRN: "1", TI: "07", TCT: "02", EA: "07", KeyChange: &KeyChange{"600676", "2", "08"}},
		Customer: Customer{"Plot", "14", "Station Road"}, Utility: Utility{"Town", "Hall", "4000000000", "77", "Save power"}, UtilityType: "electricity",
		Tokens:  []Token{{TokenStandard, "40.25", Amount{6000, "710", 900, "VAT", "15"}, "01234567890123456789", "R1", []Block{{"40.25", "149.07"}}}},
		Debts:   []Charge{{Amount{Amount: 1950, Currency: "710"}, "Rates", &Amount{Amount: 5, Currency: "710"}, "D1"}},
		Charges: []Charge{{Amount: Amount{1000, "710", 150, "VAT", "15"}, Description: "Connection"}},
	}
	for v, body := range map[Version]string{V1: reply10, V3: reply3} {
		if got, err := answering(t, v, 201, body).Purchase(t.Context(), purchase); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v, %v", v, got, err)
		}
	}
	a, err := answering(t, V1, 201, `{"meter":{"meterId":"TST001"},"minAmount":{"amount":500,"currency":"710"},"maxAmount":`+hundred+`,"bsstDue":true}`).
		Lookup(t.Context(), morning, purchase.Meter)
	if err != nil || a.Min.Amount != 500 || a.Max.Amount != 10000 || !a.FreeDue {
		t.Errorf("lookup: %+v, %v", a, err)
	}
}

func outcome(err error) string {
	switch {
	case err == nil:
		return "done"
	case errors.Is(err, link.ErrUnknown):
		return "open"
	}
	return "final"
}

func TestWhatEachReplySettles(t *testing.T) {
	const ours = `{"id":"` + purchaseID + `",`
	for _, e := range []struct {
		v                       Version
		status                  int
		body                    string
		purchase, retry, advice string
	}{
		{V3, 202, reply3, "done", "done", "done"},
		// The vendor's test server: 201 to a retry, no currency on KC, no description on a charge, long errors without ids.
		{V3, 201, ours + `"tokens":[{"tokenType":"KC","token":"1","amount":{"amount":0}}],"serviceCharges":[{"amount":` + hundred + `}]}`, "done", "done", "open"},
		{V3, 400, `{"errorType":"INVALID_AMOUNT","errorMessage":"Far longer than twenty characters","detailMessage":{"a":1}}`, "final", "final", "final"},
		{V3, 202, ``, "open", "open", "done"},
		{V3, 200, `<html>Log in</html>`, "open", "open", "open"},
		{V3, 200, `{}`, "open", "open", "open"},
		{V1, 200, `{}`, "open", "open", "open"},
		{V1, 201, `null`, "open", "open", "open"},
		{V3, 201, `{"id":"` + adviceID + `"}`, "open", "open", "open"},
		{V3, 201, ours + `"meter":{"meterId":"TST002"}}`, "open", "open", "open"},
		{V3, 201, ours + `"tokens":[{"token":""}]}`, "open", "open", "open"},
		{V3, 201, ours + `"tokens":[{"token":"1","amount":{"amount":1,"currency":"840"}}]}`, "open", "open", "open"},
		{V3, 400, `{"errorType":"DUPLICATE_RECORD"}`, "open", "open", "done"},
		{V3, 400, `{"errorType":"OUTCOME_UNKNOWN"}`, "open", "open", "open"},
		{V3, 400, `{"errorType":"FUNCTION_NOT_SUPPORTED"}`, "final", "open", "final"},
		{V3, 400, `{"errorType":"A_NEWER_REASON"}`, "final", "final", "final"},
		{V1, 400, `{}`, "open", "final", "final"},
		{V3, 400, `<html>Bad gateway</html>`, "open", "open", "open"},
		{V3, 401, `<html>Who?</html>`, "final", "open", "open"},
		{V3, 404, `{"errorType":"UNABLE_TO_LOCATE_RECORD"}`, "final", "open", "final"},
		{V3, 500, ``, "open", "open", "open"},
		{V3, 501, ``, "final", "open", "final"},
		{V3, 502, `<html></html>`, "open", "open", "open"},
		{V1, 503, `{}`, "final", "open", "open"},
		{V1, 504, `{}`, "open", "open", "open"},
	} {
		c := answering(t, e.v, e.status, e.body)
		_, first := c.Purchase(t.Context(), purchase)
		_, again := c.Retry(t.Context(), purchase)
		got := [...]string{outcome(first), outcome(again), outcome(c.Confirm(t.Context(), advice, TenderCash))}
		if got != [...]string{e.purchase, e.retry, e.advice} {
			t.Errorf("%s %d %.80s: %v", e.v, e.status, e.body, got)
		}
	}
}

func FuzzReceipt(f *testing.F) {
	f.Add([]byte(reply10))
	f.Add([]byte(reply3))
	f.Fuzz(func(t *testing.T, body []byte) {
		var r Receipt
		if read(link.Reply{Status: 201, Body: body}, request{MeterID: "TST001"}, &r) != nil || r.check("710") != nil {
			return
		}
		for _, token := range r.Tokens {
			if strings.Trim(token.Token, " -") == "" {
				t.Errorf("accepted %+v", token)
			}
		}
	})
}
