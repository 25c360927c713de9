package entervo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/accounts"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/link"
)

// mirrorWait is how long a manager waits for the mirror to follow a change.
const mirrorWait = 10 * time.Second

var _ accounts.Service = (*Accounts)(nil)

// Contracts implements accounts.Service.
func (a *Accounts) Contracts(ctx context.Context) ([]accounts.Contract, error) {
	contracts, err := a.contracts(ctx)
	shown := make([]accounts.Contract, len(contracts))
	for i, c := range contracts {
		shown[i] = a.show(c)
	}
	return shown, Classify(err)
}

func (a *Accounts) show(c contract) accounts.Contract {
	v := a.validity([]Date{c.ValidFrom}, []Date{c.ValidUntil})
	if c.barred {
		v.standing = accounts.Blocked
	}
	return accounts.Contract{ID: c.ID, Name: c.Name, LastDay: v.lastDay, Standing: v.standing}
}

// Statement implements accounts.Service.
func (a *Accounts) Statement(ctx context.Context, id int64, since time.Time) (accounts.Statement, error) {
	var s accounts.Statement
	contracts, err := a.contracts(ctx)
	if err != nil {
		return s, Classify(err)
	}
	i := slices.IndexFunc(contracts, func(c contract) bool { return c.ID == id })
	if i < 0 {
		return s, noContract(id)
	}
	holders, sales, err := a.cardholders(ctx, contracts[i])
	if err != nil {
		return s, Classify(err)
	}
	period := Period{MinDate: DateOf(since)}
	entries, err := a.client.Account(ctx, id, period)
	if err != nil {
		return s, Classify(err)
	}
	invoices, err := a.client.ContractInvoices(ctx, id, InvoiceQuery{Period: period})
	if err != nil {
		return s, Classify(err)
	}

	s.Contract = a.show(contracts[i])
	names := map[int64]string{}
	for _, h := range holders {
		s.Cardholders, names[h.shown.ID] = append(s.Cardholders, h.shown), h.Name
	}
	s.Uninvoiced = lines(sales, func(v Sale) accounts.Line {
		text := cmp.Or(v.ArticleName, fmt.Sprint("Article ", v.Article))
		if name := names[v.Consumer]; name != "" {
			text = name + ": " + text
		}
		return accounts.Line{Time: v.SellTime.Time, Text: text, Amount: money.Amount(v.Total)}
	})
	s.Entries = lines(entries, func(v AccountEntry) accounts.Line {
		return accounts.Line{ID: v.ID, Time: v.Booked.Time, Text: cmp.Or(v.Description, v.Item, fmt.Sprint("Type ", v.Type)), Amount: money.Amount(v.Amount)}
	})
	s.Invoices = lines(invoices, func(v Invoice) accounts.Line {
		return accounts.Line{ID: v.ID, Time: v.Date.Time, Amount: money.Amount(v.Amount)}
	})
	return s, nil
}

func lines[T any](items []T, line func(T) accounts.Line) []accounts.Line {
	out := make([]accounts.Line, len(items))
	for i, item := range items {
		out[i] = line(item)
	}
	slices.SortStableFunc(out, func(x, y accounts.Line) int { return y.Time.Compare(x.Time) })
	return out
}

// InvoicePDF implements accounts.Service.
func (a *Accounts) InvoicePDF(ctx context.Context, id int64) ([]byte, error) {
	if len(a.opts.Contracts) > 0 { // the other contracts are not this box's to show
		d, err := a.client.Invoice(ctx, id)
		if err != nil {
			return nil, Classify(err)
		} else if !a.serves(d.Invoice.Contract) {
			return nil, fmt.Errorf("%w: there is no invoice %d", vend.ErrNotFound, id)
		}
	}
	pdf, err := a.client.InvoicePDF(ctx, id)
	return pdf, Classify(err)
}

// Enrol implements accounts.Service.
func (a *Accounts) Enrol(ctx context.Context, e accounts.Enrolment) (id int64, err error) {
	d := ConsumerDetail{
		Consumer: Consumer{ValidUntil: Date(e.LastDay)}, Person: &Person{Surname: e.Name},
		Card: &Identification{Number: e.Card, ValidUntil: Date(e.LastDay)},
	}
	if e.Limit != nil {
		d.Limit = new(Cents(*e.Limit))
	}
	err = a.change(ctx, e.Contract, func() error {
		d, err = a.client.CreateConsumer(ctx, e.Contract, d, FromTemplate{a.opts.Template})
		return err
	})
	return d.Consumer.ID, err
}

// SetBlocked implements accounts.Service.
func (a *Accounts) SetBlocked(ctx context.Context, contract, cardholder int64, blocked bool) error {
	status := Active
	if blocked {
		status = Blocked
	}
	return a.change(ctx, contract, func() error {
		_, err := persist(ctx, func() (ConsumerDetail, error) {
			return a.client.SetConsumerStatus(ctx, ConsumerID{contract, cardholder}, status)
		})
		if errors.Is(err, ErrAlreadySet) {
			return nil
		}
		return err
	})
}

// change makes a change at the service and has the mirror follow it.
func (a *Accounts) change(ctx context.Context, contract int64, send func() error) error {
	if !a.serves(contract) {
		return noContract(contract)
	}
	// A reading under way may hold the card as it was before the change.
	outdate := func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.edition++
	}
	outdate()
	err := send()
	outdate()
	if errors.Is(err, link.ErrUnknown) {
		return fmt.Errorf("%w (%w)", accounts.ErrUnsure, Classify(err))
	} else if err != nil {
		return Classify(err)
	}
	ctx, cancel := context.WithTimeout(ctx, mirrorWait)
	defer cancel()
	if a.Refresh(ctx) != nil {
		select {
		case a.wake <- struct{}{}:
		default:
		}
	}
	return nil
}

func noContract(id int64) error {
	return fmt.Errorf("%w: there is no contract %d", vend.ErrNotFound, id)
}

// Classify makes a Client's error match the one of vend's that says who can
// mend it. It leaves other errors as they are.
func Classify(err error) error {
	switch e := refusal(err); {
	case errors.As(err, new(classified)):
		return err
	case e != nil && e.Status == http.StatusNotFound:
		return classified{err, vend.ErrNotFound}
	case e != nil:
		return classified{err, vend.ErrDeclined}
	case errors.As(err, new(*Error)), errors.Is(err, link.ErrNotSent), errors.Is(err, link.ErrUnknown):
		return classified{err, vend.ErrOffline}
	}
	return err
}

type classified struct {
	error
	class error
}

func (c classified) Unwrap() []error { return []error{c.error, c.class} }
