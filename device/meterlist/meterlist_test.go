package meterlist_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/vendbox/vendbox/device/meterlist"
	"github.com/vendbox/vendbox/sts"
)

const understood = `meter,sgc,krn,ti,ea,tct,expiry,resource,name,organisation,address,arrears,blocked
00000000000,123456,1,01,07,02,,,Café Sol,,,1219.33,false
01234567897,001457,1,02,11,02,,,"Plot 14, north gate",,,0.00,true
0315000000002,201457,1,01,11,02,,,Corner Bakery,,,,
`

func clean(t testing.TB) string { return sample(t, "meters.csv") }

func sample(t testing.TB, name string) string {
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func check(file string) (string, error) {
	rows, err := meterlist.Read(strings.NewReader(file), meterlist.Options{})
	if err != nil {
		return "", err
	}
	var out strings.Builder
	err = meterlist.Write(&out, rows, meterlist.Options{})
	return out.String(), err
}

// xlsx packs each sheet's rows into a workbook with two shared strings.
func xlsx(sheets ...string) string {
	parts := map[string]string{"xl/sharedStrings.xml": `<sst><si><t>Meter</t></si><si><r><t>Café</t></r><r><t> Sol</t></r><rPh><t>x</t></rPh></si></sst>`}
	index, links := "", `<Relationship Id="s" Type="x/sharedStrings" Target="/xl/sharedStrings.xml"/>`
	for i, rows := range sheets {
		index += fmt.Sprintf(`<sheet name="Sheet%d" r:id="r%[1]d"/>`, i)
		links += fmt.Sprintf(`<Relationship Id="r%d" Target="worksheets/%[1]d.xml"/>`, i)
		parts[fmt.Sprintf("xl/worksheets/%d.xml", i)] = "<worksheet><sheetData>" + rows + "</sheetData></worksheet>"
	}
	parts["xl/workbook.xml"] = `<workbook xmlns:r="r"><sheets>` + index + "</sheets></workbook>"
	parts["xl/_rels/workbook.xml.rels"] = "<Relationships>" + links + "</Relationships>"
	var file bytes.Buffer
	w := zip.NewWriter(&file)
	for name, text := range parts {
		part, _ := w.Create(name)
		_, _ = io.WriteString(part, text)
	}
	_ = w.Close()
	return file.String()
}

// row takes a cell that starts with < as it is, one with a digit as a number, and others as text.
func row(cells ...string) string {
	for i, c := range cells {
		if c[0] >= '0' && c[0] <= '9' {
			cells[i] = "<c><v>" + c + "</v></c>"
		} else if c[0] != '<' {
			cells[i] = `<c t="inlineStr"><is><t>` + c + "</t></is></c>"
		}
	}
	return "<row>" + strings.Join(cells, "") + "</row>"
}

func headerRow() string {
	return row(`<c t="s"><v>0</v></c>`, "sgc", "krn", "ti", "ea", "name", `<c r="H2" t="str"><f>A1</f><v>arrears</v></c>`, "blocked")
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	file := clean(t)
	encode := func(e encoding.Encoding) string { text, _ := e.NewEncoder().String(file); return text }
	for name, variant := range map[string]string{
		"clean":         file,
		"its own":       understood,
		"BOM and CRLF":  "\ufeff" + strings.ReplaceAll(file, "\n", "\r\n"),
		"UTF-16":        encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"bare UTF-16":   encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"Windows-1252":  encode(charmap.Windows1252),
		"decomposed":    strings.Replace(file, "é ", "e\u0301\u00a0", 1),
		"semicolons":    strings.NewReplacer(", ", ", ", ",", ";", "1219.33", "1.219,33").Replace(file),
		"tabs":          strings.NewReplacer(", ", ", ", ",", "\t").Replace(file),
		"titles":        "Meter\nWard \"4, July,,\n\n" + strings.ReplaceAll(file, "\n", "\n,,,\n\n") + "METER,sgc,krn,ti,ea,name,arrears,blocked",
		"dropped zeros": strings.NewReplacer("00000000000", "0", "\n0", "\n", ",001457", ",1457.0", ",01,", ",1,").Replace(strings.Replace(file, "00000000000", "00", 1)),
		"kept as text":  strings.NewReplacer("01234567897", `="01234567897"`, "0315000000002", "'0315000000002").Replace(file),
		"other columns": "Debt (R),Blocked,Ward,Customer Name,ID_Record\n1219.33,N,4,Café Sol,60072700000000000900000207123456011\n" +
			`0,TRUE,4,"Plot 14, north gate",` + string(sts.DRN("01234567897").PAN()) + "00000211001457021\n,,,Corner Bakery,00000315000000002600000211201457011",
		// It has four sheets, one a hidden list, and titles, formulas and no leading zeros.
		"LibreOffice": sample(t, "libreoffice.xlsx"),
		"xlsx": xlsx(row("Notes"), row("Ward 4")+headerRow()+
			row("0", "123456", "1", "1", "7", `<c t="s"><v>1</v></c>`, "<c/>", "1219.3299999999999", `<c t="b"><v>0</v></c>`)+"<row/>"+
			row("1.234567897E9", "1457", "1", "2", "11", "Plot 14, north gate", "<c/>", "0", "yes")+
			row("315000000002", "201457", "1", "1", "11", "Corner Bakery")),
	} {
		if got, err := check(variant); got != understood {
			t.Errorf("%s: %v\n%s", name, err, got)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	first, err := check("pan,sgc,krn,ti,ea,name,address\n3150000000026,1,1,1,7,=1+1,The \"Old\" Mill\n")
	if want := `0315000000002,000001,1,01,07,02,,,'=1+1,,"The ""Old"" Mill",,`; !strings.Contains(first, want) {
		t.Fatalf("%s, %v", first, err)
	}
	if again, err := check(first); again != first {
		t.Errorf("%s, %v", again, err)
	}
}

func TestAPANWithoutItsZerosIsNotTakenForAnotherMeter(t *testing.T) {
	const rest, short = ",sgc,krn,ti,ea\n", "3150000000026,1,1,1,7\n"
	for file, want := range map[string]string{
		"meter" + rest + short:                           "line 2: meter: 3150000000026 is either a whole meter number, or the PAN of meter 0315000000002",
		"pan" + rest + short:                             "\n0315000000002,",
		"drn" + rest + short:                             "\n3150000000026,",
		"meter" + rest + short + "3150000000034,1,1,1,7": "\n3150000000026,",
		"meter" + rest + short + "01234567897,1,1,1,7":   "\n3150000000026,",
	} {
		if got, err := check(file); !strings.Contains(fmt.Sprint(got, err), want) {
			t.Errorf("%q: %s%v", file, got, err)
		}
	}
}

func TestFaultsNameTheirLine(t *testing.T) {
	const head, good = "Title\nmeter,sgc,krn,ti,ea,name,arrears\n", "01234567897,1,1,1,7"
	for _, c := range [][2]string{
		{"", "no header row"},
		{good, "no header row"},
		{head, "line 2: there are no meters"},
		{"meter,drn,sgc\n", "line 1: the columns"},
		{"meter\n01234567897", "line 2: sgc: it is missing"},
		{head + "6.00727E+17,1,1,1,7", "line 3: meter: 6.00727E+17: a spreadsheet turned it into scientific notation"},
		{head + "600727012345678000,1,1,1,7", "line 3: meter: a spreadsheet kept only"},
		{head + "1234567890,1,1,1,7\n000000000000,1,1,1,7", "mistyped\nline 4: meter: it has 12 digits"},
		{head + "60072700000000000900000207123456011,1", "line 3: sgc: it is 1, but the IDRecord says 123456"},
		{head + "01234567897,1,1,1,9", "line 3: the algorithm (EA) must be 07 or 11"},
		{head + "01234567897,1,1,1", "line 3: ea: it is missing"},
		{head + good + ",\"two\nlines\"\n1234567897,1,1,1,7", "line 5: meter 01234567897 is already on line 3"},
		{head + good + ",#N/A", "line 3: name: #N/A stands for a formula"},
		{xlsx(headerRow() + row("0", "1", "1", "1", "7", "x", "<c/>", "<c><f>A1*2</f><v/></c>")), "line 2: arrears: #N/A stands for a formula"},
		{head + good + ",x,12,50", "line 3: it has 8 cells"},
		{head + good + `,x,"1,500"`, "line 3: arrears:"},
		{head + good + ",\"Open\n0,1,1,1,7,Shop", "line 3: a cell opens with a quote"},
		{head + good + ",Café\n0,1,1,1,7,Caf\xe9", "line 4: a character is damaged"},
		{head + good + ",\xc4\xee\xec\xe8\xea", "line 3: the text is in a code page other than"},
		{head + good + ",x,1.22E+03", "line 3: arrears: a spreadsheet"},
		{head + good + "," + strings.Repeat("x", 121), "line 3: name: it is longer"},
		{head + strings.Repeat(",", 1<<17), "line 3: the line is longer"},
		{head + strings.Repeat("x\n", 60), "and 10 more"},
		{head + strings.Repeat("x\n", meterlist.RowsMax+1), "250000 meters at most"},
		{"\xd0\xcf\x11\xe0", "old or password-protected Excel"},
		{xlsx(headerRow() + row("600727000000000009")), "line 2: meter: 6.00727E+17"},
		{xlsx(headerRow() + row(`<c t="s"><v>-1</v></c>`)), "line 2: a cell is damaged"},
		{xlsx(headerRow() + row("0", "1", "1", "1", "7") + "<row><c>"), "the workbook cannot be read"},
		{xlsx(headerRow(), headerRow()), "both hold a list"},
		{xlsx(headerRow())[:200], "the workbook cannot be read"},
	} {
		if _, err := check(c[0]); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.120q: %.300v; want %q", c[0], err, c[1])
		}
	}
}

func longList(meters int, asWorkbook bool) string {
	var b strings.Builder
	for i := range meters {
		drn := ""
		for check := 0; drn == ""; check++ {
			if id, err := sts.ParseMeterID(fmt.Sprintf("01%08d%d", i, check)); err == nil {
				drn = string(id.PAN.DRN())
			}
		}
		if asWorkbook {
			b.WriteString(row(drn, "201457", "1", "1", "11", fmt.Sprint("Plot ", i)))
		} else {
			fmt.Fprintf(&b, "%s,201457,1,1,11,Plot %d\n", drn, i)
		}
	}
	if asWorkbook {
		return xlsx(headerRow() + b.String())
	}
	return "meter,sgc,krn,ti,ea,name\n" + b.String()
}

func TestMemoryGrowsInProportion(t *testing.T) {
	allocated := func(meters int) uint64 {
		file, reported := longList(meters, false), 0
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		rows, err := meterlist.Read(strings.NewReader(file), meterlist.Options{Progress: func(n int) { reported = n }})
		runtime.ReadMemStats(&after)
		if len(rows) != meters || reported != meters {
			t.Fatalf("read %d and reported %d of %d: %v", len(rows), reported, meters, err)
		}
		return after.TotalAlloc - before.TotalAlloc
	}
	if small, large := allocated(10_000), allocated(100_000); large > 13*small {
		t.Errorf("10,000 meters allocate %d bytes, and 100,000 allocate %d", small, large)
	}
}

func BenchmarkRead(b *testing.B) {
	for _, kind := range []string{"csv", "xlsx"} {
		for _, meters := range []int{10_000, 100_000} {
			b.Run(fmt.Sprint(kind, "/", meters), func(b *testing.B) {
				b.ReportAllocs()
				for file := longList(meters, kind == "xlsx"); b.Loop(); {
					if _, err := meterlist.Read(strings.NewReader(file), meterlist.Options{}); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(clean(f))
	f.Add(headerRow() + row("0", "1", "1", "1", "7"))
	f.Fuzz(func(t *testing.T, text string) {
		for _, file := range []string{text, xlsx(text)} {
			rows, _ := meterlist.Read(strings.NewReader(file), meterlist.Options{})
			for _, r := range rows {
				if id, err := sts.ParseMeterID(r.Meter.IDRecord()); err != nil || id != r.Meter {
					t.Fatalf("line %d gave %+v: %v", r.Line, r.Meter, err)
				}
			}
		}
	})
}
