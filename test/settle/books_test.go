package settle

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/accounts"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/electrum"
	"github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/test/vendtest"
)

var seed = flag.Uint64("seed", 1, "chooses the orders, faults and restarts of the thousand sales")

const (
	salesWanted  = 1000
	faultPercent = 30
	meterCount   = 40
	cardCount    = 12
)

func TestAThousandSalesOverABadNetwork(t *testing.T) {
	for _, s := range []setup{{version: electrum.V1}, {version: electrum.V3, events: true}} {
		s.latency = 150 * time.Millisecond
		t.Run(string(s.version), func(t *testing.T) { onVirtualTime(t, s, badMonth) })
	}
}

func badMonth(t *testing.T, r *rig) {
	dice := rand.New(rand.NewPCG(*seed, 0))
	meters := map[string]*sts.Meter{}
	var local, foreign []string
	for n := range meterCount / 2 {
		id := vendtest.NthMeter(n)
		local, meters[string(id.PAN.DRN())] = append(local, id.IDRecord()), vendtest.Meter(t, id.IDRecord())
		number, model := r.foreignMeter(meterCount + n)
		foreign, meters[number] = append(foreign, number), model
	}
	foreign = append(foreign, "TST010", "TST011")
	holders, owner := make([]entervo.ConsumerID, cardCount), map[string]entervo.ConsumerID{}
	card := func(n int) string { return fmt.Sprintf("7001%08d", n) }
	for n := range holders {
		contract := int64(2 + n%2)
		holders[n] = entervo.ConsumerID{Contract: contract, Consumer: must(r.accounts.Enrol(t.Context(), accounts.Enrolment{Contract: contract, Name: "Flat", Card: card(n)}))}
	}
	for _, n := range r.networks() {
		n.Random(dice.Uint64(), faultPercent)
	}
	order := func(id int) vend.Order {
		from := [][]string{local, foreign}[dice.IntN(2)]
		o := cash(fmt.Sprint("sale ", id), from[dice.IntN(len(from))], money.Amount(500+100*dice.IntN(6)))
		if len(o.Meter) == len("TST010") {
			o.Amount = 10000
		}
		switch dice.IntN(3) {
		case 0: // Some PINs are unknown, some need Advice, and some come twice.
			prefix := []string{"5555", "5555", "5555", "5555", "2222", "3333", "1111"}[dice.IntN(7)]
			o = voucher(o.ID, o.Meter, fmt.Sprintf("%s%07d", prefix, dice.IntN(1000)))
		case 1:
			n := dice.IntN(cardCount)
			o.Tender, owner[o.ID] = vend.Tender{Type: ledger.Account, Card: card(n)}, holders[n]
		}
		o.Collect, o.UseHeld = dice.IntN(2) == 0, dice.IntN(4) == 0
		return o
	}

	var stored sync.Map
	orders, restarts := 0, 0
	for count := 0; count < salesWanted; {
		var buyers sync.WaitGroup
		box := r.Box.Box
		for range 1 + dice.IntN(10) {
			orders++
			o, who := order(orders), vendtest.Manager()
			who.Name = fmt.Sprint("till ", orders%50)
			for range 1 + dice.IntN(5)/4 { // A till that sends its order twice.
				buyers.Go(func() {
					if _, err := box.Sell(t.Context(), who, o); err == nil {
						stored.Store(o.ID, true)
					}
				})
			}
		}
		if time.Sleep(time.Duration(dice.IntN(2000)) * time.Millisecond); dice.IntN(4) == 0 {
			r.crash()
			restarts++
		}
		buyers.Wait()
		time.Sleep(time.Duration(dice.IntN(300)) * time.Second)
		if dice.IntN(20) == 0 {
			r.entervo.Invoice()
		} else if dice.IntN(10) == 0 {
			time.Sleep(24 * time.Hour)
		}
		count = 0
		stored.Range(func(_, _ any) bool { count++; return true })
	}
	r.mustDrain() // The network stays bad to the end.

	sales := r.finalSales()
	stored.Range(func(id, _ any) bool {
		if sales[id.(string)].Sale == nil {
			t.Errorf("%s was answered, but is not in the ledger", id)
		}
		return true
	})
	r.compareBooks(sales, owner)
	r.compareMeters(meters)
	for _, n := range r.networks() {
		for f := linksim.Cut; f <= linksim.Late; f++ {
			if n.Count(f) == 0 {
				t.Errorf("a service never met fault %d", f)
			}
		}
	}
	t.Logf("seed %d: %d orders, %d sales, %d restarts; %d vouchers, %d purchases, %d bookings",
		*seed, orders, len(sales), restarts, len(r.ravas.Books()), len(r.electrum.Books().Sales), len(r.entervo.Sales()))
}

func (r *rig) entries() (all []ledger.Entry) {
	for {
		page := must(r.RawEntries(uint64(len(all))+1, 500))
		if len(page) == 0 {
			return all
		}
		for _, raw := range page {
			all = append(all, must(ledger.Decode(raw)))
		}
	}
}

func (r *rig) finalSales() map[string]ledger.Entry {
	sales := map[string]ledger.Entry{}
	for _, e := range r.entries() {
		if e.Sale != nil {
			sales[e.Sale.ID] = e
		}
	}
	return sales
}

// compareBooks matches each service's books to the ledger, line by line.
// owner gives the cardholder of each sale on account.
func (r *rig) compareBooks(sales map[string]ledger.Entry, owner map[string]entervo.ConsumerID) {
	type book = map[string]int64
	vouchers, purchases, bookings, events := book{}, book{}, book{}, book{}
	for _, e := range sales {
		s := e.Sale
		if s.State == ledger.Pending {
			r.t.Errorf("%s is still pending", s.ID)
		}
		if e.Tender == ledger.Voucher && s.Tendered > 0 {
			vouchers[s.Reference] += int64(s.Tendered)
		}
		if s.State != ledger.Done {
			continue
		}
		if s.Online != nil {
			purchases[s.Online.Reference+" "+s.Tokens[0].Digits] += int64(s.Amount)
		} else if r.setup.events {
			events[e.Meter]++
		}
		if e.Tender == ledger.Account {
			bookings[fmt.Sprint(owner[s.ID], " for ", int64(s.Tendered))]++
		}
	}
	for _, v := range r.ravas.Books() {
		vouchers[v.Serial] -= v.Cents
	}
	theirs := r.electrum.Books()
	for _, p := range theirs.Sales {
		if p.Reversed == p.Confirmed {
			r.t.Errorf("purchase %s is neither confirmed nor reversed", p.ID)
		} else if p.Confirmed {
			purchases[p.ID+" "+p.Tokens[0].Digits] -= p.Cents
		}
	}
	for _, meter := range theirs.Events {
		events[meter]--
	}
	// A booking that the network doubled is put right by one of the opposite sign.
	for _, b := range r.entervo.Sales() {
		holder := entervo.ConsumerID{Contract: b.Contract, Consumer: b.Consumer}
		if cents := int64(b.Total); cents > 0 {
			bookings[fmt.Sprint(holder, " for ", cents)]--
		} else {
			bookings[fmt.Sprint(holder, " for ", -cents)]++
		}
	}
	for name, b := range map[string]book{"vouchers": vouchers, "purchases": purchases, "bookings": bookings, "events": events} {
		if len(b) == 0 && name != "events" {
			r.t.Errorf("there were no %s", name)
		}
		if maps.DeleteFunc(b, func(_ string, difference int64) bool { return difference == 0 }); len(b) > 0 {
			r.t.Errorf("%s, the ledger less the service: %v", name, b)
		}
	}
}

// compareMeters enters every token, and finds each meter's payments in its balance or held for it.
func (r *rig) compareMeters(meters map[string]*sts.Meter) {
	paid := map[string]money.Amount{}
	for _, e := range r.entries() {
		if paid[e.Meter] += e.Taken; e.Issues() && meters[e.Meter] != nil {
			vendtest.Enter(r.t, meters[e.Meter], e.Sale.Tokens...)
		}
	}
	for number, m := range meters {
		if has := money.Amount(20*m.Balance(sts.Electricity)) + r.held(number); has != paid[number] {
			r.t.Errorf("meter %s was paid %d and has %d", number, paid[number], has)
		}
	}
}
