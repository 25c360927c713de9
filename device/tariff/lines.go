package tariff

import (
	"cmp"
	"math/big"
	"math/bits"
	"slices"

	"github.com/vendbox/vendbox/device/money"
)

// lines splits a payment. The energy line takes what rounding leaves, so the
// lines always add up.
func (t *Tariff) lines(spend money.Amount, units ratio, taken deductions) []Line {
	taxes := make([]money.Amount, len(t.taxes))
	energy := spend
	for i, x := range t.taxes {
		if x.levy.Sign() > 0 {
			levy := new(big.Int).Mul(units.num, x.levy)
			taxes[i] = money.Amount(levy.Quo(levy.Quo(levy, units.den), t.fine).Int64())
			energy -= taxes[i]
		}
	}
	energy -= t.takeTaxes(energy, taxes, false)
	charges := taken.charges - t.takeTaxes(taken.charges, taxes, true)
	fee := taken.fee - t.takeTaxes(taken.fee, taxes, true)

	lines := make([]Line, 0, len(taxes)+1)
	add := func(l Line) {
		if l.Amount != 0 {
			lines = append(lines, l)
		}
	}
	add(Line{Kind: Arrears, Name: "Arrears", Amount: taken.arrears})
	add(Line{Kind: Energy, Name: t.energyName(), Amount: energy})
	add(Line{Kind: Charge, Name: t.chargesName(), Amount: charges})
	add(Line{Kind: Fee, Name: t.fee.name, Amount: fee})
	for i, x := range t.taxes {
		add(Line{Kind: Tax, Name: x.name, Amount: taxes[i], Rate: x.rate})
	}
	return lines
}

func (t *Tariff) energyName() string {
	return [...]string{"Energy", "Water", "Gas", "Time"}[t.Resource%4]
}

func (t *Tariff) chargesName() string {
	if len(t.charges) == 1 {
		return t.charges[0].name
	}
	return "Fixed charges"
}

// takeTaxes finds the percentage taxes inside gross, adds each to its place in
// taxes, and returns their sum. One tax is rounded to the nearest minor unit,
// as a VAT invoice must be. The sum of several is rounded down and shared out
// by largest remainder, which is what published LUKU receipts show.
func (t *Tariff) takeTaxes(gross money.Amount, taxes []money.Amount, chargesOnly bool) money.Amount {
	if gross == 0 || t.percentSum == 0 {
		return 0
	}
	var applied []int
	var shares int64
	for i, x := range t.taxes {
		if x.share > 0 && (x.inCharges || !chargesOnly) {
			applied, shares = append(applied, i), shares+x.share
		}
	}
	sum, rest := mulDiv(gross, shares, million+shares)
	if len(applied) == 1 && 2*rest >= million+shares {
		sum++
	}
	left, rests := sum, make([]int64, len(taxes))
	for _, i := range applied {
		var part money.Amount
		part, rests[i] = mulDiv(sum, t.taxes[i].share, shares)
		taxes[i] += part
		left -= part
	}
	slices.SortStableFunc(applied, func(a, b int) int { return cmp.Compare(rests[b], rests[a]) })
	for _, i := range applied[:left] {
		taxes[i]++
	}
	return sum
}

// fractionOf returns a × num / den, rounded down.
func fractionOf(a money.Amount, num, den int64) money.Amount {
	part, _ := mulDiv(a, num, den)
	return part
}

// mulDiv works in 128 bits. It needs 0 ≤ a and 0 ≤ num ≤ den.
func mulDiv(a money.Amount, num, den int64) (quotient money.Amount, rest int64) {
	high, low := bits.Mul64(uint64(a), uint64(num))
	q, r := bits.Div64(high, low, uint64(den))
	return money.Amount(q), int64(r)
}
