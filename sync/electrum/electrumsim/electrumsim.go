// Package electrumsim simulates the Electrum Prepaid Utility Service: the
// documented 1.0 under /prepaidutility/v1 and v3 under /prepaidutility/v3, with
// the vendor's test meters TST001 to TST011. It shares no type with the client,
// and refuses any field that the interface does not list.
package electrumsim

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"
)

// User and Password are the only credentials accepted. User is the institution id.
const User, Password = "1234", "TEST"

// Sale is a line in the service's books: a purchase that was charged, or a key change.
type Sale struct {
	ID, Meter           string
	Cents               int64
	KeyChange           bool
	Confirmed, Reversed bool
	Tokens              []Token
	Debts, Charges      []Charge
	Serial              int // counts from 1
}

// Books is everything the service has been told.
type Books struct {
	Sales  map[string]Sale   // by request id
	Faults map[string]string // by request id: the meter and fault type
	Events map[string]string // by request id: the meter
}

// Service is an http.Handler. It marshals to JSON so that a demo can keep it.
type Service struct {
	mux    *http.ServeMux
	mu     sync.Mutex
	meters map[string]Meter
	state  struct {
		Books
		Seen map[string]bool // every id that may not be used again
		Void map[string]bool // purchases reversed before they arrived
	}
}

// New returns a service with the test meters and empty books.
func New() *Service {
	s := &Service{mux: http.NewServeMux(), meters: testMeters()}
	s.state.Books = Books{Sales: map[string]Sale{}, Faults: map[string]string{}, Events: map[string]string{}}
	s.state.Seen, s.state.Void = map[string]bool{}, map[string]bool{}
	for _, op := range s.operations() {
		if op.v1 != nil {
			s.mux.HandleFunc("POST /prepaidutility/v1"+op.path, func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, op, false) })
		}
		if op.v3 != nil {
			s.mux.HandleFunc("POST /prepaidutility/v3"+op.path, func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, op, true) })
		}
	}
	return s
}

// Add makes a meter known.
func (s *Service) Add(id string, m Meter) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.meters[id] = m
}

// Books returns a copy of the books.
func (s *Service) Books() Books {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Books{Sales: maps.Clone(s.state.Sales), Faults: maps.Clone(s.state.Faults), Events: maps.Clone(s.state.Events)}
}

// MarshalJSON saves what the service has been told.
func (s *Service) MarshalJSON() ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return json.Marshal(s.state)
}

// UnmarshalJSON restores it into a service from New.
func (s *Service) UnmarshalJSON(data []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return json.Unmarshal(data, &s.state)
}

func (s *Service) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.mux.ServeHTTP(w, r) }

// object is any JSON object.
type object = map[string]any

// call is a request that has passed its field table.
type call struct {
	v3       bool
	id       string // its own
	original string // of the request that an advice or retry concerns
	body     object
	meterID  string
	meter    Meter
	cents    int64
}

type answer struct {
	status int
	body   object
	after  time.Duration
}

func refuse(status int, kind, message, detail string) answer {
	a := answer{status: status, body: object{"errorType": kind, "errorMessage": message}}
	if detail != "" {
		a.body["detailMessage"] = detail
	}
	return a
}

func (s *Service) serve(w http.ResponseWriter, r *http.Request, op operation, v3 bool) {
	if user, password, _ := r.BasicAuth(); user != User || password != Password {
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	c := call{v3: v3, id: r.PathValue("id"), original: r.PathValue("original")}
	var a answer
	if problem := c.read(w, r, op); problem != "" {
		a = refuse(400, "FORMAT_ERROR", "Bad request", problem)
	} else {
		a = s.run(op, c)
	}
	if a.after > 0 {
		select {
		case <-time.After(a.after):
		case <-r.Context().Done():
		}
	}
	switch {
	case a.body == nil:
	case a.status >= 400 && v3:
		a.body["id"], a.body["requestType"] = c.id, op.requestType
	case a.status >= 400:
		a.body = object{} // 1.0 has no error model
	case v3:
		for _, name := range []string{"id", "time", "originator", "client"} {
			a.body[name] = c.body[name]
		}
		a.body["thirdPartyIdentifiers"] = append(slices.Clone(c.body["thirdPartyIdentifiers"].([]any)), ourReference(c.id))
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(a.status)
	if a.body != nil {
		_ = json.NewEncoder(w).Encode(a.body)
	}
}

func ourReference(id string) object {
	return object{"institutionId": "9000", "transactionIdentifier": "E" + id[:8]}
}

// read fills in the call, and returns what is wrong with the request.
func (c *call) read(w http.ResponseWriter, r *http.Request, op operation) string {
	d := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<20))
	d.UseNumber()
	if d.Decode(&c.body) != nil || !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json") {
		return "the body is not JSON"
	}
	table := op.v1
	if c.v3 {
		table = op.v3
	}
	if problem := table.check(c.body); problem != "" {
		return "body" + problem
	}
	if c.id == "" { // an event has no id in its path
		c.id, _ = c.body["id"].(string)
	}
	if id, err := uuid.Parse(c.id); err != nil || id.Version() != 4 {
		return "the id is not a random UUID"
	}
	if c.v3 && (c.body["id"] != c.id || (c.original != "" && c.body["requestId"] != c.original)) {
		return "the ids in the body are not those in the path"
	}
	c.meterID, _ = c.body["meterId"].(string)
	if m, ok := c.body["meter"].(object); ok {
		c.meterID = m["meterId"].(string)
	}
	if a, ok := c.body["purchaseAmount"].(object); ok {
		c.cents, _ = a["amount"].(json.Number).Int64()
	}
	return ""
}

func (s *Service) run(op operation, c call) answer {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !op.repeatable {
		if s.state.Seen[c.id] {
			return refuse(400, "DUPLICATE_RECORD", "Duplicate id", "")
		}
		s.state.Seen[c.id] = true
	}
	var known bool
	if c.meter, known = s.meters[c.meterID]; !known && c.meterID != "" && !op.anyMeter {
		return refuse(400, "UNKNOWN_METER_ID", "Unknown meter", "")
	}
	return op.do(c)
}
