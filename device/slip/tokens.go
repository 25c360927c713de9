package slip

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

// tokens comes first on a slip, so that a roll near its end spoils the rest instead.
func (p *page) tokens(s *ledger.Sale) {
	switch {
	case len(s.Tokens) == 0:
		p.Center(p.say("no_tokens"))
	case slices.ContainsFunc(s.Tokens, func(t ledger.Token) bool { return t.Kind == ledger.TokenKeyChange }):
		p.Strong(p.say("key_change_warning"))
		p.Blank()
		fallthrough
	case len(s.Tokens) > 1:
		p.Center(p.say("in_order", "count", strconv.Itoa(len(s.Tokens))))
	}
	for i, t := range s.Tokens {
		label := p.tokenLabel(s, t)
		if len(s.Tokens) > 1 {
			p.Blank()
			label = p.say("numbered", "number", strconv.Itoa(i+1), "count", strconv.Itoa(len(s.Tokens)), "label", label)
		}
		p.Center(label)
		p.Token(t.Digits)
		if t.Online != nil && t.Online.Units != "" {
			p.Strong(t.Online.Units + " " + p.unit(s.Resource))
		} else if t.Units != 0 {
			p.Strong(p.units(t.Units, s.Resource))
		}
	}
	p.Rule()
}

func (p *page) tokenLabel(s *ledger.Sale, t ledger.Token) string {
	switch t.Kind {
	case ledger.TokenCredit:
		return p.resource(s.Resource)
	case ledger.TokenFree:
		return p.say("token_free")
	case ledger.TokenKeyChange:
		return p.say("token_key_change")
	case ledger.TokenRefund:
		return p.say("token_refund")
	case ledger.TokenTest:
		return p.say("token_test")
	case ledger.TokenManage:
		if s.Online == nil { // A provider does not say which function.
			return p.say("function_" + strings.ReplaceAll(s.Function.String(), "-", "_"))
		}
	}
	return p.say("token")
}

func (p *page) resource(r sts.Resource) string {
	return p.say([...]string{"electricity", "water", "gas", "time"}[r%sts.ElectricityCurrency])
}

func (p *page) unit(r sts.Resource) string {
	if r.IsCurrency() {
		return p.Currency.Code
	}
	return r.Unit()
}

func (p *page) units(u tariff.Units, r sts.Resource) string { return u.Format(r) + " " + p.unit(r) }

// meter names the meter and the key that it is on once the tokens are entered.
func (p *page) meter(e *ledger.Entry) {
	s := e.Sale
	p.field("meter", e.Meter)
	p.field("customer", s.Customer)
	p.field("address", s.Address)
	if s.From.IsZero() {
		p.field("key", key(s.Config))
		return
	}
	p.field("old_key", key(s.From))
	p.field("new_key", key(s.Config))
}

func key(c sts.Config) string {
	if c.IsZero() {
		return ""
	}
	return fmt.Sprintf("SGC %s KRN %d TI %02d", c.SGC, c.KRN, c.TI)
}

func (p *page) engineering(e *ledger.Entry) {
	s := e.Sale
	p.tokens(s)
	p.meter(e)
	if len(s.Tokens) == 1 {
		p.field("value", p.value(s))
	}
	p.field("reason", e.Note)
	p.provider(s)
}

// value says what a management or test token carries.
func (p *page) value(s *ledger.Sale) string {
	switch kind := s.Tokens[0].Kind; {
	case kind == ledger.TokenTest:
		return fmt.Sprintf("0x%X", s.Value)
	case kind != ledger.TokenManage || s.Function == sts.ClearTamper:
		return ""
	case s.Function == sts.PowerLimit || s.Function == sts.PhaseLimit:
		return fmt.Sprintf("%d W", s.Value)
	case s.Function == sts.ClearCredit && s.Value == sts.AllRegisters:
		return p.say("all_registers")
	case s.Function == sts.ClearCredit && s.Value >= 0 && s.Value <= int64(sts.TimeCurrency):
		return p.resource(sts.Resource(s.Value))
	}
	return strconv.FormatInt(s.Value, 10)
}

// provider adds what an online provider said beyond tokens and price lines.
func (p *page) provider(s *ledger.Sale) {
	o := s.Online
	if o == nil {
		return
	}
	p.Rule()
	p.field("supplier", o.Utility)
	p.field("address", o.Address)
	p.field("tax_number", o.TaxNumber)
	p.field("invoice", o.Invoice)
	var receipts []string
	for _, t := range s.Tokens {
		if t.Online != nil && t.Online.Receipt != "" && !slices.Contains(receipts, t.Online.Receipt) {
			receipts = append(receipts, t.Online.Receipt)
		}
	}
	p.field("supplier_receipt", strings.Join(receipts, ", "))
	p.field("reference", o.Reference)
	for _, message := range o.Messages {
		p.Blank()
		p.Center(message)
	}
}

// blocks adds the steps of a provider's tariff.
func (p *page) blocks(s *ledger.Sale) {
	for _, t := range s.Tokens {
		if t.Online == nil {
			continue
		}
		for _, b := range t.Online.Blocks {
			p.Text(p.say("block", "units", b.Units+" "+p.unit(s.Resource), "rate", p.rate(b.Rate)))
		}
	}
}

// rate turns decimal minor units into a price with every digit kept.
func (p *page) rate(minor string) string {
	const exponentMax = 18 // "1e999999999" would fill the memory.
	d, err := decimal.NewFromString(minor)
	if err != nil || d.Exponent() > exponentMax || d.Exponent() < -exponentMax {
		return minor
	}
	decimals := int32(p.Currency.Decimals)
	d = d.Shift(-decimals)
	return p.Currency.Code + " " + d.StringFixed(max(decimals, -d.Exponent()))
}
