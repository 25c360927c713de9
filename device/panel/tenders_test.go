package panel_test

import (
	"context"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/electrum"
	"github.com/vendbox/vendbox/sync/electrum/electrumsim"
	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/link/linksim"
	"github.com/vendbox/vendbox/sync/queue"
	"github.com/vendbox/vendbox/sync/ravas"
	"github.com/vendbox/vendbox/sync/ravas/ravassim"
	"github.com/vendbox/vendbox/test/vendtest"
)

const (
	goodPIN     = "55550000001"
	onlineMeter = "01000000040"
)

// online is a rig with the voucher service and the online provider behind it.
type online struct {
	*rig
	vouchers                *ravassim.Service
	provider                *electrumsim.Service
	voucherNet, providerNet *linksim.Network
}

func onlineScenario(t *testing.T, name string, s setup, test func(online)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(newOnline(t, s)) }) })
}

func newOnline(t *testing.T, s setup) online {
	must := (&rig{t: t}).must
	connect := func(h http.Handler, path, user, password string) (*link.Client, *linksim.Network) {
		network := linksim.New(h)
		l, err := link.New(link.Options{URL: linksim.URL + path, User: user, Password: password, Dial: network.Dial})
		must(err)
		t.Cleanup(func() { time.Sleep(time.Hour) }) // Idle connections close.
		return l, network
	}
	k := online{vouchers: ravassim.New(), provider: electrumsim.New()}
	k.provider.Add(onlineMeter, electrumsim.Meter{
		Customer: "Hill Farm", SGC: "600675", KRN: "1", TI: "01", TCT: "02", EA: "11",
		Vend: func(s *electrumsim.Sale) error {
			s.Tokens = []electrumsim.Token{{Type: "STD", Tenths: s.Cents / 20, Cents: s.Cents}}
			return nil
		},
	})
	l, network := connect(k.vouchers, ravassim.BasePath, ravassim.User, ravassim.Password)
	client, err := ravas.NewClient(l, "test")
	must(err)
	vouchers := ravas.NewVouchers(client)
	k.voucherNet = network
	l, k.providerNet = connect(k.provider, electrum.V3.BasePath(), electrumsim.User, electrumsim.Password)
	provider, err := electrum.NewProvider(l, electrum.Options{
		Version: electrum.V3, InstitutionID: electrumsim.User, TerminalID: "TEST0001", MerchantID: "000000000000001",
		MerchantType: "4900", MerchantName: "Market", City: "Durban", Region: "ZN", Country: "ZA",
	})
	must(err)
	s.options = vend.Options{Vouchers: vouchers, Provider: provider, AccountAgeMax: time.Hour}
	k.rig = newRig(t, s)
	must(vouchers.Attach(k.box.Box))
	provider.Attach(k.box.Box)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		queue.New(k.box.Box, map[string]queue.Handler{vend.ServiceVouchers: vouchers, vend.ServiceProvider: provider}, nil).Run(ctx)
	})
	t.Cleanup(func() { cancel(); running.Wait() })
	return k
}

func TestVoucher(t *testing.T) {
	onlineScenario(t, "is good once", setup{}, func(k online) {
		k.swipe(plain)
		k.keys("#3" + goodPIN)
		k.shows("|***********_|")
		k.keys("#")
		k.shows("Take your slip")
		k.credits(plain, k.paper.Text(), 895)
		k.keys("*#3" + plain + "##" + goodPIN + "#")
		k.shows("has|been used")
		if strings.Contains(k.paper.Text()+k.log.String(), goodPIN) {
			k.t.Error("the PIN is on paper or in the log")
		}
	})
	onlineScenario(t, "one that is refused is to be kept", setup{}, func(k online) {
		k.swipe(plain)
		k.keys("#333330000001#")
		k.shows("refused. Keep it.")
	})
	onlineScenario(t, "guessing is slowed", setup{small: true}, func(k online) {
		for _, want := range []string{"Wrong", "Wrong", "Wrong", "Wrong", "Wrong", "Too many"} {
			k.swipe(plain)
			k.keys("#311110000000#")
			k.shows(want)
		}
	})
	onlineScenario(t, "with no network it is unspent", setup{}, func(k online) {
		k.voucherNet.Set(linksim.Cut)
		k.swipe(plain)
		k.keys("#3" + goodPIN + "#")
		k.shows("No network", "not used")
		k.voucherNet.Next(linksim.None) // It goes between the lookup and the redemption.
		k.swipe(plain)
		k.keys("#3" + goodPIN + "#")
		k.shows("No network", "not used")
	})
	onlineScenario(t, "a late answer is held for the meter", setup{}, func(k online) {
		k.voucherNet.Next(linksim.None, linksim.LoseReply)
		k.voucherNet.Set(linksim.Cut)
		k.swipe(plain)
		k.keys("#3" + goodPIN + "#")
		k.shows("Do not pay again")
		k.swipe(sample.Legacy)
		k.shows("Flat 3||")
		k.swipe(plain)
		k.shows("Last sale is pending")
		k.keys("#1")
		k.shows("No answer yet")
		k.voucherNet.Set(linksim.None)
		time.Sleep(10 * time.Minute)
		k.buy(plain)
		k.credits(plain, k.paper.Text(), 895)
	})
	onlineScenario(t, "one that buys no units needs consent", setup{}, func(k online) {
		k.tariff(monthly30)
		k.vouchers.Issue(goodPIN, 2000, 0)
		k.swipe(plain)
		k.keys("#3" + goodPIN + "#")
		if k.shows("NO UNITS"); len(k.vouchers.Books()) != 0 {
			k.t.Fatal("the voucher was spent before consent")
		}
		k.keys("#")
		k.shows("There is no token")
	})
}

func TestAccount(t *testing.T) {
	onlineScenario(t, "by swipe or by number, within its limit", setup{}, func(k online) {
		k.must(k.box.MirrorAccounts([]vend.Account{{Card: accountCard, Contract: "1", Consumer: "1", Limit: 8000}}, time.Now()))
		k.swipe(plain)
		k.keys("#4")
		k.swipe(bankCard)
		k.shows("Bank cards")
		k.swipe(";" + accountCard + "?")
		k.keys("50#")
		k.shows("Account R50.00|Buys 25.0 kWh")
		k.keys("#")
		k.shows("Take your slip")
		k.swipe(plain)
		k.keys("#4" + accountCard + "#50#")
		k.shows("account's limit")
		k.keys("30##")
		k.shows("Take your slip")
		k.credits(plain, k.paper.Text(), 400)
		k.swipe(plain)
		k.keys("#4123#10#")
		k.shows("No such account")
	})
	onlineScenario(t, "is not charged by the next buyer's Enter", setup{}, func(k online) {
		k.must(k.box.MirrorAccounts([]vend.Account{{Card: accountCard, Contract: "1", Consumer: "1"}}, time.Now()))
		k.swipe(plain)
		k.keys("#4" + accountCard + "#50#")
		k.shows("Account R50.00")
		k.keys(sample.Legacy + "#")
		k.shows("Flat 3")
		k.books(plain, 0, 0)
	})
}

func TestMeterSoldOnline(t *testing.T) {
	pay := func(k online) {
		k.keys(onlineMeter + "#")
		k.shows("Hill Farm")
		k.must(k.note(50))
		k.shows("Buys 25.0 kWh")
	}
	onlineScenario(t, "for cash", setup{}, func(k online) {
		pay(k)
		k.keys("#")
		k.shows("Take your slip")
		k.books(onlineMeter, 1, 0)
		k.printed(k.sales(onlineMeter)[0].Sale.Tokens[0].Digits[:4])
	})
	onlineScenario(t, "the network goes after the note", setup{}, func(k online) {
		pay(k)
		k.providerNet.Set(linksim.Cut)
		k.keys("#")
		k.shows("R50.00 is held", "No network")
		k.books(onlineMeter, 0, 5000)
	})
	onlineScenario(t, "the answer is lost", setup{}, func(k online) {
		pay(k)
		k.providerNet.Next(linksim.None, linksim.LoseReply)
		k.providerNet.Set(linksim.Cut)
		k.keys("#")
		k.shows("Do not pay again")
		k.providerNet.Set(linksim.None)
		time.Sleep(10 * time.Minute)
		k.keys(onlineMeter + "#")
		k.shows("Token waiting")
		k.keys("#1")
		k.shows("Take your slip")
		if n := len(k.provider.Books().Sales); n != 1 {
			k.t.Errorf("the provider made %d sales", n)
		}
	})
	onlineScenario(t, "a technician reports each kind of fault", setup{}, func(k online) {
		k.logIn(vend.Technician)
		k.keys("5" + onlineMeter + "#")
		for _, choice := range strings.Fields("1 2 3 4 5 6 7 8 9 01 02 03") {
			k.keys("9" + choice + "0310000000#")
			k.shows("report is stored")
			k.keys("#")
		}
		time.Sleep(time.Minute)
		entries, err := k.box.History(vendtest.Manager(), onlineMeter, 0, 0)
		k.must(err)
		kinds := map[string]bool{}
		for _, e := range entries {
			if e.Action == "fault-report" {
				kinds[e.Note] = true
			}
		}
		if sent := len(k.provider.Books().Faults); sent != len(vend.FaultTypes()) || len(kinds) != sent {
			k.t.Errorf("%d reports of %d kinds arrived", sent, len(kinds))
		}
	})
}
