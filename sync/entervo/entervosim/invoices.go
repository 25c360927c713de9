package entervosim

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/sync/entervo"
)

// Invoice invoices every open sale, as the month's end does, and so takes
// them off the lists of sales.
func (s *Service) Invoice() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.invoice(s.now(), func(entervo.Sale) bool { return true })
}

// invoice runs a job to its end at once.
func (s *Service) invoice(at time.Time, due func(entervo.Sale) bool) entervo.Job {
	now := entervo.Time{Time: at}
	job := entervo.Job{ID: int64(len(s.books.Jobs) + 1), Type: "0", Start: now, RefDate: now, Status: 2}
	for _, c := range s.books.Contracts {
		inv := entervo.InvoiceDetail{BilledTo: now, PayStatus: 1}
		s.books.Sales = slices.DeleteFunc(s.books.Sales, func(sale entervo.Sale) bool {
			if sale.Contract != c.Contract.ID || !due(sale) {
				return false
			}
			inv.Items, inv.ToPay = append(inv.Items, sale), inv.ToPay+sale.Total
			return true
		})
		if len(inv.Items) > 0 {
			inv.Invoice = entervo.Invoice{ID: int64(len(s.books.Invoices) + 1), Date: now, Amount: inv.ToPay, Contract: c.Contract.ID}
			s.books.Invoices = append(s.books.Invoices, inv)
			job.Invoices = append(job.Invoices, fmt.Sprint("/invoices/", inv.Invoice.ID))
		}
	}
	s.books.Jobs = append(s.books.Jobs, job)
	return job
}

// numbered serves the record {id} of a list that counts from 1.
func numbered[T any](items *[]T, missing entervo.Code, view func(T) document) func(*request) (document, error) {
	return func(r *request) (document, error) {
		if r.id < 1 || r.id > int64(len(*items)) {
			return document{}, missing
		}
		return view((*items)[r.id-1]), nil
	}
}

func (s *Service) routeInvoices() {
	invoices := func(r *request) []entervo.Invoice {
		return pick(s.books.Invoices, func(d entervo.InvoiceDetail) (entervo.Invoice, bool) {
			inv := d.Invoice
			return inv, r.owns(inv.Contract, 0) && r.between("minId", "maxId", inv.ID) && s.inPeriod(r, inv.Date)
		})
	}
	for _, path := range []string{"/invoices", "/contracts/{contract}/invoices"} {
		s.get(path, "minId maxId minDate maxDate", func(r *request) (document, error) { return many("invoices", "invoice", invoices(r)), nil })
	}
	s.get("/contracts/{contract}/account", "minDate maxDate", func(r *request) (document, error) {
		return many("account", "accountTransaction", pick(invoices(r), func(inv entervo.Invoice) (entervo.AccountEntry, bool) {
			return entervo.AccountEntry{ID: inv.ID, Created: inv.Date, Booked: inv.Date, Amount: inv.Amount, Item: fmt.Sprint("Invoice ", inv.ID)}, true
		})), nil
	})

	start := func(r *request) (document, error) {
		if r.query.Has("minContractId") && !r.query.Has("maxContractId") {
			return document{}, entervo.Code(10033)
		}
		upTo, err := time.ParseInLocation("2006-01-02T15:04:05", r.query.Get("refDate"), s.now().Location())
		job := s.invoice(s.now(), func(sale entervo.Sale) bool {
			return r.owns(sale.Contract, 0) && r.between("minContractId", "maxContractId", sale.Contract) && (err != nil || !sale.SellTime.After(upTo))
		})
		r.location = fmt.Sprint("/jobs/", job.ID)
		return single("invoiceJob", job), nil
	}
	s.handle("POST", "/invoices", http.StatusCreated, "minContractId maxContractId startDateTime refDate downPayment bestPrice", start)
	s.handle("POST", "/contracts/{contract}/invoices", http.StatusCreated, "startDateTime refDate flatRate bestPrice", start)

	s.get("/invoices/{id}", "", numbered(&s.books.Invoices, entervo.ErrNoInvoice, func(d entervo.InvoiceDetail) document {
		return single("invoiceDetail", d)
	}))
	s.get("/invoices/{id}/pdf", "", numbered(&s.books.Invoices, entervo.ErrNoInvoice, func(d entervo.InvoiceDetail) document {
		return single("invoicePDF", struct {
			Invoice entervo.Invoice `xml:"invoice"`
			Data    string          `xml:"pdfStringData"`
		}{d.Invoice, base64.StdEncoding.EncodeToString(pdf(d))})
	}))
	s.get("/jobs", "status type", func(r *request) (document, error) {
		return many("invoiceJobs", "invoiceJob", pick(s.books.Jobs, func(j entervo.Job) (entervo.Job, bool) {
			return j, r.is("status", j.Status) && r.is("type", j.Type)
		})), nil
	})
	s.get("/jobs/{id}", "", numbered(&s.books.Jobs, entervo.ErrNoJob, func(j entervo.Job) document { return single("invoiceJob", j) }))
}

// pdf lays an invoice out on one page, as long as its items need.
func pdf(d entervo.InvoiceDetail) []byte {
	amount := func(c entervo.Cents) string { return decimal.New(int64(c), -2).StringFixed(2) }
	lines := []string{fmt.Sprintf("Simulated invoice %d to contract %d, %s", d.Invoice.ID, d.Invoice.Contract, entervo.DateOf(d.Invoice.Date.Time)), ""}
	for _, item := range d.Items {
		lines = append(lines, fmt.Sprintf("%s  consumer %-6d %12s", item.SellTime.Format(time.DateTime), item.Consumer, amount(item.Total)))
	}
	lines = append(lines, "", fmt.Sprintf("%-36s %12s", "Total", amount(d.Invoice.Amount)))
	height := max(842, 14*len(lines)+120)
	text := fmt.Sprintf("BT /F1 11 Tf 14 TL 60 %d Td\n", height-60)
	for _, line := range lines {
		text += "(" + line + ") '\n"
	}
	text += "ET"
	objects := []string{
		"<< /Type /Catalog /Pages 2 0 R >>",
		"<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
		fmt.Sprintf("<< /Type /Page /Parent 2 0 R /MediaBox [0 0 595 %d] /Contents 4 0 R /Resources << /Font << /F1 5 0 R >> >> >>", height),
		fmt.Sprintf("<< /Length %d >>\nstream\n%s\nendstream", len(text), text),
		"<< /Type /Font /Subtype /Type1 /BaseFont /Courier >>",
	}
	out := bytes.NewBufferString("%PDF-1.4\n")
	xref := fmt.Sprintf("xref\n0 %d\n0000000000 65535 f \n", len(objects)+1)
	for i, object := range objects {
		xref += fmt.Sprintf("%010d 00000 n \n", out.Len())
		fmt.Fprintf(out, "%d 0 obj\n%s\nendobj\n", i+1, object)
	}
	fmt.Fprintf(out, "%strailer\n<< /Size %d /Root 1 0 R >>\nstartxref\n%d\n%%%%EOF\n", xref, len(objects)+1, out.Len())
	return out.Bytes()
}
