package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/link"
)

const (
	entervoFileBytesMax = 4 << 20
	// entervoRefreshWait is how long a change waits for the box's cards to follow it.
	entervoRefreshWait = 20 * time.Second
)

// entervoCall is a call whose first argument has been read as its usage line says.
type entervoCall struct {
	*call
	*entervo.Client
	service box.Entervo
	command string
	owner   entervo.ConsumerID // of CONSUMER or OWNER; Consumer is zero if that is a contract
	id      int64              // the ID, or the contract
}

type noFlags struct{}

// said is the result of a command that has no record to show.
type said string

// ask makes a command whose flags are the fields of F. The resources differ in
// little but their types, so flags and output both come from those.
func ask[F any](a *app, use, short string, run func(*entervoCall, F) (any, error)) *cobra.Command {
	cmd, params := &cobra.Command{Use: use, Short: short}, strings.Fields(use)[1:]
	if strings.HasSuffix(use, "]") {
		cmd.Args = cobra.MaximumNArgs(len(params))
	}
	var flags F
	addEntervoFlags(cmd, reflect.ValueOf(&flags).Elem())
	t := task{mode: box.Manage, run: func(plain *call) (err error) {
		c := &entervoCall{call: plain, command: strings.TrimPrefix(cmd.CommandPath(), "vendbox ")}
		if len(c.args) > 0 && params[0] != "FILE" {
			if err := c.identify(params[0], c.args[0]); err != nil {
				return fmt.Errorf("%w: %w", vend.ErrInvalid, err)
			}
		}
		if f, ok := any(flags).(interface{ check() error }); ok {
			if err := f.check(); err != nil {
				return err
			}
		}
		if c.service, err = c.box.Entervo(); err != nil {
			return err
		}
		c.Client = c.service.Client
		result, err := run(c, flags)
		if err != nil {
			return entervo.Classify(err)
		}
		return c.printEntervo(result)
	}}
	if i := slices.Index(params, "FILE"); i >= 0 {
		t.input = func(cmd *cobra.Command, args []string) (io.ReadCloser, error) { return inputFile(cmd, args[i:]) }
	}
	if i := slices.Index(params, "OUT"); i >= 0 {
		t.output = func(args []string) string { return args[i] }
	}
	return a.onBox(cmd, t)
}

// change is ask for a command that changes something at the service.
func change[F any](a *app, use, short string, run func(*entervoCall, F) (any, error)) *cobra.Command {
	return ask(a, use, short, func(c *entervoCall, flags F) (any, error) {
		return c.recorded(func() (any, error) { return run(c, flags) })
	})
}

// send is change for a command that reads a record from a file.
func send[R, F any](a *app, use, short, example string, run func(*entervoCall, R, F) (any, error)) *cobra.Command {
	cmd := ask(a, use, short, func(c *entervoCall, flags F) (any, error) {
		var record R
		if err := readRecord(c.in, &record); err != nil {
			return nil, fmt.Errorf("%w: %s: %w", vend.ErrInvalid, c.args[len(c.args)-1], err)
		}
		return c.recorded(func() (any, error) { return run(c, record, flags) })
	})
	cmd.Long = short + ".\n\nFILE, or - for standard input, holds JSON with amounts in cents, such as:\n\n  " + example
	return cmd
}

func (c *entervoCall) recorded(run func() (any, error)) (any, error) {
	note := strings.Join(append([]string{c.command}, c.args...), " ")
	if err := c.vend.Record(c.who, "entervo", note); err != nil {
		return nil, err
	}
	result, err := run()
	if errors.Is(err, link.ErrUnknown) {
		return nil, fmt.Errorf("%w. It may have been done: look before you try again", err)
	} else if err != nil {
		return nil, errors.Join(err, c.vend.Record(c.who, "entervo-failed", note))
	}
	ctx, cancel := context.WithTimeout(c.ctx, entervoRefreshWait)
	defer cancel()
	if err := c.service.Accounts.Refresh(ctx); err != nil {
		fmt.Fprintln(c.errOut, "vendbox: done, but the box's own cards do not show it yet:", err)
	}
	return result, nil
}

func (c *entervoCall) identify(param, arg string) (err error) {
	if param == "CONSUMER" || (param == "OWNER" && strings.Contains(arg, ",")) {
		c.owner, err = entervo.ParseConsumerID(arg)
		c.id = c.owner.Contract
		return err
	}
	if c.id, err = strconv.ParseInt(arg, 10, 64); err != nil || c.id < 1 {
		return fmt.Errorf("%.40q is not an id: give a number such as 2", arg)
	}
	return nil
}

// readRecord reads one JSON value as editors and shells save it, and refuses
// a misspelt field, which would otherwise be dropped in silence.
func readRecord(in io.Reader, into any) error {
	data, err := io.ReadAll(io.LimitReader(transform.NewReader(in, unicode.BOMOverride(transform.Nop)), entervoFileBytesMax+1))
	if err != nil {
		return err
	} else if len(data) > entervoFileBytesMax {
		return errors.New("it is larger than 4 MiB: split it")
	}
	d := json.NewDecoder(bytes.NewReader(data))
	d.DisallowUnknownFields()
	err = d.Decode(into)
	line := func(offset int64) int { return 1 + bytes.Count(data[:min(offset, int64(len(data)))], []byte("\n")) }
	var syntax *json.SyntaxError
	var kind *json.UnmarshalTypeError
	switch {
	case errors.Is(err, io.EOF), err == nil && string(bytes.TrimSpace(data)) == "null":
		return errors.New("it is empty")
	case errors.As(err, &syntax):
		return fmt.Errorf("line %d: %w", line(syntax.Offset), err)
	case errors.As(err, &kind) && kind.Field == "":
		return fmt.Errorf("it holds a JSON %s, unlike the example in --help", kind.Value)
	case errors.As(err, &kind):
		return fmt.Errorf("line %d: %s cannot be the JSON %s", line(kind.Offset), kind.Field, kind.Value)
	case err == nil && len(bytes.TrimSpace(data[d.InputOffset():])) > 0:
		return fmt.Errorf("more follows the value that ends on line %d", line(d.InputOffset()))
	}
	return err
}

var wordStart = regexp.MustCompile(`[A-Z]`)

// addEntervoFlags makes a flag of each field of a query, named as the service names it.
func addEntervoFlags(cmd *cobra.Command, query reflect.Value) {
	for _, f := range reflect.VisibleFields(query.Type()) {
		if f.Anonymous {
			continue
		}
		name, _, _ := strings.Cut(f.Tag.Get("url"), ",")
		name = strings.ToLower(wordStart.ReplaceAllString(name, "-$0"))
		if field := query.FieldByIndex(f.Index); field.Kind() == reflect.Bool {
			cmd.Flags().BoolVar(field.Addr().Interface().(*bool), name, false, f.Tag.Get("help"))
		} else {
			cmd.Flags().Var(entervoFlag{field}, name, f.Tag.Get("help"))
		}
	}
}

// entervoFlag sets a field that is text, a day, a number or a pointer to one.
type entervoFlag struct{ field reflect.Value }

func (entervoFlag) String() string { return "" }

func (f entervoFlag) Type() string {
	switch {
	case f.field.Type() == reflect.TypeFor[entervo.Date]():
		return "DAY"
	case f.field.Kind() == reflect.String:
		return "TEXT"
	}
	return "N"
}

func (f entervoFlag) Set(text string) error {
	if f.Type() == "DAY" {
		if _, err := entervo.Date(text).Start(time.UTC); err != nil {
			return err
		}
	}
	if f.field.Kind() == reflect.String {
		f.field.SetString(text)
		return nil
	}
	n, err := strconv.ParseInt(text, 10, 32)
	if err != nil {
		return errors.New("it must be a whole number")
	}
	if f.field.Kind() == reflect.Pointer {
		f.field.Set(reflect.New(f.field.Type().Elem()))
	}
	reflect.Indirect(f.field).SetInt(n)
	return nil
}
