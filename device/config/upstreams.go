package config

import (
	"fmt"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/vendbox/vendbox/device/internal/intake"
)

// Upstreams holds the sections of the voucher service and the online provider.
type Upstreams struct {
	RAVASVend RAVASVend `toml:"ravasvend"`
	Electrum  Electrum  `toml:"electrum"`
}

// Link is how a service is reached. With no URL the service is not used.
type Link struct {
	URL            string `toml:"url"`
	User           string `toml:"user"`
	Password       string `toml:"password"`
	PasswordFile   string `toml:"password_file"`
	CA             string `toml:"ca"`
	Pin            string `toml:"pin"`
	TimeoutSeconds int    `toml:"timeout_seconds"` // Zero is the default.
}

// On reports whether the service is set up.
func (l *Link) On() bool { return l.URL != "" }

// Secret returns the password, from its file if it has one.
func (l *Link) Secret() (string, error) {
	if l.PasswordFile == "" {
		return l.Password, nil
	}
	data, err := os.ReadFile(l.PasswordFile)
	if err != nil {
		return "", err
	}
	text, err := intake.Text(data)
	if text = strings.TrimRight(text, "\r\n"); err != nil || text == "" || strings.Contains(text, "\n") {
		return "", fmt.Errorf("%s must hold one line: the password", l.PasswordFile)
	}
	return text, nil
}

func (l *Link) check(k *checker, section string) {
	if !l.On() {
		if *l != (Link{}) {
			k.need(section+".url", l.URL)
		}
		return
	}
	k.path(&l.PasswordFile)
	k.path(&l.CA)
	if !strings.HasPrefix(l.URL, "https://") && !strings.HasPrefix(l.URL, "http://") {
		k.fail(section+".url", "must start with https://")
	}
	k.need(section+".user", l.User)
	if (l.Password == "") == (l.PasswordFile == "") {
		k.fail(section+".password", "give either password or password_file")
	}
	if k.has(section + ".timeout_seconds") {
		k.between(section+".timeout_seconds", l.TimeoutSeconds, 1, 300)
	}
}

// RAVASVend is the voucher service.
type RAVASVend struct {
	Link
	TerminalID string `toml:"terminal_id"`
}

// Electrum is the provider for meters whose keys the box does not hold.
type Electrum struct {
	Link
	Version      string `toml:"version"`
	TerminalID   string `toml:"terminal_id"`
	MerchantID   string `toml:"merchant_id"`
	MerchantType string `toml:"merchant_type"`
	City         string `toml:"city"`
	Region       string `toml:"region"`
	Country      string `toml:"country"`
	SaleEvents   bool   `toml:"sale_events"`
}

func (u *Upstreams) defaults() {
	u.Electrum = Electrum{Version: "3", MerchantType: "4900", Country: "ZA"}
}

func (u *Upstreams) check(k *checker) {
	length := func(key, value string, least, most int) {
		if n := utf8.RuneCountInString(value); least == most && n != most {
			k.fail(key, "must have exactly %d characters", most)
		} else if n < least || n > most {
			k.fail(key, "must have %d to %d characters", least, most)
		}
	}
	if u.RAVASVend.check(k, "ravasvend"); u.RAVASVend.On() {
		length("ravasvend.terminal_id", u.RAVASVend.TerminalID, 1, 45)
	}
	e := &u.Electrum
	e.check(k, "electrum")
	k.oneOf("electrum.version", e.Version, "1.0", "3")
	switch {
	case e.On() && e.Version == "3":
		length("electrum.terminal_id", e.TerminalID, 8, 8)
		length("electrum.merchant_id", e.MerchantID, 15, 15)
		length("electrum.merchant_type", e.MerchantType, 4, 4)
		length("electrum.region", e.Region, 0, 2)
		length("electrum.country", e.Country, 2, 2)
	case e.On() && e.SaleEvents:
		k.fail("electrum.sale_events", "needs version \"3\"")
	}
}
