package broker

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

const patience = 30 * time.Second

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type rig struct {
	*testing.T
	trust  *Trust
	server *Server
	office *Conn
}

func start(t *testing.T) *rig {
	r := &rig{T: t, trust: must(NewTrust(bundle.NewSeed()))}
	dir := t.TempDir()
	if err := r.trust.WriteNode(dir, Node{Name: "test", Listen: "127.0.0.1:0", Home: dir}); err != nil {
		t.Fatal(err)
	}
	r.server = must(Start(dir, slog.New(slog.DiscardHandler)))
	t.Cleanup(r.server.Close)
	r.admit()
	r.office = must(r.trust.Connect(t.Context(), []string{r.server.URL()}, 1))
	t.Cleanup(r.office.NATS.Close)
	return r
}

func (r *rig) admit(revoked ...string) {
	if err := r.trust.Admit(r.Context(), []string{r.server.URL()}, revoked); err != nil {
		r.Fatal(err)
	}
}

// dial connects as a box does, and returns the server's complaints too.
func (r *rig) dial(login string, key *bundle.Key, a bundle.Address) (*nats.Conn, chan error, error) {
	complaints := make(chan error, 16)
	nc, err := nats.Connect(r.server.URL(), nats.Secure(must(bundle.TLS(r.trust.Authority))), nats.TLSHandshakeFirst(),
		nats.UserJWT(func() (string, error) { return login, nil }, key.SignNonce), nats.CustomInboxPrefix(a.Inbox()),
		nats.NoReconnect(), nats.Timeout(patience), nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { complaints <- err }))
	if err == nil {
		r.Cleanup(nc.Close)
	}
	return nc, complaints, err
}

// refused expects the server to complain of what was just sent.
func (r *rig) refused(what string, sending error, complaints chan error) {
	r.Helper()
	if sending != nil {
		r.Fatal(sending)
	}
	select {
	case err := <-complaints:
		if !errors.Is(err, nats.ErrPermissionViolation) || !strings.Contains(err.Error(), what) {
			r.Errorf("%s: %v", what, err)
		}
	case <-time.After(patience):
		r.Fatalf("%s was allowed", what)
	}
}

func TestABoxReachesOnlyItsOwn(t *testing.T) {
	r := start(t)
	const mine, theirs bundle.Address = "mine", "theirs"
	key := bundle.NewSeed().Key()
	nc, complaints, err := r.dial(must(r.trust.BoxLogin("a", key.Public(), mine)), key, mine)
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(r.office.Post(t.Context(), mine.OrdersKey(0), []byte("for me")), r.office.Post(t.Context(), theirs.OrdersKey(0), []byte("for them"))); err != nil {
		t.Fatal(err)
	}
	if got := must(nc.Request(bundle.GetOrders(mine.OrdersKey(0)), nil, patience)); string(got.Data) != "for me" {
		t.Errorf("its own orders: %q", got.Data)
	}
	if got := must(nc.Request(bundle.GetOrders(mine.OrdersKey(0)), []byte(`{"seq":2}`), patience)); string(got.Data) == "for them" {
		t.Error("read another's orders by their place in the stream")
	}
	must(nc.Request(mine.Reports(), []byte("report"), patience))

	for _, subject := range []string{
		theirs.Reports(), theirs.Inbox() + ".x", mine.Enrolment(), bundle.GetOrders(theirs.OrdersKey(0)),
		"$KV.orders." + mine.OrdersKey(1), "$JS.API.DIRECT.GET.KV_orders", "$JS.API.STREAM.INFO.reports",
		"$JS.API.STREAM.PURGE.reports", "$JS.API.CONSUMER.CREATE.reports", "$SYS.REQ.CLAIMS.UPDATE",
	} {
		r.refused(subject, nc.Publish(subject, nil), complaints)
	}
	for _, subject := range []string{">", bundle.ReportsAll, theirs.Reports(), theirs.OrdersAll(), theirs.Inbox() + ".>", bundle.EnrolmentsAll, "_INBOX.>"} {
		r.refused(subject, must(nc.SubscribeSync(subject)).Unsubscribe(), complaints)
	}
	// Nor can it have the server's answer do so on its behalf.
	const purge = "$JS.API.STREAM.PURGE.reports"
	r.refused(purge, nc.PublishRequest(bundle.GetOrders(mine.OrdersKey(9)), purge, nil), complaints)
	if state := must(r.office.Reports.Info(t.Context())).State; state.Msgs != 1 {
		t.Errorf("the stream holds %d reports, want 1", state.Msgs)
	}
}

func TestATicketCanOnlyAskToJoin(t *testing.T) {
	r := start(t)
	const a bundle.Address = "ticket"
	key := bundle.NewSeed().Key()
	nc, complaints, err := r.dial(must(r.trust.TicketLogin("a", key.Public(), a, time.Now().Add(time.Hour))), key, a)
	if err != nil {
		t.Fatal(err)
	}
	for _, subject := range []string{a.Reports(), bundle.GetOrders(a.OrdersKey(0)), "enrol.other"} {
		r.refused(subject, nc.Publish(subject, nil), complaints)
	}
	if _, _, err := r.dial(must(r.trust.TicketLogin("a", key.Public(), a, time.Now().Add(-time.Hour))), key, a); err == nil {
		t.Error("an expired ticket logged in")
	}
}

func TestWhoIsKeptOut(t *testing.T) {
	r := start(t)
	key := bundle.NewSeed().Key()
	login := must(r.trust.BoxLogin("a", key.Public(), "a"))
	if _, _, err := r.dial(login, bundle.NewSeed().Key(), "a"); !errors.Is(err, nats.ErrAuthorization) {
		t.Errorf("a login without its key: %v", err)
	}
	other := must(NewTrust(bundle.NewSeed()))
	if _, _, err := r.dial(must(other.BoxLogin("a", key.Public(), "a")), key, "a"); !errors.Is(err, nats.ErrAuthorization) {
		t.Errorf("another office's box: %v", err)
	}
	if _, err := nats.Connect(r.server.URL(), nats.Secure(must(bundle.TLS(r.trust.Authority))), nats.TLSHandshakeFirst(), nats.Timeout(patience)); !errors.Is(err, nats.ErrAuthorization) {
		t.Errorf("no login: %v", err)
	}
	if _, err := nats.Connect("nats://"+r.server.Addr().String(), nats.Timeout(200*time.Millisecond)); err == nil {
		t.Error("connected without TLS")
	}
	if err := other.Admit(t.Context(), []string{r.server.URL()}, nil); err == nil || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("another office trusted this server: %v", err)
	}

	nc, _, err := r.dial(login, key, "a")
	if err != nil {
		t.Fatal(err)
	}
	ctx, dropped := context.WithTimeout(t.Context(), patience)
	nc.SetClosedHandler(func(*nats.Conn) { dropped() })
	r.admit(key.Public().User())
	if <-ctx.Done(); !nc.IsClosed() {
		t.Error("a revoked box stayed connected")
	}
	if _, _, err := r.dial(login, key, "a"); err == nil {
		t.Error("a revoked box logged in again")
	}
}

func TestAPortInUseIsNamed(t *testing.T) {
	taken := must(net.Listen("tcp", "127.0.0.1:0"))
	defer taken.Close()
	dir := t.TempDir() + "/a folder"
	if err := must(NewTrust(bundle.NewSeed())).WriteNode(dir, Node{Name: "test", Listen: taken.Addr().String(), Home: dir}); err != nil {
		t.Fatal(err)
	}
	if _, err := Start(dir, slog.New(slog.DiscardHandler)); err == nil || !strings.Contains(err.Error(), taken.Addr().String()) {
		t.Fatal(err)
	}
}
