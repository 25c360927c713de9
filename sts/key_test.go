package sts

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// testKey returns a public compliance key.
func testKey(dkga DKGA, base BaseDate) VendingKey {
	secret, _ := hex.DecodeString("abababababababab949494949494949401234567")
	if dkga == DKGA02 {
		secret = secret[:8]
	}
	return VendingKey{KeyAttrs{KeyID{123456, 1}, dkga, base, KTUnique, 255}, secret}
}

func testMeter(ea EA, key VendingKey) MeterID {
	return MeterID{PAN: "600727000000000009", Config: Config{TCT: TCTKeypad, EA: ea, SGC: key.SGC, TI: 1, KRN: key.KRN}}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestDerive(t *testing.T) {
	for _, c := range []struct {
		dkga DKGA
		base BaseDate
		ea   EA
		sgc  SGC
		pan  PAN
		want string
	}{
		{DKGA02, Base1993, EA07, 123456, "600727000000000009", "e653341f9d5bf36f"},
		{DKGA02, Base2014, EA07, 123456, "000001000000000082", "e94023262e9993c2"},
		{DKGA04, Base1993, EA07, 123457, "600727000000000009", "aa4baa8749c10d27"},
		{DKGA04, Base2014, EA11, 201457, "600727000000000009", "929bd3a415c9420a05ec5ee9f3ce91c3"},
	} {
		key := testKey(c.dkga, c.base)
		key.SGC = c.sgc
		id := testMeter(c.ea, key)
		id.PAN = c.pan
		derived := must(key.Derive(id, SampleSTATables()))
		if got := hex.EncodeToString(derived.secret[:c.ea.keyBytes()]); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestACommonKeyIsTheSameForEveryMeter(t *testing.T) {
	key := testKey(DKGA02, Base2014)
	key.KT = KTCommon
	one := testMeter(EA07, key)
	one.Config.TCT = TCTMagnetic
	other := one
	other.PAN = DRN("01316700887").PAN()
	if must(key.Derive(one, SampleSTATables())).secret != must(key.Derive(other, SampleSTATables())).secret {
		t.Error("the keys differ")
	}
}

func TestDeriveRefuses(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(*VendingKey, *MeterID)
		want  error
	}{
		"short secret":       {func(k *VendingKey, _ *MeterID) { k.Secret = k.Secret[:19] }, ErrKey},
		"odd base date":      {func(k *VendingKey, _ *MeterID) { k.BaseDate = 2000 }, ErrKey},
		"another revision":   {func(k *VendingKey, _ *MeterID) { k.KRN = 2 }, ErrKey},
		"DKGA 02 for EA 11":  {func(k *VendingKey, _ *MeterID) { *k = testKey(DKGA02, Base2014) }, ErrKey},
		"common, for keypad": {func(k *VendingKey, _ *MeterID) { k.KT = KTCommon }, ErrKeyType},
		"no tables":          {func(_ *VendingKey, m *MeterID) { m.Config.EA = EA07 }, ErrNoTables},
		"no config":          {func(_ *VendingKey, m *MeterID) { m.Config = Config{} }, ErrMeterID},
		"no PAN":             {func(_ *VendingKey, m *MeterID) { m.PAN = "" }, ErrMeterID},
	} {
		key := testKey(DKGA04, Base2014)
		id := testMeter(EA11, key)
		c.spoil(&key, &id)
		if _, err := key.Derive(id, nil); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestSecretsAreNeverPrinted(t *testing.T) {
	key := testKey(DKGA04, Base2014)
	id := testMeter(EA11, key)
	var out bytes.Buffer
	for _, v := range []any{key, &key, []VendingKey{key}, must(key.Derive(id, nil)), must(NewMeter(id, key, nil)), SampleSTATables()} {
		fmt.Fprintf(&out, "%v %+v %#v %x %s\n", v, v, v, v, v)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", v)
	}
	for _, leak := range []string{"abab", "0xab", "171 171", "q6ur", "ecret", "12 10 8"} {
		if strings.Contains(out.String(), leak) {
			t.Errorf("%q shows in:\n%s", leak, &out)
		}
	}
}

func TestParseKeyID(t *testing.T) {
	if got := must(ParseKeyID(" 42 / 9")).String(); got != "000042/9" {
		t.Errorf("got %s", got)
	}
	for _, bad := range []string{"", "123456", "123456/0", "123456/10", "1234567/1", "-1/1", "123456/1/1"} {
		if _, err := ParseKeyID(bad); !errors.Is(err, ErrKey) {
			t.Errorf("%q: got %v", bad, err)
		}
	}
}

func TestTID(t *testing.T) {
	for _, c := range []struct {
		base BaseDate
		ken  KEN
		at   string
		want TID
		err  error
	}{
		{Base1993, 255, "1996-03-25T13:55:59Z", 0x19eb23, nil},
		{Base1993, 255, "1996-03-25T15:55:00+02:00", 0x19eb23, nil},
		{Base2014, 255, "2014-01-02T00:00:59Z", 1440, nil},
		{Base2014, 255, "2014-01-02T00:01:00Z", 1442, nil},
		{Base1993, 255, "2024-11-24T20:15:59Z", MaxTID, nil},
		{Base1993, 255, "2024-11-24T20:16:00Z", 0, ErrBaseDateSpent},
		{Base2035, 255, "2066-11-24T20:15:00Z", MaxTID, nil},
		{Base2035, 255, "9999-01-01T00:00:00Z", 0, ErrBaseDateSpent},
		{Base2035, 255, "2034-12-31T23:59:59Z", 0, ErrBeforeBaseDate},
		{Base2014, 0, "2014-02-15T12:15:00Z", 0xffff, nil},
		{Base2014, 0, "2014-02-15T12:16:00Z", 0, ErrKeyExpired},
	} {
		got, err := KeyAttrs{BaseDate: c.base, KEN: c.ken}.TID(must(time.Parse(time.RFC3339, c.at)))
		if got != c.want || !errors.Is(err, c.err) {
			t.Errorf("%+v: got %d, %v", c, got, err)
		}
	}
	if got := (KeyAttrs{BaseDate: Base2014, KEN: 255}).Expires().Format(time.RFC3339); got != "2045-11-24T20:16:00Z" {
		t.Errorf("base date 2014 expires at %s", got)
	}
	if TID(1439).Next() != 1440 || TID(1440).Next() != 1442 {
		t.Error("Next must step over 00:01 and nothing else")
	}
}

func TestShortHMACIsHMAC(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		short := rapid.SliceOfN(rapid.Byte(), 0, 64)
		key, message := short.Draw(t, "key"), short.Draw(t, "message")
		mac := hmac.New(sha256.New, key)
		mac.Write(message)
		if got := shortHMAC(key, message); !bytes.Equal(got[:], mac.Sum(nil)) {
			t.Fatalf("got %x", got)
		}
	})
}
