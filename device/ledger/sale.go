package ledger

import (
	"time"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

// State is how far a sale has come.
type State string

// The states. Done and Failed are final.
const (
	Pending State = "pending"
	Done    State = "done"
	Failed  State = "failed"
)

// Minute is a token's TID as minutes since the Unix epoch, which stays
// comparable when a meter changes base date.
type Minute int64

// MinuteOf returns the minute that holds t.
func MinuteOf(t time.Time) Minute { return Minute(t.Unix() / 60) }

// Time returns the minute's first instant.
func (m Minute) Time() time.Time { return time.Unix(int64(m)*60, 0).UTC() }

// TokenKind says what a token does.
type TokenKind string

// The kinds of token.
const (
	TokenCredit    TokenKind = "credit"
	TokenFree      TokenKind = "free"
	TokenKeyChange TokenKind = "keychange"
	TokenManage    TokenKind = "manage"
	TokenTest      TokenKind = "test"
	TokenRefund    TokenKind = "refund" // Credit that an online provider returned.
)

// Token is one token as it was handed over.
type Token struct {
	Kind   TokenKind    `cbor:"1,keyasint"`
	Digits string       `cbor:"2,keyasint"`
	Units  tariff.Units `cbor:"3,keyasint,omitempty"`
	Minute Minute       `cbor:"4,keyasint,omitempty"` // Zero where the token has no TID or another system made it.
	Online *OnlineToken `cbor:"5,keyasint,omitempty"`
}

// Sale is a sale as it stood at one entry. A sale that needs a service has a
// pending entry or two before its final one; the last says everything.
type Sale struct {
	ID    string `cbor:"1,keyasint"`
	Terms uint64 `cbor:"2,keyasint"` // A digest of the request, to tell a repeat from a reused id.
	State State  `cbor:"3,keyasint"`

	// Tendered + FromHeld = Amount + ToHeld + Returned.
	Tendered money.Amount `cbor:"4,keyasint,omitempty"`
	FromHeld money.Amount `cbor:"5,keyasint,omitempty"`
	Amount   money.Amount `cbor:"6,keyasint,omitempty"` // The sum of Lines once done; in flight while pending.
	ToHeld   money.Amount `cbor:"7,keyasint,omitempty"`
	Returned money.Amount `cbor:"8,keyasint,omitempty"` // To be handed back, or never charged, as the sale failed.

	Lines      []tariff.Line `cbor:"9,keyasint,omitempty"`
	Commission money.Amount  `cbor:"10,keyasint,omitempty"`
	Price      string        `cbor:"11,keyasint,omitempty"` // Decimal minor units for one unit of the token.
	Worth      string        `cbor:"12,keyasint,omitempty"` // Decimal minor units that the credit token is worth.

	Tokens   []Token      `cbor:"13,keyasint,omitempty"` // In the order of entry.
	Resource sts.Resource `cbor:"14,keyasint,omitempty"`
	Config   sts.Config   `cbor:"15,keyasint,omitzero"` // The meter's key once the tokens are entered.
	From     sts.Config   `cbor:"16,keyasint,omitzero"` // Its key before, if they change it.
	Expiry   string       `cbor:"17,keyasint,omitempty"`
	Customer string       `cbor:"18,keyasint,omitempty"`
	Address  string       `cbor:"19,keyasint,omitempty"`

	Function sts.Function `cbor:"20,keyasint,omitempty"` // Of a management token.
	Value    int64        `cbor:"21,keyasint,omitempty"` // What a management or test token carries, after rounding.

	Reference string  `cbor:"22,keyasint,omitempty"` // The voucher's serial or the account's name: never a secret.
	Online    *Online `cbor:"23,keyasint,omitempty"` // Set when a provider makes the tokens.

	Code    string `cbor:"24,keyasint,omitempty"` // Why it failed, as a stable word.
	Failure string `cbor:"25,keyasint,omitempty"` // The same for people.
}

// Units returns what the sale's tokens of one kind hold.
func (s *Sale) Units(kind TokenKind) (units tariff.Units) {
	for _, t := range s.Tokens {
		if t.Kind == kind {
			units += t.Units
		}
	}
	return units
}

// Sum returns the total of the sale's lines of one kind.
func (s *Sale) Sum(kind tariff.LineKind) (sum money.Amount) {
	for _, l := range s.Lines {
		if l.Kind == kind {
			sum += l.Amount
		}
	}
	return sum
}

// Total returns the total of all the sale's lines.
func (s *Sale) Total() (sum money.Amount) {
	for _, l := range s.Lines {
		sum += l.Amount
	}
	return sum
}

// Draw returns what the sale takes from the float: what the vendor owes the
// utility for it. A provider bills its own sales, so those take nothing.
func (s *Sale) Draw() money.Amount {
	if s.Online != nil {
		return 0
	}
	return s.Total() - s.Sum(tariff.Fee) - s.Commission
}
