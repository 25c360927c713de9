package fleet

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

const (
	// pingEvery keeps a mobile network from forgetting an idle connection, so
	// that an order to stop still arrives. A new one costs as much as 25 pings.
	pingEvery = 4 * time.Minute
	// pushesMax bounds the orders held in memory. Any more are fetched.
	pushesMax = 8
)

// line is one connection to NATS. It does not reconnect by itself: the queue
// decides when to try again.
type line struct {
	conn    *nats.Conn
	title   string
	key     *bundle.Key
	address bundle.Address
	timeout time.Duration
	dropped context.Context
	unwatch func() bool // Stops the drop from waking the agent.
	pushes  chan []byte

	inbox   string
	asked   int
	answers chan *nats.Msg
	read    atomic.Int64
}

type dialer func(address string) (net.Conn, error)

func (d dialer) Dial(_, address string) (net.Conn, error) { return d(address) }

// dial tries each of the office's addresses, from a random one so that a fleet spreads over a cluster.
func (a *Agent) dial(ctx context.Context, id *identity, key *bundle.Key, address bundle.Address) (*line, error) {
	hosts := slices.Clone(id.Addresses)
	rand.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
	failure := errors.New("it has no address")
	for i, host := range slices.Concat(hosts, id.Former) {
		l := &line{title: id.title(), key: key, address: address, timeout: a.options.Timeout, pushes: make(chan []byte, pushesMax)}
		err := a.connect(ctx, l, id, host)
		if err == nil {
			return l, nil
		}
		if errors.Is(err, nats.ErrAuthorization) {
			err = fmt.Errorf("%w: the box may have been retired, its ticket expired, or the office has yet to use that server", err)
		}
		// A node that refuses the box says more than one that is down.
		if i < len(hosts) && !errors.Is(failure, nats.ErrAuthorization) {
			failure = fmt.Errorf("%s: %w", host, err)
		}
	}
	return nil, fmt.Errorf("cannot reach the office at %w", failure)
}

func (a *Agent) connect(ctx context.Context, l *line, id *identity, host string) error {
	config, err := bundle.TLS(id.Authority)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, l.timeout)
	defer cancel()
	conn, err := a.options.Dial(ctx, host)
	if err != nil {
		return err
	}
	// nats.Connect takes no context, so it is interrupted by closing its socket.
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	dropped, drop := context.WithCancel(context.Background())
	l.dropped = dropped
	l.conn, err = nats.Connect("tls://"+host,
		nats.SetCustomDialer(dialer(func(string) (net.Conn, error) { return counted{conn, &l.read}, nil })), nats.SkipHostLookup(),
		nats.Secure(config), nats.TLSHandshakeFirst(), nats.Timeout(l.timeout), nats.FlusherTimeout(l.timeout),
		nats.UserJWT(func() (string, error) { return id.Login, nil }, l.key.SignNonce),
		nats.NoReconnect(), nats.PingInterval(pingEvery),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { a.options.Log.Warn("office", "error", err) }),
		nats.ClosedHandler(func(*nats.Conn) { drop() }))
	if err != nil {
		drop()
		conn.Close()
		return err
	}
	// The random part keeps a late answer to an earlier connection from passing for one to this.
	l.inbox, l.answers = fmt.Sprintf("%s.%04x.", l.address.Inbox(), rand.N(1<<16)), make(chan *nats.Msg, 4)
	if _, err = l.conn.ChanSubscribe(l.inbox+"*", l.answers); err != nil {
		l.conn.Close()
	}
	return err
}

// counted tells a slow answer from none.
type counted struct {
	net.Conn
	read *atomic.Int64
}

func (c counted) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.read.Add(int64(n))
	return n, err
}

// ask sends a request, and waits for as long as its answer keeps coming. The
// library's own requests have reply subjects that would add 60 bytes to a sale.
func (l *line) ask(ctx context.Context, subject string, data []byte, header nats.Header) (*nats.Msg, error) {
	l.asked++
	reply := l.inbox + strconv.Itoa(l.asked)
	if err := l.conn.PublishMsg(&nats.Msg{Subject: subject, Reply: reply, Data: data, Header: header}); err != nil {
		return nil, fmt.Errorf("cannot write to the office: %w", err)
	}
	const slowestBytesPerSecond = 1000
	patience := time.NewTimer(l.timeout + time.Duration(len(data))*time.Second/slowestBytesPerSecond)
	defer patience.Stop()
	for read := l.read.Load(); ; {
		select {
		case answer := <-l.answers:
			if answer.Subject != reply {
				continue
			}
			if answer.Header.Get("Status") == "503" {
				return nil, errors.New("NATS answers, but the office or its JetStream is not running")
			}
			return answer, nil
		case <-patience.C:
			if l.read.Load() == read {
				return nil, errors.New("no answer from the office")
			}
			read = l.read.Load()
			patience.Reset(l.timeout)
		case <-l.dropped.Done():
			return nil, errors.New("the connection to the office dropped")
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
