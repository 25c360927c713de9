package stsvend

import (
	"bytes"
	"io"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/shopspring/decimal"
	"golang.org/x/text/encoding/charmap"

	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/web/internal/door"
)

// form is a request's parameters, from its URL and its body. The readers keep
// the first fault in err, so that a service reads them all and checks once.
type form struct {
	values map[string]string // By lower-case name: the document itself varies the case.
	read   []string
	err    error
}

func readForm(r *http.Request) (*form, error) {
	body, err := door.Body(r)
	if err != nil {
		return nil, err
	}
	f := &form{values: map[string]string{}}
	f.parse(r.URL.RawQuery)
	text := strings.TrimSpace(string(body))
	switch kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); {
	case text == "":
	case kind == "multipart/form-data":
		f.parseMultipart(r, body)
	case text[0] == '{' || text[0] == '<':
		f.fail("parameters must be form-encoded, not JSON or XML")
	default:
		f.parse(text)
	}
	return f, f.err
}

// parse differs from url.ParseQuery in allowing a bare semicolon, with which a
// card's track begins.
func (f *form) parse(query string) {
	for pair := range strings.SplitSeq(query, "&") {
		rawName, rawValue, _ := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if nameErr != nil || valueErr != nil {
			f.fail("a parameter has a %% that is not followed by two hexadecimal digits")
		} else if pair != "" {
			f.set(name, value)
		}
	}
}

func (f *form) parseMultipart(r *http.Request, body []byte) {
	r.Body = io.NopCloser(bytes.NewReader(body))
	if r.ParseMultipartForm(int64(len(body))) != nil {
		f.fail("the multipart form cannot be read")
		return
	}
	for name, values := range r.MultipartForm.Value {
		for _, value := range values {
			f.set(name, value)
		}
	}
}

func (f *form) set(name, value string) {
	if !utf8.ValidString(value) { // Older tills send the Windows code page, and do not say so.
		value, _ = charmap.Windows1252.NewDecoder().String(value) // Every byte has a meaning there.
	}
	if name = strings.ToLower(strings.TrimSpace(name)); name == "messageld" { // As the document misprints it.
		name = "messageid"
	}
	if earlier, repeated := f.values[name]; repeated && earlier != value {
		f.fail("parameter %s is given twice, with different values", shown(name))
	}
	f.values[name] = value
}

var plainName = regexp.MustCompile(`^[a-z_]{1,30}$`)

// shown keeps out of error pages a "name" that is really a stray card track.
func shown(name string) string {
	if plainName.MatchString(name) {
		return name
	}
	return "(unreadable)"
}

func (f *form) fail(format string, args ...any) {
	if f.err == nil {
		f.err = door.Invalid(format, args...)
	}
}

func (f *form) optional(name string) string {
	name = strings.ToLower(name)
	f.read = append(f.read, name)
	return strings.TrimSpace(f.values[name])
}

func (f *form) required(name string) string {
	value := f.optional(name)
	if value == "" {
		f.fail("parameter %s is missing", name)
	}
	return value
}

// meterID refuses what is not an STS meter. The box would take it for an online
// provider's own id and ask there, though this API cannot sell to one.
func (f *form) meterID() string {
	id := f.required("meterId")
	if _, err := sts.ParseMeterID(id); err != nil {
		f.fail("meterId: %v", err)
	}
	return id
}

func (f *form) integer(name string, least, most int64) int64 {
	n, err := strconv.ParseInt(f.required(name), 10, 64)
	if err != nil || n < least || n > most {
		f.fail("%s must be a whole number from %d to %d", name, least, most)
	}
	return n
}

func (f *form) integerOr(name string, least, most, otherwise int64) int64 {
	if f.optional(name) == "" {
		return otherwise
	}
	return f.integer(name, least, most)
}

// The bounds keep a number such as 1e999999999 from being worked out.
var decimalText = regexp.MustCompile(`^[+-]?(\d{1,18}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,2})?$`)

func (f *form) number(name string) decimal.Decimal {
	text := f.required(name)
	if decimalText.MatchString(text) {
		if d, err := decimal.NewFromString(text); err == nil && !d.IsNegative() {
			return d
		}
	}
	f.fail("%s must be a number that is not negative, with a point before any decimals", name)
	return decimal.Zero
}

// The document's prose allows a comma and its pattern a space.
var messageIDText = regexp.MustCompile(`^[a-zA-Z0-9 _.,-]{0,40}$`)

func (f *form) messageID() string {
	id := f.optional("messageId")
	if !messageIDText.MatchString(id) {
		f.fail("messageId may have up to 40 letters, digits, spaces and _ - . ,")
	}
	return id
}

// refuseRest fails on a parameter that nothing has read. A misspelt vendType
// would otherwise turn a trial into a sale.
func (f *form) refuseRest() {
	for _, name := range slices.Sorted(maps.Keys(f.values)) {
		if !slices.Contains(f.read, name) {
			f.fail("parameter %s is not known", shown(name))
		}
	}
}
