package config

import (
	"bytes"
	"embed"
	"io/fs"
	"strconv"
	"text/template"
)

// The pieces are joined in the order of their names.
//
//go:embed example/*.toml
var example embed.FS

// Example returns a commented file that explains every setting, with c's
// choices of folder, zone, vendor, address and module filled in.
func Example(c Config) ([]byte, error) {
	names, err := fs.Glob(example, "example/*.toml")
	if err != nil {
		return nil, err
	}
	var text, out bytes.Buffer
	for _, name := range names {
		piece, err := example.ReadFile(name)
		if err != nil {
			return nil, err
		}
		text.Write(bytes.TrimSpace(piece))
		text.WriteString("\n\n")
	}
	t, err := template.New("").Funcs(template.FuncMap{"quote": strconv.Quote}).Parse(text.String())
	if err != nil {
		return nil, err
	}
	err = t.Execute(&out, c)
	return append(bytes.TrimSpace(out.Bytes()), '\n'), err
}
