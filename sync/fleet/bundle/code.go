package bundle

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/money"
)

// A top-up code has twenty digits, like a token. The first eight are the end of
// the total of all float that the office has ever granted the box, in whole
// units of currency. The other twelve are a MAC of the whole total and of the
// day of issue.
//
// Stating the total, as orders do, is what makes a code good once. It also
// means that a grant which arrives by two roads counts once, and that a lost
// SMS is made good by the next.
const (
	// CodeDigits is the length of a top-up code.
	CodeDigits = 20
	// CodeDays is for how many days after its issue a code is taken.
	CodeDays = 30
	// CodeStepMax is the most, in whole units of currency, that one code can add.
	CodeStepMax = totalModulus - 1

	totalDigits  = 8
	totalModulus = 100_000_000
	macModulus   = 1_000_000_000_000
	daySeconds   = 24 * 60 * 60
)

var (
	// ErrCodeWrong means a code that was mistyped, is another box's, or is too old.
	ErrCodeWrong = errors.New("wrong or expired top-up code")
	// ErrCodeUsed means a true code whose float the box already has.
	ErrCodeUsed = errors.New("this top-up has already been added")
)

// WholeUnit is one unit of the currency, the step in which float is granted.
func WholeUnit(c money.Currency) money.Amount {
	unit := money.Amount(1)
	for range c.Decimals {
		unit *= 10
	}
	return unit
}

// Code returns the top-up code, in groups of four, that raises a box's granted float to total.
func (p Pair) Code(total money.Amount, c money.Currency, issued time.Time) string {
	whole := int64(total / WholeUnit(c))
	d := fmt.Sprintf("%08d%012d", whole%totalModulus, p.codeMAC(whole, issued.Unix()/daySeconds))
	return strings.Join([]string{d[:4], d[4:8], d[8:12], d[12:16], d[16:]}, " ")
}

func (p Pair) codeMAC(whole, day int64) uint64 {
	sum := Seed(p).Derive(fmt.Sprintf("top-up %d %d", whole, day))
	return binary.BigEndian.Uint64(sum[:]) % macModulus
}

// CheckCode returns the new total that a code grants to a box which has been
// granted so much, and the start of the day (UTC) on which it was issued.
func (p Pair) CheckCode(code string, granted money.Amount, c money.Currency, now time.Time) (money.Amount, time.Time, error) {
	digits := strings.Join(strings.Fields(strings.ReplaceAll(code, "-", " ")), "")
	if len(digits) != CodeDigits || strings.Trim(digits, "0123456789") != "" {
		return 0, time.Time{}, fmt.Errorf("%w: a code has %d digits", ErrCodeWrong, CodeDigits)
	}
	tail := must(strconv.ParseInt(digits[:totalDigits], 10, 64))
	mac := must(strconv.ParseUint(digits[totalDigits:], 10, 64))
	have := int64(granted / WholeUnit(c))
	whole := have - have%totalModulus + tail
	if whole <= have {
		whole += totalModulus
	}
	today := now.Unix() / daySeconds
	// Tomorrow is tried for a box whose clock is a little behind the office's.
	for day := today + 1; day >= today-CodeDays; day-- {
		switch mac {
		case p.codeMAC(whole, day):
			return money.Amount(whole) * WholeUnit(c), time.Unix(day*daySeconds, 0), nil
		case p.codeMAC(whole-totalModulus, day):
			return 0, time.Time{}, ErrCodeUsed
		}
	}
	return 0, time.Time{}, ErrCodeWrong
}
