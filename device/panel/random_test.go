package panel_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/words"
	"github.com/vendbox/vendbox/keypad"
)

// Whatever a crowd does, each meter's sales and held credit come to what was put in for it.
func TestACrowdLosesNoMoney(t *testing.T) {
	meters := []string{plain, sample.Stepped, sample.Rollover}
	for seed := range 8 {
		scenario(t, fmt.Sprint("seed ", seed), setup{small: seed >= 4, language: words.Languages()[seed%4]}, func(k *rig) {
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			k.tariff(monthly30 + "\nmin_amount = \"15.00\"\nmax_amount = \"150.00\"")
			paid, meter := map[string]money.Amount{}, ""
			for range 120 {
				switch n := random.IntN(12); {
				case n < 3:
					meter = meters[n]
					k.swipe(meter)
					time.Sleep(3 * time.Second)
				case n < 6:
					if whole := []int64{10, 50, 100}[n-3]; k.note(whole) == nil {
						paid[meter] += k.box.Currency().Major(whole)
					}
				case n < 10:
					k.panel.Press(keypad.Key("####**12ABC"[random.IntN(11)]))
				case n == 10:
					[]func(){k.paper.RemovePaper, k.paper.LoadPaper}[random.IntN(2)]()
				default:
					time.Sleep(time.Duration(random.IntN(60)) * time.Second)
				}
			}
			time.Sleep(5 * time.Minute)
			for _, meter := range meters {
				sum := k.held(meter)
				for _, e := range k.sales(meter) {
					sum += e.Sale.Amount
				}
				if sum != paid[meter] {
					k.t.Errorf("meter %s was paid %d and has %d", meter, paid[meter], sum)
				}
			}
			if k.notes.Taken() == 0 || k.notes.Accepting() {
				k.t.Errorf("it took %d, and is still open: %t", k.notes.Taken(), k.notes.Accepting())
			}
		})
	}
}

func TestAnIdleKioskWritesNothing(t *testing.T) {
	scenario(t, "for half an hour", setup{}, func(k *rig) {
		written := func() (all []string) {
			names, _ := filepath.Glob(filepath.Join(k.box.Dir, "*"))
			for _, name := range names {
				data, _ := os.ReadFile(name)
				all = append(all, string(data))
			}
			return append(all, k.log.String())
		}
		k.buy(plain, 50)
		before := written()
		if time.Sleep(30 * time.Minute); len(before) < 2 || !slices.Equal(written(), before) {
			k.t.Error("the store or the log changed")
		}
	})
}
