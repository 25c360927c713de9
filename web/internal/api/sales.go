package api

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/web/internal/door"
)

type orderRequest struct {
	ID       string        `json:"id"`
	Meter    string        `json:"meter"`
	Amount   *money.Amount `json:"amount"`
	Resource string        `json:"resource"`
	Tender   struct {
		Type ledger.Tender `json:"type"`
		PIN  string        `json:"pin"`
		Card string        `json:"card"`
	} `json:"tender"`
	UseHeld      bool   `json:"use_held"`
	AllowNoUnits bool   `json:"allow_no_units"`
	Seal         string `json:"seal"`
}

func readOrder(r *http.Request) (o vend.Order, err error) {
	req, err := decode[orderRequest](r)
	if err != nil {
		return o, err
	}
	switch t := req.Tender; {
	case req.Meter == "":
		return o, missing("meter")
	case t.PIN != "" && t.Type != ledger.Voucher, t.Card != "" && t.Type != ledger.Account:
		// Taking this for cash would give a token that nobody paid for.
		return o, door.Invalid(`a pin goes with the tender type "voucher", and a card with "account"`)
	case req.Amount != nil:
		o.Amount = *req.Amount
	case t.Type != ledger.Voucher && !req.UseHeld:
		return o, missing("amount")
	}
	o.ID, o.Meter, o.Tender = req.ID, req.Meter, vend.Tender(req.Tender)
	o.UseHeld, o.AllowNoUnits, o.Expect, o.Collect = req.UseHeld, req.AllowNoUnits, req.Seal, true
	o.Resource, err = parseResource(req.Resource)
	return o, err
}

func (a api) sell(w http.ResponseWriter, r *http.Request) {
	order, err := readOrder(r)
	if err == nil && order.ID == "" {
		err = errNoID
	}
	if err != nil {
		a.fail(w, r, err)
		return
	}
	result, err := a.box.Sell(r.Context(), door.Actor(r), order)
	switch {
	case err == nil:
		a.sendResult(w, result)
	case a.surelyFailed(r, order.ID, err):
		p := door.Explain(err)
		send(w, p.Status, outcome{ID: order.ID, State: ledger.Failed, Tokens: []token{}, Error: &p})
	default:
		a.fail(w, r, err)
	}
}

// surelyFailed reports whether a refused sale may be called failed, on which a
// till hands the money back. It may not if an earlier request made the sale, or
// if this one gave up waiting or met a fault of the store.
func (a api) surelyFailed(r *http.Request, id string, refusal error) bool {
	code, class := vend.Classify(refusal)
	outOfOrder := class == vend.Unavailable && !slices.Contains([]string{"timeout", "cancelled", "disk", "store"}, code)
	if !outOfOrder && class != vend.Refused && class != vend.Unpaid && class != vend.NotFound && class != vend.Throttled {
		return false
	}
	_, err := a.box.Sale(door.Actor(r), id)
	return errors.Is(err, vend.ErrNotFound)
}

// issuing serves a request that makes tokens.
func (a api) issuing(issue func(*http.Request) (vend.Result, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		result, err := issue(r)
		if err != nil {
			a.fail(w, r, err)
			return
		}
		a.sendResult(w, result)
	}
}

func (a api) sendResult(w http.ResponseWriter, result vend.Result) {
	status := http.StatusOK
	if result.Sale.State == ledger.Pending {
		status = http.StatusAccepted
		w.Header().Set("Location", Path+"/sales/"+url.PathEscape(result.Sale.ID))
	} else if err := result.Err(); err != nil {
		status = door.Explain(err).Status
	}
	if result.Repeat {
		w.Header().Set("Idempotent-Replayed", "true")
	}
	send(w, status, a.saleOf(result.Entry))
}

func (a api) getSale(r *http.Request) (sale, error) {
	result, err := a.box.Sale(door.Actor(r), pathValue(r, "id"))
	if err != nil {
		return sale{}, err
	}
	return a.saleOf(result.Entry), nil
}

type salePage struct {
	Sales []sale `json:"sales"`
	Next  string `json:"next,omitempty"`
}

func (a api) listSales(r *http.Request) (page salePage, err error) {
	params := r.URL.Query()
	q := vend.Query{Text: params.Get("q")}
	if q.Limit, err = pageLimit(r); err != nil {
		return page, err
	}
	if text := params.Get("day"); text != "" {
		day, err := time.Parse(time.DateOnly, text)
		if err != nil {
			return page, door.Invalid("day must be a date such as 2026-07-01")
		}
		q.Day = ledger.DayOf(day)
	}
	if text := params.Get("cursor"); text != "" {
		if q.Before, err = strconv.ParseUint(text, 10, 64); err != nil {
			return page, door.Invalid("cursor must be the next of the page before")
		}
	}
	entries, err := a.box.Sales(door.Actor(r), q)
	if len(entries) == q.Limit {
		page.Next = strconv.FormatUint(entries[q.Limit-1].Seq, 10)
	}
	page.Sales = each(entries, a.saleOf)
	return page, err
}

type quote struct {
	Meter     string       `json:"meter"`
	Customer  string       `json:"customer,omitempty"`
	Resource  string       `json:"resource"`
	Currency  string       `json:"currency"`
	Amount    money.Amount `json:"amount"`
	FromHeld  money.Amount `json:"from_held"`
	Minimum   money.Amount `json:"minimum,omitempty"`
	Maximum   money.Amount `json:"maximum,omitempty"`
	Online    bool         `json:"online"`
	Units     string       `json:"units,omitempty"`
	FreeUnits string       `json:"free_units,omitempty"`
	Unit      string       `json:"unit"`
	Lines     []line       `json:"lines"`
	Arrears   money.Amount `json:"arrears"`
	KeyChange config       `json:"key_change,omitzero"`
	Seal      string       `json:"seal"`
}

func (a api) quote(r *http.Request) (quote, error) {
	order, err := readOrder(r)
	if err != nil {
		return quote{}, err
	}
	q, err := a.box.Quote(r.Context(), door.Actor(r), order)
	if err != nil {
		return quote{}, err
	}
	out := quote{
		Meter: q.Meter.Number, Customer: q.Customer, Resource: q.Resource.String(), Currency: a.box.Currency().Code,
		Amount: q.Amount, FromHeld: q.FromHeld, Minimum: q.Least, Maximum: q.Most, Online: q.Online, Unit: a.unitOf(q.Resource),
		Lines: each(q.Lines, lineOf), Arrears: q.Arrears, KeyChange: config(q.To), Seal: q.Seal,
	}
	if q.Priced {
		out.Units, out.FreeUnits = q.Units.Format(q.Resource), q.FreeUnits.Format(q.Resource)
	}
	return out, nil
}
