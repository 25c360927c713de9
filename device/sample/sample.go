// Package sample holds the public STS compliance test keys, with tariffs and
// meters to go with them. No real meter is on these keys.
package sample

import (
	"bytes"
	_ "embed"
	"fmt"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
)

//go:embed tariffs.toml
var tariffs string

// Tariffs returns a tariff file for the keys.
func Tariffs() []byte { return []byte(tariffs) }

// The meters' numbers.
const (
	Plain    = "01000000016"   // EA 11, 201457/1, at 2.00 a kWh.
	Stepped  = "01000000024"   // EA 11, 201457/1, TI 02: steps, VAT and free units.
	Rollover = "01000000032"   // EA 11, still on 123457/1, whose base date is spent.
	Legacy   = "00000000000"   // EA 07 on the sample tables, 123456/1, at 1.24 a kWh.
	Water    = "01316700887"   // The same, at 1.50 a kL.
	Currency = "0315000000002" // The same, counting electricity in money.
)

// Keys returns the vending keys.
func Keys() []sts.VendingKey {
	short := bytes.Repeat([]byte{0xab}, 8)
	long := bytes.Join([][]byte{short, bytes.Repeat([]byte{0x94}, 8), {0x01, 0x23, 0x45, 0x67}}, nil)
	key := func(sgc sts.SGC, krn sts.KRN, dkga sts.DKGA, base sts.BaseDate, secret []byte) sts.VendingKey {
		return sts.VendingKey{
			KeyAttrs: sts.KeyAttrs{KeyID: sts.KeyID{SGC: sgc, KRN: krn}, DKGA: dkga, BaseDate: base, KT: sts.KTUnique, KEN: 255},
			Secret:   secret,
		}
	}
	return []sts.VendingKey{
		key(201457, 1, sts.DKGA04, sts.Base2014, long),
		key(123456, 1, sts.DKGA02, sts.Base2014, short),
		key(123457, 1, sts.DKGA04, sts.Base1993, long),
		key(123457, 4, sts.DKGA04, sts.Base2014, long),
	}
}

// Meters returns the meters as they are first registered.
func Meters() []vend.Registration {
	meter := func(number sts.DRN, ea sts.EA, sgc sts.SGC, ti sts.TI, r sts.Resource, name string) vend.Registration {
		c := sts.Config{TCT: sts.TCTKeypad, EA: ea, SGC: sgc, TI: ti, KRN: 1}
		return vend.Registration{Meter: sts.MeterID{PAN: number.PAN(), Config: c}, Resource: &r, Name: name}
	}
	return []vend.Registration{
		meter(Plain, sts.EA11, 201457, 1, sts.Electricity, "Corner Bakery"),
		meter(Stepped, sts.EA11, 201457, 2, sts.Electricity, "Plot 14"),
		meter(Rollover, sts.EA11, 123457, 1, sts.Electricity, "Old Mill"),
		meter(Legacy, sts.EA07, 123456, 1, sts.Electricity, "Flat 3"),
		meter(Water, sts.EA07, 123456, 1, sts.Water, "Market Tap"),
		meter(Currency, sts.EA07, 123456, 1, sts.ElectricityCurrency, "Workshop"),
	}
}

// Seed gives a box the meters and the tariffs.
func Seed(box *vend.Box, who vend.Actor) error {
	if _, err := box.ImportMeters(who, Meters(), nil); err != nil {
		return err
	}
	_, err := box.ImportTariffs(who, Tariffs())
	return err
}

// NewMeter returns an empty model of a meter on one of the keys. It is named by
// one of the numbers above, an IDRecord or a card's track.
func NewMeter(name string) (*sts.Meter, error) {
	id, err := sts.ParseMeterID(name)
	if err != nil {
		return nil, err
	}
	for _, r := range Meters() {
		if id.Config.IsZero() && r.Meter.PAN == id.PAN {
			id = r.Meter
		}
	}
	for _, key := range Keys() {
		if key.KeyID == id.Config.Key() {
			return sts.NewMeter(id, key, sts.SampleSTATables())
		}
	}
	return nil, fmt.Errorf("sample: meter %s is on none of the test keys", id.PAN.DRN())
}
