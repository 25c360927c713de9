package entervo

import (
	"context"
	"net/http"
)

// Sale is a sales transaction, or the same as an item of an invoice. It has no
// id: the service books it again each time it is posted.
type Sale struct {
	Contract     int64  `xml:"contractid" json:"contractid"`
	Consumer     int64  `xml:"consumerid,omitempty" json:"consumerid,omitzero"`
	Article      int64  `xml:"articleid" json:"articleid"`
	ArticleClass int    `xml:"articleclass" json:"articleclass"`
	ArticleName  string `xml:"articlename,omitempty" json:"articlename,omitzero"`
	Quantity     int64  `xml:"quantity" json:"quantity"`
	Price        Cents  `xml:"singleprice,omitempty" json:"singleprice,omitzero"`
	Total        Cents  `xml:"totalamount" json:"totalamount"`
	ServiceTime  Time   `xml:"servicetime,omitempty" json:"servicetime,omitzero"`
	SellTime     Time   `xml:"selltime,omitempty" json:"selltime,omitzero"`
	VATType      string `xml:"vattype,omitempty" json:"vattype,omitzero"` // A to F, or Z
	VAT          Cents  `xml:"vatamount,omitempty" json:"vatamount,omitzero"`
	Facility     int64  `xml:"pointofsale,omitempty" json:"pointofsale,omitzero"`
	Exported     *int   `xml:"extexpmark,omitempty" json:"extexpmark,omitzero"`
	ExportTime   Time   `xml:"extexptime,omitempty" json:"extexptime,omitzero"`
}

// SaleQuery narrows a list of sales.
type SaleQuery struct {
	Period
	Exported *int `url:"exported" help:"-1 all, 1 those already fetched, 0 the new ones (this may mark them as fetched for every reader)"`
}

// SaleOptions says where a consumer's sale is booked.
type SaleOptions struct {
	Shadow bool `url:"useShadowContract" help:"book to the consumer's shadow contract"`
}

// Parking is a parking transaction.
type Parking struct {
	Time        Time  `xml:"transactionTime,omitempty" json:"transactionTime,omitzero"`
	Type        int   `xml:"transactionType" json:"transactionType"` // 1-6 entries, 11-20 exits, 41-48 payments, and more
	FacilityIn  int64 `xml:"facilityin" json:"facilityin"`
	FacilityOut int64 `xml:"facilityout" json:"facilityout"`
	Computer    int64 `xml:"computer" json:"computer"`
	Device      int64 `xml:"device" json:"device"`
	Amount      Cents `xml:"amount" json:"amount"` // -1 in an exit asks the service to price the stay
	Contract    int64 `xml:"contractid,omitempty" json:"contractid,omitzero"`
	Consumer    int64 `xml:"consumerid,omitempty" json:"consumerid,omitzero"`
}

// Stay is an entry and its exit, booked together.
type Stay struct {
	Entry Parking `xml:"entryParkTransaction" json:"entryParkTransaction"`
	Exit  Parking `xml:"exitParkTransaction" json:"exitParkTransaction"`
}

func (c *Client) sales(ctx context.Context, r request, send []Sale) ([]Sale, error) {
	if r.method != "" {
		r.root, r.body = "salesTransactions", elements[Sale]{"salesTransaction", send}
	}
	return list[Sale](ctx, c, r, "salesTransactions", "salesTransaction")
}

// ContractSales lists a contract's sales that are not invoiced yet.
func (c *Client) ContractSales(ctx context.Context, contract int64, q SaleQuery) ([]Sale, error) {
	return c.sales(ctx, request{path: contractPath(contract, "/sales"), query: q}, nil)
}

// ConsumerSales lists a consumer's sales that are not invoiced yet.
func (c *Client) ConsumerSales(ctx context.Context, id ConsumerID, q SaleQuery) ([]Sale, error) {
	return c.sales(ctx, request{path: consumerPath(id, "/sales"), query: q}, nil)
}

// CreateContractSales books sales to a contract. It needs version 1.14.0.
func (c *Client) CreateContractSales(ctx context.Context, contract int64, sales []Sale) ([]Sale, error) {
	return c.sales(ctx, request{method: http.MethodPost, path: contractPath(contract, "/sales")}, owned(sales, ConsumerID{Contract: contract}))
}

// CreateConsumerSales books sales to a consumer. It needs version 1.14.0.
func (c *Client) CreateConsumerSales(ctx context.Context, id ConsumerID, sales []Sale, o SaleOptions) ([]Sale, error) {
	return c.sales(ctx, request{method: http.MethodPost, path: consumerPath(id, "/sales"), query: o}, owned(sales, id))
}

func owned(sales []Sale, by ConsumerID) []Sale {
	out := make([]Sale, len(sales))
	for i, s := range sales {
		s.Contract, s.Consumer = by.Contract, by.Consumer
		out[i] = s
	}
	return out
}

// UpdateContractSales sets the Exported mark of contracts' uninvoiced sales.
func (c *Client) UpdateContractSales(ctx context.Context, sales []Sale) ([]Sale, error) {
	return c.sales(ctx, request{method: http.MethodPut, path: "/contracts/sales"}, sales)
}

// UpdateConsumerSales sets the Exported mark of consumers' uninvoiced sales.
func (c *Client) UpdateConsumerSales(ctx context.Context, sales []Sale) ([]Sale, error) {
	return c.sales(ctx, request{method: http.MethodPut, path: "/consumers/sales"}, sales)
}

// ContractParking lists a contract's parking transactions.
func (c *Client) ContractParking(ctx context.Context, contract int64, p Period) ([]Parking, error) {
	return list[Parking](ctx, c, request{path: contractPath(contract, "/parktrans"), query: p}, "parkTransactions", "parkTransaction")
}

// ConsumerParking lists a consumer's parking transactions.
func (c *Client) ConsumerParking(ctx context.Context, id ConsumerID, p Period) ([]Parking, error) {
	return list[Parking](ctx, c, request{path: consumerPath(id, "/parktrans"), query: p}, "parkTransactions", "parkTransaction")
}

// CreateStay books an entry and an exit to a consumer. It needs version 1.14.0.
func (c *Client) CreateStay(ctx context.Context, id ConsumerID, s Stay) (Stay, error) {
	s.Entry.Contract, s.Entry.Consumer = id.Contract, id.Consumer
	s.Exit.Contract, s.Exit.Consumer = id.Contract, id.Consumer
	r := request{http.MethodPost, consumerPath(id, "/parktrans"), nil, "bookParkTransaction", s}
	return one[Stay](ctx, c, r, "bookParkTransaction")
}
