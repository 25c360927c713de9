package office

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vendbox/vendbox/cmd/vendbox-office/internal/broker"
)

const (
	// A transaction gathers reports until they pause, or for gatherFor, since its
	// cost is mostly in its two syncs and in index pages that many entries share.
	gatherPause      = 50 * time.Millisecond
	gatherFor        = time.Second
	gatherEntriesMax = 32 << 10
	pullReports      = 256
)

// place is how far the office has read the stream. It is stored with what was
// read, so nothing is acknowledged, and an office put back from a backup reads
// again what it lost.
type place struct {
	Stream int64  `cbor:"1,keyasint"` // When it was made, in Unix nanoseconds.
	Seq    uint64 `cbor:"2,keyasint"`
}

// arrival is a report from the stream, perhaps still being opened.
type arrival struct {
	place  place
	sealed []byte
	report *report
	err    error
	opened chan struct{}
}

// pull reads the stream in order, and has each report opened on a free core.
func (s *Service) pull(ctx context.Context, conn *broker.Conn, out chan<- *arrival) error {
	info := conn.Reports.CachedInfo()
	var at place
	if err := s.o.view(func(t *tx) error { t.get(inMeta, []byte("place"), &at); return nil }); err != nil {
		return err
	}
	if made := info.Created.UnixNano(); at.Stream != made || at.Seq > info.State.LastSeq {
		at = place{Stream: made}
	}
	messages, err := conn.Follow(ctx, at.Seq+1, pullReports)
	if err != nil {
		return err
	}
	defer messages.Stop()
	var openers sync.WaitGroup
	defer openers.Wait()
	toOpen := make(chan *arrival, cap(out)+2) // Room for all that commit has not had, so a send never waits.
	defer close(toOpen)
	for range runtime.GOMAXPROCS(0) {
		openers.Go(func() {
			for a := range toOpen {
				a.report, a.err = s.o.open(a.sealed)
				close(a.opened)
			}
		})
	}
	for count := uint64(1); ; count++ {
		msg, err := messages.Next(jetstream.NextContext(ctx))
		if err != nil {
			return fmt.Errorf("reading reports: %w", err)
		}
		meta, err := msg.Metadata()
		if err != nil {
			return err
		}
		if meta.Sequence.Consumer != count {
			return errors.New("a report was dropped between NATS and the office")
		}
		at.Seq = meta.Sequence.Stream
		a := &arrival{place: at, sealed: msg.Data(), opened: make(chan struct{})}
		toOpen <- a
		select {
		case out <- a:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// commit gathers arrivals into transactions.
func (s *Service) commit(ctx context.Context, arrivals <-chan *arrival) error {
	var reports []*report
	var reached place
	var entries int
	var began time.Time
	pause := time.NewTimer(0)
	pause.Stop()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case a := <-arrivals:
			if <-a.opened; a.err != nil {
				return a.err
			}
			if reports == nil {
				began = time.Now()
			}
			reports, reached = append(reports, a.report), a.place
			if entries += 1 + len(a.report.entries); entries < gatherEntriesMax && time.Since(began) < gatherFor {
				pause.Reset(gatherPause)
				continue
			}
		case <-pause.C:
		}
		pause.Stop()
		if err := s.o.ingest(reports, &reached); err != nil {
			return err
		}
		for _, r := range reports {
			if r.refusal != nil {
				s.refused("report of "+r.sealed.Box, r.refusal)
			}
		}
		reports, entries = nil, 0
	}
}
