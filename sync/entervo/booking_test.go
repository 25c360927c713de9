package entervo_test

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	. "github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/sync/queue"
	"github.com/vendbox/vendbox/test/vendtest"
)

const card = entervosim.Card

// atPost lets the reads of sales and invoices through, and has f befall the POST.
func atPost(f linksim.Fault) []linksim.Fault { return []linksim.Fault{linksim.None, linksim.None, f} }

func TestASaleMadeOfflineIsBookedLater(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		s.network.Set(linksim.Cut)
		s.work()
		meter := vendtest.Meter(t, sample.Plain)
		for range 2 { // alike in all but their sell time
			vendtest.Enter(t, meter, must(s.buy(card, 5000)).Sale.Tokens...)
		}
		if got := meter.Balance(sts.Electricity); got != 500 {
			t.Errorf("the meter holds %d", got)
		}
		time.Sleep(time.Hour)
		s.stop() // Two days of tries at a dead network would only cost time.
		time.Sleep(47 * time.Hour)
		s.work()
		time.Sleep(time.Hour) // Enough tries, on sales that are old enough, for a manager to be called if that were the rule.
		if job := must(s.box.Jobs())[0]; job.Stuck {
			t.Errorf("a dead network sent the sale to the manager: %s", job.Why)
		}
		s.holds(0, 0, 2)
		s.network.Set(linksim.None)
		time.Sleep(time.Minute)
		s.holds(2, 10000, 0)
		got := s.sim.Sales()[0]
		if got.Contract != 2 || got.Consumer != 1 || got.Article != 410 || got.SellTime.Sub(at("2027-03-01T08:00:00Z").Time) > time.Second {
			t.Errorf("booked %+v", got)
		}
	})
}

func TestEveryFaultAtThePostBooksOnce(t *testing.T) {
	for f := linksim.Cut; f <= linksim.Late; f++ {
		for _, invoiced := range []bool{false, true} {
			t.Run(fmt.Sprintf("fault %d invoiced %t", f, invoiced), func(t *testing.T) {
				inShop(t, func(t *testing.T, s *shop) {
					s.buys(card, 5000, nil)
					err := s.try(atPost(f)...)
					if f == linksim.Duplicate {
						s.holds(3, 5000, 0)
						return
					} else if err == nil || queue.IsStuck(err) {
						t.Fatalf("got %v", err)
					}
					if invoiced {
						time.Sleep(linksim.LateBy + time.Second)
						s.sim.Invoice()
					}
					s.opts.Article++
					s.restart()
					s.work()
					time.Sleep(10 * time.Minute)
					s.holds(1, 5000, 0)
				})
			})
		}
	}
}

func TestARestoredStoreDoesNotBookAgain(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		s.buys(card, 5000, nil)
		_ = s.try(atPost(linksim.LoseReply)...)
		must(s.box.UpdateJob(must(s.box.Jobs())[0].ID, func(j *vend.Job) { j.Tried, j.Notes = time.Time{}, nil }))
		time.Sleep(40 * 24 * time.Hour)
		s.sim.Invoice()
		if err := s.try(); err != nil {
			t.Fatal(err)
		}
		s.holds(1, 5000, 0)
	})
}

func TestABacklogIsBookedWithFewReadings(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		const sales = 300
		for range sales {
			s.buys(card, 1000, nil)
		}
		// The last was booked before a restore, which the list that the others read must show.
		last := must(s.box.Jobs())[sales-1]
		booked := Sale{Contract: 2, Consumer: 1, Article: s.opts.Article, ArticleClass: s.opts.ArticleClass, Quantity: 1, Total: 1000, SellTime: Time{last.Booking.SellTime}}
		must(s.office.CreateConsumerSales(t.Context(), ConsumerID{2, 1}, []Sale{booked}, SaleOptions{}))
		var readings, posts atomic.Int32
		s.intercept(func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodGet && strings.HasSuffix(r.URL.Path, "/2,1/sales") {
				readings.Add(1)
			} else if r.Method == http.MethodPost && posts.Add(1) == sales/2 { // A proxy doubles it.
				body := must(io.ReadAll(r.Body))
				twin := r.Clone(r.Context())
				r.Body, twin.Body = io.NopCloser(bytes.NewReader(body)), io.NopCloser(bytes.NewReader(body))
				s.sim.ServeHTTP(httptest.NewRecorder(), twin)
			}
			s.sim.ServeHTTP(w, r)
		})
		s.work()
		time.Sleep(time.Minute)
		if s.holds(sales+2, sales*1000, 0); readings.Load() > 50 {
			t.Errorf("the list was read %d times", readings.Load())
		}
	})
}

func TestAnInvoiceBetweenTwoReadsIsNotADouble(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		s.buys(card, 5000, nil)
		_ = s.try(append(atPost(linksim.Duplicate), linksim.Cut)...)
		s.intercept(func(w http.ResponseWriter, r *http.Request) {
			if strings.HasSuffix(r.URL.Path, "/invoices") {
				s.sim.Invoice()
			}
			s.sim.ServeHTTP(w, r)
		})
		s.work()
		time.Sleep(time.Minute)
		s.holds(3, 5000, 0)
	})
}

// rewriting passes requests to the simulator with one edit to what is posted, and one to what is read.
func (s *shop) rewriting(posted, read func([]byte) []byte) {
	s.intercept(func(w http.ResponseWriter, r *http.Request) {
		r.Body = io.NopCloser(bytes.NewReader(posted(must(io.ReadAll(r.Body)))))
		reply := httptest.NewRecorder()
		s.sim.ServeHTTP(reply, r)
		canned(reply.Code, string(read(reply.Body.Bytes())))(w, r)
	})
}

func replacing(pattern, with string) func([]byte) []byte {
	return func(b []byte) []byte { return regexp.MustCompile(pattern).ReplaceAll(b, []byte(with)) }
}

func TestDoubtGoesToTheManager(t *testing.T) {
	for name, tc := range map[string]struct {
		arrange func(*shop)
		rows    int
		total   Cents
		why     string
	}{
		"the article is unknown": {func(s *shop) { s.opts.Article = 7; s.restart() }, 0, 0, "bad article (code 10057)"},
		"the consumer was deleted": {func(s *shop) {
			_ = s.office.DeleteConsumer(s.t.Context(), ConsumerID{2, 1})
		}, 0, 0, "no such consumer"},
		"the service changes the sell time": {func(s *shop) { s.rewriting(replacing(`\+02:00`, "+01:00"), bytes.Clone) }, 1, 5000, "accepted it but lists no sale"},
		"the service changes the amount":    {func(s *shop) { s.rewriting(replacing(">5000<", ">500000<"), bytes.Clone) }, 1, 500000, "holds R5"},
		"the invoice has no sell times": {func(s *shop) {
			_ = s.try(atPost(linksim.LoseReply)...)
			s.sim.Invoice()
			s.rewriting(bytes.Clone, replacing("<selltime>[^<]*</selltime>", ""))
		}, 1, 5000, "items have no sell time"},
		"a double cannot be reversed": {func(s *shop) {
			s.rewriting(replacing("1</quantity><totalamount>-", "0</quantity><totalamount>-"), bytes.Clone)
			_ = s.try(atPost(linksim.Duplicate)...)
		}, 2, 10000, "holds R100.00 for it and refuses the correction"},
	} {
		t.Run(name, func(t *testing.T) {
			inShop(t, func(t *testing.T, s *shop) {
				s.buys(card, 5000, nil)
				tc.arrange(s)
				s.work()
				time.Sleep(time.Hour)
				s.holds(tc.rows, tc.total, 1)
				job := must(s.box.Jobs())[0]
				if !job.Stuck || !strings.Contains(job.Why, tc.why) || !strings.Contains(job.Why, "R50.00 for consumer 2,1") || !strings.Contains(job.Why, "2027-03-01T10:00:00+02:00") {
					t.Fatalf("stuck %t: %s", job.Stuck, job.Why)
				}
				// Trying again is always safe.
				if err := s.box.Decide(manager, job.ID, vend.Retry, 0, "once more"); err != nil {
					t.Fatal(err)
				}
				time.Sleep(time.Hour)
				s.holds(tc.rows, tc.total, 1)
			})
		})
	}
}

func TestARejectedSaleHoldsUpNoOtherAndCanBeResent(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		for amount := range money.Amount(5) {
			s.buys(card, 1000*(amount+1), nil)
		}
		s.rewriting(replacing("1</quantity><totalamount>2000<", "0</quantity><totalamount>2000<"), bytes.Clone)
		s.work()
		time.Sleep(time.Minute)
		s.holds(4, 13000, 1)
		s.meddle.Store(nil)
		if err := s.box.Decide(manager, must(s.box.Jobs())[0].ID, vend.Resend, 0, "mended"); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Minute)
		s.holds(5, 15000, 0)
	})
}

func TestAWrongPasswordOnlyDelays(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		s.buys(card, 5000, nil)
		s.intercept(canned(http.StatusUnauthorized, errorDoc(10048)))
		s.work()
		time.Sleep(time.Hour)
		if job := must(s.box.Jobs())[0]; job.Stuck || !strings.Contains(job.Why, "password") {
			t.Fatalf("%+v", job)
		}
		s.meddle.Store(nil)
		time.Sleep(10 * time.Minute)
		s.holds(1, 5000, 0)
	})
}

func TestBooksEqualTheLedgerOverABadNetwork(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			inShop(t, func(t *testing.T, s *shop) {
				dice := rand.New(rand.NewPCG(seed, 1))
				s.network.Random(seed, 35)
				s.work()
				var sold Cents
				const sales = 100
				for range sales {
					amount := money.Amount(1000 * (1 + dice.IntN(2)))
					s.buys(card, amount, nil)
					sold += Cents(amount)
					time.Sleep(time.Duration(dice.IntN(4)) * 20 * time.Second)
					switch dice.IntN(15) {
					case 0:
						s.restart()
						s.work()
					case 1:
						s.sim.Invoice()
					}
				}
				s.network.Random(seed, 0)
				time.Sleep(time.Hour)
				s.holds(len(s.sim.Sales()), sold, 0)
				net := map[int64]Cents{}
				for _, row := range s.sim.Sales() {
					net[row.SellTime.Unix()] += row.Total
				}
				for when, sum := range net {
					if sum != 1000 && sum != 2000 {
						t.Errorf("the sale at %d nets %d", when, sum)
					}
				}
				if len(net) != sales || s.network.Count(linksim.LoseReply) == 0 {
					t.Errorf("%d sales booked, %d replies lost", len(net), s.network.Count(linksim.LoseReply))
				}
			})
		})
	}
}
