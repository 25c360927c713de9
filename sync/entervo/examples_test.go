package entervo_test

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	. "github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
)

// An exchange is one section of the vendor's API reference as literal messages.
type exchange struct {
	section    string
	call       func() (any, error)
	line, body string // the request that call must send, and that the simulator must take
	status     int    // 200 if zero
	reply      string
	want       any    // what call must make of reply
	simulated  string // a part of the simulator's own reply
}

// exchanges tells one story, so that the simulator can follow it in order.
func exchanges(ctx context.Context, c *Client) []exchange {
	id, may := ConsumerID{Contract: 71, Consumer: 1}, Period{MinDate: "2026-05-01", MaxDate: "2026-05-31"}
	const inMay = "maxDate=2026-05-31&minDate=2026-05-01"
	sales := doc("salesTransactions", "<salesTransaction>"+saleXML+"</salesTransaction>")
	sent := func(inner string) string {
		return prefixed("salesTransactions", "<salesTransaction>"+inner+"</salesTransaction>")
	}
	marked := func(consumer int64) []Sale {
		s := newSale
		s.Contract, s.Consumer, s.Exported = 71, consumer, new(1)
		return []Sale{s}
	}
	parking := doc("parkTransactions", "<parkTransaction>"+strings.Replace(entryXML, "<amount>0<", "<amount>0.0<", 1)+"</parkTransaction>")
	templates := doc("templates", "<template><id>9</id><name>Debit</name></template><template><id>8</id><name>Cash</name></template>")
	return []exchange{
		{section: "3.3.2.1 version", call: func() (any, error) { return c.Version(ctx) }, line: "GET /version",
			reply: doc("version", "<version>\n 1.15.2 (CustomerAdministrationService: 7.0.1)\n </version>"),
			want:  "1.15.2 (CustomerAdministrationService: 7.0.1)", simulated: "<version><version>1.14.0"},
		{section: "3.3.2.2 resources", call: func() (any, error) { return c.Resources(ctx) }, line: "GET /resources",
			reply: doc("resources", "<resource>jobs</resource><resource>profiles</resource>"),
			want:  []string{"jobs", "profiles"}, simulated: "<resource>batchRequest</resource></resources>"},
		{section: "3.3.3.2 create a contract", call: func() (any, error) {
			return c.CreateContract(ctx, ContractDetail{Contract: Contract{ID: 71, Name: "Mill & Dairy", ValidFrom: "2024-02-01", ValidUntil: "2032-01-31"},
				Person: &Person{Surname: "Office"}, Address: &Address{Street: "Plot 14", Town: "Sampleton"}}, FromTemplate{TemplateID: 1})
		}, line: "POST /contracts?templateId=1",
			body: prefixed("contractDetail", `<contract><id>71</id><name>Mill &amp; Dairy</name><xValidFrom>2024-02-01</xValidFrom><xValidUntil>2032-01-31</xValidUntil>
				</contract><person><surname>Office</surname></person><stdAddr><street>Plot 14</street><town>Sampleton</town></stdAddr>`),
			status: 201, reply: doc("contractDetail", contractDetailXML), want: contractDetail, simulated: "<counting>9999</counting><status>0</status>"},
		{section: "3.3.3.1 list contracts", call: func() (any, error) {
			return c.Contracts(ctx, ContractQuery{Standing: Standing{IDRange: IDRange{MinID: 70}, Delete: new(0)}})
		}, line: "GET /contracts?delete=0&minId=70",
			reply: doc("contracts", "<contract>"+contractXML+"</contract><contract><id>72</id><xValidUntil>2090-31-12+23:00</xValidUntil></contract>"),
			want:  []Contract{contract, {ID: 72, ValidUntil: "2090-31-12+23:00"}}, simulated: "<contracts><contract><id>71</id>"},
		{section: "3.3.3.3 get a contract", call: func() (any, error) { return c.Contract(ctx, 71) }, line: "GET /contracts/71",
			reply: doc("contracts", "<contract>"+contractXML+"</contract>"), want: contract, simulated: "<contract><id>71</id><name>Mill & Dairy</name>"},
		{section: "3.3.3.3 as its table has it", call: func() (any, error) { return c.Contract(ctx, 71) }, line: "GET /contracts/71",
			reply: doc("contract", contractXML), want: contract, simulated: "<xValidUntil>2032-01-31<"},
		{section: "3.3.3.6 update a contract", call: func() (any, error) {
			return c.UpdateContract(ctx, 71, ContractDetail{Contract: Contract{ValidUntil: "2034-01-31"}, Person: &Person{Phone: "000 1"}})
		}, line: "PUT /contracts/71/detail",
			body:  prefixed("contractDetail", "<contract><id>71</id><xValidUntil>2034-01-31</xValidUntil></contract><person><phone1>000 1</phone1></person>"),
			reply: doc("contractDetail", contractDetailXML), want: contractDetail, simulated: "<surname>Office</surname><phone1>000 1</phone1>"},
		{section: "3.3.4.10 block a contract", call: func() (any, error) {
			return c.UpdateContract(ctx, 71, ContractDetail{Status: new(Blocked), Delete: new(0)})
		}, line: "PUT /contracts/71/detail", body: prefixed("contractDetail", "<contract><id>71</id></contract><status>2</status><delete>0</delete>"),
			reply: doc("contractDetail", contractDetailXML), want: contractDetail, simulated: "<status>2</status><delete>0</delete>"},
		{section: "3.3.3.5 contract detail", call: func() (any, error) { return c.ContractDetail(ctx, 71) }, line: "GET /contracts/71/detail",
			reply: doc("contractDetail", contractDetailXML), want: contractDetail, simulated: "<xValidUntil>2034-01-31<"},
		{section: "3.3.4.3 create a consumer", call: func() (any, error) {
			return c.CreateConsumer(ctx, 71, ConsumerDetail{Person: &Person{Surname: "Store"}, Limit: new(Cents(250000)), Plate2: "XX 1",
				Card: &Identification{Number: "000700100", ValidUntil: "2030-06-30", Profile: &Profile{ID: 1}}}, FromTemplate{})
		}, line: "POST /contracts/71/consumers",
			body: doc("consumerDetail", `<consumer><contractid>71</contractid></consumer><person><surname>Store</surname></person><identification><cardno>000700100</cardno>
				<validUntil>2030-06-30</validUntil><usageProfile><id>1</id></usageProfile></identification><limit>250000</limit><lpn2>XX 1</lpn2>`),
			status: 201, reply: doc("consumerDetail", consumerDetailXML), want: consumerDetail, simulated: "<consumer><id>1</id><contractid>71</contractid>"},
		{section: "3.3.4.1 a contract's consumers", call: func() (any, error) {
			return c.ContractConsumers(ctx, 71, MemberQuery{CardQuery: CardQuery{Plate: "XX 1"}, Validity: Validity{ValidUntil: "2031-01-01"}})
		}, line: "GET /contracts/71/consumers?lpn=XX+1&validUntil=2031-01-01",
			reply: doc("consumers", `<consumer href="/consumers/71,1">`+consumerXML+"</consumer>"), want: []Consumer{consumer}, simulated: "<consumers><consumer><id>1<"},
		{section: "3.3.4.2 the same in detail", call: func() (any, error) { return c.ContractConsumerDetails(ctx, 71, MemberQuery{}) },
			line: "GET /contracts/71/consumersdetail", reply: doc("consumerDetails", "<consumerDetail>"+consumerDetailXML+"</consumerDetail>"),
			want: []ConsumerDetail{consumerDetail}, simulated: "<cardno>000700100</cardno>"},
		{section: "3.3.5.1 all consumers", call: func() (any, error) {
			return c.Consumers(ctx, ConsumerQuery{CardQuery: CardQuery{Card: "000700100"}, ContractRange: ContractRange{MaxContract: 80}, ContractValidFrom: "2024-01-01"})
		}, line: "GET /consumers?cardNo=000700100&cardno=000700100&maxContractId=80&validFromContract=2024-01-01",
			reply: doc("consumers", "<consumer>"+consumerXML+"</consumer>"), want: []Consumer{consumer}, simulated: "<consumers><consumer><id>1</id><contractid>71<"},
		{section: "3.3.5.2 a consumer", call: func() (any, error) { return c.Consumer(ctx, id) }, line: "GET /consumers/71,1",
			reply: doc("consumer", consumerXML), want: consumer, simulated: "<xValidUntil>2030-06-30<"},
		{section: "3.3.5.4 update a consumer", call: func() (any, error) {
			return c.UpdateConsumer(ctx, id, ConsumerDetail{Person: &Person{Surname: "Depot"}, Card: &Identification{Number: "000700101", Type: new(51)}})
		}, line: "PUT /consumers/71,1/detail",
			body: doc("consumerDetail", `<consumer><id>1</id><contractid>71</contractid></consumer><person><surname>Depot</surname></person>
				<identification><cardno>000700101</cardno><identificationType>51</identificationType></identification>`),
			reply: doc("consumer", consumerXML), want: ConsumerDetail{Consumer: consumer}, simulated: "<cardno>000700101</cardno>"},
		{section: "3.3.5.5 the card's status prevails", call: func() (any, error) {
			return c.UpdateConsumer(ctx, id, ConsumerDetail{Status: new(Active), Delete: new(0), IgnorePresence: new(1),
				Card: &Identification{IgnorePresence: new(0), Status: new(Blocked)}})
		}, line: "PUT /consumers/71,1/detail",
			body: prefixed("consumerDetail", `<consumer><id>1</id><contractid>71</contractid></consumer><identification><ignorePresence>0</ignorePresence>
				<status>2</status></identification><status>0</status><delete>0</delete><ignorePresence>1</ignorePresence>`),
			reply: doc("consumerDetail", consumerDetailXML), want: consumerDetail, simulated: "<status>2</status><delete>0</delete><ignorePresence>0<"},
		{section: "3.3.5.5 unblock", call: func() (any, error) { return c.SetConsumerStatus(ctx, id, Active) }, line: "PUT /consumers/71,1/detail",
			body:  prefixed("consumerDetail", "<consumer><id>1</id><contractid>71</contractid></consumer><identification><status>0</status></identification><status>0</status>"),
			reply: doc("consumerDetail", consumerDetailXML), want: consumerDetail, simulated: "<limit>250000</limit><status>0</status>"},
		{section: "3.3.5.3 consumer detail", call: func() (any, error) { return c.ConsumerDetail(ctx, id) }, line: "GET /consumers/71,1/detail",
			reply: doc("consumerDetail", consumerDetailXML), want: consumerDetail, simulated: "<surname>Depot</surname>"},
		{section: "3.3.4.8 sell to a contract", call: func() (any, error) { return c.CreateContractSales(ctx, 71, []Sale{newSale}) },
			line: "POST /contracts/71/sales", body: sent("<contractid>71</contractid>" + newSaleXML),
			status: 201, reply: sales, want: []Sale{sale}, simulated: "<consumerid>99999</consumerid>"},
		{section: "3.3.6.2 sell to a consumer", call: func() (any, error) { return c.CreateConsumerSales(ctx, id, []Sale{newSale}, SaleOptions{Shadow: true}) },
			line: "POST /consumers/71,1/sales?useShadowContract=true", body: sent("<contractid>71</contractid><consumerid>1</consumerid>" + newSaleXML),
			status: 201, reply: sales, want: []Sale{sale}, simulated: "<selltime>2026-05-06T06:59:58.000+00:00</selltime>"},
		{section: "3.3.4.7 a contract's sales", call: func() (any, error) { return c.ContractSales(ctx, 71, SaleQuery{Period: may}) },
			line: "GET /contracts/71/sales?" + inMay, reply: sales, want: []Sale{sale}, simulated: "</salesTransaction><salesTransaction>"},
		{section: "3.3.4.9 update a contract's sales", call: func() (any, error) { return c.UpdateContractSales(ctx, marked(0)) },
			line: "PUT /contracts/sales", body: sent("<contractid>71</contractid>" + newSaleXML + "<extexpmark>1</extexpmark>"),
			reply: sales, want: []Sale{sale}, simulated: "<extexpmark>1<"},
		{section: "3.3.6.3 update a consumer's sales", call: func() (any, error) { return c.UpdateConsumerSales(ctx, marked(1)) },
			line: "PUT /consumers/sales", body: sent("<contractid>71</contractid><consumerid>1</consumerid>" + newSaleXML + "<extexpmark>1</extexpmark>"),
			reply: sales, want: []Sale{sale}, simulated: "<extexpmark>1<"},
		{section: "3.3.6.1 a consumer's sales", call: func() (any, error) { return c.ConsumerSales(ctx, id, SaleQuery{Exported: new(1)}) },
			line: "GET /consumers/71,1/sales?exported=1", reply: sales, want: []Sale{sale}, simulated: "<totalamount>4500<"},
		{section: "3.3.6.5 book a stay", call: func() (any, error) { return c.CreateStay(ctx, id, stay) }, line: "POST /consumers/71,1/parktrans",
			body: doc("bookParkTransaction", stayXML), status: 201, reply: doc("bookParkTransaction", stayXML), want: stay, simulated: "<amount>300</amount>"},
		{section: "3.3.4.11 a contract's parking", call: func() (any, error) { return c.ContractParking(ctx, 71, may) },
			line: "GET /contracts/71/parktrans?" + inMay, reply: parking, want: []Parking{stay.Entry}, simulated: "<device>102</device>"},
		{section: "3.3.6.4 a consumer's parking", call: func() (any, error) { return c.ConsumerParking(ctx, id, Period{}) },
			line: "GET /consumers/71,1/parktrans", reply: parking, want: []Parking{stay.Entry}, simulated: "<device>202</device>"},
		{section: "3.3.4.13 grant free facilities", call: func() (any, error) { return nil, c.CreateFreeFacilities(ctx, 71, free) },
			line: "POST /contracts/71/freefacilities", body: doc("contractFreeFacilities", freeXML), status: 201},
		{section: "3.3.4.12 free facilities", call: func() (any, error) { return c.FreeFacilities(ctx, 71) }, line: "GET /contracts/71/freefacilities",
			reply: doc("contractFreeFacilities", strings.ReplaceAll(freeXML, "</xV", "+09:00</xV")), want: free, simulated: freeXML},
		{section: "3.3.4.14 withdraw them", call: func() (any, error) { return nil, c.DeleteFreeFacilities(ctx, 71) }, line: "DELETE /contracts/71/freefacilities"},
		{section: "4.4 an empty list", call: func() (any, error) { return c.FreeFacilities(ctx, 71) }, line: "GET /contracts/71/freefacilities",
			status: 204, want: []FreeFacility{}},
		{section: "3.3.4.5 invoice a contract", call: func() (any, error) {
			return c.InvoiceContract(ctx, 71, ContractInvoicing{Invoicing: Invoicing{RefDate: "2026-05-30T23:59:59"}, FlatRate: new(0)})
		}, line: "POST /contracts/71/invoices?flatRate=0&refDate=2026-05-30T23%3A59%3A59",
			status: 201, reply: doc("invoiceJob", jobXML), want: job, simulated: "<invoiceRef>/invoices/1</invoiceRef>"},
		{section: "3.3.7.4 invoice many", call: func() (any, error) {
			return c.InvoiceContracts(ctx, BulkInvoicing{ContractRange: ContractRange{MinContract: 2, MaxContract: 3}, DownPayment: new(1)})
		}, line: "POST /invoices?downPayment=1&maxContractId=3&minContractId=2", status: 201,
			reply: `<?xml version = "1.0" encoding = "utf-8"?><invoiceJob xmlns:cm="http://gsph.sub.com/cust/types"><jobId>2</jobId><jobType>invoice</jobType>
				<startTime>2026-06-01 02:00:00</startTime><refDate>2026-05-31</refDate><status>0</status><invoiceRef>/invoices/2</invoiceRef><invoiceRef>/invoices/3</invoiceRef></invoiceJob>`,
			want:      Job{ID: 2, Type: "invoice", Start: at("2026-06-01T02:00:00Z"), RefDate: at("2026-05-31T00:00:00Z"), Invoices: []string{"/invoices/2", "/invoices/3"}},
			simulated: "<status>2</status></invoiceJob>"},
		{section: "3.3.6.1 invoiced sales are gone", call: func() (any, error) { return c.ConsumerSales(ctx, id, SaleQuery{Exported: new(-1)}) },
			line: "GET /consumers/71,1/sales?exported=-1", status: 204, want: []Sale{}},
		{section: "3.3.4.4 a contract's invoices", call: func() (any, error) { return c.ContractInvoices(ctx, 71, InvoiceQuery{Period: may}) },
			line: "GET /contracts/71/invoices?" + inMay, reply: doc("invoices", invoiceXML), want: []Invoice{invoice}, simulated: "<invAmount>9000</invAmount>"},
		{section: "3.3.7.1 all invoices, spelt as in the schema", call: func() (any, error) { return c.Invoices(ctx, InvoiceQuery{IDRange: IDRange{MaxID: 5}}) },
			line: "GET /invoices?maxId=5", reply: doc("invoices", strings.NewReplacer("invDate", "invcDate", "invAmount", "invcAmount").Replace(invoiceXML)),
			want: []Invoice{invoice}, simulated: "<companyRef>71</companyRef>"},
		{section: "3.3.7.2 an invoice", call: func() (any, error) { return c.Invoice(ctx, 1) }, line: "GET /invoices/1",
			reply: doc("invoiceDetail", invoiceXML+`<fakturadate>2026-05-31T22:09:00.000+02:00</fakturadate><paystatus>1</paystatus><amontToPay>8000</amontToPay>
				<clearingflag>2</clearingflag><remindercnt>3</remindercnt><invoiceItem>`+saleXML+"</invoiceItem><invoiceItem>"+saleXML+"</invoiceItem>"),
			want:      InvoiceDetail{Invoice: invoice, BilledTo: at("2026-05-31T22:09:00+02:00"), PayStatus: 1, ToPay: 8000, Clearing: 2, Reminders: 3, Items: []Sale{sale, sale}},
			simulated: "<amontToPay>9000</amontToPay>"},
		{section: "3.3.7.3 its PDF", call: func() (any, error) { return c.InvoicePDF(ctx, 1) }, line: "GET /invoices/1/pdf",
			reply: doc("invoicePDF", invoiceXML+"<pdfStringData>\n JVBERi0x\n LjcK\n </pdfStringData>"), want: []byte("%PDF-1.7\n"), simulated: "<pdfStringData>JVBERi0x"},
		{section: "3.3.4.6 the account", call: func() (any, error) { return c.Account(ctx, 71, may) }, line: "GET /contracts/71/account?" + inMay,
			reply: doc("account", `<accountTransaction><id>6</id><transactType>42</transactType><createTime>2026-05-02T00:00:00.000+02:00</createTime>
				<bookingTime>2026-05-02T10:00:00.000+02:00</bookingTime><amount>-700</amount></accountTransaction>`),
			want:      []AccountEntry{{ID: 6, Type: 42, Created: at("2026-05-02T00:00:00+02:00"), Booked: at("2026-05-02T10:00:00+02:00"), Amount: -700}},
			simulated: "<amount>9000</amount>"},
		{section: "3.3.8.1 profiles", call: func() (any, error) { return c.Profiles(ctx, ProfileQuery{Online: new(1)}) }, line: "GET /profiles?onlineAvailable=1",
			reply: doc("usageProfiles", `<usageProfile href="/profiles/1/detail"><id>1</id><name>Days</name></usageProfile>`),
			want:  []Profile{profile.Profile}, simulated: "<usageProfiles><usageProfile><id>1<"},
		{section: "3.3.8.2 a profile", call: func() (any, error) { return c.Profile(ctx, 1) }, line: "GET /profiles/1/detail",
			reply: doc("usageProfileDetail", profileXML), want: profile, simulated: "<usageProfileFacilities><facilityid>9999<"},
		{section: "3.3.9.1 contract templates", call: func() (any, error) { return c.ContractTemplates(ctx) }, line: "GET /templates/contracts",
			reply: templates, want: []Template{{9, "Debit"}, {8, "Cash"}}, simulated: "<templates><template><id>1<"},
		{section: "3.3.9.2 consumer templates", call: func() (any, error) { return c.ConsumerTemplates(ctx) }, line: "GET /templates/consumers",
			reply: templates, want: []Template{{9, "Debit"}, {8, "Cash"}}, simulated: "<templates><template><id>1<"},
		{section: "3.3.10.1 jobs", call: func() (any, error) { return c.Jobs(ctx, JobQuery{Status: new(2), Type: new(0)}) }, line: "GET /jobs?status=2&type=0",
			reply: doc("invoiceJobs", "<invoiceJob>"+jobXML+"</invoiceJob>"), want: []Job{job}, simulated: "</invoiceJob><invoiceJob><jobId>2<"},
		{section: "3.3.10.2 a job", call: func() (any, error) { return c.Job(ctx, 1) }, line: "GET /jobs/1",
			reply: doc("invoiceJob", jobXML), want: job, simulated: "<invoiceJob><jobId>1</jobId><jobType>0<"},
		{section: "3.3.11.2 a batch of contracts", call: func() (any, error) {
			return c.CreateContracts(ctx, []ContractDetail{{Contract: Contract{Name: "Kiln"}}}, BatchOptions{OnError: new(0)})
		}, line: "POST /contracts/batchRequest?errorHandlingMode=0",
			body: doc("contractDetails", "<contractDetail><contract><name>Kiln</name></contract></contractDetail>"), status: 202,
			reply: doc("batch", "<id>1</id><type>1</type><status>0</status>"), want: Batch{ID: 1, Type: 1}, simulated: "<errCode>20002</errCode>"},
		{section: "3.3.11.3 a batch of consumers", call: func() (any, error) {
			return c.CreateConsumers(ctx, []ConsumerDetail{{Consumer: Consumer{Contract: 71, Name: "Yard"}}}, BatchOptions{FromTemplate: FromTemplate{TemplateID: 1}})
		}, line: "POST /consumers/batchRequest?templateId=1",
			body: doc("consumerDetails", "<consumerDetail><consumer><contractid>71</contractid><name>Yard</name></consumer></consumerDetail>"), status: 202,
			reply: doc("batchType", "<id>2</id><type>2</type><status>2</status><consumers><consumer>"+consumerXML+"</consumer></consumers>"),
			want:  Batch{ID: 2, Type: 2, Status: 2, Consumers: []Consumer{consumer}}, simulated: "<consumers><consumer><id>2</id>"},
		{section: "3.3.11.1 a batch's state", call: func() (any, error) { return c.Batch(ctx, 1) }, line: "GET /batchRequest/1",
			reply: doc("batch", "<id>1</id><type>1</type><status>3</status><contracts><contract>"+contractXML+
				"</contract></contracts><contractsErrors><error><errCode>20002</errCode><shortMsg>Incomplete</shortMsg></error></contractsErrors>"),
			want:      Batch{ID: 1, Type: 1, Status: 3, Contracts: []Contract{contract}, ContractErrors: []Error{{Code: ErrContractIncomplete, Short: "Incomplete"}}},
			simulated: "<batch><id>1</id><type>1</type><status>4</status>"},
		{section: "3.3.5.6 delete a consumer", call: func() (any, error) { return nil, c.DeleteConsumer(ctx, id) }, line: "DELETE /consumers/71,1"},
		{section: "3.3.3.4 delete a contract", call: func() (any, error) { return nil, c.DeleteContract(ctx, 71) }, line: "DELETE /contracts/71",
			reply: doc("contract", contractXML)},
		{section: "3.3.3.4 its consumers go too", call: func() (any, error) {
			return c.Consumers(ctx, ConsumerQuery{ContractRange: ContractRange{MinContract: 71}})
		},
			line: "GET /consumers?minContractId=71", status: 204, want: []Consumer{}},
	}
}

func TestClientAgainstLiteralMessages(t *testing.T) {
	type received struct {
		*http.Request
		body string
	}
	replies, requests := make(chan exchange, 1), make(chan received, 1)
	c, _ := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests <- received{r, string(must(io.ReadAll(r.Body)))}
		e := <-replies
		canned(cmp.Or(e.status, 200), e.reply)(w, r)
	}))
	for _, e := range exchanges(t.Context(), c) {
		t.Run(e.section, func(t *testing.T) {
			replies <- e
			got, err := e.call()
			r := <-requests
			if line := r.Method + " " + strings.TrimPrefix(r.RequestURI, "/CustomerMediaWebService"); line != e.line {
				t.Errorf("sent %s, want %s", line, e.line)
			}
			if got, want := canonical(t, r.body), canonical(t, e.body); got != want {
				t.Errorf("sent %s\nwant %s", got, want)
			}
			if (r.Method == "POST" || r.Method == "PUT") && r.Header.Get("Content-Type") != "application/xml" {
				t.Errorf("Content-Type is %q", r.Header.Get("Content-Type"))
			}
			if err != nil || asJSON(t, got) != asJSON(t, e.want) {
				t.Errorf("read %s, %v\nwant %s", asJSON(t, got), err, asJSON(t, e.want))
			}
		})
	}
}

func TestSimulatorAgainstLiteralMessages(t *testing.T) {
	sim := entervosim.New(entervosim.Options{Now: func() time.Time { return at("2026-05-31T20:00:00Z").Time }})
	for _, e := range exchanges(t.Context(), nil) {
		w := ask(sim, e.line, e.body)
		got := canonical(t, w.Body.String())
		if w.Code != cmp.Or(e.status, 200) || !strings.Contains(got, e.simulated) || (got == "") != (e.simulated == "") {
			t.Errorf("%s: got %d %s\nwant %s", e.section, w.Code, got, e.simulated)
		}
	}
}

func TestClientAgainstSimulator(t *testing.T) {
	c, _ := connect(t, entervosim.New(entervosim.Options{Now: func() time.Time { return at("2026-05-31T20:00:00Z").Time }}))
	for _, e := range exchanges(t.Context(), c) {
		if _, err := e.call(); err != nil {
			t.Errorf("%s: %v", e.section, err)
		}
	}
}
