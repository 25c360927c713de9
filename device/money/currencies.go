package money

import (
	"fmt"
	"strings"
)

// Lookup returns the currency with the given ISO 4217 letters, in any case.
func Lookup(code string) (Currency, error) {
	for _, c := range currencies {
		if strings.EqualFold(c.Code, strings.TrimSpace(code)) {
			return c, nil
		}
	}
	return Currency{}, fmt.Errorf("%w %.24q: give its three ISO 4217 letters, such as ZAR", ErrCurrency, code)
}

// The decimals are ISO 4217's, which payment services count in, even where the
// minor unit no longer circulates. CLDR's differ for several of these.
var currencies = [...]Currency{
	{"AED", 2, "AED", "784"},
	{"AOA", 2, "Kz", "973"},
	{"ARS", 2, "$", "032"},
	{"AUD", 2, "$", "036"},
	{"BDT", 2, "Tk", "050"},
	{"BHD", 3, "BD", "048"},
	{"BIF", 0, "FBu", "108"},
	{"BRL", 2, "R$", "986"},
	{"BWP", 2, "P", "072"},
	{"CAD", 2, "$", "124"},
	{"CDF", 2, "FC", "976"},
	{"CHF", 2, "CHF", "756"},
	{"CLP", 0, "$", "152"},
	{"CNY", 2, "CNY", "156"},
	{"COP", 2, "$", "170"},
	{"CVE", 2, "Esc", "132"},
	{"DJF", 0, "Fdj", "262"},
	{"DZD", 2, "DA", "012"},
	{"EGP", 2, "LE", "818"},
	{"ERN", 2, "Nfk", "232"},
	{"ETB", 2, "Br", "230"},
	{"EUR", 2, "EUR", "978"},
	{"FJD", 2, "$", "242"},
	{"GBP", 2, "GBP", "826"},
	{"GHS", 2, "GHS", "936"},
	{"GMD", 2, "D", "270"},
	{"GNF", 0, "FG", "324"},
	{"HTG", 2, "G", "332"},
	{"IDR", 2, "Rp", "360"},
	{"INR", 2, "Rs", "356"},
	{"IQD", 3, "ID", "368"},
	{"JMD", 2, "$", "388"},
	{"JOD", 3, "JD", "400"},
	{"JPY", 0, "JPY", "392"},
	{"KES", 2, "KSh", "404"},
	{"KMF", 0, "CF", "174"},
	{"KWD", 3, "KD", "414"},
	{"LKR", 2, "Rs", "144"},
	{"LRD", 2, "$", "430"},
	{"LSL", 2, "M", "426"},
	{"LYD", 3, "LD", "434"},
	{"MAD", 2, "DH", "504"},
	{"MGA", 2, "Ar", "969"},
	{"MMK", 2, "K", "104"},
	{"MRU", 2, "UM", "929"},
	{"MUR", 2, "Rs", "480"},
	{"MWK", 2, "MK", "454"},
	{"MXN", 2, "$", "484"},
	{"MYR", 2, "RM", "458"},
	{"MZN", 2, "MT", "943"},
	{"NAD", 2, "N$", "516"},
	{"NGN", 2, "N", "566"},
	{"NPR", 2, "Rs", "524"},
	{"NZD", 2, "$", "554"},
	{"OMR", 3, "RO", "512"},
	{"PEN", 2, "S/", "604"},
	{"PGK", 2, "K", "598"},
	{"PHP", 2, "P", "608"},
	{"PKR", 2, "Rs", "586"},
	{"RWF", 0, "FRw", "646"},
	{"SAR", 2, "SR", "682"},
	{"SBD", 2, "$", "090"},
	{"SCR", 2, "SR", "690"},
	{"SDG", 2, "SDG", "938"},
	{"SLE", 2, "Le", "925"},
	{"SOS", 2, "Sh", "706"},
	{"SSP", 2, "SSP", "728"},
	{"STN", 2, "Db", "930"},
	{"SZL", 2, "E", "748"},
	{"TND", 3, "DT", "788"},
	{"TOP", 2, "T$", "776"},
	{"TRY", 2, "TL", "949"},
	{"TZS", 2, "TSh", "834"},
	{"UGX", 0, "USh", "800"},
	{"USD", 2, "$", "840"},
	{"VND", 0, "VND", "704"},
	{"VUV", 0, "VT", "548"},
	{"WST", 2, "WS$", "882"},
	{"XAF", 0, "FCFA", "950"},
	{"XCD", 2, "$", "951"},
	{"XOF", 0, "CFA", "952"},
	{"XPF", 0, "F", "953"},
	{"ZAR", 2, "R", "710"},
	{"ZMW", 2, "K", "967"},
	{"ZWG", 2, "ZiG", "924"},
}
