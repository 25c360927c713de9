// Package linksim is a bad network between a link.Client and a simulated
// service. It carries real HTTP over in-memory pipes, so it opens no port and
// works on testing/synctest's virtual time.
package linksim

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"sync"
	"time"
)

// URL is a base for link.Options when Dial is a Network's. Nothing listens there.
const URL = "http://127.0.0.1"

// Fault is what befalls one request.
type Fault int

const (
	None        Fault = iota
	Cut               // the connection is refused
	Hang              // the request vanishes and the connection stays open
	LoseRequest       // the request vanishes and the connection closes
	LoseReply         // the service acts, then the connection closes
	Duplicate         // the service gets the request twice, and the second reply comes back
	ErrorBefore       // a gateway answers 500 and the service hears nothing
	ErrorAfter        // the service acts, then a gateway answers 500
	Portal            // a captive portal answers 200 with its login page
	Late              // the connection closes, and the service gets the request LateBy later
)

// LateBy is how long a Late request is in transit.
const LateBy = 20 * time.Second

// Network leads to one service. A new one has no faults.
type Network struct {
	service http.Handler

	mu      sync.Mutex
	always  Fault
	script  []Fault
	dice    *rand.Rand
	percent int
	mix     []Fault
	counts  map[Fault]int
}

// New returns a network that leads to service.
func New(service http.Handler) *Network {
	return &Network{service: service, counts: map[Fault]int{}}
}

// Set makes f befall every request, until Set(None).
func (n *Network) Set(f Fault) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.always = f
}

// Next scripts the coming requests, one fault each, ahead of Set and Random.
func (n *Network) Next(faults ...Fault) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.script = append(n.script, faults...)
}

// Random makes one of mix, or of all faults if it is empty, befall percent of the requests.
func (n *Network) Random(seed uint64, percent int, mix ...Fault) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(mix) == 0 {
		mix = []Fault{Cut, Hang, LoseRequest, LoseReply, Duplicate, ErrorBefore, ErrorAfter, Portal, Late}
	}
	n.dice, n.percent, n.mix = rand.New(rand.NewPCG(seed, 0)), percent, mix
}

// Count returns how many requests f has befallen; for None, how many went well.
func (n *Network) Count(f Fault) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.counts[f]
}

func (n *Network) draw() Fault {
	n.mu.Lock()
	defer n.mu.Unlock()
	f := n.always
	if len(n.script) > 0 {
		f, n.script = n.script[0], n.script[1:]
	} else if f == None && n.dice != nil && n.dice.IntN(100) < n.percent {
		f = n.mix[n.dice.IntN(len(n.mix))]
	}
	n.counts[f]++
	return f
}

// Dial is for link.Options. It ignores the address.
func (n *Network) Dial(context.Context, string, string) (net.Conn, error) {
	f := n.draw()
	if f == Cut {
		return nil, errors.New("network is unreachable")
	}
	near, far := net.Pipe()
	go n.carry(far, f)
	return near, nil
}

func (n *Network) carry(conn net.Conn, f Fault) {
	defer conn.Close()
	req, err := http.ReadRequest(bufio.NewReader(conn))
	if err != nil {
		return
	}
	body, err := io.ReadAll(req.Body)
	if err != nil {
		return
	}
	waiting, hangUp := context.WithCancel(context.Background())
	go func() {
		defer hangUp()
		_, _ = io.Copy(io.Discard, conn)
	}()
	deliver := func() *reply {
		r := req.Clone(waiting)
		r.Body = io.NopCloser(bytes.NewReader(body))
		w := &reply{status: http.StatusOK, header: http.Header{}}
		n.service.ServeHTTP(w, r)
		return w
	}
	switch f {
	case None:
		deliver().send(conn)
	case Hang:
		<-waiting.Done()
	case LoseReply:
		deliver()
	case Duplicate:
		deliver()
		deliver().send(conn)
	case ErrorAfter:
		deliver()
		fallthrough
	case ErrorBefore:
		page(http.StatusInternalServerError, "text/plain", "Internal Server Error").send(conn)
	case Portal:
		page(http.StatusOK, "text/html", "<!doctype html><html><body>Log in to use this network</body></html>").send(conn)
	case Late:
		time.AfterFunc(LateBy, func() { deliver() })
	}
}

// reply is an http.ResponseWriter that holds the answer until its fate is known.
type reply struct {
	bytes.Buffer
	status int
	header http.Header
}

func page(status int, kind, text string) *reply {
	r := &reply{status: status, header: http.Header{"Content-Type": {kind}}}
	r.WriteString(text)
	return r
}

func (r *reply) Header() http.Header    { return r.header }
func (r *reply) WriteHeader(status int) { r.status = status }

func (r *reply) send(conn net.Conn) {
	res := http.Response{
		StatusCode: r.status, ProtoMajor: 1, ProtoMinor: 1, Header: r.header, Close: true,
		ContentLength: int64(r.Len()), Body: io.NopCloser(&r.Buffer),
	}
	w := bufio.NewWriter(conn)
	_ = res.Write(w) // a client that has gone has lost its reply
	_ = w.Flush()
}
