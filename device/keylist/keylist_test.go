package keylist_test

import (
	"reflect"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/device/keylist"
	"github.com/vendbox/vendbox/device/sample"
)

const clean = "sgc,krn,base_date,key\n201457,1,2014,abababababababab949494949494949401234567\n123456,1,2014,abababababababab\n"

func TestListsAsPeopleSaveThem(t *testing.T) {
	for _, text := range []string{
		clean,
		strings.Replace(clean, "\n1234", "\nSGC,KRN,Base date,Key\n1234", 1),
		strings.Replace(clean, "sgc,krn,base_date,key", "Supply group,Key revision,Base date (year),Key (hex)", 1),
		"\xef\xbb\xbfOur keys;;\r\n\r\nVending key;KRN;SGC;Base date;KEN\r\nABABABAB ABABABAB 94949494 94949494 01234567;01;201457;2014;\r\n0xABABABABABABABAB;1;123456;2014;255\r\n",
	} {
		if keys, err := keylist.Read(strings.NewReader(text)); err != nil || !reflect.DeepEqual(keys, sample.Keys()[:2]) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestFaultsNameTheLineAndNeverTheKey(t *testing.T) {
	for row, want := range map[string]string{
		"123456,1,2014,abababababababab":           "line 4: this SGC and KRN",
		"1,1,2014,ababababababab":                  "line 4: the key must be",
		"abababababababab,1,2014,abababababababab": "line 4: the sgc",
		"1,1,2014,abababababababab,3":              "line 4: it has 5 cells",
		"1,1,2014,1234567890123460":                "line 4: a spreadsheet may have rounded",
		"1,1,2000,abababababababab":                "line 4: ",
	} {
		if keys, err := keylist.Read(strings.NewReader(clean + row)); keys != nil || err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "abab") {
			t.Errorf("%s: %v", row, err)
		}
	}
}

func TestAColumnIsNeverPassedOverForItsDefault(t *testing.T) {
	keys, err := keylist.Read(strings.NewReader("sgc,krn,base_date,key,Key type,Key expiry number\n1,1,2014,abababababababab,3,200"))
	if err != nil || keys[0].KT != 3 || keys[0].KEN != 200 {
		t.Errorf("%v, %v", keys, err)
	}
	if _, err := keylist.Read(strings.NewReader("sgc,krn,base_date,key,Vending key\n")); err == nil || !strings.Contains(err.Error(), "line 1: two columns give the key") {
		t.Error(err)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(clean)
	f.Fuzz(func(t *testing.T, text string) {
		keys, _ := keylist.Read(strings.NewReader(text))
		for _, key := range keys {
			if err := key.Validate(); err != nil {
				t.Fatal(err)
			}
		}
	})
}
