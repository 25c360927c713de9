package console

import (
	"cmp"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

// meterNumber gives the short number of a meter named in any form, and other text as it is.
func meterNumber(text string) string {
	if id, err := sts.ParseMeterID(text); err == nil {
		return string(id.PAN.DRN())
	}
	return withoutTracks(text, "")
}

func (c *console) metersPage(v *request) error {
	q := vend.MeterQuery{Text: meterNumber(v.text("q")), HeldOnly: v.ticked("held"), After: v.text("after"), Limit: pageRows}
	meters, err := c.box.Meters(v.who, q)
	if err != nil {
		return err
	}
	var more string
	if len(meters) == pageRows {
		more = link("/meters", "q", q.Text, "held", v.text("held"), "after", meters[pageRows-1].Number)
	}
	return v.render("meters", "Meters", struct {
		Meters []ledger.Meter
		More   string
	}{meters, more})
}

func (c *console) meterPage(v *request) error {
	m, err := c.box.Meter(v.who, v.text("meter"))
	if err != nil {
		return err
	}
	history, err := c.box.History(v.who, m.Number, v.serial("before"), pageRows)
	if err != nil {
		return err
	}
	if m.Usage.Month < tariff.Month(c.box.Now()) {
		m.Usage.Bought = 0
	}
	return v.render("meter", "Meter "+m.Number, struct {
		ledger.Meter
		Due     sts.Config
		History entryList
	}{m, c.box.KeyDue(v.ctx(), m), listEntries(history, "/meter", "meter", m.Number)})
}

func (c *console) registerPage(v *request) error {
	m, _ := c.box.Meter(v.who, v.r.URL.Query().Get("meter")) // A new meter starts from an empty form.
	title := "Register a meter"
	if m.Last != 0 {
		title = "Correct meter " + m.Number
	}
	return v.render("register", title, struct {
		ledger.Meter
		Resources []option
	}{m, resourceOptions()})
}

func (c *console) register(v *request) error {
	id, err := sts.ParseMeterID(v.text("meter"))
	if err != nil {
		return refusal(vend.ErrInvalid, "%v", err)
	}
	key, err := v.keyRef("", "the")
	if err != nil {
		return err
	}
	if key != nil {
		ea, eaErr := v.whole("ea", "the algorithm", 99)
		tct, tctErr := v.whole("tct", "the token carrier", 99)
		if err := cmp.Or(eaErr, tctErr); err != nil {
			return err
		}
		id.Config = sts.Config{SGC: key.SGC, KRN: key.KRN, TI: key.TI, EA: sts.EA(ea), TCT: sts.TCT(tct)}
	}
	if id.Config.IsZero() {
		return refusal(vend.ErrInvalid, "give the meter's supply group, key revision and tariff index, or swipe its card")
	}
	resource, err := sts.ParseResource(v.text("resource"))
	if err != nil {
		return refusal(vend.ErrInvalid, "choose what the meter supplies")
	}
	m, err := c.box.Register(v.who, vend.Registration{
		Meter: id, Resource: &resource, Name: v.text("name"), Organisation: v.text("organisation"), Address: v.text("address"),
	})
	return v.finish(err, "The meter is saved.", "/meter", "meter", m.Number)
}

func (c *console) block(v *request) error {
	done := "The meter may buy again."
	if v.ticked("block") {
		done = "The meter is blocked."
	}
	return v.finish(c.box.Block(v.who, v.text("meter"), v.ticked("block"), v.text("reason")), done, "/meter", "meter", v.text("meter"))
}

func (c *console) setArrears(v *request) error {
	owed, err := v.amount("amount")
	if err != nil {
		return err
	}
	err = c.box.SetArrears(v.who, v.text("meter"), owed, v.text("reason"))
	return v.finish(err, "The arrears are now "+c.money(owed)+".", "/meter", "meter", v.text("meter"))
}

func (c *console) refundHeld(v *request) error {
	amount, err := v.amount("amount")
	if err != nil {
		return err
	}
	e, err := c.box.RefundHeld(v.who, v.text("meter"), amount, v.text("reason"))
	if err == nil {
		v.printEntry(e, false)
	}
	return v.finish(err, "Refund recorded. Hand back "+c.money(amount)+".", "/meter", "meter", e.Meter)
}
