package console

import (
	"io"
	"strings"

	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
)

const tariffsShownMax = 200

type shownTariff struct {
	*tariff.Tariff
	InForce, Coming bool
}

func (c *console) tariffsPage(v *request) error {
	table, err := c.box.Tariffs(v.who)
	if err != nil {
		return err
	}
	var shown []shownTariff
	now, search, more := c.box.Now(), strings.ToLower(v.text("q")), 0
	for _, t := range table.All() {
		current, _ := table.Find(t.SGC, t.TI, t.Resource, now) // With none in force, this one is not.
		s := shownTariff{t, current == t, t.From.After(now)}
		switch {
		case !s.InForce && !s.Coming && !v.ticked("past"), !strings.Contains(strings.ToLower(t.Title()+" "+t.Name), search):
		case len(shown) == tariffsShownMax:
			more++
		default:
			shown = append(shown, s)
		}
	}
	return v.render("tariffs", "Tariffs", struct {
		Tariffs []shownTariff
		More    int
	}{shown, more})
}

// withdrawTariff leads to the preview of a file that withdraws it.
func (c *console) withdrawTariff(v *request) error {
	table, err := c.box.Tariffs(v.who)
	if err != nil {
		return err
	}
	for _, t := range table.All() {
		if t.Title() == v.text("tariff") {
			return c.preview(v, upload{Title: "Withdraw a tariff", Withdrawal: true}, t.Withdrawal(), c.previewTariffs)
		}
	}
	return refusal(vend.ErrNotFound, "there is no such tariff")
}

func (c *console) exportTariffs(v *request) error {
	table, err := c.box.Tariffs(v.who)
	if err != nil {
		return err
	}
	return v.download("tariffs", "toml", func(w io.Writer) error {
		_, err := w.Write(table.TOML())
		return err
	})
}
