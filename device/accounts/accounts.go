// Package accounts is the manager's desk for the service that keeps customers'
// accounts. It lets only a manager through, and records each change in the
// ledger. Paying by card is vend's business, and needs no network.
package accounts

import (
	"context"
	"errors"
	"time"

	"github.com/vendbox/vendbox/device/money"
)

// ErrUnsure is returned for a change that the service may or may not have made.
var ErrUnsure = errors.New("the service gave no clear answer, so the change may have been made")

// Service keeps the accounts. Its errors wrap one of vend's ErrOffline,
// ErrNotFound and ErrDeclined, and ErrUnsure too if a change is in doubt.
type Service interface {
	Contracts(ctx context.Context) ([]Contract, error)
	Statement(ctx context.Context, contract int64, since time.Time) (Statement, error)
	InvoicePDF(ctx context.Context, invoice int64) ([]byte, error)
	// Enrol returns the new cardholder's id. It and SetBlocked bring the box's
	// own list of cards up to date.
	Enrol(ctx context.Context, e Enrolment) (int64, error)
	SetBlocked(ctx context.Context, contract, cardholder int64, blocked bool) error
}

// Standing says whether a contract or a card can buy, and if not, why.
type Standing string

// The standings.
const (
	Good            Standing = "active"
	Blocked         Standing = "blocked"
	ContractBlocked Standing = "contract blocked"
	Deleted         Standing = "marked for deletion"
	NotYetValid     Standing = "not valid yet"
	Expired         Standing = "expired"
	Unreadable      Standing = "unreadable dates"
	NoCard          Standing = "no card"
)

// Contract is whoever gets the invoices.
type Contract struct {
	ID       int64
	Name     string
	LastDay  string // As YYYY-MM-DD; empty if it has none.
	Standing Standing
}

// Cardholder buys on a contract's account.
type Cardholder struct {
	ID       int64
	Name     string
	CardEnd  string // Only the number's end, since the whole of it is enough to buy.
	LastDay  string
	Standing Standing
	Limit    money.Amount // Of what may be uninvoiced at one time.
	Used     money.Amount
}

// Line is a sale, an invoice or an entry of an account.
type Line struct {
	ID     int64 // Of an invoice or an entry.
	Time   time.Time
	Text   string
	Amount money.Amount
}

// Statement is a contract as the service has it now. Lines are newest first.
type Statement struct {
	Contract    Contract
	Cardholders []Cardholder
	Uninvoiced  []Line
	Entries     []Line
	Invoices    []Line
}

// Owed returns the sum of the sales that are not invoiced yet.
func (s Statement) Owed() (sum money.Amount) {
	for _, l := range s.Uninvoiced {
		sum += l.Amount
	}
	return sum
}

// Enrolment asks for a new cardholder. What is left zero comes from the service's template.
type Enrolment struct {
	Contract int64
	Name     string
	Card     string
	LastDay  string // As YYYY-MM-DD.
	Limit    *money.Amount
}

// CardEnd returns as much of a card's number as may be shown.
func CardEnd(card string) string {
	digits := []rune(card)
	return string(digits[len(digits)-min(4, len(digits)/3):])
}
