package wire

import (
	"encoding/json"
	"time"
)

// The types follow v3's JSON. A 1.0 reply is read into the same shapes.

// Amount is money in minor units.
type Amount struct {
	Amount   int64       `json:"amount"`
	Currency string      `json:"currency"`      // ISO 4217 numeric
	Tax      int64       `json:"tax,omitempty"` // on top of Amount
	TaxType  string      `json:"taxType,omitempty"`
	TaxRate  json.Number `json:"taxRate,omitempty"` // percent
}

// Meter names a meter. A request needs only ID.
type Meter struct {
	ID          string     `json:"meterId"`
	Track2      string     `json:"track2Data,omitempty"`
	ServiceType string     `json:"serviceType,omitempty"`
	SGC         string     `json:"supplyGroupCode,omitempty"`
	KRN         string     `json:"keyRevisionNum,omitempty"`
	TI          string     `json:"tariffIndex,omitempty"`
	TCT         string     `json:"tokenTechCode,omitempty"`
	EA          string     `json:"algorithmCode,omitempty"`
	KeyChange   *KeyChange `json:"keyChangeData,omitempty"`
}

// KeyChange is where key change tokens take a meter.
type KeyChange struct {
	SGC string `json:"newSupplyGroupCode,omitempty"`
	KRN string `json:"newKeyRevisionNumber,omitempty"`
	TI  string `json:"newTariffIndex,omitempty"`
}

// Customer owns a meter.
type Customer struct {
	FirstName string `json:"firstName,omitempty"`
	LastName  string `json:"lastName,omitempty"`
	Address   string `json:"address,omitempty"`
}

// Utility supplies a meter.
type Utility struct {
	Name      string `json:"name,omitempty"`
	Address   string `json:"address,omitempty"`
	VATNumber string `json:"vatRegNum,omitempty"`
	ClientID  string `json:"clientId,omitempty"`
	Message   string `json:"message,omitempty"` // for the slip
}

// Account is the answer to a lookup.
type Account struct {
	Meter    Meter    `json:"meter"`
	Customer Customer `json:"customer"`
	Utility  Utility  `json:"utility"`
	Min      Amount   `json:"minAmount"`
	Max      Amount   `json:"maxAmount"` // zero: no limit
	Arrears  Amount   `json:"arrearsAmount"`
	FreeDue  bool     `json:"bsstDue"`
}

// TokenType says what a token does. The list may grow.
type TokenType string

// The token types.
const (
	TokenStandard   TokenType = "STD"
	TokenFree       TokenType = "BSST"
	TokenRefund     TokenType = "REFUND"
	TokenKeyChange  TokenType = "KC"
	TokenPowerLimit TokenType = "PWRLMT"
)

// Token is one number to enter on the meter.
type Token struct {
	Type    TokenType   `json:"tokenType"`
	Units   json.Number `json:"units"`
	Amount  Amount      `json:"amount"`
	Token   string      `json:"token"`
	Receipt string      `json:"receiptNum,omitempty"`
	Blocks  []Block     `json:"tariffCalc,omitempty"`
}

// Block is one step of the tariff.
type Block struct {
	Units json.Number `json:"units"`
	Rate  json.Number `json:"rate"` // minor units each
}

// Charge is a part of the payment that bought no units: debt, or a service.
type Charge struct {
	Amount      Amount  `json:"amount"`
	Description string  `json:"description"`
	Balance     *Amount `json:"balance,omitempty"` // of a debt, afterwards
	Receipt     string  `json:"receiptNum,omitempty"`
}

// Reference is one institution's own id for a transaction.
type Reference struct {
	Institution string `json:"institutionId"`
	Transaction string `json:"transactionIdentifier"`
}

// SlipData is more text for the slip.
type SlipData struct {
	Lines []struct {
		Text string `json:"text"`
	} `json:"messageLines,omitempty"`
	IssuerReference string `json:"issuerReference,omitempty"`
}

// Receipt is the answer to a purchase, a retry, a trial, a reprint or a key change.
type Receipt struct {
	Meter       Meter       `json:"meter"`
	Customer    Customer    `json:"customer"`
	Utility     Utility     `json:"utility"`
	UtilityType string      `json:"utilityType,omitempty"`
	Tokens      []Token     `json:"tokens,omitempty"` // in the order to enter them
	Debts       []Charge    `json:"debtRecoveryCharges,omitempty"`
	Charges     []Charge    `json:"serviceCharges,omitempty"`
	VATInvoice  string      `json:"vatInvoiceNumber,omitempty"`
	Slip        SlipData    `json:"slipData,omitzero"`
	References  []Reference `json:"thirdPartyIdentifiers,omitempty"` // for the Advice that follows
}

// Purchase asks for tokens. Store it before sending it: a retry repeats it exactly.
type Purchase struct {
	ID     string // a version 4 UUID
	Time   time.Time
	Meter  Meter
	Amount int64 // 0 asks for the free token
}

// Advice closes a purchase or a key change. Repeat it with the same ID until it is delivered.
type Advice struct {
	ID         string // a version 4 UUID of its own
	Time       time.Time
	Request    Purchase    // of a key change, only its ID
	References []Reference // from the Receipt, if one came
}

// TenderType is how a buyer paid.
type TenderType string

// The tender types that a box takes.
const (
	TenderCash  TenderType = "CASH"
	TenderOther TenderType = "OTHER"
)

// Reason is why a purchase is reversed.
type Reason string

// The reasons for a reversal.
const (
	ReasonTimeout   Reason = "TIMEOUT"
	ReasonCancelled Reason = "CANCELLED"
	ReasonNotFinal  Reason = "RESPONSE_NOT_FINAL"
)

// FaultReport tells the utility of a broken meter.
type FaultReport struct {
	ID          string // a version 4 UUID
	Time        time.Time
	Meter       Meter
	Type        string // one of vend.FaultTypes
	Contact     string // a telephone number, up to 20 characters
	Description string // up to 160 characters
}

// FaultTicket is the utility's answer to a FaultReport.
type FaultTicket struct {
	Reference   string `json:"reference"`
	Description string `json:"description"`
}
