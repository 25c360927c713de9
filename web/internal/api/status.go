package api

import (
	"net/http"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/web/internal/door"
)

type status struct {
	Ready        bool            `json:"ready"`
	Fault        *door.Problem   `json:"fault,omitempty"`
	Box          string          `json:"box"`
	Time         time.Time       `json:"time"`
	Currency     string          `json:"currency"`
	Decimals     int             `json:"decimals"`
	Tenders      []ledger.Tender `json:"tenders"`
	Float        money.Amount    `json:"float"`
	Held         money.Amount    `json:"held"`
	Receipts     uint64          `json:"receipts"`
	Queued       int             `json:"queued"`
	VendsLeft    *int64          `json:"vends_left,omitempty"`
	OfflineUntil time.Time       `json:"offline_until,omitzero"`
	Keys         []key           `json:"keys"`
	Parts        []part          `json:"parts"`
	Warnings     []door.Problem  `json:"warnings"`
}

type key struct {
	SGC      sts.SGC      `json:"sgc"`
	KRN      sts.KRN      `json:"krn"`
	BaseDate sts.BaseDate `json:"base_date"`
	Expires  time.Time    `json:"expires"`
}

type part struct {
	Name  string `json:"name"`
	OK    bool   `json:"ok"`
	Fault string `json:"fault,omitempty"`
}

func partOf(p vend.Part) part {
	if p.Err != nil {
		return part{Name: p.Name, Fault: p.Err.Error()}
	}
	return part{Name: p.Name, OK: true}
}

func (a api) status(r *http.Request) (status, error) {
	s, err := a.box.Status(r.Context(), door.Actor(r))
	if err != nil {
		return status{}, err
	}
	currency := a.box.Currency()
	out := status{
		Ready: s.Ready == nil, Box: a.box.Genesis().Box, Time: s.Now.UTC().Truncate(time.Second),
		Currency: currency.Code, Decimals: currency.Decimals,
		Tenders: slices.DeleteFunc([]ledger.Tender{ledger.Cash, ledger.Voucher, ledger.Account}, func(t ledger.Tender) bool { return !a.box.Accepts(t) }),
		Float:   s.Books.Float, Held: s.Books.Held, Receipts: s.Books.Receipt, Queued: s.Waiting, OfflineUntil: s.OfflineUntil.UTC(),
		Keys:     each(s.Keys, func(k sts.KeyAttrs) key { return key{k.SGC, k.KRN, k.BaseDate, k.Expires()} }),
		Parts:    each(s.Parts, partOf),
		Warnings: each(s.Warnings, func(w vend.Warning) door.Problem { return door.Problem{Code: w.Code, Message: w.Text} }),
	}
	if s.Ready != nil {
		out.Fault = new(door.Explain(s.Ready))
	}
	if s.VendsCounted {
		out.VendsLeft = &s.VendsLeft
	}
	return out, nil
}
