package entervo_test

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/accounts"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	. "github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/sync/queue"
	"github.com/vendbox/vendbox/test/vendtest"
)

// shop is a box that sells on account, on virtual time.
type shop struct {
	t        *testing.T
	box      *vendtest.Box
	sim      *entervosim.Service
	network  *linksim.Network
	client   *Client
	office   *Client // reaches the service by a network that never fails
	opts     Options
	accounts *Accounts
	desk     *accounts.Desk
	stop     func()
	meddle   atomic.Pointer[http.HandlerFunc] // stands in for the service, if set
}

var manager = vendtest.Manager()

// inShop runs test with the cards read and the queue's worker stopped.
func inShop(t *testing.T, test func(*testing.T, *shop)) {
	synctest.Test(t, func(t *testing.T) {
		vendtest.Advance()
		s := &shop{t: t, opts: Options{Article: entervosim.Article, ArticleClass: entervosim.ArticleClass}, stop: func() {}}
		// The two calendars differ for 13 hours of each day.
		s.box = vendtest.New(t, vend.Options{AccountAgeMax: 72 * time.Hour, Location: time.FixedZone("", 2*3600), NoSync: true})
		s.sim = entervosim.New(entervosim.Options{Now: func() time.Time { return time.Now().In(time.FixedZone("", -11*3600)) }})
		s.office, _ = connect(t, s.sim)
		s.client, s.network = connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if h := s.meddle.Load(); h != nil {
				(*h)(w, r)
			} else {
				s.sim.ServeHTTP(w, r)
			}
		}))
		s.restart()
		s.refresh()
		defer func() { s.stop(); time.Sleep(linksim.LateBy) }()
		test(t, s)
	})
}

func (s *shop) restart() {
	s.stop()
	s.box.Restart()
	s.accounts = NewAccounts(s.box.Box, s.client, s.opts)
	s.desk = accounts.NewDesk(s.box.Box, s.accounts)
}

func (s *shop) intercept(h http.HandlerFunc) { s.meddle.Store(&h) }

// work starts the worker and the mirror, as a running box has them.
func (s *shop) work() {
	ctx, cancel := context.WithCancel(s.t.Context())
	var running sync.WaitGroup
	worker, mirror := queue.New(s.box.Box, map[string]queue.Handler{vend.ServiceAccounts: s.accounts}, nil), s.accounts
	running.Go(func() { worker.Run(ctx) })
	running.Go(func() { mirror.Run(ctx) })
	s.stop = func() { cancel(); running.Wait() }
}

func (s *shop) refresh() {
	s.t.Helper()
	if err := s.accounts.Refresh(s.t.Context()); err != nil {
		s.t.Fatal(err)
	}
}

func (s *shop) buy(card string, amount money.Amount) (vend.Result, error) {
	return s.box.Sell(s.t.Context(), manager, vend.Order{Meter: sample.Plain, Amount: amount, Tender: vend.Tender{Type: ledger.Account, Card: card}})
}

// buys fails the test unless the sale ends in want, which is nil for a token.
func (s *shop) buys(card string, amount money.Amount, want error) {
	s.t.Helper()
	if r, err := s.buy(card, amount); !errors.Is(err, want) || (err == nil && len(r.Sale.Tokens) != 1) {
		s.t.Fatalf("card %s for %d: got %v, want %v", card, amount, err, want)
	}
}

// try has the handler make one try at the oldest job, over the given faults.
func (s *shop) try(faults ...linksim.Fault) error {
	s.network.Next(faults...)
	return s.accounts.Handle(s.t.Context(), must(s.box.Jobs())[0])
}

// holds checks the service's books and the length of the queue.
func (s *shop) holds(rows int, total Cents, jobs int) {
	s.t.Helper()
	if got, queued := s.sim.Sales(), must(s.box.Jobs()); len(got) != rows || s.sim.Total() != total || len(queued) != jobs {
		s.t.Fatalf("the service holds %d in %d rows, want %d in %d; queued: %+v, want %d", s.sim.Total(), len(got), total, rows, queued, jobs)
	}
}
