package bundle

import (
	"errors"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vendbox/vendbox/device/money"
)

func TestACodeIsGoodOnceAtOneBox(t *testing.T) {
	office, box := Seed{1}.Key(), Seed{2}.Key()
	atOffice, atBox := must(office.Pair(box.Public())), must(box.Pair(office.Public()))
	atOther := must(Seed{3}.Key().Pair(office.Public()))
	issued := time.Date(2026, 7, 1, 9, 0, 0, 0, time.UTC)
	rapid.Check(t, func(t *rapid.T) {
		c := money.Currency{Decimals: rapid.SampledFrom([]int{0, 2, 3}).Draw(t, "decimals")}
		had := money.Amount(rapid.Int64Range(0, 1e12).Draw(t, "had")) * WholeUnit(c)
		total := had + money.Amount(rapid.Int64Range(1, CodeStepMax).Draw(t, "step"))*WholeUnit(c)
		now := issued.AddDate(0, 0, rapid.IntRange(-1, CodeDays).Draw(t, "days"))
		code := atOffice.Code(total, c, issued)
		if got, day, err := atBox.CheckCode(code, had, c, now); err != nil || got != total || !day.Equal(issued.Truncate(24*time.Hour)) {
			t.Fatalf("%s gave %d, %v, %v", code, got, day, err)
		}
		if _, _, err := atBox.CheckCode(code, total, c, now); !errors.Is(err, ErrCodeUsed) {
			t.Fatalf("again: %v", err)
		}
		if _, _, err := atOther.CheckCode(code, had, c, now); !errors.Is(err, ErrCodeWrong) {
			t.Fatalf("at another box: %v", err)
		}
		if _, _, err := atBox.CheckCode(code, had, c, issued.AddDate(0, 0, CodeDays+1)); !errors.Is(err, ErrCodeWrong) {
			t.Fatalf("too late: %v", err)
		}
		// Not even when the total's last eight digits come round again.
		if _, _, err := atBox.CheckCode(code, total+totalModulus*WholeUnit(c)-1, c, now); err == nil {
			t.Fatal("good a second time round")
		}
	})
}

func TestNoSlipOfTheFingerIsACode(t *testing.T) {
	pair, c, now := Pair{1}, money.Currency{Decimals: 2}, time.Unix(1.8e9, 0)
	code := strings.ReplaceAll(pair.Code(500_00, c, now), " ", "")
	slips := []string{"", code[1:], code + "0", "+" + code[1:], code[:9] + "x" + code[10:]}
	for i := range code {
		for d := range byte(9) {
			slips = append(slips, code[:i]+string('0'+(code[i]-'0'+d+1)%10)+code[i+1:])
		}
	}
	for _, slip := range slips {
		if _, _, err := pair.CheckCode(slip, 0, c, now); !errors.Is(err, ErrCodeWrong) {
			t.Errorf("%q: %v", slip, err)
		}
	}
}

func FuzzCheckCode(f *testing.F) {
	pair, c, now := Pair{1}, money.Currency{Decimals: 2}, time.Unix(1.8e9, 0)
	f.Add(pair.Code(500_00, c, now))
	f.Add("0000-0500 -1 +2")
	f.Fuzz(func(t *testing.T, code string) {
		if total, _, err := pair.CheckCode(code, 100_00, c, now); err == nil && total != 500_00 {
			t.Errorf("%q grants %d", code, total)
		}
	})
}
