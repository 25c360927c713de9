package entervosim

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vendbox/vendbox/sync/entervo"
)

// request is a call whose query has been checked and whose path has been looked up.
type request struct {
	http     *http.Request
	query    url.Values
	body     []byte
	contract *entervo.ContractDetail // named by {contract}, or holding {consumer}
	consumer *entervo.ConsumerDetail
	id       int64  // {id}
	location string // of what the call created
}

type parameter struct {
	code  entervo.Code
	valid func(string) bool
}

func number(s string) bool { _, err := strconv.ParseUint(s, 10, 63); return err == nil }

func layout(l string) func(string) bool {
	return func(s string) bool { _, err := time.Parse(l, s); return err == nil }
}

func oneOf(values string) func(string) bool {
	return func(s string) bool { return slices.Contains(strings.Fields(values), s) }
}

func upTo(n int) func(string) bool { return func(s string) bool { return len([]rune(s)) <= n } }

var (
	day, moment, bit = layout(time.DateOnly), layout("2006-01-02T15:04:05"), oneOf("0 1")

	parameters = map[string]parameter{
		"minId": {10021, number}, "maxId": {10022, number}, "validFrom": {10023, day}, "validUntil": {10024, day},
		"startDateTime": {10028, moment}, "refDate": {10029, moment}, "flatRate": {10030, bit}, "bestPrice": {10031, bit},
		"minContractId": {10032, number}, "maxContractId": {10033, number}, "minDate": {10035, day}, "maxDate": {10036, day},
		"status": {10038, number}, "type": {10039, oneOf("0 1 2 3 4 9 10 11 12")},
		"validFromContract": {10043, day}, "validUntilContract": {10044, day},
		"validFromConsumer": {10045, day}, "validUntilConsumer": {10046, day},
		"errorHandlingMode": {10047, oneOf("0 1 2")}, "exported": {10049, oneOf("-1 0 1")}, "contractNo": {10051, upTo(33)},
		"delete": {10052, bit}, "cardno": {10053, upTo(32)}, "cardNo": {10053, upTo(32)}, "ignorePresence": {10054, number},
		"onlineAvailable": {10068, oneOf("-1 0 1")}, "templateId": {10069, oneOf("1")},
		"name": {10020, upTo(33)}, "downPayment": {10020, bit}, "useShadowContract": {10020, oneOf("true false")},
		"lpn": {10020, upTo(15)}, "lpn1": {10020, upTo(15)}, "lpn2": {10020, upTo(15)}, "lpn3": {10020, upTo(15)},
	}
)

func newRequest(r *http.Request, params string) (*request, error) {
	req := &request{http: r, query: r.URL.Query()}
	for name := range req.query {
		if !oneOf(params)(name) {
			return nil, fmt.Errorf("%w: %s", entervo.ErrBadParameter, name)
		}
		if p := parameters[name]; !p.valid(req.query.Get(name)) {
			return nil, p.code
		}
	}
	if r.Method == http.MethodPost || r.Method == http.MethodPut {
		if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/xml" {
			return nil, fmt.Errorf("%w: Content-Type", entervo.ErrBadParameter)
		}
	}
	var err error
	if req.body, err = io.ReadAll(http.MaxBytesReader(nil, r.Body, requestBytesMax)); err != nil {
		return nil, fmt.Errorf("%w: %w", entervo.ErrBadParameter, err)
	}
	return req, nil
}

// resolve finds the records that the path names.
func (s *Service) resolve(r *request) (err error) {
	if text := r.http.PathValue("id"); text != "" {
		if r.id, err = strconv.ParseInt(text, 10, 64); err != nil {
			return entervo.Code(10040)
		}
	}
	if text := r.http.PathValue("contract"); text != "" {
		id, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return entervo.Code(10025)
		}
		if r.contract = s.contract(id); r.contract == nil {
			return entervo.ErrNoContract
		}
	}
	if text := r.http.PathValue("consumer"); text != "" {
		id, err := entervo.ParseConsumerID(text)
		if err != nil {
			return entervo.Code(10034)
		}
		if r.contract, r.consumer = s.contract(id.Contract), s.consumer(id); r.consumer == nil {
			return entervo.ErrNoConsumer
		}
	}
	return nil
}

// read decodes the body, whose root must be root and whose every element must
// be qualified. Failures carry code.
func (r *request) read(root string, v any, code entervo.Code) error {
	d := xml.NewDecoder(bytes.NewReader(r.body))
	for first := true; ; {
		t, err := d.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return fmt.Errorf("%w: %w", code, err)
		}
		if e, ok := t.(xml.StartElement); ok {
			if e.Name.Space != entervo.Namespace || (first && e.Name.Local != root) {
				return fmt.Errorf("%w: unexpected element {%s}%s", code, e.Name.Space, e.Name.Local)
			}
			first = false
		}
	}
	if err := xml.Unmarshal(r.body, v); err != nil {
		return fmt.Errorf("%w: %w", code, err)
	}
	return nil
}

// owns says whether a transaction belongs to what the path names.
func (r *request) owns(contract, consumer int64) bool {
	return (r.contract == nil || contract == r.contract.Contract.ID) && (r.consumer == nil || consumer == r.consumer.Consumer.ID)
}

// is says whether the parameter is absent or equal to one of values.
func (r *request) is(name string, values ...any) bool {
	return !r.query.Has(name) || slices.ContainsFunc(values, func(v any) bool { return fmt.Sprint(v) == r.query.Get(name) })
}

func (r *request) between(low, high string, v int64) bool {
	least, _ := strconv.ParseInt(r.query.Get(low), 10, 64)
	most, err := strconv.ParseInt(r.query.Get(high), 10, 64)
	return v >= least && (err != nil || v <= most)
}

// within says whether the days from and until lie between two parameters.
func (r *request) within(low, high string, from, until entervo.Date) bool {
	return string(from) >= r.query.Get(low) && (!r.query.Has(high) || string(until) <= r.query.Get(high))
}

// inPeriod goes by the service's calendar, which need not be the caller's.
func (s *Service) inPeriod(r *request, t entervo.Time) bool {
	d := entervo.DateOf(t.In(s.now().Location()))
	return r.within("minDate", "maxDate", d, d)
}
