package broker

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

const (
	// The stream keeps a week of reports, and only so many of each box's. It is
	// not the record: what the office misses, it asks the box for again.
	reportsLife   = 7 * 24 * time.Hour
	reportsPerBox = 2000
	// ordersLife clears away what was put for a box that never came back. The
	// office keeps the orders, and puts them again when it hears from the box.
	ordersLife = 30 * 24 * time.Hour
	// requestWait is how long one request waits for a cluster that may be choosing a leader.
	requestWait = 5 * time.Second
)

// Conn is the office's own connection, with the streams in place. It does not
// reconnect: the office starts again from what it has stored.
type Conn struct {
	NATS    *nats.Conn
	Reports jetstream.Stream
	Orders  jetstream.KeyValue
	orders  jetstream.Stream
}

func (t *Trust) dial(urls []string, account signer) (*nats.Conn, error) {
	key := bundle.NewSeed().Key()
	login, err := jwt.NewUserClaims(key.Public().User()).Encode(account)
	if err != nil {
		return nil, err
	}
	config, err := bundle.TLS(t.Authority)
	if err != nil {
		return nil, err
	}
	return nats.Connect(strings.Join(urls, ","), nats.Name("vendbox-office"),
		nats.Secure(config), nats.TLSHandshakeFirst(), nats.Timeout(requestWait),
		nats.UserJWT(func() (string, error) { return login, nil }, key.SignNonce),
		nats.NoReconnect(), nats.PingInterval(10*time.Second), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
}

// Admit tells the servers of the fleet's account and of the users that are
// shut out of it. Any of those that are connected are dropped.
func (t *Trust) Admit(ctx context.Context, urls, revoked []string) error {
	account, err := t.fleetAccount(revoked)
	if err != nil {
		return err
	}
	nc, err := t.dial(urls, t.system)
	if err != nil {
		return err
	}
	defer nc.Close()
	ctx, cancel := context.WithTimeout(ctx, requestWait)
	defer cancel()
	msg, err := nc.RequestWithContext(ctx, "$SYS.REQ.CLAIMS.UPDATE", []byte(account))
	if err != nil {
		return err
	}
	var reply struct{ Error *struct{ Description string } }
	if err := json.Unmarshal(msg.Data, &reply); err != nil {
		return err
	}
	if reply.Error != nil {
		return fmt.Errorf("the fleet's account was refused: %s", reply.Error.Description)
	}
	return nil
}

// Connect joins the servers and makes the stream and the bucket
// if they are missing, each kept on that many replicas.
func (t *Trust) Connect(ctx context.Context, urls []string, replicas int) (*Conn, error) {
	nc, err := t.dial(urls, t.fleet)
	if err != nil {
		return nil, err
	}
	c := &Conn{NATS: nc}
	if err := c.provision(ctx, replicas); err != nil {
		nc.Close()
		return nil, err
	}
	return c, nil
}

func (c *Conn) provision(ctx context.Context, replicas int) error {
	js, err := jetstream.New(c.NATS)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, requestWait)
	defer cancel()
	c.Reports, err = js.CreateOrUpdateStream(ctx, jetstream.StreamConfig{
		Name: bundle.ReportStream, Subjects: []string{bundle.ReportsAll}, Replicas: replicas,
		MaxAge: reportsLife, MaxMsgsPerSubject: reportsPerBox, Duplicates: 10 * time.Minute,
	})
	if err != nil {
		return err
	}
	c.Orders, err = js.CreateOrUpdateKeyValue(ctx, jetstream.KeyValueConfig{
		Bucket: bundle.OrdersBucket, Replicas: replicas, TTL: ordersLife,
	})
	if err != nil {
		return err
	}
	c.orders, err = js.Stream(ctx, "KV_"+bundle.OrdersBucket)
	return err
}

// Post puts orders where their box finds them.
func (c *Conn) Post(ctx context.Context, key string, sealed []byte) error {
	ctx, cancel := context.WithTimeout(ctx, requestWait)
	defer cancel()
	_, err := c.Orders.Put(ctx, key, sealed)
	return err
}

// Withdraw removes orders that were obeyed. The bucket's own Delete would leave
// a marker, and send it to the box at the box's expense.
func (c *Conn) Withdraw(ctx context.Context, key string) error {
	ctx, cancel := context.WithTimeout(ctx, requestWait)
	defer cancel()
	return c.orders.Purge(ctx, jetstream.WithPurgeSubject("$KV."+bundle.OrdersBucket+"."+key))
}

// Follow reads the reports in order from one place in the stream, so many at a
// time. Its iterator fails, rather than wait, when the server it reads from goes away.
func (c *Conn) Follow(ctx context.Context, from uint64, batch int) (jetstream.MessagesContext, error) {
	ctx, cancel := context.WithTimeout(ctx, requestWait)
	defer cancel()
	consumer, err := c.Reports.CreateConsumer(ctx, jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: from,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Minute,
	})
	if err != nil {
		return nil, err
	}
	return consumer.Messages(jetstream.PullMaxMessages(batch), jetstream.PullHeartbeat(2*time.Second))
}
