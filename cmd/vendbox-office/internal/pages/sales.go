package pages

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

func (s *site) span(v *visit) (office.Span, error) {
	span, err := s.office.Span(v.r.FormValue("from"), v.r.FormValue("to"), strings.ToLower(strings.TrimSpace(v.r.FormValue("box"))))
	return span, badInput(err)
}

func (s *site) sales(v *visit) error {
	span, err := s.span(v)
	if err != nil {
		return err
	}
	days, err := s.office.ByDay(span)
	boxes, err2 := s.office.ByBox(span)
	if err := errors.Join(err, err2); err != nil {
		return err
	}
	slices.Reverse(days)
	most := func(rows []office.Row) money.Amount {
		top := money.Amount(1)
		for _, r := range rows {
			top = max(top, r.Sold)
		}
		return top
	}
	return s.page(v, "sales", "sales", "Sales", struct {
		office.Span
		Total            ledger.Totals
		Days             []office.Row
		Boxes            *pager[office.Row]
		DayMost, BoxMost money.Amount
	}{span, office.Sum(days), days, newPager[office.Row](v.r).add(boxes...), most(days), most(boxes)})
}

func (s *site) salesCSV(v *visit) error {
	span, err := s.span(v)
	if err != nil {
		return err
	}
	by, err := office.ParseGrouping(v.r.FormValue("by"))
	if err != nil {
		return badInput(err)
	}
	s.download(v, fmt.Sprintf("sales-by-%s-%s-to-%s.csv", by, span.From, span.To), func(w io.Writer) error {
		return s.office.Export(w, span, by)
	})
	return nil
}

func (s *site) meter(v *visit) error {
	number := office.MeterNumber(v.r.FormValue("number"))
	events, err := s.office.History(number, rowsMax+1)
	listing, err2 := s.office.Listing(number)
	if err := errors.Join(err, err2); err != nil {
		return err
	}
	return s.page(v, "meter", "meter", "Meter history", struct {
		Number  string
		Listing *office.Listing
		Events  []office.Event
		More    bool
	}{number, listing, events[:min(len(events), rowsMax)], len(events) > rowsMax})
}

func (s *site) meterCSV(v *visit) error {
	events, err := s.office.History(office.MeterNumber(v.r.FormValue("number")), math.MaxInt)
	if err == nil {
		s.download(v, "meter.csv", func(w io.Writer) error { return s.office.ExportEvents(w, events) })
	}
	return err
}

func (s *site) download(v *visit, name string, write func(io.Writer) error) {
	v.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	v.w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
	if err := write(v.w); err != nil {
		s.log.Warn("an export was cut short", "file", name, "error", err)
		panic(http.ErrAbortHandler) // So that the browser does not keep half a file as if it were whole.
	}
}
