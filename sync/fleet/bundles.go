package fleet

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

const (
	// runBytesMax keeps a report within bundle.ReportBytesMax even if it does not compress.
	runBytesMax = 128 << 10
	readyWait   = 5 * time.Second
)

// parcel is a sealed report and what it covers.
type parcel struct {
	sealed         []byte
	after, last    uint64
	title, problem string
}

// pack seals the next entries after one, up to the end of books.
func (a *Agent) pack(id *identity, key *bundle.Key, books *ledger.Books, after uint64, problem string) (*parcel, error) {
	if after > books.Seq {
		// Only a restore does this. The last entry shows the office that it did.
		after = books.Seq - 1
	}
	var entries [][]byte
	if count := min(books.Seq-after, bundle.EntriesMax); count > 0 {
		var err error
		if entries, err = a.box.RawEntries(after+1, int(count)); err != nil {
			return nil, err
		}
	}
	for i, size := 0, 0; i < len(entries); i++ {
		if size += len(entries[i]); size > runBytesMax && i > 0 {
			entries = entries[:i]
		}
	}
	p := &parcel{title: id.title(), after: after, last: after + uint64(len(entries)), problem: problem}
	report := bundle.Report{Unix: a.box.Now().Unix(), First: after + 1, Run: bundle.Pack(entries), Problem: problem}
	if c := books.Control; c.Office == id.title() { // Or it is joining, and those were another name's orders.
		report.Applied, report.Stopped = c.Serial, c.Stopped
	}
	if p.last == books.Seq {
		report.Float = &books.Float
	}
	if len(entries) == 0 {
		report.Head = &books.Hash
	}
	var err error
	p.sealed, err = bundle.Seal(key, id.Name, report)
	return p, err
}

// problem says why the box cannot sell, or nothing.
func (a *Agent) problem(ctx context.Context) string {
	ctx, cancel := context.WithTimeout(ctx, readyWait)
	defer cancel()
	if err := a.box.Ready(ctx); err != nil {
		return fmt.Sprintf("%.200s", err)
	}
	return ""
}

// obey verifies orders and applies them. It returns vend.ErrOrdersOld for
// those that it has had, and vend.ErrOrdersEarly if some before them are missing.
func (a *Agent) obey(sealed bundle.Sealed) error {
	a.notes.Lock()
	defer a.notes.Unlock()
	id, err := load[identity](a, noteMember)
	if err != nil {
		return err
	}
	if id == nil {
		return vend.ErrNotEnrolled
	}
	var o bundle.Orders
	if err := sealed.Open(id.Office, &o); err != nil {
		return err
	}
	if sealed.Box != id.Name || o.Key != id.Seed.Key().Public().Sign {
		return errNotOurs
	}
	books, err := a.box.Books()
	if err != nil {
		return err
	}
	if books.Control.Office != id.title() {
		return errNotOurs
	}
	// The notes go first. If the power fails between, the orders come again;
	// the other way round, the notes would be lost.
	if o.Serial > books.Control.Serial && o.After == books.Control.Serial {
		if err := a.note(id, &o, books.Seq); err != nil {
			return err
		}
	}
	return a.box.ApplyOrders(&o.Orders)
}

// note keeps the part of orders that concerns the link itself.
func (a *Agent) note(id *identity, o *bundle.Orders, last uint64) error {
	if o.Addresses != nil && !slices.Equal(o.Addresses, id.Addresses) {
		id.Addresses, id.Former = o.Addresses, id.Addresses
		if err := keep(a, noteMember, id); err != nil {
			return err
		}
	}
	c, err := a.cursor()
	if err != nil {
		return err
	}
	if c.Seen = min(o.Seen, last); o.Resend || c.Seen > c.Sent {
		c.Sent = c.Seen
	}
	return keep(a, noteCursor, &c)
}
