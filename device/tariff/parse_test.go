package tariff_test

import (
	"bytes"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

func TestFilesAsPeopleSaveThem(t *testing.T) {
	records, town := sample(t, "tariff1.csv"), sample(t, "town.toml")
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(town)
	western, _ := charmap.Windows1252.NewEncoder().String(town)
	for clean, variants := range map[string][]string{
		records: {
			"\ufeff" + strings.ReplaceAll(records, "\n", "\r\n"),
			"sep=;\nPrices 2026;;\n\n" + strings.NewReplacer(",", ";", ".", ",", "\n", ";;\n;;\n").Replace(records),
			strings.NewReplacer(",0001", ",1", ",0", ", ", "Tariff1", `"TARIFF1"`).Replace(records),
			sample(t, "tariff1.xlsx"), // Saved by LibreOffice.
			"type,sgc,ti,subclass,date,price\n" + records,
		},
		town: {wide, western, strings.ReplaceAll(town, " = ", " =\u00a0"), strings.ReplaceAll(town, "\n", "\r"),
			strings.Replace(town, "2026-07-01", "2026-06-30T22:00:00Z", 1),
			strings.Replace(town, "2026-07-01", "'2026-07-01 00:00 +02:00'", 1),
			strings.Replace(town, `fee = { amount = "1.00", percent = "1" }`, "fee.amount = 1\nfee.percent = '1%'", 1),
			strings.Replace(town, "steps =", "#", 1) + "[[tariff.steps]]\nup_to = 600\nprice = 1.377\n[[tariff.steps]]\nprice = '2,3406'",
		},
	} {
		for _, variant := range variants {
			if got, want := parse(t, variant).String(), parse(t, clean).String(); got != want {
				t.Errorf("%q reads as\n%s\nwant\n%s", variant, got, want)
			}
		}
	}
}

func TestFaultsNameTheirLine(t *testing.T) {
	const flat = head + "steps = [{price=2}]\n"
	zar, _ := money.Lookup("ZAR")
	for text, want := range map[string]string{
		"":                            "no tariffs",
		"currency = 'ZAR'":            "no tariffs",
		"currency = 'TZS'\n" + flat:   "line 1: currency: the file is in TZS",
		flat + "rounding = 'up'":      `line 5: unknown key "rounding"`,
		flat + "round_units = 'x'":    `line 5: round_units: "x" is neither`,
		flat + "ti = 2":               `line 5: "ti" is already set on line 3`,
		flat + "from = 2026-02-30":    "line 5: from:",
		flat + "from = '1/7/2026'":    "line 5: from:",
		flat + "name = 'x":            "line 5: this is not valid TOML",
		flat + "max_amount = '5.000'": "line 5: max_amount: the point",
		head + "steps=[{price=1,up_to=1.000},{price=2}]":                "line 4: up_to: the point",
		"[[tariff]]\nti = 02":                                           "line 2: this is not valid TOML: leave out the number's leading zeros",
		flat + "fee = 2":                                                "line 5: fee: write it as a table",
		flat + "min_amount=1.005":                                       "line 5: min_amount:",
		flat + flat:                                                     "line 5: 000001 TI 01 electricity is already on line 1",
		flat + "min_amount=9\nmax_amount=8":                             "line 6: max_amount:",
		flat + "taxes=[{name='V',percent=150}]":                         "line 5: percent:",
		flat + "taxes=[{name='V'}]":                                     "line 5: taxes: give each",
		flat + "taxes=[{name='V',per_unit=2}]\nprices_include_tax=true": "line 1: the price 2 is no more",
		flat + "resource='gas-currency'":                                "line 4: steps: a currency meter",
		"[[tariff]]\nti=1\nsteps=[{price=1}]":                           "line 1: sgc is missing",
		head:                                                            "line 1: steps: give at least one",
		head + "steps=[{price=0}]":                                      "line 4: price:",
		head + "steps=[{price=-1}]":                                     "line 4: price:",
		head + "steps=[{price='1,377'}]":                                "line 4: price: the comma",
		head + "steps=[{price=1,up_to=5}]":                              "line 4: up_to: the last step",
		head + "steps=[\n{price=1,up_to=5},\n{price=1,up_to=5},{price=2}]": "line 6: up_to:",
		head + "steps=" + strings.Repeat("[", 1<<20):                       "line 4: this is not valid TOML",
		"Tarif1,1,1,0,0,5\nTariff1,1,1,0,0,5":                              `line 1: a record starts with Tariff1`,
		"#\nTariff1,1,1,0,0,12,4":                                          "line 2: a record has 6 fields",
		"Tariff1,1,1,0,1.38E+09,5":                                         "line 1: date active (Unix time): 1.38E+09: a spreadsheet",
		"Tariff1,1,1,0,0,1.24E+01":                                         "line 1: price: a spreadsheet",
		head + "steps=[{price=1e3}]":                                       `line 4: price: "1e3" is not a number`,
		"Tariff1,1,100,0,0,5\nTariff1,1,1,8,0,5":                           "from 0 to 99\nline 2: subclass",
		strings.Repeat(" ", tariff.FileBytesMax+1):                         "4 MiB at most",
	} {
		if _, err := tariff.Parse([]byte(text), tariff.Options{Currency: zar}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200q: %v; want %q", text, err, want)
		}
	}
}

func TestPreviewShowsAFeeFourTimesTooHigh(t *testing.T) {
	town := sample(t, "town.toml")
	wrong := strings.NewReplacer(`"1.15"`, `"4.60"`, "2.3406", "2.5", `free_units = "50"`, "").Replace(town)
	const differences = `
  Price above 600.0 kWh a month: 2.50 a kWh before tax, 2.91 with it; was 2.3406 a kWh before tax, 2.72669 with it
  Charge: Service: 4.60 a day; was 1.15 a day; CHECK: 4 times as much
  Free units: none; was 50.0 kWh a month; CHECK: it is dropped`
	table := parse(t, town)
	for text, want := range map[string]string{
		town:  "same: 201457 TI 02 electricity from 2026-07-01 00:00 +02:00",
		wrong: "changed: 201457 TI 02 electricity from 2026-07-01 00:00 +02:00" + differences,
		strings.Replace(wrong, "2026", "2027", 1): "added: 201457 TI 02 electricity from 2027-07-01 00:00 +02:00" + differences,
	} {
		if got := table.Changes(parse(t, text))[0].String(); got != want {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
	}
	if merged := table.Merge(parse(t, wrong)); merged.String() != parse(t, wrong).String() || table.String() != parse(t, town).String() {
		t.Errorf("merging gave\n%s\nand left\n%s", merged, table)
	}
}

func TestAWithdrawalLeavesTheTariffBefore(t *testing.T) {
	const first = head + "steps = [{price=2}]\n"
	const mistake = head + "from = 2026-07-01\nsteps = [{price=8}]\ncharges = [{name='Service', amount=9, per='day'}]\n"
	const title = "000001 TI 01 electricity from 2026-07-01 00:00 +02:00"
	table := parse(t, first+mistake)
	for file, want := range map[string]string{
		string(table.All()[1].Withdrawal()): "withdrawn: " + title + `
  The tariff before it applies instead: 000001 TI 01 electricity.
  Price: 2.00 a kWh; was 8.00 a kWh; CHECK: down 75%
  Charge: Service: none; was 9.00 a day; CHECK: it is dropped`,
		first + "withdrawn = true":                   "withdrawn: 000001 TI 01 electricity\n  Price: none; was 2.00 a kWh; CHECK: no tariff takes its place",
		head + "from = 2026-07-02\nwithdrawn = true": "same: 000001 TI 01 electricity from 2026-07-02 00:00 +02:00\n  There is no tariff with this start to withdraw.",
	} {
		if got := table.Changes(parse(t, file))[0].String(); got != want {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
	}

	// A head office sends its whole table to boxes that still have the mistake.
	office := table.Merge(parse(t, mistake+"withdrawn = true"))
	box := table.Merge(parse(t, string(office.TOML())))
	x, err := box.Find(1, 1, sts.Electricity, day(7, 9))
	if err != nil {
		t.Fatal(err)
	}
	u := buy(t, x, 10_00, day(6, 20), tariff.Usage{}).Usage
	wantQuote(t, buy(t, x, 10_00, day(7, 9), u), "50, Energy 1000")
	if again := box.Merge(parse(t, mistake)); again.String() != table.String() {
		t.Errorf("imported again, it is\n%s", again)
	}
}

func TestPreviewSaysWhenALoadedTariffTakesOver(t *testing.T) {
	const undated, dated = head + "steps = [{price=3}]\n", head + "from = 2026-07-01\nsteps = [{price=2}]\n"
	table := parse(t, dated)
	if note := table.Changes(parse(t, undated))[0].Note; !strings.Contains(note, "only until") || !strings.Contains(note, "2026-07-01") {
		t.Errorf("the note is %q", note)
	}
	if note := table.Changes(parse(t, undated+dated))[0].Note; note != "" {
		t.Errorf("a file with both has the note %q", note)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample(f, "town.toml")))
	f.Add([]byte(sample(f, "tariff1.csv")))
	f.Add([]byte(head + "withdrawn = true"))
	f.Add(tariff.NewTable(tariff.Options{}).TOML())
	f.Fuzz(func(t *testing.T, data []byte) {
		table, err := tariff.Parse(data, tariff.Options{Location: sast})
		if err != nil {
			return
		}
		if again := parse(t, string(table.TOML())); !bytes.Equal(again.TOML(), table.TOML()) {
			t.Fatalf("%s\nbecame\n%s", table.TOML(), again.TOML())
		}
		for _, x := range table.All() {
			_, _ = x.Quote(tariff.Request{Amount: 50_00, At: x.From})
		}
	})
}
