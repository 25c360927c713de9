package web

import (
	"maps"
	"net/netip"
	"sync"

	"golang.org/x/time/rate"
)

// allowance is what one address may ask of the box.
type allowance struct {
	perSecond     rate.Limit
	burst, atOnce int
}

// These stop a runaway client, and lie far above what any till or load test needs.
var (
	localAllowance  = allowance{perSecond: 10_000, burst: 50_000, atOnce: 2048}
	remoteAllowance = allowance{perSecond: 500, burst: 5_000, atOnce: 512}
)

const clientsMax = 4096

// clients holds each address to its allowance, so that one cannot starve the rest.
type clients struct {
	mu     sync.Mutex
	byAddr map[netip.Addr]*client
}

type client struct {
	rate   *rate.Limiter
	inHand int
}

// admit counts a request in, or reports that it is one too many.
func (c *clients) admit(addr netip.Addr) (leave func(), ok bool) {
	allowed := remoteAllowance
	if addr.IsLoopback() {
		allowed = localAllowance
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	one := c.byAddr[addr]
	if one == nil {
		if c.byAddr == nil {
			c.byAddr = map[netip.Addr]*client{}
		} else if len(c.byAddr) >= clientsMax {
			maps.DeleteFunc(c.byAddr, func(_ netip.Addr, other *client) bool { return other.inHand == 0 })
		}
		one = &client{rate: rate.NewLimiter(allowed.perSecond, allowed.burst)}
		c.byAddr[addr] = one
	}
	if one.inHand >= allowed.atOnce || !one.rate.Allow() {
		return nil, false
	}
	one.inHand++
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		one.inHand--
	}, true
}
