// Package entervosim simulates entervo's Customer and Media Web Service. Like
// the real one it books a sale as often as it is posted, answers bad input with
// 500, and drops a sale from its list once it is invoiced. Network faults are
// linksim's to add.
package entervosim

import (
	"bytes"
	"cmp"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/vendbox/vendbox/sync/entervo"
)

// What a new Service holds and accepts.
const (
	User     = "vendbox"
	Password = "simulated"

	Card        = "656456546546" // consumer 2,1, in good standing
	BlockedCard = "656456546553" // consumer 2,2
	ExpiredCard = "656456546561" // consumer 2,3
	SmallCard   = "656456546579" // consumer 3,1, with a limit of 200.00

	Article      = 410 // any from 400 to 499 is taken
	ArticleClass = 1
)

const (
	requestBytesMax = 4 << 20
	cardArticle     = 2 // booked only by the service itself
)

// Options adjusts a Service.
type Options struct {
	Now     func() time.Time // time.Now if nil
	Version entervo.Version  // 1.14.0 if empty
	// Invoiced starts contract 3 with an invoice from last week, for a demo to
	// show. Its sale is of another article, so Sales leaves it out.
	Invoiced bool
}

// Service is the simulator: an http.Handler under entervo.BasePath.
type Service struct {
	now     func() time.Time
	version entervo.Version
	mux     *http.ServeMux

	mu    sync.Mutex
	books books
}

type books struct {
	Contracts []entervo.ContractDetail
	Consumers []entervo.ConsumerDetail
	Sales     []entervo.Sale // not invoiced yet
	Parking   []entervo.Parking
	Free      map[int64][]entervo.FreeFacility
	Invoices  []entervo.InvoiceDetail
	Jobs      []entervo.Job
	Batches   []entervo.Batch
}

// New returns a service with two contracts, their cardholders, and no sales.
func New(o Options) *Service {
	s := &Service{now: o.Now, version: cmp.Or(o.Version, "1.14.0 (simulator)"), mux: http.NewServeMux()}
	if s.now == nil {
		s.now = time.Now
	}
	s.books.Free = map[int64][]entervo.FreeFacility{}
	for i, name := range []string{"Corner Bakery", "Riverside Flats"} {
		s.books.Contracts = append(s.books.Contracts, contractDefaults(entervo.ContractDetail{
			Contract: entervo.Contract{ID: int64(i + 2), Name: name},
			Address:  &entervo.Address{Street: "Plot 14", Town: "Sampleton", Postcode: "0001"},
		}))
	}
	seed := func(contract, id int64, name, card string) *entervo.ConsumerDetail {
		s.books.Consumers = append(s.books.Consumers, consumerDefaults(entervo.ConsumerDetail{
			Consumer: entervo.Consumer{ID: id, Contract: contract},
			Person:   &entervo.Person{Surname: name}, Card: &entervo.Identification{Number: card},
		}, s.books.Contracts[0].Contract))
		return &s.books.Consumers[len(s.books.Consumers)-1]
	}
	seed(2, 1, "Bakery shop", Card)
	blocked := seed(2, 2, "Delivery van", BlockedCard)
	blocked.Status, blocked.Card.Status = new(entervo.Blocked), new(entervo.Blocked)
	expired := seed(2, 3, "Market stall", ExpiredCard)
	expired.Consumer.ValidUntil, expired.Card.ValidUntil = "1999-12-31", "1999-12-31"
	seed(3, 1, "Flat 1", SmallCard).Limit = new(entervo.Cents(20000))
	if o.Invoiced {
		then := s.now().AddDate(0, 0, -7)
		s.books.Sales = []entervo.Sale{{
			Contract: 3, Consumer: 1, Article: cardArticle, ArticleClass: ArticleClass, ArticleName: "Account card", Quantity: 1,
			Total: 2500, SellTime: entervo.Time{Time: then}, Exported: new(0),
		}}
		s.invoice(then, func(entervo.Sale) bool { return true })
	}
	s.routeContracts()
	s.routeConsumers()
	s.routeTransactions()
	s.routeInvoices()
	s.routeService()
	s.mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) { fail(w, entervo.ErrBadURI) })
	return s
}

// Sales returns every sale that was booked, invoiced or not.
func (s *Service) Sales() []entervo.Sale {
	s.mu.Lock()
	defer s.mu.Unlock()
	var all []entervo.Sale
	for _, inv := range s.books.Invoices {
		all = append(all, inv.Items...)
	}
	return slices.DeleteFunc(append(all, s.books.Sales...), func(sale entervo.Sale) bool { return sale.Article == cardArticle })
}

// Total returns the sum of Sales, to compare with a ledger.
func (s *Service) Total() entervo.Cents {
	var sum entervo.Cents
	for _, sale := range s.Sales() {
		sum += sale.Total
	}
	return sum
}

// MarshalJSON gives the books, so that they can outlast a restart.
func (s *Service) MarshalJSON() ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return json.Marshal(s.books)
}

// UnmarshalJSON replaces the books of a Service from New.
func (s *Service) UnmarshalJSON(data []byte) error {
	b := books{Free: map[int64][]entervo.FreeFacility{}}
	if err := json.Unmarshal(data, &b); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.books = b
	return nil
}

func (s *Service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if user, password, _ := r.BasicAuth(); user != User || password != Password {
		w.Header().Set("WWW-Authenticate", `Basic realm="entervo"`)
		http.Error(w, "Unauthorized", http.StatusUnauthorized)
		return
	}
	// The real service is known to take requests with no Date.
	if date := r.Header.Get("Date"); date != "" {
		if t, err := http.ParseTime(date); err != nil || s.now().Sub(t).Abs() > 15*time.Minute {
			write(w, http.StatusUnauthorized, many("errorResponse", "error", []entervo.Error{{Short: "RequestExpired"}}))
			return
		}
	}
	s.mux.ServeHTTP(w, r)
}

// document is a reply's body. The zero document is an empty one.
type document struct {
	root, item string // item is set for a list
	value      any
	noItems    bool
}

func single(root string, v any) document { return document{root: root, value: v} }

func many[T any](root, item string, items []T) document {
	return document{root: root, item: item, value: items, noItems: len(items) == 0}
}

// handle routes one resource. params are the query parameters that it takes.
func (s *Service) handle(method, path string, status int, params string, h func(*request) (document, error)) {
	s.mux.HandleFunc(method+" "+entervo.BasePath+path, func(w http.ResponseWriter, r *http.Request) {
		req, err := newRequest(r, params)
		if err != nil {
			fail(w, err)
			return
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		var doc document
		if err = s.resolve(req); err == nil {
			doc, err = h(req)
		}
		switch {
		case err != nil:
			fail(w, err)
		case doc.noItems:
			w.WriteHeader(http.StatusNoContent)
		default:
			if req.location != "" {
				w.Header().Set("Location", entervo.BasePath+req.location)
			}
			write(w, status, doc)
		}
	})
}

func (s *Service) get(path, params string, h func(*request) (document, error)) {
	s.handle(http.MethodGet, path, http.StatusOK, params, h)
}

func describe(err error) entervo.Error {
	code := entervo.ErrInternal
	errors.As(err, &code)
	e := entervo.Error{Code: code}
	if err != error(code) { //nolint:errorlint // only a wrapped code has more to say
		e.Cause = err.Error()
	}
	return e
}

func fail(w http.ResponseWriter, err error) {
	e, status := describe(err), http.StatusInternalServerError
	if slices.Contains([]entervo.Code{entervo.ErrNotFound, entervo.ErrBadURI, entervo.ErrNoContract, entervo.ErrNoConsumer,
		entervo.ErrNoInvoice, entervo.ErrNoJob, entervo.ErrNoBatch, entervo.ErrNoProfile}, e.Code) {
		status = http.StatusNotFound
	}
	write(w, status, many("errorResponse", "error", []entervo.Error{e}))
}

func write(w http.ResponseWriter, status int, doc document) {
	var body bytes.Buffer
	if doc.root != "" {
		if err := doc.encode(&body); err != nil {
			fail(w, err)
			return
		}
		w.Header().Set("Content-Type", "application/xml")
	}
	w.WriteHeader(status)
	_, _ = body.WriteTo(w) // a client that has gone has lost its reply
}

func (d document) encode(w io.Writer) error {
	fmt.Fprint(w, xml.Header)
	e := xml.NewEncoder(w)
	root := xml.StartElement{Name: xml.Name{Space: entervo.Namespace, Local: d.root}}
	if d.item == "" {
		return e.EncodeElement(d.value, root)
	}
	return errors.Join(e.EncodeToken(root), e.EncodeElement(d.value, xml.StartElement{Name: xml.Name{Local: d.item}}),
		e.EncodeToken(root.End()), e.Close())
}

// pick returns what view makes of the items that it accepts.
func pick[T, U any](items []T, view func(T) (U, bool)) []U {
	var out []U
	for _, item := range items {
		if v, ok := view(item); ok {
			out = append(out, v)
		}
	}
	return out
}

// overlay returns a deep copy of base with the fields that are set in change.
func overlay[T any](base, change T) T {
	var out T
	for _, v := range []T{base, change} {
		data, err := json.Marshal(v)
		if err == nil {
			err = json.Unmarshal(data, &out)
		}
		if err != nil {
			panic(err) // the records hold nothing that JSON cannot
		}
	}
	return out
}
