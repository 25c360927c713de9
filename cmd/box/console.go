package box

import (
	"context"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/printer"
	"github.com/vendbox/vendbox/web"
	"github.com/vendbox/vendbox/web/console"
)

func (b *Box) startConsole() error {
	o := console.Options{Name: b.Config.Vendor.Name, Paper: consolePaper{b}, Accounts: b.entervo.Desk, Log: b.log}
	b.mount(web.Mount{Path: console.Path, Handler: console.New(b.Vend, o), OwnLogin: true, BodyBytesMax: -1})
	return nil
}

// consolePaper lets the console use the kiosk's slips and printer.
type consolePaper struct{ box *Box }

func (p consolePaper) Ready(ctx context.Context) error {
	if p.box.kiosk.printer == nil {
		return console.ErrNoPrinter
	}
	return p.box.kiosk.printer.Ready(ctx)
}

func (p consolePaper) print(ctx context.Context, s printer.Slip) error {
	if p.box.kiosk.printer == nil {
		return console.ErrNoPrinter
	}
	return p.box.kiosk.printer.Print(ctx, s)
}

func (p consolePaper) entry(e ledger.Entry, isCopy bool) printer.Slip {
	if isCopy {
		return p.box.kiosk.slips.Copy(e)
	}
	return p.box.kiosk.slips.Entry(e)
}

func (p consolePaper) PrintEntry(ctx context.Context, e ledger.Entry, isCopy bool) error {
	return p.print(ctx, p.entry(e, isCopy))
}

func (p consolePaper) PrintShift(ctx context.Context, s ledger.Shift, isCopy bool) error {
	report := p.box.kiosk.slips.Shift
	if isCopy {
		report = p.box.kiosk.slips.ShiftCopy
	}
	return p.print(ctx, report(s, p.box.Vend.Now()))
}

func (p consolePaper) Text(e ledger.Entry, isCopy bool) string {
	return p.entry(e, isCopy).Render(printer.Columns58)
}
