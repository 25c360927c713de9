package config

import (
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// keyLines returns the line of each key and section in a file, as far as it parses.
func keyLines(data []byte) map[string]int {
	lines, items := map[string]int{}, map[string]int{}
	var p unstable.Parser
	p.Reset(data)
	section := ""
	for p.NextExpression() {
		e := p.Expression()
		name, line := section, 0
		if e.Kind != unstable.KeyValue {
			name = ""
		}
		for parts := e.Key(); parts.Next(); {
			line = p.Shape(parts.Node().Raw).Start.Line
			name = strings.TrimPrefix(name+"."+strings.ToLower(string(parts.Node().Data)), ".")
			if lines[name] == 0 {
				lines[name] = line
			}
		}
		if list := name; e.Kind == unstable.ArrayTable {
			name = item(list, items[list])
			items[list]++
		}
		if lines[name] = line; e.Kind != unstable.KeyValue {
			section = name
		}
	}
	return lines
}
