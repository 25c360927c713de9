package config_test

import (
	"bytes"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/device/config"
)

func TestAnErrorNamesTheKeyAndTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"\n[http]\nlisen = 'x'":                                  "line 3: http.lisen: there is no such setting",
		"[limits]\n\noffline_days = 'ten'":                       "line 3: limits.offline_days: must be a whole number",
		"[limits]\ncommission_percent = 'much'":                  "line 2: limits.commission_percent:",
		"[limits]\noffline_days = -1":                            "line 2: limits.offline_days: -1 is not from 0 to 3650",
		"# a\ntime_zone = 'Mars/Base'":                           "line 2: time_zone:",
		"[http]\nlisten = '0.0.0.0:80'":                          "line 2: http.listen: 0.0.0.0:80 can be reached from other machines",
		"\n[module]\ntype = 'serial'":                            "line 2: module.port: is needed",
		"module.type = 'usb'":                                    "line 1: module.type:",
		"[[module.key]]\nregister=1\n[[module.key]]\nregister=0": "line 4: module.key[1].register:",
		"data = 'a'\ndata = 'b'":                                 `line 2: "data" is already set on line 1`,
		"[[module.key]]\nregister=1\n[module]\ntype = 'serial'":  "line 3: module.port: is needed",
		"module.key = [\n{register=1},\n{register=0}]":           "line 3: module.key[1].register:",
		"[http]\nhosts = ['a', 2]":                               "line 2: http.hosts: must be text in quotes",
		"[vendor]\nname = “hunter2”":                             "line 2: this is not valid TOML: write straight quotes",
		"[vendor]\nname = hunter2":                               "line 2:",
	} {
		if _, err := config.Parse("box.toml", []byte(text)); err == nil || !strings.Contains(err.Error(), "box.toml, "+want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func TestAFileFromNotepadReadsTheSame(t *testing.T) {
	c, err := config.Parse(filepath.Join(t.TempDir(), "box.toml"), []byte("\xef\xbb\xbf[vendor]\r\nname = 'Café'\r\n[limits]\r\ncommission_percent = 2.35\r\n"))
	if err != nil || c.Vendor.Name != "Café" || c.Limits.CommissionPercent.String() != "2.35" || !filepath.IsAbs(c.Data) {
		t.Fatalf("%+v, %v", c, err)
	}
}

func TestTheExampleIsValidAndNamesOnlyRealSettings(t *testing.T) {
	c := config.Default()
	c.Vendor.Name = `The "Corner" Shop`
	text, err := config.Example(c)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := config.Parse("box.toml", text); err != nil || got.Vendor.Name != c.Vendor.Name {
		t.Fatalf("%q, %v", got.Vendor.Name, err)
	}
	all := regexp.MustCompile(`(?m)^# ?(\[.*\]$|[a-z0-9_]+ = )`).ReplaceAll(text, []byte("$1"))
	if _, err := config.Parse("box.toml", all); err != nil && regexp.MustCompile(`no such setting|must be (a|text|true)|wrong kind`).MatchString(err.Error()) {
		t.Fatal(err)
	}
}

func TestRedactedSettingsHoldNoFreeText(t *testing.T) {
	c := config.Default()
	c.Vendor.Phone, c.HTTP.Hosts = "hunter2\nhunter2", []string{"hunter2"}
	var out bytes.Buffer
	if err := c.WriteRedacted(&out); err != nil || strings.Contains(out.String(), "hunter2") || !strings.Contains(out.String(), "127.0.0.1:8080") {
		t.Fatalf("%v\n%s", err, &out)
	}
}

func FuzzParse(f *testing.F) {
	text, _ := config.Example(config.Default())
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		if c, err := config.Parse("box.toml", text); err == nil && (c.Location == nil || c.Data == "") {
			t.Fatal("accepted without a zone or a folder")
		}
	})
}
