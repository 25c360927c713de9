package entervo

import (
	"context"
	"fmt"
	"net/http"
)

// Contract is the key data of whoever is invoiced.
type Contract struct {
	ID         int64  `xml:"id,omitempty" json:"id,omitzero"`
	Name       string `xml:"name,omitempty" json:"name,omitzero"`
	ValidFrom  Date   `xml:"xValidFrom,omitempty" json:"xValidFrom,omitzero"`
	ValidUntil Date   `xml:"xValidUntil,omitempty" json:"xValidUntil,omitzero"`
	Branch     int64  `xml:"filialId,omitempty" json:"filialId,omitzero"`
}

// ContractDetail is a whole contract. Fields left unset are not sent: a new
// contract takes them from its template, and an update leaves them alone.
type ContractDetail struct {
	Contract        Contract  `xml:"contract" json:"contract"`
	Number          string    `xml:"contractno,omitempty" json:"contractno,omitzero"`
	Person          *Person   `xml:"person,omitempty" json:"person,omitzero"`
	Address         *Address  `xml:"stdAddr,omitempty" json:"stdAddr,omitzero"`
	DeliveryAddress *Address  `xml:"deliveryAddr,omitempty" json:"deliveryAddr,omitzero"`
	Payment         []Payment `xml:"paymentInfo,omitempty" json:"paymentInfo,omitzero"`
	Counting        *int      `xml:"counting,omitempty" json:"counting,omitzero"` // 9999: off
	Present         *int      `xml:"present,omitempty" json:"present,omitzero"`
	Status          *Status   `xml:"status,omitempty" json:"status,omitzero"`
	Delete          *int      `xml:"delete,omitempty" json:"delete,omitzero"` // 1: marked for deletion
	Memo            string    `xml:"memo,omitempty" json:"memo,omitzero"`
	InvoiceGroup    *int      `xml:"invoicegroup,omitempty" json:"invoicegroup,omitzero"`
}

// Person is a contact. A consumer has only the names.
type Person struct {
	Title     string `xml:"title,omitempty" json:"title,omitzero"`
	FirstName string `xml:"firstName,omitempty" json:"firstName,omitzero"`
	Surname   string `xml:"surname,omitempty" json:"surname,omitzero"`
	Birthday  Date   `xml:"birthday,omitempty" json:"birthday,omitzero"`
	Language  string `xml:"contractLang,omitempty" json:"contractLang,omitzero"`
	MatchCode string `xml:"matchCode,omitempty" json:"matchCode,omitzero"`
	Phone     string `xml:"phone1,omitempty" json:"phone1,omitzero"`
	Fax       string `xml:"fax,omitempty" json:"fax,omitzero"`
	Email     string `xml:"email1,omitempty" json:"email1,omitzero"`
	Homepage  string `xml:"homepage,omitempty" json:"homepage,omitzero"`
}

// Address is a postal address.
type Address struct {
	Street   string `xml:"street,omitempty" json:"street,omitzero"`
	Town     string `xml:"town,omitempty" json:"town,omitzero"`
	Postcode string `xml:"postbox,omitempty" json:"postbox,omitzero"`
	State    string `xml:"state,omitempty" json:"state,omitzero"`
}

// Payment says how a contract pays its invoices.
type Payment struct {
	Type  int          `xml:"paymentType" json:"paymentType"`
	Bank  *BankAccount `xml:"bankacct,omitempty" json:"bankacct,omitzero"`
	Card1 *PaymentCard `xml:"ccno1,omitempty" json:"ccno1,omitzero"`
	Card2 *PaymentCard `xml:"ccno2,omitempty" json:"ccno2,omitzero"`
}

// BankAccount is an account for direct debit.
type BankAccount struct {
	Number          string `xml:"acctno,omitempty" json:"acctno,omitzero"`
	BankCode        string `xml:"bankcode,omitempty" json:"bankcode,omitzero"`
	BankName        string `xml:"bankname,omitempty" json:"bankname,omitzero"`
	MandateRef      string `xml:"sepamandatref,omitempty" json:"sepamandatref,omitzero"`
	MandateDate     Date   `xml:"sepamandatdate,omitempty" json:"sepamandatdate,omitzero"`
	MandateStatus   *int   `xml:"sepamandatstatus,omitempty" json:"sepamandatstatus,omitzero"` // 0 first, 1 later, 2 last, 3 single collection
	Prenotification *int   `xml:"sepaprenotification,omitempty" json:"sepaprenotification,omitzero"`
	IBAN            string `xml:"sepaiban,omitempty" json:"sepaiban,omitzero"`
	BIC             string `xml:"sepabic,omitempty" json:"sepabic,omitzero"`
	Creditor        string `xml:"sepacreditoridentifier,omitempty" json:"sepacreditoridentifier,omitzero"`
}

// PaymentCard is a credit card on file.
type PaymentCard struct {
	Type       int    `xml:"cardtype" json:"cardtype"`
	Number     string `xml:"cardno,omitempty" json:"cardno,omitzero"`
	Name       string `xml:"cardname,omitempty" json:"cardname,omitzero"`
	ValidUntil Date   `xml:"cardvaliduntil,omitempty" json:"cardvaliduntil,omitzero"`
}

// AccountEntry is one line of a contract's account.
type AccountEntry struct {
	ID          int64  `xml:"id" json:"id"`
	Type        int    `xml:"transactType" json:"transactType"`
	Created     Time   `xml:"createTime,omitempty" json:"createTime,omitzero"`
	Booked      Time   `xml:"bookingTime,omitempty" json:"bookingTime,omitzero"`
	Item        string `xml:"itemInfo,omitempty" json:"itemInfo,omitzero"`
	Amount      Cents  `xml:"amount" json:"amount"`
	Description string `xml:"desc,omitempty" json:"desc,omitzero"`
}

// FreeFacility is a car park that a contract uses without charge for a time.
type FreeFacility struct {
	ValidFrom  Date  `xml:"xValidFrom" json:"xValidFrom"`
	ValidUntil Date  `xml:"xValidUntil" json:"xValidUntil"`
	Facility   int64 `xml:"facilityid" json:"facilityid"`
}

// Standing narrows a list of contracts or of consumers.
type Standing struct {
	IDRange
	Name   string  `url:"name" help:"holder's name"`
	Status *Status `url:"status" help:"0 not blocked, 2 blocked"`
	Delete *int    `url:"delete" help:"1 marked for deletion, 0 not"`
}

// Validity narrows a list by the days that its records are valid.
type Validity struct {
	ValidFrom  Date `url:"validFrom" help:"valid from this day"`
	ValidUntil Date `url:"validUntil" help:"valid until this day"`
}

// ContractQuery narrows Contracts.
type ContractQuery struct {
	Standing
	Validity
	Number string `url:"contractNo" help:"contract number, which is not its id"`
}

func contractPath(id int64, rest string) string { return fmt.Sprintf("/contracts/%d%s", id, rest) }

// Contracts lists contracts.
func (c *Client) Contracts(ctx context.Context, q ContractQuery) ([]Contract, error) {
	return list[Contract](ctx, c, request{path: "/contracts", query: q}, "contracts", "contract")
}

// Contract returns a contract's key data.
func (c *Client) Contract(ctx context.Context, id int64) (Contract, error) {
	// The document's table, example and prose each name another root.
	var d ContractDetail
	err := c.call(ctx, request{path: contractPath(id, "")}, answers{"contract": &d.Contract, "contracts": &d, "contractDetail": &d})
	return d.Contract, err
}

// ContractDetail returns a whole contract.
func (c *Client) ContractDetail(ctx context.Context, id int64) (ContractDetail, error) {
	return one[ContractDetail](ctx, c, request{path: contractPath(id, "/detail")}, "contractDetail")
}

// CreateContract adds a contract and returns it whole.
func (c *Client) CreateContract(ctx context.Context, d ContractDetail, t FromTemplate) (ContractDetail, error) {
	return one[ContractDetail](ctx, c, request{http.MethodPost, "/contracts", t, "contractDetail", d}, "contractDetail")
}

// UpdateContract changes the fields that are set in d. Status blocks and unblocks.
func (c *Client) UpdateContract(ctx context.Context, id int64, d ContractDetail) (ContractDetail, error) {
	d.Contract.ID = id
	return one[ContractDetail](ctx, c, request{http.MethodPut, contractPath(id, "/detail"), nil, "contractDetail", d}, "contractDetail")
}

// DeleteContract removes a contract with its consumers. It needs service rights.
func (c *Client) DeleteContract(ctx context.Context, id int64) error {
	return c.call(ctx, request{method: http.MethodDelete, path: contractPath(id, "")}, answers{"": nil, "contract": &Contract{}})
}

// Account returns the entries of a contract's account.
func (c *Client) Account(ctx context.Context, contract int64, p Period) ([]AccountEntry, error) {
	return list[AccountEntry](ctx, c, request{path: contractPath(contract, "/account"), query: p}, "account", "accountTransaction")
}

// FreeFacilities lists a contract's free facilities.
func (c *Client) FreeFacilities(ctx context.Context, contract int64) ([]FreeFacility, error) {
	r := request{path: contractPath(contract, "/freefacilities")}
	return list[FreeFacility](ctx, c, r, "contractFreeFacilities", "contractFreeFacility")
}

// CreateFreeFacilities grants free facilities to a contract.
func (c *Client) CreateFreeFacilities(ctx context.Context, contract int64, f []FreeFacility) error {
	body := elements[FreeFacility]{"contractFreeFacility", f}
	r := request{http.MethodPost, contractPath(contract, "/freefacilities"), nil, "contractFreeFacilities", body}
	return c.call(ctx, r, answers{"": nil, "contractFreeFacilities": &struct{}{}})
}

// DeleteFreeFacilities withdraws a contract's free facilities from today on.
func (c *Client) DeleteFreeFacilities(ctx context.Context, contract int64) error {
	return c.call(ctx, request{method: http.MethodDelete, path: contractPath(contract, "/freefacilities")}, answers{"": nil})
}
