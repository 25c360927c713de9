package web_test

import (
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
	"github.com/vendbox/vendbox/web"
)

// These are the examples of the TsmWeb-STS document, by section, with its
// misprinted meter numbers corrected.

const (
	electricRecord = "60072700000000000900000207123456011"
	waterRecord    = "60072701316700887100000207123456011"
	currencyRecord = "00000315000000002600000207123456011"

	xmlHead       = "<?xml version='1.0' encoding='utf-8'?>\n<response>"
	legacyXMLHead = "<?xml version='1.0' encoding='ISO-8859-1'?>\n<response>\n"
)

// tsmSite serves /stsvend with no key, on a clock that stands still.
func tsmSite(t *testing.T, o vend.Options) *site {
	t.Helper()
	o.Clock = clock.Options{Now: func() time.Time { return time.Unix(1800000030, 0) }}
	return newSite(t, o, web.Options{KeylessSTSVend: true})
}

func (s *site) post(service, form string) reply {
	s.t.Helper()
	return s.do("POST /stsvend/"+service, form, "Content-Type", "application/x-www-form-urlencoded")
}

func (s *site) importTariffs(text string) {
	s.t.Helper()
	if _, err := s.ImportTariffs(vendtest.Manager(), []byte(text)); err != nil {
		s.t.Fatal(err)
	}
}

// asXML lays out space-free "name=value" pairs as the document does. _ is a space.
func asXML(pairs string) string {
	text := xmlHead
	for _, pair := range strings.Fields(pairs) {
		name, value, _ := strings.Cut(pair, "=")
		text += fmt.Sprintf("<%s>%s</%[1]s>\n", name, strings.ReplaceAll(value, "_", " "))
	}
	return text + "</response>"
}

// exactly checks a whole answer. In want, HEX and DEC stand for a token, whose
// two forms must agree; it returns the DEC ones.
func (r reply) exactly(t *testing.T, want string) []string {
	t.Helper()
	pattern := strings.NewReplacer("HEX", "([0-9A-F]{17})", "DEC", "([0-9]{20})").Replace(regexp.QuoteMeta(want))
	found := regexp.MustCompile("^" + pattern + "$").FindStringSubmatch(r.body)
	if r.status != http.StatusOK || found == nil {
		t.Fatalf("got %d:\n%s\nwant:\n%s", r.status, r.body, want)
	}
	if !strings.Contains(want, "HEX") {
		return found[1:]
	}
	if token, err := sts.ParseToken(found[1]); err != nil || token.String() != found[2] {
		t.Fatalf("%s and %s are not one token", found[1], found[2])
	}
	return found[2:]
}

func TestDocumentVendCredit(t *testing.T) { // 4.3, in the units of the later examples.
	s, meter := tsmSite(t, vend.Options{}), vendtest.Meter(t, sample.Legacy)
	s.importTariffs("Tariff1,123456,01,00,1799999000,11")
	enter(t, meter, s.post("VendCredit.xml", "subclass=0&meterId=600727000000000009===0207123456011&value=50").exactly(t, asXML(
		"idRecord="+electricRecord+` tariff=11.0 subclass=0 description=Sale_-_Credit:Electricity vendTimeUnix=1800000000
		unitsActual=5 unitName=hWh valueActual=55.00 tokenHex=HEX tokenDec=DEC`))...)
	enter(t, meter, s.post("VendCredit.ini", "subclass=0&meterId=600727000000000009===0207123456011&value=100").exactly(t,
		"idRecord="+electricRecord+"\ntariff=11.0\nsubclass=0\ndescription=Sale - Credit:Electricity\nvendTimeUnix=1800000060\n"+
			"unitsActual=10\nunitName=hWh\nvalueActual=110.00\ntokenHex=HEX\ntokenDec=DEC")...)
	expectBalance(t, meter, sts.Electricity, 15)
}

func TestDocumentQueryTx(t *testing.T) { // 4.5
	s := tsmSite(t, vend.Options{VendsLicensed: 10000})
	s.do("GET /stsvend/QueryTx.xml", "").exactly(t, legacyXMLHead+"  <txCredit>10000</txCredit>\n</response>")
	s.do("GET /stsvend/QueryTx.tsv", "").exactly(t, "txCredit\t10000")
	s.do("GET /stsvend/QueryTx", "").exactly(t, "txCredit=10000")

	uncounted := tsmSite(t, vend.Options{}).do("GET /stsvend/QueryTx.ini", "").body
	if n, err := strconv.ParseInt(strings.TrimPrefix(uncounted, "txCredit="), 10, 32); err != nil || n <= 0 {
		t.Errorf("with no licence figure, clients still need a positive int32: %q", uncounted)
	}
}

func TestDocumentCalcWh(t *testing.T) { // 4.6
	s := tsmSite(t, vend.Options{})
	s.post("CalcWh.xml", "price=100&tariff=2&vendorFee=0").exactly(t,
		legacyXMLHead+"  <priceExact>100.00</priceExact>\n  <hwh>500</hwh>\n  <priceCeil>100.00</priceCeil>\n</response>")
	s.post("CalcWh.tsv", "price=10000&tariff=1&vendorFee=0.5").exactly(t, "priceExact\t10000.00\thwh\t99995\tpriceCeil\t10000.00")
	s.post("CalcWh", "price=45.5&tariff=1&vendorFee=0.75").exactly(t, "priceExact=45.45\nhwh=447\npriceCeil=45.55")
}

func TestDocumentElectricityAndClearCredit(t *testing.T) { // 4.9, 4.10 and 4.15
	s, meter := tsmSite(t, vend.Options{}), vendtest.Meter(t, sample.Legacy)
	enter(t, meter, s.post("VendCredit.xml", "subclass=0&meterId="+electricRecord+"&value=5000").exactly(t, asXML(
		"idRecord="+electricRecord+` tariff=12.4 subclass=0 description=Sale_-_Credit:Electricity vendTimeUnix=1800000000
		unitsActual=404 unitName=hWh valueActual=5009.60 tokenHex=HEX tokenDec=DEC`))...)
	enter(t, meter, s.post("VendCredit.xml", "subclass=0&meterId=00000000000&value=10000").exactly(t, asXML(
		"idRecord="+electricRecord+` tariff=12.4 subclass=0 description=Sale_-_Credit:Electricity vendTimeUnix=1800000060
		unitsActual=807 unitName=hWh valueActual=10006.80 tokenHex=HEX tokenDec=DEC`))...)
	expectBalance(t, meter, sts.Electricity, 404+807)

	enter(t, meter, s.post("VendMse.xml", "subclass=1&meterId=00000000000&supp=65535").exactly(t, asXML(
		"idRecord="+electricRecord+` subclass=1 description=Tech_-_ClearCredit vendTimeUnix=1800000120
		unitsActual=65535 unitName=regno tokenHex=HEX tokenDec=DEC`))...)
	expectBalance(t, meter, sts.Electricity, 0)
}

func TestDocumentWater(t *testing.T) { // 4.11
	s, meter := tsmSite(t, vend.Options{}), vendtest.Meter(t, sample.Water)
	enter(t, meter, s.post("VendCredit.xml", "subclass=1&meterId="+waterRecord+"&value=7000").exactly(t, asXML(
		"idRecord="+waterRecord+` tariff=15.0 subclass=1 description=Sale_-_Credit:Water vendTimeUnix=1800000000
		unitsActual=467 unitName=hL valueActual=7005.00 tokenHex=HEX tokenDec=DEC`))...)
	expectBalance(t, meter, sts.Water, 467)
}

// The document's own token holds a tenth of the money. Ours holds all of it.
func TestDocumentCurrencyAndReplay(t *testing.T) { // 4.12, 4.13 and 4.14
	s, meter := tsmSite(t, vend.Options{}), vendtest.Meter(t, sample.Currency)
	const id = "POS.23.4-emp0139-20130818T154023Z"
	form := "subclass=4&meterId=" + currencyRecord + "&value=12000"
	var tokens []string
	for i, form := range []string{form, form + "&messageId=" + id} {
		r := s.post("VendCredit.xml", form)
		tokens = r.exactly(t, asXML(fmt.Sprintf(`idRecord=%s tariff=100 subclass=4 description=Sale_-_Credit:CurrencyElec vendTimeUnix=%d
			unitsActual=120.00624 unitName=currency valueActual=12000.624 tokenHex=HEX tokenDec=DEC`, currencyRecord, 1800000000+60*i)))
		enter(t, meter, tokens...)
		if r.header.Get("Content-Type") != "text/xml; charset=utf-8" || r.header.Get("Cache-Control") != "no-store" {
			t.Errorf("headers: %v", r.header)
		}
	}
	expectBalance(t, meter, sts.ElectricityCurrency, 2*12000624)

	for _, again := range []string{form, form + "0"} {
		r := s.post("VendCredit.xml", again+"&messageId="+id).expect(t, 500, "<p>Vend credit operation failed. &#39;Message ID not unique")
		if r.header.Get("Content-Type") != "text/html; charset=utf-8" || r.header.Get("Content-Length") != "353" {
			t.Errorf("a repeat must get the document's page and no more: %v", r)
		}
	}
	s.post("VendMse", "subclass=5&meterId="+currencyRecord+"&messageId="+id).expect(t, 500, "Message ID not unique")
	s.expectReceipts(2)
	s.api("GET /sales/"+id, "").expect(t, 200, tokens[0])
}

func TestDocumentMeter(t *testing.T) { // 4.16
	s := tsmSite(t, vend.Options{})
	s.importTariffs("[[tariff]]\nsgc = 123456\nti = 9\nresource = \"electricity\"\nfrom = 2020-01-01T00:00:00Z\nsteps = [{ price = \"2.11\" }]\nfee = { amount = \"0.25\" }")
	s.do("GET /stsvend/Meter/24140081456.xml", "").expect(t, 404, "not on record")
	s.post("Meter/24140081456.xml", "docId=new&sgc=123456&krn=1&ti=9&name=Plot+9&organisation=Hillside").expect(t, 200, "<isSeen>0<")
	s.post("VendCredit.ini", "subclass=-1&meterId=24140081456&value=2110").expect(t, 200, "unitsActual=100\n") // No fee is taken.
	m, err := s.Meter(vendtest.Manager(), "24140081456")
	if err != nil {
		t.Fatal(err)
	}
	want := asXML(fmt.Sprintf(`meterPan=600727241400814561 sgc=123456 krn=1 ti=9 ea=7 tct=2 idRecord=60072724140081456100000207123456091
		doe=0000 docId=600727241400814561;%d drn=24140081456 isSeen=1 isRegistered=1 resType=0 name=Plot_9 organisation=Hillside
		channelFee=R0.25 tariffRate=R2.1100`, m.Last))
	s.do("GET /stsvend/Meter/24140081456.xml", "").exactly(t, want)
	s.do("GET /stsvend/Meter/600727241400814561.xml", "").exactly(t, want)
	if books, err := s.Books(); err != nil || vendtest.Float-books.Float != money.Amount(2110) {
		t.Errorf("the float is %d, %v", books.Float, err)
	}
}
