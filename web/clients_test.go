package web

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

func TestEachAddressHasItsOwnAllowance(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c clients
		admitted := func(addr string, tries int, finish bool) (n int) {
			for range tries {
				if leave, ok := c.admit(netip.MustParseAddr(addr)); ok {
					if n++; finish {
						leave()
					}
				}
			}
			return n
		}
		burst := admitted("192.0.2.1", 6000, true)
		time.Sleep(time.Second)
		steady, atOnce, local := admitted("192.0.2.1", 6000, true), admitted("192.0.2.2", 6000, false), admitted("::1", 6000, false)
		if burst != 5000 || steady != 500 || atOnce != 512 || local != 2048 {
			t.Errorf("a burst of %d, then %d a second; %d at once, and %d from the box", burst, steady, atOnce, local)
		}
		for addr, n := netip.MustParseAddr("2001:db8::"), 0; n < 3*clientsMax; addr, n = addr.Next(), n+1 {
			admitted(addr.String(), 1, true)
		}
		if len(c.byAddr) > clientsMax || admitted("192.0.2.2", 1, false) != 0 {
			t.Errorf("%d addresses are remembered, and a busy one must be among them", len(c.byAddr))
		}
	})
}
