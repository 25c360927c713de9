package stsvend

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/web/internal/door"
)

const (
	sgcMax = 999999
	krnMax = 9
	tiMax  = 99
)

func getMeter(c *call) (record, error) {
	if _, err := sts.ParseMeterID(c.meter); err != nil {
		return nil, err
	}
	m, err := c.box.Meter(c.who, c.meter)
	if err != nil {
		return nil, err
	}
	return c.describeMeter(m)
}

// postMeter registers a meter. What the request leaves out stays as recorded.
func postMeter(c *call) (record, error) {
	id, err := sts.ParseMeterID(c.meter)
	if err != nil {
		return nil, err
	}
	was, err := c.box.Meter(c.who, c.meter)
	if err != nil && !errors.Is(err, vend.ErrUnknownMeter) {
		return nil, err
	}
	id.Config = c.config(cmp.Or(id.Config, was.Config))
	resource := sts.Resource(c.integerOr("resType", 0, int64(sts.TimeCurrency), int64(was.Resource)))
	if c.err != nil {
		return nil, c.err
	}
	if strings.EqualFold(c.optional("docId"), "new") && was.Registered && (id.Config != was.Config || resource != was.Resource) {
		return nil, door.Invalid("meter %s is already registered with other settings: to change them, send its docId instead of new", was.Number)
	}
	m, err := c.box.Register(c.who, vend.Registration{
		Meter: id, Resource: &resource, Name: c.optional("name"), Organisation: c.optional("organisation"),
	})
	if err != nil {
		return nil, err
	}
	return c.describeMeter(m)
}

// config reads a meter's setup over what is known. If nothing is, the key must be given.
func (c *call) config(known sts.Config) sts.Config {
	if known.IsZero() {
		c.required("sgc")
		c.required("krn")
		c.required("ti")
		known.EA, known.TCT = sts.EA07, sts.TCTKeypad
	}
	return sts.Config{
		SGC: sts.SGC(c.integerOr("sgc", 0, sgcMax, int64(known.SGC))),
		KRN: sts.KRN(c.integerOr("krn", 1, krnMax, int64(known.KRN))),
		TI:  sts.TI(c.integerOr("ti", 0, tiMax, int64(known.TI))),
		EA:  sts.EA(c.integerOr("ea", 0, 99, int64(known.EA))),
		TCT: sts.TCT(c.integerOr("tct", 0, 99, int64(known.TCT))),
	}
}

func (c *call) describeMeter(m ledger.Meter) (record, error) {
	id, isSTS := m.ID()
	if !isSTS || id.Config.IsZero() {
		return nil, fmt.Errorf("%w: the key of %s is not on record", vend.ErrUnknownMeter, m.Number)
	}
	tariffs, err := c.box.Tariffs(c.who)
	if err != nil {
		return nil, err
	}
	currency := c.box.Currency()
	fee, rate := currency.Display(0), ""
	if t, err := tariffs.Find(id.Config.SGC, id.Config.TI, m.Resource, c.box.Now()); err == nil {
		symbol := strings.TrimSuffix(currency.Display(0), currency.Format(0))
		fee, rate = currency.Display(t.VendorFee()), symbol+t.Rate().StringFixed(4)
	}
	return record{
		{"meterPan", string(id.PAN)},
		{"sgc", id.Config.SGC.String()},
		{"krn", digits(id.Config.KRN)},
		{"ti", digits(id.Config.TI)},
		{"ea", digits(id.Config.EA)},
		{"tct", digits(id.Config.TCT)},
		{"idRecord", id.IDRecord()},
		{"doe", "0000"}, // An expiry belongs to a card, and the box does not keep it.
		{"docId", string(id.PAN) + ";" + digits(m.Last)},
		{"drn", m.Number},
		{"isSeen", flag(m.LastTID != 0 || m.LastSale != 0)},
		{"isRegistered", flag(m.Registered)},
		{"resType", digits(m.Resource)},
		{"name", m.Name},
		{"organisation", m.Organisation},
		{"channelFee", fee},
		{"tariffRate", rate},
	}, nil
}
