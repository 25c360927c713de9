//go:build unix

package fleet_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
	"github.com/vendbox/vendbox/test/fleet/rig"
)

const (
	benchBoxes = 1000
	benchSales = 100
	areaBoxes  = 10
	atOnce     = 64 // Boxes that are sending at any moment.
)

// caller is a simulated box with its reports sealed beforehand, so that the
// boxes' own work is not timed.
type caller struct {
	*simulated
	address bundle.Address
	reports [][]byte
	conn    *nats.Conn
}

func (c *caller) connect() (err error) {
	c.conn, err = nats.Connect(strings.Join(c.ticket.Addresses, ","), nats.Secure(rig.Must(bundle.TLS(c.ticket.Authority))), nats.TLSHandshakeFirst(),
		nats.UserJWT(func() (string, error) { return c.login, nil }, c.key.SignNonce),
		nats.CustomInboxPrefix(c.address.Inbox()), nats.NoReconnect(), nats.Timeout(rig.Patience))
	return err
}

// publish sends each report as a real box does: with its id, waiting for its acknowledgement.
func (c *caller) publish() error {
	for _, report := range c.reports {
		ack, err := c.conn.RequestMsg(&nats.Msg{Subject: c.address.Reports(), Data: report,
			Header: nats.Header{nats.MsgIdHdr: {bundle.MessageID(report)}}}, rig.Patience)
		if err != nil {
			return err
		}
		if bytes.Contains(ack.Data, []byte("error")) || bytes.Contains(ack.Data, []byte("duplicate")) {
			return fmt.Errorf("JetStream answers %s", ack.Data)
		}
	}
	return nil
}

func all(f *rig.Fleet, callers []*caller, steps ...func(*caller) error) {
	var group errgroup.Group
	group.SetLimit(atOnce)
	for _, c := range callers {
		group.Go(func() error {
			for _, step := range steps {
				if err := step(c); err != nil {
					return err
				}
			}
			return nil
		})
	}
	f.OK(group.Wait())
}

func hangUp(c *caller) error { c.conn.Close(); return nil }

func waiting(f *rig.Fleet) (orders int) {
	f.OK(f.Boxes(func(b *office.Box) { orders += b.Pending }))
	return orders
}

// BenchmarkIngest has 1,000 boxes report 100 sales each, twice: to a JetStream
// that nobody reads, and to the same with an office. The second is timed until
// the last sale is verified, indexed and on disk. "x-bare" is the office's rate
// over bare JetStream's.
func BenchmarkIngest(b *testing.B) {
	for _, c := range []struct {
		name string
		load
	}{
		{"embedded/backlog", load{perReport: benchSales, rounds: 3}},
		{"embedded/backlog-connected", load{perReport: benchSales, rounds: 3, connected: true}},
		{"cluster/backlog", load{cluster: true, perReport: benchSales, rounds: 3}},
		{"cluster/one-by-one", load{cluster: true, perReport: 1, rounds: 1, connected: true}},
	} {
		b.Run(c.name, c.run)
	}
}

type spent struct{ wall, cpu time.Duration }

// cpuTime is that of the whole process: boxes, servers and office.
func cpuTime(f *rig.Fleet) time.Duration {
	var usage syscall.Rusage
	f.OK(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

type load struct {
	cluster   bool
	perReport int
	rounds    int  // Of both halves, turn about, since a short one is noisy.
	connected bool // The boxes connect before the timing starts.
}

// servers gives the office an empty JetStream, and can leave that running without it.
type servers struct {
	*testing.B
	f                  *rig.Fleet
	addresses, folders []string // Of a cluster.
	nodes              []*server.Server
}

func (s *servers) afresh(record []byte) {
	s.f.Shut()
	for _, node := range s.nodes {
		stopNode(node)
	}
	s.nodes = nil
	s.f.OK(os.RemoveAll(filepath.Join(s.f.Dir, "nats")))
	if record != nil {
		s.f.OK(os.WriteFile(filepath.Join(s.f.Dir, office.File), record, 0o600))
	}
	for _, folder := range s.folders {
		s.f.OK(os.RemoveAll(filepath.Join(folder, "data")))
		s.nodes = append(s.nodes, startNode(s, folder))
	}
	s.f.Reopen()
	s.connect()
}

func (s *servers) connect() {
	if s.folders == nil {
		s.f.Listen()
	} else {
		s.f.Connect(office.Network{Cluster: s.addresses})
	}
}

func (s *servers) withoutOffice() {
	if s.f.Shut(); s.folders == nil {
		s.nodes = append(s.nodes, startNode(s, filepath.Join(s.f.Dir, "nats")))
	}
}

func (l load) run(b *testing.B) {
	f := rig.New(b)
	f.Options.ShareEvery = 0 // The default.
	jetStream := &servers{B: b, f: f}
	if l.cluster {
		jetStream.addresses, jetStream.folders = planCluster(b, f)
	}
	jetStream.afresh(nil)
	var callers []*caller
	for i := range benchBoxes {
		s := simulate(f, fmt.Sprint("box-", i), fmt.Sprint("area-", i/areaBoxes))
		s.applied = rig.Must(f.Box(s.name)).Serial
		callers = append(callers, &caller{simulated: s, address: rig.Must(s.key.Pair(s.ticket.Office)).Address(), reports: [][]byte{s.report()}})
	}
	all(f, callers, (*caller).connect, (*caller).publish, hangUp)
	f.Until("enrolment is over", func() bool { return waiting(f) == 0 })
	var enrolled bytes.Buffer
	f.OK(f.Backup(&enrolled))
	var wire int
	for _, c := range callers {
		c.reports = nil
		for n := range benchSales {
			if c.sell(n); (n+1)%l.perReport == 0 {
				c.reports = append(c.reports, c.report())
				wire += len(c.reports[len(c.reports)-1])
			}
		}
	}

	timed := func(into *spent, finish func()) {
		steps := []func(*caller) error{(*caller).connect, (*caller).publish}
		if l.connected {
			all(f, callers, steps[0])
			steps = steps[1:]
		}
		defer all(f, callers, hangUp)
		runtime.GC()
		began, used := time.Now(), cpuTime(f)
		all(f, callers, steps...)
		finish()
		into.wall += time.Since(began)
		into.cpu += cpuTime(f) - used
	}
	const sales = benchBoxes * benchSales
	var bare, whole spent
	var orders int
	var taken float64
	for b.Loop() {
		for range l.rounds {
			jetStream.afresh(enrolled.Bytes())
			jetStream.withoutOffice()
			timed(&bare, func() {})

			jetStream.afresh(enrolled.Bytes())
			timed(&whole, func() { f.Until("every sale is in", func() bool { return f.Totals().Sales == sales }) })
			taken += sales
		}
	}
	f.Expect()
	for _, c := range callers {
		if rig.Must(f.Box(c.name)).Books != c.books {
			b.Fatalf("the office's books for %s are not the box's", c.name)
		}
	}
	var stored bytes.Buffer
	f.OK(f.Backup(&stored))

	// A quarter of an hour on, every box is due its area's news.
	f.Reopen()
	f.Advance(15 * time.Minute)
	began := time.Now()
	jetStream.connect()
	f.Until("every box has orders", func() bool { orders = waiting(f); return orders >= benchBoxes })
	sharing := time.Since(began)

	b.ReportMetric(0, "ns/op")
	b.ReportMetric(bare.wall.Seconds()/whole.wall.Seconds(), "x-bare")
	b.ReportMetric(taken/whole.wall.Seconds(), "sales/s")
	b.ReportMetric(taken/bare.wall.Seconds(), "bare-sales/s")
	b.ReportMetric(float64(whole.cpu.Microseconds())/taken, "cpu-µs/sale")
	b.ReportMetric(float64(bare.cpu.Microseconds())/taken, "bare-cpu-µs/sale")
	b.ReportMetric(float64(wire)/sales, "stream-B/sale")
	b.ReportMetric(float64(stored.Len()-enrolled.Len())/sales, "disk-B/sale")
	b.ReportMetric(float64(orders)/sharing.Seconds(), "orders/s")
}
