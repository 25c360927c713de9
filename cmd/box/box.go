// Package box wires a box together from its config: real parts for a real
// box, and the same drivers on simulators for the demo. It decides nothing.
package box

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/hsm/soft"
	"github.com/vendbox/vendbox/web"
)

// Mode says how much of a box to bring up.
type Mode int

// The modes. Each has all that the one before has.
const (
	Inspect Mode = iota // The store, for reading only.
	Manage              // The store, and the module once it is asked for something.
	Sell                // The queue's worker, for one command's sale.
	Serve               // Every part.
)

// Options says how to bring a box up.
type Options struct {
	Mode Mode
	Demo bool // Simulators stand in for every part.
	Log  *slog.Logger
}

// Box is a box with its parts running.
type Box struct {
	Vend   *vend.Box
	Config config.Config

	mode Mode
	demo bool
	log  *slog.Logger

	// What the parts ask for while they are wired.
	opts    vend.Options
	tasks   []func(context.Context)
	closers []func() error
	mounts  []web.Mount
	faults  map[string][]func(on bool)

	stop    context.CancelFunc
	running sync.WaitGroup

	soft    *soft.Module // Nil unless the box uses the software module.
	keyFile sync.Mutex

	kiosk     kioskParts
	upstreams upstreamParts
	entervo   entervoParts
	fleet     fleetParts
}

// Open brings a box up. Hardware that is missing does not stop it: each driver
// keeps trying, and the box's status says what is wrong.
func Open(cfg config.Config, o Options) (*Box, error) {
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	b := &Box{
		Config: cfg, mode: o.Mode, demo: o.Demo, log: o.Log, stop: func() {},
		faults: map[string][]func(bool){},
	}
	steps := []func() error{b.openStore}
	if b.mode >= Manage {
		// A plan fills in b.opts. A start has b.Vend, whose store may be at fault.
		steps = []func() error{b.planModule, b.planUpstreams, b.planEntervo, b.openStore, b.startUpstreams, b.startEntervo, b.startFleet}
	}
	if b.mode == Serve {
		steps = append(steps, b.startKiosk, b.startConsole, b.startMetrics, b.startWatchdog)
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return nil, errors.Join(err, b.Close())
		}
	}
	if b.mode == Serve {
		b.run(b.Vend.Run)
	}
	if b.mode >= Sell {
		var ctx context.Context
		ctx, b.stop = context.WithCancel(context.Background())
		for _, task := range b.tasks {
			b.running.Go(func() { task(ctx) })
		}
	}
	return b, nil
}

const day = 24 * time.Hour

func (b *Box) openStore() (err error) {
	c, o := &b.Config, &b.opts
	o.Location, o.Log, o.ReadOnly = c.Location, b.log, b.mode == Inspect
	o.ImportInSteps = b.mode == Serve
	o.Clock.GapMax = time.Duration(c.Clock.MaxGapDays) * day
	if rtc := cmp.Or(c.Clock.RTC, os.Getenv(envRTC)); rtc != "" {
		o.Clock.Witnesses = append(o.Clock.Witnesses, clock.RTC(rtc))
	}
	o.ModuleClockTolerance = time.Duration(c.Module.ClockToleranceMinutes) * time.Minute
	o.OfflineMax = time.Duration(c.Limits.OfflineDays) * day
	o.FloatWarning = c.Limits.FloatWarning.Decimal
	o.CommissionPercent, o.VendsLicensed = c.Limits.CommissionPercent.Decimal, c.Module.VendsLicensed
	o.ArchiveBytes = int64(c.Store.ArchiveMiB) << 20
	if b.Vend, err = vend.Open(c.Data, *o); err != nil {
		return err
	}
	switch genesis := b.Vend.Genesis(); {
	case genesis.Box == "" || b.mode == Inspect:
	case b.demo && !genesis.Demo:
		return errRealData(c.Data)
	case !b.demo && genesis.Demo:
		return errors.New(c.Data + " holds a demo's data, whose logins are public: give a real box a folder of its own")
	}
	if b.demo && b.mode >= Manage {
		return b.seedDemo()
	}
	return nil
}

// run has a task run, in modes Sell and Serve, until the box is closed.
func (b *Box) run(task func(context.Context)) { b.tasks = append(b.tasks, task) }

// onClose has fn run after the tasks have ended and the store is closed.
func (b *Box) onClose(fn func() error) { b.closers = append(b.closers, fn) }

// mount serves a handler behind the server's guards.
func (b *Box) mount(m web.Mount) { b.mounts = append(b.mounts, m) }

// Listen opens the box's port, with the API and all that the parts mounted.
func (b *Box) Listen(ctx context.Context) (*web.Server, error) {
	h := b.Config.HTTP
	return web.Listen(ctx, b.Vend, web.Options{
		Addr: h.Listen, CertFile: h.TLSCert, KeyFile: h.TLSKey, Hosts: h.Hosts, KeylessSTSVend: h.KeylessSTSVend, Mounts: b.mounts, Log: b.log,
	})
}

// onFault has the demo's fault of that name reach a simulator.
func (b *Box) onFault(name string, set func(on bool)) { b.faults[name] = append(b.faults[name], set) }

// setFault starts or ends a fault of the demo, and reports whether it has one of that name.
func (b *Box) setFault(name string, on bool) bool {
	for _, set := range b.faults[name] {
		set(on)
	}
	return len(b.faults[name]) > 0
}

// Close stops the parts, lets the sale in hand finish, and closes the store.
func (b *Box) Close() (err error) {
	b.stop()
	b.running.Wait()
	if b.Vend != nil {
		err = b.Vend.Close()
	}
	for _, fn := range slices.Backward(b.closers) {
		err = errors.Join(err, fn())
	}
	b.closers = nil
	return err
}
