package slip_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/slip"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/device/words"
	"github.com/vendbox/vendbox/printer"
	"github.com/vendbox/vendbox/sts"
)

var update = flag.Bool("update", false, "rewrite the golden files")

var (
	noon   = time.Date(2026, 7, 1, 10, 5, 0, 0, time.UTC)
	oldKey = sts.Config{TCT: sts.TCTKeypad, EA: sts.EA11, SGC: 123457, KRN: 1, TI: 1}
	newKey = sts.Config{TCT: sts.TCTKeypad, EA: sts.EA11, SGC: 123457, KRN: 4, TI: 1}
)

func maker(t *testing.T, language string) slip.Maker {
	t.Helper()
	catalogue, err := words.Load(language)
	if err != nil {
		t.Fatal(err)
	}
	rand, err := money.Lookup("ZAR")
	if err != nil {
		t.Fatal(err)
	}
	return slip.Maker{
		Words: catalogue, Currency: rand, Location: time.FixedZone("SAST", 2*3600), Box: "5f3a09c2d1e47b68",
		Vendor: slip.Vendor{Name: "Market Square Kiosk", Address: "1 Market Square, Riverside", TaxNumber: "4000000000", Phone: "000 555 0100"},
	}
}

func token(kind ledger.TokenKind, n int, units tariff.Units) ledger.Token {
	return ledger.Token{Kind: kind, Digits: fmt.Sprintf("%d0419826355170862947", n), Units: units}
}

// entry returns a cash sale of 50.00 as change leaves it.
func entry(change func(*ledger.Entry, *ledger.Sale)) ledger.Entry {
	s := &ledger.Sale{
		ID: "till-2-0417", State: ledger.Done, Tendered: 5000, Amount: 5000, Config: newKey, Customer: "Corner Bakery",
		Tokens: []ledger.Token{token(ledger.TokenCredit, 1, 316)},
		Lines:  []tariff.Line{{Kind: tariff.Energy, Name: "Energy", Amount: 4348}, {Kind: tariff.Tax, Name: "VAT", Rate: "15", Amount: 652}},
	}
	e := ledger.Entry{Kind: ledger.KindSale, Unix: noon.Unix(), Receipt: 417, Actor: "kiosk", Door: ledger.DoorKeypad, Meter: "01234567897", Tender: ledger.Cash, Sale: s}
	if change != nil {
		change(&e, s)
	}
	return e
}

func keyChange(s *ledger.Sale) {
	s.From, s.Tokens = oldKey, nil
	for n := range 4 {
		s.Tokens = append(s.Tokens, token(ledger.TokenKeyChange, n+2, 0))
	}
}

func engineering(change func(*ledger.Sale)) ledger.Entry {
	return entry(func(e *ledger.Entry, s *ledger.Sale) {
		e.Kind, e.Actor, e.Note = ledger.KindEngineering, "technician", "Job card 88"
		*s = ledger.Sale{State: ledger.Done, Config: newKey, Tokens: []ledger.Token{token(ledger.TokenManage, 1, 0)}}
		change(s)
	})
}

func unfinished(state ledger.State, tender ledger.Tender, change func(*ledger.Sale)) ledger.Entry {
	return entry(func(e *ledger.Entry, s *ledger.Sale) {
		e.Tender, s.State, s.Tokens, s.Lines = tender, state, nil, nil
		change(s)
	})
}

func online(e *ledger.Entry, s *ledger.Sale) {
	e.Meter, s.Address = "TST004", "Plot 14, Riverside"
	s.Tokens = []ledger.Token{token(ledger.TokenCredit, 1, 203), token(ledger.TokenFree, 2, 500)}
	s.Tokens[0].Online = &ledger.OnlineToken{Units: "20.25", Receipt: "R-5501", Blocks: []ledger.Block{{Units: "15", Rate: "120"}, {Units: "5.25", Rate: "154.1"}}}
	s.Lines = []tariff.Line{
		{Kind: tariff.Energy, Name: "Energy", Amount: 2609}, {Kind: tariff.Arrears, Name: "Rates", Amount: 1500},
		{Kind: tariff.Charge, Name: "Network charge", Amount: 500}, {Kind: tariff.Tax, Name: "VAT", Rate: "15", Amount: 391},
	}
	s.Online = &ledger.Online{
		Provider: "electrum", Reference: "0b7e6a52-3c1d-4f7a-9a55-6d2f8c41e903", Utility: "Riverside Power", Address: "2 Weir Road",
		TaxNumber: "4000000001", Invoice: "INV-90210", Messages: []string{"Planned outage on Sunday from 08:00 to 12:00."},
		Debts: []ledger.Debt{{Name: "Rates", Balance: 12000}},
	}
}

func examples(m slip.Maker) map[string]printer.Slip {
	shift := ledger.Shift{Number: 12, Operator: "cashier", Opened: noon.Add(-4 * time.Hour).Unix(), Opening: 20000, ReceiptBefore: 400, ReceiptLast: 417,
		Totals: ledger.Totals{
			Sales: 16, Failed: 1, Engineering: 1, Sold: 150000, Energy: 120000, Tax: 18000, Charges: 6000, Fees: 2000, Arrears: 4000,
			Online: 10000, Commission: 4140, Drawer: 121100, Remote: 5000, Vouchers: 17900, Accounts: 10000, Refunds: 1000, Held: 4000,
			Units: [4]tariff.Units{8120, 200}, FreeUnits: [4]tariff.Units{500},
		}}
	closed := shift
	closed.Closed, closed.Counted = noon.Unix(), 141000
	unregistered := m
	unregistered.Vendor = slip.Vendor{Name: m.Vendor.Name}
	return map[string]printer.Slip{
		"sale": m.Entry(entry(nil)),
		"copy": m.Copy(entry(nil)),
		"receipt": unregistered.Entry(entry(func(e *ledger.Entry, s *ledger.Sale) {
			e.Actor, s.Resource, s.Lines = "cashier", sts.Water, []tariff.Line{{Kind: tariff.Energy, Name: "Water", Amount: 5000}}
		})),
		"keychange": m.Entry(entry(func(_ *ledger.Entry, s *ledger.Sale) {
			keyChange(s)
			s.Tokens = append(s.Tokens, token(ledger.TokenCredit, 1, 316))
		})),
		"arrears-and-free-units": m.Entry(entry(func(e *ledger.Entry, s *ledger.Sale) {
			e.Usage, s.Tendered, s.FromHeld, s.Amount = &tariff.Usage{}, 0, 6000, 6000
			s.Tokens = append(s.Tokens, token(ledger.TokenFree, 2, 500))
			s.Lines = append(s.Lines, tariff.Line{Kind: tariff.Arrears, Name: "Arrears", Amount: 1000})
		})),
		"no-units": m.Entry(entry(func(e *ledger.Entry, s *ledger.Sale) {
			e.Usage, s.Tokens = &tariff.Usage{ChargesOwed: 2200, Arrears: 900}, nil
			s.Lines = []tariff.Line{{Kind: tariff.Charge, Name: "Fixed charges", Amount: 5000}}
		})),
		"large-on-account": m.Entry(entry(func(e *ledger.Entry, s *ledger.Sale) {
			e.Tender, s.Reference, s.Customer, s.Tendered, s.Amount = ledger.Account, "account 2/1", "", 575000, 575000
			s.Resource, s.Tokens[0].Units = sts.ElectricityCurrency, 500000384
			s.Lines[0].Amount, s.Lines[1].Amount = 500000, 75000
		})),
		"voucher": m.Entry(entry(func(e *ledger.Entry, s *ledger.Sale) {
			e.Tender, s.Reference, s.Tendered, s.ToHeld = ledger.Voucher, "20417", 17900, 12900
		})),
		"online":          m.Entry(entry(online)),
		"held":            m.Held("01234567897", 7000, noon),
		"failed-and-held": m.Entry(unfinished(ledger.Failed, ledger.Cash, func(s *ledger.Sale) { s.Code, s.ToHeld = "module", 5000 })),
		"failed":          m.Entry(unfinished(ledger.Failed, ledger.Cash, func(s *ledger.Sale) { s.Code, s.Returned = "declined", 5000 })),
		"pending-voucher": m.Entry(unfinished(ledger.Pending, ledger.Voucher, func(s *ledger.Sale) { s.Tendered = 0 })),
		"pending-online":  m.Entry(unfinished(ledger.Pending, ledger.Cash, func(s *ledger.Sale) { s.Online = &ledger.Online{} })),
		"power-limit":     m.Entry(engineering(func(s *ledger.Sale) { s.Function, s.Value = sts.PowerLimit, 4600 })),
		"test-token":      m.Entry(engineering(func(s *ledger.Sale) { s.Config, s.Tokens[0].Kind, s.Value = sts.Config{}, ledger.TokenTest, 0x20 })),
		"keychange-alone": m.Copy(engineering(keyChange)),
		"refund":          m.Entry(ledger.Entry{Kind: ledger.KindRefund, Unix: noon.Unix(), Actor: "manager", Meter: "01234567897", Taken: -5000, Refers: "till-2-0417", Note: "Wrong meter"}),
		"x-report":        m.Shift(shift, noon),
		"z-report":        m.Shift(closed, noon),
		"token-check": m.Verdict("01234567897", vend.Verdict{
			Genuine: true, Config: oldKey, Time: noon.AddDate(0, -1, 0), What: "credit of 25.6 kWh", Advice: "It was made under a key that the meter has left.",
		}, noon),
		"printer-test": m.Trial(noon),
	}
}

func TestGolden(t *testing.T) {
	for name, s := range examples(maker(t, words.English)) {
		got := fmt.Sprintf("[58 mm]\n%s\n[80 mm]\n%s", s.Render(printer.Columns58), s.Render(printer.Columns80))
		path := filepath.Join("testdata", name+".txt")
		if *update {
			if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if want, err := os.ReadFile(path); err != nil || got != string(want) {
			t.Errorf("%s differs (%v); if that is meant, run with -update. It is now:\n%s", path, err, got)
		}
	}
}

func TestEveryLanguageHasEveryWordAndTheSameTokens(t *testing.T) {
	tokens := regexp.MustCompile(`(?m)^ *\d{4}( \d{4}){4}$`)
	english := examples(maker(t, words.English))
	for _, language := range words.Languages() {
		m := maker(t, language)
		slips := examples(m)
		for name, s := range slips {
			got, want := tokens.FindAllString(s.Render(32), -1), tokens.FindAllString(english[name].Render(32), -1)
			if fmt.Sprint(got) != fmt.Sprint(want) {
				t.Errorf("%s %s has tokens %q, want %q", language, name, got, want)
			}
		}
		for f := range sts.Function(16) {
			if _, err := f.Encode(0); err == nil {
				slips[f.String()] = m.Entry(engineering(func(s *ledger.Sale) { s.Function = f }))
			}
		}
		for _, code := range strings.Fields("offline voucher_invalid voucher_used amount_too_low amount_too_high meter_blocked") {
			slips[code] = m.Entry(unfinished(ledger.Failed, ledger.Account, func(s *ledger.Sale) { s.Code, s.Returned = code, 1 }))
		}
		for name, s := range slips {
			if text := printer.ASCII.Spell(s.Render(32)); strings.ContainsAny(text, "[{?") {
				t.Errorf("%s %s lacks a word or a letter:\n%s", language, name, s.Render(32))
			}
		}
	}
}

func TestAbsurdRateIsPrintedAsStated(t *testing.T) {
	e := entry(online)
	e.Sale.Tokens[0].Online.Blocks[0].Rate = "1e999999999"
	if got := maker(t, "").Entry(e).Render(48); !strings.Contains(got, "15 kWh at 1e999999999\n") {
		t.Errorf("got\n%s", got)
	}
}
