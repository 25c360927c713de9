package config

import (
	"slices"

	"github.com/vendbox/vendbox/device/words"
)

// How a part of the kiosk is connected. A part with no type is absent.
const (
	BySerial   = "serial"
	ByTCP      = "tcp"
	ByUSB      = "usb"
	ByMatrix   = "matrix"
	ByKeyboard = "keyboard"
	ByI2C      = "i2c"
)

// Kiosk holds the sections of the parts that a buyer touches.
type Kiosk struct {
	Panel     Panel      `toml:"panel"`
	Keypad    Keypad     `toml:"keypad"`
	Reader    Reader     `toml:"reader"`
	Display   Display    `toml:"display"`
	Printer   Printer    `toml:"printer"`
	Acceptors []Acceptor `toml:"acceptor"`
}

// Panel is how the box speaks to buyers, on its display and on slips.
type Panel struct {
	Language  string `toml:"language"`
	WordsFile string `toml:"words_file"`
	OpenTill  bool   `toml:"open_till"`
}

// Keypad is a matrix on GPIO pins, or a USB keypad.
type Keypad struct {
	Type    string   `toml:"type"`
	Rows    []string `toml:"rows"`
	Columns []string `toml:"columns"`
	Device  string   `toml:"device"`
}

// Reader is the magnetic card reader.
type Reader struct {
	Type   string `toml:"type"`
	Port   string `toml:"port"`
	Baud   int    `toml:"baud"`
	Device string `toml:"device"`
	Prefix string `toml:"prefix"`
}

// Display is the character display.
type Display struct {
	Type    string `toml:"type"`
	Bus     int    `toml:"bus"`
	Address int    `toml:"address"`
	Size    string `toml:"size"`
}

// Characters returns Size as numbers.
func (d Display) Characters() (columns, rows int) {
	if d.Size == "16x2" {
		return 16, 2
	}
	return 20, 4
}

// Printer is the slip printer.
type Printer struct {
	Type     string `toml:"type"`
	Port     string `toml:"port"`
	Baud     int    `toml:"baud"`
	Address  string `toml:"address"`
	Columns  int    `toml:"columns"`
	CodePage string `toml:"code_page"`
	Reports  string `toml:"reports"`
	Cut      bool   `toml:"cut"`
}

// Acceptor is a ccTalk note or coin acceptor. Two may share a port.
type Acceptor struct {
	Type     string `toml:"type"`
	Port     string `toml:"port"`
	Address  int    `toml:"address"`
	Country  string `toml:"country"`
	CoinUnit int    `toml:"coin_unit"`
}

// SharedKeyboard reports whether one USB device is both keypad and reader.
func (p *Kiosk) SharedKeyboard() bool {
	return p.Keypad.Type == ByKeyboard && p.Reader.Type == ByKeyboard && p.Keypad.Device == p.Reader.Device
}

func (p *Kiosk) defaults() {
	p.Panel.Language = words.English
	p.Reader.Baud = 9600
	p.Display = Display{Bus: 1, Address: 0x27, Size: "20x4"}
	p.Printer = Printer{Baud: 9600, Columns: 32, CodePage: "ascii", Reports: "full"}
}

func (p *Kiosk) check(k *checker) {
	k.oneOf("panel.language", p.Panel.Language, words.Languages()...)
	k.path(&p.Panel.WordsFile)
	p.Keypad.check(k)
	p.Reader.check(k)
	p.Display.check(k)
	p.Printer.check(k)
	p.checkAcceptors(k)
	// Nobody could use these, and a buyer might lose money finding that out.
	if p.Display.Type == "" && (p.Keypad.Type != "" || p.Reader.Type != "" || len(p.Acceptors) > 0) {
		k.fail("display.type", "is needed: a keypad, a reader or an acceptor is of no use without a display")
	}
	if p.Keypad.Type == "" && (p.Reader.Type != "" || len(p.Acceptors) > 0) {
		k.fail("keypad.type", "is needed: a buyer must be able to press #")
	}
	if p.Panel.OpenTill && len(p.Acceptors) > 0 {
		k.fail("panel.open_till", "would let anyone at a kiosk type an amount instead of paying it")
	}
}

// fitted checks a part's type, and refuses a section that has settings but no type.
func (k *checker) fitted(section, kind string, hasSettings bool, kinds ...string) bool {
	if kind != "" || hasSettings {
		k.oneOf(section+".type", kind, kinds...)
	}
	return kind != ""
}

func (p *Keypad) check(k *checker) {
	k.fitted("keypad", p.Type, p.Device != "" || len(p.Rows)+len(p.Columns) > 0, ByMatrix, ByKeyboard)
	switch p.Type {
	case ByKeyboard:
		k.need("keypad.device", p.Device)
	case ByMatrix:
		if len(p.Rows) != 4 {
			k.fail("keypad.rows", "must name 4 pins, from the top")
		}
		if len(p.Columns) != 3 && len(p.Columns) != 4 {
			k.fail("keypad.columns", "must name 3 or 4 pins, from the left")
		}
		pins := slices.Concat(p.Rows, p.Columns)
		for i, pin := range pins {
			if slices.Contains(pins[:i], pin) {
				k.fail("keypad", "pin %s is used twice", pin)
			}
		}
	}
}

func (r *Reader) check(k *checker) {
	k.fitted("reader", r.Type, r.Port+r.Device != "", BySerial, ByKeyboard)
	switch r.Type {
	case ByKeyboard:
		k.need("reader.device", r.Device)
	case BySerial:
		k.need("reader.port", r.Port)
		k.baud("reader.baud", r.Baud)
	}
}

func (d *Display) check(k *checker) {
	if !k.fitted("display", d.Type, k.has("display.bus") || k.has("display.address") || k.has("display.size"), ByI2C) {
		return
	}
	k.between("display.bus", d.Bus, 0, 255)
	k.oneOf("display.size", d.Size, "20x4", "16x2")
	if base := d.Address &^ 7; base != 0x20 && base != 0x38 {
		k.fail("display.address", "%#x is not from 0x20 to 0x27 or from 0x38 to 0x3f: write it with its 0x", d.Address)
	}
}

func (p *Printer) check(k *checker) {
	k.fitted("printer", p.Type, p.Port+p.Address != "", BySerial, ByUSB, ByTCP)
	switch p.Type {
	case BySerial, ByUSB:
		k.need("printer.port", p.Port)
		k.baud("printer.baud", p.Baud)
	case ByTCP:
		k.address("printer.address", p.Address)
	}
	if p.Columns == 58 || p.Columns < 24 || p.Columns > 64 {
		k.fail("printer.columns", "counts characters, from 24 to 64: 32 on 58 mm paper, and 48 or 42 on 80 mm")
	}
	k.oneOf("printer.code_page", p.CodePage, "ascii", "cp437", "cp850", "cp858", "cp1252")
	k.oneOf("printer.reports", p.Reports, "full", "basic", "none")
}

func (p *Kiosk) checkAcceptors(k *checker) {
	for i, a := range p.Acceptors {
		at := item("acceptor", i)
		k.oneOf(at+".type", a.Type, "notes", "coins")
		k.need(at+".port", a.Port)
		if a.Address != 0 {
			k.between(at+".address", a.Address, 2, 255)
		}
		k.between(at+".coin_unit", a.CoinUnit, 0, 1_000_000)
		if a.Country != "" && len(a.Country) != 2 {
			k.fail(at+".country", "must be two letters, such as \"ZA\"")
		}
		// The journal knows an acceptor by its type, which outlasts a change of port.
		if slices.ContainsFunc(p.Acceptors[:i], func(b Acceptor) bool { return b.Type == a.Type }) {
			k.fail(at+".type", "a box has at most one acceptor of %s", a.Type)
		}
		if p.Reader.Type == BySerial && a.Port == p.Reader.Port || p.Printer.Type == BySerial && a.Port == p.Printer.Port {
			k.fail(at+".port", "%s is already another part's", a.Port)
		}
	}
	if p.Reader.Type == BySerial && p.Printer.Type == BySerial && p.Reader.Port == p.Printer.Port {
		k.fail("printer.port", "%s is already the reader's", p.Printer.Port)
	}
}
