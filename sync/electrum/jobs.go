package electrum

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/google/uuid"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/electrum/internal/wire"
	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/queue"
)

// The jobs that follow an answer, besides vend.JobReverse.
const (
	jobConfirm          = "confirm"
	jobConfirmKeyChange = "confirm-keychange"
)

// notes is what an advice needs of the exchange before it. It is stored.
type notes struct {
	Request    string           `json:"request,omitempty"` // Empty means the sale's own reference.
	References []wire.Reference `json:"references,omitempty"`
	Reason     wire.Reason      `json:"reason,omitempty"`
	Declined   bool             `json:"declined,omitempty"` // The service has said that it charged nothing.
}

func (n notes) followUp(kind string) vend.FollowUp {
	data, _ := json.Marshal(n) // Strings always marshal.
	return vend.FollowUp{Kind: kind, Notes: data}
}

func unsettled(err error) bool {
	return errors.Is(err, link.ErrUnknown) || errors.Is(err, link.ErrNotSent)
}

func isType(err error, errorType string) bool {
	e, ok := errors.AsType[*wire.Error](err)
	return ok && e.Type == errorType
}

func hasStatus(err error, status int) bool {
	e, ok := errors.AsType[*wire.Error](err)
	return ok && e.Status == status
}

// Handle makes one try at a job.
func (p *Provider) Handle(ctx context.Context, job vend.Job) error {
	switch job.Kind {
	case vend.JobPurchase:
		return p.purchase(ctx, job)
	case vend.JobKeyChange:
		return p.keyChange(ctx, job)
	case jobConfirm, jobConfirmKeyChange, vend.JobReverse:
		return p.advise(ctx, job)
	case vend.JobFault:
		return p.reportFault(ctx, job)
	case vend.JobEvent:
		return p.announce(ctx, job)
	}
	return queue.Stuck(fmt.Errorf("this version of the box knows no job of kind %q", job.Kind))
}

// begin reports whether this is the job's first try, and stores that the next will not be.
func (p *Provider) begin(job vend.Job) (first bool, err error) {
	if first = job.Tried.IsZero(); first {
		_, err = p.box.UpdateJob(job.ID, func(j *vend.Job) { j.Tried = p.box.Now() })
	}
	return first, err
}

// purchase is sent once. From then on only its retry is, which cannot buy twice.
func (p *Provider) purchase(ctx context.Context, job vend.Job) error {
	first, err := p.begin(job)
	if err != nil {
		return err
	}
	send := p.client().Retry
	if first {
		send = p.client().Purchase
	}
	r, err := send(ctx, wire.Purchase{ID: job.Key, Time: job.Created, Meter: meterOf(job.Meter), Amount: int64(job.Amount)})
	switch {
	case err == nil:
		return p.purchased(job, r)
	case first && !errors.Is(err, link.ErrUnknown):
		return p.box.Declined(job, refused(err))
	case hasStatus(err, http.StatusNotImplemented) || isType(err, "FUNCTION_NOT_SUPPORTED"):
		return queue.Stuck(fmt.Errorf("the purchase may have been charged, and the service takes no retries: %w", err))
	case unsettled(err):
		return fmt.Errorf("asking whether the purchase went through: %w", err)
	}
	// The original may yet arrive and be served, which the reversal forestalls.
	return p.box.Declined(job, refused(err), notes{Reason: wire.ReasonTimeout, Declined: true}.followUp(vend.JobReverse))
}

func (p *Provider) purchased(job vend.Job, r wire.Receipt) error {
	bought, n := purchaseOf(r), notes{References: r.References}
	itemised := (&ledger.Sale{Lines: bought.Lines}).Total()
	// With no token the payment stands only if debts and charges took all of it.
	if len(bought.Tokens) > 0 || (job.Amount > 0 && itemised == job.Amount) {
		return p.box.Purchased(job, bought, n.followUp(jobConfirm))
	}
	cause := vend.ErrDeclined
	if job.Amount == 0 {
		cause = tariff.ErrNoFreeUnits
	}
	n.Reason = wire.ReasonCancelled
	return p.box.Declined(job, fmt.Errorf("%w: its answer held no token, so the purchase is reversed", cause), n.followUp(vend.JobReverse))
}

// keyChange has no retry in the interface. It costs nothing and is not final
// until confirmed, so a lost answer is asked for again under a new id.
func (p *Provider) keyChange(ctx context.Context, job vend.Job) error {
	first, err := p.begin(job)
	if err != nil {
		return err
	}
	id := job.Key
	if !first {
		id = uuid.NewString()
	}
	r, err := p.client().KeyChange(ctx, id, job.Created, meterOf(job.Meter))
	switch {
	case err == nil && len(r.Tokens) == 0:
		return p.box.Declined(job, fmt.Errorf("%w: it sent no key change tokens", vend.ErrDeclined))
	case err == nil:
		got := purchaseOf(r)
		got.Online.Reference = id
		return p.box.Purchased(job, got, notes{Request: id, References: r.References}.followUp(jobConfirmKeyChange))
	case errors.Is(err, link.ErrUnknown) || isType(err, wire.TypeDuplicate) || (!first && unsettled(err)):
		return fmt.Errorf("asking for key change tokens: %w", err)
	case first:
		return p.box.Declined(job, refused(err))
	}
	return queue.Stuck(fmt.Errorf("an answer was lost, and the utility may now think that the meter's key has changed: %w", err))
}

func (p *Provider) advise(ctx context.Context, job vend.Job) error {
	n := notes{Reason: wire.ReasonTimeout} // Of a reversal that a manager caused.
	if len(job.Notes) > 0 {
		if err := json.Unmarshal(job.Notes, &n); err != nil {
			return queue.Stuck(fmt.Errorf("its notes cannot be read: %w", err))
		}
	}
	if n.Request == "" {
		e, err := p.box.Entry(job)
		if err != nil {
			return err
		}
		n.Request = e.Sale.Online.Reference
	}
	a := wire.Advice{
		ID: job.Key, Time: job.Created, References: n.References,
		Request: wire.Purchase{ID: n.Request, Meter: meterOf(job.Meter), Amount: int64(job.Amount)},
	}
	var err error
	switch c := p.client(); {
	case job.Kind == vend.JobReverse:
		return p.reversed(job, n, c.Reverse(ctx, a, n.Reason))
	case job.Kind == jobConfirmKeyChange:
		err = c.ConfirmKeyChange(ctx, a)
	case job.Tender == ledger.Cash:
		err = c.Confirm(ctx, a, wire.TenderCash)
	default:
		err = c.Confirm(ctx, a, wire.TenderOther)
	}
	return p.delivered(job, err)
}

// delivered ends a job that only informs. A service that has no use for its
// kind would otherwise put every sale before the manager.
func (p *Provider) delivered(job vend.Job, err error) error {
	switch {
	case unsettled(err):
		return err
	case err == nil || hasStatus(err, http.StatusNotImplemented) || isType(err, "FUNCTION_NOT_SUPPORTED"):
		return p.box.FinishJob(job, "")
	}
	return queue.Stuck(fmt.Errorf("the service refused it: %w", err))
}

func (p *Provider) reversed(job vend.Job, n notes, err error) error {
	switch {
	case unsettled(err):
		return err
	case err == nil:
		return p.box.FinishJob(job, "the provider accepted the reversal")
	case n.Declined || (len(n.References) == 0 && isType(err, "UNABLE_TO_LOCATE_RECORD")):
		return p.box.FinishJob(job, "") // There was nothing to reverse.
	}
	return queue.Stuck(fmt.Errorf("the reversal was refused, so the provider may bill for a sale that gave no token: %w", err))
}

func (p *Provider) reportFault(ctx context.Context, job vend.Job) error {
	f := job.Fault
	ticket, err := p.client().ReportFault(ctx, wire.FaultReport{
		ID: job.Key, Time: job.Created, Meter: meterOf(job.Meter), Type: f.Type, Contact: f.Contact, Description: f.Description,
	})
	switch {
	case err == nil:
		return p.box.FinishJob(job, "the utility's reference is "+ticket.Reference)
	case isType(err, wire.TypeDuplicate):
		return p.box.FinishJob(job, "the utility has the report, but its reference was lost on the way")
	case unsettled(err) || hasStatus(err, http.StatusServiceUnavailable):
		return err
	}
	return queue.Stuck(fmt.Errorf("the service refused the report: %w", err))
}

// announce never goes by way of a purchase, which would buy a second token.
func (p *Provider) announce(ctx context.Context, job vend.Job) error {
	e, err := p.box.Entry(job)
	if err != nil {
		return err
	}
	return p.delivered(job, p.client().Announce(ctx, job.Key, e.Time(), receiptOf(job.Meter, &e, p.box.Currency().Numeric)))
}
