package printersim

import (
	"strings"

	"golang.org/x/text/encoding/charmap"
)

const esc, fs, gs = 0x1B, 0x1C, 0x1D

// work prints from the buffer until it is empty or the printer stops.
func (p *Printer) work() {
	// Bytes that may turn out to be a real-time command are left alone.
	for len(p.buffer) > len(p.arriving) && !p.stopped() {
		n := 1
		switch b := p.buffer[0]; {
		case b == esc || b == fs || b == gs:
			if n = commandLength(p.buffer); n > len(p.buffer) {
				return
			}
			p.obey(string(p.buffer[:n]))
		case b == '\n':
			p.endLine()
		case b >= ' ':
			p.put(p.page.DecodeByte(b))
		}
		p.buffer = p.buffer[n:]
	}
}

// commandLength returns the length of the command that b starts with, or more
// than len(b) if too little has come to tell.
func commandLength(b []byte) int {
	if len(b) < 2 {
		return 2
	}
	switch string(b[:2]) {
	case "\x1bt", "\x1ba", "\x1bE", "\x1bd", "\x1d!", "\x1dr":
		return 3
	case "\x1dV":
		return 4
	case "\x1d(":
		if len(b) < 5 {
			return 5
		}
		return 5 + int(b[3]) + int(b[4])<<8
	}
	return 2
}

func (p *Printer) obey(command string) {
	n := command[len(command)-1]
	switch command[:2] {
	case "\x1b@":
		p.line, p.page = Line{}, charmap.CodePage437
	case "\x1bt":
		pages := map[byte]*charmap.Charmap{0: charmap.CodePage437, 2: charmap.CodePage850, 16: charmap.Windows1252, 19: charmap.CodePage858}
		if page := pages[n]; page != nil {
			p.page = page
		}
	case "\x1ba":
		p.line.Centred = n&0x0F == 1
	case "\x1bE":
		p.line.Bold = n&1 != 0
	case "\x1d!":
		p.line.Wide, p.line.Tall = n&0x70 != 0, n&0x07 != 0
	case "\x1bd", "\x1dV":
		p.endSlip()
	case "\x1dr":
		p.replies = append(p.replies, bits(p.low, 0x03))
	case "\x1d(":
		if id, ok := strings.CutPrefix(command, "\x1d(H\x06\x0000"); ok && p.full() {
			p.replies = append(p.replies, "\x37\x22"+id+"\x00"...)
		}
	}
}

func (p *Printer) put(r rune) {
	columns := p.options.Columns
	if p.line.Wide {
		columns /= 2
	}
	if len([]rune(p.line.Text)) >= columns {
		p.endLine()
	}
	p.line.Text += string(r)
	if p.left > 0 {
		p.left--
	}
	if p.endAt != nil && p.endAt.MatchString(p.line.Text) {
		p.left, p.endAt = 0, nil
	}
	if p.left == 0 {
		p.endSlip()
	}
}

func (p *Printer) endLine() {
	p.lines = append(p.lines[max(len(p.lines)-linesMax+1, 0):], p.line)
	p.line.Text = ""
}

func (p *Printer) endSlip() {
	if p.line.Text != "" {
		p.endLine()
	}
	if len(p.lines) > 0 {
		p.lines[len(p.lines)-1].Last = true
	}
}
