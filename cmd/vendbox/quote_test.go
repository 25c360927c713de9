package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

// withoutBox runs a command line whose file is standard input.
func withoutBox(t *testing.T, file, line string) (output string, status int) {
	var out strings.Builder
	status = (&app{argv: strings.Fields(line)}).execute(t.Context(), strings.NewReader(file), &out, &out)
	return out.String(), status
}

const steppedTariff = `currency = "ZAR"

[[tariff]]
sgc = 201457
ti = 10
resource = "electricity"
from = 2026-07-01T00:00:00+02:00
steps = [{ up_to = "600", price = "1.3770" }, { price = "2.3406" }] # kWh in a calendar month, before tax
taxes = [{ name = "VAT", percent = "15" }]                          # each on the energy cost
round_units = "up"                                                  # to 0.1: the default; or "down"
arrears_percent = 50
`

func TestQuoteNeedsNoStore(t *testing.T) {
	const quote = "quote --tariffs - --sgc 201457 --ti 010 --at 2026-07-01T00:00:00+02:00 "
	for flags, want := range map[string]string{
		"--amount 50.00":              "{31.6 [{Energy 43.48} {VAT 6.52}]}",
		"--amount 50.00 --bought 590": "{22.7 [{Energy 43.48} {VAT 6.52}]}",
		"--amount 50 --arrears 10":    "{25.3 [{Arrears 10.00} {Energy 34.78} {VAT 5.22}]}",
	} {
		out, _ := withoutBox(t, steppedTariff, quote+"--json "+flags)
		var got struct {
			Units string
			Lines []struct{ Name, Amount string }
		}
		if err := json.Unmarshal([]byte(out), &got); err != nil || fmt.Sprint(got) != want {
			t.Errorf("%s: %v\n%s", flags, err, out)
		}
	}
	for flags, want := range map[string]string{
		"--amount 50.001":             "--amount",
		"--amount 50 --bought -1":     "--bought",
		"--amount 50 --at 2026-06-30": "no tariff for electricity",
		"--amount 50 --currency KES":  "line 1: currency",
	} {
		if out, status := withoutBox(t, steppedTariff, quote+flags); status != 1 || !strings.Contains(out, want) {
			t.Errorf("%s: status %d\n%s", flags, status, out)
		}
	}
}

func TestCheckPrintsRowsAsUnderstood(t *testing.T) {
	const meters = "EA;Meter;SGC;KRN;TI\n11;1000000016;201457;1;1\n"
	for _, c := range []struct {
		line, file, want string
		status           int
	}{
		{"check tariffs -", "Tariff1,123456,01,01,0,15", "123456 TI 01 water\n  Price: 1.50 a kL\n", 0},
		{"check tariffs - --zone Africa/Nairobi --json", steppedTariff, `"from": "2026-07-01T01:00:00+03:00"`, 0},
		{"check meters -", meters, "\n01000000016,201457,1,01,11,02,", 0},
		{"check meters - --json", meters, `"meter": "01000000016"`, 0},
		{"check meters -", meters + "11;1000000017;201457;1;1", "line 3: meter: the check digit", 1},
	} {
		if out, status := withoutBox(t, c.file, c.line); status != c.status || !strings.Contains(out, c.want) {
			t.Errorf("%s: status %d\n%s", c.line, status, out)
		}
	}
}
