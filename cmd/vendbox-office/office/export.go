package office

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/sheet"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

// Grouping is what one row of an export stands for.
type Grouping string

// The groupings.
const (
	EachSale Grouping = "sale"
	EachDay  Grouping = "day"
	EachBox  Grouping = "box"
)

// ParseGrouping reads a grouping's name. No name means EachSale.
func ParseGrouping(name string) (Grouping, error) {
	g := cmp.Or(Grouping(name), EachSale)
	if g != EachSale && g != EachDay && g != EachBox {
		return "", fmt.Errorf("sales go by sale, day or box, not by %.20q", name)
	}
	return g, nil
}

// Export writes the sales of a span as CSV that is safe to open in a spreadsheet.
func (o *Office) Export(w io.Writer, s Span, by Grouping) error {
	totals := o.ByDay
	switch by {
	case EachSale:
		return o.exportSales(w, s)
	case EachBox:
		totals = o.ByBox
	}
	rows, err := totals(s)
	if err != nil {
		return err
	}
	return o.exportRows(w, string(by), rows)
}

// exportSales writes a row of CSV for each completed sale, refund and engineering token in the span.
func (o *Office) exportSales(w io.Writer, s Span) error {
	type run struct {
		box         string
		day         ledger.Day
		first, last uint64
	}
	var runs []run
	err := o.view(func(t *tx) error {
		t.dayBooks(s, func(box string, b ledger.DayBook) { runs = append(runs, run{box, b.Day, b.First, b.Last}) })
		return nil
	})
	if err != nil {
		return err
	}
	out := sheet.NewWriter(w)
	out.Write(eventColumns())
	for _, r := range runs {
		// A transaction for each, and none while writing: a slow download must not hold up the record.
		var rows [][]string
		err := o.view(func(t *tx) error {
			b, err := t.box(r.box)
			if err != nil {
				return err
			}
			for e := range t.entries(r.box, r.first) {
				if e.Day == r.day && !b.shares(e.Seq) && (e.Issues() || e.Kind == ledger.KindRefund) {
					rows = append(rows, o.eventRow(Event{r.box, e}))
				}
				if e.Seq >= r.last {
					break
				}
			}
			return nil
		})
		for _, row := range rows {
			out.Write(row)
		}
		if err := cmp.Or(err, out.Flush()); err != nil {
			return err
		}
	}
	return out.Flush()
}

// ExportEvents writes events as CSV, in the columns of an export by sale.
func (o *Office) ExportEvents(w io.Writer, events []Event) error {
	out := sheet.NewWriter(w)
	out.Write(eventColumns())
	for _, e := range events {
		out.Write(o.eventRow(e))
	}
	return out.Flush()
}

func eventColumns() []string {
	return strings.Fields("box entry time kind receipt id meter tender amount energy tax charges fees arrears commission resource units free_units tokens operator note")
}

func (o *Office) eventRow(e Event) []string {
	s := cmp.Or(e.Sale, &ledger.Sale{ID: e.Refers})
	var receipt, resource, units, free string
	var tokens []string
	if e.Issues() {
		receipt, resource = strconv.FormatUint(e.Receipt, 10), s.Resource.String()
		units, free = s.Units(ledger.TokenCredit).Format(s.Resource), s.Units(ledger.TokenFree).Format(s.Resource)
	}
	for _, t := range s.Tokens {
		tokens = append(tokens, t.Digits)
	}
	f := o.Currency.Format
	return []string{e.Box, strconv.FormatUint(e.Seq, 10), e.Time().In(o.Zone).Format(time.RFC3339), e.What(), receipt, s.ID, e.Meter, string(e.Tender),
		f(e.Amount()), f(s.Sum(tariff.Energy)), f(s.Sum(tariff.Tax)), f(s.Sum(tariff.Charge)), f(s.Sum(tariff.Fee)), f(s.Sum(tariff.Arrears)), f(s.Commission),
		resource, units, free, strings.Join(tokens, " "), e.Actor, cmp.Or(e.Note, s.Failure)}
}

// exportRows writes totals as CSV, under a first column of that name.
func (o *Office) exportRows(w io.Writer, label string, rows []Row) error {
	out := sheet.NewWriter(w)
	out.Write(strings.Fields(label + " sales sold energy tax charges fees arrears commission refunds kwh free_kwh"))
	f := o.Currency.Format
	for _, r := range rows {
		out.Write([]string{r.Label, strconv.FormatInt(r.Sales, 10), f(r.Sold), f(r.Energy), f(r.Tax), f(r.Charges), f(r.Fees), f(r.Arrears),
			f(r.Commission), f(r.Refunds), r.Units[sts.Electricity].Format(sts.Electricity), r.FreeUnits[sts.Electricity].Format(sts.Electricity)})
	}
	return out.Flush()
}
