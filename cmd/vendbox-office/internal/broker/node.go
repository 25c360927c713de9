package broker

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
)

// Node describes one NATS server.
type Node struct {
	Name   string
	Listen string // host:port for boxes and the office; port 0 picks one
	// Home is the folder that the node's files will be in when it runs.
	Home string
	// Route is this node's host:port for the other nodes, and Routes are all
	// the nodes'. Both are empty for a server that stands alone.
	Route  string
	Routes []string
}

// ConfigFile is the name of a node's configuration within its folder.
const ConfigFile = "nats.conf"

const nodeConfig = `# Written by vendbox-office.
server_name: %[1]q
listen: %[2]q

# Boxes pay for every byte, so an idle one is asked after only now and then.
ping_interval: "10m"
ping_max: 2
# A slow link may take minutes over a list of meters.
write_deadline: "5m"

tls {
  cert_file: %[3]q
  key_file: %[3]q
  min_version: "1.3"
  handshake_first: true
  timeout: 30
}
authorization { timeout: 30 }

jetstream {
  store_dir: %[4]q
  # A lone server syncs each report before acknowledging it; a cluster has
  # replicas instead. What either loses, the office asks the box for again.
  sync_interval: %[9]q
}

operator: %[5]q
system_account: %[6]q
resolver { type: full, dir: %[7]q }
resolver_preload {
  %[6]s: %[8]q
}
`

const clusterConfig = `
cluster {
  name: "vendbox"
  listen: %[1]q
  routes: [%[2]s]
  # Boxes use the addresses in their tickets, not the nodes' private ones.
  no_advertise: true
  tls {
    cert_file: %[3]q
    key_file: %[3]q
    ca_file: %[4]q
    timeout: 30
  }
}
`

// WriteNode writes a node's configuration, certificate and key into dir. None
// of them can sign an order or a login. The fleet's own account is not among
// them: the office sends it on connecting, with the revocations of that day.
func (t *Trust) WriteNode(dir string, n Node) error {
	var hosts, routes []string
	for _, route := range n.Routes {
		host, _, err := net.SplitHostPort(route)
		if err != nil {
			return err
		}
		hosts, routes = append(hosts, host), append(routes, strconv.Quote("nats-route://"+route))
	}
	if _, _, err := net.SplitHostPort(n.Listen); err != nil {
		return err
	}
	if host, pick := strings.CutSuffix(n.Listen, ":0"); pick {
		n.Listen = host + ":-1" // to NATS, 0 means 4222
	}
	operatorClaims := jwt.NewOperatorClaims(t.operator.public)
	operatorClaims.Name, operatorClaims.SystemAccount = "vendbox", t.system.public
	systemClaims := jwt.NewAccountClaims(t.system.public)
	systemClaims.Name = "system"
	operator, err1 := operatorClaims.Encode(t.operator)
	system, err2 := systemClaims.Encode(t.operator)
	certificate, err3 := t.serverCertificate(hosts)
	if err := errors.Join(err1, err2, err3, os.MkdirAll(dir, 0o700)); err != nil {
		return err
	}
	in := func(name string) string { return filepath.Join(n.Home, name) }
	sync := "always"
	if len(routes) > 0 {
		sync = "10s"
	}
	config := fmt.Appendf(nil, nodeConfig, n.Name, n.Listen, in("server.pem"), in("data"), operator, t.system.public, in("accounts"), system, sync)
	if len(routes) > 0 {
		config = fmt.Appendf(config, clusterConfig, n.Route, strings.Join(routes, ", "), in("server.pem"), in("authority.pem"))
	}
	return errors.Join(
		os.WriteFile(filepath.Join(dir, ConfigFile), config, 0o600),
		os.WriteFile(filepath.Join(dir, "server.pem"), certificate, 0o600),
		os.WriteFile(filepath.Join(dir, "authority.pem"), pemBlock("CERTIFICATE", t.Authority), 0o600),
	)
}

// Server is a NATS server running inside this process.
type Server struct{ nats *server.Server }

// Start runs the node that WriteNode wrote into dir.
func Start(dir string, log *slog.Logger) (*Server, error) {
	options, err := server.ProcessConfigFile(filepath.Join(dir, ConfigFile))
	if err != nil {
		return nil, fmt.Errorf("broker: %w", err)
	}
	options.NoSigs = true
	s, err := server.NewServer(options)
	if err != nil {
		return nil, fmt.Errorf("broker: %w", err)
	}
	fatal := make(chan error, 1)
	s.SetLogger(serverLog{log, fatal}, false, false)
	s.Start()
	for deadline := time.Now().Add(time.Minute); ; {
		select {
		case err = <-fatal:
		default:
			if s.ReadyForConnections(100 * time.Millisecond) {
				return &Server{s}, nil
			}
			if time.Now().Before(deadline) {
				continue
			}
			err = errors.New("not ready after a minute")
		}
		s.Shutdown()
		return nil, fmt.Errorf("the NATS server cannot start: %w", err)
	}
}

// Addr is the address that the server listens on.
func (s *Server) Addr() *net.TCPAddr { return s.nats.Addr().(*net.TCPAddr) }

// URL reaches the server from this machine.
func (s *Server) URL() string {
	addr := *s.Addr()
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	return "tls://" + addr.String()
}

// Close stops the server and waits for it.
func (s *Server) Close() {
	s.nats.Shutdown()
	s.nats.WaitForShutdown()
}

// serverLog passes on what an owner should see. NATS reports a failure to start
// only through Fatalf.
type serverLog struct {
	log   *slog.Logger
	fatal chan error
}

func (serverLog) Noticef(string, ...any) {}
func (serverLog) Debugf(string, ...any)  {}
func (serverLog) Tracef(string, ...any)  {}

func (l serverLog) Warnf(format string, v ...any)  { l.log.Debug("nats: " + fmt.Sprintf(format, v...)) }
func (l serverLog) Errorf(format string, v ...any) { l.log.Warn("nats: " + fmt.Sprintf(format, v...)) }

func (l serverLog) Fatalf(format string, v ...any) {
	l.Errorf(format, v...)
	select {
	case l.fatal <- fmt.Errorf(format, v...):
	default:
	}
}
