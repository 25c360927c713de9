// Package printersim simulates an ESC/POS receipt printer. Like a real one it
// stops when the roll ends, keeps the rest of the job, and prints that after a
// reload unless it has been told to clear its buffer.
package printersim

import (
	"bytes"
	"net"
	"regexp"
	"slices"
	"strings"
	"sync"

	"golang.org/x/text/encoding/charmap"

	"github.com/vendbox/vendbox/printer"
)

const (
	linesMax       = 100_000 // older lines are forgotten
	bufferBytesMax = 1 << 20 // what arrives beyond this is lost
	endless        = -1
)

// Options describe the model of printer. The zero value is a 58 mm printer
// with full reports.
type Options struct {
	Columns int
	Reports printer.Reports
}

// Line is one printed line.
type Line struct {
	Text    string `json:"text"`
	Centred bool   `json:"centred,omitempty"`
	Bold    bool   `json:"bold,omitempty"`
	Tall    bool   `json:"tall,omitempty"`
	Wide    bool   `json:"wide,omitempty"`
	// Last marks the end of a slip: the paper was cut, or fed out to be torn.
	Last bool `json:"last,omitempty"`
}

// Printer is a simulated printer, safe for concurrent use.
type Printer struct {
	options Options

	mu        sync.Mutex
	arriving  []byte // the start of a real-time command
	buffer    []byte // received and not yet printed
	replies   []byte
	conn      net.Conn
	page      *charmap.Charmap
	line      Line // the line being put together, and the style in force
	lines     []Line
	left      int // characters until the roll ends
	endAt     *regexp.Regexp
	low       bool
	coverOpen bool
	jammed    bool
}

// New returns a printer with an endless roll.
func New(o Options) *Printer {
	if o.Columns == 0 {
		o.Columns = printer.Columns58
	}
	return &Printer{options: o, page: charmap.CodePage437, left: endless}
}

// Serve speaks ESC/POS on conn until it hangs up.
func (p *Printer) Serve(conn net.Conn) {
	defer conn.Close()
	chunk := make([]byte, 4096)
	for {
		n, err := conn.Read(chunk)
		p.change(func() {
			if n > 0 {
				p.conn = conn
			}
			for _, b := range chunk[:n] {
				p.receive(b)
			}
		})
		if err != nil {
			return
		}
	}
}

// change applies f, prints what can now be printed, and sends the replies.
func (p *Printer) change(f func()) {
	p.mu.Lock()
	f()
	p.work()
	conn, replies := p.conn, p.replies
	p.replies = nil
	p.mu.Unlock()
	if conn != nil && len(replies) > 0 && p.options.Reports != printer.ReportsNone {
		_, _ = conn.Write(replies) // A printer cannot tell whether anyone listens.
	}
}

// RemovePaper takes the roll out.
func (p *Printer) RemovePaper() { p.RunOutAfter(0) }

// RunOutAfter makes the roll end after so many more characters.
func (p *Printer) RunOutAfter(characters int) { p.change(func() { p.left = max(characters, 0) }) }

// RunOutInToken makes the roll end two groups into the next token.
func (p *Printer) RunOutInToken() {
	p.change(func() { p.endAt = regexp.MustCompile(`^\d{4} \d{4} $`) })
}

// LoadPaper puts in an endless roll. Whatever is still in the buffer prints.
func (p *Printer) LoadPaper() { p.change(func() { p.left, p.endAt, p.low = endless, nil, false }) }

// SetLow sets the sensor for a roll near its end.
func (p *Printer) SetLow(low bool) { p.change(func() { p.low = low }) }

// SetCoverOpen opens or shuts the cover.
func (p *Printer) SetCoverOpen(open bool) { p.change(func() { p.coverOpen = open }) }

// Jam stops the cutter until the host sends the command to recover.
func (p *Printer) Jam() { p.change(func() { p.jammed = true }) }

// Lines returns up to the last n lines printed, oldest first.
func (p *Printer) Lines(n int) []Line {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.lines[max(len(p.lines)-n, 0):])
}

// Text returns all that has been printed, with an empty line after each slip.
func (p *Printer) Text() string {
	var b strings.Builder
	for _, l := range p.Lines(linesMax) {
		if l.Centred {
			b.WriteString(strings.Repeat(" ", (p.options.Columns-len([]rune(l.Text)))/2))
		}
		b.WriteString(l.Text + "\n")
		if l.Last {
			b.WriteByte('\n')
		}
	}
	return b.String()
}

func (p *Printer) stopped() bool { return p.left == 0 || p.coverOpen || p.jammed }

func (p *Printer) full() bool {
	return p.options.Reports == "" || p.options.Reports == printer.ReportsFull
}

// receive acts on real-time commands as they arrive and buffers the rest.
func (p *Printer) receive(b byte) {
	const dle, eot, enq, dc4 = 0x10, 0x04, 0x05, 0x14
	if len(p.buffer) < bufferBytesMax {
		p.buffer = append(p.buffer, b)
	}
	if b == dle {
		p.arriving = p.arriving[:0]
	} else if len(p.arriving) == 0 {
		return
	}
	p.arriving = append(p.arriving, b)
	clearAll := []byte{dle, dc4, 8, 1, 3, 20, 1, 6, 2, 8}
	switch a := p.arriving; {
	case len(a) < 3 || len(a) < len(clearAll) && bytes.HasPrefix(clearAll, a):
		return
	case a[1] == eot && b >= 1 && b <= 4:
		p.replies = append(p.replies, p.status(b))
	case a[1] == enq && b == 2:
		p.work()
		if p.stopped() {
			p.buffer, p.line.Text, p.jammed = nil, "", false
		}
	case bytes.Equal(a, clearAll) && p.full():
		p.buffer, p.line.Text = nil, ""
		p.replies = append(p.replies, 0x37, 0x25, 0)
	default:
		p.arriving = a[:0]
		return
	}
	p.buffer = bytes.TrimSuffix(p.buffer, p.arriving)
	p.arriving = p.arriving[:0]
}

func (p *Printer) status(n byte) byte {
	out := p.left == 0
	return 0x12 | [...]byte{
		1: bits(p.stopped(), 0x08),
		2: bits(p.coverOpen, 0x04) | bits(out, 0x20) | bits(p.jammed, 0x40),
		3: bits(p.jammed, 0x08),
		4: bits(p.low || out, 0x0C) | bits(out, 0x60),
	}[n]
}

func bits(on bool, mask byte) byte {
	if on {
		return mask
	}
	return 0
}
