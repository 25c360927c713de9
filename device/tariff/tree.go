package tariff

import (
	"errors"
	"sort"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/vendbox/vendbox/device/internal/intake"
)

// node is a TOML value with its line. The library's decoder keeps neither lines
// nor the digits of a bare number, and a price must never pass through a float.
type node struct {
	key      string // The items of an array share its key.
	line     int
	kind     unstable.Kind // Table, Array, or that of a single value.
	text     string
	children []*node
}

// child returns the value of a key in a table, or nil.
func (n *node) child(key string) *node {
	for _, c := range n.children {
		if c.key == key {
			return c
		}
	}
	return nil
}

func (n *node) append(c *node) *node {
	n.children = append(n.children, c)
	return c
}

// These bound the library's recursion and its search for repeated keys.
const (
	nestingMax   = 16
	tableKeysMax = 1000
)

type treeBuilder struct{ lineStarts []int }

func parseTree(text string) (*node, error) {
	b := treeBuilder{}
	offset, depth := 0, 0
	for line := range strings.Lines(text) {
		b.lineStarts = append(b.lineStarts, offset)
		offset += len(line)
		if strings.HasPrefix(line, "[[") {
			depth = 0
		}
		if depth += strings.Count(line, "[") + strings.Count(line, "{") + strings.Count(line, "="); depth > tableKeysMax*nestingMax {
			return nil, intake.At(len(b.lineStarts), "there are far more keys and lists here than a tariff has")
		}
	}
	var p unstable.Parser
	p.Reset([]byte(text))
	root := &node{line: 1, kind: unstable.Table}
	current := root
	for p.NextExpression() {
		e := p.Expression()
		var err error
		if e.Kind == unstable.KeyValue {
			err = b.assign(current, e)
		} else {
			current, err = b.open(root, e)
		}
		if err != nil {
			return nil, err
		}
	}
	if p.Error() != nil {
		return nil, syntaxError(text, p.Error())
	}
	return root, nil
}

// syntaxError asks the decoder, which unlike the parser can place an error.
func syntaxError(text string, fallback error) error {
	var placed *toml.DecodeError
	if !errors.As(toml.Unmarshal([]byte(text), &struct{}{}), &placed) {
		return fallback
	}
	line, _ := placed.Position()
	return intake.At(line, "this is not valid TOML: %s", strings.TrimPrefix(placed.Error(), "toml: "))
}

func (b treeBuilder) lineOf(n *unstable.Node) int {
	return sort.SearchInts(b.lineStarts, int(n.Raw.Offset)+1)
}

// descend follows a dotted key to the table that holds its last part, which it
// returns as a new node.
func (b treeBuilder) descend(table *node, e *unstable.Node) (holder, last *node, err error) {
	for parts := e.Key(); parts.Next(); {
		if last != nil {
			next := table.child(last.key)
			if next == nil {
				next = table.append(last)
			}
			if next.kind == unstable.Array && len(next.children) > 0 {
				next = next.children[len(next.children)-1]
			}
			if table = next; table.kind != unstable.Table {
				return nil, nil, intake.At(last.line, "%.24q is not a table", last.key)
			}
		}
		last = &node{key: string(parts.Node().Data), line: b.lineOf(parts.Node()), kind: unstable.Table}
	}
	if len(table.children) >= tableKeysMax {
		return nil, nil, intake.At(last.line, "there are far more keys here than a tariff has")
	}
	return table, last, nil
}

func repeated(first, again *node) error {
	return intake.At(again.line, "%.24q is already set on line %d", again.key, first.line)
}

// open starts the table of a [header] or a [[header]].
func (b treeBuilder) open(root *node, e *unstable.Node) (*node, error) {
	holder, table, err := b.descend(root, e)
	if err != nil {
		return nil, err
	}
	first := holder.child(table.key)
	switch {
	case first != nil && (e.Kind == unstable.Table || first.kind != unstable.Array):
		return nil, repeated(first, table)
	case e.Kind == unstable.Table:
		return holder.append(table), nil
	case first == nil:
		first = holder.append(&node{key: table.key, line: table.line, kind: unstable.Array})
	}
	return first.append(table), nil
}

func (b treeBuilder) assign(table *node, e *unstable.Node) error {
	holder, n, err := b.descend(table, e)
	if err != nil {
		return err
	}
	if first := holder.child(n.key); first != nil {
		return repeated(first, n)
	}
	return b.fill(holder.append(n), e.Value())
}

func (b treeBuilder) fill(n *node, value *unstable.Node) error {
	if value.Kind != unstable.InlineTable {
		n.kind, n.text = value.Kind, string(value.Data)
	}
	for items := value.Children(); items.Next(); {
		var err error
		if item := items.Node(); value.Kind == unstable.Array {
			err = b.fill(n.append(&node{key: n.key, line: max(n.line, b.lineOf(item)), kind: unstable.Table}), item)
		} else {
			err = b.assign(n, item)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
