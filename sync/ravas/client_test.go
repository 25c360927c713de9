package ravas

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/sync/ravas/ravassim"
)

const terminal = "till@example.com"

func connect(t *testing.T, service http.Handler, password string) (*Client, *linksim.Network) {
	t.Helper()
	network := linksim.New(service)
	l, err := link.New(link.Options{URL: linksim.URL + "/Service1.svc", User: "TEST", Password: password, Dial: network.Dial})
	if err != nil {
		t.Fatal(err)
	}
	c, err := NewClient(l, terminal)
	if err != nil {
		t.Fatal(err)
	}
	return c, network
}

// verdict words a result the way the box would act on it.
func verdict(result any, err error) string {
	f, isFault := errors.AsType[*Fault](err)
	switch {
	case isFault && errors.Is(err, link.ErrUnknown):
		return fmt.Sprintf("open %d %s", f.Status, f.Number)
	case isFault:
		return fmt.Sprintf("final %d %s", f.Status, f.Number)
	case errors.Is(err, link.ErrUnknown):
		return "open"
	case err != nil:
		return err.Error()
	}
	return fmt.Sprint(result)
}

// The interface document's ten examples, in order. OWN stands for a msgID that the client makes up.
func examples() []struct {
	name, path, request string
	status              int
	reply, want         string
} {
	redeem := func(pin, id string) string {
		return `{"pinNumber":"` + pin + `","terminalID":"till@example.com","msgID":"` + id + `","reason":"demo","terminalOperator":"Operator"}`
	}
	advice := func(id string) string {
		return `{"terminalID":"till@example.com","msgID":"OWN","adviceMsgID":"` + id + `"}`
	}
	const redeemed = `{"amount":"179.000","msgID":"20220218131005000001","paymentFee":"0.000","pinNumber":"12341234556","reference":"7836","serial":"99991461247","tID":"7836"}`
	return []struct {
		name, path, request string
		status              int
		reply, want         string
	}{
		{"1 success", "AnyTimeVoucherRedeem", redeem("12341234556", "20220218131005000001"), 200, redeemed, "{179 0 99991461247 7836 7836}"},
		{"2 wrong password", "AnyTimeVoucherRedeem", redeem("12341234556", "20220218131005000002"), 401,
			`{"faultDesc":"Login Failed","hasFault":true,"msgID":"20220218131005000002","pinNumber":"12341234556"}`, "final 401 "},
		{"3 invalid PIN", "AnyTimeVoucherRedeem", redeem("11112222333", "20220218131005000003"), 400,
			`{"faultDesc":"Empty or Invalid Voucher\/Pin Number","faultMsg":"Empty or Invalid Voucher\/Pin Number supplied, Please correct and try again","faultNumber":"82","hasFault":true,"msgID":"20220218131005000003","pinNumber":"11112222333"}`, "final 400 82"},
		{"4 duplicate", "AnyTimeVoucherRedeem", redeem("11112222333", "20220218131005000003"), 400,
			`{"faultDesc":"Duplicate MsgID","faultMsg":"Duplicate Msg ID Exists on the Server","faultNumber":"7","hasFault":true,"msgID":"20220218131005000003","pinNumber":"11112222333"}`, "open 400 7"},
		{"5 needs advice", "AnyTimeVoucherRedeem", redeem("33332222333", "20220218131005000005"), 400,
			`{"faultALR":true,"faultDesc":"No Response From Utility","faultMsg":"The Utility did not respond to the request","faultNumber":"9","hasFault":true,"msgID":"20220218131005000005","pinNumber":"33332222333"}`, "open 400 9"},
		{"6 unused", "AnyTimeVoucherLookup", `{"pinNumber":"55668899001","terminalID":"till@example.com","msgID":"OWN"}`, 200,
			`{"amount":"5.000","hasFault":false,"msgID":"OWN","reserved":false,"serial":"99995093062","used":false}`, "{99995093062 5 false false   }"},
		{"6 by serial", "AnyTimeVoucherLookup", `{"serial":"99995093062","terminalID":"till@example.com","msgID":"OWN"}`, 200,
			`{"amount":"0.000","hasFault":false,"msgID":"OWN","pinNumber":"0","reserved":false,"serial":"99995093062","used":false}`, "{99995093062 0 false false   }"},
		{"7 used", "AnyTimeVoucherLookup", `{"pinNumber":"12348888881","terminalID":"till@example.com","msgID":"OWN"}`, 200,
			`{"amount":"1.000","dateReserved":"2022-03-01 12:56:24","dateUsed":"2022-03-01 12:56:25","hasFault":false,"msgID":"OWN","pinNumber":"12348888881","reserved":true,"serial":"99998300679","used":true}`,
			"{99998300679 1 true true 2022-03-01 12:56:24 2022-03-01 12:56:25 }"},
		{"8 advice for 5", "Advice", advice("20220218131005000005"), 400,
			`{"faultDesc":"Error Using AnyTime Voucher, Please try again!","faultMsg":"Voucher is reserved","faultNumber":"91","hasFault":true,"msgID":"20220218131005000005"}`, "final 400 91"},
		{"9 advice for 1", "Advice", advice("20220218131005000001"), 200, redeemed, "{179 0 99991461247 7836 7836}"},
		{"10 never received", "Advice", advice("2022021813100500XXX"), 400,
			`{"faultDesc":"Request Not Received","faultMsg":"The Request was never received by the server. Normal Vending can continue","faultNumber":"38","hasFault":true,"msgID":"OWN"}`, "open 400 38"},
	}
}

func TestClientAgainstTheExamples(t *testing.T) {
	for _, e := range examples() {
		var want map[string]string
		if err := json.Unmarshal([]byte(e.request), &want); err != nil {
			t.Fatal(err)
		}
		c, _ := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var got map[string]string
			_ = json.NewDecoder(r.Body).Decode(&got)
			id := got["msgID"]
			if want["msgID"] == "OWN" && id != "" {
				got["msgID"] = "OWN"
			}
			head := r.Method + " " + r.URL.Path + " " + r.Header.Get("Authorization") + " " + r.Header.Get("Content-Type")
			if !maps.Equal(got, want) || head != "POST /Service1.svc/"+e.path+" Basic VEVTVDpURVNU application/json" {
				t.Errorf("example %s sent %s %v", e.name, head, got)
			}
			w.WriteHeader(e.status)
			_, _ = io.WriteString(w, strings.ReplaceAll(e.reply, "OWN", id))
		}), "TEST")
		var got string
		switch {
		case e.path == "Advice":
			got = verdict(c.Advice(t.Context(), want["adviceMsgID"]))
		case want["serial"] != "":
			got = verdict(c.LookupSerial(t.Context(), want["serial"]))
		case e.path == "AnyTimeVoucherLookup":
			got = verdict(c.Lookup(t.Context(), want["pinNumber"]))
		default:
			got = verdict(c.Redeem(t.Context(), Request{MsgID: want["msgID"], PIN: want["pinNumber"], Reason: "demo", Operator: "Operator"}))
		}
		if got != e.want {
			t.Errorf("example %s: got %q, want %q", e.name, got, e.want)
		}
	}
}

func TestSimulatorAgainstTheExamples(t *testing.T) {
	service := ravassim.New()
	service.Issue("55668899001", 500, 0)
	service.Issue("12348888881", 100, 0)
	for i, e := range examples() {
		own := strings.NewReplacer("OWN", fmt.Sprint("own", i))
		r := httptest.NewRequest("POST", "/Service1.svc/"+e.path, strings.NewReader(own.Replace(e.request)))
		r.Header.Set("Content-Type", "application/json")
		r.SetBasicAuth("TEST", map[bool]string{false: "TEST", true: "WRONG"}[e.status == 401])
		w := httptest.NewRecorder()
		service.ServeHTTP(w, r)
		var got, want map[string]any
		if err := errors.Join(json.Unmarshal(w.Body.Bytes(), &got), json.Unmarshal([]byte(own.Replace(e.reply)), &want)); err != nil {
			t.Fatal(err)
		}
		for _, made := range []string{"serial", "dateReserved"} { // the simulator's own
			if got[made] != nil && want[made] != nil {
				got[made] = want[made]
			}
		}
		if w.Code != e.status || !maps.Equal(got, want) {
			t.Errorf("example %s: %d %s", e.name, w.Code, w.Body)
		}
	}
}

func TestPublishedTestCases(t *testing.T) {
	service := ravassim.New()
	c, _ := connect(t, service, "TEST")
	brief := func(r Redemption, err error) string { return verdict(r.Amount, err) }
	for i, e := range []struct{ pin, lookup, redeem, advice string }{
		{"123", "final 400 82", "final 400 82", "final 400 82"},
		{"11110000001", "final 400 82", "final 400 82", "final 400 82"},
		{"22220000001", "false", "open 400 9", "179"},
		{"33330000001", "false", "open 400 9", "final 400 91"},
		{"12340000001", "true", "179", "179"},
		{"55550000001", "false", "179", "179"},
		{"55550000001", "true", "final 400 91", "final 400 91"},
	} {
		id := fmt.Sprint(i)
		v, err := c.Lookup(t.Context(), e.pin)
		got := [...]string{verdict(v.Used, err), brief(c.Redeem(t.Context(), Request{MsgID: id, PIN: e.pin})), brief(c.Advice(t.Context(), id))}
		if got != [...]string{e.lookup, e.redeem, e.advice} {
			t.Errorf("%s: %q", e.pin, got)
		}
	}
	saved, err := json.Marshal(service)
	again := ravassim.New()
	if err = errors.Join(err, json.Unmarshal(saved, again)); err != nil || len(again.Books()) != 3 || strings.Contains(string(saved), "55550000001") {
		t.Errorf("saved %s: %v", saved, err)
	}
}

func TestOnlyAVerdictOnTheRedemptionIsFinal(t *testing.T) {
	redeem, advice := request{MsgID: "m"}, request{MsgID: "a", AdviceMsgID: "m"}
	for _, e := range []struct {
		q      request
		status int
		body   string
	}{
		{redeem, 200, `<html>Log in</html>`},
		{redeem, 200, `{}`},
		{redeem, 200, `{"msgID":"m"}`},
		{redeem, 200, `{"msgID":"other","amount":"5.000"}`},
		{redeem, 200, `{"msgID":"m","amount":"-5.000"}`},
		{redeem, 200, `{"msgID":"m","amount":"1e999999999"}`},
		{redeem, 200, `{"msgID":"m","amount":"1,000"}`},
		{redeem, 500, ``},
		{redeem, 500, `{"msgID":"m","hasFault":true}`},
		{redeem, 400, `{"msgID":"m","hasFault":true,"faultNumber":"8","faultALR":true}`},
		{advice, 401, `{"msgID":"a","hasFault":true}`},
		{advice, 400, `{"msgID":"a","hasFault":true,"faultNumber":"7"}`},
		{advice, 400, `{"msgID":"a","hasFault":true,"faultNumber":"12"}`},
		{advice, 400, `{"msgID":"m","hasFault":true,"faultNumber":"9","faultALR":true}`},
	} {
		if _, err := read(link.Reply{Status: e.status, Body: []byte(e.body)}, e.q); !errors.Is(err, link.ErrUnknown) {
			t.Errorf("%d %s: %v", e.status, e.body, err)
		}
	}
}

func TestAFaultNeverQuotesThePIN(t *testing.T) {
	body := `{"msgID":"m","hasFault":true,"faultDesc":"Bad 55550000001","faultMsg":"55550000001 has expired"}`
	if _, err := read(link.Reply{Status: 400, Body: []byte(body)}, request{MsgID: "m"}); err == nil || strings.Contains(err.Error(), "5555") {
		t.Error(err)
	}
}

func FuzzReply(f *testing.F) {
	for _, e := range examples() {
		f.Add(e.status, []byte(e.reply))
	}
	f.Fuzz(func(t *testing.T, status int, body []byte) {
		r, err := read(link.Reply{Status: status, Body: body}, request{MsgID: "20220218131005000001"})
		if err == nil && (status != 200 || r.HasFault || r.Amount.IsNegative()) {
			t.Errorf("accepted %d %s", status, body)
		}
	})
}
