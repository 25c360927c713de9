// Package ravassim simulates the RAVASVend JSON service with its published
// test cases. A PIN has 11 digits, and its first four decide:
//
//	1111  not found
//	2222  needs Advice, which says redeemed
//	3333  needs Advice, which says failed
//	1234  Lookup calls it used, yet it redeems, as on the vendor's test server
//	else  a good voucher
//
// Unlike that server's, a voucher here redeems once.
package ravassim

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf8"
)

const (
	// User and Password are the only credentials accepted.
	User, Password = "TEST", "TEST"
	// BasePath ends the service's URL.
	BasePath = "/Service1.svc"
	// Value is what a voucher is worth, in cents, unless Issue says otherwise.
	Value = 17900
)

// Redemption is a line in the service's books.
type Redemption struct {
	MsgID, Serial, Reference, Reason string
	Cents, FeeCents                  int64
	At                               time.Time
}

// Service is an http.Handler. It marshals to JSON, with no PIN, so that a demo can keep it.
type Service struct {
	mu     sync.Mutex
	state  state
	issued map[string]Redemption // by serial
	pins   map[string]string     // by msgID, for Advice to echo
}

type state struct {
	Seen    map[string]bool       // every msgID
	Answers map[string]answer     // by a Redeem's msgID: its final answer
	Spent   map[string]Redemption // by serial
}

// New returns a service with empty books.
func New() *Service {
	return &Service{
		state:  state{Seen: map[string]bool{}, Answers: map[string]answer{}, Spent: map[string]Redemption{}},
		issued: map[string]Redemption{}, pins: map[string]string{},
	}
}

// Issue sets a voucher's value and payment fee, and returns its serial number.
func (s *Service) Issue(pin string, cents, feeCents int64) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := Redemption{Serial: serialOf(pin), Cents: cents, FeeCents: feeCents}
	s.issued[v.Serial] = v
	return v.Serial
}

// Books returns every redemption, in no order.
func (s *Service) Books() []Redemption {
	s.mu.Lock()
	defer s.mu.Unlock()
	var books []Redemption
	for _, r := range s.state.Spent {
		books = append(books, r)
	}
	return books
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

type answer struct {
	Amount       string `json:"amount,omitempty"`
	DateReserved string `json:"dateReserved,omitempty"`
	DateUsed     string `json:"dateUsed,omitempty"`
	FaultALR     bool   `json:"faultALR,omitempty"`
	FaultDesc    string `json:"faultDesc,omitempty"`
	FaultMsg     string `json:"faultMsg,omitempty"`
	FaultNumber  string `json:"faultNumber,omitempty"`
	HasFault     *bool  `json:"hasFault,omitempty"`
	MsgID        string `json:"msgID"`
	PaymentFee   string `json:"paymentFee,omitempty"`
	PinNumber    string `json:"pinNumber,omitempty"`
	Reference    string `json:"reference,omitempty"`
	Reserved     *bool  `json:"reserved,omitempty"`
	Serial       string `json:"serial,omitempty"`
	TID          string `json:"tID,omitempty"`
	Used         *bool  `json:"used,omitempty"`
	UsedByReason string `json:"usedByReason,omitempty"`
}

// fault leaves the number empty where the document gives none.
func fault(number, desc, msg string) answer {
	return answer{HasFault: new(true), FaultNumber: number, FaultDesc: desc, FaultMsg: msg}
}

func notFound() answer {
	return fault("82", "Empty or Invalid Voucher/Pin Number", "Empty or Invalid Voucher/Pin Number supplied, Please correct and try again")
}

// message is a request's fields; names are matched with their case.
type message map[string]string

// check holds a request to its field table: lengths by name, and the names that are required.
func (m message) check(lengths map[string]int, required ...string) error {
	lengths["msgID"], lengths["terminalID"] = 45, 45
	for name, value := range m {
		if most, ok := lengths[name]; !ok || utf8.RuneCountInString(value) > most {
			return fmt.Errorf("%s is unknown or too long", name)
		}
	}
	for _, name := range append(required, "msgID", "terminalID") {
		if m[name] == "" {
			return fmt.Errorf("%s is required", name)
		}
	}
	return nil
}

func (s *Service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var m message
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<16)).Decode(&m)
	var method func(message) answer
	var invalid error
	switch r.Method + " " + r.URL.Path {
	case "POST " + BasePath + "/AnyTimeVoucherRedeem":
		method, invalid = s.redeem, m.check(map[string]int{"pinNumber": 20, "reason": 255, "terminalCompanyName": 45, "terminalOperator": 45})
	case "POST " + BasePath + "/AnyTimeVoucherLookup":
		method, invalid = s.lookup, m.check(map[string]int{"pinNumber": 20, "serial": 20})
	case "POST " + BasePath + "/Advice":
		method, invalid = s.advice, m.check(map[string]int{"adviceMsgID": 45}, "adviceMsgID")
	default:
		http.NotFound(w, r)
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	var a answer
	status := http.StatusBadRequest
	switch user, password, _ := r.BasicAuth(); {
	case user != User || password != Password:
		a, status = fault("", "Login Failed", ""), http.StatusUnauthorized
	case err != nil || !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json"):
		a = fault("", "Bad Request", "The body is not JSON")
	case invalid != nil:
		a = fault("", "Bad Request", invalid.Error())
	case s.state.Seen[m["msgID"]]:
		a = fault("7", "Duplicate MsgID", "Duplicate Msg ID Exists on the Server")
	default:
		s.state.Seen[m["msgID"]] = true
		a = method(m)
	}
	if a.MsgID == "" {
		a.MsgID = m["msgID"]
	}
	if a.HasFault == nil || !*a.HasFault {
		status = http.StatusOK
	} else {
		a.PinNumber = m["pinNumber"]
	}
	w.Header().Set("Content-Type", "application/json; charset=utf-8")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(a)
}

func exists(pin string) bool { return len(pin) == 11 && !strings.HasPrefix(pin, "1111") }

func serialOf(pin string) string {
	sum := sha256.Sum256([]byte(pin))
	return fmt.Sprintf("9999%012d", binary.BigEndian.Uint64(sum[:])%1e12)
}

func rands(cents int64) string { return fmt.Sprintf("%d.%02d0", cents/100, cents%100) }

func (s *Service) voucher(serial string) Redemption {
	if v, ok := s.issued[serial]; ok {
		return v
	}
	return Redemption{Serial: serial, Cents: Value}
}

func (s *Service) redeem(m message) answer {
	id, pin := m["msgID"], m["pinNumber"]
	v := s.voucher(serialOf(pin))
	var a answer
	switch _, spent := s.state.Spent[v.Serial]; {
	case !exists(pin):
		a = notFound()
	case spent:
		a = fault("91", "Error Using AnyTime Voucher, Please try again!", "Voucher is used")
	case strings.HasPrefix(pin, "3333"):
		a = fault("91", "Error Using AnyTime Voucher, Please try again!", "Voucher is reserved")
	default:
		v.MsgID, v.Reason, v.At, v.Reference = id, m["reason"], time.Now(), strconv.Itoa(7836+len(s.state.Spent))
		s.state.Spent[v.Serial], s.pins[id] = v, pin
		a = answer{Amount: rands(v.Cents), PaymentFee: rands(v.FeeCents), Reference: v.Reference, Serial: v.Serial, TID: v.Reference}
	}
	a.MsgID = id
	s.state.Answers[id] = a
	if exists(pin) && (strings.HasPrefix(pin, "2222") || strings.HasPrefix(pin, "3333")) {
		a = fault("9", "No Response From Utility", "The Utility did not respond to the request")
		a.FaultALR = true
	}
	a.PinNumber = pin
	return a
}

func (s *Service) advice(m message) answer {
	a, ok := s.state.Answers[m["adviceMsgID"]]
	if !ok {
		return fault("38", "Request Not Received", "The Request was never received by the server. Normal Vending can continue")
	}
	a.PinNumber = s.pins[a.MsgID]
	return a
}

func (s *Service) lookup(m message) answer {
	pin, serial := m["pinNumber"], m["serial"]
	if pin != "" {
		serial = serialOf(pin)
	}
	if (pin != "" && !exists(pin)) || !strings.HasPrefix(serial, "9999") {
		return notFound()
	}
	v, used := s.state.Spent[serial]
	if !used {
		v = s.voucher(serial)
		v.At, used = time.Date(2022, 3, 1, 10, 56, 25, 0, time.UTC), strings.HasPrefix(pin, "1234")
	}
	a := answer{Amount: rands(v.Cents), HasFault: new(false), Serial: serial, Reserved: &used, Used: &used}
	if used {
		at := v.At.In(time.FixedZone("SAST", 2*3600)).Format(time.DateTime)
		a.DateReserved, a.DateUsed, a.UsedByReason, a.PinNumber = at, at, v.Reason, pin
	}
	if pin == "" { // as the real service does for a serial number
		a.Amount, a.PinNumber = rands(0), "0"
	}
	return a
}
