package stsvend

import (
	"errors"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

var functions = map[sts.Function]struct{ name, unit string }{
	sts.PowerLimit:  {"SetMaximumPowerLimit", "W"},
	sts.ClearCredit: {"ClearCredit", "regno"},
	sts.TariffRate:  {"SetTariffRate", "value"},
	sts.ClearTamper: {"ClearTamperCondition", "none"},
	sts.PhaseLimit:  {"SetMaximumPhasePowerUnbalanceLimit", "W"},
	sts.WaterFactor: {"SetWaterMeterFactor", "value"},
	sts.Extended:    {"ExtendedTokenSet", "value"},
}

const keyChangeDescription = "Tech - KeyChange"

// visit gives the service's name as the reason, since the API has no field for one.
func (c *call) visit(service string) vend.Visit {
	return vend.Visit{Meter: c.meterID(), ID: c.messageID(), Reason: service + " through " + Path}
}

// vendMse ignores parameters that it does not know, as one client sends a value.
func vendMse(c *call) (record, error) {
	visit, f := c.visit("VendMse"), sts.Function(c.integer("subclass", 0, 15))
	supp := c.integerOr("supp", 0, sts.MaxUnits, 0)
	about, known := functions[f]
	if !known {
		c.fail("subclass must be 0, 1, 2, 5, 6, 7 or 10; for a key change use UpdateMeterKey or EngineeringKeyChange")
	}
	if c.err != nil {
		return nil, c.err
	}
	e, err := issued(c.box.Manage(c.r.Context(), c.who, visit, f, supp))
	if err != nil {
		return nil, err
	}
	return append(record{
		{"idRecord", idRecord(e, e.Sale.Config)},
		{"subclass", digits(f)},
		{"description", "Tech - " + about.name},
		{"vendTimeUnix", vendTime(e)},
		{"unitsActual", digits(e.Sale.Value)},
		{"unitName", about.unit},
	}, singleToken(e.Sale.Tokens[0])...), nil
}

// updateMeterKey moves a meter from the key that the caller states to the one
// that the box has for it.
func updateMeterKey(c *call) (record, error) {
	return c.keyChange(c.visit("UpdateMeterKey"), c.fromKey(), nil)
}

func engineeringKeyChange(c *call) (record, error) {
	return c.keyChange(c.visit("EngineeringKeyChange"), c.fromKey(), c.key("to"))
}

// fromKey is nil, which stands for the key on record, if no part of it is given.
func (c *call) fromKey() *vend.KeyRef {
	if c.optional("fromSgc")+c.optional("fromKrn")+c.optional("fromTi") == "" {
		return nil
	}
	return c.key("from")
}

func (c *call) key(prefix string) *vend.KeyRef {
	return &vend.KeyRef{
		KeyID: sts.KeyID{SGC: sts.SGC(c.integer(prefix+"Sgc", 0, sgcMax)), KRN: sts.KRN(c.integer(prefix+"Krn", 1, krnMax))},
		TI:    sts.TI(c.integer(prefix+"Ti", 0, tiMax)),
	}
}

func (c *call) keyChange(visit vend.Visit, from, to *vend.KeyRef) (record, error) {
	skipSame := c.integerOr("skipIfSameMeterKey", 0, 1, 0) == 1
	if c.err != nil {
		return nil, c.err
	}
	e, err := issued(c.box.KeyChange(c.r.Context(), c.who, visit, from, to))
	// Failing to read the record must not hide tokens that have been made.
	meter, _ := c.box.Meter(c.who, visit.Meter)
	if skipSame && errors.Is(err, vend.ErrSameKey) {
		e, err = c.unchanged(visit.Meter, meter.Config, from), nil
	}
	if err != nil {
		return nil, err
	}
	return append(record{
		{"description", keyChangeDescription},
		{"vendTimeUnix", vendTime(e)},
		{"fromIdRecord", idRecord(e, e.Sale.From)},
		{"toIdRecord", idRecord(e, e.Sale.Config)},
		{"isRegistered", flag(meter.Registered)},
		{"numTokens", digits(len(e.Sale.Tokens))},
	}, numberedTokens(e.Sale.Tokens, keyChangeDescription)...), nil
}

// unchanged stands for a key change that was not needed, and so has no tokens.
func (c *call) unchanged(meter string, recorded sts.Config, from *vend.KeyRef) *ledger.Entry {
	id, _ := sts.ParseMeterID(meter) // The box has just read it.
	if id.Config.IsZero() {
		id.Config = recorded
	}
	if from != nil {
		id.Config.SGC, id.Config.KRN, id.Config.TI = from.SGC, from.KRN, from.TI
	}
	return &ledger.Entry{
		Meter: string(id.PAN.DRN()), Unix: c.box.Now().Unix(),
		Sale: &ledger.Sale{From: id.Config, Config: id.Config, Expiry: id.Expiry},
	}
}
