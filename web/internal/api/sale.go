package api

import (
	"cmp"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/web/internal/door"
)

// outcome is all that can be said of a sale that was refused, and so never stored.
type outcome struct {
	ID     string        `json:"id"`
	State  ledger.State  `json:"state"`
	Tokens []token       `json:"tokens"`
	Error  *door.Problem `json:"error,omitempty"`
}

// sale is made from its ledger entry alone, so a repeat reads the same as the first answer.
type sale struct {
	outcome
	Kind     ledger.Kind   `json:"kind"`
	Receipt  uint64        `json:"receipt,omitempty"`
	Time     time.Time     `json:"time"`
	Meter    string        `json:"meter"`
	Customer string        `json:"customer,omitempty"`
	Resource string        `json:"resource"`
	Config   config        `json:"config,omitzero"`
	From     config        `json:"from_config,omitzero"`
	Tender   ledger.Tender `json:"tender,omitempty"`
	Currency string        `json:"currency"`
	Tendered money.Amount  `json:"tendered"`
	Amount   money.Amount  `json:"amount"`
	FromHeld money.Amount  `json:"from_held"`
	ToHeld   money.Amount  `json:"to_held"`
	Returned money.Amount  `json:"returned"`
	Lines    []line        `json:"lines"`

	Reference string   `json:"reference,omitempty"`
	Function  string   `json:"function,omitempty"`
	Value     int64    `json:"value,omitempty"`
	Provider  provider `json:"provider,omitzero"`
}

type token struct {
	Kind  ledger.TokenKind `json:"kind"`
	Token string           `json:"token"`
	Units string           `json:"units,omitempty"`
	Unit  string           `json:"unit,omitempty"`
}

type line struct {
	Kind   tariff.LineKind `json:"kind"`
	Name   string          `json:"name"`
	Amount money.Amount    `json:"amount"`
	Rate   string          `json:"rate,omitempty"`
}

type config struct {
	TCT sts.TCT `json:"tct"`
	EA  sts.EA  `json:"ea"`
	SGC sts.SGC `json:"sgc"`
	TI  sts.TI  `json:"ti"`
	KRN sts.KRN `json:"krn"`
}

// provider is what a till must print for a sale that a provider made.
type provider struct {
	Name      string   `json:"name"`
	Reference string   `json:"reference,omitempty"`
	Utility   string   `json:"utility,omitempty"`
	TaxNumber string   `json:"tax_number,omitempty"`
	Invoice   string   `json:"invoice,omitempty"`
	Messages  []string `json:"messages,omitempty"`
}

func (a api) saleOf(e ledger.Entry) sale {
	s := e.Sale
	out := sale{
		outcome: outcome{ID: s.ID, State: s.State, Tokens: each(s.Tokens, func(t ledger.Token) token { return a.tokenOf(t, s.Resource) })},
		Kind:    e.Kind, Time: e.Time().UTC(), Meter: e.Meter, Customer: s.Customer, Resource: s.Resource.String(),
		Config: config(s.Config), From: config(s.From), Tender: e.Tender, Currency: a.box.Currency().Code,
		Tendered: s.Tendered, Amount: s.Amount, FromHeld: s.FromHeld, ToHeld: s.ToHeld, Returned: s.Returned,
		Lines: each(s.Lines, lineOf), Reference: s.Reference,
	}
	if e.Issues() {
		out.Receipt = e.Receipt
	}
	if e.Kind == ledger.KindEngineering {
		out.Function, out.Value = e.Action, s.Value
	}
	if s.State == ledger.Failed {
		out.Error = &door.Problem{Code: s.Code, Message: s.Failure}
	}
	if o := s.Online; o != nil {
		out.Provider = provider{o.Provider, o.Reference, o.Utility, o.TaxNumber, o.Invoice, o.Messages}
	}
	return out
}

func (a api) tokenOf(t ledger.Token, r sts.Resource) token {
	out := token{Kind: t.Kind, Token: t.Digits}
	if t.Kind == ledger.TokenCredit || t.Units != 0 {
		out.Units, out.Unit = t.Units.Format(r), a.unitOf(r)
	}
	return out
}

func (a api) unitOf(r sts.Resource) string { return cmp.Or(r.Unit(), a.box.Currency().Code) }

func lineOf(l tariff.Line) line { return line{l.Kind, l.Name, l.Amount, l.Rate} }
