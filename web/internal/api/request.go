package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-chi/chi/v5"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/web/internal/door"
)

const pageMax = 500

// decode reads a request's one JSON object. An unknown field is refused, since
// a misspelt one would change what is sold.
func decode[T any](r *http.Request) (v T, err error) {
	body, err := door.Body(r)
	if err != nil {
		return v, err
	}
	if !utf8.Valid(body) {
		// Package json would blot out the odd bytes, and two ids could become one.
		return v, door.Invalid("the body is not UTF-8")
	}
	d := json.NewDecoder(bytes.NewReader(body))
	d.DisallowUnknownFields()
	if err := d.Decode(&v); err != nil {
		return v, explainJSON(err)
	}
	if _, err := d.Token(); !errors.Is(err, io.EOF) {
		return v, door.Invalid("the body holds more than one JSON object")
	}
	return v, refuseRepeats(json.NewDecoder(bytes.NewReader(body)))
}

// refuseRepeats walks a value that has decoded, and so holds only objects and
// plain values. Package json would take the last of two amounts in silence.
func refuseRepeats(d *json.Decoder) error {
	if start, err := d.Token(); err != nil || start != json.Delim('{') {
		return err
	}
	seen := map[string]bool{}
	for d.More() {
		token, err := d.Token()
		if err != nil {
			return err
		}
		name, _ := token.(string)
		if name = strings.ToLower(name); seen[name] {
			return door.Invalid("field %s is given twice", name)
		}
		seen[name] = true
		if err := refuseRepeats(d); err != nil {
			return err
		}
	}
	_, err := d.Token()
	return err
}

// explainJSON never quotes a value, which may be a PIN.
func explainJSON(err error) error {
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		want := "a whole number within its range"
		switch wrong.Type.Kind() {
		case reflect.String:
			want = "a string"
		case reflect.Bool:
			want = "true or false"
		case reflect.Struct:
			want = "an object"
		}
		if wrong.Type == reflect.TypeFor[money.Amount]() {
			want = "a whole number of minor units, with no point or quotes: 50.00 is 5000"
		}
		return door.Invalid("field %s must be %s", wrong.Field, want)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return door.Invalid("the body is not JSON: the fault is at byte %d", syntax.Offset)
	}
	if name, ok := strings.CutPrefix(err.Error(), "json: unknown field "); ok {
		return door.Invalid("field %.40s is not known", name)
	}
	return door.Invalid("the body must be one whole JSON object")
}

// pathValue undoes the escaping that chi leaves in when a path holds a %2F.
func pathValue(r *http.Request, name string) string {
	value := chi.URLParam(r, name)
	if plain, err := url.PathUnescape(value); err == nil && r.URL.RawPath != "" {
		return plain
	}
	return value
}

func pageLimit(r *http.Request) (int, error) {
	text := r.URL.Query().Get("limit")
	if text == "" {
		return 50, nil
	}
	limit, err := strconv.Atoi(text)
	if err != nil || limit < 1 || limit > pageMax {
		return 0, door.Invalid("limit must be 1 to %d", pageMax)
	}
	return limit, nil
}

// parseResource gives nil, which stands for the meter's own, for no name.
func parseResource(name string) (resource *sts.Resource, err error) {
	if name != "" {
		resource = new(sts.Resource)
		if *resource, err = sts.ParseResource(name); err != nil {
			return nil, door.Invalid("field resource: %v", err)
		}
	}
	return resource, nil
}

func missing(field string) error { return door.Invalid("field %s is missing", field) }

var errNoID = door.Invalid("field id is missing: give each request a new one, such as a UUID, so that it can be repeated safely")
