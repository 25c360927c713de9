package entervo

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/queue"
)

const (
	// settleTime is how long a posted sale may still be on its way into the
	// service's lists. Until it is over, not finding the sale proves nothing.
	settleTime = 3 * time.Minute
	// rowsMax ends a run of corrections that are themselves being doubled.
	rowsMax           = 12
	cachedInvoicesMax = 64
)

// posting is what a job remembers of its last POST.
type posting struct {
	Article  int64 `json:"article"`  // as it was sent, should the setting change before it is read back
	Rows     int   `json:"rows"`     // that the service held for the sale just before
	Accepted bool  `json:"accepted"` // the service said that it had booked it
}

// tally is what the service holds for one sale.
type tally struct {
	rows    int
	net     Cents
	copies  int  // rows with the sale's own amount
	odd     bool // a row is neither the sale nor a multiple of it, as a correction is
	undated bool // an invoice has the box's article with no sell time, which may be this sale
}

var _ queue.Handler = (*Accounts)(nil)

// Handle books a sale exactly once. The service has no ids and books whatever
// it is sent, so the sale's unique sell time stands in for one, and only
// reading back ends the job. Reading also comes before the first POST, since a
// store restored from a backup has forgotten what it sent.
func (a *Accounts) Handle(ctx context.Context, job vend.Job) error {
	if job.Booking == nil {
		return queue.Stuck(fmt.Errorf("entervo: a %s job is not a booking", job.Kind))
	}
	id, err := ParseConsumerID(job.Booking.Contract + "," + job.Booking.Consumer)
	if err != nil {
		return queue.Stuck(err)
	}
	sale := Sale{
		Contract: id.Contract, Consumer: id.Consumer, Article: a.opts.Article, ArticleClass: a.opts.ArticleClass,
		Quantity: 1, Total: Cents(job.Amount), SellTime: Time{job.Booking.SellTime.In(a.box.Location())},
	}
	err = a.book(ctx, job, sale)
	if e := refusal(err); e != nil {
		return a.doubt(sale, "the service refuses: %w", e)
	}
	return err
}

func (a *Accounts) book(ctx context.Context, job vend.Job, sale Sale) error {
	for {
		var last posting
		if len(job.Notes) > 0 {
			if err := json.Unmarshal(job.Notes, &last); err != nil {
				return a.doubt(sale, "the box's note of its last try is unreadable: %w", err)
			}
		}
		if !job.Tried.IsZero() || last.Rows > 0 {
			sale.Article = cmp.Or(last.Article, sale.Article)
		}
		held, err := a.readBack(ctx, sale, job.Tried.IsZero() && len(job.Notes) == 0)
		if err != nil {
			return err
		}
		unseen, waited := !job.Tried.IsZero() && held.rows <= last.Rows, a.box.Now().Sub(job.Tried)
		switch {
		case held.net == sale.Total && held.rows == 1:
			return a.box.FinishJob(job, "")
		case held.net == sale.Total:
			return a.box.FinishJob(job, "the service booked the sale more than once, and the surplus was reversed")
		case held.odd || (held.rows > 0 && held.copies < 2) || held.rows >= rowsMax:
			// Only a sale that was plainly doubled is the box's to correct.
			return a.doubt(sale, "the service holds %s for it, in %d entries", a.display(held.net), held.rows)
		case unseen && waited < 0: // the clock was set back, so the wait starts again
			job, err = a.note(job, a.box.Now(), last)
		case unseen && waited < settleTime:
			return queue.After(min(settleTime-waited, time.Minute), errors.New("sent, but not in the service's books yet; it may still arrive"))
		case unseen && last.Accepted:
			return a.doubt(sale, "the service accepted it but lists no sale with that time; look for it there before resending")
		case unseen && held.undated:
			return a.doubt(sale, "it may be on an invoice whose items have no sell time; look for it there before resending")
		default:
			// The difference is the sale itself, or the reversal of a copy that a proxy made.
			missing := sale
			missing.Total -= held.net
			job, err = a.post(ctx, job, missing, held.rows)
			if e := refusal(err); e != nil && held.rows > 0 {
				return a.doubt(sale, "the service holds %s for it and refuses the correction: %v", a.display(held.net), e.Error())
			}
			if err == nil && held.rows == 0 && a.lists.isLong(listOf(sale)) {
				return nil // The rest of a backlog goes first, and one reading then finds it all.
			}
		}
		if err != nil {
			return err
		}
	}
}

// post sends one sale, once, and returns the job as it then stands.
func (a *Accounts) post(ctx context.Context, job vend.Job, sale Sale, rows int) (vend.Job, error) {
	job, err := a.note(job, a.box.Now(), posting{Article: sale.Article, Rows: rows})
	if err != nil {
		return job, err
	}
	booked, sendErr := a.client.CreateConsumerSales(ctx, ConsumerID{sale.Contract, sale.Consumer}, []Sale{sale}, SaleOptions{})
	a.lists.posted(listOf(sale), sale)
	tried := a.box.Now() // the wait runs from the end of the exchange
	if sendErr != nil && !errors.Is(sendErr, link.ErrUnknown) {
		tried = time.Time{} // nothing is on its way
	}
	if job, err = a.note(job, tried, posting{Article: sale.Article, Rows: rows, Accepted: len(booked) > 0}); err != nil {
		return job, err
	}
	return job, sendErr
}

func (a *Accounts) note(job vend.Job, tried time.Time, p posting) (vend.Job, error) {
	notes, err := json.Marshal(p)
	if err != nil {
		return job, err
	}
	return a.box.UpdateJob(job.ID, func(j *vend.Job) { j.Tried, j.Notes = tried, notes })
}

// doubt hands a sale to the manager with what is needed to find it at the service.
func (a *Accounts) doubt(sale Sale, format string, args ...any) error {
	return queue.Stuck(fmt.Errorf("%s for consumer %d,%d, article %d, sell time %s: %w", a.display(sale.Total),
		sale.Contract, sale.Consumer, sale.Article, sale.SellTime.Format(time.RFC3339), fmt.Errorf(format, args...)))
}

func (a *Accounts) display(c Cents) string { return a.box.Currency().Display(money.Amount(c)) }

// readBack finds a sale in the list of open sales and on invoices.
//
// A sale that this store has never sent can be there only from before a restore,
// and so before any list that this run has read. One that was sent is as well
// found in a list that another sale read since. So a backlog needs few readings.
func (a *Accounts) readBack(ctx context.Context, sale Sale, neverSent bool) (tally, error) {
	id := listOf(sale)
	open := func() (t tally, err error) {
		rows, err := a.lists.read(id, func() ([]Sale, error) {
			// exported=0 would move the marker of whoever else reads these sales.
			return persist(ctx, func() ([]Sale, error) {
				return a.client.ConsumerSales(ctx, id.consumer, SaleQuery{Period: id.days, Exported: new(-1)})
			})
		})
		t.add(sale, rows)
		return t, err
	}
	listed, recent := a.lists.lately(id, sale)
	if recent && listed.rows == 1 && listed.net == sale.Total {
		return listed, nil
	}
	if !recent || !neverSent || listed != (tally{}) {
		var err error
		if listed, err = open(); err != nil || listed.net == sale.Total {
			return listed, err
		}
	}
	// Invoices come second, so that a sale invoiced between the two reads is
	// seen twice rather than never.
	invoices, err := persist(ctx, func() ([]Invoice, error) {
		return a.client.ContractInvoices(ctx, sale.Contract, InvoiceQuery{Period: Period{MinDate: id.days.MinDate}})
	})
	if err != nil {
		return tally{}, err
	}
	all := listed
	for _, inv := range invoices {
		items, err := a.invoiceItems(ctx, invoiceArticle{inv.ID, sale.Article})
		if err != nil {
			return tally{}, err
		}
		all.add(sale, items)
	}
	if listed.rows > 0 && all.rows > listed.rows {
		if again, err := open(); err != nil {
			return tally{}, err
		} else if again != listed {
			return tally{}, errors.New("entervo: an invoice was issued while the sale was being read back")
		}
	}
	return all, nil
}

// add counts the rows that are sale's. The consumer is not compared: the sell
// time is unique within the article, and invoices may name the contract alone.
func (t *tally) add(sale Sale, rows []Sale) {
	for _, row := range rows {
		switch {
		case row.Article != sale.Article:
		case row.SellTime.IsZero():
			t.undated = true
		case row.SellTime.Equal(sale.SellTime.Time):
			t.rows, t.net = t.rows+1, t.net+row.Total
			if row.Total == sale.Total {
				t.copies++
			} else if sale.Total == 0 || row.Total%sale.Total != 0 {
				t.odd = true
			}
		}
	}
}

type invoiceArticle struct{ invoice, article int64 }

// invoiceItems returns an invoice's items of one article. They are kept, or a
// backlog would fetch the same invoice once for each of its sales.
func (a *Accounts) invoiceItems(ctx context.Context, id invoiceArticle) ([]Sale, error) {
	a.mu.Lock()
	items, known := a.invoiced[id]
	a.mu.Unlock()
	if known {
		return items, nil
	}
	d, err := persist(ctx, func() (InvoiceDetail, error) { return a.client.Invoice(ctx, id.invoice) })
	if err != nil {
		return nil, err
	}
	for _, item := range d.Items {
		if item.Article == id.article {
			items = append(items, item)
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.invoiced) >= cachedInvoicesMax {
		clear(a.invoiced)
	}
	// One that is dated just now may still be gaining items.
	if a.box.Now().Sub(d.Invoice.Date.Time) > time.Hour {
		a.invoiced[id] = items
	}
	return items, nil
}
