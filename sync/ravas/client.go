// Package ravas takes RA Cellular AnyTime vouchers through the RAVASVend JSON
// service, version 1.01.
//
// An error from Client that wraps link.ErrUnknown leaves a redemption open, and
// calls for Advice. One that wraps link.ErrNotSent changed nothing. Any other
// is final.
package ravas

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/google/uuid"
	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/sync/link"
)

// The service's limits on text, in characters.
const (
	pinMax    = 20
	idMax     = 45
	reasonMax = 255
)

// The fault numbers that change what the box does.
const (
	faultDuplicate   = "7"
	faultNotReceived = "38"
	faultInvalidPIN  = "82"
)

// Fault is a reply with hasFault set.
type Fault struct {
	Status      int // HTTP
	Number      string
	Description string
	Message     string
	open        bool
}

func (f *Fault) Error() string {
	text := strings.Trim(f.Description+": "+f.Message, ": ")
	if strings.HasPrefix(f.Message, f.Description) {
		text = f.Message
	}
	if f.Number == "" {
		return fmt.Sprintf("%s (HTTP %d)", text, f.Status)
	}
	return fmt.Sprintf("%s (fault %s)", text, f.Number)
}

// Is matches link.ErrUnknown when the fault does not settle the redemption.
func (f *Fault) Is(target error) bool { return f.open && target == link.ErrUnknown }

// Client calls the service as one terminal.
type Client struct {
	link     *link.Client
	terminal string
}

// NewClient returns a client for a link whose URL ends in /Service1.svc.
func NewClient(l *link.Client, terminalID string) (*Client, error) {
	if terminalID == "" || utf8.RuneCountInString(terminalID) > idMax {
		return nil, fmt.Errorf("ravas: the terminal id must have 1 to %d characters", idMax)
	}
	return &Client{link: l, terminal: terminalID}, nil
}

// Voucher is the answer to a lookup. Its amount is only a guide: the service
// has given 0.000 for a good voucher.
type Voucher struct {
	Serial         string
	Amount         decimal.Decimal // in major units
	Reserved, Used bool
	// As the service writes them: yyyy-MM-dd HH:mm:ss in a zone it does not state.
	ReservedAt, UsedAt string
	UsedFor            string
}

// Lookup tells the state of the voucher with this PIN, without spending it.
func (c *Client) Lookup(ctx context.Context, pin string) (Voucher, error) {
	if err := checkNumber("PIN", pin); err != nil {
		return Voucher{}, err
	}
	return c.lookup(ctx, request{PIN: pin})
}

// LookupSerial is Lookup by the serial number printed on the voucher.
func (c *Client) LookupSerial(ctx context.Context, serial string) (Voucher, error) {
	if err := checkNumber("serial number", serial); err != nil {
		return Voucher{}, err
	}
	return c.lookup(ctx, request{Serial: serial})
}

func (c *Client) lookup(ctx context.Context, q request) (Voucher, error) {
	q.MsgID = uuid.NewString()
	r, err := c.call(ctx, "/AnyTimeVoucherLookup", q)
	if err != nil {
		return Voucher{}, err
	}
	return Voucher{
		Serial: r.Serial, Amount: r.Amount.Decimal, Reserved: r.Reserved, Used: r.Used,
		ReservedAt: r.DateReserved, UsedAt: r.DateUsed, UsedFor: r.UsedByReason,
	}, nil
}

// Request asks for a redemption. Store MsgID before sending it: Advice needs it.
type Request struct {
	MsgID, PIN                string
	Reason, Company, Operator string // optional; cut to the service's limits
}

// Redemption is a spent voucher.
type Redemption struct {
	Amount                           decimal.Decimal // in major units; the buyer is owed all of it
	Fee                              decimal.Decimal // borne by the vendor
	Serial, Reference, TransactionID string
}

// Redeem spends a voucher.
func (c *Client) Redeem(ctx context.Context, q Request) (Redemption, error) {
	if err := errors.Join(checkNumber("PIN", q.PIN), checkID(q.MsgID)); err != nil {
		return Redemption{}, err
	}
	r, err := c.call(ctx, "/AnyTimeVoucherRedeem", request{
		MsgID: q.MsgID, PIN: q.PIN, Reason: fmt.Sprintf("%.*s", reasonMax, q.Reason),
		Company: fmt.Sprintf("%.*s", idMax, q.Company), Operator: fmt.Sprintf("%.*s", idMax, q.Operator),
	})
	return r.redemption(), err
}

// Advice asks what became of the Redeem that carried msgID. "Not received"
// counts as unknown, since the original may still be on its way: how long to
// wait for it is the caller's choice.
func (c *Client) Advice(ctx context.Context, msgID string) (Redemption, error) {
	if err := checkID(msgID); err != nil {
		return Redemption{}, err
	}
	r, err := c.call(ctx, "/Advice", request{MsgID: uuid.NewString(), AdviceMsgID: msgID})
	return r.redemption(), err
}

func checkNumber(what, s string) error {
	if s == "" || len(s) > pinMax || strings.Trim(s, "0123456789") != "" {
		return fmt.Errorf("ravas: a voucher's %s has 1 to %d digits", what, pinMax)
	}
	return nil
}

func checkID(id string) error {
	if id == "" || len(id) > idMax {
		return fmt.Errorf("ravas: a msgID has 1 to %d characters", idMax)
	}
	return nil
}

type request struct {
	MsgID       string `json:"msgID"`
	TerminalID  string `json:"terminalID"`
	PIN         string `json:"pinNumber,omitempty"`
	Serial      string `json:"serial,omitempty"`
	AdviceMsgID string `json:"adviceMsgID,omitempty"`
	Reason      string `json:"reason,omitempty"`
	Company     string `json:"terminalCompanyName,omitempty"`
	Operator    string `json:"terminalOperator,omitempty"`
}

type response struct {
	MsgID        string `json:"msgID"`
	HasFault     bool   `json:"hasFault"`
	FaultNumber  string `json:"faultNumber"`
	FaultDesc    string `json:"faultDesc"`
	FaultMsg     string `json:"faultMsg"`
	FaultALR     bool   `json:"faultALR"`
	Amount       figure `json:"amount"`
	PaymentFee   figure `json:"paymentFee"`
	TID          string `json:"tID"`
	Serial       string `json:"serial"`
	Reference    string `json:"reference"`
	Reserved     bool   `json:"reserved"`
	DateReserved string `json:"dateReserved"`
	Used         bool   `json:"used"`
	DateUsed     string `json:"dateUsed"`
	UsedByReason string `json:"usedByReason"`
}

func (r response) redemption() Redemption {
	return Redemption{Amount: r.Amount.Decimal, Fee: r.PaymentFee.Decimal, Serial: r.Serial, Reference: r.Reference, TransactionID: r.TID}
}

// figure is a sum of money: plain, not negative, and small enough for any later arithmetic.
type figure struct {
	decimal.Decimal
	given bool
}

var plainFigure = regexp.MustCompile(`^\d{1,12}(\.\d{1,7})?$`)

func (f *figure) UnmarshalJSON(data []byte) (err error) {
	text := string(bytes.Trim(data, `"`))
	if text == "" || text == "null" {
		return nil
	}
	if !plainFigure.MatchString(text) {
		return errors.New("not an amount")
	}
	f.Decimal, err = decimal.NewFromString(text)
	f.given = true
	return err
}

func (c *Client) call(ctx context.Context, path string, q request) (response, error) {
	q.TerminalID = c.terminal
	body, err := json.Marshal(q)
	if err != nil {
		return response{}, err
	}
	reply, err := c.link.Do(ctx, link.Request{
		Method: http.MethodPost, Path: path, Body: body, MaxBytes: 64 << 10,
		Header: http.Header{"Content-Type": {"application/json"}},
	})
	if err != nil {
		return response{}, err
	}
	return read(reply, q)
}

// longNumber finds a PIN that a fault's text may quote.
var longNumber = regexp.MustCompile(`\d{8,}`)

func read(reply link.Reply, q request) (response, error) {
	var r response
	advice := q.AdviceMsgID != ""
	err := json.Unmarshal(bytes.TrimPrefix(reply.Body, []byte("\ufeff")), &r)
	if reply.Status == http.StatusUnauthorized {
		return response{}, &Fault{Status: reply.Status, Description: "Login Failed", Message: "check the user and password", open: advice}
	}
	// An Advice that found its redemption answers under the original's id; under
	// its own it speaks only of itself.
	original := advice && r.MsgID == q.AdviceMsgID
	if err != nil || (r.MsgID != q.MsgID && !original) {
		return response{}, reply.Foreign()
	}
	if r.HasFault {
		return response{}, &Fault{
			Status: reply.Status, Number: r.FaultNumber,
			Description: longNumber.ReplaceAllString(r.FaultDesc, "***"), Message: longNumber.ReplaceAllString(r.FaultMsg, "***"),
			open: r.FaultALR || reply.Status >= 500 || (advice && !original) ||
				r.FaultNumber == faultDuplicate || r.FaultNumber == faultNotReceived,
		}
	}
	if reply.Status != http.StatusOK || !r.Amount.given {
		return response{}, reply.Foreign()
	}
	return r, nil
}
