package box

import (
	"cmp"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/electrum"
	"github.com/vendbox/vendbox/sync/link"
	"github.com/vendbox/vendbox/sync/queue"
	"github.com/vendbox/vendbox/sync/ravas"
)

type upstreamParts struct {
	vouchers *ravas.Vouchers
	provider *electrum.Provider
	handlers map[string]queue.Handler
	worker   *queue.Worker
}

// Wake has the queue try everything now rather than wait out its back-off.
func (b *Box) Wake() {
	if b.upstreams.worker != nil {
		b.upstreams.worker.Wake()
	}
}

// handle gives a service's jobs to h. The worker reads the table only once it runs.
func (b *Box) handle(service string, h queue.Handler) { b.upstreams.handlers[service] = h }

// link returns the client for a section of the config. A url with no path gets the usual one.
func (b *Box) link(section string, c config.Link, usualPath ...string) (l *link.Client, err error) {
	o := link.Options{URL: c.URL, User: c.User, Pin: c.Pin, Timeout: time.Duration(c.TimeoutSeconds) * time.Second}
	if u, err := url.Parse(c.URL); err == nil && strings.Trim(u.Path, "/") == "" {
		o.URL = u.JoinPath(usualPath...).String()
	}
	if o.Password, err = c.Secret(); err == nil && c.CA != "" {
		if o.CA, err = os.ReadFile(c.CA); err == nil && len(o.CA) == 0 {
			err = fmt.Errorf("%s is empty", c.CA)
		}
	}
	if err == nil {
		l, err = link.New(o)
	}
	if err != nil {
		return nil, fmt.Errorf("[%s] in the config: %w", section, err)
	}
	return l, nil
}

func (b *Box) planUpstreams() error {
	b.upstreams.handlers = map[string]queue.Handler{}
	return cmp.Or(b.planVouchers(), b.planProvider())
}

func (b *Box) planVouchers() (err error) {
	c := b.Config.RAVASVend
	var l *link.Client
	switch {
	case b.demo:
		l, err = b.simulatedVouchers(&c)
	case c.On():
		l, err = b.link("ravasvend", c.Link, "Service1.svc")
	}
	if l == nil {
		return err
	}
	client, err := ravas.NewClient(l, c.TerminalID)
	if err != nil {
		return err
	}
	b.upstreams.vouchers = ravas.NewVouchers(client)
	if b.demo {
		b.upstreams.vouchers.Transit = demoTransit
	}
	b.opts.Vouchers = b.upstreams.vouchers
	return nil
}

func (b *Box) planProvider() (err error) {
	c := b.Config.Electrum
	version := electrum.Version(c.Version)
	var l *link.Client
	switch {
	case b.demo:
		l, err = b.simulatedProvider(&c)
	case c.On():
		l, err = b.link("electrum", c.Link, version.BasePath())
	}
	if l == nil {
		return err
	}
	b.upstreams.provider, err = electrum.NewProvider(l, electrum.Options{
		Version: version, InstitutionID: c.User, TerminalID: c.TerminalID, MerchantID: c.MerchantID, MerchantType: c.MerchantType,
		MerchantName: b.Config.Vendor.Name, City: c.City, Region: c.Region, Country: c.Country,
	})
	b.opts.Provider, b.opts.Announce = b.upstreams.provider, c.SaleEvents
	return err
}

func (b *Box) startUpstreams() error {
	u := &b.upstreams
	if u.vouchers != nil {
		if err := u.vouchers.Attach(b.Vend); err != nil {
			return err
		}
		b.handle(vend.ServiceVouchers, u.vouchers)
	}
	if u.provider != nil {
		u.provider.Attach(b.Vend)
		b.handle(vend.ServiceProvider, u.provider)
	}
	u.worker = queue.New(b.Vend, u.handlers, b.log)
	b.run(u.worker.Run)
	return nil
}
