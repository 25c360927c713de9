package words

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func small() *Catalogue {
	return &Catalogue{file{
		Slip:   map[string]string{"copy": "COPY", "help": "Help: {phone}"},
		Screen: map[string]screen{"pay": {Large: []string{"Meter {meter}", "Pay"}, Small: []string{"{meter}", "Pay"}}},
		Widths: map[string]int{"meter": 13},
	}}
}

func TestBuiltInLanguagesAreWholeAndReadBack(t *testing.T) {
	if got := Languages(); !slices.Equal(got, []string{"en", "fr", "pt", "sw"}) {
		t.Fatalf("the languages are %v", got)
	}
	english, err := readLanguage(English)
	if err != nil {
		t.Fatal(err)
	}
	for _, language := range Languages() {
		own, err := readLanguage(language)
		if err != nil {
			t.Fatal(err)
		}
		for key := range maps.Keys(english.Slip) {
			if own.Slip[key] == "" {
				t.Errorf("%s lacks slip.%s", language, key)
			}
		}
		for key := range maps.Keys(english.Screen) {
			if s := own.Screen[key]; s.Large == nil || s.Small == nil {
				t.Errorf("%s lacks a form of screen.%s", language, key)
			}
		}
		c, err := Load(language)
		if err != nil {
			t.Fatal(err)
		}
		text, err := c.TOML()
		if err != nil {
			t.Fatal(err)
		}
		if again, err := (&Catalogue{english}).Replace(text); err != nil || !reflect.DeepEqual(again, c) {
			t.Errorf("%s does not read back from its own file: %v", language, err)
		}
	}
	if _, err := Load("zu"); err == nil || !strings.Contains(err.Error(), "en, fr, pt, sw") {
		t.Errorf("an unknown language gave %v", err)
	}
}

func TestOwnersFileReplacesOnlyWhatItNames(t *testing.T) {
	const text = "[slip]\r\nhelp = 'Aidé {phone}'\r\n[screen.pay]\r\nsmall = ['{meter}', 'Réglez']\r\n"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	windows, _ := charmap.Windows1252.NewEncoder().String(text)
	for _, saved := range []string{text, "\ufeff" + text, utf16, windows} {
		base := small()
		c, err := base.Replace([]byte(saved))
		if err != nil {
			t.Fatal(err)
		}
		got := slices.Concat(
			[]string{c.Slip("help", "phone", "{phone}1"), c.Slip("copy"), c.Slip("absent"), base.Slip("help", "phone", "1")},
			c.Screen("pay", 16, 2, "meter", "7"), c.Screen("pay", 20, 4, "meter", "7"))
		want := []string{"Aidé {phone}1", "COPY", "[absent]", "Help: 1", "7", "Reglez", "Meter 7", "Pay"}
		if !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestBadFilesAreRefusedWithTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"[slip]\ncopy = COPY":                                         "line 2: ",
		"[slip]\ncopy = 'a'\ncopy = 'b'":                              "line 3: \"copy\" is already set on line 2",
		"\n[slips]\ncopy = 'a'":                                       "line 2: unknown key slips",
		"[slip]\n\ncpy = 'a'":                                         "line 3: slip.cpy: the box has no such text",
		"[slip]\ncopy = ' '":                                          "line 2: slip.copy: the text is empty",
		"[slip]\nhelp = 'Call us'":                                    "line 2: slip.help: {phone} is missing",
		"[slip]\nhelp = '{phone} {fax}'":                              "{fax} has no value here",
		"[slip]\nhelp = '{Phone}'":                                    "a brace is not part",
		"[slip]\ncopy = ''\nhelp = ''":                                "line 3: slip.help",
		"[screen.pay]\nsmall = ['No. {meter}']":                       "line 2: screen.pay.small: \"No. {meter}\" can take 17",
		"[screen.pay]\nsmall = ['{meter} €']":                         "can take 17",
		"[screen.pay]\nsmall = ['{meter}', 'b', 'c']":                 "3 lines do not fit on 2 rows",
		"[screen.pay]\nsmall = []":                                    "the text is empty",
		"[screen]\npay = {large = ['{meter}', 'ይክፈሉ']}":               "line 2: screen.pay.large: \"ይክፈሉ\" has letters that the display cannot show",
		"[slip]\ncopy = 'КОПИЯ'":                                      "line 2: slip.copy: \"КОПИЯ\" has letters that the printer cannot print",
		"[slip]\ncopy = “a”":                                          "line 2: this is not valid TOML: write straight quotes",
		"[widths]\nmeter = 1":                                         "line 1: widths cannot be changed",
		"[slip]\ncopy = '" + strings.Repeat("a", 1001) + "'":          "over 1000 bytes",
		"[slip]\n" + strings.Repeat("# padding\n", fileBytesMax/10+1): "over 1024 KiB",
	} {
		if _, err := small().Replace([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q gave %v, want %q", text, err, want)
		}
	}
}

func FuzzWhatIsAcceptedFits(f *testing.F) {
	f.Add("[slip]\ncopy = 'a'\n[screen.pay]\nsmall = ['{meter}ß', 'b']\n")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := small().Replace([]byte(text))
		if err != nil {
			return
		}
		lines := c.Screen("pay", 16, 2, "meter", "0315000000002")
		if len(lines) > 2 || slices.ContainsFunc(lines, func(l string) bool { return len(l) > 16 }) || !strings.Contains(strings.Join(lines, ""), "0315000000002") {
			t.Fatalf("accepted %q", lines)
		}
	})
}
