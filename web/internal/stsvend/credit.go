package stsvend

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/web/internal/door"
)

// The document names electricity, water and electricity by currency. The rest follow their pattern.
var resources = [...]struct{ name, unit string }{
	{"Electricity", "hWh"}, {"Water", "hL"}, {"Gas", "hL"}, {"Time", "0.1min"},
	{"CurrencyElec", "currency"}, {"CurrencyWater", "currency"}, {"CurrencyGas", "currency"}, {"CurrencyTime", "currency"},
}

const (
	autoSubclass = -1
	centDecimals = 2 // The API counts hundredths of the currency, whatever its own minor unit.
	unitDecimals = 5 // A currency token counts 0.00001 of the currency.
)

func vendCredit(c *call) (record, error) {
	e, description, err := c.credit(true)
	if errors.Is(err, vend.ErrKeyChangeDue) {
		return nil, fmt.Errorf("%w. VendCredit has room for one token: use VendCredit2, which gives the key change tokens too", err)
	} else if err != nil {
		return nil, err
	}
	return append(c.describeCredit(e, description), singleToken(e.Sale.Tokens[0])...), nil
}

func vendCredit2(c *call) (record, error) {
	e, description, err := c.credit(false)
	if err != nil {
		return nil, err
	}
	return slices.Concat(c.describeCredit(e, description), record{
		{"tillslipSv", ""}, // Clients expect the field, and its layout is not public.
		{"numTokens", digits(len(e.Sale.Tokens))},
		{"toIdRecord", idRecord(e, e.Sale.Config)},
	}, numberedTokens(e.Sale.Tokens, description)), nil
}

// credit makes the sale, or for a trial imagines it.
func (c *call) credit(oneToken bool) (e *ledger.Entry, description string, err error) {
	order := vend.Order{
		Meter: c.meterID(), Amount: c.minorUnits("value"), ID: c.messageID(),
		Net: true, OneToken: oneToken,
	}
	subclass := c.integer("subclass", autoSubclass, int64(sts.TimeCurrency))
	trial := c.integerOr("vendType", 0, 1, 1) == 0
	if c.refuseRest(); c.err != nil {
		return nil, "", c.err
	}
	if subclass != autoSubclass {
		order.Resource = new(sts.Resource(subclass))
	} else if _, err := c.box.Meter(c.who, order.Meter); err != nil {
		// The box would assume electricity, which a water meter would refuse.
		return nil, "", fmt.Errorf("subclass -1 needs a meter on record: %w", err)
	}
	kind := "Sale"
	if trial {
		kind = "Trial"
		e, err = c.trial(order)
	} else {
		e, err = issued(c.box.Sell(c.r.Context(), c.who, order))
	}
	if err != nil {
		return nil, "", err
	}
	return e, kind + " - Credit:" + resources[e.Sale.Resource].name, nil
}

// trial returns the entry that the sale would make, with every token all zeros.
func (c *call) trial(order vend.Order) (*ledger.Entry, error) {
	q, err := c.box.Quote(c.r.Context(), c.who, order)
	if err != nil {
		return nil, err
	}
	s := &ledger.Sale{
		Resource: q.Resource, From: q.ID.Config, Config: cmp.Or(q.To, q.ID.Config), Expiry: q.ID.Expiry,
		Price: q.Price.String(), Worth: q.Worth.String(),
		Tokens: []ledger.Token{{Kind: ledger.TokenCredit, Digits: sts.Token{}.String(), Units: q.Units}},
	}
	return &ledger.Entry{Meter: q.Meter.Number, Unix: c.box.Now().Unix(), Sale: s}, nil
}

// minorUnits reads cents, to three decimals. The ledger holds whole minor
// units, so a fraction of one is rounded up, in the customer's favour.
func (c *call) minorUnits(name string) money.Amount {
	minor := c.number(name).Round(3).Shift(int32(c.box.Currency().Decimals) - centDecimals).Ceil()
	if minor.GreaterThan(decimal.NewFromInt(int64(money.Max))) {
		c.fail("%s is too large", name)
	}
	return money.Amount(minor.IntPart())
}

// cents converts a figure that the ledger keeps in decimal minor units.
func (c *call) cents(minor string) decimal.Decimal {
	d, _ := decimal.NewFromString(minor) // The box has just written it.
	return d.Shift(centDecimals - int32(c.box.Currency().Decimals))
}

func (c *call) describeCredit(e *ledger.Entry, description string) record {
	s := e.Sale
	units, price, priceDecimals := decimal.NewFromInt(int64(s.Units(ledger.TokenCredit))), c.cents(s.Price), int32(1)
	if s.Resource.IsCurrency() {
		units, price, priceDecimals = units.Shift(-unitDecimals), price.Shift(unitDecimals), 0
	}
	return record{
		{"idRecord", idRecord(e, cmp.Or(s.From, s.Config))},
		{"tariff", withDecimals(price, priceDecimals)},
		{"subclass", digits(s.Resource)},
		{"description", description},
		{"vendTimeUnix", vendTime(e)},
		{"unitsActual", units.String()},
		{"unitName", resources[s.Resource].unit},
		{"valueActual", withDecimals(c.cents(s.Worth).Round(3), 2)},
	}
}

// withDecimals writes d exactly, padded to at least so many decimals.
func withDecimals(d decimal.Decimal, least int32) string {
	if d.Equal(d.Truncate(least)) {
		return d.StringFixed(least)
	}
	return d.String()
}

// issued returns an entry whose tokens are new. TsmWeb never gives tokens out
// twice, and its clients rely on that to count their sales.
func issued(r vend.Result, err error) (*ledger.Entry, error) {
	switch {
	case err != nil:
		return nil, err
	case r.Sale.State == ledger.Failed:
		return nil, r.Err()
	case r.Repeat:
		return nil, errDuplicate
	case r.Sale.State == ledger.Pending:
		return nil, door.Problem{
			Status: http.StatusServiceUnavailable, Code: "pending",
			Message: "the online provider has not answered yet: fetch the tokens from /api/v1/sales/" + r.Sale.ID,
		}
	}
	return &r.Entry, nil
}

// idRecord is empty for a meter that goes by a provider's own id.
func idRecord(e *ledger.Entry, config sts.Config) string {
	id := sts.MeterID{PAN: sts.DRN(e.Meter).PAN(), Expiry: e.Sale.Expiry, Config: config}
	if id.PAN == "" {
		return ""
	}
	return id.IDRecord()
}

// vendTime is the minute of the token's TID, which may run ahead of the clock.
func vendTime(e *ledger.Entry) string {
	for _, t := range e.Sale.Tokens {
		if t.Minute != 0 {
			return digits(t.Minute.Time().Unix())
		}
	}
	return digits(e.Time().Truncate(time.Minute).Unix())
}

func singleToken(t ledger.Token) record {
	token, _ := sts.ParseToken(t.Digits) // The box has just made it.
	return record{{"tokenHex", token.Hex()}, {"tokenDec", t.Digits}}
}

// numberedTokens lists tokens in the order in which the meter must get them.
func numberedTokens(tokens []ledger.Token, description string) (r record) {
	section := 0
	for i, t := range tokens {
		about := description
		if t.Kind == ledger.TokenKeyChange {
			section++
			about = fmt.Sprint(keyChangeDescription, " ", section)
		}
		r = append(r, field{"tokenDec_" + digits(i+1), t.Digits}, field{"description_" + digits(i+1), about})
	}
	return r
}
