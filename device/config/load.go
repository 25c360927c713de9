package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/vendbox/vendbox/device/internal/intake"
)

const fileBytesMax = 1 << 20

// Load reads and checks a config file.
func Load(path string) (Config, error) {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Config{}, fmt.Errorf("there is no config file %s: run `vendbox init`, or name one with --config", path)
	} else if err != nil {
		return Config{}, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, fileBytesMax+1))
	if err != nil {
		return Config{}, err
	}
	return Parse(path, data)
}

// Parse checks the text of the config file at path.
func Parse(path string, data []byte) (Config, error) {
	if len(data) > fileBytesMax {
		return Config{}, fmt.Errorf("%s is larger than 1 MiB, so it is no config file", path)
	}
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return Config{}, err
	}
	text, err := intake.Text(data)
	if err != nil {
		return Config{}, fmt.Errorf("%s: %w", path, err)
	}
	root, err := intake.TOML(text)
	if err != nil {
		return Config{}, fmt.Errorf("%s, %w", path, err)
	}
	c := Default()
	k := checker{file: path, dir: dir, lines: map[string]int{}}
	k.noteLines("", root)
	var unknown *toml.StrictMissingError
	var bad *toml.DecodeError
	// The library's own messages quote the line, which may hold a password.
	switch err := toml.NewDecoder(strings.NewReader(text)).DisallowUnknownFields().Decode(&c); {
	case errors.As(err, &unknown):
		for _, e := range unknown.Errors {
			line, _ := e.Position()
			k.failAt(line, strings.Join(e.Key(), "."), "there is no such setting")
		}
	case errors.As(err, &bad):
		line, _ := bad.Position()
		k.failAt(line, k.keyAt(line), plain(bad))
	case err != nil:
		return Config{}, fmt.Errorf("%s: %w", path, err)
	default:
		c.check(&k)
	}
	return c, errors.Join(k.errs...)
}

// plain rewords the library's talk of Go types.
func plain(err error) string {
	text := strings.TrimPrefix(err.Error(), "toml: ")
	if !strings.Contains(text, "cannot decode") && !strings.Contains(text, "cannot store") {
		return text
	}
	const whole = "a whole number, without quotes"
	for kind, want := range map[string]string{"type int": whole, "type uint": whole, "type bool": "true or false", "type string": "text in quotes", "type []": "a list"} {
		if strings.Contains(text, kind) {
			return "must be " + want
		}
	}
	return "has a value of the wrong kind"
}

// checker gathers every fault in a file. A key is written as in
// "module.port", and an item of a list as item("module.key", 0).
type checker struct {
	file, dir string
	lines     map[string]int
	errs      []error
}

func item(list string, i int) string { return list + "[" + strconv.Itoa(i) + "]" }

// noteLines records the line of everything below n, whose own key is given.
func (k *checker) noteLines(key string, n *intake.Node) {
	for i, child := range n.Children {
		name := item(key, i)
		if n.Kind == intake.TableNode {
			name = strings.TrimPrefix(key+"."+strings.ToLower(child.Key), ".")
		}
		k.lines[name] = child.Line
		k.noteLines(name, child)
	}
}

// keyAt returns the most exact key that all on a line belongs to.
func (k *checker) keyAt(line int) (found string) {
	var keys []string
	for key, at := range k.lines {
		if at == line {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	for i, key := range keys {
		if slices.ContainsFunc(keys[i+1:], func(later string) bool { return !strings.HasPrefix(later, key) }) {
			break
		}
		found = key
	}
	return found
}

// has reports whether the file gives a key or a section.
func (k *checker) has(key string) bool { return k.lines[key] != 0 }

// fail reports a key at its line, or at its section's if it is absent.
func (k *checker) fail(key, format string, args ...any) {
	at := key
	for !k.has(at) && strings.ContainsAny(at, ".[") {
		at = at[:strings.LastIndexAny(at, ".[")]
	}
	k.failAt(k.lines[at], key, fmt.Sprintf(format, args...))
}

func (k *checker) failAt(line int, key, text string) {
	where := k.file
	if line > 0 {
		where += ", line " + strconv.Itoa(line)
	}
	if key != "" {
		where += ": " + key
	}
	k.errs = append(k.errs, fmt.Errorf("%s: %s", where, text))
}

func (k *checker) need(key, value string) {
	if value == "" {
		k.fail(key, "is needed")
	}
}

func (k *checker) oneOf(key, value string, choices ...string) {
	if !slices.Contains(choices, value) {
		k.fail(key, "%q is not one of %q", value, choices)
	}
}

func (k *checker) between(key string, value, least, most int) {
	if value < least || value > most {
		k.fail(key, "%d is not from %d to %d", value, least, most)
	}
}

func (k *checker) baud(key string, value int) {
	if rates := []int{1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200}; !slices.Contains(rates, value) {
		k.fail(key, "%d is not one of %v", value, rates)
	}
}

func (k *checker) address(key, value string) bool {
	_, port, err := net.SplitHostPort(value)
	if _, bad := strconv.ParseUint(port, 10, 16); err != nil || bad != nil {
		k.fail(key, "%q is not a host and port such as \"127.0.0.1:8080\"", value)
		return false
	}
	return true
}

// path makes a path that is given absolute, from the file's folder.
func (k *checker) path(p *string) {
	if *p != "" && !filepath.IsAbs(*p) {
		*p = filepath.Join(k.dir, *p)
	}
}
