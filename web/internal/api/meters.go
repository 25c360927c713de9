package api

import (
	"net/http"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/web/internal/door"
)

type meter struct {
	Meter        string       `json:"meter"`
	IDRecord     string       `json:"id_record,omitempty"`
	Config       config       `json:"config,omitzero"`
	KeyChange    config       `json:"key_change,omitzero"`
	Resource     string       `json:"resource"`
	Registered   bool         `json:"registered"`
	Name         string       `json:"name,omitempty"`
	Organisation string       `json:"organisation,omitempty"`
	Address      string       `json:"address,omitempty"`
	Blocked      string       `json:"blocked,omitempty"`
	Held         money.Amount `json:"held"`
	Arrears      money.Amount `json:"arrears"`
}

func meterOf(m ledger.Meter) meter {
	out := meter{
		Meter: m.Number, Config: config(m.Config), Resource: m.Resource.String(), Registered: m.Registered,
		Name: m.Name, Organisation: m.Organisation, Address: m.Address, Blocked: m.Blocked, Held: m.Held, Arrears: m.Usage.Arrears,
	}
	if id, isSTS := m.ID(); isSTS && !id.Config.IsZero() {
		out.IDRecord = id.IDRecord()
	}
	return out
}

func (a api) getMeter(r *http.Request) (meter, error) {
	m, err := a.box.Meter(door.Actor(r), pathValue(r, "meter"))
	if err != nil {
		return meter{}, err
	}
	out := meterOf(m)
	out.KeyChange = config(a.box.KeyDue(r.Context(), m))
	return out, nil
}

type meterPage struct {
	Meters []meter `json:"meters"`
	Next   string  `json:"next,omitempty"`
}

func (a api) listMeters(r *http.Request) (page meterPage, err error) {
	q := vend.MeterQuery{Text: r.URL.Query().Get("q"), After: r.URL.Query().Get("cursor")}
	if q.Limit, err = pageLimit(r); err != nil {
		return page, err
	}
	meters, err := a.box.Meters(door.Actor(r), q)
	if len(meters) == q.Limit {
		page.Next = meters[q.Limit-1].Number
	}
	page.Meters = each(meters, meterOf)
	return page, err
}

// keyRequest has pointers because zero is a real supply group and tariff index:
// one left out must not pass for it.
type keyRequest struct {
	SGC *sts.SGC `json:"sgc"`
	KRN *sts.KRN `json:"krn"`
	TI  *sts.TI  `json:"ti"`
}

// ref gives nil for a key that was left out altogether.
func (k *keyRequest) ref(field string) (ref *vend.KeyRef, err error) {
	switch {
	case k == nil:
	case k.SGC == nil || k.KRN == nil || k.TI == nil:
		err = door.Invalid("field %s needs sgc, krn and ti", field)
	default:
		ref = &vend.KeyRef{KeyID: sts.KeyID{SGC: *k.SGC, KRN: *k.KRN}, TI: *k.TI}
	}
	return ref, err
}

type meterRequest struct {
	Config *struct {
		SGC *sts.SGC `json:"sgc"`
		KRN *sts.KRN `json:"krn"`
		TI  *sts.TI  `json:"ti"`
		EA  sts.EA   `json:"ea"`
		TCT sts.TCT  `json:"tct"`
	} `json:"config"`
	Resource     string `json:"resource"`
	Name         string `json:"name"`
	Organisation string `json:"organisation"`
	Address      string `json:"address"`
}

func (a api) putMeter(r *http.Request) (meter, error) {
	req, err := decode[meterRequest](r)
	if err != nil {
		return meter{}, err
	}
	reg := vend.Registration{Name: req.Name, Organisation: req.Organisation, Address: req.Address}
	if reg.Meter, err = sts.ParseMeterID(pathValue(r, "meter")); err != nil {
		return meter{}, err
	}
	if c := req.Config; c != nil {
		key, err := (&keyRequest{c.SGC, c.KRN, c.TI}).ref("config")
		if err != nil {
			return meter{}, err
		}
		reg.Meter.Config = sts.Config{TCT: c.TCT, EA: c.EA, SGC: key.SGC, TI: key.TI, KRN: key.KRN}
	} else if reg.Meter.Config.IsZero() {
		return meter{}, missing("config")
	}
	if reg.Resource, err = parseResource(req.Resource); err != nil {
		return meter{}, err
	}
	m, err := a.box.Register(door.Actor(r), reg)
	return meterOf(m), err
}
