package panel

import (
	"errors"
	"math"
	"strconv"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

const (
	tokenDigits      = 20
	keyDigits        = 9 // SGC, KRN and TI.
	valueDigitsMax   = 8
	controlDigitsMax = 11
	phoneDigitsMax   = 15
	jobDigitsMax     = 12
)

// A keypad has no letters, so a reason is picked, and may be given a job number.
func reasons() []option {
	return []option{
		{"reason_repair", "meter repaired"},
		{"reason_inspection", "meter inspected"},
		{"reason_installation", "meter installed or moved"},
		{"reason_order", "ordered by the utility"},
		{"reason_refused", "meter refuses its tokens"},
		{"reason_lost_slip", "slip lost"},
	}
}

// technician offers the functions for one meter until the visit is over.
func (d *dialogue) technician() error {
	meter, err := d.askMeter()
	if err != nil {
		return err
	}
	// Any other fault may not matter to the function chosen.
	if _, err := d.box.Meter(d.who, meter); errors.Is(err, sts.ErrMeterID) {
		return err
	}
	on := func(run func(meter string) error) func() error { return func() error { return run(meter) } }
	manage := func(f sts.Function, screen string) func() error {
		return func() error { return d.manage(meter, f, screen) }
	}
	for {
		err := d.menu(
			item{key: '1', screen: "item_clear_tamper", run: manage(sts.ClearTamper, "")},
			item{key: '2', screen: "item_clear_credit", run: manage(sts.ClearCredit, "")},
			item{key: '3', screen: "item_power_limit", run: manage(sts.PowerLimit, "ask_watts")},
			item{key: '4', screen: "item_phase_limit", run: manage(sts.PhaseLimit, "ask_watts")},
			item{key: '5', screen: "item_water_factor", run: manage(sts.WaterFactor, "ask_factor")},
			item{key: '6', screen: "item_test", run: on(d.testToken)},
			item{key: '7', screen: "item_key_change", run: on(d.keyChange)},
			item{key: '8', screen: "item_why_refused", run: on(d.whyRefused)},
			item{key: '9', screen: "item_report_fault", run: on(d.reportFault)},
			item{key: '0', screen: "item_last_token", run: on(d.lastToken)},
		)
		if errors.Is(err, errBack) || errors.Is(err, errLeft) {
			return err
		}
		if d.explain(err); !d.loggedIn() {
			return errLeft
		}
	}
}

// issue asks for the reason, and then for a last Enter, before it makes tokens.
func (d *dialogue) issue(meter string, makeTokens func(vend.Visit) (vend.Result, error)) error {
	reason, err := d.pick("ask_reason", reasons())
	if err != nil {
		return err
	}
	job, err := d.ask(field{screen: "ask_job", digitsMax: jobDigitsMax, optional: true})
	if err != nil {
		return err
	} else if job != "" {
		reason += ", job " + job
	}
	d.show(d.text("making"))
	r, err := makeTokens(vend.Visit{Meter: meter, Reason: reason})
	switch {
	case errors.Is(err, vend.ErrSameKey):
		return refusal("same_key")
	case errors.Is(err, vend.ErrNoKey):
		return refusal("key_not_held")
	case errors.Is(err, vend.ErrKeyChangeDue):
		return refusal("key_change_due")
	case err == nil:
		d.deliver(r, true)
	}
	return err
}

func (d *dialogue) manage(meter string, f sts.Function, valueScreen string) error {
	var value int64
	if valueScreen != "" {
		typed, err := d.ask(field{screen: valueScreen, digitsMax: valueDigitsMax})
		if err != nil {
			return err
		}
		value, _ = strconv.ParseInt(typed, 10, 64) // Eight digits always parse.
	}
	if f == sts.ClearCredit {
		value = sts.AllRegisters
		if err := d.confirm(view{d.text("confirm_clear_credit")}); err != nil {
			return err
		}
	}
	if _, err := f.Encode(value); err != nil {
		return refusal("invalid")
	}
	return d.issue(meter, func(v vend.Visit) (vend.Result, error) { return d.box.Manage(d.ctx, d.who, v, f, value) })
}

func (d *dialogue) testToken(meter string) error {
	typed, err := d.ask(field{screen: "ask_test", digitsMax: controlDigitsMax, optional: true})
	if err != nil {
		return err
	}
	control := uint64(math.MaxUint64)
	if typed != "" {
		control, _ = strconv.ParseUint(typed, 10, 64) // Eleven digits always parse.
	}
	return d.issue(meter, func(v vend.Visit) (vend.Result, error) { return d.box.TestToken(d.ctx, d.who, v, control) })
}

func (d *dialogue) keyChange(meter string) error {
	from, err := d.askKey(meter, "ask_old_key")
	if err != nil {
		return err
	}
	to, err := d.askKey(meter, "ask_new_key")
	if err != nil {
		return err
	}
	return d.issue(meter, func(v vend.Visit) (vend.Result, error) { return d.box.KeyChange(d.ctx, d.who, v, from, to) })
}

// askKey reads an SGC, KRN and TI run together, or a KRN alone, which is all
// that a rollover changes. With no digits it is nil, and the records decide.
func (d *dialogue) askKey(meter, screen string) (*vend.KeyRef, error) {
	typed, err := d.ask(field{screen: screen, digitsMax: keyDigits, optional: true})
	if err != nil || typed == "" {
		return nil, err
	}
	n, _ := strconv.Atoi(typed) // Nine digits fit 32 bits.
	if len(typed) == keyDigits {
		return &vend.KeyRef{KeyID: sts.KeyID{SGC: sts.SGC(n / 1000), KRN: sts.KRN(n / 100 % 10)}, TI: sts.TI(n % 100)}, nil
	}
	card, _ := sts.ParseMeterID(meter)
	c := card.Config
	if m, err := d.box.Meter(d.who, meter); err == nil && !m.Config.IsZero() {
		c = m.Config
	}
	if len(typed) != 1 || c.IsZero() {
		return nil, refusal("invalid")
	}
	return &vend.KeyRef{KeyID: sts.KeyID{SGC: c.SGC, KRN: sts.KRN(n)}, TI: c.TI}, nil
}

func (d *dialogue) whyRefused(meter string) error {
	digits, err := d.ask(field{screen: "ask_token", digitsMax: tokenDigits})
	if err != nil {
		return err
	}
	d.show(d.text("wait"))
	v, err := d.box.CheckToken(d.ctx, d.who, meter, digits)
	if err != nil {
		return err
	}
	d.print(d.o.Slips.Verdict(meter, v, d.box.Now()))
	finding := d.text(map[vend.Finding]string{
		vend.FindingGood: "finding_good", vend.FindingOtherKey: "finding_other_key", vend.FindingForeign: "finding_foreign",
		vend.FindingTest: "finding_test", vend.FindingNoKey: "key_not_held",
	}[v.Finding], "sts_key", (&vend.KeyRef{KeyID: v.Config.Key(), TI: v.Config.TI}).String())
	origin := d.text("finding_not_issued")
	if v.Issued != nil {
		origin = d.text("finding_issued", "receipt", strconv.FormatUint(v.Issued.Receipt, 10))
	}
	if e := d.input(view{finding, origin}, patience); e.kind != pressed {
		return d.leaving(e)
	}
	return nil
}

func faults() []option {
	return []option{
		{"fault_dead", "MeterDead"},
		{"fault_trips", "KeepsTripping"},
		{"fault_no_trip", "NoTrip"},
		{"fault_display", "DisplayLightsButtons"},
		{"fault_damage", "SeriousBoxDamage"},
		{"fault_fire_water", "FireWaterDamage"},
		{"fault_network", "NetworkFaultReport"},
		{"fault_sgc", "IncorrectSGC"},
		{"fault_ti", "IncorrectTI"},
		{"fault_converted", "ConvertedFrmConventional"},
		{"fault_changed", "MeterChangedOut"},
		{"fault_new", "NewInstallation"},
	}
}

func (d *dialogue) reportFault(meter string) error {
	fault, err := d.pick("ask_fault", faults())
	if err != nil {
		return err
	}
	phone, err := d.ask(field{screen: "ask_phone", digitsMax: phoneDigitsMax})
	if err == nil {
		err = d.box.ReportFault(d.who, vend.FaultReport{Meter: meter, Type: fault, Contact: phone})
	}
	if err == nil {
		d.tell(d.text("fault_reported"))
	}
	return err
}
