package web_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/test/vendtest"
	"github.com/vendbox/vendbox/web"
)

// No body may cause an internal fault, or leave a ledger that fails its audit.
func FuzzBodies(f *testing.F) {
	const visit = `{"id": "v", "meter": "` + sample.Plain + `", "reason": "r", `
	seeds := []struct{ path, body string }{
		{"/stsvend/VendCredit2.xml", vendForm + "&vendType=1"},
		{"/stsvend/VendMse", "subclass=0&supp=1&meterId=" + electricRecord},
		{"/stsvend/UpdateMeterKey", "fromSgc=123456&fromKrn=1&fromTi=1&skipIfSameMeterKey=1&meterId=" + electricRecord},
		{"/stsvend/Meter/24140081456", "sgc=123456&krn=1&ti=1&name=a"},
		{"/stsvend/CalcWh", "price=1e2&tariff=.5&vendorFee=1."},
		{"/api/v1/sales", cashSale("a", sample.Stepped, 5000)},
		{"/api/v1/engineering-tokens", visit + `"function": "test", "value": 1}`},
		{"/api/v1/key-changes", visit + `"to": {"sgc": 201457, "krn": 1, "ti": 2}}`},
	}
	for i, seed := range seeds {
		f.Add(uint8(i), seed.body)
	}
	box := vendtest.New(f, vend.Options{NoSync: true})
	key, err := box.AddAPIKey(vendtest.Manager(), "till", vend.Integration)
	if err != nil {
		f.Fatal(err)
	}
	handler := web.New(box.Box, web.Options{})
	f.Fuzz(func(t *testing.T, route uint8, body string) {
		r := httptest.NewRequest(http.MethodPost, "https://localhost"+seeds[int(route)%len(seeds)].path, strings.NewReader(body))
		r.Header.Set("Authorization", "Bearer "+key)
		r.RemoteAddr = "127.0.0.1:1"
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, r)
		if w.Code == http.StatusInternalServerError && !strings.Contains(w.Body.String(), "Message ID not unique") {
			t.Error(w.Body)
		}
	})
}
