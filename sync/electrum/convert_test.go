package electrum

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/link"
)

func TestAMetersKeyIsToldAndLearntWholeOrNotAtAll(t *testing.T) {
	id, err := sts.ParseMeterID("60072700000000000900000207123456011")
	if err != nil {
		t.Fatal(err)
	}
	m := meterOf(vend.MeterRef{Number: "00000000000", ID: id})
	want := Meter{ID: "00000000000", Track2: "600727000000000009===0207123456011", SGC: "123456", KRN: "1", TI: "01", TCT: "02", EA: "07"}
	if m != want || m.config() != id.Config {
		t.Errorf("told %+v, learnt %+v", m, m.config())
	}
	for _, part := range []*string{&m.SGC, &m.KRN, &m.TI, &m.TCT, &m.EA} {
		for _, bad := range []string{"", "x", "-1", "1234567"} {
			m = want
			if *part = bad; !m.config().IsZero() {
				t.Errorf("learnt %+v from %+v", m.config(), m)
			}
		}
	}
}

func TestLinesAddUpToWhatTheReceiptCharges(t *testing.T) {
	amount := rapid.Custom(func(t *rapid.T) Amount {
		return Amount{
			Amount: rapid.Int64Range(0, 1e9).Draw(t, "amount"), Tax: rapid.Int64Range(0, 1e8).Draw(t, "tax"),
			TaxType: rapid.SampledFrom([]string{"", "VAT", "Levy"}).Draw(t, "type"),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		var r Receipt
		for _, a := range rapid.SliceOf(amount).Draw(t, "tokens") {
			r.Tokens = append(r.Tokens, Token{Type: TokenStandard, Amount: a})
		}
		for _, a := range rapid.SliceOf(amount).Draw(t, "charges") {
			r.Debts, r.Charges = append(r.Debts, Charge{Amount: a}), append(r.Charges, Charge{Amount: a})
		}
		sale := ledger.Sale{Lines: purchaseOf(r).Lines}
		if _, sum := shape(r); int64(sale.Total()) != sum {
			t.Fatalf("%d became %+v", sum, sale.Lines)
		}
	})
}

func FuzzReceipt(f *testing.F) {
	f.Add([]byte(reply10))
	f.Add([]byte(reply3))
	f.Fuzz(func(t *testing.T, body []byte) {
		var r Receipt
		if read(link.Reply{Status: 201, Body: body}, request{MeterID: "TST001"}, &r) != nil || r.check("710") != nil {
			return
		}
		for _, token := range purchaseOf(r).Tokens {
			if token.Digits == "" || token.Units < 0 {
				t.Errorf("accepted %+v", token)
			}
		}
	})
}
