package web_test

import (
	"context"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/web"
)

func TestBodiesAsWindowsToolsSaveThem(t *testing.T) {
	s := newSite(t, vend.Options{}, web.Options{KeylessSTSVend: true})
	sale := cashSale("café", sample.Plain, 5000)
	first := s.api("POST /sales", sale).expect(t, 200, `"id":"café"`)
	for _, e := range []interface{ String(string) (string, error) }{
		unicode.UTF8BOM.NewEncoder(),
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder(),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder(),
	} {
		body, _ := e.String(sale + "\r\n")
		s.do("POST /api/v1/sales", body, "Authorization", "Bearer "+s.key).expect(t, 200, first.body)
		form, _ := e.String("price=100&tariff=2&vendorFee=0\r\n")
		s.post("CalcWh", form).expect(t, 200, "hwh=500")
	}
	s.expectReceipts(1)
	for _, name := range []string{"Caf%E9+%96+Flat", "Caf%C3%A9+%E2%80%93+Flat"} {
		s.post("Meter/"+sample.Plain+".ini", "name="+name).expect(t, 200, "name=Café – Flat\n")
	}
}

// unreachable is a provider that no request may get as far as.
type unreachable struct {
	vend.Provider
	t *testing.T
}

func (u unreachable) Lookup(_ context.Context, m vend.MeterRef) (found vend.OnlineMeter, err error) {
	u.t.Errorf("the provider was asked about %s", m.Number)
	return found, vend.ErrOffline
}

func TestSTSVendNamesAMistypedNumberWithoutAskingTheProvider(t *testing.T) {
	s := newSite(t, vend.Options{Provider: unreachable{t: t}}, web.Options{KeylessSTSVend: true})
	s.post("VendCredit", "subclass=0&value=100&meterId=000000000000").expect(t, 400, "12 digits")
	s.post("VendMse", "subclass=5&meterId=0000000000").expect(t, 400, "10 digits")
	s.post("UpdateMeterKey", "meterId=TST006").expect(t, 400, "only digits")
	s.do("GET /stsvend/Meter/000000000000", "").expect(t, 400, "12 digits")
}
