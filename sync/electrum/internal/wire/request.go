package wire

import (
	"cmp"
	"fmt"
	"time"
)

// request is the body of every operation in both versions; each fills in its part.
type request struct {
	// v3's envelope.
	ID         string       `json:"id,omitempty"`
	RequestID  string       `json:"requestId,omitempty"`
	Time       string       `json:"time,omitempty"`
	Originator *originator  `json:"originator,omitempty"`
	Client     *institution `json:"client,omitempty"`
	References []Reference  `json:"thirdPartyIdentifiers,omitempty"`

	Meter *Meter `json:"meter,omitempty"`

	// 1.0 only.
	MeterID  string   `json:"meterId,omitempty"`
	Track2   string   `json:"track2Data,omitempty"`
	Original *request `json:"originalRequest,omitempty"`

	Amount           *Amount  `json:"purchaseAmount,omitempty"`
	Tenders          []tender `json:"tenders,omitempty"`
	Reason           Reason   `json:"reversalReason,omitempty"`
	OriginalRef      string   `json:"originalRef,omitempty"`
	Contact          string   `json:"contactNumber,omitempty"`
	FaultType        string   `json:"faultType,omitempty"`
	FaultDescription string   `json:"faultDescription,omitempty"`

	// A sale event.
	Customer    *Customer `json:"customer,omitempty"`
	Utility     *Utility  `json:"utility,omitempty"`
	UtilityType string    `json:"utilityType,omitempty"`
	Tokens      []Token   `json:"tokens,omitempty"`
	Debts       []Charge  `json:"debtRecoveryCharges,omitempty"`
	Charges     []Charge  `json:"serviceCharges,omitempty"`
}

type institution struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

type originator struct {
	Institution institution `json:"institution"`
	TerminalID  string      `json:"terminalId"`
	Merchant    merchant    `json:"merchant"`
}

type merchant struct {
	Type string       `json:"merchantType"`
	ID   string       `json:"merchantId"`
	Name merchantName `json:"merchantName"`
}

type merchantName struct {
	Name    string `json:"name"`
	City    string `json:"city"`
	Region  string `json:"region"`
	Country string `json:"country"`
}

type tender struct {
	Type   TenderType `json:"tenderType"`
	Amount Amount     `json:"amount"`
}

func cut(s string, characters int) string { return fmt.Sprintf("%.*s", characters, s) }

func stamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

func (c *Client) amount(minor int64) Amount { return Amount{Amount: minor, Currency: c.currency} }

func (c *Client) ownReference(id string) []Reference {
	return []Reference{{Institution: c.o.InstitutionID, Transaction: id}}
}

// about starts a request that concerns a meter.
func (c *Client) about(id string, at time.Time, m Meter) request {
	o := c.o
	if o.Version == V1 {
		return request{MeterID: m.ID, Track2: m.Track2}
	}
	us := institution{ID: o.InstitutionID, Name: cut(cmp.Or(o.InstitutionName, o.MerchantName), 40)}
	return request{
		ID: id, Time: stamp(at), Client: &us, References: c.ownReference(id), Meter: &m,
		Originator: &originator{Institution: us, TerminalID: o.TerminalID, Merchant: merchant{
			Type: o.MerchantType, ID: o.MerchantID,
			Name: merchantName{Name: cut(o.MerchantName, 23), City: cut(o.City, 13), Region: cut(o.Region, 2), Country: cut(o.Country, 2)},
		}},
	}
}

func (c *Client) purchase(p Purchase) request {
	q := c.about(p.ID, p.Time, p.Meter)
	q.Amount = new(c.amount(p.Amount))
	return q
}

func (c *Client) advice(a Advice) request {
	if c.o.Version == V1 {
		return request{}
	}
	if len(a.References) == 0 {
		a.References = c.ownReference(a.Request.ID)
	}
	return request{ID: a.ID, RequestID: a.Request.ID, Time: stamp(a.Time), References: a.References}
}

func (q request) meter() string {
	if q.Meter != nil {
		return q.Meter.ID
	}
	return q.MeterID
}
