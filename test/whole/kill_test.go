package whole

import (
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

// TestKillingUnderLoadLosesNoAnsweredSale has each till repeat the request
// that it got no answer to, as a real one would.
func TestKillingUnderLoadLosesNoAnsweredSale(t *testing.T) {
	const tills, rounds = 8, 20
	sh := shell{t, t.TempDir()}
	random := rand.New(rand.NewPCG(1, 2))
	answers := make([][]answer, tills)
	for round := range rounds + 1 {
		demo := sh.start("demo", "--listen", "127.0.0.1:0", "--data", sh.dir)
		answered := make(chan struct{})
		var all sync.WaitGroup
		for till := range tills {
			all.Go(func() {
				for more := true; more; more = round < rounds {
					a, err := buy(demo.URL, "demo", fmt.Sprint(till, "-", len(answers[till])), vendtest.NthMeter(till).IDRecord())
					if err != nil {
						return
					}
					answers[till] = append(answers[till], a)
					select {
					case answered <- struct{}{}:
					default:
					}
				}
			})
		}
		ended := make(chan struct{})
		go func() { all.Wait(); close(ended) }()
		for range 1 + random.IntN(30) {
			select {
			case <-answered:
			case <-ended:
			}
		}
		switch {
		case round == rounds:
			<-ended
			fallthrough
		case round%5 == 4:
			must(t, demo.Stop())
		default:
			demo.Kill()
		}
		<-ended
		sh.run("audit --data .", "The audit passed.")
	}

	rows, err := csv.NewReader(strings.NewReader(sh.run("export --data .", "id,"))).ReadAll()
	must(t, err)
	stored := map[string]string{}
	for _, row := range rows[1:] {
		stored[row[0]] = row[6]
	}
	total := 0
	for till, got := range answers {
		meter := vendtest.Meter(t, vendtest.NthMeter(till).IDRecord())
		for n, a := range got {
			if id := fmt.Sprint(till, "-", n); stored[id] != a.Tokens[0].Token {
				t.Fatalf("sale %s was answered with %s and is stored with %q", id, a.Tokens[0].Token, stored[id])
			}
			vendtest.Enter(t, meter, a.tokens()...)
		}
		if total += len(got); meter.Balance(sts.Electricity) != int64(50*len(got)) {
			t.Errorf("till %d: a balance of %d after %d sales", till, meter.Balance(sts.Electricity), len(got))
		}
	}
	if total < rounds || len(rows)-1 != total {
		t.Errorf("%d sales were answered and %d are stored", total, len(rows)-1)
	}
}
