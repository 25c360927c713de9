package entervo_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/accounts"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	. "github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
	"github.com/vendbox/vendbox/sync/link/linksim"
)

func TestTheSimulatorsCards(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		s.network.Set(linksim.Cut)
		s.restart()
		s.buys("6564 5654 6546", 1000, nil)
		s.buys(entervosim.BlockedCard, 1000, vend.ErrAccountRefused)
		s.buys(entervosim.ExpiredCard, 1000, vend.ErrAccountRefused)
		s.buys(entervosim.SmallCard, 20100, vend.ErrAccountLimit)
		s.buys("123456789", 1000, vend.ErrAccountUnknown)
	})
}

func TestWhatTheServiceSaysOfACard(t *testing.T) {
	for name, tc := range map[string]struct {
		pattern, with string
		want          error
	}{
		"an undocumented status":         {"<status>0<", "<status>6<", vend.ErrAccountRefused},
		"the card's status prevails":     {"</limit><status>0<", "</limit><status>2<", nil},
		"the consumer's, if it has none": {"<status>0</status>(<ptcptGrpNo>.*?</limit>)<status>0<", "${1}<status>2<", vend.ErrAccountRefused},
		"marked for deletion":            {"<delete>0<", "<delete>1<", vend.ErrAccountRefused},
		"not valid yet":                  {"<validFrom>[^<]*", "<validFrom>2027-03-02+02:00", vend.ErrAccountRefused},
		"valid from today":               {"<validFrom>[^<]*", "<validFrom>2027-03-01+02:00", nil},
		"only the card has dates":        {"<xValid[^>]*>[^<]*</xValid[^>]*>", "", nil},
		"the contract has ended":         {"(Bakery</name>.*?<xValidUntil>)[^<]*", "${1}2027-02-28", vend.ErrAccountRefused},
		"an unset end":                   {"(alidUntil>)2099-12-31", "${1}1970-01-01+01:00", nil},
		"an impossible date":             {"<validUntil>2099-12-31", "<validUntil>2099-31-12", vend.ErrAccountRefused},
		"another card's impossible date": {"1999-12-31", "1999-31-12", nil},
		"no card number":                 {"<cardno>[^<]*</cardno>", "", vend.ErrAccountUnknown},
		"two holders of one card":        {entervosim.SmallCard, card, vend.ErrAccountRefused},
		"a card that was handed on":      {entervosim.ExpiredCard, card, nil},
		"a limit of nothing":             {"<limit>9999900", "<limit>0", vend.ErrAccountLimit},
		"an unset limit":                 {"<limit>9999900", "<limit>-1", nil},
	} {
		t.Run(name, func(t *testing.T) {
			inShop(t, func(t *testing.T, s *shop) {
				edit, edited := replacing(tc.pattern, tc.with), false
				s.rewriting(bytes.Clone, func(b []byte) []byte {
					edited = edited || !bytes.Equal(edit(b), b)
					return edit(b)
				})
				s.refresh()
				if s.buys(card, 1000, tc.want); !edited {
					t.Error("the pattern matched nothing")
				}
			})
		})
	}
}

func TestABlockedContractStopsItsCards(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		s.work()
		must(s.office.UpdateContract(t.Context(), 2, ContractDetail{Status: new(Blocked)}))
		time.Sleep(16 * time.Minute)
		s.buys(card, 1000, vend.ErrAccountRefused)
		s.buys(entervosim.SmallCard, 1000, nil)
	})
}

func TestACardEndsAtLocalMidnightOffline(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		must(s.office.UpdateConsumer(t.Context(), ConsumerID{2, 1}, ConsumerDetail{Card: &Identification{ValidUntil: "2027-03-01"}}))
		s.refresh()
		time.Sleep(time.Until(at("2027-03-01T23:59:59+02:00").Time))
		s.buys(card, 1000, nil)
		time.Sleep(time.Second)
		s.buys(card, 1000, vend.ErrAccountRefused)
	})
}

func TestTheMirrorAges(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		s.network.Set(linksim.Portal)
		s.work()
		time.Sleep(72 * time.Hour)
		s.buys(card, 1000, nil)
		time.Sleep(time.Minute)
		s.buys(card, 1000, vend.ErrAccountRefused)
		if err := s.accounts.Health(); err == nil || !strings.Contains(err.Error(), "last read at 2027-03-01 10:00") {
			t.Errorf("health: %v", err)
		}
		s.network.Set(linksim.None)
		time.Sleep(15 * time.Minute)
		s.buys(card, 1000, nil)
		if err := s.accounts.Health(); err != nil {
			t.Error(err)
		}
	})
}

func TestTheLimitCountsEachSaleOnce(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		const small = entervosim.SmallCard // 200.00
		elsewhere := newSale
		elsewhere.Total = 5000
		must(s.office.CreateConsumerSales(t.Context(), ConsumerID{3, 1}, []Sale{elsewhere}, SaleOptions{}))
		s.refresh()
		s.buys(small, 10000, nil)
		s.refresh() // not booked yet
		s.restart()
		s.buys(small, 5100, vend.ErrAccountLimit)
		s.work()
		time.Sleep(time.Hour) // booked, and read again
		s.buys(small, 5100, vend.ErrAccountLimit)
		s.buys(small, 5000, nil)
		time.Sleep(time.Minute)
		s.sim.Invoice()
		time.Sleep(time.Hour)
		s.buys(small, 20000, nil)
	})
}

func TestANewCardDoesNotFreeTheLimit(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		const replacement = "700000000001"
		s.buys(entervosim.SmallCard, 15000, nil)
		must(s.office.UpdateConsumer(t.Context(), ConsumerID{3, 1}, ConsumerDetail{Card: &Identification{Number: replacement}}))
		s.refresh()
		s.buys(replacement, 5100, vend.ErrAccountLimit)
		s.buys(replacement, 5000, nil)
	})
}

func TestABackupDoesNotGiveAwayACard(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		first, second := must(s.buy(entervosim.SmallCard, 5000)), must(s.buy(entervosim.SmallCard, 5000))
		if first.Sale.Terms != second.Sale.Terms {
			t.Error("each sale's digest tells something new of the card")
		}
		var backup bytes.Buffer
		must(s.box.Backup(t.Context(), manager, &backup))
		s.box.Dir = t.TempDir()
		s.restart()
		must(s.box.Restore(t.Context(), manager, &backup))
		if err := s.box.AddFloat(manager, 100000, "restored"); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Hour)                                      // A restored box gives no TID just at first.
		s.buys(entervosim.SmallCard, 5000, vend.ErrAccountRefused) // The digests mean nothing without the old folder's key.
		s.refresh()
		s.buys(entervosim.SmallCard, 10100, vend.ErrAccountLimit)
		s.buys(entervosim.SmallCard, 10000, nil)
	})
}

func TestTheBoxsOwnBounds(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		s.buys(entervosim.SmallCard, 1000, nil)
		_ = s.try()
		s.sim.Invoice()
		s.opts.Contracts, s.opts.LimitMax = []int64{2}, 3000
		s.restart()
		s.refresh()
		s.buys(entervosim.SmallCard, 1000, vend.ErrAccountUnknown)
		s.buys(card, 3100, vend.ErrAccountLimit)
		s.buys(card, 3000, nil)
		_, statement := s.desk.Statement(t.Context(), manager, 3, time.Time{})
		_, pdf := s.desk.InvoicePDF(t.Context(), manager, 1)
		if err := s.desk.Unblock(t.Context(), manager, 3, 1); !errors.Is(err, vend.ErrNotFound) || !errors.Is(statement, vend.ErrNotFound) || !errors.Is(pdf, vend.ErrNotFound) {
			t.Errorf("contract 3: %v; %v; %v", err, statement, pdf)
		}
	})
}

func TestAServiceTooOldToBookGivesNoCards(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		s.intercept(entervosim.New(entervosim.Options{Version: "1.13.1"}).ServeHTTP)
		if err := s.accounts.Refresh(t.Context()); err == nil || !strings.Contains(err.Error(), "needs 1.14.0") {
			t.Errorf("got %v", err)
		}
	})
}

func TestAContractThatIsClosedToUsSpoilsNoOther(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		s.intercept(func(w http.ResponseWriter, r *http.Request) {
			if strings.Contains(r.URL.Path, "/contracts/2/") {
				canned(500, errorDoc(10048))(w, r)
			} else {
				s.sim.ServeHTTP(w, r)
			}
		})
		s.refresh()
		s.buys(card, 1000, vend.ErrAccountUnknown)
		s.buys(entervosim.SmallCard, 1000, nil)
	})
}

// acts returns the desk's entries in the ledger, oldest first.
func (s *shop) acts() (acts string) {
	for _, e := range must(s.box.Entries(manager, vend.Query{})) {
		if strings.HasPrefix(e.Action, "account-") {
			acts = fmt.Sprintf("%s %s: %s\n", e.Actor, e.Action, e.Note) + acts
		}
	}
	return acts
}

func TestEnrolBlockAndUnblock(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		ctx := t.Context()
		e := accounts.Enrolment{Contract: 3, Name: " Flat  <2> ", Card: "7001-0020-0300", LastDay: "2030-01-31", Limit: new(money.Amount(4000))}
		id := must(s.desk.Enrol(ctx, manager, e))
		s.buys("700100200300", 1000, nil)
		if _, err := s.desk.Enrol(ctx, manager, e); !errors.Is(err, vend.ErrDeclined) || !errors.Is(err, ErrCardExists) {
			t.Errorf("a second time: %v", err)
		}
		if err := s.desk.Block(ctx, manager, 3, id); err != nil {
			t.Fatal(err)
		}
		s.buys("700100200300", 1000, vend.ErrAccountRefused)
		_ = s.try()
		got := must(s.desk.Statement(ctx, manager, 3, time.Time{}))
		want := accounts.Cardholder{ID: 2, Name: "Flat <2>", CardEnd: "0300", LastDay: "2030-01-31", Standing: accounts.Blocked, Limit: 4000, Used: 1000}
		if got.Cardholders[1] != want || got.Owed() != 1000 {
			t.Errorf("got %+v", got)
		}
		if err := s.desk.Unblock(ctx, manager, 3, id); err != nil {
			t.Fatal(err)
		}
		s.buys("700100200300", 1000, nil)
		const wantActs = `test account-enrol: contract 3: Flat <2>, card ending 0300, limit R40.00
test account-enrol: contract 3: Flat <2>, card ending 0300, limit R40.00
test account-enrol-failed: contract 3: Flat <2>, card ending 0300, limit R40.00
test account-block: account 3/2
test account-unblock: account 3/2
`
		if got := s.acts(); got != wantActs {
			t.Errorf("the ledger has\n%s", got)
		}
	})
}

func TestABlockHoldsOnTheBoxWithNoNetwork(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		s.network.Set(linksim.Cut)
		if err := s.desk.Block(t.Context(), manager, 2, 1); !errors.Is(err, vend.ErrOffline) || !strings.Contains(err.Error(), "on this box only") {
			t.Errorf("got %v", err)
		}
		s.buys(card, 1000, vend.ErrAccountRefused)
	})
}

func TestASlowReadingDoesNotUndoABlock(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		var first sync.Once
		s.intercept(func(w http.ResponseWriter, r *http.Request) {
			var wait time.Duration
			if strings.HasSuffix(r.URL.Path, "/3/sales") {
				first.Do(func() { wait = 30 * time.Second })
			}
			time.Sleep(wait)
			s.sim.ServeHTTP(w, r)
		})
		s.work()
		time.Sleep(time.Second)
		if err := s.desk.Block(t.Context(), manager, 2, 1); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Minute)
		s.buys(card, 1000, vend.ErrAccountRefused)
	})
}

func TestTheDeskRefusesBeforeItSends(t *testing.T) {
	inShop(t, func(t *testing.T, s *shop) {
		ctx, requests := t.Context(), s.network.Count(linksim.None)
		good := accounts.Enrolment{Contract: 2, Name: "Yard", Card: "700100200"}
		for _, role := range []vend.Role{vend.Cashier, vend.Technician, vend.Integration, vend.Buyer, ""} {
			who := vend.Actor{Name: "other", Role: role}
			_, contracts := s.desk.Contracts(ctx, who)
			_, statement := s.desk.Statement(ctx, who, 2, time.Time{})
			_, pdf := s.desk.InvoicePDF(ctx, who, 1)
			_, enrol := s.desk.Enrol(ctx, who, good)
			for i, err := range []error{contracts, statement, pdf, enrol, s.desk.Block(ctx, who, 2, 1), s.desk.Unblock(ctx, who, 2, 2)} {
				if !errors.Is(err, vend.ErrForbidden) {
					t.Errorf("%q, call %d: %v", role, i, err)
				}
			}
		}
		for want, spoil := range map[string]func(*accounts.Enrolment){
			"name must":   func(e *accounts.Enrolment) { e.Name = " " },
			"1 to 31":     func(e *accounts.Enrolment) { e.Name = strings.Repeat("é", 32) },
			"6 to 19":     func(e *accounts.Enrolment) { e.Card = "12345" },
			"digits":      func(e *accounts.Enrolment) { e.Card = "7001002OO" },
			"a date like": func(e *accounts.Enrolment) { e.LastDay = "31/12/2030" },
			"has passed":  func(e *accounts.Enrolment) { e.LastDay = "2027-02-28" },
			"negative":    func(e *accounts.Enrolment) { e.Limit = new(money.Amount(-1)) },
		} {
			e := good
			spoil(&e)
			if _, err := s.desk.Enrol(ctx, manager, e); !errors.Is(err, vend.ErrInvalid) || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
		if s.network.Count(linksim.None) != requests || s.acts() != "" {
			t.Errorf("something was sent or recorded: %s", s.acts())
		}
		s.network.Next(linksim.LoseReply)
		if _, err := s.desk.Enrol(ctx, manager, good); !errors.Is(err, accounts.ErrUnsure) || !strings.Contains(s.acts(), "account-enrol-unsure") {
			t.Errorf("a lost reply: %v", err)
		}
	})
}
