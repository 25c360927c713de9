// Package broker sets up NATS for a fleet: who may connect and to which
// subjects, the certificates, the servers' configuration, and the streams.
//
// The servers run in operator mode, where a client carries its permissions in
// a JWT that the office signed. So they keep no list of boxes, and take reports
// while the office itself is down.
package broker

import (
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"

	"github.com/vendbox/vendbox/sync/fleet/bundle"
)

// Trust is the office's authority over its NATS servers. Every key follows from
// the office's seed, so there is one secret to back up.
type Trust struct {
	seed                    bundle.Seed
	operator, system, fleet signer
	// Authority is the DER certificate that boxes pin.
	Authority []byte
}

type signer struct {
	nkeys.KeyPair
	public string
}

func newSigner(prefix nkeys.PrefixByte, seed bundle.Seed) (signer, error) {
	pair, err := nkeys.FromRawSeed(prefix, seed[:])
	if err != nil {
		return signer{}, err
	}
	public, err := pair.PublicKey()
	return signer{pair, public}, err
}

// NewTrust derives the keys and the certificate.
func NewTrust(seed bundle.Seed) (*Trust, error) {
	t := &Trust{seed: seed}
	var errs [4]error
	t.operator, errs[0] = newSigner(nkeys.PrefixByteOperator, seed.Derive("nats operator"))
	t.system, errs[1] = newSigner(nkeys.PrefixByteAccount, seed.Derive("nats system account"))
	t.fleet, errs[2] = newSigner(nkeys.PrefixByteAccount, seed.Derive("nats fleet account"))
	t.Authority, errs[3] = t.authority()
	if err := errors.Join(errs[:]...); err != nil {
		return nil, fmt.Errorf("broker: %w", err)
	}
	return t, nil
}

// BoxLogin lets a box publish its own reports and read its own orders.
func (t *Trust) BoxLogin(name string, key bundle.Public, a bundle.Address) (string, error) {
	c := clientClaims(name, key, a)
	c.Pub.Allow.Add(a.Reports(), bundle.GetOrders(string(a)+".*"))
	c.Sub.Allow.Add(a.OrdersAll())
	c.Limits.Payload = bundle.ReportBytesMax
	return c.Encode(t.fleet)
}

// TicketLogin lets the holder of a ticket ask to join, and nothing more.
func (t *Trust) TicketLogin(name string, key bundle.Public, a bundle.Address, expires time.Time) (string, error) {
	c := clientClaims(name, key, a)
	c.Pub.Allow.Add(a.Enrolment())
	c.Limits.Payload = 1 << 10
	c.Expires = expires.Unix()
	return c.Encode(t.fleet)
}

func clientClaims(name string, key bundle.Public, a bundle.Address) *jwt.UserClaims {
	c := jwt.NewUserClaims(key.User())
	c.Name = name
	c.Sub.Allow.Add(a.Inbox() + ".>")
	c.Subs = 8
	c.AllowedConnectionTypes.Add(jwt.ConnectionTypeStandard)
	return c
}

// fleetAccount is the account of the office and its boxes, less the revoked users.
func (t *Trust) fleetAccount(revoked []string) (string, error) {
	c := jwt.NewAccountClaims(t.fleet.public)
	c.Name = "fleet"
	c.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: jwt.NoLimit, MemoryStorage: jwt.NoLimit, Streams: jwt.NoLimit, Consumer: jwt.NoLimit}
	for _, user := range revoked {
		// A revocation covers logins issued before its date. This one is for
		// good, whatever the office's clock said when the login was issued.
		c.RevokeAt(user, time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC))
	}
	return c.Encode(t.operator)
}
