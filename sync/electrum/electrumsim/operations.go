package electrumsim

import (
	"fmt"
	"slices"
	"time"
)

type operation struct {
	path        string
	v1, v3      fields // nil where the version lacks the operation
	requestType string
	do          func(call) answer
	repeatable  bool // its id may have been seen
	anyMeter    bool // its meter need not be known
}

func (s *Service) operations() []operation {
	t := newTables()
	return []operation{
		{path: "/meterLookups/{id}", v1: fields{"meterId": t.text}, v3: t.envelope, requestType: "METER_LOOKUP_REQUEST", do: lookup},
		{path: "/tokenPurchases/{id}", v1: t.purchase1, v3: t.purchase3, requestType: "TOKEN_PURCHASE_REQUEST", do: s.purchase},
		{path: "/tokenPurchases/{original}/retries/{id}", v1: t.purchase1, do: s.retry, repeatable: true},
		{path: "/tokenPurchases/{id}/retry", v3: t.purchase3, requestType: "TOKEN_PURCHASE_RETRY_REQUEST", do: s.retry, repeatable: true},
		{path: "/tokenPurchases/{id}/trial", v3: t.purchase3, requestType: "TOKEN_PURCHASE_TRIAL_REQUEST", do: trial},
		{path: "/tokenPurchases/{original}/confirmations/{id}", v1: fields{"tenders": t.tenders},
			v3: t.advice.and(fields{"tenders": t.tenders}), requestType: "CONFIRMATION_ADVICE", do: s.confirm, repeatable: true},
		{path: "/tokenPurchases/{original}/reversals/{id}", v1: fields{"originalRequest": t.purchase1.check},
			v3:          t.advice.and(fields{"reversalReason": pattern("TIMEOUT|CANCELLED|RESPONSE_NOT_FINAL")}),
			requestType: "REVERSAL_ADVICE", do: s.reverse, repeatable: true},
		{path: "/tokenReprints/{id}", v1: fields{"meterId": t.text, "track2Data?": t.text, "originalRef?": t.text},
			v3: t.envelope.and(fields{"originalRef?": t.text}), requestType: "TOKEN_REPRINT_REQUEST", do: s.reprint},
		{path: "/keyChangeTokenRequests/{id}", v3: t.envelope, requestType: "KEY_CHANGE_TOKEN_REQUEST", do: s.keyChange},
		{path: "/keyChangeTokenRequests/{original}/confirmations/{id}", v3: t.advice, requestType: "CONFIRMATION_ADVICE", do: s.confirm, repeatable: true},
		{path: "/faultReports/{id}", v3: t.fault, requestType: "FAULT_REPORT_REQUEST", do: s.fault},
		{path: "/events/tokenPurchases", v3: t.event, requestType: "NOTIFY_TOKEN_PURCHASE", do: s.event, anyMeter: true},
	}
}

func lookup(c call) answer {
	body := c.account(false)
	body["bsstDue"] = c.meter.FreeDue
	if c.meter.MaxCents > 0 {
		body["minAmount"], body["maxAmount"] = cents(c.meter.MinCents), cents(c.meter.MaxCents)
	}
	return answer{status: 201, body: body}
}

// price makes the sale that the call asks for, without booking it.
func (c call) price(serial int) (Sale, *answer) {
	sale := Sale{ID: c.id, Meter: c.meterID, Cents: c.cents, Serial: serial}
	if err := c.meter.Vend(&sale); err != nil {
		return sale, new(refuse(400, "INVALID_AMOUNT", "Invalid amount", err.Error()))
	}
	return sale, nil
}

// book gives each token that has no digits yet twenty that no other has.
func (s *Service) book(sale Sale) Sale {
	for i := range sale.Tokens {
		if sale.Tokens[i].Digits == "" {
			sale.Tokens[i].Digits = fmt.Sprintf("%d%019d", 1+i, (uint64(sale.Serial)*8+uint64(i))*0x9e3779b97f4a7c15%1e19)
		}
	}
	s.state.Sales[sale.ID] = sale
	return sale
}

func (s *Service) purchase(c call) answer {
	if s.state.Void[c.id] {
		return refuse(400, "TRANSACTION_DECLINED", "Already reversed", "")
	}
	sale, refused := c.price(len(s.state.Sales) + 1)
	if refused != nil {
		return *refused
	}
	sale = s.book(sale)
	if c.meter.TimesOut {
		a := refuse(504, "UPSTREAM_UNAVAILABLE", "Upstream timed out", "")
		a.after = 10 * time.Second
		return a
	}
	return answer{status: 201, body: c.receipt(sale)}
}

func (s *Service) retry(c call) answer {
	if !c.v3 {
		c.id = c.original
	}
	s.state.Seen[c.id] = true // the original, should it come late, is a duplicate
	sale, found := s.state.Sales[c.id]
	switch {
	case !found:
		c.meter.TimesOut = false
		a := s.purchase(c)
		if a.status == 201 {
			a.status = 202
		}
		return a
	case sale.Meter != c.meterID || sale.Cents != c.cents:
		return refuse(400, "FORMAT_ERROR", "Not the original", "")
	case sale.Reversed:
		return refuse(400, "TRANSACTION_DECLINED", "Already reversed", "")
	}
	return answer{status: 202, body: c.receipt(sale)}
}

func trial(c call) answer {
	sale, refused := c.price(0)
	if refused != nil {
		return *refused
	}
	for i := range sale.Tokens {
		sale.Tokens[i].Digits = "00000000000000000000"
	}
	return answer{status: 200, body: c.receipt(sale)}
}

// unknownPurchase is 400 in 1.0, which has no 404.
func (c call) unknownPurchase() answer {
	if !c.v3 {
		return refuse(400, "", "", "")
	}
	return refuse(404, "UNABLE_TO_LOCATE_RECORD", "No such purchase", "")
}

func (s *Service) confirm(c call) answer {
	sale, found := s.state.Sales[c.original]
	references, _ := c.body["thirdPartyIdentifiers"].([]any)
	switch {
	case !found:
		return c.unknownPurchase()
	case sale.Reversed:
		return refuse(400, "TRANSACTION_DECLINED", "Already reversed", "")
	case c.v3 && !slices.ContainsFunc(references, func(r any) bool {
		return r.(object)["transactionIdentifier"] == ourReference(sale.ID)["transactionIdentifier"]
	}):
		return refuse(400, "FORMAT_ERROR", "Bad request", "thirdPartyIdentifiers are not those of the reply")
	}
	sale.Confirmed = true
	return s.advised(c, sale)
}

func (s *Service) reverse(c call) answer {
	sale, found := s.state.Sales[c.original]
	switch {
	case !found:
		s.state.Void[c.original] = true
		return c.unknownPurchase()
	case sale.Confirmed:
		return refuse(400, "TRANSACTION_DECLINED", "Already confirmed", "")
	}
	sale.Reversed = true
	return s.advised(c, sale)
}

func (s *Service) advised(c call, sale Sale) answer {
	if c.v3 && s.state.Seen[c.id] {
		return refuse(400, "DUPLICATE_RECORD", "Duplicate id", "")
	}
	s.state.Seen[c.id], s.state.Sales[sale.ID] = true, sale
	return answer{status: 202}
}

func (s *Service) reprint(c call) answer {
	var last Sale
	for _, sale := range s.state.Sales {
		wanted := c.body["originalRef"] == nil || c.body["originalRef"] == sale.receiptNumber()
		if wanted && sale.Meter == c.meterID && !sale.Reversed && sale.Serial > last.Serial {
			last = sale
		}
	}
	if last.ID == "" {
		return refuse(400, "UNABLE_TO_LOCATE_RECORD", "Nothing to reprint", "")
	}
	return answer{status: 200, body: c.receipt(last)}
}

func (s *Service) keyChange(c call) answer {
	if c.meter.NewKRN == "" {
		return refuse(400, "TRANSACTION_DECLINED", "No key change is due", "")
	}
	sale := Sale{ID: c.id, Meter: c.meterID, KeyChange: true, Serial: len(s.state.Sales) + 1, Tokens: []Token{{Type: "KC"}, {Type: "KC"}}}
	body := c.receipt(s.book(sale))
	return answer{status: 201, body: object{"meter": body["meter"], "tokens": body["tokens"]}}
}

func (s *Service) fault(c call) answer {
	s.state.Faults[c.id] = fmt.Sprint(c.meterID, " ", c.body["faultType"])
	return answer{status: 201, body: object{"reference": fmt.Sprintf("F%06d", len(s.state.Faults)), "description": c.body["faultType"]}}
}

func (s *Service) event(c call) answer {
	s.state.Events[c.id] = c.meterID
	return answer{status: 202}
}
