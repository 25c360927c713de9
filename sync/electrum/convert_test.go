package electrum

import (
	"encoding/json"
	"testing"

	"pgregory.net/rapid"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/electrum/internal/wire"
)

func TestAMetersKeyIsToldAndLearntWholeOrNotAtAll(t *testing.T) {
	id, err := sts.ParseMeterID("60072700000000000900000207123456011")
	if err != nil {
		t.Fatal(err)
	}
	m := meterOf(vend.MeterRef{Number: "00000000000", ID: id})
	want := wire.Meter{ID: "00000000000", Track2: "600727000000000009===0207123456011", SGC: "123456", KRN: "1", TI: "01", TCT: "02", EA: "07"}
	if m != want || configOf(m) != id.Config {
		t.Errorf("told %+v, learnt %+v", m, configOf(m))
	}
	for _, part := range []*string{&m.SGC, &m.KRN, &m.TI, &m.TCT, &m.EA} {
		for _, bad := range []string{"", "x", "-1", "1234567"} {
			m = want
			if *part = bad; !configOf(m).IsZero() {
				t.Errorf("learnt %+v from %+v", configOf(m), m)
			}
		}
	}
}

func TestLinesAddUpToWhatTheReceiptCharges(t *testing.T) {
	amount := rapid.Custom(func(t *rapid.T) wire.Amount {
		return wire.Amount{
			Amount: rapid.Int64Range(0, 1e9).Draw(t, "amount"), Tax: rapid.Int64Range(0, 1e8).Draw(t, "tax"),
			TaxType: rapid.SampledFrom([]string{"", "VAT", "Levy"}).Draw(t, "type"),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		var r wire.Receipt
		var sum int64
		for _, a := range rapid.SliceOf(amount).Draw(t, "tokens") {
			r.Tokens = append(r.Tokens, wire.Token{Type: wire.TokenStandard, Amount: a})
			sum += a.Amount + a.Tax
		}
		for _, a := range rapid.SliceOf(amount).Draw(t, "charges") {
			r.Debts, r.Charges = append(r.Debts, wire.Charge{Amount: a}), append(r.Charges, wire.Charge{Amount: a})
			sum += 2 * (a.Amount + a.Tax)
		}
		sale := ledger.Sale{Lines: purchaseOf(r).Lines}
		if int64(sale.Total()) != sum {
			t.Fatalf("%d became %+v", sum, sale.Lines)
		}
	})
}

func FuzzPurchaseOf(f *testing.F) {
	f.Add([]byte(`{"tokens":[{"units":4e9,"amount":{"tax":900,"taxRate":15},"tariffCalc":[{"units":40.25,"rate":149.07}]}],
		"meter":{"keyChangeData":{"newTariffIndex":"08"}},"debtRecoveryCharges":[{"balance":{"amount":5}}]}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		var r wire.Receipt
		if json.Unmarshal(body, &r) != nil {
			return
		}
		for _, token := range purchaseOf(r).Tokens {
			if token.Units < 0 {
				t.Errorf("made %+v", token)
			}
		}
	})
}
