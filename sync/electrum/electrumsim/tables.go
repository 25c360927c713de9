package electrumsim

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"strings"
)

// rule returns what is wrong with a JSON value, or "".
type rule func(any) string

// fields is a field table. A name that ends in ? is optional.
type fields map[string]rule

func (f fields) and(more fields) fields {
	all := maps.Clone(f)
	maps.Copy(all, more)
	return all
}

func (f fields) check(v any) string {
	o, ok := v.(object)
	if !ok {
		return " is not an object"
	}
	for name := range o {
		if f[name] == nil && f[name+"?"] == nil {
			return "." + name + " is unknown"
		}
	}
	for name, check := range f {
		name, optional := strings.CutSuffix(name, "?")
		value, given := o[name]
		if !given && !optional {
			return "." + name + " is required"
		}
		if problem := check(value); given && problem != "" {
			return "." + name + problem
		}
	}
	return ""
}

func pattern(expr string) rule {
	re := regexp.MustCompile("^(?s:" + expr + ")$")
	return func(v any) string {
		if s, ok := v.(string); !ok || !re.MatchString(s) {
			return " does not match " + expr
		}
		return ""
	}
}

func upTo(characters int) rule { return pattern(fmt.Sprintf(".{0,%d}", characters)) }

func number(v any) string {
	if _, ok := v.(json.Number); !ok {
		return " is not a number"
	}
	return ""
}

func whole(v any) string {
	n, _ := v.(json.Number)
	if i, err := n.Int64(); err != nil || i < 0 {
		return " is not a count"
	}
	return ""
}

func list(each fields) rule {
	return func(v any) string {
		items, ok := v.([]any)
		if !ok {
			return " is not an array"
		}
		for _, item := range items {
			if problem := each.check(item); problem != "" {
				return "[]" + problem
			}
		}
		return ""
	}
}

type tables struct {
	text, tenders                                        rule
	purchase1, envelope, purchase3, advice, fault, event fields
}

func newTables() tables {
	text := pattern(".+")
	instant := pattern(`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)`)
	amount := fields{"amount": whole, "currency": pattern("710"), "ledgerIndicator?": pattern("DEBIT|CREDIT")}
	taxed := amount.and(fields{"tax?": whole, "taxType?": text, "taxRate?": number})
	tenders := list(fields{
		"amount": amount.check, "reference?": upTo(40), "cardNumber?": pattern(`[0-9]{6}[0-9*]{0,13}`),
		"tenderType":   pattern("CASH|CHEQUE|CREDIT_CARD|DEBIT_CARD|WALLET|ROUNDING|OTHER|GIFT_CARD|LOYALTY_CARD"),
		"accountType?": pattern("DEFAULT|SAVINGS|CHEQUE|CREDIT|UNIVERSAL|ELECTRONIC_PURSE|STORED_VALUE"),
	})
	institution := fields{"id": text, "name": upTo(40)}
	references := list(fields{"institutionId": text, "transactionIdentifier": text})
	customer := fields{"firstName?": upTo(40), "lastName?": upTo(40), "address?": upTo(80)}
	envelope := fields{
		"id": text, "time": instant, "client": institution.check, "thirdPartyIdentifiers": references,
		"settlementEntity?": institution.check, "receiver?": institution.check, "basketRef?": text, "stan?": text, "rrn?": text,
		"originator": fields{
			"institution": institution.check, "terminalId": pattern(".{8}"), "operatorId?": upTo(30),
			"merchant": fields{
				"merchantType": pattern(`\d{4}`), "merchantId": pattern(".{15}"),
				"merchantName": fields{"name": upTo(23), "city": upTo(13), "region": upTo(2), "country": upTo(2)}.check,
			}.check,
		}.check,
		"meter": fields{
			"meterId": pattern("[a-zA-Z0-9]{1,20}"), "track2Data?": pattern("[a-zA-Z0-9=]{34}"), "serviceType?": text,
			"supplyGroupCode?": pattern(`\d{6}`), "keyRevisionNum?": pattern(`\d`), "tariffIndex?": pattern(`\d\d`),
			"tokenTechCode?": pattern(`\d\d`), "algorithmCode?": pattern(`\d\d`),
			"keyChangeData?": fields{"newSupplyGroupCode?": pattern(`\d{6}`), "newKeyRevisionNumber?": pattern(`\d`), "newTariffIndex?": pattern(`\d\d`)}.check,
		}.check,
	}
	purchase := fields{"purchaseAmount": amount.check, "utilityType?": text, "tenders?": tenders}
	charge := fields{"amount": taxed.check, "description": upTo(40)}
	return tables{
		text: text, tenders: tenders, envelope: envelope,
		purchase1: purchase.and(fields{"meterId": text, "track2Data?": text}),
		purchase3: envelope.and(purchase).and(fields{"msisdn?": text}),
		advice:    fields{"id": text, "requestId": text, "time": instant, "thirdPartyIdentifiers": references},
		fault: envelope.and(fields{
			"contactNumber": pattern(".{1,20}"), "customer?": customer.check, "faultDescription?": upTo(160),
			"faultType": pattern("SeriousBoxDamage|FireWaterDamage|MeterDead|KeepsTripping|NoTrip|DisplayLightsButtons|" +
				"NetworkFaultReport|IncorrectSGC|IncorrectTI|ConvertedFrmConventional|MeterChangedOut|NewInstallation"),
		}),
		event: envelope.and(fields{
			"customer": customer.check, "utilityType?": text, "vatInvoiceNumber?": text,
			"utility":              fields{"name?": text, "address?": text, "vatRegNum?": text, "clientId?": text, "message?": text}.check,
			"serviceCharges?":      list(charge),
			"debtRecoveryCharges?": list(charge.and(fields{"balance": amount.check, "receiptNum?": upTo(30)})),
			"tokens?": list(fields{
				"tokenType": pattern("STD|BSST|REFUND|KC|PWRLMT"), "units": number, "amount": taxed.check, "token": text,
				"receiptNum?": text, "tariffCalc?": list(fields{"units": number, "rate": number}),
			}),
		}),
	}
}
