package entervo

import (
	"context"
	"net/http"
)

// Consumer is the key data of a cardholder.
type Consumer struct {
	ID         int64  `xml:"id,omitempty" json:"id,omitzero"`
	Contract   int64  `xml:"contractid,omitempty" json:"contractid,omitzero"`
	Name       string `xml:"name,omitempty" json:"name,omitzero"`
	ValidFrom  Date   `xml:"xValidFrom,omitempty" json:"xValidFrom,omitzero"`
	ValidUntil Date   `xml:"xValidUntil,omitempty" json:"xValidUntil,omitzero"`
	Branch     int64  `xml:"filialId,omitempty" json:"filialId,omitzero"`
}

// Key returns the pair that names the consumer in calls.
func (c Consumer) Key() ConsumerID { return ConsumerID{c.Contract, c.ID} }

// ConsumerDetail is a whole cardholder. Fields left unset are not sent.
type ConsumerDetail struct {
	Consumer       Consumer        `xml:"consumer" json:"consumer"`
	Person         *Person         `xml:"person,omitempty" json:"person,omitzero"`
	Card           *Identification `xml:"identification,omitempty" json:"identification,omitzero"`
	DisplayText    string          `xml:"displayText,omitempty" json:"displayText,omitzero"`
	Limit          *Cents          `xml:"limit,omitempty" json:"limit,omitzero"`
	Memo           string          `xml:"memo,omitempty" json:"memo,omitzero"`
	Status         *Status         `xml:"status,omitempty" json:"status,omitzero"`                 // the card's own status prevails
	Delete         *int            `xml:"delete,omitempty" json:"delete,omitzero"`                 // 1: marked for deletion
	IgnorePresence *int            `xml:"ignorePresence,omitempty" json:"ignorePresence,omitzero"` // 0 check, 1 skip once, more: never check
	Plate1         string          `xml:"lpn1,omitempty" json:"lpn1,omitzero"`
	Plate2         string          `xml:"lpn2,omitempty" json:"lpn2,omitzero"`
	Plate3         string          `xml:"lpn3,omitempty" json:"lpn3,omitzero"`
	UserField1     string          `xml:"userfield1,omitempty" json:"userfield1,omitzero"`
	UserField2     string          `xml:"userfield2,omitempty" json:"userfield2,omitzero"`
	UserField3     string          `xml:"userfield3,omitempty" json:"userfield3,omitzero"`
}

// Identification is a consumer's one card.
type Identification struct {
	ParticipantType *int     `xml:"ptcptType,omitempty" json:"ptcptType,omitzero"`
	Number          string   `xml:"cardno,omitempty" json:"cardno,omitzero"`
	Class           *int     `xml:"cardclass,omitempty" json:"cardclass,omitzero"`
	Type            *int     `xml:"identificationType,omitempty" json:"identificationType,omitzero"`
	ValidFrom       Date     `xml:"validFrom,omitempty" json:"validFrom,omitzero"`
	ValidUntil      Date     `xml:"validUntil,omitempty" json:"validUntil,omitzero"`
	Profile         *Profile `xml:"usageProfile,omitempty" json:"usageProfile,omitzero"`
	Admission       string   `xml:"admission,omitempty" json:"admission,omitzero"`
	IgnorePresence  *int     `xml:"ignorePresence,omitempty" json:"ignorePresence,omitzero"`
	Present         *Flag    `xml:"present,omitempty" json:"present,omitzero"`
	Status          *Status  `xml:"status,omitempty" json:"status,omitzero"`
	Group           *int     `xml:"ptcptGrpNo,omitempty" json:"ptcptGrpNo,omitzero"`
	ChargeOverdraft *int     `xml:"chrgOvdrftAcct,omitempty" json:"chrgOvdrftAcct,omitzero"`
}

// CardQuery holds the filters that all lists of consumers share.
type CardQuery struct {
	Standing
	// The document spells this both ways, and a service that knows neither
	// would answer with everyone: check the card of what comes back.
	Card           string `url:"cardno,cardNo" help:"card number"`
	Plate          string `url:"lpn" help:"any of the three licence plates"`
	Plate1         string `url:"lpn1" help:"first licence plate"`
	Plate2         string `url:"lpn2" help:"second licence plate"`
	Plate3         string `url:"lpn3" help:"third licence plate"`
	IgnorePresence *int   `url:"ignorePresence" help:"presence check: 0 on, 1 skipped once, 2 off"`
}

// ContractRange narrows a call to some contracts. Both ends are included.
type ContractRange struct {
	MinContract int64 `url:"minContractId" help:"lowest contract id"`
	MaxContract int64 `url:"maxContractId" help:"highest contract id"`
}

// ConsumerQuery narrows Consumers.
type ConsumerQuery struct {
	CardQuery
	ContractRange
	ValidFrom          Date `url:"validFromConsumer" help:"consumer valid from this day"`
	ValidUntil         Date `url:"validUntilConsumer" help:"consumer valid until this day"`
	ContractValidFrom  Date `url:"validFromContract" help:"contract valid from this day"`
	ContractValidUntil Date `url:"validUntilContract" help:"contract valid until this day"`
}

// MemberQuery narrows the consumers of one contract.
type MemberQuery struct {
	CardQuery
	Validity
}

func consumerPath(id ConsumerID, rest string) string { return "/consumers/" + id.String() + rest }

// Consumers lists the consumers of all contracts.
func (c *Client) Consumers(ctx context.Context, q ConsumerQuery) ([]Consumer, error) {
	return list[Consumer](ctx, c, request{path: "/consumers", query: q}, "consumers", "consumer")
}

// ContractConsumers lists a contract's consumers.
func (c *Client) ContractConsumers(ctx context.Context, contract int64, q MemberQuery) ([]Consumer, error) {
	return list[Consumer](ctx, c, request{path: contractPath(contract, "/consumers"), query: q}, "consumers", "consumer")
}

// ContractConsumerDetails lists a contract's consumers whole.
func (c *Client) ContractConsumerDetails(ctx context.Context, contract int64, q MemberQuery) ([]ConsumerDetail, error) {
	r := request{path: contractPath(contract, "/consumersdetail"), query: q}
	return list[ConsumerDetail](ctx, c, r, "consumerDetails", "consumerDetail")
}

// Consumer returns a consumer's key data.
func (c *Client) Consumer(ctx context.Context, id ConsumerID) (Consumer, error) {
	return one[Consumer](ctx, c, request{path: consumerPath(id, "")}, "consumer")
}

// ConsumerDetail returns a whole consumer.
func (c *Client) ConsumerDetail(ctx context.Context, id ConsumerID) (ConsumerDetail, error) {
	return one[ConsumerDetail](ctx, c, request{path: consumerPath(id, "/detail")}, "consumerDetail")
}

// CreateConsumer adds a consumer to a contract and returns it whole, with the number it was given.
func (c *Client) CreateConsumer(ctx context.Context, contract int64, d ConsumerDetail, t FromTemplate) (ConsumerDetail, error) {
	d.Consumer.Contract = contract
	r := request{http.MethodPost, contractPath(contract, "/consumers"), t, "consumerDetail", d}
	return one[ConsumerDetail](ctx, c, r, "consumerDetail")
}

// UpdateConsumer changes the fields that are set in d. The service may answer
// with the key data alone.
func (c *Client) UpdateConsumer(ctx context.Context, id ConsumerID, d ConsumerDetail) (ConsumerDetail, error) {
	d.Consumer.Contract, d.Consumer.ID = id.Contract, id.Consumer
	var now ConsumerDetail
	r := request{http.MethodPut, consumerPath(id, "/detail"), nil, "consumerDetail", d}
	err := c.call(ctx, r, answers{"consumerDetail": &now, "consumer": &now.Consumer})
	return now, err
}

// SetConsumerStatus blocks or unblocks a consumer, in both places where it has a status.
func (c *Client) SetConsumerStatus(ctx context.Context, id ConsumerID, s Status) (ConsumerDetail, error) {
	return c.UpdateConsumer(ctx, id, ConsumerDetail{Status: &s, Card: &Identification{Status: &s}})
}

// DeleteConsumer removes a consumer. It needs service rights.
func (c *Client) DeleteConsumer(ctx context.Context, id ConsumerID) error {
	return c.call(ctx, request{method: http.MethodDelete, path: consumerPath(id, "")}, answers{"": nil})
}
