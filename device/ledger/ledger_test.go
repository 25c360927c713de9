package ledger_test

import (
	"errors"
	"testing"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/tariff"
)

// opened returns books with a float of 10.00, and a sale that may follow.
func opened(t testing.TB) (ledger.Books, ledger.Entry) {
	var b ledger.Books
	for _, e := range []ledger.Entry{
		{Seq: 1, Unix: 6000, Kind: ledger.KindGenesis, Genesis: &ledger.Genesis{Box: "b"}},
		{Seq: 2, Unix: 6000, Kind: ledger.KindFloat, Float: 1000, Prev: ledger.Hash{1}},
	} {
		if err := b.Apply(&e, ledger.Hash{byte(e.Seq)}); err != nil {
			t.Fatal(err)
		}
	}
	return b, ledger.Entry{
		Seq: 3, Prev: b.Hash, Unix: 6000, Kind: ledger.KindSale, Receipt: 1, Meter: "M", Taken: 500, Float: -500,
		Sale: &ledger.Sale{
			ID: "a", State: ledger.Done, Tendered: 500, Amount: 500,
			Lines: []tariff.Line{{Kind: tariff.Energy, Amount: 500}}, Tokens: []ledger.Token{{Minute: 100}},
		},
	}
}

func TestAnEntryThatBreaksARuleChangesNothing(t *testing.T) {
	if b, e := opened(t); b.Apply(&e, ledger.Hash{}) != nil || b.Float != 500 || b.Total.Sold != 500 {
		t.Fatalf("a good sale gives %+v", b)
	}
	for name, spoil := range map[string]func(*ledger.Entry){
		"a gap":                 func(e *ledger.Entry) { e.Seq++ },
		"another chain":         func(e *ledger.Entry) { e.Prev[0]++ },
		"a second genesis":      func(e *ledger.Entry) { e.Genesis = &ledger.Genesis{} },
		"an earlier time":       func(e *ledger.Entry) { e.Unix-- },
		"a skipped receipt":     func(e *ledger.Entry) { e.Receipt++ },
		"a repeated receipt":    func(e *ledger.Entry) { e.Receipt-- },
		"a cent astray":         func(e *ledger.Entry) { e.Taken++ },
		"lines that fall short": func(e *ledger.Entry) { e.Sale.Lines[0].Amount-- },
		"no draw":               func(e *ledger.Entry) { e.Float = 0 },
		"tokens while pending":  func(e *ledger.Entry) { e.Sale.State, e.Receipt = ledger.Pending, 0 },
		"a TID far ahead":       func(e *ledger.Entry) { e.Sale.Tokens[0].Minute += ledger.MinutesAheadMax + 1 },
		"an overdraft":          func(e *ledger.Entry) { *e = ledger.Entry{Seq: 3, Prev: e.Prev, Unix: 6000, Float: -1001} },
		"float from a restore": func(e *ledger.Entry) {
			*e = ledger.Entry{Seq: 3, Prev: e.Prev, Unix: 6000, Kind: ledger.KindRestore, Float: 1}
		},
	} {
		b, e := opened(t)
		before := b
		spoil(&e)
		if err := b.Apply(&e, ledger.Hash{}); !errors.Is(err, ledger.ErrBroken) || b != before {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// The head office folds entries that came over the network.
func FuzzDecode(f *testing.F) {
	_, sale := opened(f)
	raw, err := sale.Encode()
	if err != nil {
		f.Fatal(err)
	}
	f.Add(raw)
	f.Fuzz(func(t *testing.T, raw []byte) {
		e, err := ledger.Decode(raw)
		if err != nil {
			return
		}
		if b, _ := opened(t); b.Apply(&e, ledger.Sum(raw)) == nil && (b.Float < 0 || b.Held < 0 || b.Seq != 3) {
			t.Fatalf("accepted, leaving %+v", b)
		}
	})
}
