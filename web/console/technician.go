package console

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

// job is one of the technician's tools. That of a management token has its function's name.
type job struct{ Name, Title, About string }

func jobs() []job {
	return []job{
		{"check", "Why was a token refused?", "Decodes a token under each key that the meter has had, and says whether this box issued it."},
		{"clear-tamper", "Clear tamper", "Lets a meter supply again after its cover was opened."},
		{"clear-credit", "Clear credit", "Empties the meter. The credit cannot be put back."},
		{"power-limit", "Power limit", "Sets the load at which the meter trips."},
		{"phase-limit", "Phase unbalance limit", "Sets how far the phases' loads may differ."},
		{"water-factor", "Water factor", "Sets a water meter's measuring factor."},
		{"test", "Test and display", "Makes the meter test itself and show its settings."},
		{"keychange", "Key change", "Moves a meter from the key that it is really on, whatever the records say."},
		{"fault", "Report a fault", "Tells the online provider about a broken meter."},
	}
}

var wordStart = regexp.MustCompile(`([a-z])([A-Z])`)

func (c *console) technicianPage(v *request) error {
	all, chosen := jobs(), job{Title: "Technician"}
	if i := slices.IndexFunc(all, func(j job) bool { return j.Name == v.text("job") }); i >= 0 {
		chosen = all[i]
	}
	var faults []option
	for _, name := range vend.FaultTypes() {
		faults = append(faults, option{name, strings.Replace(wordStart.ReplaceAllString(name, "$1 $2"), "Frm", "From", 1)})
	}
	return v.render("technician", chosen.Title, struct {
		Job               job
		Jobs              []job
		Registers, Faults []option
	}{chosen, all, append(options("all", "All of it"), resourceOptions()...), faults})
}

func (v *request) visit() vend.Visit {
	return vend.Visit{Meter: v.text("meter"), Reason: v.text("reason")}
}

// showTokens does not print, since the technician is at the meter and the printer is not.
func (v *request) showTokens(result vend.Result, err error) error {
	if err == nil {
		v.session.unprinted.add(result.Sale.ID, true)
		v.redirect("/sale", "id", result.Sale.ID)
	}
	return err
}

func (c *console) manage(v *request) error {
	f, err := sts.ParseFunction(v.text("job"))
	if err != nil {
		return refusal(vend.ErrInvalid, "choose one of the tools")
	}
	var value uint64
	switch {
	case f == sts.ClearTamper:
	case f == sts.ClearCredit && v.text("value") == "all":
		value = sts.AllRegisters
	case f == sts.ClearCredit:
		r, err := sts.ParseResource(v.text("value"))
		if err != nil {
			return refusal(vend.ErrInvalid, "choose which credit to clear")
		}
		value = uint64(r)
	default:
		if value, err = v.whole("value", "the value", sts.MaxUnits); err != nil {
			return err
		}
	}
	return v.showTokens(c.box.Manage(v.ctx(), v.who, v.visit(), f, int64(value)))
}

func (c *console) testToken(v *request) error {
	control, err := vend.ParseTestControl(v.text("control"))
	if err != nil {
		return err
	}
	return v.showTokens(c.box.TestToken(v.ctx(), v.who, v.visit(), control))
}

// keyRef reads the three fields of a key, and gives nil if all are empty.
func (v *request) keyRef(prefix, which string) (*vend.KeyRef, error) {
	if v.text(prefix+"sgc")+v.text(prefix+"krn")+v.text(prefix+"ti") == "" {
		return nil, nil
	}
	id, keyErr := v.keyID(prefix, which)
	ti, tiErr := v.whole(prefix+"ti", which+" tariff index", 99)
	return &vend.KeyRef{KeyID: id, TI: sts.TI(ti)}, cmp.Or(keyErr, tiErr)
}

func (v *request) keyID(prefix, which string) (sts.KeyID, error) {
	sgc, sgcErr := v.whole(prefix+"sgc", which+" supply group", 999999)
	krn, krnErr := v.whole(prefix+"krn", which+" key revision", 9)
	return sts.KeyID{SGC: sts.SGC(sgc), KRN: sts.KRN(krn)}, cmp.Or(sgcErr, krnErr)
}

func (c *console) keyChange(v *request) error {
	from, fromErr := v.keyRef("from_", "the old")
	to, toErr := v.keyRef("to_", "the new")
	if err := cmp.Or(fromErr, toErr); err != nil {
		return err
	}
	return v.showTokens(c.box.KeyChange(v.ctx(), v.who, v.visit(), from, to))
}

func (c *console) checkToken(v *request) error {
	verdict, err := c.box.CheckToken(v.ctx(), v.who, v.text("meter"), v.text("token"))
	if err != nil {
		return err
	}
	return v.render("verdict", "Token check", struct {
		vend.Verdict
		Meter string
	}{verdict, meterNumber(v.text("meter"))})
}

func (c *console) reportFault(v *request) error {
	err := c.box.ReportFault(v.who, vend.FaultReport{
		Meter: v.text("meter"), Type: v.text("type"), Contact: v.text("contact"), Description: v.text("description"),
	})
	return v.finish(err, "The fault report is stored, and goes to the provider as soon as it can be reached.", "/technician")
}
