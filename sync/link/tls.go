package link

import (
	"bytes"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

func tlsConfig(ca []byte, pin string) (*tls.Config, error) {
	// Resumption spares a slow link most of the cost of a connection per request.
	c := &tls.Config{MinVersion: tls.VersionTLS12, ClientSessionCache: tls.NewLRUClientSessionCache(1)}
	if len(ca) > 0 {
		c.RootCAs = x509.NewCertPool()
		if !c.RootCAs.AppendCertsFromPEM(bytes.TrimPrefix(ca, []byte("\ufeff"))) {
			return nil, errors.New("link: the CA file holds no PEM certificate")
		}
	}
	if pin == "" {
		return c, nil
	}
	want, err := parsePin(pin)
	if err != nil {
		return nil, err
	}
	// A self-signed certificate has no chain and seldom the right name, so the
	// pin stands in for both. With a CA as well, both checks must pass.
	c.InsecureSkipVerify = c.RootCAs == nil
	c.VerifyConnection = func(s tls.ConnectionState) error {
		if got := sha256.Sum256(s.PeerCertificates[0].Raw); !bytes.Equal(got[:], want) {
			return fmt.Errorf("the server's certificate (SHA-256 %x) is not the pinned one", got)
		}
		return nil
	}
	return c, nil
}

// parsePin reads a fingerprint as openssl, browsers and sha256sum show it.
func parsePin(pin string) ([]byte, error) {
	pin = strings.ToLower(strings.TrimSpace(pin))
	if _, after, found := strings.Cut(pin, "fingerprint="); found {
		pin = after
	}
	sum, err := hex.DecodeString(strings.NewReplacer("sha256:", "", ":", "", " ", "").Replace(pin))
	if err != nil || len(sum) != sha256.Size {
		return nil, errors.New("link: the pin must be the certificate's SHA-256 fingerprint: 64 hex digits")
	}
	return sum, nil
}
