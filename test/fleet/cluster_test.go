package fleet_test

import (
	"fmt"
	"math/rand/v2"
	"net"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/fleet/rig"
	"github.com/vendbox/vendbox/test/vendtest"
)

// freePorts finds ports that are free now. Nodes must know each other's before they start.
func freePorts(n int) (ports []int) {
	for range n {
		l := rig.Must(net.Listen("tcp", "127.0.0.1:0"))
		defer l.Close()
		ports = append(ports, l.Addr().(*net.TCPAddr).Port)
	}
	return ports
}

// planCluster has the office write three nodes' folders, and send boxes to them.
func planCluster(t testing.TB, f *rig.Fleet) (addresses, folders []string) {
	ports := freePorts(6)
	var specs []string
	for i := range 3 {
		addresses = append(addresses, fmt.Sprint("127.0.0.1:", ports[i]))
		specs = append(specs, fmt.Sprint(addresses[i], "/", ports[3+i]))
	}
	f.OK(f.SetAddresses(rig.By, addresses))
	return addresses, rig.Must(f.WriteCluster(t.TempDir(), "", specs))
}

func stopNode(node *server.Server) {
	node.Shutdown()
	node.WaitForShutdown()
}

// startNode runs a folder that the office wrote, as nats-server -c would.
func startNode(t testing.TB, folder string) *server.Server {
	options := rig.Must(server.ProcessConfigFile(filepath.Join(folder, "nats.conf")))
	options.NoSigs, options.NoLog = true, true
	node := rig.Must(server.NewServer(options))
	node.Start()
	t.Cleanup(func() { stopNode(node) })
	if !node.ReadyForConnections(rig.Patience) {
		t.Fatal("the node did not start")
	}
	return node
}

// leader returns the node that leads the stream of reports, or -1.
func leader(nodes []*server.Server) int {
	for i, node := range nodes {
		info, err := node.Jsz(&server.JSzOptions{Accounts: true})
		if err != nil {
			continue
		}
		for _, account := range info.AccountDetails {
			if node.JetStreamIsStreamLeader(account.Id, "reports") {
				return i
			}
		}
	}
	return -1
}

func TestFiveBoxesOnACluster(t *testing.T) {
	if strconv.IntSize < 64 {
		t.Skip("nats-server's clustering needs a 64-bit machine")
	}
	f := rig.New(t)
	addresses, folders := planCluster(t, f)
	var nodes []*server.Server
	for _, folder := range folders {
		nodes = append(nodes, startNode(t, folder))
	}
	f.Connect(office.Network{Cluster: addresses})
	var boxes []*rig.Box
	for i := range 5 {
		name := fmt.Sprint("box-", i)
		boxes = append(boxes, f.NewBox(name).Invite(office.NewBox{Name: name}).Run())
	}
	settle := func(some ...*rig.Box) {
		t.Helper()
		for _, b := range some {
			b.Settle()
		}
	}
	settle(boxes...)

	// Each box sells to customers of its own all the while, and each token goes into its meter.
	var sales atomic.Int64
	var paid atomic.Int64
	var sellers sync.WaitGroup
	closing := make(chan struct{})
	closeShop := sync.OnceFunc(func() { close(closing); sellers.Wait() })
	defer closeShop()
	for i, b := range boxes {
		sellers.Go(func() {
			random := rand.New(rand.NewPCG(1, uint64(i)))
			for n, tick := 0, time.Tick(100*time.Millisecond); ; n++ {
				select {
				case <-closing:
					return
				case <-tick:
				}
				id, amount := vendtest.NthMeter(i*1e6+n), money.Amount(1_00+random.IntN(20_00))
				r, err := b.Try(id.IDRecord(), amount)
				if err == nil {
					_, err = vendtest.Meter(t, id.IDRecord()).Enter(rig.Must(sts.ParseToken(r.Sale.Tokens[0].Digits)))
				}
				if err != nil {
					t.Errorf("%s, sale %d: %v", b.Name, n, err)
					return
				}
				sales.Add(1)
				paid.Add(int64(amount))
			}
		})
	}
	flows := func(when string, some ...*rig.Box) {
		t.Helper()
		began := time.Now()
		for _, b := range some {
			target := b.Ledger().Total.Sales + 3
			f.Until(b.Name+"'s new sales arrive "+when, func() bool { return rig.Must(f.Box(b.Name)).Books.Total.Sales >= target })
		}
		t.Logf("%s: sales flow after %.1f s", when, time.Since(began).Seconds())
	}
	flows("at first", boxes...)

	boxes[0].Wire.Cut(true)
	boxes[1].Wire.Cut(true)
	var down int
	f.Until("the stream has a leader", func() bool { down = leader(nodes); return down >= 0 })
	stopNode(nodes[down])
	f.OK(f.Grant(rig.By, "box-0", 777_00))
	flows("with the leader stopped", boxes[2:]...)
	if atOffice := rig.Must(f.Box("box-0")).Books.Total.Sales; atOffice >= boxes[0].Ledger().Total.Sales {
		t.Fatal("the box that was cut off is not behind")
	}

	boxes[0].Wire.Cut(false)
	boxes[0].Worker.Wake()
	boxes[3].Wire.Cut(true)
	f.Reopen()
	f.Connect(office.Network{Cluster: addresses})
	flows("after the office restarted", boxes[0], boxes[4])

	startNode(t, folders[down])
	closeShop()
	for _, b := range boxes {
		b.Wire.Cut(false)
	}
	settle(boxes...)

	var want ledger.Totals
	byBox := map[string]ledger.Totals{}
	for _, row := range rig.Must(f.ByBox(office.Span{To: 99991231})) {
		byBox[row.Label] = row.Totals
	}
	for _, b := range boxes {
		audited := rig.Must(b.Audit(t.Context())).Books.Total
		if want.Add(audited); byBox[b.Name] != audited {
			t.Errorf("%s: the office has %+v, the ledger %+v", b.Name, byBox[b.Name], audited)
		}
	}
	if got := f.Totals(); got != want || got.Sales != sales.Load() || int64(got.Sold) != paid.Load() {
		t.Errorf("the office has %+v and the ledgers %+v, of %d sales for %d", got, want, sales.Load(), paid.Load())
	}
	if got := boxes[0].Ledger().Control.Granted; got != rig.Float+777_00 {
		t.Errorf("the grant made during the outage: %d", got)
	}
	f.Expect()
	t.Logf("%d sales, %s", want.Sales, f.Currency.Display(want.Sold))
}
