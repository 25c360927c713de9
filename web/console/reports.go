package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
)

const (
	reportDays    = 30
	reportDaysMax = 366
)

// period reads the first and last day of a report or an export. Either may be zero.
func (v *request) period() (first, last ledger.Day, err error) {
	first, firstErr := v.day("from")
	last, lastErr := v.day("to")
	if last != 0 && first > last {
		err = refusal(vend.ErrInvalid, "the first day is after the last")
	}
	return first, last, cmp.Or(firstErr, lastErr, err)
}

func daysAfter(d ledger.Day, n int) ledger.Day {
	return ledger.DayOf(d.Start(time.UTC).AddDate(0, 0, n))
}

func (c *console) reportsPage(v *request) error {
	first, last, err := v.period()
	if err != nil {
		return err
	}
	last = cmp.Or(last, max(first, ledger.DayOf(c.box.Now())))
	first = cmp.Or(first, daysAfter(last, 1-reportDays))
	if daysAfter(first, reportDaysMax) <= last {
		return refusal(vend.ErrInvalid, "a report covers %d days at most: export the sales for more", reportDaysMax)
	}
	days, err := c.box.Days(v.who, first, last)
	if err != nil {
		return err
	}
	var totals ledger.Totals
	var busy []ledger.DayBook
	for _, d := range slices.Backward(days) {
		if totals.Add(d.Totals); d.Totals != (ledger.Totals{}) {
			busy = append(busy, d)
		}
	}
	return v.render("reports", "Reports", struct {
		First, Last ledger.Day
		Chart       chart
		Totals      ledger.Totals
		Days        []ledger.DayBook
	}{first, last, chartOf(days, c.box.Currency()), totals, busy})
}

func (c *console) ledgerPage(v *request) error {
	list, err := v.searchEntries("/ledger", c.box.Entries)
	if err != nil {
		return err
	}
	return v.render("ledger", "Ledger", list)
}

func (c *console) audit(v *request) error {
	v.allowTransfer()
	report, err := c.box.Audit(v.ctx())
	if err == nil && len(report.Faults) > 0 {
		err = refusal(vend.ErrStoreDamaged, "the audit failed:\n%s", strings.Join(report.Faults, "\n"))
	}
	return v.finish(err, fmt.Sprintf("The audit passed: %d entries and %d meters, and every balance agrees.", report.Books.Seq, report.Meters), "/ledger")
}
