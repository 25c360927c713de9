package box

import (
	"crypto/sha256"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/electrum/electrumsim"
	"github.com/vendbox/vendbox/sync/ravas/ravassim"
	"github.com/vendbox/vendbox/test/vendtest"
)

func TestAConfiguredBoxBuysOverTLS(t *testing.T) {
	provider := electrumsim.New()
	vouchers := ravassim.New()
	vouchers.Issue("55550000001", 10000, 0)
	ravasServer, electrumServer := httptest.NewTLSServer(vouchers), httptest.NewTLSServer(provider)
	defer ravasServer.Close()
	defer electrumServer.Close()
	dir := t.TempDir()
	zar, _ := money.Lookup("ZAR")
	cfg, err := config.Parse(filepath.Join(dir, "vendbox.toml"), fmt.Appendf(nil, `
		module.type = "none"
		[ravasvend]
		url = %q
		user = "TEST"
		password_file = "password.txt"
		terminal_id = "till-1"
		pin = "%x"
		[electrum]
		url = %q
		version = "1.0"
		user = "1234"
		password = "TEST"
		ca = "ca.pem"`, ravasServer.URL, sha256.Sum256(ravasServer.Certificate().Raw), electrumServer.URL))
	if err = errors.Join(err, vend.Create(cfg.Data, vend.Setup{Currency: zar}),
		os.WriteFile(filepath.Join(dir, "password.txt"), []byte("\ufeffTEST\r\n"), 0o600),
		os.WriteFile(filepath.Join(dir, "ca.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: electrumServer.Certificate().Raw}), 0o600),
	); err != nil {
		t.Fatal(err)
	}
	b, err := Open(cfg, Options{Mode: Sell})
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	r, err := b.Vend.Sell(t.Context(), vendtest.Manager(), vend.Order{Meter: "TST001", Tender: vend.Tender{Type: ledger.Voucher, PIN: "55550000001"}})
	if err != nil || !r.Issues() || r.Sale.Tokens[0].Digits != provider.Books().Sales[r.Sale.Online.Reference].Tokens[0].Digits {
		t.Fatalf("%+v, %v", r.Sale, err)
	}
}

func TestUpstreamSettingsAreRefusedByName(t *testing.T) {
	const login = "url = \"https://pay.example\"\nuser = \"u\"\npassword = \"p\"\n"
	for text, want := range map[string]string{
		"[ravasvend]\nuser = \"u\"":                                      "ravasvend.url",
		"[ravasvend]\n" + login:                                          "ravasvend.terminal_id",
		"[ravasvend]\n" + login + "password_file = \"f\"":                "line 4: ravasvend.password",
		"[electrum]\n" + login + "terminal_id = \"short\"":               "line 5: electrum.terminal_id",
		"[electrum]\n" + login + "version = \"2\"":                       "line 5: electrum.version",
		"[electrum]\n" + login + "version = \"1.0\"\nsale_events = true": "line 6: electrum.sale_events",
	} {
		if _, err := config.Parse("vendbox.toml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: want %q, got %v", text, want, err)
		}
	}
}

func TestTheDemosVoucherIsGoodOnceAndOnlyWithANetwork(t *testing.T) {
	dir := t.TempDir()
	if err := PrepareDemo(dir); err != nil {
		t.Fatal(err)
	}
	for _, want := range []error{vend.ErrOffline, nil, vend.ErrVoucherUsed} {
		b, err := Open(DemoConfig(dir), Options{Mode: Sell, Demo: true})
		if err != nil {
			t.Fatal(err)
		}
		b.setFault("network", errors.Is(want, vend.ErrOffline))
		r, err := b.Vend.Sell(t.Context(), vendtest.Manager(), vend.Order{Meter: sample.Plain, Tender: vend.Tender{Type: ledger.Voucher, PIN: "55550000001"}})
		if err == nil {
			err = r.Err()
		}
		if !errors.Is(err, want) || (err == nil && r.Sale.Amount != 17900) {
			t.Errorf("want %v, got %+v, %v", want, r.Sale, err)
		}
		if err := b.Close(); err != nil {
			t.Fatal(err)
		}
	}
}

func TestASimulatorsBooksHoldEachChangeOnceItIsSaved(t *testing.T) {
	path := filepath.Join(t.TempDir(), "books.json")
	books := &simulatedBooks{service: ravassim.New(), path: path}
	redeem := func(service simulator, id, pin string) int {
		r := httptest.NewRequestWithContext(t.Context(), "POST", ravassim.BasePath+"/AnyTimeVoucherRedeem",
			strings.NewReader(fmt.Sprintf(`{"msgID":%q,"terminalID":"t","pinNumber":%q}`, id, pin)))
		r.SetBasicAuth(ravassim.User, ravassim.Password)
		r.Header.Set("Content-Type", "application/json")
		w := httptest.NewRecorder()
		service.ServeHTTP(w, r)
		return w.Code
	}
	var buyers sync.WaitGroup
	for n := range 20 {
		buyers.Go(func() {
			pin := fmt.Sprintf("5555%07d", n)
			first := redeem(books.service, pin, pin)
			restarted := &simulatedBooks{service: ravassim.New(), path: path}
			err := errors.Join(books.save(), restarted.load())
			if again := redeem(restarted.service, "again", pin); err != nil || first != 200 || again != 400 {
				t.Errorf("voucher %d: HTTP %d, and after a restart %d (%v)", n, first, again, err)
			}
		})
	}
	buyers.Wait()
}
