package panel_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/cash/cashsim"
	"github.com/vendbox/vendbox/device/magstripe"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/words"
	"github.com/vendbox/vendbox/keypad"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

const (
	plain       = sample.Plain
	walkAway    = 46 * time.Second
	monthly30   = `charges = [{ name = "Service", amount = "30.00", per = "month" }]`
	bankCard    = "%B4111111111111111^TEST/CARD^3012101?;4111111111111111=30121010000?"
	accountCard = "656456546546"
)

func (k *rig) buy(meter string, notes ...int64) {
	k.t.Helper()
	k.swipe(meter)
	for _, note := range notes {
		k.must(k.note(note))
	}
	k.keys("#")
	time.Sleep(time.Second)
}

func (k *rig) returns(note int64) {
	k.t.Helper()
	if err := k.note(note); !errors.Is(err, cashsim.ErrReturned) {
		k.t.Fatalf("a note of %d was not given back: %v", note, err)
	}
}

func TestSwipeNoteAndEnterInEveryLanguageOnBothDisplays(t *testing.T) {
	for _, language := range words.Languages() {
		for _, small := range []bool{false, true} {
			scenario(t, language, setup{language: language, small: small}, func(k *rig) {
				k.swipe(plain)
				k.shows(plain + "|Corner Bakery")
				k.must(k.note(50))
				k.shows("R50.00", "25.0 kWh")
				k.keys("#")
				time.Sleep(time.Second)
				k.credits(plain, k.paper.Text(), 250)
				k.books(plain, 1, 0)
			})
		}
	}
}

func TestBuying(t *testing.T) {
	scenario(t, "by number, with notes and coins", setup{}, func(k *rig) {
		k.keys("0109*" + plain[3:] + "#")
		k.must(errors.Join(k.note(20), k.coins.Insert(k.t.Context(), 500), k.note(10)))
		k.shows("Paid R35.00|Buys 17.5 kWh")
		k.keys("#")
		k.shows("Take your slip")
		k.credits(plain, k.screen(), 175)
		k.credits(plain, k.paper.Text(), 175)
		k.returns(10)
	})
	scenario(t, "Enter while the note is still going in", setup{}, func(k *rig) {
		k.swipe(plain)
		k.must(k.notes.Offer(k.t.Context(), 5000))
		k.panel.Press(keypad.Enter)
		k.shows("Take your slip")
		k.credits(plain, k.paper.Text(), 250)
	})
	scenario(t, "buyers back to back", setup{}, func(k *rig) {
		k.swipe(plain)
		k.must(k.note(50))
		k.panel.Press(keypad.Enter)
		k.panel.Swipe(magstripe.Card{Kind: magstripe.Meter, Meter: registered(sample.Legacy)})
		k.shows("Flat 3")
		k.must(k.note(10))
		for _, key := range "#" + plain + "#" {
			k.panel.Press(keypad.Key(key))
		}
		k.shows("Corner Bakery")
		k.books(plain, 1, 0)
		k.books(sample.Legacy, 1, 0)
		if n := k.panel.Answered(); n != 16 {
			k.t.Errorf("%d of 16 inputs were answered", n)
		}
	})
	scenario(t, "an amount typed at a kiosk keeps the meter, and a meter number changes it", setup{}, func(k *rig) {
		k.swipe(sample.Legacy)
		k.keys("50#")
		k.shows("Insert cash, then #", "Flat 3")
		k.keys(plain + "#50#")
		k.must(k.note(50))
		k.shows("Paid R50.00")
		k.books(plain, 0, 5000)
	})
	scenario(t, "a card for a meter that is not on record", setup{}, func(k *rig) {
		card := vendtest.NthMeter(7).Record2()
		k.buy(card, 10)
		k.credits(card, k.paper.Text(), 50)
	})
	scenario(t, "the record wins over an old card", setup{}, func(k *rig) {
		k.buy(sample.Rollover, 10)
		k.shows("in order")
		k.buy(sample.Rollover, 20)
		k.credits(sample.Rollover, k.paper.Text(), 150)
		if n := len(k.sales(sample.Rollover)[0].Sale.Tokens); n != 1 {
			k.t.Errorf("the second sale has %d tokens", n)
		}
	})
	scenario(t, "a currency meter", setup{}, func(k *rig) {
		k.swipe(sample.Currency)
		k.must(k.note(50))
		k.shows("Buys R50.0")
	})
	scenario(t, "with no display", setup{noDisplay: true}, func(k *rig) {
		k.buy(plain, 50)
		k.credits(plain, k.paper.Text(), 250)
	})
	scenario(t, "with no printer", setup{noPrinter: true, small: true}, func(k *rig) {
		k.buy(plain, 50)
		k.credits(plain, k.screen(), 250)
	})
	scenario(t, "the display comes back by itself", setup{}, func(k *rig) {
		k.glass.Unplug()
		k.swipe(plain)
		k.glass.Plug()
		k.shows("Corner Bakery")
	})
}

func TestLeaving(t *testing.T) {
	paid := func(k *rig) {
		k.swipe(plain)
		k.must(k.note(50))
	}
	scenario(t, "before paying", setup{}, func(k *rig) {
		k.swipe(plain)
		time.Sleep(walkAway)
		k.shows("Swipe card")
		k.returns(50)
	})
	scenario(t, "after paying, the sale completes", setup{}, func(k *rig) {
		paid(k)
		time.Sleep(walkAway)
		k.credits(plain, k.paper.Text(), 250)
		k.swipe(plain)
		k.shows("Token waiting")
	})
	scenario(t, "the next buyer comes first, and gets nothing of it", setup{}, func(k *rig) {
		paid(k)
		k.buy(sample.Legacy, 10)
		k.credits(sample.Legacy, k.paper.Text(), 81)
		k.books(plain, 1, 0)
		before := len(k.paper.Text())
		k.swipe(plain)
		k.shows("Token waiting")
		k.keys("#1")
		k.shows("Take your slip")
		k.printed("COPY")
		k.credits(plain, k.paper.Text()[before:], 250)
		k.swipe(plain)
		k.shows("Corner Bakery||")
	})
	scenario(t, "or types their number, whose Enter prints nothing of it", setup{}, func(k *rig) {
		paid(k)
		k.keys(sample.Legacy + "#")
		k.shows(sample.Legacy + "|Flat 3")
		k.must(k.note(10))
		k.keys("10#")
		k.shows("Take your slip")
		k.credits(sample.Legacy, k.paper.Text(), 81)
		k.books(plain, 1, 0)
		k.swipe(plain)
		k.shows("Token waiting")
	})
	for name, leave := range map[string]func(*rig){
		"in escrow": func(k *rig) { k.must(k.notes.Offer(k.t.Context(), 2000)) },
		"in coins":  func(k *rig) { k.must(k.coins.Insert(k.t.Context(), 500)); k.keys("#") },
	} {
		scenario(t, "the next buyer's number is no consent for money "+name, setup{}, func(k *rig) {
			k.tariff(monthly30)
			k.swipe(plain)
			leave(k)
			k.shows("NO UNITS")
			k.keys(sample.Legacy + "#")
			k.shows(sample.Legacy + "|Flat 3")
			if k.books(plain, 0, k.coins.Taken()); k.notes.Taken() != 0 || k.paper.Text() != "" {
				k.t.Errorf("%d was stacked, and the paper has %q", k.notes.Taken(), k.paper.Text())
			}
		})
	}
	scenario(t, "a key change that was never collected is not buried by a later sale", setup{}, func(k *rig) {
		k.swipe(sample.Rollover)
		k.must(k.note(50))
		k.swipe(plain)
		k.buy(sample.Rollover, 10)
		for _, c := range []struct {
			third  string
			copies int
		}{{"Token waiting", 2}, {"Old Mill||", 1}} {
			from := len(k.paper.Text())
			k.swipe(sample.Rollover)
			k.shows(c.third)
			k.keys("#1")
			k.shows("Take your slip")
			if copies := k.paper.Text()[from:]; strings.Count(copies, sample.Rollover) != c.copies {
				k.t.Fatalf("not %d copies:\n%s", c.copies, copies)
			} else if c.copies == 2 {
				k.credits(sample.Rollover, copies, 300)
			}
		}
	})
	scenario(t, "a second swipe, a bank card or a stray key is not leaving", setup{}, func(k *rig) {
		paid(k)
		k.swipe(plain)
		k.keys("5")
		k.swipe(bankCard)
		k.shows("Bank cards", "Paid R50.00")
		k.books(plain, 0, 5000)
	})
	scenario(t, "going back holds the money for the next swipe", setup{}, func(k *rig) {
		paid(k)
		k.keys("*")
		k.shows("R50.00 is held")
		k.printed("R50.00", plain)
		k.books(plain, 0, 5000)
		k.buy(plain, 10)
		k.credits(plain, k.paper.Text(), 300)
	})
}

func TestTheSplitComesBeforeTheMoney(t *testing.T) {
	scenario(t, "arrears, tax and free units", setup{}, func(k *rig) {
		k.must(k.box.SetArrears(vendtest.Manager(), sample.Stepped, 1000, "old account"))
		k.swipe(sample.Stepped)
		k.shows("Debt R10.00", "Free: 50.0 kWh")
		k.must(k.note(50))
		k.shows("Buys 25.3 kWh|Arrears R10.00", "VAT R5.22")
		k.keys("#")
		k.shows("Take your slip")
		k.credits(sample.Stepped, k.paper.Text(), 753)
	})
	scenario(t, "in the box's language, and cut only to fit", setup{language: "pt"}, func(k *rig) {
		k.tariff(`charges = [{ name = "Taxa de rede e de contador", amount = "30.00", per = "month" }]`)
		k.swipe(plain)
		k.must(k.note(50))
		k.shows("|Taxa de rede R30.00|", "|Energia R20.00|")
	})
	swallowed := func(k *rig) {
		k.tariff(monthly30)
		k.swipe(plain)
		k.shows("Charges R30.00")
		k.must(k.notes.Offer(k.t.Context(), 2000))
		k.shows("NO UNITS")
		time.Sleep(20 * time.Second)
		if k.notes.Taken() != 0 {
			k.t.Fatal("the note was taken without consent")
		}
	}
	for name, answer := range map[string]string{"refused": "*", "unanswered": ""} {
		scenario(t, "a note that buys no units, "+name, setup{}, func(k *rig) {
			swallowed(k)
			k.keys(answer)
			time.Sleep(2 * walkAway)
			k.books(plain, 0, 0)
			k.buy(plain, 50)
			k.credits(plain, k.paper.Text(), 100)
		})
	}
	scenario(t, "the same, agreed to", setup{}, func(k *rig) {
		swallowed(k)
		k.keys("#")
		k.shows("Paid R20.00|Buys 0.0 kWh|Service R20.00")
		k.keys("#")
		k.shows("There is no token")
		k.books(plain, 1, 0)
	})
	scenario(t, "coins that buy no units are not spent unasked", setup{}, func(k *rig) {
		k.tariff(monthly30)
		k.swipe(plain)
		k.must(k.coins.Insert(k.t.Context(), 500))
		time.Sleep(walkAway)
		k.books(plain, 0, 500)
		k.buy(plain)
		k.shows("NO UNITS")
		k.keys("*")
		k.shows("Paid R5.00")
		k.keys("##")
		k.shows("There is no token")
	})
	scenario(t, "a new price is shown before it is charged", setup{}, func(k *rig) {
		k.swipe(plain)
		k.must(k.note(50))
		k.shows("25.0 kWh")
		k.tariff(monthly30)
		k.keys("#")
		k.shows("price has", "Buys 10.0 kWh")
		k.books(plain, 0, 5000)
		k.keys("#")
		k.shows("Take your slip")
		k.credits(plain, k.paper.Text(), 100)
	})
	scenario(t, "the least and the most", setup{}, func(k *rig) {
		k.tariff("min_amount = \"20.00\"\nmax_amount = \"100.00\"")
		k.buy(plain, 10)
		if !k.notes.Accepting() {
			k.t.Error("it asks for more, and takes none")
		}
		k.shows("too little", "Too little to buy|At least R20.00")
		k.returns(100)
		k.shows("Take it back", "over the")
		k.must(k.note(50))
		k.shows("Paid R60.00")
		k.keys("#")
		k.shows("Take your slip")
		k.credits(plain, k.paper.Text(), 300)
	})
	scenario(t, "a note over the float comes back", setup{}, func(k *rig) {
		k.must(k.box.AddFloat(vendtest.Manager(), 6000-vendtest.Float, "test"))
		k.swipe(plain)
		k.must(k.note(50))
		k.returns(20)
		k.shows("Sold out")
		k.books(plain, 0, 5000)
	})
}

func TestRefusals(t *testing.T) {
	foreign, expired := vendtest.NthMeter(1), vendtest.NthMeter(2)
	foreign.Config.SGC, expired.Expiry = 999999, "2001"
	scenario(t, "each says what to do", setup{}, func(k *rig) {
		k.must(k.box.Block(vendtest.Manager(), sample.Water, true, "tampered"))
		for _, c := range [][2]string{
			{bankCard, "Use your meter card"}, {";E?", "Swipe again"}, {";" + accountCard + "?", "Not a meter card"},
			{foreign.Record2(), "another vendor"}, {expired.Record2(), "has expired"}, {sample.Water, "blocked"},
		} {
			k.swipe(c[0])
			k.shows(c[1])
			k.returns(10)
		}
		k.keys("01000000017#")
		k.shows("type it again")
		k.keys(string(foreign.PAN.DRN()) + "#")
		k.shows("Swipe its card")
		k.keys("*#1" + plain + "#")
		k.shows("has no|token from here")
		if log := k.log.String(); strings.Contains(log, "1111") || strings.Contains(log, accountCard) {
			k.t.Errorf("a card is in the log: %s", log)
		}
	})
	scenario(t, "a box that cannot sell still gives the last token", setup{}, func(k *rig) {
		k.buy(plain, 50)
		before := len(k.paper.Text())
		k.moduleLine.Unplug()
		k.keys("*")
		k.shows("Out of service")
		k.swipe(plain)
		k.shows("cannot be|made")
		k.returns(10)
		k.keys("*#1")
		k.swipe(plain)
		k.shows("Take your slip")
		k.credits(plain, k.paper.Text()[before:], 250)
		k.moduleLine.Plug()
		k.shows("Swipe card")
	})
	scenario(t, "an acceptor that is gone is said to be, until it is back", setup{}, func(k *rig) {
		k.cashLine.Unplug()
		k.shows("No cash taken")
		k.swipe(plain)
		k.shows("Corner Bakery|No cash taken")
		k.cashLine.Plug()
		k.shows("Insert cash")
		k.must(k.note(10))
	})
}

func TestWithoutPaper(t *testing.T) {
	for _, small := range []bool{false, true} {
		scenario(t, "it says so first, and shows every token", setup{small: small}, func(k *rig) {
			k.paper.RemovePaper()
			k.swipe(sample.Rollover)
			if !strings.Contains(k.screen(), "No paper") {
				k.t.Fatalf("the first page is %q", k.screen())
			}
			k.must(k.note(50))
			k.keys("#")
			k.shows("older tokens")
			meter := vendtest.Meter(k.t, sample.Rollover)
			for _, count := range []string{"1/5", "2/5", "3/5", "4/5", "5/5"} {
				k.keys("#")
				k.shows(count)
				k.enter(meter, k.screen())
			}
			if got := meter.Balance(sts.Electricity); got != 250 {
				k.t.Errorf("the meter has %d", got)
			}
			k.keys("#")
			k.shows("older tokens")
		})
	}
	for key, taken := range map[string]bool{"*": false, "#": true, "": true} {
		scenario(t, "a note can be had back if it ran out since the swipe", setup{}, func(k *rig) {
			k.swipe(plain)
			k.shows("Corner Bakery")
			k.paper.RemovePaper()
			k.must(k.notes.Offer(k.t.Context(), 5000))
			k.shows("* Note back")
			k.keys(key)
			time.Sleep(walkAway + 10*time.Second)
			if taken {
				k.credits(plain, k.screen(), 250)
			} else if k.notes.Taken() != 0 {
				k.t.Error("the note was kept")
			}
		})
	}
}

func TestFreeUnitsOnceAMonth(t *testing.T) {
	scenario(t, "with no payment", setup{}, func(k *rig) {
		k.swipe(sample.Stepped)
		k.keys("#2")
		k.shows("Take your slip")
		k.credits(sample.Stepped, k.paper.Text(), 500)
		k.keys("*#2" + sample.Stepped + "#")
		k.shows("Plot 14")
		k.keys("#")
		k.shows("No free units")
	})
}
