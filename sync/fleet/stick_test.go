package fleet_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
	"github.com/vendbox/vendbox/test/vendtest"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// The office is played by hand, so that this runs wherever the firmware does.
// Its figures need more than 32 bits. test/fleet has the real office.
func TestABoxsSideOfARound(t *testing.T) {
	const (
		name                 = "market"
		granted money.Amount = 1e12
		serial               = 1 << 40
	)
	ok := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	box, office, stick := vendtest.New(t, vend.Options{NoSync: true}), bundle.Seed{1}.Key(), t.TempDir()
	agent := fleet.New(box.Box, fleet.Options{})
	visit := func(bodies ...bundle.Body) (left []bundle.Sealed) {
		var sealed [][]byte
		for _, body := range bodies {
			sealed = append(sealed, must(bundle.Seal(office, name, body)))
		}
		ok(bundle.WriteFile(filepath.Join(stick, name+bundle.ToBox), bundle.All(sealed)))
		file := must(os.Open(must(agent.Stick(t.Context(), stick)).File))
		defer file.Close()
		for s, err := range bundle.Read(file) {
			left = append(left, must(s, err))
		}
		return left
	}

	ticket := bundle.Ticket{Office: office.Public(), Seed: bundle.Seed{2}, Currency: "ZAR", Expires: 1 << 40}
	ok(agent.Enrol(vendtest.Manager(), must(ticket.Text(office, name))))
	var hello bundle.Hello
	ok(visit()[0].Open(ticket.Seed.Key().Public(), &hello))
	orders := bundle.Orders{Key: hello.Key.Sign, Orders: vend.Orders{
		Serial: serial, Granted: granted, Contact: box.Now().Unix(), OfflineMax: int64(366 * 24 * time.Hour / time.Second)}}
	visit(bundle.Welcome{Key: hello.Key, Login: "login"}, orders)
	must(box.TopUp(vend.Kiosk(), must(office.Pair(hello.Key)).Code(granted+99_999_999_00, box.Currency(), box.Now())))
	ok(must(box.Sell(t.Context(), vendtest.Manager(), vend.Order{Meter: sample.Plain, Amount: 50_00})).Err())

	var report bundle.Report
	ok(visit(orders)[0].Open(hello.Key, &report))
	var books ledger.Books
	for _, link := range must(bundle.Unpack(report.Run)) {
		ok(books.Apply(new(must(ledger.Decode(link.Raw))), link.Hash))
	}
	if books != must(box.Books()) || books.Float != granted+99_999_949_00 || *report.Float != books.Float || report.Applied != serial {
		t.Errorf("the report says %d and %d, and its entries give %+v", *report.Float, report.Applied, books)
	}
}
