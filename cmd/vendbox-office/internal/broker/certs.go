package broker

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"math/big"
	"net"
	"time"

	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

// certificate never expires and was always valid: a box whose clock is wrong,
// or that has been away for years, must still reach its office.
func certificate(name string) *x509.Certificate {
	return &x509.Certificate{
		Subject:   pkix.Name{CommonName: name},
		NotBefore: time.Unix(0, 0),
		NotAfter:  time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	}
}

func (t *Trust) authorityKey() ed25519.PrivateKey {
	seed := t.seed.Derive("tls authority")
	return ed25519.NewKeyFromSeed(seed[:])
}

// authority is the same bytes each time, since Ed25519 signs without randomness.
func (t *Trust) authority() ([]byte, error) {
	c := certificate("vendbox fleet")
	c.SerialNumber = big.NewInt(1)
	c.IsCA, c.BasicConstraintsValid, c.KeyUsage = true, true, x509.KeyUsageCertSign
	key := t.authorityKey()
	return x509.CreateCertificate(rand.Reader, c, c, key.Public(), key)
}

// serverCertificate returns a new key and its certificate in one PEM file. The
// hosts are named because the nodes of a cluster check each other by address.
func (t *Trust) serverCertificate(hosts []string) ([]byte, error) {
	parent, err := x509.ParseCertificate(t.Authority)
	if err != nil {
		return nil, err
	}
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	c := certificate(bundle.ServerName)
	c.KeyUsage = x509.KeyUsageDigitalSignature
	c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}
	c.DNSNames = []string{bundle.ServerName}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			c.IPAddresses = append(c.IPAddresses, ip)
		} else {
			c.DNSNames = append(c.DNSNames, host)
		}
	}
	der, err := x509.CreateCertificate(rand.Reader, c, parent, public, t.authorityKey())
	if err != nil {
		return nil, err
	}
	key, err := x509.MarshalPKCS8PrivateKey(private)
	return append(pemBlock("CERTIFICATE", der), pemBlock("PRIVATE KEY", key)...), err
}

func pemBlock(label string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der})
}
