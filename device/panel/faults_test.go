package panel_test

import (
	"context"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/keypad"
	"github.com/vendbox/vendbox/test/vendtest"
)

// Each fault strikes, and returns what mends it.
var faults = map[string]func(*rig) (mend func()){
	"paper":            func(k *rig) func() { k.paper.RemovePaper(); return k.paper.LoadPaper },
	"paper in a token": func(k *rig) func() { k.paper.RunOutInToken(); return k.paper.LoadPaper },
	"printer's cable":  func(k *rig) func() { k.printerLine.Unplug(); return k.printerLine.Plug },
	"module":           func(k *rig) func() { k.moduleLine.Unplug(); return k.moduleLine.Plug },
	"acceptor's cable": func(k *rig) func() { k.cashLine.Unplug(); return k.cashLine.Plug },
	"acceptor's power": func(k *rig) func() { k.cashLine.Unplug(); k.notes.Reset(); return k.cashLine.Plug },
	"process":          (*rig).kill,
	"all power":        func(k *rig) func() { defer k.notes.Reset(); return k.kill() },
}

var steps = []string{
	"before the swipe", "meter shown", "note in escrow", "note approved", "intent stored", "note on its way", "note stacked",
	"note credited", "total shown", "before the token", "token made", "sale stored", "slip printed",
}

func TestAnyFaultAtAnyStepOfAPurchase(t *testing.T) {
	ends := map[string]int{}
	for name, fault := range faults {
		for _, step := range steps {
			scenario(t, name+" at "+step, setup{}, func(k *rig) {
				end := purchaseWithFault(k, fault, step)
				if end == "in doubt" && !strings.Contains(name, "power") {
					k.t.Error("only a loss of the acceptor's memory may leave a doubt")
				}
				ends[end]++
			})
		}
	}
	t.Logf("how the money ended: %v", ends)
}

func purchaseWithFault(k *rig, fault func(*rig) func(), step string) (end string) {
	struck := make(chan func(), 1)
	strike := sync.OnceFunc(func() { struck <- fault(k) })
	k.stop()
	k.at = func(now string) {
		if now == step {
			strike()
		}
	}
	k.start()
	buyBlindly(k)
	// The printer is mended a little after the buyer has left, so an old job has its chance.
	time.Sleep(10 * time.Second)
	before := k.paper.Text()
	shown := k.screen()
	select {
	case mend := <-struck:
		mend()
	default:
		k.t.Fatal("the purchase never came to that step")
	}
	time.Sleep(5 * time.Second)
	k.buy(sample.Legacy, 10)
	k.shows("Take your slip")
	next := strings.TrimPrefix(k.paper.Text(), before)
	if strings.Contains(next, plain) || strings.Contains(next, "Bakery") {
		k.t.Fatalf("the next buyer got:\n%s", next)
	}
	k.credits(sample.Legacy, next, 81)
	k.books(sample.Legacy, 1, 0)

	taken, sales := k.notes.Taken()-1000, k.sales(plain)
	doubts, err := k.box.Waiting(vendtest.Manager())
	k.must(err)
	switch held := k.held(plain); {
	case taken == 0 && held == 0 && len(sales) == 0:
		return "given back"
	case taken == 5000 && held == 0 && len(sales) == 1 && len(doubts) == 0:
		collectToken(k, sales[0], before+"\n"+shown)
		return "one token"
	case taken == 5000 && held == 5000 && len(sales) == 0 && len(doubts) == 0:
		end = "held"
	case taken == 5000 && held == 0 && len(sales) == 0 && len(doubts) == 1:
		k.must(k.box.Decide(vendtest.Manager(), doubts[0].ID, vend.Credit, doubts[0].Amount, "counted the cash box"))
		end = "in doubt"
	default:
		k.t.Fatalf("%d was taken, and there are %d held, %d sales and %d doubts", taken, held, len(sales), len(doubts))
	}
	from := len(k.paper.Text())
	k.buy(plain)
	k.credits(plain, k.paper.Text()[from:], 250)
	k.books(plain, 1, 0)
	return end
}

// buyBlindly swipes, pays and presses Enter whatever the screen says, as people do.
func buyBlindly(k *rig) {
	const note money.Amount = 5000
	ctx, cancel := context.WithTimeout(k.t.Context(), 20*time.Second)
	defer cancel()
	k.at("before the swipe")
	_ = k.reader.Swipe(ctx, registered(plain).Record2())
	time.Sleep(time.Second + 10*time.Millisecond)
	k.at("meter shown")
	_ = k.notes.Offer(ctx, note)
	k.at("note in escrow")
	time.Sleep(600 * time.Millisecond)
	k.at("note on its way")
	time.Sleep(6 * time.Second)
	k.at("total shown")
	_ = k.keypad.Type(ctx, "#")
}

// collectToken checks that a buyer who may not have their token is offered it.
func collectToken(k *rig, sale ledger.Entry, seen string) {
	k.swipe(plain)
	k.shows("Corner Bakery")
	digits := strings.NewReplacer(" ", "", "|", "", "\n", "").Replace(seen)
	if !strings.Contains(digits, sale.Sale.Tokens[0].Digits) {
		k.shows("Token waiting")
	}
	from := len(k.paper.Text())
	k.keys("#1")
	k.shows("Take your slip")
	k.credits(plain, k.paper.Text()[from:], 250)
	k.books(plain, 1, 0)
}

func TestASlipSaysThatTheMoneyIsHeld(t *testing.T) {
	scenario(t, "when the module goes after the note", setup{}, func(k *rig) {
		k.swipe(plain)
		k.must(k.note(50))
		k.moduleLine.Unplug()
		k.keys("#")
		k.shows("R50.00 is held", "cannot be|made")
		k.printed("R50.00", plain)
		k.shows("Out of service")
		k.moduleLine.Plug()
		k.swipe(plain)
		k.shows("Buys 25.0 kWh|Held R50.00")
		k.panel.Press(keypad.Enter)
		k.shows("Take your slip")
		k.panel.Press(keypad.Back)
		if synctest.Wait(); strings.Contains(k.screen(), "Out of service") {
			k.t.Error("a box that has just sold says that it cannot")
		}
	})
	scenario(t, "and no note is stacked once it has gone", setup{}, func(k *rig) {
		k.swipe(plain)
		k.shows("Corner Bakery")
		k.moduleLine.Unplug()
		k.returns(50)
		k.shows("Take it back")
	})
}
