package stsvend

import (
	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/vend"
)

func queryTx(c *call) (record, error) {
	if err := c.box.Allow(c.who, vend.MayLook); err != nil {
		return nil, err
	}
	left, _ := c.box.VendsLeft()
	return record{{"txCredit", digits(left)}}, nil
}

// calcWh is arithmetic on the caller's own figures. Its tariff is for a kWh, as
// the document's examples show, though its text says 100 Wh.
func calcWh(c *call) (record, error) {
	price, perUnit, fee := c.number("price"), c.number("tariff").Shift(-1), c.number("vendorFee")
	if !perUnit.IsPositive() {
		c.fail("tariff must be above zero")
	}
	if price.LessThan(fee) {
		c.fail("price is less than vendorFee")
	}
	if c.refuseRest(); c.err != nil {
		return nil, c.err
	}
	units, change := price.Sub(fee).QuoRem(perUnit, 0)
	exact := price.Sub(change)
	ceiling := exact
	if change.IsPositive() {
		ceiling = exact.Add(perUnit)
	}
	return record{
		{"priceExact", decimal.Min(exact.Round(2), price.Truncate(2)).StringFixed(2)},
		{"hwh", units.String()},
		{"priceCeil", ceiling.StringFixed(2)},
	}, nil
}
