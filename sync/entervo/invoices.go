package entervo

import (
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
)

// Invoice is the key data of an invoice.
type Invoice struct {
	ID       int64 `xml:"id" json:"id"`
	Date     Time  `xml:"invDate,omitempty" json:"invDate,omitzero"`
	Amount   Cents `xml:"invAmount" json:"invAmount"`
	Contract int64 `xml:"companyRef" json:"companyRef"`
}

// InvoiceDetail is an invoice with its items.
type InvoiceDetail struct {
	Invoice   Invoice `xml:"invoice" json:"invoice"`
	BilledTo  Time    `xml:"fakturadate,omitempty" json:"fakturadate,omitzero"`
	PayStatus int     `xml:"paystatus" json:"paystatus"`
	ToPay     Cents   `xml:"amontToPay" json:"amontToPay"` // so spelt
	Clearing  int     `xml:"clearingflag" json:"clearingflag"`
	Reminders int     `xml:"remindercnt" json:"remindercnt"`
	Items     []Sale  `xml:"invoiceItem,omitempty" json:"invoiceItem,omitzero"`
}

// InvoiceQuery narrows a list of invoices.
type InvoiceQuery struct {
	IDRange
	Period
}

// Invoicing holds what both kinds of invoicing job take. Times are the
// service's local time, as YYYY-MM-DDTHH:MM:SS.
type Invoicing struct {
	Start     string `url:"startDateTime" help:"when the job starts, as 2030-12-31T23:00:00"`
	RefDate   string `url:"refDate" help:"the job's reference date, as 2030-12-31T23:59:59"`
	BestPrice *int   `url:"bestPrice" help:"1 applies best-price terms, 0 does not"`
}

// ContractInvoicing describes a job that invoices one contract.
type ContractInvoicing struct {
	Invoicing
	FlatRate *int `url:"flatRate" help:"1 includes the monthly flat rate, 0 does not"`
}

// BulkInvoicing describes a job that invoices many contracts.
type BulkInvoicing struct {
	Invoicing
	ContractRange
	DownPayment *int `url:"downPayment" help:"1 counts down payments, 0 does not"`
}

// Job is work that the service does in the background.
type Job struct {
	ID       int64    `xml:"jobId" json:"jobId"`
	Type     string   `xml:"jobType" json:"jobType"` // a number as in JobQuery, or a word
	Start    Time     `xml:"startTime,omitempty" json:"startTime,omitzero"`
	RefDate  Time     `xml:"refDate,omitempty" json:"refDate,omitzero"`
	Status   int      `xml:"status" json:"status"`                            // as in JobQuery
	Invoices []string `xml:"invoiceRef,omitempty" json:"invoiceRef,omitzero"` // paths
}

// JobQuery narrows Jobs.
type JobQuery struct {
	Status *int `url:"status" help:"0 waiting, 1 running, 2 succeeded, 3 failed"`
	Type   *int `url:"type" help:"0 invoice, 1 reduction, 2 reminder, 3 open positions, 4 repeated reminder, 9 clearing, 10 card booking, 11 payroll, 12 SEPA clearing"`
}

// Invoices lists the invoices of all contracts.
func (c *Client) Invoices(ctx context.Context, q InvoiceQuery) ([]Invoice, error) {
	return list[Invoice](ctx, c, request{path: "/invoices", query: q}, "invoices", "invoice")
}

// ContractInvoices lists a contract's invoices.
func (c *Client) ContractInvoices(ctx context.Context, contract int64, q InvoiceQuery) ([]Invoice, error) {
	return list[Invoice](ctx, c, request{path: contractPath(contract, "/invoices"), query: q}, "invoices", "invoice")
}

// Invoice returns an invoice with its items.
func (c *Client) Invoice(ctx context.Context, id int64) (InvoiceDetail, error) {
	return one[InvoiceDetail](ctx, c, request{path: fmt.Sprintf("/invoices/%d", id)}, "invoiceDetail")
}

// InvoicePDF returns an invoice as a PDF file.
func (c *Client) InvoicePDF(ctx context.Context, id int64) ([]byte, error) {
	doc, err := one[struct {
		Data string `xml:"pdfStringData"`
	}](ctx, c, request{path: fmt.Sprintf("/invoices/%d/pdf", id)}, "invoicePDF")
	if err != nil {
		return nil, err
	}
	pdf, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(doc.Data), ""))
	if err != nil || !bytes.HasPrefix(pdf, []byte("%PDF-")) {
		return nil, fmt.Errorf("entervo: what came for invoice %d is not a PDF file", id)
	}
	return pdf, nil
}

// InvoiceContract starts a job that invoices one contract.
func (c *Client) InvoiceContract(ctx context.Context, contract int64, o ContractInvoicing) (Job, error) {
	return one[Job](ctx, c, request{method: http.MethodPost, path: contractPath(contract, "/invoices"), query: o}, "invoiceJob")
}

// InvoiceContracts starts a job that invoices a range of contracts, or all.
func (c *Client) InvoiceContracts(ctx context.Context, o BulkInvoicing) (Job, error) {
	return one[Job](ctx, c, request{method: http.MethodPost, path: "/invoices", query: o}, "invoiceJob")
}

// Jobs lists jobs.
func (c *Client) Jobs(ctx context.Context, q JobQuery) ([]Job, error) {
	return list[Job](ctx, c, request{path: "/jobs", query: q}, "invoiceJobs", "invoiceJob")
}

// Job returns a job's state.
func (c *Client) Job(ctx context.Context, id int64) (Job, error) {
	return one[Job](ctx, c, request{path: fmt.Sprintf("/jobs/%d", id)}, "invoiceJob")
}
