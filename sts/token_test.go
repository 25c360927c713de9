package sts

import (
	"errors"
	"fmt"
	"math/big"
	"os"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/vendbox/vendbox/test/need"
)

func TestTheStandardsWorkedExample(t *testing.T) {
	key := must(testKey(DKGA02, Base1993).Derive(testMeter(EA07, testKey(DKGA02, Base1993)), SampleSTATables()))
	key.secret = [16]byte{0x0a, 0xbc, 0x12, 0xde, 0xf3, 0x45, 0x67, 0x89}
	if got := must(key.Credit(Electricity, 256, 0x19eb23, 11)).String(); got != "51043465443420856213" {
		t.Errorf("got %s", got)
	}
}

func TestEveryTokenDecodesToItsTerms(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		vendingKey := testKey(DKGA04, Base2014)
		key := must(vendingKey.Derive(testMeter(rapid.SampledFrom([]EA{EA07, EA11}).Draw(t, "ea"), vendingKey), SampleSTATables()))
		want := Decoded{
			RND:    rapid.Uint8Max(15).Draw(t, "rnd"),
			TID:    TID(rapid.Uint32Max(uint32(MaxTID)).Draw(t, "tid")),
			Amount: Amount(rapid.Uint16().Draw(t, "amount")),
		}
		var token Token
		if rapid.Bool().Draw(t, "manage") {
			f := rapid.SampledFrom([]Function{0, 1, 2, 5, 6, 7, 10}).Draw(t, "function")
			want.Class, want.Subclass = ClassManage, uint8(f)
			token = must(key.Manage(f, want.Amount, want.TID, want.RND))
		} else {
			want.Subclass = rapid.Uint8Max(7).Draw(t, "resource")
			if Resource(want.Subclass).IsCurrency() {
				want.Amount, want.RND = want.Amount|Amount(want.RND)<<16, 0
			}
			token = must(key.Credit(Resource(want.Subclass), want.Amount, want.TID, want.RND))
		}
		if got := must(key.Decode(must(ParseToken(token.String())))); got != want {
			t.Fatalf("got %#v, want %#v", got, want)
		}
	})
}

func TestTokensThatCannotBeMade(t *testing.T) {
	vendingKey := testKey(DKGA04, Base2014)
	vendingKey.KEN = 1
	key := must(vendingKey.Derive(testMeter(EA11, vendingKey), nil))
	vendingKey.KT = KTDefault
	factory := must(vendingKey.Derive(testMeter(EA11, vendingKey), nil))
	for i, c := range [][2]error{
		{second(key.Credit(Water, 1<<16, 0, 0)), ErrAmount},
		{second(key.Credit(WaterCurrency, 1<<20, 0, 0)), ErrAmount},
		{second(key.Credit(8, 1, 0, 0)), ErrSubclass},
		{second(key.Manage(3, 1, 0, 0)), ErrSubclass},
		{second(key.Credit(Water, 1, 2<<16, 0)), ErrKeyExpired},
		{second(key.Manage(ClearTamper, 0, MaxTID+1, 0)), ErrBaseDateSpent},
		{second(factory.Credit(Water, 1, 0, 0)), ErrKeyType},
		{second(factory.Manage(ClearTamper, 0, 0, 0)), nil},
		{second(key.KeyChange(testKey(DKGA04, Base1993), 1)), ErrKeyChange},
		{second(key.KeyChange(testKey(DKGA04, Base2014), 100)), ErrMeterID},
		{second(DecoderKey{}.Credit(Water, 1, 0, 0)), ErrKey},
	} {
		if !errors.Is(c[0], c[1]) {
			t.Errorf("case %d: got %v, want %v", i, c[0], c[1])
		}
	}
}

func TestTestTokens(t *testing.T) {
	token := must(TestToken("0315000000002", ^uint64(0)))
	if got := must(DecodeTest(token)); token.String() != "02305843005052951967" || got.Control != 1<<28-1 {
		t.Errorf("got %s, holding %#v", token, got)
	}
	if _, err := DecodeTest(must(ParseToken("02305843005052951968"))); !errors.Is(err, ErrTokenForeign) {
		t.Errorf("a mistyped token gave %v", err)
	}
}

func TestParseToken(t *testing.T) {
	for _, text := range []string{"2364 1553 6653 9815 4702", "2364-1553-6653-9815-4702", "14817ABCCE46425CE", "14817abcce46425ce"} {
		if got := must(ParseToken(text)).String(); got != "23641553665398154702" {
			t.Errorf("%q: got %s", text, got)
		}
	}
	for _, bad := range []string{"", "2364155366539815470", "73786976294838206464", "99999999999999999999", "44817ABCCE46425CE", "+3641553665398154702"} {
		if _, err := ParseToken(bad); !errors.Is(err, ErrToken) {
			t.Errorf("%q: got %v", bad, err)
		}
	}
}

func FuzzParseToken(f *testing.F) {
	f.Add("73786976294838206463")
	f.Add("0069D557A4050FE50")
	f.Fuzz(func(t *testing.T, text string) {
		token, err := ParseToken(text)
		if err != nil {
			return
		}
		if n, _ := new(big.Int).SetString(token.Hex(), 16); fmt.Sprintf("%020d", n) != token.String() {
			t.Errorf("%s and %s are different numbers", token.Hex(), token)
		}
		var fromText, fromBinary Token
		err = errors.Join(fromText.UnmarshalText(must(token.MarshalText())), fromBinary.UnmarshalBinary(must(token.MarshalBinary())))
		if err != nil || fromText != token || fromBinary != token {
			t.Errorf("%s reads back as %s and %s, %v", token, fromText, fromBinary, err)
		}
	})
}

func TestParseSTATables(t *testing.T) {
	text := string(must(os.ReadFile(need.Vector(t, "sta-sample-tables.txt"))))
	for _, saved := range []string{text, "\ufeff" + strings.NewReplacer("\n", "\r\n", " 3", ",\r\n3").Replace(text)} {
		if !must(ParseSTATables([]byte(saved))).IsSample() {
			t.Error("the published tables are not the built-in ones")
		}
	}
	for bad, reason := range map[string]string{
		"":                      "substitution1 is missing",
		"1 2 3":                 "line 1: expected",
		"\nsubstitution1 1 2":   "line 2: substitution1 has 2 numbers",
		"permutation 1\n1":      "line 2: entry 2 of permutation repeats",
		"substitution2 16":      "from 0 to 15",
		text + "\npermutation ": "already given",
	} {
		if _, err := ParseSTATables([]byte(bad)); !errors.Is(err, ErrTables) || !strings.Contains(err.Error(), reason) {
			t.Errorf("got %v, want %q", err, reason)
		}
	}
}

func FuzzParseSTATables(f *testing.F) {
	count := func(n int) (text string) {
		for i := range n {
			text += fmt.Sprint(" ", (i+3)%n)
		}
		return text
	}
	f.Add([]byte("substitution1" + count(16) + "\nsubstitution2" + count(16) + "\npermutation" + count(64)))
	f.Fuzz(func(t *testing.T, data []byte) {
		const key, block = 0x0abc12def3456789, 0x0123456789abcdef
		if tables, err := ParseSTATables(data); err == nil && tables.cipher.Decrypt(key, tables.cipher.Encrypt(key, block)) != block {
			t.Error("tables were accepted that cannot be undone")
		}
	})
}
