package entervo_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
	"github.com/vendbox/vendbox/sync/link"
)

func errorDoc(code int) string {
	return doc("errorResponse", fmt.Sprintf("<error><errCode>%d</errCode><shortMsg>No</shortMsg><message>Not\nso</message><causeMessage>db</causeMessage></error>", code))
}

func TestFailuresSayWhetherTheServiceMayHaveActed(t *testing.T) {
	for _, tc := range []struct {
		name    string
		status  int
		body    string
		code    Code
		unknown bool
		text    string
	}{
		{"the document's form", 404, `<ErrorResponse xmlns="http://gsph.sub.com/cust-media.xsd/"><Error><Code>14711</Code><ShortMsg>URI</ShortMsg>
			<Message>Unreadable.</Message></Error></ErrorResponse>`, ErrBadURI, false, "bad URI (code 14711); the service says: URI Unreadable."},
		{"the schema's form", 500, errorDoc(10057), ErrBadArticle, false, "bad article (code 10057); the service says: No Not so db"},
		{"a bare error element", 404, doc("error", "<errCode>30010</errCode>"), ErrNoConsumer, false, "no such consumer"},
		{"a breakdown", 500, errorDoc(40012), ErrSaleBookingBrokeOff, true, "failed while booking"},
		{"a new code", 500, errorDoc(50000), 50000, true, "undocumented error (code 50000)"},
		{"an error under 200", 200, errorDoc(10011), ErrInternal, true, "internal error"},
		{"a server's page", 500, "<html><body>Tomcat<br></body></html>", 0, true, "HTTP 500"},
		{"a wrong password", 401, "Unauthorized", 0, false, "password was refused"},
		{"a wrong base", 404, "", 0, false, "ends in /CustomerMediaWebService"},
		{"a portal", 200, "<html><body>Log in</body></html>", 0, true, "web page"},
		{"an empty 200", 200, "", 0, true, "not an answer"},
		{"another resource", 200, doc("contracts", ""), 0, true, "not an answer"},
		{"half a list", 200, "<salesTransactions><salesTransaction>" + saleXML + "</salesTransaction>", 0, true, "cannot be read"},
		{"a vast amount", 200, doc("salesTransactions", "<salesTransaction><totalamount>1E999999999</totalamount></salesTransaction>"), 0, true, "not an amount"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			c, _ := connect(t, canned(tc.status, tc.body))
			_, err := c.ContractSales(t.Context(), 2, SaleQuery{})
			if err == nil || !strings.Contains(err.Error(), tc.text) || errors.Is(err, link.ErrUnknown) != tc.unknown || (tc.code != 0 && !errors.Is(err, tc.code)) {
				t.Errorf("got %v (unknown: %t)", err, errors.Is(err, link.ErrUnknown))
			}
		})
	}
}

func TestEveryDocumentedCodeIsNamed(t *testing.T) {
	for _, span := range [][2]Code{{10000, 10011}, {10020, 10071}, {20001, 20005}, {30001, 30010}, {40001, 40012}} {
		for code := span[0]; code <= span[1]; code++ {
			if strings.Contains(code.Error(), "undocumented") {
				t.Errorf("%d has no name", int(code))
			}
		}
	}
}

func TestRepliesAsJavaWritesThem(t *testing.T) {
	c, _ := connect(t, canned(200, "<?xml version='1.0' encoding='ISO-8859-1'?><ns2:salesTransactions xmlns:ns2='http://gsph.sub.com/cust/types'><ns2:total>1</ns2:total>"+
		"<ns2:salesTransaction><ns2:articlename>Geb\xfchr</ns2:articlename><ns2:singleprice>33.6</ns2:singleprice><ns2:totalamount>1.2E7</ns2:totalamount>"+
		"<ns2:vatamount/><ns2:extexptime/></ns2:salesTransaction></ns2:salesTransactions>"))
	got := must(c.ContractSales(t.Context(), 2, SaleQuery{}))
	if len(got) != 1 || got[0] != (Sale{ArticleName: "Gebühr", Price: 34, Total: 12_000_000}) {
		t.Errorf("got %+v", got)
	}
}

func TestAWrongDateIsNotSent(t *testing.T) {
	c, network := connect(t, canned(200, ""))
	_, err := c.UpdateContract(t.Context(), 2, ContractDetail{Contract: Contract{ValidUntil: "2030-31-12"}})
	if err == nil || !strings.Contains(err.Error(), `xValidUntil: "2030-31-12" is not a date`) || network.Count(0) != 0 {
		t.Errorf("got %v after %d requests", err, network.Count(0))
	}
}

func TestVersionsThatBookSales(t *testing.T) {
	for v, want := range map[Version]bool{"1.8.8 (x: 6.18.5)": false, "1.13.1": false, "1.14.0": true, "2.0": true, "R7": true} {
		if v.BooksSales() != want {
			t.Errorf("%s: want %t", v, want)
		}
	}
}

func TestTextAndAmountsSurviveTheWire(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		c, _ := connect(t, entervosim.New(entervosim.Options{}))
		name := rapid.StringMatching(`[<>&"'a-zé\]]([<>&"' a-zé\]]{0,29}[;>])?`).Draw(rt, "name")
		limit := Cents(rapid.Int64Range(-1e15, 1e15).Draw(rt, "limit"))
		got, err := c.CreateConsumer(t.Context(), 2, ConsumerDetail{Person: &Person{Surname: name}, Limit: &limit}, FromTemplate{})
		if err != nil || got.Person.Surname != name || *got.Limit != limit {
			rt.Fatalf("got %s, %v", asJSON(t, got), err)
		}
	})
}

func TestSimulatorRefusals(t *testing.T) {
	member := func(inner string) string {
		return doc("consumerDetail", "<person><surname>Yard</surname></person>"+inner)
	}
	sold := func(old, changed string) string {
		return doc("salesTransactions", "<salesTransaction><contractid>2</contractid>"+strings.Replace(newSaleXML, old, changed, 1)+"</salesTransaction>")
	}
	sim := entervosim.New(entervosim.Options{})
	for _, tc := range []struct {
		line, body   string
		status, code int
	}{
		{"GET /nowhere", "", 404, 14711},
		{"GET /contracts/9", "", 404, 20004},
		{"GET /contracts/x", "", 500, 10025},
		{"GET /consumers/2,9/sales", "", 404, 30010},
		{"GET /invoices/1/pdf", "", 404, 40001},
		{"GET /jobs/1", "", 404, 40004},
		{"GET /batchRequest/1", "", 404, 40006},
		{"GET /profiles/2/detail", "", 404, 40007},
		{"GET /contracts?minId=x", "", 500, 10021},
		{"GET /contracts?colour=red", "", 500, 10020},
		{"GET /contracts/2/sales?minDate=1.5.2026", "", 500, 10035},
		{"GET /contracts/2/sales?exported=2", "", 500, 10049},
		{"POST /invoices?minContractId=2", "", 500, 10033},
		{"POST /contracts", doc("contractDetail", "<contract><id>2</id></contract>"), 500, 10002},
		{"PUT /contracts/2/detail", doc("contractDetail", "<contract><id>2</id><xValidUntil>1993-01-01</xValidUntil></contract>"), 500, 20001},
		{"PUT /contracts/2/detail", doc("contractDetail", "<contract><id>2</id></contract><status>1</status>"), 500, 10008},
		{"POST /contracts/2/consumers?templateId=5", member(""), 500, 10069},
		{"POST /contracts/2/consumers", doc("consumerDetail", ""), 500, 30008},
		{"POST /contracts/2/consumers", member(`<delete xmlns="">0</delete>`), 500, 30009},
		{"POST /contracts/2/consumers", member("<identification><cardno>656456546546</cardno></identification>"), 500, 30003},
		{"POST /contracts/2/consumers", member("<identification><validUntil>2100-01-01</validUntil></identification>"), 500, 30001},
		{"POST /contracts/2/sales", sold("420", "7"), 500, 10057},
		{"POST /contracts/2/sales", sold("class>1", "class>5"), 500, 10056},
		{"POST /contracts/2/sales", sold("2026-05-06T08:59:58.000+02:00", ""), 500, 10055},
		{"POST /contracts/3/sales", sold("", ""), 500, 40011},
		{"POST /consumers/2,1/parktrans", doc("bookParkTransaction", strings.NewReplacer(">71<", ">2<", "T07:", "T09:").Replace(stayXML)), 500, 40009},
	} {
		w := ask(sim, tc.line, tc.body)
		if w.Code != tc.status || !strings.Contains(w.Body.String(), fmt.Sprintf("<error><errCode>%d</errCode>", tc.code)) {
			t.Errorf("%s: got %d %s, want code %d", tc.line, w.Code, w.Body, tc.code)
		}
	}
	for _, header := range [][]string{
		{"Authorization", ""}, {"Content-Type", "text/plain"},
		{"Date", time.Now().Add(-time.Hour).UTC().Format("Mon, 02 Jan 2006 15:04:05 GMT")},
	} {
		if w := ask(sim, "POST /contracts/2/sales", sold("", ""), header...); w.Code < 400 {
			t.Errorf("%v: got %d", header, w.Code)
		}
	}
	if sim.Total() != 0 {
		t.Errorf("refused requests booked %d", sim.Total())
	}

	// It has no way to tell a repeat from a new sale, and exported=0 moves a marker.
	ask(sim, "POST /contracts/2/sales", sold("4500", "4500.0"))
	ask(sim, "POST /contracts/2/sales", sold("", ""))
	first, second := ask(sim, "GET /contracts/2/sales?exported=0", ""), ask(sim, "GET /contracts/2/sales?exported=0", "")
	sim.Invoice()
	if sim.Total() != 9000 || first.Code != 200 || second.Code != 204 {
		t.Errorf("total %d, reads %d and %d", sim.Total(), first.Code, second.Code)
	}
}

func TestBatchErrorModes(t *testing.T) {
	good := ConsumerDetail{Consumer: Consumer{Contract: 3, Name: "Flat"}}
	for mode, kept := range []int{0, 1, 2} {
		c, _ := connect(t, entervosim.New(entervosim.Options{}))
		batch := must(c.CreateConsumers(t.Context(), []ConsumerDetail{good, {Consumer: Consumer{Contract: 3}}, good}, BatchOptions{OnError: &mode}))
		all := must(c.ContractConsumers(t.Context(), 3, MemberQuery{}))
		if len(batch.Consumers) != kept || len(all) != 1+kept || len(batch.ConsumerErrors) != 1 || batch.ConsumerErrors[0].Code != ErrConsumerIncomplete {
			t.Errorf("mode %d: %s leaves %d consumers", mode, asJSON(t, batch), len(all))
		}
	}
}

func FuzzReply(f *testing.F) {
	f.Add(doc("invoiceDetail", invoiceXML+"<invoiceItem>"+saleXML+"</invoiceItem>"))
	f.Add(doc("consumerDetails", "<consumerDetail>"+consumerDetailXML+"</consumerDetail>"))
	f.Add(errorDoc(10011))
	f.Fuzz(func(t *testing.T, body string) {
		c, _ := connect(t, canned(200, body))
		_, notInvoice := c.Invoice(t.Context(), 1)
		_, notList := c.ContractConsumerDetails(t.Context(), 1, MemberQuery{})
		if notInvoice == nil && notList == nil {
			t.Errorf("%q passed for two resources", body)
		}
		for _, err := range []error{notInvoice, notList} {
			if err != nil && !errors.Is(err, link.ErrUnknown) && !errors.As(err, new(*Error)) {
				t.Errorf("%v does not say what may have happened", err)
			}
		}
	})
}
