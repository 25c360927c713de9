// Package wire is the client of the Electrum Prepaid Utility Service, in the
// documented 1.0 form or in v3.
//
// An error from Client that wraps link.ErrUnknown leaves the request open: a
// purchase then calls for Retry, and an advice for the same advice again. One
// that wraps link.ErrNotSent changed nothing. Any other is final.
package wire

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/link"
)

// Version is a form of the interface.
type Version string

// The two forms.
const (
	V1 Version = "1.0"
	V3 Version = "3"
)

// BasePath is how the service's URL usually ends.
func (v Version) BasePath() string {
	if v == V1 {
		return "/prepaidutility/v1"
	}
	return "/prepaidutility/v3"
}

// ErrNeedsV3 is returned for an operation that 1.0 lacks.
var ErrNeedsV3 = errors.New("electrum: version 1.0 has no such operation")

// Options says who is asking. 1.0 needs only Version.
type Options struct {
	Version Version

	InstitutionID, InstitutionName string
	TerminalID                     string // 8 characters
	MerchantID                     string // 15 characters
	MerchantType                   string // 4 digits
	// For statements; cut to the interface's limits.
	MerchantName, City, Region, Country string
}

// Client calls the service as one terminal.
type Client struct {
	link     *link.Client
	o        Options
	currency string // ISO 4217 numeric
}

// NewClient takes options that have passed [Options.Check].
func NewClient(l *link.Client, o Options, currency string) *Client {
	return &Client{link: l, o: o, currency: currency}
}

// Check holds the options to the interface's limits.
func (o Options) Check() error {
	switch {
	case o.Version != V1 && o.Version != V3:
		return fmt.Errorf(`electrum: version %q is not "1.0" or "3"`, o.Version)
	case o.Version == V1:
	case o.InstitutionID == "":
		return errors.New("electrum: the institution id is missing")
	case utf8.RuneCountInString(o.TerminalID) != 8:
		return fmt.Errorf("electrum: terminal id %q must have exactly 8 characters", o.TerminalID)
	case utf8.RuneCountInString(o.MerchantID) != 15:
		return fmt.Errorf("electrum: merchant id %q must have exactly 15 characters", o.MerchantID)
	case !digits(o.MerchantType, 4):
		return fmt.Errorf("electrum: merchant type %q must have 4 digits", o.MerchantType)
	}
	return nil
}

func digits(s string, n int) bool { return len(s) == n && strings.Trim(s, "0123456789") == "" }

var meterID = regexp.MustCompile(`^[a-zA-Z0-9]{1,20}$`)

// Lookup asks about a meter.
func (c *Client) Lookup(ctx context.Context, at time.Time, m Meter) (Account, error) {
	id := uuid.NewString()
	var a Account
	m.Track2 = "" // 1.0 has no place for it here, and v3 no need
	err := c.ask(ctx, "/meterLookups/"+id, c.about(id, at, m), &a)
	return a, err
}

// Purchase buys tokens. Send it once.
func (c *Client) Purchase(ctx context.Context, p Purchase) (Receipt, error) {
	r, err := c.receipt(ctx, "/tokenPurchases/"+p.ID, c.purchase(p))
	// A request doubled on its way is refused as a duplicate of itself, though
	// tokens were issued. 1.0 names no reasons, so any refusal may be that one.
	if e, ok := errors.AsType[*Error](err); ok && (e.Type == TypeDuplicate || (e.Status == 400 && e.Type == "")) {
		e.open = true
	}
	return r, err
}

// Retry fetches the tokens of a purchase whose outcome is unknown, or buys them
// if it never arrived. It may be repeated.
func (c *Client) Retry(ctx context.Context, p Purchase) (Receipt, error) {
	path := "/tokenPurchases/" + p.ID + "/retry"
	if c.o.Version == V1 {
		path = "/tokenPurchases/" + p.ID + "/retries/" + uuid.NewString()
	}
	r, err := c.receipt(ctx, path, c.purchase(p))
	if e, ok := errors.AsType[*Error](err); ok && !e.Declines() {
		e.open = true
	}
	return r, err
}

// Trial prices a purchase at no charge. The tokens' digits, which no meter
// would take, are left out.
func (c *Client) Trial(ctx context.Context, p Purchase) (Receipt, error) {
	if c.o.Version == V1 {
		return Receipt{}, ErrNeedsV3
	}
	var r Receipt
	err := c.ask(ctx, "/tokenPurchases/"+p.ID+"/trial", c.purchase(p), &r)
	for i := range r.Tokens {
		r.Tokens[i].Token = ""
	}
	return r, cmp.Or(err, r.checkAmounts(c.currency))
}

// Confirm says that a purchase was paid for and its tokens issued.
func (c *Client) Confirm(ctx context.Context, a Advice, paid TenderType) error {
	body := c.advice(a)
	body.Tenders = []tender{{Type: paid, Amount: c.amount(a.Request.Amount)}}
	return c.tell(ctx, "/tokenPurchases/"+a.Request.ID+"/confirmations/"+a.ID, body)
}

// Reverse says that a purchase was not completed. Many providers charge for it all the same.
func (c *Client) Reverse(ctx context.Context, a Advice, why Reason) error {
	body := c.advice(a)
	if c.o.Version == V1 {
		body.Original = new(c.purchase(a.Request))
	} else {
		body.Reason = why
	}
	return c.tell(ctx, "/tokenPurchases/"+a.Request.ID+"/reversals/"+a.ID, body)
}

// Reprint fetches the purchase with this receipt number, or the meter's last if it is empty.
func (c *Client) Reprint(ctx context.Context, at time.Time, m Meter, receipt string) (Receipt, error) {
	id := uuid.NewString()
	body := c.about(id, at, m)
	body.OriginalRef = receipt
	return c.receipt(ctx, "/tokenReprints/"+id, body)
}

// KeyChange asks for the key change tokens that a meter is due. The id is a version 4 UUID.
func (c *Client) KeyChange(ctx context.Context, id string, at time.Time, m Meter) (Receipt, error) {
	if c.o.Version == V1 {
		return Receipt{}, ErrNeedsV3
	}
	return c.receipt(ctx, "/keyChangeTokenRequests/"+id, c.about(id, at, m))
}

// ConfirmKeyChange says that key change tokens were handed over.
func (c *Client) ConfirmKeyChange(ctx context.Context, a Advice) error {
	if c.o.Version == V1 {
		return ErrNeedsV3
	}
	return c.tell(ctx, "/keyChangeTokenRequests/"+a.Request.ID+"/confirmations/"+a.ID, c.advice(a))
}

// ReportFault logs a fault with the meter's utility.
func (c *Client) ReportFault(ctx context.Context, f FaultReport) (FaultTicket, error) {
	if err := c.checkFault(f); err != nil {
		return FaultTicket{}, err
	}
	body := c.about(f.ID, f.Time, f.Meter)
	body.FaultType, body.Contact, body.FaultDescription = f.Type, f.Contact, f.Description
	var t FaultTicket
	err := c.ask(ctx, "/faultReports/"+f.ID, body, &t)
	return t, err
}

func (c *Client) checkFault(f FaultReport) error {
	switch {
	case c.o.Version == V1:
		return ErrNeedsV3
	case !slices.Contains(vend.FaultTypes(), f.Type):
		return fmt.Errorf("electrum: fault type %q is not one of %s", f.Type, strings.Join(vend.FaultTypes(), ", "))
	case f.Contact == "" || utf8.RuneCountInString(f.Contact) > 20:
		return errors.New("electrum: a fault report needs a contact number of up to 20 characters")
	case utf8.RuneCountInString(f.Description) > 160:
		return errors.New("electrum: a fault's description has at most 160 characters")
	}
	return nil
}

// Announce tells the service of a sale made elsewhere. It buys and settles
// nothing, and a server may refuse it with 501. The id is a version 4 UUID.
func (c *Client) Announce(ctx context.Context, id string, at time.Time, r Receipt) error {
	if c.o.Version == V1 {
		return ErrNeedsV3
	}
	body := c.about(id, at, r.Meter)
	body.Customer, body.Utility, body.UtilityType = &r.Customer, &r.Utility, r.UtilityType
	body.Tokens, body.Debts, body.Charges = r.Tokens, r.Debts, r.Charges
	return c.tell(ctx, "/events/tokenPurchases", body)
}
