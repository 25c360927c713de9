package selftest

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/need"
)

const (
	header = "test\tkind\tvending_key\tdkga\tbase_date\tea\tsgc\tkrn\tti\tpan\tsubclass\ttime\trnd\tvalue\ttoken\n"
	credit = "one\tcredit\tabababababababab949494949494949401234567\t4\t2014\t11\t201457\t1\t1\t600727000000000009\t0\t2026-07-11T00:30:00Z\t5\t256\t23641553665398154702\n"
	test   = "two\ttest\t\t\t\t\t\t\t\t\t0\t\t\t1\t00000000000150997584\n"

	keyChange = "vending_key\tbase_date\tea\tsgc\tkrn\tti\tpan\tnew_vending_key\tnew_base_date\tnew_sgc\tnew_krn\tnew_ti\ttokens\n" +
		"abababababababab\t1993\t7\t123456\t1\t1\t00000000000\tabababababababab\t1993\t123456\t1\t2\t5019 3837 1880 9804 5115, 05954900898464163582\n"
)

func run(t *testing.T, tables *sts.STATables, files ...string) (passed, failed int, report string) {
	t.Helper()
	var out strings.Builder
	passed, failed, err := Run(&out, tables, files...)
	if err != nil {
		t.Fatal(err)
	}
	if last := fmt.Sprintf("\n%d passed, %d failed\n", passed, failed); !strings.HasSuffix(out.String(), last) {
		t.Errorf("the report does not end with its totals:\n%s", &out)
	}
	return passed, failed, out.String()
}

func saved(t *testing.T, text string) string {
	t.Helper()
	name := filepath.Join(t.TempDir(), "cases.tsv")
	if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return name
}

func TestPublishedVectors(t *testing.T) {
	passed, failed, report := run(t, nil, need.Vector(t, "tokens.tsv"), need.Vector(t, "keychange.tsv"))
	if passed < 180 || failed != 0 || !strings.Contains(report, "sample tables") {
		t.Error(report)
	}
}

func TestOtherTablesAreUsed(t *testing.T) {
	text := "substitution1 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15\nsubstitution2 0 1 2 3 4 5 6 7 8 9 10 11 12 13 15 14\npermutation"
	for i := range 64 {
		text += fmt.Sprint(" ", 63-i)
	}
	tables, err := sts.ParseSTATables([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	passed, failed, report := run(t, tables, saved(t, header+credit), saved(t, keyChange))
	if passed != 1 || failed != 1 || strings.Contains(report, "sample tables") {
		t.Errorf("want the EA 11 row to pass and the EA 07 row to fail:\n%s", report)
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	clean := header + credit + test
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	if err != nil {
		t.Fatal(err)
	}
	var reversed, quoted string
	for line := range strings.Lines(clean) {
		cells := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		quoted += `"` + strings.Join(cells, `","`) + "\"\n"
		slices.Reverse(cells)
		reversed += strings.Join(cells, "\t") + "\n"
	}
	for name, text := range map[string]string{
		"clean":            clean,
		"Windows":          "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"old Mac":          strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16":           utf16,
		"columns reversed": reversed,
		"quoted CSV":       quoted,
		"semicolons":       strings.ReplaceAll(clean, "\t", ";"),
		"padded":           strings.ReplaceAll(strings.ReplaceAll(clean, "\t", " \t "), "\n", "\t\t\n"),
		"capitals":         strings.ToUpper(clean),
		"gaps and notes":   "# cases\n\n" + header + "\t\t\n" + credit + "\n" + strings.TrimSpace(test),
		"another zone":     strings.Replace(clean, "T00:30:00Z", " 02:30:59+02:00", 1),
	} {
		if passed, failed, report := run(t, nil, saved(t, text)); passed != 2 || failed != 0 {
			t.Errorf("%s:\n%s", name, report)
		}
	}
	if passed, failed, report := run(t, nil, saved(t, keyChange)); passed != 1 || failed != 0 {
		t.Error(report)
	}
}

func TestABadRowFailsWithItsLine(t *testing.T) {
	for _, c := range []struct{ old, now, want string }{
		{"23641553665398154702", "23641553665398154703", "does not decode"},
		{"23641553665398154702", "2.36416E+19", "column token"},
		{"\t256\t", "\t257\t", "amount field 0101"},
		{"\t256\t", "\t18201625\t", "does not fit"},
		{"\t256\t", "\t25.6\t", "column value"},
		{"\t5\t", "\t\t", "column rnd is missing"},
		{"\t11\t", "\t267\t", "column ea"},
		{"2026-07-11", "2046-07-11", "run out"},
		{"2026-07-11", "11/07/2026", "column time"},
		{"credit", "debit", "column kind"},
		{"ababab", "abxbab", "column vending_key"},
		{"000009", "000008", "check digit"},
		{"\n", "\textra\n", "more cells"},
		{"one", `"one`, "column kind"},
	} {
		passed, failed, report := run(t, nil, saved(t, header+"\n"+strings.Replace(credit, c.old, c.now, 1)+test))
		if passed != 1 || failed != 1 || !strings.Contains(report, "line 3") || !strings.Contains(report, c.want) {
			t.Errorf("with %q, want %q on line 3:\n%s", c.now, c.want, report)
		}
	}
}

func TestAFileWithNothingToCheckFails(t *testing.T) {
	for _, name := range []string{
		saved(t, ""), saved(t, header), saved(t, credit+test), saved(t, "token\t"+header+credit),
		t.TempDir(), filepath.Join(t.TempDir(), "absent"),
	} {
		if passed, failed, report := run(t, nil, name); passed != 0 || failed != 1 {
			t.Error(report)
		}
	}
}

func FuzzRows(f *testing.F) {
	f.Add([]byte(header + credit + test))
	f.Add([]byte(keyChange))
	tables := sts.SampleSTATables()
	f.Fuzz(func(t *testing.T, data []byte) {
		rows, _ := parse(data)
		for _, r := range rows {
			if check(r, tables) == nil && r.cells["token"]+r.cells["tokens"] == "" {
				t.Errorf("line %d passed with no token", r.line)
			}
		}
	})
}
