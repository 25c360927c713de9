package intake

import (
	"errors"
	"sort"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// Kind is the shape of a TOML value.
type Kind int

// The kinds of Node.
const (
	TableNode Kind = iota
	ListNode
	ValueNode
)

// Node is a TOML value with its line. The library's decoder keeps neither lines
// nor the digits of a bare number, and a price must never pass through a float.
type Node struct {
	Key      string // The items of a list share its key.
	Line     int
	Kind     Kind
	Text     string // Of a ValueNode, without quotes or a number's underscores.
	Children []*Node

	implied bool // So far it has only been part of a longer key.
}

// Child returns the value of a key in a table, or nil.
func (n *Node) Child(key string) *Node {
	for _, c := range n.Children {
		if c.Key == key {
			return c
		}
	}
	return nil
}

func (n *Node) append(c *Node) *Node {
	n.Children = append(n.Children, c)
	return c
}

// These bound recursion, and the search for repeated keys.
const (
	nestingMax   = 16
	tableKeysMax = 1000
)

// TOML reads a document. Its errors name a line and never quote a value, which
// might be a password.
func TOML(text string) (*Node, error) {
	var b treeBuilder
	offset := 0
	for line := range strings.Lines(text) {
		b.lineStarts = append(b.lineStarts, offset)
		offset += len(line)
	}
	data := []byte(text)
	var p unstable.Parser
	p.Reset(data)
	root := &Node{Line: 1}
	for current := root; p.NextExpression(); {
		var err error
		if e := p.Expression(); e.Kind == unstable.KeyValue {
			err = b.assign(current, e, 0)
		} else {
			current, err = b.open(root, e)
		}
		if err != nil {
			return nil, err
		}
	}
	if bad, ok := errors.AsType[*unstable.ParserError](p.Error()); ok {
		// The highlight is a slice of data, so the two end at the same place.
		at := min(cap(data)-cap(bad.Highlight), len(data))
		return nil, At(b.lineAt(at), "this is not valid TOML: %s", advice(text[at:], bad.Message))
	}
	return root, p.Error()
}

// advice puts the commonest slips in a typist's words.
func advice(rest, message string) string {
	switch {
	case strings.IndexAny(rest, "“”‘’„") == 0:
		return `write straight quotes (") in place of a word processor's curly ones`
	case strings.Contains(message, "leading zero"):
		return "leave out the number's leading zeros, or put it in quotes"
	}
	return message
}

type treeBuilder struct{ lineStarts []int }

func (b treeBuilder) lineAt(offset int) int { return sort.SearchInts(b.lineStarts, offset+1) }

func (b treeBuilder) lineOf(n *unstable.Node) int { return b.lineAt(int(n.Raw.Offset)) }

func tooDeep(n *Node) error { return At(n.Line, "%.24q is nested too deeply", n.Key) }

// descend follows a dotted key to the table that holds its last part, which it
// returns as a new node.
func (b treeBuilder) descend(table *Node, e *unstable.Node) (holder, last *Node, err error) {
	for parts, depth := e.Key(), 0; parts.Next(); depth++ {
		if last != nil {
			next := table.Child(last.Key)
			if next == nil {
				next, last.implied = table.append(last), true
			}
			if next.Kind == ListNode && len(next.Children) > 0 {
				next = next.Children[len(next.Children)-1]
			}
			if table = next; table.Kind != TableNode {
				return nil, nil, At(last.Line, "%.24q is not a table", last.Key)
			}
		}
		last = &Node{Key: string(parts.Node().Data), Line: b.lineOf(parts.Node())}
		if depth == nestingMax {
			return nil, nil, tooDeep(last)
		}
		if len(table.Children) >= tableKeysMax {
			return nil, nil, At(last.Line, "a table may have %d keys at most", tableKeysMax)
		}
	}
	return table, last, nil
}

func repeated(first, again *Node) error {
	return At(again.Line, "%.24q is already set on line %d", again.Key, first.Line)
}

// open starts the table of a [header] or a [[header]].
func (b treeBuilder) open(root *Node, e *unstable.Node) (*Node, error) {
	holder, table, err := b.descend(root, e)
	if err != nil {
		return nil, err
	}
	first := holder.Child(table.Key)
	switch {
	case e.Kind == unstable.Table && first == nil:
		return holder.append(table), nil
	case e.Kind == unstable.Table && first.implied:
		first.implied, first.Line = false, table.Line
		return first, nil
	case first == nil:
		first = holder.append(&Node{Key: table.Key, Line: table.Line, Kind: ListNode})
	case e.Kind == unstable.Table || first.Kind != ListNode:
		return nil, repeated(first, table)
	}
	return first.append(table), nil
}

func (b treeBuilder) assign(table *Node, e *unstable.Node, depth int) error {
	holder, n, err := b.descend(table, e)
	if err != nil {
		return err
	}
	if first := holder.Child(n.Key); first != nil {
		return repeated(first, n)
	}
	return b.fill(holder.append(n), e.Value(), depth)
}

func (b treeBuilder) fill(n *Node, value *unstable.Node, depth int) error {
	switch value.Kind {
	case unstable.InlineTable:
	case unstable.Array:
		n.Kind = ListNode
	case unstable.Integer, unstable.Float:
		n.Kind, n.Text = ValueNode, strings.ReplaceAll(string(value.Data), "_", "")
	default:
		n.Kind, n.Text = ValueNode, string(value.Data)
	}
	if depth == nestingMax {
		return tooDeep(n)
	}
	for items := value.Children(); items.Next(); {
		var err error
		if item := items.Node(); n.Kind == ListNode {
			err = b.fill(n.append(&Node{Key: n.Key, Line: max(n.Line, b.lineOf(item))}), item, depth+1)
		} else {
			err = b.assign(n, item, depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
