package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"
)

func printJSON[T any](w io.Writer, v T) error {
	enc := json.NewEncoder(w)
	enc.SetIndent("", "  ")
	enc.SetEscapeHTML(false)
	return enc.Encode(v)
}

// done reports an act that has no other result.
func (c *call) done(err error, format string, args ...any) error {
	if err != nil {
		return err
	}
	text := fmt.Sprintf(format, args...)
	if c.json {
		return printJSON(c.out, map[string]string{"done": text})
	}
	_, err = fmt.Fprintln(c.out, text)
	return err
}

// table prints rows under their column names, or as JSON objects with those keys.
func (c *call) table(columns string, rows [][]string) error {
	names := strings.Fields(columns)
	if c.json {
		objects := make([]map[string]string, len(rows))
		for i, row := range rows {
			objects[i] = map[string]string{}
			for j, cell := range row {
				objects[i][names[j]] = cell
			}
		}
		return printJSON(c.out, objects)
	}
	if len(rows) == 0 {
		_, err := fmt.Fprintln(c.out, "None.")
		return err
	}
	w := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, strings.ToUpper(strings.Join(names, "\t")))
	for _, row := range rows {
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	return w.Flush()
}

// fields prints names and values in turn, one pair a line, or as one JSON object.
func (c *call) fields(pairs ...string) error {
	object := map[string]string{}
	w := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', 0)
	for i := 0; i+1 < len(pairs); i += 2 {
		if object[pairs[i]] = pairs[i+1]; !c.json && pairs[i+1] != "" {
			fmt.Fprintf(w, "%s\t%s\n", strings.ReplaceAll(pairs[i], "_", " "), pairs[i+1])
		}
	}
	if c.json {
		return printJSON(c.out, object)
	}
	return w.Flush()
}

// when gives a time in the box's zone, and nothing for the zero time.
func (c *call) when(t time.Time) string {
	switch {
	case t.IsZero():
		return ""
	case c.json:
		return t.In(c.vend.Location()).Format(time.RFC3339)
	}
	return t.In(c.vend.Location()).Format("2006-01-02 15:04")
}

func yesNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}
