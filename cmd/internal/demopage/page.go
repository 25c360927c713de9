package demopage

import (
	"bytes"
	"html/template"
	"strings"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
)

type card struct{ Name, Number, Track, Resource, About string }

// extra is a further way to buy, or to be turned away.
type extra struct {
	Title, About string
	Items        []item
}

// item swipes its Track, types its Keys, or else only informs.
type item struct{ Name, About, Track, Keys string }

func cards() (all []card) {
	about := map[string]string{
		sample.Plain:    "A flat price for each kWh",
		sample.Stepped:  "Steps, VAT and free basic units",
		sample.Rollover: "On a spent key: gets a key change",
		sample.Legacy:   "The older algorithm, EA 07",
		sample.Water:    "Water, by the kilolitre",
		sample.Currency: "Counts its credit in money",
	}
	for _, r := range sample.Meters() {
		number := string(r.Meter.PAN.DRN())
		all = append(all, card{r.Name, number, r.Meter.Record2(), r.Resource.String(), about[number]})
	}
	return all
}

func extras(o Options) []extra {
	typed := func(digits, about string) item { return item{Name: digits, About: about, Keys: digits + "#"} }
	swiped := func(digits, about string) item { return item{Name: digits, About: about, Track: ";" + digits + "?"} }
	return []extra{
		{"Pay with a voucher", "Swipe a meter card, press # and 3, then pick a PIN. Each works once, and so does any other of 11 digits.", []item{
			typed("55550000001", "Worth 179.00"), typed("22220000001", "Answered late: good"),
			typed("33330000001", "Answered late: failed"), typed("11110000001", "No such voucher"),
		}},
		{"Buy on account", "Swipe a meter card, press # and 4, then swipe one of these and type an amount. It works with no network.", []item{
			swiped(entervosim.Card, "In good standing"), swiped(entervosim.SmallCard, "Limit of 200.00"),
			swiped(entervosim.BlockedCard, "Blocked"), {Name: "A bank card", About: "Turned away, not kept", Track: ";4111111111111111=30121010000000000?"},
		}},
		{"Meters sold online", "The box asks its provider about these. Pick one from the first screen, then put in a note.", []item{
			typed(o.OnlineMeter, "Its key is upstream"), typed(o.TaughtMeter, "Learnt, then offline"),
			{Name: "TST001 to TST011", About: "At the console's till or by the API. TST001 takes 100.00."},
		}},
	}
}

// render makes the front page, which never changes.
func render(o Options) ([]byte, error) {
	t, err := template.ParseFS(assets, "assets/page.html")
	if err != nil {
		return nil, err
	}
	var page bytes.Buffer
	err = t.Execute(&page, struct {
		Meters []card
		Notes  []int64
		Symbol string
		Keys   []string
		Logins []Login
		Extras []extra
	}{cards(), Notes(), o.Currency.Symbol, strings.Split(keypad, ""), o.Logins, extras(o)})
	return page.Bytes(), err
}
