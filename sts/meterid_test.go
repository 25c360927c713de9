package sts

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func TestParseMeterID(t *testing.T) {
	short, long := MeterID{PAN: "600727013167008871"}, MeterID{PAN: "000003150000000026"}
	card := MeterID{PAN: "600727000000000009", Config: Config{TCTKeypad, EA07, 123456, 1, 1}}
	dated := card
	dated.Expiry = "2712"
	for text, want := range map[string]MeterID{
		"01316700887": short, "0131 6700-887\r\n": short, "\u202a0131\u00a06700\u2013887": short,
		"600727013167008871": short, "60072701316700887": short, "0072701316700887": short,
		"0315000000002": long, "000003150000000026": long, "00000315000000002": long, "0000315000000002": long,
		"60072700000000000900000207123456011":     card,
		"600727000000000009===0207123456011":      card,
		";600727000000000009===0207123456011?":    card,
		";600727000000000009===0207123456011?6":   card,
		"600727000000000009===02071234560116":     card,
		";600727000000000009=0000=0207123456011?": card,
		";600727000000000009=2712=0207123456011?": dated,
		"60072700000000000927120207123456011":     dated,
	} {
		if got, err := ParseMeterID(text); got != want || err != nil {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
}

func TestParseMeterIDRefuses(t *testing.T) {
	for text, reason := range map[string]string{
		" ":                                     "empty",
		"12345678904":                           "check digit",
		"11111111113":                           "check digit",
		"600727000000000008":                    "check digit",
		"60072712345678904":                     "check digit",
		"000000000000":                          "12 digits",
		"4111111111111111":                      "starts with",
		"0131670088x":                           "only digits",
		";4111111111111111=27121010000000?":     "not a meter card",
		";600727000000000009===0207123456011?1": "LRC",
		"60072700000000000927130207123456011":   "expiry",
		"60072700000000000900000307123456011":   "TCT",
		"60072700000000000900000209123456011":   "EA",
		"60072700000000000900000207123456010":   "KRN",
		strings.Repeat("1", 1000):               "too long",
	} {
		_, err := ParseMeterID(text)
		if !errors.Is(err, ErrMeterID) || !strings.Contains(err.Error(), reason) || strings.Contains(err.Error(), "1111") {
			t.Errorf("%q: got %v, want %q", text, err, reason)
		}
	}
}

func TestACardLastsThroughItsMonth(t *testing.T) {
	newYear := time.Date(2028, time.January, 1, 0, 0, 0, 0, time.UTC)
	card := MeterID{Expiry: "2712"}
	if card.Expired(newYear.Add(-time.Second)) || !card.Expired(newYear) || (MeterID{}).Expired(newYear) {
		t.Error("2712 must end with December 2027, and no expiry never")
	}
}

func FuzzParseMeterID(f *testing.F) {
	for _, seed := range []string{"01316700887", "0000315000000002", ";600727000000000009=2712=0207123456011?", "600727000000000009===02071234560116"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		id, err := ParseMeterID(text)
		if err != nil {
			if !errors.Is(err, ErrMeterID) {
				t.Fatal(err)
			}
			return
		}
		forms := []string{id.IDRecord(), id.Record2()}
		if id.Config.IsZero() {
			forms = []string{string(id.PAN), string(id.PAN.DRN())}
		}
		for _, form := range forms {
			if again, err := ParseMeterID(form); again != id {
				t.Errorf("%q reads back as %+v, %v", form, again, err)
			}
		}
	})
}
