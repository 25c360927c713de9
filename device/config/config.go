// Package config reads the one TOML file that describes a box. Every error
// names the key and its line.
package config

import (
	"net"
	"net/netip"
	"slices"
	"time"
	_ "time/tzdata" // A box's image may have no zone files.

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/sts"
)

// Config is a box's settings. Paths are made absolute, from the file's folder.
type Config struct {
	Data     string `toml:"data"`
	TimeZone string `toml:"time_zone"`

	Vendor Vendor `toml:"vendor"`
	HTTP   HTTP   `toml:"http"`
	Module Module `toml:"module"`
	Limits Limits `toml:"limits"`
	Clock  Clock  `toml:"clock"`
	Store  Store  `toml:"store"`
	Log    Log    `toml:"log"`
	Kiosk
	Upstreams
	Entervo  Entervo  `toml:"entervo"`
	Fleet    Fleet    `toml:"fleet"`
	Watchdog Watchdog `toml:"watchdog"`

	// Location is TimeZone, loaded.
	Location *time.Location `toml:"-"`
}

// Vendor is who sells, as slips name them.
type Vendor struct {
	Name      string `toml:"name"`
	Address   string `toml:"address"`
	TaxNumber string `toml:"tax_number"`
	Phone     string `toml:"phone"`
}

// HTTP is where the API and the console are served.
type HTTP struct {
	Listen         string   `toml:"listen"`
	TLSCert        string   `toml:"tls_cert"`
	TLSKey         string   `toml:"tls_key"`
	Hosts          []string `toml:"hosts"`
	KeylessSTSVend bool     `toml:"keyless_stsvend"`
}

// The kinds of security module.
const (
	ModuleSerial   = "serial"
	ModuleTCP      = "tcp"
	ModuleSoftware = "software"
	ModuleNone     = "none"
)

// Module is the security module.
type Module struct {
	Type                  string      `toml:"type"`
	Port                  string      `toml:"port"`
	Baud                  int         `toml:"baud"`
	Address               string      `toml:"address"`
	Registers             int         `toml:"registers"`
	Keys                  []ModuleKey `toml:"key"`
	VendsLicensed         int64       `toml:"vends_licensed"`
	ClockToleranceMinutes int         `toml:"clock_tolerance_minutes"`

	KeyFile    string `toml:"key_file"`
	SecretFile string `toml:"secret_file"`
	STATables  string `toml:"sta_tables"`
}

// ModuleKey says what a register holds, for a module that does not.
type ModuleKey struct {
	Register int    `toml:"register"`
	SGC      uint32 `toml:"sgc"`
	KRN      uint8  `toml:"krn"`
	DKGA     uint8  `toml:"dkga"`
	BaseDate uint16 `toml:"base_date"`
	KT       *uint8 `toml:"kt"`
	KEN      *uint8 `toml:"ken"`
}

// Attrs returns the key's attributes. KT defaults to 2 and KEN to 255.
func (k ModuleKey) Attrs() sts.KeyAttrs {
	a := sts.KeyAttrs{
		KeyID: sts.KeyID{SGC: sts.SGC(k.SGC), KRN: sts.KRN(k.KRN)},
		DKGA:  sts.DKGA(k.DKGA), BaseDate: sts.BaseDate(k.BaseDate), KT: sts.KTUnique, KEN: 255,
	}
	if k.KT != nil {
		a.KT = sts.KT(*k.KT)
	}
	if k.KEN != nil {
		a.KEN = sts.KEN(*k.KEN)
	}
	return a
}

// Limits bounds what the box may sell by itself.
type Limits struct {
	OfflineDays       int     `toml:"offline_days"`
	FloatWarning      Decimal `toml:"float_warning"`
	CommissionPercent Decimal `toml:"commission_percent"`
}

// Decimal is an exact number, written with or without quotes.
type Decimal struct{ decimal.Decimal }

// Clock is what the wall clock is checked against.
type Clock struct {
	RTC        string `toml:"rtc"`
	MaxGapDays int    `toml:"max_gap_days"`
}

// Store tunes the data folder.
type Store struct {
	ArchiveMiB int `toml:"archive_mib"`
}

// Log tunes what is written to standard error.
type Log struct {
	Level  string `toml:"level"`
	Format string `toml:"format"`
}

// Default returns the settings of a file that says nothing.
func Default() Config {
	c := Config{
		Data: "data", TimeZone: "UTC", Location: time.UTC,
		HTTP: HTTP{Listen: "127.0.0.1:8080"},
		Module: Module{
			Type: ModuleSoftware, Baud: 9600, ClockToleranceMinutes: 120,
			KeyFile: "keys.sealed", SecretFile: "keys.secret",
		},
		Limits: Limits{OfflineDays: 30, FloatWarning: Decimal{decimal.NewFromInt(1000)}},
		Clock:  Clock{MaxGapDays: 30},
		Store:  Store{ArchiveMiB: 800},
		Log:    Log{Level: "info", Format: "text"},
	}
	c.Kiosk.defaults()
	c.Upstreams.defaults()
	c.Entervo.defaults()
	c.Fleet.defaults()
	c.Watchdog.defaults()
	return c
}

func (c *Config) check(k *checker) {
	k.need("data", c.Data)
	k.path(&c.Data)
	var err error
	if c.Location, err = time.LoadLocation(c.TimeZone); err != nil || c.TimeZone == "" || c.TimeZone == "Local" {
		k.fail("time_zone", "%q is not a time zone: use a name such as \"Africa/Johannesburg\"", c.TimeZone)
	}
	c.HTTP.check(k)
	c.Module.check(k)
	k.between("limits.offline_days", c.Limits.OfflineDays, 0, 3650)
	if c.Limits.FloatWarning.IsNegative() {
		k.fail("limits.float_warning", "must not be negative")
	}
	if p := c.Limits.CommissionPercent; p.IsNegative() || p.GreaterThan(decimal.NewFromInt(50)) {
		k.fail("limits.commission_percent", "must be from 0 to 50")
	}
	k.between("clock.max_gap_days", c.Clock.MaxGapDays, 1, 3650)
	k.between("store.archive_mib", c.Store.ArchiveMiB, 1, 850)
	k.oneOf("log.level", c.Log.Level, "debug", "info", "warn", "error")
	k.oneOf("log.format", c.Log.Format, "text", "json")
	c.Kiosk.check(k)
	c.Upstreams.check(k)
	c.Entervo.check(k)
	c.Fleet.check(k)
	c.Watchdog.check(k)
}

// Loopback reports whether only this machine can reach Listen.
func (h *HTTP) Loopback() bool {
	host, _, _ := net.SplitHostPort(h.Listen)
	ip, _ := netip.ParseAddr(host)
	return host == "localhost" || ip.IsLoopback()
}

func (h *HTTP) check(k *checker) {
	k.path(&h.TLSCert)
	k.path(&h.TLSKey)
	switch {
	case !k.address("http.listen", h.Listen):
	case h.TLSCert != "" || h.TLSKey != "":
		k.need("http.tls_cert", h.TLSCert)
		k.need("http.tls_key", h.TLSKey)
	case !h.Loopback():
		k.fail("http.listen", "%s can be reached from other machines, so http.tls_cert and http.tls_key are needed", h.Listen)
	}
}

func (m *Module) check(k *checker) {
	k.oneOf("module.type", m.Type, ModuleSerial, ModuleTCP, ModuleSoftware, ModuleNone)
	switch m.Type {
	case ModuleSerial:
		k.need("module.port", m.Port)
		k.baud("module.baud", m.Baud)
	case ModuleTCP:
		k.address("module.address", m.Address)
	case ModuleSoftware:
		k.need("module.key_file", m.KeyFile)
		k.need("module.secret_file", m.SecretFile)
	}
	k.path(&m.KeyFile)
	k.path(&m.SecretFile)
	k.path(&m.STATables)
	k.between("module.registers", m.Registers, 0, 999)
	k.between("module.clock_tolerance_minutes", m.ClockToleranceMinutes, 1, 7*24*60)
	if m.VendsLicensed < 0 {
		k.fail("module.vends_licensed", "must not be negative")
	}
	for i, key := range m.Keys {
		at := item("module.key", i)
		k.between(at+".register", key.Register, 1, 999)
		if err := key.Attrs().Validate(); err != nil {
			k.fail(at, "%v", err)
		}
		if slices.ContainsFunc(m.Keys[:i], func(o ModuleKey) bool { return o.Register == key.Register }) {
			k.fail(at+".register", "register %d is described twice", key.Register)
		}
	}
}
