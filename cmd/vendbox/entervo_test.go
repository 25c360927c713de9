package main

import (
	"bytes"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
)

// entervoBox sets a real box up against the simulator, over TLS, and returns
// its folder and a way to run `vendbox entervo` on it.
func entervoBox(t *testing.T, settings string) (dir string, run func(input, line string) (string, int)) {
	t.Helper()
	server := httptest.NewTLSServer(entervosim.New(entervosim.Options{}))
	t.Cleanup(server.Close)
	dir = t.TempDir()
	for name, text := range map[string][]byte{
		"ca.pem": pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}),
		"vendbox.toml": fmt.Appendf(nil, "[module]\ntype = 'none'\n[entervo]\nurl = %q\nuser = %q\nca = 'ca.pem'\n%s",
			server.URL, entervosim.User, settings),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), text, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if err := vend.Create(filepath.Join(dir, "data"), vend.Setup{Currency: money.Currency{Code: "ZAR"}}); err != nil {
		t.Fatal(err)
	}
	return dir, func(input, line string) (string, int) {
		var out bytes.Buffer
		a := &app{user: "test", argv: append([]string{"--config", filepath.Join(dir, "vendbox.toml"), "entervo"}, strings.Fields(line)...)}
		status := a.execute(t.Context(), strings.NewReader(input), &out, &out)
		return out.String(), status
	}
}

const entervoSettings = "password = '" + entervosim.Password + "'\narticle = 410\n"

func TestEntervoReachesEveryResource(t *testing.T) {
	dir, run := entervoBox(t, entervoSettings)
	leaves := map[string]*cobra.Command{}
	var walk func(*cobra.Command)
	walk = func(cmd *cobra.Command) {
		for _, sub := range cmd.Commands() {
			walk(sub)
		}
		if !cmd.HasSubCommands() {
			leaves[strings.TrimPrefix(cmd.CommandPath(), "entervo ")] = cmd
		}
	}
	walk((&app{}).entervoCommand())
	tried := map[string]bool{}
	// A command that takes a file is given the example from its own help.
	for _, step := range [][2]string{
		{"version", "booksSales true"},
		{"resources", "batchRequest"},
		{"refresh", "up to date"},
		{"contracts create - --template-id 1", "contract.id 4"},
		{"contracts update 4 -", "contract.xValidUntil 2030-12-31"},
		{"contracts block 4", "Contract 4 is blocked."},
		{"contracts list --status 2", "FILIALID 4 Corner Bakery"},
		{"contracts unblock 4", "unblocked"},
		{"contracts get 4", "name Corner Bakery"},
		{"contracts show 4", "status 0"},
		{"consumers create 4 -", "identification.cardno 700100200"},
		{"consumers enrol 4 --name Yard --card 700100201 --limit 12.50 --last-day 2030-12-30", "id 2"},
		{"consumers update 4,1 -", "limit 500.00"},
		{"consumers block 4,2", "Consumer 4,2 is blocked."},
		{"consumers search --status 2 --min-contract-id 4", "FILIALID 2 4"},
		{"consumers unblock 4,2", "unblocked"},
		{"consumers list 4 --cardno 700100201", "FILIALID 2 4"},
		{"consumers details 4", "limit 12.50"},
		{"consumers get 4,2", "xValidUntil 2030-12-30"},
		{"consumers show 4,2", "person.surname Yard"},
		{"sales create 2,1 -", "25.00"},
		{"sales create 2 -", "2 99999 420"},
		{"sales mark -", "2030-12-31 06:00:00 A 1"},
		{"sales list 2,1 --exported 1", "2 1 420"},
		{"sales list 2 --max-date 2030-12-29", "None."},
		{"parking create 2,1 -", "exitParkTransaction.amount 2.00"},
		{"parking list 2", "2010 201 2.00"},
		{"parking list 2,2", "None."},
		{"facilities create 2 -", "Granted."},
		{"facilities list 2", "2030-12-01 2030-12-31 2011"},
		{"facilities delete 2 --yes", "Withdrawn."},
		{"invoices create 2 --flat-rate 0", "invoiceRef /invoices/1"},
		{"invoices create-all --yes", "jobId 2"},
		{"invoices list", "50.00 2"},
		{"invoices list 3", "None."},
		{"invoices show 1", "invoiceItem.2.totalamount 25.00"},
		{"invoices pdf 1 -", "%PDF-1.4"},
		{"contracts account 2", "Invoice 1 50.00"},
		{"profiles list", "1 Standard"},
		{"profiles show 1", "usageProfileSettings.1.usageProfileFacilities.1.facilityid 9999"},
		{"templates contracts", "Monthly invoice"},
		{"templates consumers", "Account card"},
		{"jobs list --status 2", "/invoices/1"},
		{"jobs show 1", "status 2"},
		{"batches contracts - --error-handling-mode 2", "contracts.1.id 5"},
		{"batches consumers -", "consumers.1.contractid 2"},
		{"batches show 2", "type 2"},
		{"consumers delete 4,2 --yes", "Deleted."},
		{"contracts delete 4 --yes", "Deleted."},
	} {
		words := append(strings.Fields(step[0]), "")
		name := strings.TrimSpace(words[0] + " " + words[1])
		_, example, _ := strings.Cut(leaves[name].Long, "such as:")
		out, status := run(example, step[0])
		if tried[name] = true; status != 0 || !strings.Contains(strings.Join(strings.Fields(out), " "), step[1]) {
			t.Errorf("%s: status %d, want %q in\n%s", step[0], status, step[1], out)
		}
	}
	for name := range leaves {
		if !tried[name] {
			t.Errorf("%s is not tried", name)
		}
	}

	// What --json prints can be edited and sent back, as an editor on Windows saves it.
	shown, _ := run("", "consumers show 2,1 --json")
	edited := "\ufeff" + strings.NewReplacer("Bakery shop", `Shop\u001b[2J`, "\n", "\r\n").Replace(shown)
	if out, status := run(edited, "consumers update 2,1 -"); status != 0 || !strings.Contains(out, "Shop") || strings.Contains(out, "\x1b") {
		t.Errorf("status %d: %q", status, out)
	}
	if out, _ := run("", "sales list 3 --json"); out != "[]\n" {
		t.Errorf("an empty list is %q", out)
	}
	path := filepath.Join(dir, "invoice.pdf")
	run("", "invoices pdf 1 "+path)
	if pdf, err := os.ReadFile(path); err != nil || !bytes.HasSuffix(pdf, []byte("%%EOF\n")) {
		t.Errorf("the saved invoice: %v %q", err, pdf)
	}

	b, err := vend.Open(filepath.Join(dir, "data"), vend.Options{ReadOnly: true})
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	entries, err := b.Entries(vend.Actor{Role: vend.Manager}, vend.Query{Limit: 2})
	if err != nil || entries[1].Note != "entervo contracts delete 4" || entries[1].Actor != "cli:test" {
		t.Errorf("the ledger ends with %+v, %v", entries, err)
	}
}

func TestEntervoNamesWhatIsWrong(t *testing.T) {
	_, run := entervoBox(t, entervoSettings)
	for _, tc := range [][3]string{
		{"consumers show 2", "", "as in 2,1"},
		{"contracts show two", "", `"two" is not an id`},
		{"contracts show 9", "", "no such contract (code 20004)"},
		{"contracts list --valid-from 1/2/2030", "", "not a date like"},
		{"contracts delete 2", "", "needs --yes"},
		{"invoices create-all", "", "needs --yes"},
		{"consumers update 2,1 -", "", "it is empty"},
		{"consumers update 2,1 -", `{"limt": 1}`, `unknown field "limt"`},
		{"consumers update 2,1 -", "{\n\"limit\": 12.50}", "line 2: limit cannot be"},
		{"consumers update 2,1 -", "{\n\n,}", "line 3"},
		{"consumers update 2,1 -", "{} {}", "more follows"},
		{"sales create 2,1 -", "{}", "unlike the example"},
		{"sales create 2,1 -", `[{"articleid": 7, "quantity": 1}]`, "bad article (code 10057)"},
	} {
		if out, status := run(tc[1], tc[0]); status != 1 || !strings.Contains(out, tc[2]) {
			t.Errorf("%s: status %d, want %q in %s", tc[0], status, tc[2], out)
		}
	}
	var failure struct{ Error struct{ Code string } }
	out, _ := run("", "invoices show 9 --json")
	if err := json.NewDecoder(strings.NewReader(out)).Decode(&failure); err != nil || failure.Error.Code != "not_found" {
		t.Errorf("got %s", out)
	}
	for settings, want := range map[string]string{
		"password = 'wrong'\narticle = 410":                          "password was refused",
		"password = 'x'":                                             "entervo.article: is needed",
		entervoSettings + "max_limit = '1.005'":                      "entervo.max_limit",
		entervoSettings + "contracts = [2, 0]":                       "line 9: entervo.contracts",
		entervoSettings + "refresh_minutes = 120\nmax_age_hours = 2": "longer than refresh_minutes",
	} {
		_, run := entervoBox(t, settings)
		if out, status := run("", "version"); status != 1 || !strings.Contains(out, want) {
			t.Errorf("%s: status %d, want %q in %s", settings, status, want, out)
		}
	}
}

func FuzzEntervoRecord(f *testing.F) {
	f.Add([]byte(`{"limit": 50000, "identification": {"cardno": "700100", "validUntil": "2030-12-31"}}`))
	f.Add([]byte("\xff\xfe{\x00}\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var record, again entervo.ConsumerDetail
		if readRecord(bytes.NewReader(data), &record) != nil {
			return
		}
		// What --json prints must be fit to send back.
		printed, err := json.Marshal(record)
		if err == nil {
			err = readRecord(bytes.NewReader(printed), &again)
		}
		if err != nil {
			t.Fatalf("%q prints as %s: %v", data, printed, err)
		}
	})
}
