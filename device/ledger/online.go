package ledger

import "github.com/vendbox/vendbox/device/money"

// Online is what a provider said of a sale, beyond its tokens and lines.
type Online struct {
	Provider  string   `cbor:"1,keyasint"`
	Reference string   `cbor:"2,keyasint,omitempty"` // The purchase's id at the provider.
	Utility   string   `cbor:"3,keyasint,omitempty"`
	Address   string   `cbor:"4,keyasint,omitempty"`
	TaxNumber string   `cbor:"5,keyasint,omitempty"`
	Invoice   string   `cbor:"6,keyasint,omitempty"`
	Messages  []string `cbor:"7,keyasint,omitempty"`
	Debts     []Debt   `cbor:"8,keyasint,omitempty"`
}

// Debt is a balance still owed after a provider recovered part of it.
type Debt struct {
	Name    string       `cbor:"1,keyasint,omitempty"`
	Balance money.Amount `cbor:"2,keyasint,omitempty"`
}

// OnlineToken is what a provider said of one token.
type OnlineToken struct {
	Units   string  `cbor:"1,keyasint,omitempty"` // As stated, which may be finer than Token.Units.
	Receipt string  `cbor:"2,keyasint,omitempty"`
	Blocks  []Block `cbor:"3,keyasint,omitempty"`
}

// Block is one step of a provider's tariff, in decimals as stated.
type Block struct {
	Units string `cbor:"1,keyasint,omitempty"`
	Rate  string `cbor:"2,keyasint,omitempty"`
}
