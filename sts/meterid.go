package sts

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// ErrMeterID is wrapped by every error about a meter's number, card or
// configuration. None of them quotes the input, which may be a bank card's
// track swiped by mistake.
var ErrMeterID = errors.New("sts: not a meter number")

// The issuer prefixes that make a PAN of an 11-digit and a 13-digit DRN.
const (
	issuerShort = "600727"
	issuerLong  = "0000"
)

const (
	panDigits      = 18
	shortDRNDigits = 11
	longDRNDigits  = 13
	expiryDigits   = 4
	configDigits   = 13
	idRecordDigits = panDigits + expiryDigits + configDigits
	noExpiry       = "0000"
	typedBytesMax  = 256
)

// PAN is a meter's 18-digit primary account number.
type PAN string

// DRN is the number printed on a meter: 11 or 13 digits.
type DRN string

// DRN returns the meter number inside p, or "" if p is not shaped like a PAN.
func (p PAN) DRN() DRN {
	switch {
	case len(p) != panDigits:
		return ""
	case strings.HasPrefix(string(p), issuerShort):
		return DRN(p[len(issuerShort) : panDigits-1])
	case strings.HasPrefix(string(p), issuerLong):
		return DRN(p[len(issuerLong) : panDigits-1])
	}
	return ""
}

// PAN returns d with its issuer prefix and a second check digit, or "" if d is
// not shaped like a DRN.
func (d DRN) PAN() PAN {
	var body string
	switch {
	case !isDigits(string(d)):
		return ""
	case len(d) == shortDRNDigits:
		body = issuerShort + string(d)
	case len(d) == longDRNDigits:
		body = issuerLong + string(d)
	default:
		return ""
	}
	return PAN(body + string(luhn(body)))
}

func (p PAN) validate() error {
	drn := string(p.DRN())
	switch {
	case drn == "" || !isDigits(string(p)):
		return badID("a PAN has 18 digits and starts with 600727 or 0000")
	case !luhnValid(string(p)) || !luhnValid(drn):
		return errCheckDigit
	}
	return nil
}

// Config is how a meter is set up, as its card states it.
type Config struct {
	TCT TCT
	EA  EA
	SGC SGC
	TI  TI
	KRN KRN
}

// Key names the vending key that the meter is on.
func (c Config) Key() KeyID { return KeyID{SGC: c.SGC, KRN: c.KRN} }

// IsZero reports whether nothing is known of the meter's setup.
func (c Config) IsZero() bool { return c == Config{} }

// Validate names the first field that is out of range.
func (c Config) Validate() error {
	switch {
	case c.TCT != TCTMagnetic && c.TCT != TCTKeypad:
		return badID("the token carrier (TCT) must be 01, magnetic card, or 02, keypad")
	case c.EA != EA07 && c.EA != EA11:
		return badID("the algorithm (EA) must be 07 or 11")
	case c.SGC > maxSGC:
		return badID("the supply group (SGC) has at most 6 digits")
	case c.TI > maxTI:
		return badID("the tariff index (TI) must be 0 to 99")
	case c.KRN < 1 || c.KRN > maxKRN:
		return badID("the key revision (KRN) must be 1 to 9")
	}
	return nil
}

func (c Config) digits() string {
	return fmt.Sprintf("%02d%02d%06d%02d%d", c.TCT, c.EA, uint32(c.SGC), c.TI, c.KRN)
}

// MeterID is what a number or a card says about a meter.
type MeterID struct {
	PAN    PAN
	Expiry string // The card's last month as YYMM, or "".
	Config Config // Zero if only a number was given.
}

// IDRecord returns the 35-digit form.
func (m MeterID) IDRecord() string {
	expiry := m.Expiry
	if expiry == "" {
		expiry = noExpiry
	}
	return string(m.PAN) + expiry + m.Config.digits()
}

// Record2 returns track 2 of the meter's card as readers deliver it: between
// its sentinels and without the LRC.
func (m MeterID) Record2() string {
	expiry := m.Expiry
	if expiry == "" {
		expiry = "="
	}
	return ";" + string(m.PAN) + "=" + expiry + "=" + m.Config.digits() + "?"
}

// Expired reports whether the card's last month has ended, in now's zone.
func (m MeterID) Expired(now time.Time) bool {
	if len(m.Expiry) != expiryDigits || m.Expiry == noExpiry || !isDigits(m.Expiry) {
		return false
	}
	year, month := 2000+number(m.Expiry[:2]), number(m.Expiry[2:])
	return !now.Before(time.Date(int(year), time.Month(month+1), 1, 0, 0, 0, 0, now.Location()))
}

// ParseMeterID reads a DRN of 11 or 13 digits, a PAN of 18 digits (17 without
// its check digit, 16 without its first digit as well), an IDRecord, or a
// Record2 with or without its sentinels and LRC. Spaces and dashes are ignored.
func ParseMeterID(s string) (MeterID, error) {
	if len(s) > typedBytesMax {
		return MeterID{}, badID("it is far too long")
	}
	s = stripSeparators(s)
	switch {
	case s == "":
		return MeterID{}, badID("it is empty")
	case strings.ContainsAny(s, ";=?"):
		return parseRecord2(s)
	case !isDigits(s):
		return MeterID{}, badID("it may hold only digits, spaces and dashes")
	case len(s) == idRecordDigits:
		return parseRecord(s[:panDigits], s[panDigits:panDigits+expiryDigits], s[panDigits+expiryDigits:])
	}
	pan, err := completePAN(s)
	if err != nil {
		return MeterID{}, err
	}
	if err := pan.validate(); err != nil {
		return MeterID{}, err
	}
	return MeterID{PAN: pan}, nil
}

// completePAN restores what a shorter form leaves out. The DRN's own check
// digit still guards the result.
func completePAN(digits string) (PAN, error) {
	switch len(digits) {
	case shortDRNDigits, longDRNDigits:
		return DRN(digits).PAN(), nil
	case panDigits - 2:
		first := issuerLong[:1]
		if strings.HasPrefix(digits, issuerShort[1:]) {
			first = issuerShort[:1]
		}
		return completePAN(first + digits)
	case panDigits - 1:
		return PAN(digits + string(luhn(digits))), nil
	case panDigits:
		return PAN(digits), nil
	}
	return "", badID(fmt.Sprintf("it has %d digits, where a meter number has 11 or 13, a PAN 16 to 18 and an IDRecord 35", len(digits)))
}

func parseRecord2(track string) (MeterID, error) {
	body, lrc, _ := strings.Cut(strings.TrimPrefix(track, ";"), "?")
	pan, rest, _ := strings.Cut(body, "=")
	expiry := noExpiry
	config, undated := strings.CutPrefix(rest, "==")
	if !undated {
		expiry, config, _ = strings.Cut(rest, "=")
	}
	// A reader that drops the end sentinel may still pass the LRC on.
	if len(config) == configDigits+1 && !strings.Contains(track, "?") {
		body, config, lrc = body[:len(body)-1], config[:configDigits], config[configDigits:]
	}
	if len(pan) != panDigits || len(expiry) != expiryDigits || len(config) != configDigits ||
		!isDigits(pan+expiry+config) || len(lrc) > 1 {
		return MeterID{}, badID("the card is not a meter card, or was misread")
	}
	if lrc != "" && lrc[0] != trackLRC(";"+body+"?") {
		return MeterID{}, badID("the card was misread: its check character (LRC) is wrong")
	}
	return parseRecord(pan, expiry, config)
}

// trackLRC is the exclusive or of a track's 4-bit characters, as a character.
func trackLRC(track string) byte {
	var sum byte
	for i := range len(track) {
		sum ^= track[i]
	}
	return '0' | sum&0x0f
}

func parseRecord(pan, expiry, config string) (MeterID, error) {
	id := MeterID{PAN: PAN(pan), Config: Config{
		TCT: TCT(number(config[0:2])),
		EA:  EA(number(config[2:4])),
		SGC: SGC(number(config[4:10])),
		TI:  TI(number(config[10:12])),
		KRN: KRN(number(config[12:])),
	}}
	if err := id.PAN.validate(); err != nil {
		return MeterID{}, err
	}
	if expiry != noExpiry {
		if month := number(expiry[2:]); month < 1 || month > 12 {
			return MeterID{}, badID("the expiry must be YYMM, or 0000 for none")
		}
		id.Expiry = expiry
	}
	if err := id.Config.Validate(); err != nil {
		return MeterID{}, err
	}
	return id, nil
}

var errCheckDigit = badID("the check digit is wrong, so a digit was mistyped")

func badID(reason string) error { return fmt.Errorf("%w: %s", ErrMeterID, reason) }
