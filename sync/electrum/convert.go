package electrum

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/electrum/internal/wire"
)

// Bounds on a provider's words, which go in the ledger and on paper.
const (
	textMax     = 160
	messagesMax = 20
	track2Size  = 34 // The only length that v3 takes: a card with no expiry.
)

func cut(s string, characters int) string { return fmt.Sprintf("%.*s", characters, s) }

// meterOf says all that is known of a meter, since some providers need it.
func meterOf(ref vend.MeterRef) wire.Meter {
	m, c := wire.Meter{ID: ref.Number}, ref.ID.Config
	if ref.ID.PAN == "" || c.Validate() != nil {
		return m
	}
	m.SGC, m.KRN, m.TI = c.SGC.String(), fmt.Sprintf("%d", uint8(c.KRN)), fmt.Sprintf("%02d", uint8(c.TI))
	m.TCT, m.EA = fmt.Sprintf("%02d", uint8(c.TCT)), fmt.Sprintf("%02d", uint8(c.EA))
	if track := strings.Trim(ref.ID.Record2(), ";?"); len(track) == track2Size {
		m.Track2 = track
	}
	return m
}

// configOf is zero unless every part is stated and valid: a guess would make a wrong token.
func configOf(m wire.Meter) sts.Config {
	var parts [4]uint8
	for i, text := range []string{m.TCT, m.EA, m.TI, m.KRN} {
		n, err := strconv.ParseUint(text, 10, 8)
		if err != nil {
			return sts.Config{}
		}
		parts[i] = uint8(n)
	}
	sgc, err := strconv.ParseUint(m.SGC, 10, 32)
	c := sts.Config{TCT: sts.TCT(parts[0]), EA: sts.EA(parts[1]), SGC: sts.SGC(sgc), TI: sts.TI(parts[2]), KRN: sts.KRN(parts[3])}
	if err != nil || c.Validate() != nil {
		return sts.Config{}
	}
	return c
}

func onlineMeter(m wire.Meter, c wire.Customer) vend.OnlineMeter {
	found := vend.OnlineMeter{Config: configOf(m), Customer: strings.TrimSpace(c.FirstName + " " + c.LastName), Address: c.Address}
	for _, r := range []sts.Resource{sts.Electricity, sts.Water, sts.Gas} {
		if strings.EqualFold(m.ServiceType, r.String()) {
			found.Resource = &r
		}
	}
	return found
}

// plainNumber keeps out an exponent so large that the arithmetic would never end.
var plainNumber = regexp.MustCompile(`^\d{1,12}(\.\d{1,30})?([eE][+-]?\d)?$`)

// stated returns a number as a slip should show it, or nothing if it makes no sense.
func stated(n json.Number) (string, decimal.Decimal) {
	if !plainNumber.MatchString(string(n)) {
		return "", decimal.Zero
	}
	d := decimal.RequireFromString(string(n)).Round(5)
	return d.String(), d
}

func kindOf(t wire.Token) ledger.TokenKind {
	switch t.Type {
	case wire.TokenFree:
		return ledger.TokenFree
	case wire.TokenRefund:
		return ledger.TokenRefund
	case wire.TokenKeyChange:
		return ledger.TokenKeyChange
	case wire.TokenPowerLimit:
		return ledger.TokenManage
	}
	return ledger.TokenCredit
}

func tokenOf(t wire.Token) ledger.Token {
	text, units := stated(t.Units)
	online := &ledger.OnlineToken{Receipt: cut(t.Receipt, textMax)}
	if !units.IsZero() {
		online.Units = text
	}
	for _, b := range t.Blocks {
		units, _ := stated(b.Units)
		rate, _ := stated(b.Rate)
		online.Blocks = append(online.Blocks, ledger.Block{Units: units, Rate: rate})
	}
	digits := strings.NewReplacer(" ", "", "-", "").Replace(t.Token)
	return ledger.Token{Kind: kindOf(t), Digits: digits, Units: tariff.Units(decimal.Min(units, decimal.New(1, 12)).Shift(1).IntPart()), Online: online}
}

// bill gathers a receipt's amounts, with one line for each tax.
type bill struct{ lines, taxes []tariff.Line }

func (b *bill) add(kind tariff.LineKind, name string, a wire.Amount) {
	if a.Amount != 0 {
		b.lines = append(b.lines, tariff.Line{Kind: kind, Name: name, Amount: money.Amount(a.Amount)})
	}
	if a.Tax == 0 {
		return
	}
	rate, _ := stated(a.TaxRate)
	tax := tariff.Line{Kind: tariff.Tax, Name: cmp.Or(a.TaxType, "Tax"), Rate: rate}
	i := slices.IndexFunc(b.taxes, func(l tariff.Line) bool { return l.Name == tax.Name && l.Rate == rate })
	if i < 0 {
		i, b.taxes = len(b.taxes), append(b.taxes, tax)
	}
	b.taxes[i].Amount += money.Amount(a.Tax)
}

func purchaseOf(r wire.Receipt) vend.Purchase {
	p := vend.Purchase{Meter: onlineMeter(r.Meter, r.Customer), Online: ledger.Online{
		Utility: cut(r.Utility.Name, textMax), Address: cut(r.Utility.Address, textMax),
		TaxNumber: cut(r.Utility.VATNumber, textMax), Invoice: cut(r.VATInvoice, textMax),
	}}
	if k, to := r.Meter.KeyChange, r.Meter; k != nil {
		to.SGC, to.KRN, to.TI = cmp.Or(k.SGC, to.SGC), cmp.Or(k.KRN, to.KRN), cmp.Or(k.TI, to.TI)
		p.To = configOf(to)
	}
	var b bill
	for _, t := range r.Tokens {
		p.Tokens = append(p.Tokens, tokenOf(t))
		if t.Type != wire.TokenRefund { // Its worth is the utility's gift, and no part of the payment.
			b.add(tariff.Energy, "Energy", t.Amount)
		}
	}
	for _, d := range r.Debts {
		name := cut(cmp.Or(d.Description, "Arrears"), textMax)
		b.add(tariff.Arrears, name, d.Amount)
		if d.Balance != nil {
			p.Online.Debts = append(p.Online.Debts, ledger.Debt{Name: name, Balance: money.Amount(d.Balance.Amount)})
		}
	}
	for _, c := range r.Charges {
		b.add(tariff.Charge, cmp.Or(c.Description, "Service charge"), c.Amount)
	}
	p.Lines = append(b.lines, b.taxes...)
	messages := []string{r.Utility.Message}
	for _, l := range r.Slip.Lines {
		messages = append(messages, l.Text)
	}
	for _, m := range append(messages, r.Slip.IssuerReference) {
		if strings.TrimSpace(m) != "" && len(p.Online.Messages) < messagesMax {
			p.Online.Messages = append(p.Online.Messages, cut(m, 4*textMax))
		}
	}
	return p
}

// receiptOf describes a sale that the box vended itself.
func receiptOf(m vend.MeterRef, e *ledger.Entry, currency string) wire.Receipt {
	s := e.Sale
	amount := func(minor int64) wire.Amount { return wire.Amount{Amount: minor, Currency: currency} }
	r := wire.Receipt{Meter: meterOf(m), Customer: wire.Customer{LastName: cut(s.Customer, 40), Address: cut(s.Address, 80)}, UtilityType: s.Resource.String()}
	r.Meter.Track2 = ""
	types := map[ledger.TokenKind]wire.TokenType{ledger.TokenCredit: wire.TokenStandard, ledger.TokenFree: wire.TokenFree, ledger.TokenKeyChange: wire.TokenKeyChange}
	for _, t := range s.Tokens {
		token := wire.Token{
			Type: types[t.Kind], Units: json.Number(t.Units.Format(s.Resource)), Amount: amount(0),
			Token: t.Digits, Receipt: strconv.FormatUint(e.Receipt, 10),
		}
		if t.Kind == ledger.TokenCredit {
			token.Amount.Amount, token.Amount.Tax = int64(s.Sum(tariff.Energy)), int64(s.Sum(tariff.Tax))
		}
		r.Tokens = append(r.Tokens, token)
	}
	for _, l := range s.Lines {
		charge := wire.Charge{Amount: amount(int64(l.Amount)), Description: cut(l.Name, 40)}
		switch l.Kind {
		case tariff.Arrears:
			if charge.Balance = new(amount(0)); e.Usage != nil {
				charge.Balance.Amount = int64(e.Usage.Arrears)
			}
			r.Debts = append(r.Debts, charge)
		case tariff.Charge, tariff.Fee:
			r.Charges = append(r.Charges, charge)
		}
	}
	return r
}
