package wire

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/vendbox/vendbox/sync/link"
)

// TypeDuplicate is the Error.Type of a request whose id the service has seen.
const TypeDuplicate = "DUPLICATE_RECORD"

// Error is a reply that is not a success.
type Error struct {
	Status  int    // HTTP
	Type    string // v3's errorType, such as INVALID_AMOUNT; the list may grow
	Message string
	open    bool
}

func (e *Error) Error() string {
	text := cmp.Or(e.Message, http.StatusText(e.Status))
	if e.Type == "" {
		return fmt.Sprintf("%s (HTTP %d)", text, e.Status)
	}
	return fmt.Sprintf("%s (%s)", text, e.Type)
}

// Is matches link.ErrUnknown when the reply does not settle the request.
func (e *Error) Is(target error) bool { return e.open && target == link.ErrUnknown }

// Declines tells a verdict on the purchase from a refusal to hear a retry of
// it, which says nothing of whether the original was charged.
func (e *Error) Declines() bool {
	return e.Status == http.StatusBadRequest && !slices.Contains([]string{
		TypeDuplicate, "FORMAT_ERROR", "FUNCTION_NOT_SUPPORTED", "TRANSACTION_NOT_SUPPORTED", "GENERAL_ERROR",
		"ROUTING_ERROR", "UPSTREAM_UNAVAILABLE", "SYSTEM_MALFUNCTION", "INVALID_MERCHANT",
	}, e.Type)
}

func (c *Client) post(ctx context.Context, path string, q request) (link.Reply, error) {
	body, err := json.Marshal(q)
	if err != nil {
		return link.Reply{}, fmt.Errorf("electrum: %w", err)
	}
	reply, err := c.link.Do(ctx, link.Request{
		Method: http.MethodPost, Path: path, Body: body, MaxBytes: 256 << 10,
		Header: http.Header{"Content-Type": {"application/json"}, "Accept": {"application/json"}},
	})
	if err != nil {
		return reply, err
	}
	reply.Body = bytes.TrimSpace(bytes.TrimPrefix(reply.Body, []byte("\ufeff")))
	if reply.Status >= 200 && reply.Status <= 202 {
		return reply, nil
	}
	return reply, refusal(reply)
}

func refusal(reply link.Reply) error {
	var detail struct {
		Type    string          `json:"errorType"`
		Message string          `json:"errorMessage"`
		More    json.RawMessage `json:"detailMessage"`
	}
	ours := len(reply.Body) == 0 || json.Unmarshal(reply.Body, &detail) == nil
	// A web server words a failed login itself. Any other page is not the service's verdict.
	if reply.Status < 400 || (!ours && reply.Status != http.StatusUnauthorized && reply.Status < 500) {
		return reply.Foreign()
	}
	e := &Error{Status: reply.Status, Type: cut(detail.Type, 40), Message: cut(detail.Message, 80)}
	if more := ""; json.Unmarshal(detail.More, &more) == nil && more != "" {
		e.Message = strings.TrimPrefix(e.Message+": "+cut(more, 160), ": ")
	}
	// The interface names 500 and 504. Gateways on the way add 502 and their own.
	e.open = e.Type == "OUTCOME_UNKNOWN" || reply.Status == http.StatusRequestTimeout ||
		(reply.Status >= 500 && reply.Status != http.StatusNotImplemented && reply.Status != http.StatusServiceUnavailable)
	return e
}

// tell delivers an advice or an event.
func (c *Client) tell(ctx context.Context, path string, q request) error {
	reply, err := c.post(ctx, path, q)
	if e, ok := errors.AsType[*Error](err); ok {
		if e.Status == http.StatusBadRequest && e.Type == TypeDuplicate {
			return nil // an earlier copy arrived
		}
		e.open = e.open || !slices.Contains([]int{400, 404, 501}, e.Status)
	}
	if err == nil && reply.Status != http.StatusAccepted {
		return reply.Foreign() // these have no body to tell the service from a portal by
	}
	return err
}

// ask makes a request about a meter and reads the reply into answer.
func (c *Client) ask(ctx context.Context, path string, q request, answer any) error {
	if !meterID.MatchString(q.meter()) {
		return errors.New("electrum: a meter id has 1 to 20 letters or digits")
	}
	reply, err := c.post(ctx, path, q)
	if err != nil {
		return err
	}
	return read(reply, q, answer)
}

func read(reply link.Reply, q request, answer any) error {
	var head struct {
		ID     string            `json:"id"`
		Meter  *Meter            `json:"meter"`
		Tokens []json.RawMessage `json:"tokens"`
	}
	if !bytes.HasPrefix(reply.Body, []byte("{")) || json.Unmarshal(reply.Body, &head) != nil {
		return reply.Foreign()
	}
	// v3 echoes the id. In 1.0 every field is optional, so a bare 200 proves nothing.
	if (q.ID != "" && !strings.EqualFold(head.ID, q.ID)) ||
		(q.ID == "" && reply.Status == http.StatusOK && head.Meter == nil && head.Tokens == nil) {
		return reply.Foreign()
	}
	if head.Meter != nil && !strings.EqualFold(strings.TrimLeft(head.Meter.ID, "0"), strings.TrimLeft(q.meter(), "0")) {
		return fmt.Errorf("%w: the reply is for meter %.20q, not %s", link.ErrUnknown, head.Meter.ID, q.meter())
	}
	if err := json.Unmarshal(reply.Body, answer); err != nil {
		return fmt.Errorf("%w: the reply cannot be read: %w", link.ErrUnknown, err)
	}
	return nil
}

func (c *Client) receipt(ctx context.Context, path string, q request) (Receipt, error) {
	var r Receipt
	if err := c.ask(ctx, path, q, &r); err != nil {
		return Receipt{}, err
	}
	if err := r.check(c.currency); err != nil {
		return Receipt{}, fmt.Errorf("%w: the reply has %w", link.ErrUnknown, err)
	}
	return r, nil
}

// These keep a reply's sums within int64 and its ledger entry small.
const (
	amountMax = 1e13
	partsMax  = 40
)

// Not only STS: other makes of meter take other lengths.
var tokenText = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z -]{0,63}$`)

func (r Receipt) check(currency string) error {
	if slices.ContainsFunc(r.Tokens, func(t Token) bool { return !tokenText.MatchString(t.Token) }) {
		return errors.New("a token that cannot be keyed in")
	}
	return r.checkAmounts(currency)
}

func (r Receipt) checkAmounts(currency string) error {
	if len(r.Tokens)+len(r.Debts)+len(r.Charges) > partsMax {
		return fmt.Errorf("more than %d tokens and charges", partsMax)
	}
	var amounts []Amount
	for _, t := range r.Tokens {
		if len(t.Blocks) > partsMax {
			return fmt.Errorf("more than %d tariff blocks", partsMax)
		}
		amounts = append(amounts, t.Amount)
	}
	for _, c := range slices.Concat(r.Debts, r.Charges) {
		amounts = append(amounts, c.Amount)
	}
	for _, a := range amounts {
		if min(a.Amount, a.Tax) < -amountMax || max(a.Amount, a.Tax) > amountMax {
			return errors.New("an amount out of range")
		}
		// The vendor's own server leaves the currency off a key change token.
		if a.Currency != "" && a.Currency != currency && a.Amount != 0 {
			return fmt.Errorf("currency %.3q, not %s", a.Currency, currency)
		}
	}
	return nil
}

// tax10 is 1.0's tax, which stands beside an amount rather than inside it.
type tax10 struct {
	Tax *struct {
		Amount      Amount      `json:"amount"`
		Description string      `json:"description"`
		Rate        json.Number `json:"rate"`
	} `json:"tax"`
}

func (t tax10) into(a *Amount) {
	if t.Tax != nil {
		a.Tax, a.TaxType, a.TaxRate = t.Tax.Amount.Amount, t.Tax.Description, t.Tax.Rate
	}
}

// UnmarshalJSON reads either version's form.
func (t *Token) UnmarshalJSON(data []byte) error {
	type plain Token
	both := struct {
		*plain
		tax10
	}{plain: (*plain)(t)}
	err := json.Unmarshal(data, &both)
	both.into(&t.Amount)
	return err
}

// UnmarshalJSON reads either version's form.
func (c *Charge) UnmarshalJSON(data []byte) error {
	type plain Charge
	both := struct {
		*plain
		tax10
	}{plain: (*plain)(c)}
	err := json.Unmarshal(data, &both)
	both.into(&c.Amount)
	return err
}

// UnmarshalJSON reads either version's form: 1.0 has the new key among the meter's own fields.
func (m *Meter) UnmarshalJSON(data []byte) error {
	type plain Meter
	var flat KeyChange
	if err := errors.Join(json.Unmarshal(data, (*plain)(m)), json.Unmarshal(data, &flat)); err != nil {
		return err
	}
	if flat != (KeyChange{}) {
		m.KeyChange = &flat
	}
	return nil
}
