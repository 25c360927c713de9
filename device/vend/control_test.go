package vend_test

import (
	"bytes"
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/meterlist"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

func TestALockOutSurvivesARestart(t *testing.T) {
	r := newRig(t, vend.Options{})
	const password, pin = "correct horse battery", "90817263"
	op, err := r.AddOperator(boss, "Till One", vend.Credentials{Role: vend.Cashier, Password: password, PIN: pin})
	noErr(t, err)
	wantErr(t, errOf(r.Login(ledger.DoorConsole, "nobody", password)), vend.ErrLogin)
	wantErr(t, errOf(r.Login(ledger.DoorConsole, "till one", pin)), vend.ErrLogin)
	for range 4 {
		wantErr(t, errOf(r.Login(ledger.DoorKeypad, strconv.Itoa(op.Number), "0000")), vend.ErrLogin)
	}
	r.Restart()
	wantErr(t, errOf(r.Login(ledger.DoorConsole, "till one", password)), vend.ErrLockedOut)
	r.after(5 * time.Minute)
	who, err := r.Login(ledger.DoorKeypad, strconv.Itoa(op.Number), pin)
	noErr(t, err)
	noErr(t, r.Allow(who, vend.MaySell))
	noErr(t, r.RemoveOperator(boss, "TILL ONE"))
	wantErr(t, r.Allow(who, vend.MaySell), vend.ErrLogin)

	key, err := r.AddAPIKey(boss, "shop", "")
	noErr(t, err)
	noErr(t, errOf(r.Authenticate(ledger.DoorAPI, key)))
	wantErr(t, errOf(r.Authenticate(ledger.DoorAPI, "demo")), vend.ErrLogin)
	file, err := os.ReadFile(filepath.Join(r.Dir, "vendbox.db"))
	noErr(t, err)
	for _, secret := range []string{password, pin, key} {
		same(t, "a secret is in the store", bytes.Contains(file, []byte(secret)), false)
	}
	noErr(t, r.RevokeAPIKey(boss, "shop"))
	wantErr(t, errOf(r.Authenticate(ledger.DoorAPI, key)), vend.ErrLogin)
}

func TestEachRoleIsRefusedTheOthersWork(t *testing.T) {
	r := newRig(t, vend.Options{})
	ctx, visit := t.Context(), vend.Visit{Meter: sample.Plain, Reason: "test"}
	for name, c := range map[string]struct {
		roles string
		call  func(vend.Actor) error
	}{
		"sell":       {"buyer cashier integration", func(a vend.Actor) error { return errOf(r.Sell(ctx, a, tenRand)) }},
		"manage":     {"technician integration", func(a vend.Actor) error { return errOf(r.Box.Manage(ctx, a, visit, sts.ClearTamper, 0)) }},
		"key change": {"technician integration", func(a vend.Actor) error { return errOf(r.Box.KeyChange(ctx, a, visit, nil, nil)) }},
		"check":      {"technician integration", func(a vend.Actor) error { return errOf(r.CheckToken(ctx, a, sample.Plain, "")) }},
		"shift":      {"cashier", func(a vend.Actor) error { return errOf(r.OpenShift(a, 0)) }},
		"sales":      {"cashier integration", func(a vend.Actor) error { return errOf(r.Sales(a, vend.Query{})) }},
		"float":      {"", func(a vend.Actor) error { return r.AddFloat(a, 1, "x") }},
		"clock":      {"", r.AcceptClock},
		"refund":     {"", func(a vend.Actor) error { return errOf(r.RefundSale(a, "x", 1, "x")) }},
		"block":      {"", func(a vend.Actor) error { return r.Block(a, sample.Water, true, "x") }},
		"tariffs":    {"", func(a vend.Actor) error { return errOf(r.ImportTariffs(a, sample.Tariffs())) }},
		"api key":    {"", func(a vend.Actor) error { return errOf(r.AddAPIKey(a, "x", "")) }},
		"backup":     {"", func(a vend.Actor) error { return errOf(r.Backup(ctx, a, &bytes.Buffer{})) }},
		"restore":    {"", func(a vend.Actor) error { return errOf(r.Restore(ctx, a, nil)) }},
	} {
		for _, role := range []vend.Role{"", vend.Buyer, vend.Cashier, vend.Technician, vend.Integration, vend.Manager} {
			_, class := vend.Classify(c.call(vend.Actor{Name: "x", Role: role, Door: ledger.DoorAPI}))
			if may := role == vend.Manager || slices.Contains(strings.Fields(c.roles), string(role)); may == (class == vend.Forbidden) {
				t.Errorf("%s by %q: allowed is %t", name, role, !may)
			}
		}
	}
}

func TestAShiftCountsTheDrawerAndNothingElse(t *testing.T) {
	r := newRig(t, vend.Options{})
	cashier := vend.Actor{Name: "till", Role: vend.Cashier, Door: ledger.DoorConsole}
	manager := vend.Actor{Name: "owner", Role: vend.Manager, Door: ledger.DoorConsole}
	wantErr(t, errOf(r.Sell(t.Context(), cashier, tenRand)), vend.ErrNoShift)
	noErr(t, errOf(r.OpenShift(cashier, 20000)))
	sale, err := r.Sell(t.Context(), cashier, tenRand)
	noErr(t, err)
	r.sell(sample.Plain, 7000) // By another door.
	float := r.books().Float
	noErr(t, errOf(r.RefundSale(manager, sale.Sale.ID, 600, "wrong meter")))
	wantErr(t, errOf(r.RefundSale(manager, sale.Sale.ID, 401, "again")), vend.ErrInvalid)
	wantErr(t, errOf(r.RefundSale(manager, sale.Sale.ID, 1, " ")), vend.ErrInvalid)
	wantErr(t, errOf(r.RefundHeld(manager, sample.Plain, 1, "none is held")), vend.ErrInvalid)
	same(t, "the float after a refund", r.books().Float, float)
	other := vend.Actor{Name: "other", Role: vend.Cashier, Door: ledger.DoorConsole}
	wantErr(t, errOf(r.Sell(t.Context(), other, tenRand)), vend.ErrNoShift)
	wantErr(t, errOf(r.CloseShift(other, 0)), vend.ErrForbidden)
	r.Restart()
	z, err := r.CloseShift(cashier, 20350)
	noErr(t, err)
	same(t, "expected", z.Expected(), 20400)
	same(t, "over", z.Over(), -50)
	closed, err := r.Shifts(manager, 0, 0)
	noErr(t, err)
	same(t, "the stored report", closed[0], z)
}

func TestATechnicianMendsAMeterThatNeverTookItsKeyChange(t *testing.T) {
	r := newRig(t, vend.Options{})
	ctx, visit := t.Context(), vend.Visit{Meter: sample.Rollover, Reason: "slip lost"}
	wantErr(t, errOf(r.Box.Manage(ctx, boss, visit, sts.ClearTamper, 0)), vend.ErrKeyChangeDue)
	r.sell(sample.Rollover, 1000)
	credit := r.sell(sample.Rollover, 1000).Tokens[0]
	wantErr(t, errOf(r.Box.KeyChange(ctx, boss, visit, nil, nil)), vend.ErrSameKey)
	old := &vend.KeyRef{KeyID: sts.KeyID{SGC: 123457, KRN: 1}, TI: 1}
	wantErr(t, errOf(r.Box.KeyChange(ctx, boss, visit, nil, old)), vend.ErrNoKey)
	set, err := r.Box.KeyChange(ctx, boss, visit, old, nil)
	noErr(t, err)
	limit, err := r.Box.Manage(ctx, boss, visit, sts.PowerLimit, 20000)
	noErr(t, err)
	test, err := r.TestToken(ctx, boss, visit, 1<<64-1)
	noErr(t, err)
	meter := vendtest.Meter(t, sample.Rollover)
	vendtest.Enter(t, meter, slices.Concat(set.Sale.Tokens, limit.Sale.Tokens, test.Sale.Tokens, []ledger.Token{credit})...)
	watts, _ := meter.Setting(sts.PowerLimit)
	same(t, "the limit, the balance and the reason", [3]string{strconv.FormatInt(watts, 10), strconv.FormatInt(meter.Balance(sts.Electricity), 10), set.Note}, [3]string{"20004", "50", "slip lost"})
	wantErr(t, errOf(r.TestToken(ctx, boss, vend.Visit{Meter: sample.Plain}, 1)), vend.ErrInvalid)
}

func TestAControlFieldMeansTheSameAtEveryDoor(t *testing.T) {
	for text, want := range map[string]uint64{"": 1<<64 - 1, "0": 0, "16": 16, "010": 10, "0x10": 16, "0XfFfFfFfFf": 1<<36 - 1} {
		got, err := vend.ParseTestControl(text)
		noErr(t, err)
		same(t, text, got, want)
	}
	for _, text := range []string{"ff", "-1", "0x", "0x1000000000"} {
		wantErr(t, errOf(vend.ParseTestControl(text)), vend.ErrInvalid)
	}
}

func TestCheckingAToken(t *testing.T) {
	r, elsewhere := newRig(t, vend.Options{}), newRig(t, vend.Options{})
	ours := r.sell(sample.Plain, 1000).Tokens[0].Digits
	check := func(token string, want vend.Finding, issued bool) {
		t.Helper()
		v, err := r.CheckToken(t.Context(), boss, sample.Plain, token)
		noErr(t, err)
		if v.Finding != want || (v.Issued != nil) != issued {
			t.Errorf("%s, issued %t: %s", v.Finding, v.Issued != nil, v.Advice)
		}
	}
	check(ours, vend.FindingGood, true)
	check(elsewhere.sell(sample.Plain, 99900).Tokens[0].Digits, vend.FindingGood, false)
	check("23641553665398154702", vend.FindingForeign, false)
	check("02305843005052951967", vend.FindingTest, false)
	noErr(t, errOf(r.Box.KeyChange(t.Context(), boss, vend.Visit{Meter: sample.Plain, Reason: "x"}, nil, &vend.KeyRef{KeyID: sts.KeyID{SGC: 123457, KRN: 4}, TI: 1})))
	check(ours, vend.FindingOtherKey, true)
}

func TestACampaignMovesMetersAsTheyBuy(t *testing.T) {
	r := newRig(t, vend.Options{})
	from, to := sts.KeyID{SGC: 201457, KRN: 1}, sts.KeyID{SGC: 123457, KRN: 4}
	noErr(t, r.StartCampaign(t.Context(), boss, from, to))
	wantErr(t, r.StartCampaign(t.Context(), boss, to, from), vend.ErrInvalid)
	meter := vendtest.Meter(t, sample.Plain)
	vendtest.Enter(t, meter, r.sell(sample.Plain, 1000).Tokens...)
	same(t, "the meter's key", meter.Config().Key(), to)
	all, err := r.Campaigns(boss)
	noErr(t, err)
	same(t, "the campaign", all[0], vend.Campaign{From: from, To: to, Done: 1, Left: 1})
}

func TestAnImportIsAllOrNothing(t *testing.T) {
	r := newRig(t, vend.Options{})
	list := []vend.Registration{{Meter: vendtest.NthMeter(2), Name: "Plot 2"}, sample.Meters()[0], sample.Meters()[1]}
	list[2].Name = "Plot 15"
	before := r.books()
	preview, err := r.PreviewMeters(boss, list)
	noErr(t, err)
	same(t, "the preview", [3]int{preview.Added, preview.Changed, preview.Same}, [3]int{1, 1, 1})
	same(t, "its first line", preview.Lines[0], `change 01000000024: name "Plot 14" becomes "Plot 15"`)
	wantErr(t, errOf(r.ImportMeters(boss, append(list, vend.Registration{Meter: vendtest.NthMeter(3), Name: strings.Repeat("x", 121)}), nil)), vend.ErrInvalid)
	wantErr(t, errOf(r.ImportTariffs(boss, []byte("Tariff1,201457,01,00,1,99\nTariff1,bad\n"))), vend.ErrInvalid)
	same(t, "the books", r.books(), before)
	noErr(t, errOf(r.ImportMeters(boss, list, nil)))

	var file bytes.Buffer
	noErr(t, r.ExportMeters(t.Context(), boss, &file))
	rows, err := meterlist.Read(&file, meterlist.Options{})
	noErr(t, err)
	again, err := r.PreviewMeters(boss, vend.Registrations(rows))
	noErr(t, err)
	same(t, "an export read back", [3]int{again.Added, again.Changed, again.Same}, [3]int{0, 0, 7})
}

func TestAPreviewSumsUpTheWholeList(t *testing.T) {
	r := newRig(t, vend.Options{})
	r.sell(sample.Rollover, 1000) // This moves it to another key, of which the list knows nothing.
	noErr(t, r.SetArrears(boss, sample.Stepped, 10_00, "old bill"))
	list := append(sample.Meters(), manyMeters(300)...)
	list[0].Meter.Config.TI, list[0].Blocked = 9, new(true)
	list[1].Arrears, list[305].Arrears = new(money.Amount(40_00)), new(money.Amount(2_50))
	preview, err := r.PreviewMeters(boss, list)
	noErr(t, err)
	same(t, "the notes", strings.Join(preview.Notes, "\n"), `Recorded on another key, with no key change made: meter 01000000016.
Arrears go from R10.00 to R42.50 in all: 2 meters, such as 01000000024.
Blocked: meter 01000000016.
With no tariff in force on this box: meter 01000000016.`)
	same(t, "the warnings", strings.Join(preview.Warnings, "\n"), "The list may be older than a key change. Put back on a key that was left: meter 01000000032.")
}

func TestAWithdrawnTariffStaysWithdrawnAndIsInTheLedger(t *testing.T) {
	r := newRig(t, vend.Options{})
	const mistake = "[[tariff]]\nsgc=201457\nti=1\nfrom=2027-03-01\nsteps=[{price=20}]\n"
	r.tariffs(mistake)
	same(t, "units under the mistake", r.sell(sample.Plain, 100_00).Tokens[0].Units, 50)
	r.tariffs(mistake + "withdrawn=true")
	entries, err := r.Entries(boss, vend.Query{Limit: 1})
	noErr(t, err)
	_, what, _ := strings.Cut(entries[0].Note, "; ")
	same(t, "the entry", entries[0].Actor+": "+what, "test: withdrawn 201457 TI 01 electricity from 2027-03-01 00:00 +00:00")
	r.Restart()
	same(t, "units afterwards", r.sell(sample.Plain, 100_00).Tokens[0].Units, 500)
}

func TestFindingAndExportingSales(t *testing.T) {
	r := newRig(t, vend.Options{})
	for i, meter := range []string{sample.Plain, sample.Water, sample.Plain} {
		noErr(t, errOf(r.try(vend.Order{ID: "=sale" + strconv.Itoa(i), Meter: meter, Amount: 1000})))
		noErr(t, r.CheckIn(boss))
		r.after(aDay)
	}
	for q, want := range map[vend.Query]string{
		{}: "3 2 1", {Limit: 1}: "3", {Text: sample.Plain}: "3 1", {Text: "2"}: "2", {Text: "=sale0"}: "1", {Day: 20270311}: "2", {Text: "4"}: "",
	} {
		page, err := r.Sales(boss, q)
		noErr(t, err)
		var receipts []string
		for _, e := range page {
			receipts = append(receipts, strconv.FormatUint(e.Receipt, 10))
		}
		same(t, "the receipts for "+q.Text, strings.Join(receipts, " "), want)
	}
	var file bytes.Buffer
	noErr(t, r.ExportSales(t.Context(), boss, &file, 20270311, 0))
	rows, err := csv.NewReader(&file).ReadAll()
	noErr(t, err)
	same(t, "the rows", len(rows), 3)
	same(t, "an id that looks like a formula", rows[1][0], "'=sale1")
}

func TestABuyerFindsByIDOnlyWhatTheKeypadSold(t *testing.T) {
	r := newRig(t, vend.Options{})
	noErr(t, errOf(r.try(vend.Order{ID: "1", Meter: sample.Plain, Amount: 1000})))
	atKeypad := vend.Actor{Name: "tech", Role: vend.Technician, Door: ledger.DoorKeypad}
	noErr(t, errOf(r.Box.Manage(t.Context(), atKeypad, vend.Visit{ID: "2", Meter: sample.Plain, Reason: "visit"}, sts.ClearTamper, 0)))
	for _, id := range []string{"1", "2"} {
		wantErr(t, errOf(r.Sale(vend.Kiosk(), id)), vend.ErrNotFound)
		wantErr(t, errOf(r.Reprint(vend.Kiosk(), id)), vend.ErrNotFound)
	}
	noErr(t, errOf(r.Sell(t.Context(), vend.Kiosk(), vend.Order{ID: "3", Meter: sample.Plain, Amount: 1000})))
	noErr(t, errOf(r.Reprint(vend.Kiosk(), "3")))
}
