package vend

import (
	"errors"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// Choice is a manager's answer to a job that the box cannot settle.
type Choice string

// The choices.
const (
	// Retry lets the box go on trying, with the same care as before.
	Retry Choice = "retry"
	// Resend says that the service never got a booking, so it is sent afresh.
	Resend Choice = "resend"
	// Close says that nothing more is owed to the service. A sale that was
	// pending fails, and whatever was paid for it is held for the meter. A
	// provider is then asked to reverse the purchase.
	Close Choice = "close"
	// Credit says that the voucher was redeemed or the cash was taken, and
	// holds the stated amount for the meter.
	Credit Choice = "credit"
)

// Choices returns what a manager can decide about a job that is stuck.
func (j Job) Choices() []Choice {
	switch {
	case !j.Stuck:
		return nil
	case j.Kind == JobCash && j.Meter.Number == "":
		return []Choice{Close}
	case j.Kind == JobCash:
		return []Choice{Credit, Close}
	case j.Kind == JobRedeem && j.Service == ServiceManager:
		return []Choice{Credit, Close}
	case j.Service == ServiceManager:
		return []Choice{Close}
	case j.Kind == JobRedeem:
		return []Choice{Retry, Credit, Close}
	case j.Kind == JobBook:
		return []Choice{Retry, Resend, Close}
	}
	return []Choice{Retry, Close}
}

// Waiting returns the queue as an operator may see it.
func (b *Box) Waiting(who Actor) ([]Job, error) { return read(b, who, MayManage, jobs.All) }

// Decide settles a stuck job by a manager's word. The amount is for Credit.
func (b *Box) Decide(who Actor, id uint64, choice Choice, amount money.Amount, reason string) error {
	reason, err := reasonOf(reason)
	if err != nil {
		return err
	}
	job, err := read(b, who, MayManage, func(tx *store.Tx) (Job, error) { return getJob(tx, id) })
	switch {
	case errors.Is(err, ErrSettled):
		return refuse(ErrNotFound, "there is no item %d in the queue", id)
	case err != nil:
		return err
	case !job.Stuck:
		return refuse(ErrConflict, "the box is still working on item %d", id)
	case !slices.Contains(job.Choices(), choice):
		return invalid("the choices for item %d are %v", id, job.Choices())
	case choice == Credit && (amount <= 0 || amount > amountMax):
		return invalid("say how much to credit")
	}
	decision := func(tx *store.Tx) error {
		return b.append(tx, who, &ledger.Entry{
			Kind: ledger.KindAct, Action: job.Kind + "-" + string(choice), Meter: job.Meter.Number, Refers: job.SaleID, Note: reason,
		})
	}
	d, err := b.resume(job)
	if err != nil && !errors.Is(err, ErrSettled) {
		return err
	}
	if d != nil && (choice == Close || choice == Credit) {
		if d.also = decision; choice == Credit {
			d.tendered = amount
		}
		var follow []FollowUp
		if job.Service == ServiceProvider && job.Kind == JobPurchase {
			follow = []FollowUp{{Kind: JobReverse}}
		}
		_, err := b.fail(d, refuse(ErrDeclined, "settled by %s: %s", who.Name, reason), follow...)
		return err
	}
	return b.store.Update(func(tx *store.Tx) error {
		if job, err = getJob(tx, id); err != nil {
			return err
		}
		if err := decision(tx); err != nil {
			return err
		}
		return b.carryOut(tx, who, job, choice, amount, reason)
	})
}

func (b *Box) carryOut(tx *store.Tx, who Actor, job Job, choice Choice, amount money.Amount, reason string) error {
	switch choice {
	case Resend:
		job.Tried, job.Notes = time.Time{}, nil
		fallthrough
	case Retry:
		job.Stuck, job.Why = false, ""
		tx.OnCommit(b.queueChanged.raise)
		return jobs.Put(tx, jobKey(job.ID), job)
	case Credit:
		// The money is where the buyer put it, whichever door the manager uses.
		who.Door = ledger.DoorKeypad
		if err := b.append(tx, who, &ledger.Entry{
			Kind: ledger.KindDeposit, Meter: job.Meter.Number, Tender: job.Tender, Taken: amount, Held: amount, Note: reason,
		}); err != nil {
			return err
		}
	}
	return b.finishJob(tx, job)
}
