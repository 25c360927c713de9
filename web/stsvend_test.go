package web_test

import (
	"encoding/xml"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

// ini reads an answer as the strictest client does.
func (r reply) ini(t *testing.T) map[string]string {
	t.Helper()
	fields := map[string]string{}
	for line := range strings.SplitSeq(r.body, "\n") {
		name, value, ok := strings.Cut(line, "=")
		if _, repeated := fields[name]; !ok || repeated || r.status != 200 {
			t.Errorf("not a good INI answer: %d\n%s", r.status, r.body)
			break
		}
		fields[name] = value
	}
	return fields
}

func numbered(fields map[string]string) (tokens []string) {
	for n := 1; fields[fmt.Sprint("tokenDec_", n)] != ""; n++ {
		tokens = append(tokens, fields[fmt.Sprint("tokenDec_", n)])
	}
	return tokens
}

func TestRequestsAsClientsSendThem(t *testing.T) {
	s, meter := tsmSite(t, vend.Options{}), vendtest.Meter(t, sample.Legacy)
	const form = "subclass=0&meterId=00000000000&value=1240"
	var multipart string
	for pair := range strings.SplitSeq(form, "&") {
		name, value, _ := strings.Cut(pair, "=")
		multipart += fmt.Sprintf("--b\r\nContent-Disposition: form-data; name=%q\r\n\r\n%s\r\n", name, value)
	}
	replies := []reply{
		s.do("POST /stsvend/VendCredit.ini?"+form, "", "Content-Type", "application/json"),
		s.do("POST /stsvend/VendCredit.ini", form+"\r\n", "Accept", "application/json", "Authorization", "Basic dXNlcjpwYXNz"),
		s.do("POST /stsvend/VendCredit.ini", multipart+"--b--\r\n", "Content-Type", "multipart/form-data; boundary=b"),
		s.post("VendCredit.ini?value=1240", "Subclass=-1&meterId=0072700000000000&messageId=&vendType=1"),
		s.post("VendCredit.ini", "subclass=0&meterId=;600727000000000009===0207123456011?6&value=1240.000&messageld=a,b c"),
		s.post("VendCredit.ini", "subclass=0&meterId=60072700000000000999120207123456011&value=1.24E3").expect(t, 200, "idRecord=6007270000000000099912"),
		s.post("VendCredit.ini", "subclass=0&meterId=00000000000&value=1239.5"),
	}
	for _, r := range replies {
		_, token, _ := strings.Cut(r.expect(t, 200, "unitsActual=100\n").body, "tokenDec=")
		if len(token) != 20 {
			t.Fatalf("all that follows tokenDec= must be the token: %q", token)
		}
		enter(t, meter, token)
	}
	expectBalance(t, meter, sts.Electricity, int64(100*len(replies)))
	s.api("GET /sales/"+url.PathEscape("a,b c"), "").expect(t, 200, `"done"`)

	s.post("VendCredit", "subclass=-1&meterId="+sample.Water+"&value=0").expect(t, 200, "\tsubclass\t1\t")
	s.post("VendMse", "subclass=1&meterId=00000000000&value=7").expect(t, 200, "\tunitsActual\t0\tunitName\tregno\t")
	enter(t, meter, s.post("VendMse.ini", "subclass=0&meterId=00000000000&Supp=20000").expect(t, 200, "unitsActual=20004").ini(t)["tokenDec"])
	if watts, _ := meter.Setting(sts.PowerLimit); watts != 20004 {
		t.Errorf("the power limit is %d", watts)
	}
}

func TestSTSVendRefusals(t *testing.T) {
	s := tsmSite(t, vend.Options{})
	const good, stranger = "subclass=0&meterId=00000000000&value=100", "24140081456"
	for _, c := range []struct {
		line, form string
		status     int
		text       string
	}{
		{"POST Nothing", good, 404, "no such service"},
		{"GET VendCredit.xml?" + good, "", 405, "POST"},
		{"POST QueryTx", "", 405, "GET"},
		{"POST VendCredit.json", good, 415, ".ini"},
		{"POST VendCredit/more", good, 400, "path"},
		{"POST VendCredit.ini/more", good, 400, "path"},
		{"GET Meter", "", 400, "meter number"},
		{"GET Meter/000000000000", "", 400, "12 digits"},
		{"POST VendCredit", `{"value": 100}`, 400, "form-encoded"},
		{"POST VendCredit", "subclass=0&value=100", 400, "meterId is missing"},
		{"POST VendCredit", "meterId=00000000000&value=100", 400, "subclass is missing"},
		{"POST VendCredit", good + "&vendTyp=0", 400, "vendtyp is not known"},
		{"POST VendCredit", good + "&vendType=2", 400, "vendType"},
		{"POST VendCredit", good + "&value=200", 400, "twice"},
		{"POST VendCredit", good + "&messageId=<b>", 400, "messageId"},
		{"POST VendCredit", good + "&messageId=" + strings.Repeat("x", 41), 400, "messageId"},
		{"POST VendCredit", good + "%", 400, "hexadecimal"},
		{"POST VendCredit", good + ",50", 400, "point"},
		{"POST VendCredit", good + "e999999999", 400, "value"},
		{"POST VendCredit", good + "e99", 400, "too large"},
		{"POST VendCredit", good + "0000000", 400, ""},
		{"POST VendCredit", "subclass=0&meterId=00000000000&value=-1", 400, "negative"},
		{"POST VendCredit", "subclass=8&meterId=00000000000&value=1", 400, "subclass"},
		{"POST VendCredit", "subclass=2&meterId=00000000000&value=1", 400, "tariff"},
		{"POST VendCredit", "subclass=0&value=1&meterId=" + stranger, 400, "not on record"},
		{"POST VendCredit", "subclass=-1&value=1&meterId=60072724140081456100000207123456011", 400, "on record"},
		{"POST VendCredit", "subclass=0&value=1&meterId=60072724140081456100000207400008011", 400, "400008/1"},
		{"POST VendCredit", "subclass=0&value=1&meterId=60072700000000000920010207123456011", 400, "expired"},
		{"POST VendCredit", "subclass=4&value=2000000000&meterId=" + sample.Currency, 402, "float"},
		{"POST VendMse", "subclass=3&meterId=00000000000", 400, "UpdateMeterKey"},
		{"POST VendMse", "subclass=8&meterId=00000000000", 400, "subclass"},
		{"POST VendMse", "subclass=5&meterId=00000000000&supp=1", 400, "no value"},
		{"POST CalcWh", "price=1&tariff=0&vendorFee=0", 400, "above zero"},
		{"POST CalcWh", "price=1&tariff=1&vendorFee=2", 400, "less than"},
		{"POST EngineeringKeyChange", "meterId=00000000000&toSgc=123456&toKrn=1", 400, "toTi is missing"},
		{"POST Meter/" + stranger, "docId=new&sgc=123456&krn=1", 400, "ti is missing"},
		{"POST Meter/00000000000", "docId=new&ti=2", 400, "already registered"},
		{"POST VendCredit", good + strings.Repeat(" ", 70_000), 413, "64 KiB"},
	} {
		r := s.do(strings.Replace(c.line, " ", " /stsvend/", 1), c.form)
		if r.status != c.status || !strings.Contains(r.body, c.text) || !strings.HasPrefix(r.body, "<!DOCTYPE HTML") {
			t.Errorf("%s %.80s: got %d, want %d with %q:\n%s", c.line, c.form, r.status, c.status, c.text, r.body)
		}
	}
	s.expectReceipts(0)
}

func TestATrialVendCostsNothingAndGivesNothing(t *testing.T) {
	s := tsmSite(t, vend.Options{})
	const form = "subclass=0&meterId=00000000000&value=5000&messageId=once"
	trial := s.post("VendCredit.ini", form+"&vendType=0").ini(t)
	if trial["unitsActual"] != "404" || trial["valueActual"] != "5009.60" || trial["tokenDec"] != strings.Repeat("0", 20) {
		t.Errorf("got %v", trial)
	}
	s.expectReceipts(0)
	s.post("VendCredit.ini", form).expect(t, 200, "vendTimeUnix=1800000000")
}

func TestAKeyChangeNeedsVendCredit2(t *testing.T) {
	s, meter := tsmSite(t, vend.Options{}), vendtest.Meter(t, sample.Rollover)
	form := "subclass=0&value=2000&messageId=m1&meterId=" + sample.Rollover
	s.post("VendCredit.ini", form).expect(t, 400, "VendCredit2")
	pan := string(sts.DRN(sample.Rollover).PAN())
	want := "idRecord=" + pan + "00000211123457011\ntariff=20.0\nsubclass=0\ndescription=Sale - Credit:Electricity\nvendTimeUnix=1800000000\n" +
		"unitsActual=100\nunitName=hWh\nvalueActual=2000.00\ntillslipSv=\nnumTokens=5\ntoIdRecord=" + pan + "00000211123457014\n"
	for n := 1; n <= 4; n++ {
		want += fmt.Sprintf("tokenDec_%d=DEC\ndescription_%[1]d=Tech - KeyChange %[1]d\n", n)
	}
	enter(t, meter, s.post("VendCredit2.ini", form).exactly(t, want+"tokenDec_5=DEC\ndescription_5=Sale - Credit:Electricity")...)
	enter(t, meter, numbered(s.post("VendCredit2.ini", strings.Replace(form, "m1", "m2", 1)).expect(t, 200, "numTokens=1\n").ini(t))...)
	expectBalance(t, meter, sts.Electricity, 200)
}

func TestKeyChangeServices(t *testing.T) {
	s, meter := tsmSite(t, vend.Options{}), vendtest.Meter(t, sample.Legacy)
	const onTI = "meterId=00000000000&fromSgc=123456&fromKrn=1&fromTi="
	s.post("UpdateMeterKey.ini", onTI+"1&skipIfSameMeterKey=1").exactly(t, "description=Tech - KeyChange\nvendTimeUnix=1800000000\n"+
		"fromIdRecord="+electricRecord+"\ntoIdRecord="+electricRecord+"\nisRegistered=1\nnumTokens=0")
	s.post("UpdateMeterKey.ini", onTI+"1").expect(t, 400, "already on that key")

	// The office puts the meter on TI 2, and a till then asks for the tokens.
	s.post("Meter/00000000000.ini", "docId=any&ti=2").expect(t, 200, "name=Flat 3")
	enter(t, meter, numbered(s.post("UpdateMeterKey.ini", onTI+"1&skipIfSameMeterKey=1").expect(t, 200, "numTokens=2").ini(t))...)
	if meter.Config().TI != 2 {
		t.Fatalf("the meter is on %+v", meter.Config())
	}
	back := onTI + "2&toSgc=123456&toKrn=1&toTi=1&messageId=k"
	enter(t, meter, numbered(s.post("EngineeringKeyChange.ini", back).expect(t, 200, "toIdRecord="+electricRecord).ini(t))...)
	s.post("EngineeringKeyChange.ini", back).expect(t, 500, "Message ID not unique")
	enter(t, meter, s.post("VendCredit.ini", "subclass=0&meterId=00000000000&value=124").ini(t)["tokenDec"])
	expectBalance(t, meter, sts.Electricity, 10)
}

func TestNamesStayText(t *testing.T) {
	s := tsmSite(t, vend.Options{})
	s.post("Meter/00000000000", "name="+url.QueryEscape("</name> & Café\r\nsgc=1\tkrn"))
	const want = "</name> & Café sgc=1 krn"
	var parsed struct {
		Name string `xml:"name"`
	}
	if err := xml.Unmarshal([]byte(s.do("GET /stsvend/Meter/00000000000.xml", "").body), &parsed); err != nil || parsed.Name != want {
		t.Errorf("XML: %q, %v", parsed.Name, err)
	}
	if got := s.do("GET /stsvend/Meter/00000000000.ini", "").ini(t)["name"]; got != want {
		t.Errorf("INI: %q", got)
	}
	s.do("GET /stsvend/Meter/00000000000", "").expect(t, 200, "\tname\t"+want+"\torganisation\t")
}

func TestTwoHundredAtOnceForOneMeter(t *testing.T) {
	s, meter := tsmSite(t, vend.Options{}), vendtest.Meter(t, sample.Plain)
	answers := make([]map[string]string, 200)
	var all sync.WaitGroup
	for i := range answers {
		all.Go(func() { answers[i] = s.post("VendCredit.ini", "subclass=0&value=200&meterId="+sample.Plain).ini(t) })
	}
	all.Wait()
	slices.SortFunc(answers, func(a, b map[string]string) int { return strings.Compare(a["vendTimeUnix"], b["vendTimeUnix"]) })
	for _, answer := range answers {
		enter(t, meter, answer["tokenDec"]) // It would refuse a TID that it had seen.
	}
	expectBalance(t, meter, sts.Electricity, 200*10)
	s.expectReceipts(200)
}
