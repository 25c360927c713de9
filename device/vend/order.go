package vend

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"
	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

// These keep every sum far inside 64 bits.
const (
	amountMax money.Amount = 1e12
	floatMax  money.Amount = 1e16
)

// Tender is how an order is paid. Its zero value is cash.
type Tender struct {
	Type ledger.Tender
	PIN  string // Of a voucher.
	Card string // Of an account.
}

// String keeps the PIN and the card out of logs.
func (t Tender) String() string { return string(t.Type) }

// Order asks for credit for a meter. With no amount and no held credit it
// asks for the month's free units alone.
type Order struct {
	// ID names the sale: asking again gives the first answer. Empty gets a new id.
	ID string
	// Meter is any form that sts.ParseMeterID reads, or a provider's own id.
	Meter    string
	Resource *sts.Resource // Nil is the meter's own.
	Amount   money.Amount  // New money. A voucher brings its own.
	Tender   Tender
	// UseHeld adds the credit held for the meter, up to the tariff's maximum.
	UseHeld bool

	// Expect is the Seal of the quote that the buyer saw. If the sale would
	// differ it is refused with ErrQuoteChanged.
	Expect string
	// AllowNoUnits is the buyer's consent to pay charges and get no units.
	AllowNoUnits bool
	// Net takes no fee, fixed charge or arrears and gives no free units.
	Net bool
	// OneToken refuses, with ErrKeyChangeDue, a meter that needs more.
	OneToken bool
	// Hold says that cash cannot be handed back: if no token can be made, the
	// sale fails with the money held for the meter instead of being refused.
	Hold bool
	// Collect says that the caller will fetch a pending sale by its id.
	// Otherwise a voucher that is redeemed after the buyer has gone is held
	// for the meter, since nobody would get the token.
	Collect bool
}

// Quote is the sale that an order would be. Nothing is stored or reserved.
type Quote struct {
	Meter    ledger.Meter // As recorded, or just its number if it is new.
	ID       sts.MeterID  // With the key that the meter is on; zero for a provider's own id.
	To       sts.Config   // The key that it will be moved to first, or zero.
	Resource sts.Resource
	Customer string

	Amount   money.Amount // What the sale spends.
	FromHeld money.Amount // The part of that which is held credit.
	// Least and Most bound Amount. Zero is no bound.
	Least, Most money.Amount

	// Online says that a provider makes the tokens. Units and Lines are then
	// its estimate if Priced, and else unknown.
	Online           bool
	Priced           bool
	Units, FreeUnits tariff.Units
	Lines            []tariff.Line
	Arrears          money.Amount    // Still owed afterwards.
	Price, Worth     decimal.Decimal // As in tariff.Quote.
	Seal             string
}

// Result is a sale's newest entry. Its Sale is never nil.
type Result struct {
	ledger.Entry
	Repeat bool // The id had been used before, for the same order.
}

// Err returns why the sale failed, or nil. errors.Is works on it.
func (r Result) Err() error {
	if r.Sale.State != ledger.Failed {
		return nil
	}
	return failure{r.Sale.Code, r.Sale.Failure}
}

func saleID(id string) (string, error) {
	switch {
	case id == "":
		return uuid.NewString(), nil
	case len(id) > idBytesMax:
		return "", invalid("the id is longer than %d bytes", idBytesMax)
	case !utf8.ValidString(id) || strings.ContainsFunc(id, unicode.IsControl):
		return "", invalid("the id holds characters that cannot be printed")
	}
	return id, nil
}

// checkOrder refuses what is malformed and fills in defaults.
func (b *Box) checkOrder(o *Order) (err error) {
	if o.Tender.Type == "" {
		o.Tender.Type = ledger.Cash
	}
	o.Tender.PIN, o.Tender.Card = squeeze(o.Tender.PIN), squeeze(o.Tender.Card)
	switch t := o.Tender; {
	case t.Type != ledger.Cash && t.Type != ledger.Voucher && t.Type != ledger.Account:
		return invalid("the tender must be cash, voucher or account")
	case !b.Accepts(t.Type):
		return refuse(ErrUnsupported, "it takes no %s", t.Type)
	case o.Amount < 0:
		return invalid("the amount is negative")
	case o.Amount > amountMax:
		return refuse(tariff.ErrAboveMaximum, "no sale can be that large")
	case o.Resource != nil && *o.Resource > sts.TimeCurrency:
		return invalid("there is no resource %d", *o.Resource)
	case t.Type == ledger.Account && o.Amount == 0:
		return invalid("a sale on account needs an amount")
	}
	return nil
}

// squeeze drops the spaces and dashes that people type in a long number.
func squeeze(s string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || unicode.IsSpace(r) {
			return -1
		}
		return r
	}, s)
}

// digest is stored with each sale, so what goes into it must never change.
func digest(terms string) uint64 {
	sum := sha256.Sum256([]byte(terms))
	return binary.BigEndian.Uint64(sum[:])
}

func (o *Order) terms(name meterName) uint64 {
	resource, amount := -1, o.Amount
	if o.Resource != nil {
		resource = int(*o.Resource)
	}
	// Sixteen bits of the secret tell a second voucher from a retry, and are
	// too few to find the PIN or the card from. The id is not mixed in, or each
	// sale on one card would give away sixteen more.
	var secret uint16
	if o.Tender.Type != ledger.Cash {
		secret = uint16(digest(o.Tender.PIN + "|" + o.Tender.Card))
	}
	if o.Tender.Type == ledger.Voucher {
		amount = 0
	}
	return digest(fmt.Sprintf("sale|%s|%d|%d|%s|%d|%t|%t", name.number, resource, amount, string(o.Tender.Type), secret, o.UseHeld, o.Net))
}

func seal(q *Quote) string {
	terms := fmt.Appendf(nil, "%s|%d|%d|%d", q.Meter.Number, q.Amount, q.Units, q.FreeUnits)
	for _, l := range q.Lines {
		terms = fmt.Appendf(terms, "|%s %d", l.Name, l.Amount)
	}
	return fmt.Sprintf("%016x", digest(string(terms)))
}
