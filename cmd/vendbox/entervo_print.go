package main

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sync/entervo"
)

// printEntervo shows any of the service's records under the service's own
// field names: a list of flat ones as a table, and the rest a field a line.
func (c *entervoCall) printEntervo(result any) error {
	switch r := result.(type) {
	case said:
		return c.done(nil, "%s", r)
	case []byte:
		_, err := c.out.Write(r)
		return err
	}
	if c.json {
		return printJSON(c.out, result)
	}
	v := reflect.ValueOf(result)
	if v.Kind() != reflect.Slice {
		return c.fields(c.flatten("", v)...)
	}
	records := make([][]string, v.Len())
	var names []string
	for i := range records {
		records[i] = c.flatten("", v.Index(i))
		for pair := range slices.Chunk(records[i], 2) {
			if pair[1] != "" && !slices.Contains(names, pair[0]) {
				names = append(names, pair[0])
			}
		}
	}
	if slices.ContainsFunc(names, func(name string) bool { return strings.Contains(name, ".") }) {
		for _, record := range records {
			if err := c.fields(record...); err != nil {
				return err
			}
			fmt.Fprintln(c.out)
		}
		return nil
	}
	rows := make([][]string, len(records))
	for i, record := range records {
		rows[i] = make([]string, len(names))
		for pair := range slices.Chunk(record, 2) {
			if column := slices.Index(names, pair[0]); column >= 0 {
				rows[i][column] = pair[1]
			}
		}
	}
	return c.table(strings.Join(names, " "), rows)
}

// flatten returns names and values in turn. It leaves out what JSON would.
func (c *entervoCall) flatten(name string, v reflect.Value) (pairs []string) {
	within := func(inner string) string { return strings.TrimPrefix(name+"."+inner, ".") }
	v = reflect.Indirect(v)
	switch value := v.Interface().(type) {
	case entervo.Cents:
		return []string{name, c.vend.Currency().Format(money.Amount(value))}
	case entervo.Time: // with seconds, by which sales are told apart
		return []string{name, value.In(c.vend.Location()).Format(time.DateTime)}
	case []string:
		v = reflect.ValueOf(strings.Join(value, " "))
	}
	switch v.Kind() {
	case reflect.Struct:
		for f, field := range v.Fields() {
			if tag, options, _ := strings.Cut(f.Tag.Get("json"), ","); options == "" || !field.IsZero() {
				pairs = append(pairs, c.flatten(within(tag), field)...)
			}
		}
	case reflect.Slice:
		for i := range v.Len() {
			pairs = append(pairs, c.flatten(within(fmt.Sprint(i+1)), v.Index(i))...)
		}
	default:
		if name == "" {
			name = "name"
		}
		// The service's text must not move the cursor or break a row.
		pairs = []string{name, strings.Join(strings.FieldsFunc(fmt.Sprint(v), unicode.IsControl), " ")}
	}
	return pairs
}
