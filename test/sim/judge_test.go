package sim

import (
	"bytes"
	"regexp"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

// judge follows the ledger from outside, and holds it to what the world saw.
type judge struct {
	w *world

	books  ledger.Books
	meters map[string]*sts.Meter
	units  map[string]tariff.Units
	owner  map[string]string // Token to meter.
	cash   money.Amount      // Credited from the acceptor.

	buyer    string         // The meter of this step.
	answered []*ledger.Sale // What tills were told in it.
}

func newJudge(w *world) *judge {
	j := &judge{w: w, meters: map[string]*sts.Meter{}, units: map[string]tariff.Units{}, owner: map[string]string{}}
	for n := range meterCount {
		j.meters[string(meterID(n).PAN.DRN())] = vendtest.Meter(w.t, meterID(n).IDRecord())
	}
	return j
}

var printedToken = regexp.MustCompile(`\b\d{4}(\s+\d{4}){4}\b`)

// look checks what has happened since it last did.
func (j *judge) look() {
	t := j.w.t
	fresh := j.w.paper.TearOff()
	_, _ = j.w.log.Write([]byte(fresh))
	j.follow()
	for _, s := range j.answered {
		for _, token := range s.Tokens {
			if j.owner[token.Digits] != j.buyer {
				t.Errorf("%s was answered with a token that is not stored", s.ID)
			}
		}
	}
	j.answered = nil
	for _, text := range printedToken.FindAllString(fresh, -1) {
		if owner := j.owner[strings.Join(strings.Fields(text), "")]; owner != j.buyer {
			t.Errorf("the buyer for %s got a slip with a token stored for %q:\n%s", j.buyer, owner, fresh)
		}
	}
	if taken := j.w.notes.Taken(); taken != j.cash {
		t.Errorf("the cash box holds %d and the ledger credits %d", taken, j.cash)
	}
}

// follow keys each new token into its meter, which refuses a TID that it has had.
func (j *judge) follow() {
	t := j.w.t
	for _, raw := range must(j.w.box.RawEntries(j.books.Seq+1, 1000)) {
		e := must(ledger.Decode(raw))
		if err := j.books.Apply(&e, ledger.Sum(raw)); err != nil {
			t.Fatal(err)
		}
		if time.Until(e.Time()) > 2*time.Hour {
			t.Errorf("entry %d is dated %v", e.Seq, e.Time())
		}
		if e.Kind == ledger.KindDeposit {
			j.cash += e.Taken
		}
		if e.Issues() {
			vendtest.Enter(t, j.meters[e.Meter], e.Sale.Tokens...)
			for _, token := range e.Sale.Tokens {
				j.owner[token.Digits] = e.Meter
				j.units[e.Meter] += token.Units
			}
		}
	}
	if stored := must(j.w.box.Books()); stored.Seq < j.books.Seq {
		t.Fatalf("the ledger went back from entry %d to %d", j.books.Seq, stored.Seq)
	}
}

// settleDoubts counts the cash box, as the manager's list asks.
func (j *judge) settleDoubts() {
	j.follow()
	for _, job := range must(j.w.box.Jobs()) {
		if job.Kind != vend.JobCash {
			continue
		}
		choice := vend.Close
		if j.w.notes.Taken()-j.cash == job.Amount && job.Amount > 0 {
			choice = vend.Credit
		}
		if err := j.w.box.Decide(vendtest.Manager(), job.ID, choice, job.Amount, "counted"); err != nil {
			j.w.t.Error(err)
		}
		j.follow()
	}
}

// closeBooks lets the queue empty, and compares everyone's books.
func (j *judge) closeBooks() {
	w, t := j.w, j.w.t
	for waited := 0; len(must(w.box.Jobs())) > 0; waited++ {
		if time.Sleep(time.Minute); waited == 120 {
			t.Fatalf("the queue still holds %+v", must(w.box.Jobs()))
		}
	}
	j.follow()
	var redeemed, booked money.Amount
	for _, v := range w.vouchers.Books() {
		redeemed += money.Amount(v.Cents)
	}
	for _, s := range w.accounts.Sales() {
		booked += money.Amount(s.Total)
	}
	total := j.books.Total
	if redeemed != total.Vouchers || booked != total.Accounts || j.books.InFlight != 0 {
		t.Errorf("the services have %d and %d, and the ledger %+v", redeemed, booked, total)
	}
	if paid := total.Drawer + total.Remote + total.Vouchers + total.Accounts; paid != total.Sold+j.books.Held || j.books.Float != vendtest.Float-total.Sold {
		t.Errorf("%d was paid, and the books are %+v", paid, j.books)
	}
	for number, m := range j.meters {
		if got := m.Balance(sts.Electricity); got != int64(j.units[number]) {
			t.Errorf("meter %s has %d and was sold %d", number, got, j.units[number])
		}
	}
	var export bytes.Buffer
	if err := w.box.ExportSales(t.Context(), vendtest.Manager(), &export, 0, 0); err != nil {
		t.Error(err)
	}
	_, _ = w.log.Write(export.Bytes())
}
