// Package house holds the source to the rules of docs/development.md.
package house

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/test/need"
)

// mayImport says which other folders each top-level folder may use.
var mayImport = map[string][]string{
	"sts": nil, "printer": nil, "keypad": nil, "buildroot": nil,
	"hsm":    {"sts"},
	"device": {"sts", "hsm", "printer", "keypad"},
	"sync":   {"sts", "device"},
	"web":    {"sts", "device"},
	"cmd":    {"sts", "hsm", "printer", "keypad", "device", "sync", "web"},
	"test":   {"sts", "hsm", "printer", "keypad", "device", "sync", "web", "cmd"},
}

var handlesMoney = regexp.MustCompile(`^(sts|device/(money|tariff|ledger|vend|slip|panel|cash))/`)

func walk(t *testing.T, suffix string, fn func(name string, text []byte)) {
	root, seen := os.DirFS(need.Root(t)), 0
	err := fs.WalkDir(root, ".", func(name string, d fs.DirEntry, err error) error {
		if err == nil && d.IsDir() && (name == ".git" || name == "dist") {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(name, suffix) || strings.HasSuffix(name, "_test.go") {
			return err
		}
		text, err := fs.ReadFile(root, name)
		fn(name, text)
		seen++
		return err
	})
	if err != nil || seen == 0 {
		t.Fatalf("%d files read: %v", seen, err)
	}
}

func TestImportsAndFloats(t *testing.T) {
	walk(t, ".go", func(name string, text []byte) {
		files := token.NewFileSet()
		file, err := parser.ParseFile(files, name, text, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		room, _, _ := strings.Cut(name, "/")
		allowed, known := mayImport[room]
		if !known {
			t.Errorf("%s: move it into one of the existing top-level folders", name)
		}
		for _, spec := range file.Imports {
			path, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), "github.com/vendbox/vendbox/")
			if other, _, _ := strings.Cut(path, "/"); ours && other != room && !slices.Contains(allowed, other) {
				t.Errorf("%s: %s may not import %s; declare an interface and let cmd plug it in", files.Position(spec.Pos()), room, other)
			}
		}
		ast.Inspect(file, func(n ast.Node) bool {
			if id, ok := n.(*ast.Ident); ok && handlesMoney.MatchString(name) && (id.Name == "float64" || id.Name == "float32") {
				t.Errorf("%s: %s is banned here; use money.Amount or a decimal", files.Position(id.Pos()), id.Name)
			}
			return true
		})
	})
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	link := regexp.MustCompile(`\]\(([^)#:]+)(#[^)]*)?\)`)
	walk(t, ".md", func(name string, text []byte) {
		for _, found := range link.FindAllSubmatch(text, -1) {
			if _, err := os.Stat(filepath.Join(need.Root(t), filepath.Dir(name), string(found[1]))); err != nil {
				t.Errorf("%s links to %s, which is not there", name, found[1])
			}
		}
	})
}
