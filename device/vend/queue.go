package vend

import (
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// The services that jobs are for.
const (
	ServiceVouchers = "vouchers"
	ServiceProvider = "provider"
	ServiceAccounts = "accounts"
	ServiceManager  = "manager" // Only a person can settle these.
)

// The kinds of job that a Box makes. A service may add its own as follow-ups.
const (
	JobRedeem    = "redeem"    // Ends with VoucherRedeemed or Declined.
	JobPurchase  = "purchase"  // Ends with Purchased or Declined.
	JobKeyChange = "keychange" // Ends with Purchased or Declined.
	JobEvent     = "event"     // This and the rest end with FinishJob.
	JobFault     = "fault"
	JobReverse   = "reverse" // Tells a provider that a purchase was not completed.
	JobBook      = "book"
	JobCash      = "cash"   // Money that an acceptor may or may not have taken.
	jobReview    = "review" // A job that a restore brought back after it had ended.
)

// ErrSettled is returned for a job that someone else has already ended.
var ErrSettled = errors.New("vend: the job is already settled")

// Job is work owed to a service. It is stored in the commit that causes it,
// and stays until the answer is final.
type Job struct {
	ID      uint64        `cbor:"1,keyasint"` // Jobs of one sale are to be done in this order.
	Service string        `cbor:"2,keyasint"`
	Kind    string        `cbor:"3,keyasint"`
	Key     string        `cbor:"4,keyasint"` // A UUID to name the request by, the same at every try.
	Created time.Time     `cbor:"5,keyasint"`
	SaleID  string        `cbor:"6,keyasint,omitempty"`
	Entry   uint64        `cbor:"7,keyasint,omitempty"` // The ledger entry that made it.
	Meter   MeterRef      `cbor:"8,keyasint,omitzero"`
	Amount  money.Amount  `cbor:"9,keyasint,omitempty"`
	Tender  ledger.Tender `cbor:"10,keyasint,omitempty"`
	Booking *Booking      `cbor:"11,keyasint,omitempty"`
	Fault   *FaultReport  `cbor:"12,keyasint,omitempty"`

	// Tried is when the request may last have left the box; zero if it never has.
	Tried time.Time `cbor:"13,keyasint,omitzero"`
	Notes []byte    `cbor:"14,keyasint,omitempty"` // The service's own.
	Why   string    `cbor:"15,keyasint,omitempty"` // What it is waiting for.
	Stuck bool      `cbor:"16,keyasint,omitempty"` // It waits for a manager.
}

// FollowUp is a job for the same service and sale, stored in the commit that
// ends the one before it.
type FollowUp struct {
	Kind  string
	Notes []byte
}

const (
	jobs     store.Table[Job]    = "job"
	counters store.Table[uint64] = "counter"
)

func jobKey(id uint64) string { return fmt.Sprintf("%016x", id) }

// count returns the next number of a series.
func count(tx *store.Tx, series string) (uint64, error) {
	n, _, err := counters.Get(tx, series)
	if err != nil {
		return 0, err
	}
	return n + 1, counters.Put(tx, series, n+1)
}

func jobFor(e *ledger.Entry, service, kind string) Job {
	job := Job{Service: service, Kind: kind, Key: uuid.NewString(), Entry: e.Seq, Meter: MeterRef{Number: e.Meter}, Tender: e.Tender}
	if s := e.Sale; s != nil {
		job.SaleID, job.Amount = s.ID, s.Amount
		m := ledger.Meter{Number: e.Meter, Profile: ledger.Profile{Config: s.Config}}
		if id, isSTS := m.ID(); isSTS {
			id.Expiry = s.Expiry
			job.Meter.ID = id
		}
	}
	return job
}

func (b *Box) enqueue(tx *store.Tx, job Job) (err error) {
	books, err := tx.Books()
	if err != nil {
		return err
	}
	if job.ID, err = count(tx, "job"); err != nil {
		return err
	}
	job.Created = b.stamp(&books)
	tx.OnCommit(b.queueChanged.raise)
	return jobs.Put(tx, jobKey(job.ID), job)
}

func (b *Box) followUp(tx *store.Tx, after *Job, follow []FollowUp) error {
	for _, f := range follow {
		next := *after
		next.Kind, next.Notes, next.Key = f.Kind, f.Notes, uuid.NewString()
		next.Tried, next.Why, next.Stuck = time.Time{}, "", false
		if err := b.enqueue(tx, next); err != nil {
			return err
		}
	}
	return nil
}

func getJob(tx *store.Tx, id uint64) (Job, error) {
	job, found, err := jobs.Get(tx, jobKey(id))
	if err == nil && !found {
		err = ErrSettled
	}
	return job, err
}

// takeJob removes a job, or fails if it is gone, so an answer counts once.
func (b *Box) takeJob(tx *store.Tx, id uint64) error {
	if _, err := getJob(tx, id); err != nil {
		return err
	}
	tx.OnCommit(b.queueChanged.raise)
	return jobs.Delete(tx, jobKey(id))
}

// QueueChanged returns a channel that closes when a job is next added, ended
// or released by a manager. Take it before calling Jobs.
func (b *Box) QueueChanged() <-chan struct{} { return b.queueChanged.next() }

// Jobs returns all the work that is owed, oldest first.
func (b *Box) Jobs() ([]Job, error) { return view(b, jobs.All) }

// Job returns a job as it now stands, or ErrSettled.
func (b *Box) Job(id uint64) (Job, error) {
	return view(b, func(tx *store.Tx) (Job, error) { return getJob(tx, id) })
}

// JobsAfter returns the jobs that are newer than the one with this id, oldest first.
func (b *Box) JobsAfter(id uint64) ([]Job, error) {
	return view(b, func(tx *store.Tx) (newer []Job, err error) {
		last, _, err := counters.Get(tx, "job")
		for id++; id <= last && err == nil; id++ {
			job, found, getErr := jobs.Get(tx, jobKey(id))
			if err = getErr; found {
				newer = append(newer, job)
			}
		}
		return newer, err
	})
}

// Entry returns the ledger entry that a job refers to.
func (b *Box) Entry(job Job) (ledger.Entry, error) {
	return view(b, func(tx *store.Tx) (ledger.Entry, error) { return tx.Entry(job.Entry) })
}

// UpdateJob stores a change to a job's Tried, Notes, Why or Stuck, and returns
// the job. Set Tried before a request is first sent.
func (b *Box) UpdateJob(id uint64, change func(*Job)) (job Job, err error) {
	err = b.store.Update(func(tx *store.Tx) error {
		if job, err = getJob(tx, id); err != nil {
			return err
		}
		changed := job
		change(&changed)
		job.Tried, job.Notes, job.Why, job.Stuck = changed.Tried, changed.Notes, clip(changed.Why, noteRunesMax), changed.Stuck
		return jobs.Put(tx, jobKey(id), job)
	})
	return job, err
}

// FinishJob ends a job that no pending sale waits for. A note, such as the
// service's reference, goes in the ledger.
func (b *Box) FinishJob(job Job, note string) error {
	return b.store.Update(func(tx *store.Tx) error {
		if waits, err := saleWaitsFor(tx, job); err != nil {
			return err
		} else if waits {
			return refuse(ErrConflict, "sale %q is still pending", job.SaleID)
		}
		if err := b.finishJob(tx, job); err != nil || note == "" {
			return err
		}
		return b.append(tx, itself, &ledger.Entry{
			Kind: ledger.KindAct, Action: job.Kind + "-done", Meter: job.Meter.Number, Refers: job.SaleID, Note: clip(note, noteRunesMax),
		})
	})
}

func (b *Box) finishJob(tx *store.Tx, job Job) error {
	if err := b.takeJob(tx, job.ID); err != nil || job.Booking == nil {
		return err
	}
	return b.booked(tx, job)
}

func saleWaitsFor(tx *store.Tx, job Job) (bool, error) {
	e, found, err := tx.Sale(job.SaleID)
	return found && e.Sale.State == ledger.Pending && e.Seq == job.Entry, err
}
