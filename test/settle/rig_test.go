// Package settle tests a whole box against the three simulated services, over
// a faulty network and on virtual time.
package settle

import (
	"context"
	"errors"
	"net/http"
	"runtime/debug"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/slip"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/device/words"
	"github.com/vendbox/vendbox/sync/electrum"
	"github.com/vendbox/vendbox/sync/electrum/electrumsim"
	"github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/sync/queue"
	"github.com/vendbox/vendbox/sync/ravas"
	"github.com/vendbox/vendbox/sync/ravas/ravassim"
	"github.com/vendbox/vendbox/test/vendtest"
)

// setup is what varies between rigs.
type setup struct {
	version electrum.Version // V3 if empty
	events  bool
	durable bool
	latency time.Duration // each way
	// provider, if set, stands in front of the simulated Electrum.
	provider func(w http.ResponseWriter, r *http.Request) (answered bool)
}

// rig is a box wired to all three services.
type rig struct {
	*vendtest.Box
	t testing.TB

	ravas    *ravassim.Service
	electrum *electrumsim.Service
	entervo  *entervosim.Service

	ravasNet, electrumNet, entervoNet *linksim.Network

	accounts *entervo.Accounts
	setup    setup
	stop     context.CancelFunc
	running  sync.WaitGroup
}

// TestMain trades a few megabytes for the collector's share of the time.
func TestMain(m *testing.M) {
	debug.SetGCPercent(800)
	m.Run()
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// onVirtualTime runs a test on a new rig.
func onVirtualTime(t *testing.T, s setup, test func(*testing.T, *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		vendtest.Advance()
		test(t, newRig(t, s))
	})
}

func inBothVersions(t *testing.T, test func(*testing.T, *rig)) {
	for _, v := range []electrum.Version{electrum.V1, electrum.V3} {
		t.Run(string(v), func(t *testing.T) { onVirtualTime(t, setup{version: v}, test) })
	}
}

func newRig(t testing.TB, s setup) *rig {
	if s.version == "" {
		s.version = electrum.V3
	}
	r := &rig{t: t, setup: s, ravas: ravassim.New(), electrum: electrumsim.New(), entervo: entervosim.New(entervosim.Options{})}
	distant := func(service http.Handler) *linksim.Network {
		return linksim.New(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			travel := func() {
				select {
				case <-time.After(s.latency):
				case <-req.Context().Done():
				}
			}
			travel()
			if service != r.electrum || s.provider == nil || !s.provider(w, req) {
				service.ServeHTTP(w, req)
			}
			travel()
		}))
	}
	r.ravasNet, r.electrumNet, r.entervoNet = distant(r.ravas), distant(r.electrum), distant(r.entervo)
	r.Box = vendtest.New(t, vend.Options{NoSync: !s.durable, AccountAgeMax: 365 * 24 * time.Hour, Announce: s.events})
	r.boot()
	if err := r.accounts.Refresh(context.Background()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.halt)
	return r
}

func (r *rig) networks() []*linksim.Network {
	return []*linksim.Network{r.ravasNet, r.electrumNet, r.entervoNet}
}

// boot opens the store with new handlers and a new worker, so that nothing in memory survives.
func (r *rig) boot() {
	dial := func(n *linksim.Network, path, user, password string) *link.Client {
		return must(link.New(link.Options{URL: linksim.URL + path, User: user, Password: password, Dial: n.Dial}))
	}
	vouchers := ravas.NewVouchers(must(ravas.NewClient(dial(r.ravasNet, ravassim.BasePath, ravassim.User, ravassim.Password), "till")))
	provider := must(electrum.NewProvider(dial(r.electrumNet, r.setup.version.BasePath(), electrumsim.User, electrumsim.Password), electrum.Options{
		Version: r.setup.version, InstitutionID: electrumsim.User, TerminalID: "TILL0001", MerchantID: "000000000000001", MerchantType: "4900",
	}))
	r.Options.Vouchers, r.Options.Provider = vouchers, provider
	r.Restart()
	box := r.Box.Box
	provider.Attach(box)
	if err := vouchers.Attach(box); err != nil {
		r.t.Fatal(err)
	}
	r.accounts = entervo.NewAccounts(box, entervo.NewClient(dial(r.entervoNet, entervo.BasePath, entervosim.User, entervosim.Password)),
		entervo.Options{Article: entervosim.Article, ArticleClass: entervosim.ArticleClass})
	worker := queue.New(box, map[string]queue.Handler{vend.ServiceVouchers: vouchers, vend.ServiceProvider: provider, vend.ServiceAccounts: r.accounts}, nil)
	var ctx context.Context
	ctx, r.stop = context.WithCancel(context.Background())
	r.running.Go(func() { worker.Run(ctx) })
}

func (r *rig) halt() {
	r.stop()
	r.running.Wait()
}

// crash closes the store under the worker, so that no answer in flight is recorded.
func (r *rig) crash() {
	_ = r.Close()
	r.halt()
	r.boot()
}

// drain waits for everything that the box can settle by itself, and returns the rest.
func (r *rig) drain() []vend.Job {
	r.t.Helper()
	for range 48 * 6 {
		time.Sleep(10 * time.Minute)
		jobs := must(r.Jobs())
		stuck := 0
		for _, job := range jobs {
			if job.Stuck {
				stuck++
			}
		}
		if stuck == len(jobs) {
			return jobs
		}
	}
	r.t.Fatalf("after two days the queue still holds %+v", must(r.Jobs()))
	return nil
}

func (r *rig) mustDrain() {
	r.t.Helper()
	for _, job := range r.drain() {
		r.t.Errorf("the %s of sale %s is stuck: %s", job.Kind, job.SaleID, job.Why)
	}
}

func voucher(id, meter, pin string) vend.Order {
	return vend.Order{ID: id, Meter: meter, Tender: vend.Tender{Type: ledger.Voucher, PIN: pin}}
}

func cash(id, meter string, amount money.Amount) vend.Order {
	return vend.Order{ID: id, Meter: meter, Amount: amount}
}

// sell fails the test unless the sale is stored in the given state.
func (r *rig) sell(o vend.Order, want ledger.State) vend.Result {
	r.t.Helper()
	got, err := r.Sell(context.Background(), vendtest.Manager(), o)
	if err != nil || got.Sale.State != want {
		r.t.Fatalf("sale %s is not %s: %+v, %v", o.ID, want, got.Sale, err)
	}
	return got
}

// refused fails the test unless the sale ends at once, for the given cause.
func (r *rig) refused(o vend.Order, want error) {
	r.t.Helper()
	got, err := r.Sell(context.Background(), vendtest.Manager(), o)
	if err == nil {
		err = got.Err()
	}
	if !errors.Is(err, want) {
		r.t.Fatalf("sale %s: got %v, want %v", o.ID, err, want)
	}
}

func (r *rig) sale(id string) vend.Result { return must(r.Sale(vendtest.Manager(), id)) }

func (r *rig) held(meter string) money.Amount { return must(r.Meter(vendtest.Manager(), meter)).Held }

// shows fails the test unless the entry's slip has these phrases, in this order.
func (r *rig) shows(e ledger.Entry, phrases ...string) {
	r.t.Helper()
	maker := slip.Maker{Words: must(words.Load("en")), Currency: r.Currency(), Location: time.UTC}
	paper := maker.Entry(e).Render(48)
	rest := strings.ToLower(strings.Join(strings.Fields(paper), ""))
	for _, phrase := range phrases {
		var found bool
		if _, rest, found = strings.Cut(rest, strings.ToLower(strings.ReplaceAll(phrase, " ", ""))); !found {
			r.t.Fatalf("the slip lacks %q, or has it too soon:\n%s", phrase, paper)
		}
	}
}
