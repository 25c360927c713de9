package electrumsim

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
)

// Meter is a meter that the service sells for.
type Meter struct {
	Customer              string
	SGC, KRN, TI, TCT, EA string // as digit strings; may be empty
	NewKRN                string // set if a key change is due
	MinCents, MaxCents    int64  // told in a lookup if MaxCents is set
	FreeDue               bool
	TimesOut              bool // a purchase is charged but answered 504, after 10 s
	// Vend fills in a sale's tokens and charges, or refuses its amount. A trial has Serial 0.
	Vend func(*Sale) error
}

// Token is a token sold. Cents includes 15% VAT.
type Token struct {
	Type   string // STD, BSST, REFUND or KC
	Digits string // made up by the service if empty
	Tenths int64
	Cents  int64
	Blocks []Block
}

// Block is a step of a tariff.
type Block struct{ Tenths, CentsEach int64 }

// Charge is a debt recovered or a service charged. Cents includes 15% VAT.
type Charge struct {
	Name             string
	Cents, OwedCents int64
}

// testMeters follows the vendor's test server in the amounts accepted and the
// parts of each reply. The figures within a reply are our own.
func testMeters() map[string]Meter {
	standard := func(cents int64) Token { return Token{Type: "STD", Tenths: cents / 20, Cents: cents} }
	free := Token{Type: "BSST", Tenths: 500}
	rates, water := Charge{"Rates arrears", 4600, 41400}, Charge{"Water arrears", 2300, 9200}
	network, refuse := Charge{Name: "Network charge", Cents: 2300}, Charge{Name: "Refuse removal", Cents: 1150}
	meters := map[string]Meter{}
	for i, want := range []Sale{
		{Cents: 10000, Tokens: []Token{standard(10000)}},
		{Cents: 0, Tokens: []Token{free}},
		{Cents: 10000, Tokens: []Token{standard(10000), free}},
		{Cents: 10000, Tokens: []Token{{Type: "STD", Tenths: 520, Cents: 10000, Blocks: []Block{{200, 150}, {320, 178}}}}},
		{Cents: 5000, Tokens: []Token{standard(5000), {Type: "REFUND", Tenths: 125}}},
		{Cents: 10000, Tokens: []Token{{Type: "KC"}, {Type: "KC"}, standard(10000)}},
		{Cents: 20000, Tokens: []Token{standard(13100)}, Debts: []Charge{rates}, Charges: []Charge{network}},
		{Cents: 20000, Tokens: []Token{standard(13100)}, Debts: []Charge{rates, water}},
		{Cents: 20000, Tokens: []Token{standard(16550)}, Charges: []Charge{network, refuse}},
		{Cents: 10000},
		{Cents: 10000, Tokens: []Token{standard(10000)}},
	} {
		id := fmt.Sprintf("TST%03d", i+1)
		m := Meter{
			Customer: fmt.Sprintf("Plot %d", 101+i), SGC: "600675", KRN: "1", TI: "01", TCT: "02", EA: "07",
			FreeDue: id == "TST002" || id == "TST003", TimesOut: id == "TST011",
			Vend: func(s *Sale) error {
				if s.Cents != want.Cents {
					return fmt.Errorf("%s takes only %d.00", id, want.Cents/100)
				}
				s.Tokens, s.Debts, s.Charges = slices.Clone(want.Tokens), want.Debts, want.Charges
				return nil
			},
		}
		if id == "TST006" {
			m.NewKRN = "2"
		}
		meters[id] = m
	}
	return meters
}

func cents(n int64) object { return object{"amount": n, "currency": "710"} }

func units(tenths int64) json.Number { return json.Number(fmt.Sprintf("%d.%d", tenths/10, tenths%10)) }

func (s Sale) receiptNumber() string { return fmt.Sprintf("R%08d", s.Serial) }

// taxed adds a sum and its VAT to o, in the version's form.
func (c call) taxed(gross int64, o object) object {
	vat := (gross*15 + 57) / 115
	amount := cents(gross - vat)
	o["amount"] = amount
	if c.v3 {
		amount["tax"], amount["taxType"], amount["taxRate"] = vat, "VAT", 15
	} else {
		o["tax"] = object{"amount": cents(vat), "description": "VAT", "rate": 15}
	}
	return o
}

func (c call) account(keyChanged bool) object {
	m := c.meter
	meter := object{
		"meterId": c.meterID, "serviceType": "electricity", "supplyGroupCode": m.SGC, "keyRevisionNum": m.KRN,
		"tariffIndex": m.TI, "tokenTechCode": m.TCT, "algorithmCode": m.EA,
	}
	maps.DeleteFunc(meter, func(_ string, v any) bool { return v == "" })
	change := object{"newSupplyGroupCode": m.SGC, "newKeyRevisionNumber": m.NewKRN, "newTariffIndex": m.TI}
	if keyChanged && c.v3 {
		meter["keyChangeData"] = change
	} else if keyChanged {
		maps.Copy(meter, change)
	}
	return object{
		"meter": meter, "customer": object{"lastName": m.Customer, "address": "Station Road"},
		"utility": object{"name": "Simulated Utility", "address": "1 Substation Lane", "vatRegNum": "4000000000", "message": "Use electricity sparingly"},
	}
}

func (c call) receipt(s Sale) object {
	body := c.account(slices.ContainsFunc(s.Tokens, func(t Token) bool { return t.Type == "KC" }))
	body["utilityType"] = "electricity"
	add := func(name string, o object) {
		items, _ := body[name].([]object)
		body[name] = append(items, o)
	}
	for _, t := range s.Tokens {
		blocks := []object{}
		for _, b := range t.Blocks {
			blocks = append(blocks, object{"units": units(b.Tenths), "rate": b.CentsEach})
		}
		add("tokens", c.taxed(t.Cents, object{
			"tokenType": t.Type, "units": units(t.Tenths), "token": t.Digits, "receiptNum": s.receiptNumber(), "tariffCalc": blocks,
		}))
	}
	for _, d := range s.Debts {
		add("debtRecoveryCharges", c.taxed(d.Cents, object{"description": d.Name, "balance": cents(d.OwedCents)}))
	}
	for _, d := range s.Charges {
		add("serviceCharges", c.taxed(d.Cents, object{"description": d.Name}))
	}
	if c.v3 {
		body["vatInvoiceNumber"] = fmt.Sprintf("V%08d", s.Serial)
		body["slipData"] = object{"messageLines": []object{{"text": "Sold by a simulator"}}}
	}
	return body
}
