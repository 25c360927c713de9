package bundle

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
)

// Names on the NATS server.
const (
	ReportStream  = "reports"
	ReportsAll    = "up.*"
	OrdersBucket  = "orders"
	EnrolmentsAll = "enrol.*"

	// ServerName is the name in the office's certificate. A box trusts only
	// its office's own authority, so the host's name or address may change.
	ServerName = "vendbox-office"
)

// Address is one client's token in the NATS subjects. They are kept short
// because each is paid for with every sale.
type Address string

// Reports is where the box publishes.
func (a Address) Reports() string { return "up." + string(a) }

// Enrolment is where the holder of a ticket asks to join.
func (a Address) Enrolment() string { return "enrol." + string(a) }

// Inbox is the prefix of the client's reply subjects.
func (a Address) Inbox() string { return "in." + string(a) }

// Bell is where the office reminds a box that orders wait for it.
func (a Address) Bell() string { return a.Inbox() + ".bell" }

// OrdersKey is the key in OrdersBucket of the box's orders that follow those with that serial number.
func (a Address) OrdersKey(after uint64) string {
	return string(a) + "." + strconv.FormatUint(after, 10)
}

// OrdersAll matches the subjects on which the box's orders are put.
func (a Address) OrdersAll() string { return "$KV." + OrdersBucket + "." + string(a) + ".*" }

// GetOrders is the subject that reads one key. JetStream's direct get carries
// the key in the subject, so permissions can hold a box to its own keys, and
// the server keeps no consumer for each box.
func GetOrders(key string) string {
	return "$JS.API.DIRECT.GET.KV_" + OrdersBucket + ".$KV." + OrdersBucket + "." + key
}

// TLS trusts the one authority whose certificate is given in DER.
func TLS(authority []byte) (*tls.Config, error) {
	cert, err := x509.ParseCertificate(authority)
	if err != nil {
		return nil, fmt.Errorf("%w: the office's certificate: %w", ErrDamaged, err)
	}
	roots := x509.NewCertPool()
	roots.AddCert(cert)
	return &tls.Config{
		RootCAs:    roots,
		ServerName: ServerName,
		MinVersion: tls.VersionTLS13,
		// The default hybrid exchange would add 2.2 kB to every connection.
		CurvePreferences: []tls.CurveID{tls.X25519},
	}, nil
}

const hostLetters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_:"

// CheckAddresses refuses a list of servers that is empty, repeats itself, or
// holds anything but host:port.
func CheckAddresses(addresses []string) error {
	if len(addresses) == 0 {
		return errors.New("no address given: it is host:port, such as office.example.com:4222")
	}
	for i, address := range addresses {
		host, port, err := net.SplitHostPort(address)
		number, _ := strconv.ParseUint(port, 10, 32)
		if err != nil || host == "" || strings.Trim(host, hostLetters) != "" || number < 1 || number > 65535 {
			return fmt.Errorf("%q is not host:port, such as office.example.com:4222", address)
		}
		if slices.Contains(addresses[:i], address) {
			return fmt.Errorf("%s is given twice", address)
		}
	}
	return nil
}
