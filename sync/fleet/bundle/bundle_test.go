package bundle

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/vendbox/vendbox/device/ledger"
)

func open(data []byte, author Public, into Body) error {
	s, err := Parse(data)
	if err != nil {
		return err
	}
	return s.Open(author, into)
}

func TestOnlyAnUnalteredBundleOpens(t *testing.T) {
	key := Seed{1}.Key()
	sent := Report{Unix: 1e9, First: 7, Run: Pack([][]byte{[]byte("entry")}), Problem: "no float"}
	sealed := must(Seal(key, "market-2", sent))
	var got Report
	if err := open(sealed, key.Public(), &got); err != nil || !reflect.DeepEqual(got, sent) {
		t.Fatalf("got %+v, %v", got, err)
	}
	for i := range sealed {
		altered := slices.Clone(sealed)
		altered[i] ^= 1
		if open(altered, key.Public(), new(Report)) == nil || open(sealed[:i], key.Public(), new(Report)) == nil {
			t.Errorf("opened though altered or cut at byte %d", i)
		}
	}
	if err := open(sealed, Seed{2}.Key().Public(), new(Report)); !errors.Is(err, ErrSignature) {
		t.Errorf("under another key: %v", err)
	}
	if err := open(sealed, key.Public(), new(Hello)); !errors.Is(err, ErrDamaged) {
		t.Errorf("as another kind: %v", err)
	}
	sealed[0]++
	if _, err := Parse(sealed); !errors.Is(err, ErrVersion) {
		t.Errorf("of the next version: %v", err)
	}
}

func TestALoginChallengeCannotSignABundle(t *testing.T) {
	key := Seed{1}.Key()
	sealed := must(Seal(key, "a", Report{First: 1}))
	body := sealed[:len(sealed)-64]
	forged := append(slices.Clone(body), must(key.SignNonce(digest(body)))...)
	if err := open(forged, key.Public(), new(Report)); !errors.Is(err, ErrSignature) {
		t.Fatal(err)
	}
}

func TestSecretsDoNotPrint(t *testing.T) {
	seed := Seed(bytes.Repeat([]byte{0xab}, 32))
	text := fmt.Sprintf("%v %#v %x %d %+v %#v", seed, seed, seed, Pair(seed), Ticket{Seed: seed}, Ticket{Seed: seed})
	if strings.Contains(text, "171") || strings.Contains(text, "abab") || strings.Contains(text, "0xab") {
		t.Fatal(text)
	}
}

func TestNames(t *testing.T) {
	for _, name := range []string{"", "-a", "A", "a.b", "a/b", "a b", "..", "é", "a*", strings.Repeat("a", 33)} {
		if CheckName(name) == nil {
			t.Errorf("took %q", name)
		}
	}
}

func TestATicketSurvivesEditorsAndMail(t *testing.T) {
	office := Seed{1}.Key()
	sent := Ticket{Office: office.Public(), Seed: Seed{2}, Addresses: []string{"localhost:4222"}, Currency: "ZAR"}
	text := string(must(sent.Text(office, "market-2")))
	for how, saved := range map[string]string{
		"clean":  text,
		"CRLF":   "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"),
		"UTF-16": must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)),
		"quoted": "Here it is:\n> " + strings.ReplaceAll(text, "\n", " \n> "),
	} {
		if box, got, err := ParseTicket([]byte(saved)); err != nil || box != "market-2" || !reflect.DeepEqual(got, sent) {
			t.Errorf("%s: %s, %+v, %v", how, box, got, err)
		}
	}
	lines := strings.Split(text, "\n")
	for how, damaged := range map[string]string{
		"cut":         text[:len(text)-40],
		"line missed": strings.Join(slices.Delete(lines, 6, 7), "\n"),
		"empty":       "",
	} {
		if _, _, err := ParseTicket([]byte(damaged)); err == nil {
			t.Errorf("%s: taken", how)
		}
	}
}

func TestPackedEntriesComeBackTheSame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		entries := rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 0, 80), 0, 20).Draw(t, "entries")
		for i := 1; i < len(entries); i++ {
			if rapid.Bool().Draw(t, "chained") {
				prev := ledger.Sum(entries[i-1])
				entries[i] = slices.Insert(entries[i], rapid.IntRange(0, len(entries[i])).Draw(t, "at"), prev[:]...)
			}
		}
		links, err := Unpack(Pack(entries))
		if err != nil || !slices.EqualFunc(links, entries, func(l Link, raw []byte) bool { return bytes.Equal(l.Raw, raw) && l.Hash == ledger.Sum(raw) }) {
			t.Fatalf("%v, %v", links, err)
		}
	})
}

func TestUnpackRefusesTooMuch(t *testing.T) {
	for _, entries := range [][][]byte{{make([]byte, runBytesMax)}, make([][]byte, EntriesMax+1)} {
		if _, err := Unpack(Pack(entries)); !errors.Is(err, ErrDamaged) {
			t.Errorf("%d entries: %v", len(entries), err)
		}
	}
}

func fileOf(t testing.TB, bundles ...[]byte) []byte {
	path := filepath.Join(t.TempDir(), "a"+ToOffice)
	if err := WriteFile(path, All(bundles)); err != nil {
		t.Fatal(err)
	}
	return must(os.ReadFile(path))
}

func TestAFileCutAnywhereSaysSo(t *testing.T) {
	sealed := must(Seal(Seed{1}.Key(), "a", Report{First: 1}))
	file := fileOf(t, sealed, sealed)
	for size := range len(file) + 1 {
		var whole int
		var last error
		for s, err := range Read(bytes.NewReader(file[:size])) {
			if last = err; err == nil && bytes.Equal(s.Bytes, sealed) {
				whole++
			}
		}
		if size == len(file) && (last != nil || whole != 2) || size < len(file) && !errors.Is(last, ErrDamaged) {
			t.Errorf("%d of %d bytes: %d bundles, %v", size, len(file), whole, last)
		}
	}
}

func FuzzRead(f *testing.F) {
	key := Seed{1}.Key()
	run := Pack([][]byte{[]byte("one"), []byte("two")})
	f.Add(fileOf(f, must(Seal(key, "a", Report{First: 1, Run: run}))))
	f.Add(must(Ticket{Office: key.Public()}.Text(key, "a")))
	f.Add(run)
	f.Fuzz(func(t *testing.T, data []byte) {
		if box, _, err := ParseTicket(data); err == nil && CheckName(box) != nil {
			t.Errorf("a ticket for %q", box)
		}
		if links, _ := Unpack(data); len(links) > EntriesMax {
			t.Errorf("%d entries", len(links))
		}
		for s, err := range Read(bytes.NewReader(data)) {
			if err != nil {
				return
			}
			var r Report
			if s.Decode(&r) == nil && r.First != 1 && s.Open(key.Public(), &r) == nil {
				t.Errorf("opened %+v, which was never signed", r)
			}
		}
	})
}
