package panel_test

import (
	"strings"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

const staffPIN = "739154"

// logIn makes the box's first operator and logs them in.
func (k *rig) logIn(role vend.Role) {
	k.t.Helper()
	_, err := k.box.AddOperator(vendtest.Manager(), string(role), vend.Credentials{Role: role, PIN: staffPIN})
	k.must(err)
	k.keys("#51#" + staffPIN)
	k.shows("******_")
	k.keys("#")
}

func TestTill(t *testing.T) {
	for _, small := range []bool{false, true} {
		scenario(t, "a shift from login to Z", setup{till: true, small: small}, func(k *rig) {
			k.logIn(vend.Cashier)
			k.keys("1" + plain + "#50#")
			k.shows("shift")
			k.keys("*#52100#")
			k.shows("R100.00")
			k.keys("#1")
			k.swipe(plain)
			k.keys("50D505#")
			k.shows("Take R50.50", "25.3 kWh")
			k.books(plain, 0, 0)
			k.keys("#")
			k.shows("Take your slip")
			k.credits(plain, k.paper.Text(), 253)
			k.keys("*#53")
			k.shows("Sold R50.50", "R150.50")
			k.keys("#4150##")
			k.shows("Short by", "R0.50")
			k.printed("X report", "Z report")
			k.keys("#0" + plain + "#")
			k.shows("Cashier must log")
		})
	}
	scenario(t, "nobody sells without logging in, and a login lapses", setup{till: true}, func(k *rig) {
		k.keys(plain + "#50##")
		k.keys("C")
		k.books(plain, 0, 0)
		k.logIn(vend.Manager)
		k.keys("1")
		k.shows("manager|Swipe")
		time.Sleep(15 * time.Minute)
		k.swipe(plain)
		k.shows("Cashier must log in")
	})
	open := setup{till: true, openTill: true}
	scenario(t, "limits, going back and consent", open, func(k *rig) {
		k.tariff(monthly30 + "\nmin_amount = \"20.00\"\nmax_amount = \"100.00\"")
		k.keys(plain + "#5#")
		k.shows("least is|R20.00")
		k.keys("999999999999#")
		k.shows("most is|R100.00")
		k.keys("50#*25##")
		k.shows("R25.00 all goes")
		k.books(plain, 0, 0)
		k.keys("#")
		k.shows("There is no token")
		k.books(plain, 1, 0)
	})
	scenario(t, "a sale that fails takes nothing", open, func(k *rig) {
		k.keys(plain + "#50#")
		k.moduleLine.Unplug()
		k.keys("#")
		k.shows("Hand back|R50.00")
		k.books(plain, 0, 0)
	})
}

func TestLogin(t *testing.T) {
	scenario(t, "wrong guesses lock it", setup{}, func(k *rig) {
		k.logIn(vend.Cashier)
		k.keys("0")
		for range 5 {
			k.keys("#51#0000#")
			k.shows("Wrong number or PIN")
			k.keys("*")
		}
		k.keys("#51#" + staffPIN + "#")
		k.shows("Too many tries")
		if strings.Contains(k.log.String(), staffPIN) {
			k.t.Error("the PIN is in the log")
		}
	})
	scenario(t, "a cashier has no technician's functions", setup{}, func(k *rig) {
		k.logIn(vend.Cashier)
		k.keys("5")
		k.shows("2 Open shift|7 Float left|0 Log out")
		k.keys("7")
		k.shows("R10000000")
	})
	for name, leave := range map[string]func(*rig){
		"Back":    func(k *rig) { k.keys("*") },
		"a swipe": func(k *rig) { k.swipe(plain); k.keys("*") },
		"silence": func(k *rig) { k.keys("5" + plain + "#"); time.Sleep(walkAway) },
	} {
		scenario(t, "at a kiosk it ends with "+name, setup{}, func(k *rig) {
			k.logIn(vend.Manager)
			leave(k)
			k.keys("#5")
			k.shows("operator number")
		})
	}
}

func TestTechnician(t *testing.T) {
	for _, small := range []bool{false, true} {
		scenario(t, "management and test tokens", setup{small: small}, func(k *rig) {
			k.logIn(vend.Technician)
			k.keys("5")
			k.swipe(plain)
			meter := vendtest.Meter(k.t, plain)
			for _, c := range []struct {
				keys, action, reason string
				value                int64
			}{
				{"12" + "4471#", "clear-tamper", "meter inspected, job 4471", 0},
				{"2#" + "3#", "clear-credit", "meter installed or moved", sts.AllRegisters},
				{"34600#" + "4#", "power-limit", "ordered by the utility", 4600},
				{"41500#" + "4#", "phase-limit", "ordered by the utility", 1500},
				{"525#" + "1#", "water-factor", "meter repaired", 25},
				{"68#" + "1#", "test", "meter repaired", 8},
				{"6#" + "1#", "test", "meter repaired", 1<<36 - 1},
			} {
				from := len(k.paper.Text())
				k.keys(c.keys)
				k.shows("Take your slip")
				k.keys("*")
				k.enter(meter, k.paper.Text()[from:])
				if e := k.sales(plain)[0]; e.Action != c.action || e.Note != c.reason || e.Sale.Value != c.value || e.Actor != "technician" {
					k.t.Errorf("%s gave %s of %d by %s for %q", c.keys, e.Action, e.Sale.Value, e.Actor, e.Note)
				}
			}
			if watts, _ := meter.Setting(sts.PowerLimit); watts != 4600 {
				k.t.Errorf("the meter's limit is %d", watts)
			}
			k.keys("570000#")
			k.shows("again")
		})
	}
	for _, oldKey := range []string{"1", "123457101"} {
		scenario(t, "a key change that the meter never took", setup{}, func(k *rig) {
			k.buy(sample.Rollover, 10)
			k.buy(sample.Rollover, 50)
			credit := k.sales(sample.Rollover)[0].Sale.Tokens[0].Digits
			k.keys("*")
			k.logIn(vend.Technician)
			k.keys("5" + sample.Rollover + "#8" + credit + "#")
			k.shows("Good for this key", "issued it:|receipt 2")
			k.keys("#7##5#")
			k.shows("are the same")
			from := len(k.paper.Text())
			k.keys("#7" + oldKey + "##5#")
			k.shows("Take your slip")
			meter := k.enter(vendtest.Meter(k.t, sample.Rollover), k.paper.Text()[from:])
			token, _ := sts.ParseToken(credit)
			if _, err := meter.Enter(token); err != nil {
				k.t.Errorf("after the key change: %v", err)
			}
			k.keys("*8" + strings.Repeat("12345", 4) + "#")
			k.shows("Not for this meter", "did not")
		})
	}
}

func TestTopUpCode(t *testing.T) {
	scenario(t, "restarts a box that is out of float", setup{}, func(k *rig) {
		const code = "31415926535897932384"
		k.must(k.box.Enrol("owner", "Market"))
		k.box.CheckTopUpsWith(func(typed string, granted money.Amount) (money.Amount, time.Time, error) {
			if typed != code {
				return 0, time.Time{}, vend.ErrTopUpWrong
			}
			return 100000, time.Now(), nil
		})
		k.shows("Out of service")
		for _, c := range [][2]string{{code[1:] + "0", "wrong"}, {code, "R1000.00"}, {code, "has been|used"}} {
			k.keys("#6" + c[0] + "#")
			k.shows(c[1])
			k.keys("#")
		}
		k.buy(plain, 50)
		k.credits(plain, k.paper.Text(), 250)
	})
}
