package panel

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/device/words"
	"github.com/vendbox/vendbox/sts"
)

func load(t *testing.T, language string) *words.Catalogue {
	t.Helper()
	c, err := words.Load(language)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// screensOf returns the forms of each screen in a language's own file.
func screensOf(t *testing.T, language string) map[string]map[string][]string {
	t.Helper()
	var own struct {
		Screen map[string]map[string][]string
	}
	data, err := os.ReadFile(filepath.Join("..", "words", language, "screen.toml"))
	if err := errors.Join(err, toml.Unmarshal(data, &own)); err != nil {
		t.Fatal(err)
	}
	return own.Screen
}

func TestEveryScreenFitsBothDisplaysInEveryLanguage(t *testing.T) {
	for _, language := range words.Languages() {
		c, own := load(t, language), screensOf(t, language)
		for _, size := range [][2]int{{20, 4}, {16, 2}} {
			columns, rows := size[0], size[1]
			full := strings.Repeat("W", columns)
			top, bottom := groups(strings.Repeat("9", 20))
			widest := []string{
				"note", full, "name", full, "typed", full, "meter", "0315000000002", "top", top, "bottom", bottom,
				"amount", full[:amountWidth], "sold", full[:amountWidth], "units", full[:unitsWidth], "label", full[:labelWidth],
				"key", "9", "count", "5/6", "receipt", "99999999", "sts_key", "123456/1/01",
			}
			for key := range screensOf(t, words.English) {
				lines := c.Screen(key, columns, rows, widest...)
				if len(lines) > rows || slices.ContainsFunc(lines, func(l string) bool { return len(l) > columns || strings.Contains(l, "{") }) {
					t.Errorf("%s, %s on %dx%d: %q", language, key, columns, rows, lines)
				}
				if len(own[key]) != 2 {
					t.Errorf("%s lacks a form of %s", language, key)
				}
			}
		}
	}
}

func TestTheCodeAndTheCatalogueNameTheSameScreens(t *testing.T) {
	files, _ := filepath.Glob("*.go")
	var source string
	for _, name := range files {
		if data, err := os.ReadFile(name); err != nil {
			t.Fatal(err)
		} else if !strings.HasSuffix(name, "_test.go") {
			source += string(data)
		}
	}
	screens := slices.Collect(maps.Keys(screensOf(t, words.English)))
	for _, key := range screens {
		if !strings.Contains(source, `"`+strings.TrimSuffix(key, "_prompt")+`"`) {
			t.Errorf("nothing shows %s: delete it from each screen.toml", key)
		}
	}
	named := regexp.MustCompile(`(?:\.text\(|\.note\(|\.warning\(|refusal\(|screen: |return )"([a-z_]+)"|"((?:ask|reason|fault|finding|meter)_[a-z_]+)"`)
	for _, m := range named.FindAllStringSubmatch(source, -1) {
		if !slices.Contains(screens, m[1]+m[2]) {
			t.Errorf("there is no screen %s", m[1]+m[2])
		}
	}
	for _, err := range []error{
		sts.ErrMeterID, vend.ErrInvalid, vend.ErrForbidden, vend.ErrLogin, vend.ErrLockedOut, vend.ErrConflict, vend.ErrUnknownMeter,
		vend.ErrCardExpired, vend.ErrBlocked, vend.ErrNoKey, vend.ErrTooManyTIDs, vend.ErrQuoteChanged, vend.ErrNoUnits, vend.ErrNoShift,
		vend.ErrFloatSpent, vend.ErrOfflineLimit, vend.ErrStopped, vend.ErrUnsupported, vend.ErrOffline, vend.ErrDeclined,
		vend.ErrVoucherInvalid, vend.ErrVoucherUsed, vend.ErrAccountUnknown, vend.ErrAccountRefused, vend.ErrAccountLimit,
		vend.ErrStoreDamaged, vend.ErrDiskFull, tariff.ErrNoTariff, tariff.ErrBelowMinimum, tariff.ErrAboveMaximum, tariff.ErrNoFreeUnits,
	} {
		if screen := screenFor(err); screen == "out_of_service" || !slices.Contains(screens, screen) {
			t.Errorf("%q has no screen of its own, only %s", err, screen)
		}
	}
}
