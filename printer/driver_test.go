package printer_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/port"
	"github.com/vendbox/vendbox/printer"
	"github.com/vendbox/vendbox/printer/printersim"
)

func slipFor(buyer, token string) printer.Slip {
	var s printer.Slip
	s.Title(buyer)
	s.Token(token)
	s.Total("Reçu", "50.00")
	return s
}

var (
	first  = slipFor("Corner Bakery", "11112222333344445555")
	second = slipFor("Plot 14", "66667777888899990000")
)

func attach(t *testing.T, cable *port.Cable, o printer.Options) *printer.Driver {
	t.Helper()
	o.CodePage = printer.CP858
	d, err := printer.New(cable.Dial, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		d.Close()
		cable.Close()
	})
	return d
}

func expect(t *testing.T, err error, wants ...error) {
	t.Helper()
	for _, want := range wants {
		if !errors.Is(err, want) {
			t.Fatalf("got %v, want %v", err, want)
		}
	}
}

// bench runs f on virtual time with a driver set for one kind of printer and a simulator of another.
func bench(t *testing.T, setting, model printer.Reports, f func(*testing.T, *printer.Driver, *printersim.Printer, *port.Cable)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		sim := printersim.New(printersim.Options{Reports: model})
		cable := port.NewMemoryCable(sim.Serve)
		f(t, attach(t, cable, printer.Options{Reports: setting}), sim, cable)
	})
}

func TestPaperMatchesPlainTextOnASerialLine(t *testing.T) {
	for _, columns := range []int{printer.Columns58, printer.Columns80Low, printer.Columns80} {
		sim := printersim.New(printersim.Options{Columns: columns})
		cable := port.NewCable(sim.Serve)
		d := attach(t, cable, printer.Options{Columns: columns, Cut: true})
		expect(t, d.Print(t.Context(), first), nil)
		cable.Unplug()
		expect(t, d.Print(t.Context(), first), printer.ErrUnavailable)
		cable.Plug()
		expect(t, d.Print(t.Context(), second), nil)
		if got, want := sim.Text(), first.Render(columns)+"\n"+second.Render(columns)+"\n"; got != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
	}
}

func TestNextBuyerNeverGetsTheRestOfAFailedSlip(t *testing.T) {
	for _, reports := range []printer.Reports{printer.ReportsFull, printer.ReportsBasic} {
		for characters := 1; characters < len("Corner Bakery")+24+32; characters++ {
			bench(t, reports, reports, func(t *testing.T, d *printer.Driver, sim *printersim.Printer, _ *port.Cable) {
				sim.RunOutAfter(characters)
				expect(t, d.Print(t.Context(), first), printer.ErrUnconfirmed, printer.ErrNoPaper)
				expect(t, d.Ready(t.Context()), printer.ErrNoPaper)
				torn := sim.Text()
				sim.LoadPaper()
				expect(t, d.Print(t.Context(), second), nil)
				if got := strings.TrimPrefix(sim.Text(), torn); got != second.Render(32)+"\n" {
					t.Fatalf("%s, %d characters: the next buyer got\n%s", reports, characters, got)
				}
			})
		}
	}
}

// This is the control for the test above: left alone, the printer does leak.
func TestSilentPrinterFinishesAnOldSlipAfterAReload(t *testing.T) {
	bench(t, printer.ReportsNone, printer.ReportsNone, func(t *testing.T, d *printer.Driver, sim *printersim.Printer, _ *port.Cable) {
		sim.RunOutInToken()
		expect(t, d.Print(t.Context(), first), nil)
		synctest.Wait()
		if got := sim.Text(); !strings.Contains(got, "1111 2222") || strings.Contains(got, "3333") {
			t.Fatalf("the roll did not end in the token:\n%s", got)
		}
		sim.LoadPaper()
		if got := sim.Text(); !strings.Contains(got, "3333 4444 5555") {
			t.Fatalf("the job did not resume:\n%s", got)
		}
	})
}

func TestJobOfADeadProcessIsClearedAtStart(t *testing.T) {
	bench(t, printer.ReportsNone, printer.ReportsFull, func(t *testing.T, dead *printer.Driver, sim *printersim.Printer, cable *port.Cable) {
		sim.RunOutInToken()
		expect(t, dead.Print(t.Context(), first), nil)
		synctest.Wait()
		expect(t, attach(t, cable, printer.Options{}).Ready(t.Context()), printer.ErrNoPaper)
		sim.LoadPaper()
		if got := sim.Text(); strings.Contains(got, "5555") {
			t.Fatalf("the old job came out:\n%s", got)
		}
	})
}

func TestJobIsClearedWhenTheCallerGivesUp(t *testing.T) {
	bench(t, "", "", func(t *testing.T, d *printer.Driver, sim *printersim.Printer, _ *port.Cable) {
		sim.RunOutInToken()
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		expect(t, d.Print(ctx, first), printer.ErrUnconfirmed, context.DeadlineExceeded)
		sim.LoadPaper()
		if got := sim.Text(); strings.Contains(got, "5555") {
			t.Fatalf("the old job came out:\n%s", got)
		}
	})
}

func TestStatus(t *testing.T) {
	bench(t, "", "", func(t *testing.T, d *printer.Driver, sim *printersim.Printer, cable *port.Cable) {
		sim.SetLow(true)
		if status, err := d.Status(t.Context()); err != nil || !status.PaperLow {
			t.Errorf("low paper gave %+v, %v", status, err)
		}
		sim.SetCoverOpen(true)
		expect(t, d.Print(t.Context(), first), printer.ErrCoverOpen)
		sim.SetCoverOpen(false)
		sim.Jam()
		expect(t, d.Ready(t.Context()), nil)
		cable.Unplug()
		cable.Plug()
		expect(t, d.Ready(t.Context()), nil)
		if got := sim.Text(); got != "" {
			t.Errorf("a refused slip came out:\n%s", got)
		}
		d.Close()
		expect(t, d.Ready(t.Context()), printer.ErrUnavailable)
	})
}

func TestPrinterThatReportsLessThanItsSetting(t *testing.T) {
	bench(t, printer.ReportsFull, printer.ReportsNone, func(t *testing.T, d *printer.Driver, _ *printersim.Printer, _ *port.Cable) {
		expect(t, d.Ready(t.Context()), printer.ErrUnavailable)
	})
	bench(t, printer.ReportsFull, printer.ReportsBasic, func(t *testing.T, d *printer.Driver, _ *printersim.Printer, _ *port.Cable) {
		err := d.Print(t.Context(), first)
		expect(t, err, printer.ErrUnconfirmed)
		if !strings.Contains(err.Error(), "basic") {
			t.Errorf("%q does not name the setting", err)
		}
	})
}

func TestBadOptionsAreNamed(t *testing.T) {
	for want, o := range map[string]printer.Options{"80 columns": {Columns: 80}, `"utf8"`: {CodePage: "utf8"}, `"some"`: {Reports: "some"}} {
		if _, err := printer.New(nil, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gave %v", o, err)
		}
	}
}
