package console

import (
	"fmt"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// chart is a bar for each day. Widths are percentages and heights are pixels,
// so it fills any screen while its text keeps its size.
type chart struct {
	Bars  []bar
	Rules []rule
	Dates []dateLabel
}

type bar struct {
	X, Width  string
	Y, Height int64
	Day       ledger.Day
	Totals    ledger.Totals
}

type rule struct {
	Y      int64
	Amount money.Amount
}

type dateLabel struct{ X, Anchor, Text string }

const (
	chartFloor  = 220 // Pixels from the top to zero.
	chartHeight = 200
)

func percent(part, whole int) string {
	hundredths := part * 10000 / whole
	return fmt.Sprintf("%d.%02d%%", hundredths/100, hundredths%100)
}

// roundStep returns the least of 1, 2, 5, 10, 20... whole units, four of which reach most.
func roundStep(most money.Amount, currency money.Currency) money.Amount {
	for decade := currency.Major(1); ; decade *= 10 {
		for _, step := range []money.Amount{decade, 2 * decade, 5 * decade} {
			if 4*step >= most {
				return step
			}
		}
	}
}

func chartOf(days []ledger.DayBook, currency money.Currency) (c chart) {
	var most money.Amount
	for _, d := range days {
		most = max(most, d.Totals.Sold)
	}
	step := roundStep(most, currency)
	top := max(1, (most+step-1)/step) * step
	heightOf := func(a money.Amount) int64 { return int64((a*chartHeight + top - 1) / top) }
	for a := money.Amount(0); a <= top; a += step {
		c.Rules = append(c.Rules, rule{chartFloor - heightOf(a), a})
	}
	n := len(days)
	for i, d := range days {
		if h := heightOf(d.Totals.Sold); h > 0 {
			c.Bars = append(c.Bars, bar{percent(10*i+1, 10*n), percent(8, 10*n), chartFloor - h, h, d.Day, d.Totals})
		}
	}
	for _, i := range slices.Compact([]int{0, (n - 1) / 2, n - 1}) {
		label := dateLabel{percent(2*i+1, 2*n), "middle", days[i].Day.Start(time.UTC).Format("2 Jan")}
		if n > 5 && i == 0 {
			label.X, label.Anchor = "0", "start"
		} else if n > 5 && i == n-1 {
			label.X, label.Anchor = "100%", "end"
		}
		c.Dates = append(c.Dates, label)
	}
	return c
}
