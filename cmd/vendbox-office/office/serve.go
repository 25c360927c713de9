package office

import (
	"context"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"github.com/vendbox/vendbox/cmd/vendbox-office/internal/broker"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

const retryAfter = time.Second

// Network says where JetStream runs.
type Network struct {
	// Listen is the address of the embedded server, used unless there is a Cluster.
	Listen string
	// Cluster has the host:port of each node that was set up by WriteCluster.
	Cluster []string
}

// Service is an office at work on the network.
type Service struct {
	o        *Office
	embedded *broker.Server
	urls     []string
	replicas int
	refusals *rate.Limiter // Of lines in the log, which one box could otherwise fill.
	ready    chan struct{}
	once     sync.Once
	stop     context.CancelFunc
	done     chan struct{}
}

// Serve starts taking reports and issuing orders. It keeps trying a cluster
// that cannot be reached.
func (o *Office) Serve(n Network) (*Service, error) {
	s := &Service{o: o, replicas: 1, refusals: rate.NewLimiter(1, 20), ready: make(chan struct{}), done: make(chan struct{})}
	if len(n.Cluster) > 0 {
		if err := bundle.CheckAddresses(n.Cluster); err != nil {
			return nil, err
		}
		// Always three, though only one node be named: the others are behind it.
		s.urls, s.replicas = n.Cluster, 3
	} else {
		dir := filepath.Join(o.dir, "nats")
		err := o.trust.WriteNode(dir, broker.Node{Name: "office", Listen: n.Listen, Home: dir})
		if err == nil {
			s.embedded, err = broker.Start(dir, o.options.Log)
		}
		if err != nil {
			return nil, err
		}
		s.urls = []string{s.embedded.URL()}
	}
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	go s.run(ctx)
	return s, nil
}

// Ready is closed once boxes can enrol and report.
func (s *Service) Ready() <-chan struct{} { return s.ready }

// Addr is where the embedded server listens, or the cluster's addresses.
func (s *Service) Addr() string {
	if s.embedded == nil {
		return strings.Join(s.urls, ", ")
	}
	return s.embedded.Addr().String()
}

// Close stops the service and waits for it.
func (s *Service) Close() {
	s.stop()
	<-s.done
	if s.embedded != nil {
		s.embedded.Close()
	}
}

func (s *Service) run(ctx context.Context) {
	defer close(s.done)
	var workers sync.WaitGroup
	defer workers.Wait()
	workers.Go(func() { s.watch(ctx) })
	for said := ""; ; {
		err := s.session(ctx)
		if ctx.Err() != nil {
			return
		}
		if err.Error() != said {
			said = err.Error()
			s.o.options.Log.Warn("out of touch with NATS; trying again", "error", err)
		}
		select {
		case <-time.After(retryAfter):
		case <-ctx.Done():
			return
		}
	}
}

// session works until anything fails. Starting afresh is then the one way to
// recover, whether a node stopped, the disk filled or the cluster was rebuilt.
func (s *Service) session(ctx context.Context) error {
	if err := s.admit(ctx); err != nil {
		return err
	}
	conn, err := s.o.trust.Connect(ctx, s.urls, s.replicas)
	if err != nil {
		return err
	}
	defer conn.NATS.Close()
	if _, err := conn.NATS.Subscribe(bundle.EnrolmentsAll, s.enrol); err != nil {
		return err
	}
	if err := conn.NATS.Flush(); err != nil {
		return err
	}
	s.once.Do(func() { close(s.ready) })
	group, ctx := errgroup.WithContext(ctx)
	opened := make(chan *arrival, 2*pullReports)
	group.Go(func() error { return s.pull(ctx, conn, opened) })
	group.Go(func() error { return s.commit(ctx, opened) })
	group.Go(func() error { return s.dispatch(ctx, conn) })
	return group.Wait()
}

// admit tells the servers which boxes are retired.
func (s *Service) admit(ctx context.Context) error {
	var revoked []string
	err := s.o.Boxes(func(b *Box) {
		if b.Retired && b.Enrolled != 0 {
			revoked = append(revoked, b.Key.User())
		}
	})
	if err != nil {
		return err
	}
	return s.o.trust.Admit(ctx, s.urls, revoked)
}

func (s *Service) enrol(msg *nats.Msg) {
	// The office may publish anywhere, so it answers only into the asker's own inbox.
	address := bundle.Address(msg.Subject[strings.LastIndexByte(msg.Subject, '.')+1:])
	if !strings.HasPrefix(msg.Reply, address.Inbox()+".") {
		return
	}
	sealed, err := bundle.Parse(msg.Data)
	var welcome []byte
	if err == nil {
		welcome, _, err = s.o.enrol(sealed)
	}
	if err == nil {
		err = msg.Respond(welcome)
	}
	if err != nil {
		s.refused("enrolment", err)
	}
}

func (s *Service) refused(what string, why error) {
	if s.refusals.Allow() {
		s.o.options.Log.Warn("refused", "what", what, "why", why)
	}
}
