// Package hsmsim is a security module on the wire. It refuses what a real one
// is known to refuse, and can be told to fail.
package hsmsim

import (
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/vendbox/vendbox/hsm/internal/wire"
	"github.com/vendbox/vendbox/hsm/soft"
	"github.com/vendbox/vendbox/sts"
)

// ByteTime is how long one byte takes at 9600 baud, 8N1.
const ByteTime = 10 * time.Second / 9600

// Options configures a Module.
type Options struct {
	Now   func() time.Time // Default time.Now.
	Paced bool             // Each exchange takes its bytes' time on the wire.
	TCP   bool             // Replies carry the TCP variant's prefix.
	// Terse makes a register say only its base date and KEN, which is all that
	// a real one is known to.
	Terse bool
	// RND fixes the tokens' random bits, as soft.Options.RND does.
	RND func() uint8
}

// Fault spoils the reply to one token command. The zero Fault does nothing.
type Fault struct {
	Drop    bool          // The command runs and no reply is sent.
	Corrupt bool          // One digit of the reply is changed.
	Twice   bool          // The reply is sent twice.
	Delay   time.Duration // The reply, and all behind it, comes this late.
	Status  string        // The command is refused with this status.
}

// Module is a simulated module. Its keys are in registers 1 and up, and it
// makes EA 07 tokens with the sample tables.
type Module struct {
	keys []sts.VendingKey
	soft *soft.Module
	opts Options

	mu     sync.Mutex
	faults []Fault
	bytes  int64
}

// New returns a module that holds keys, which must be usable.
func New(keys []sts.VendingKey, o Options) *Module {
	if o.Now == nil {
		o.Now = time.Now
	}
	engine, err := soft.New(keys, soft.Options{Tables: sts.SampleSTATables(), RND: o.RND})
	if err != nil {
		panic(err)
	}
	return &Module{keys: slices.Clone(keys), soft: engine, opts: o}
}

// Fail has the next token commands each meet one of the faults, in order.
func (m *Module) Fail(faults ...Fault) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.faults = append(m.faults, faults...)
}

// Vends returns how many token commands have run.
func (m *Module) Vends() int64 { return m.soft.Vends() }

// Bytes returns how many bytes have crossed the wire, both ways together.
func (m *Module) Bytes() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.bytes
}

// Serve answers requests until the line hangs up.
func (m *Module) Serve(conn net.Conn) {
	for frames := wire.Frames(conn); frames.Scan(); {
		arrived := time.Now()
		request, err := wire.Open(frames.Text())
		fault := m.nextFault(request)
		reply := "GL!ER20"
		if err == nil {
			reply = m.answer(request, fault.Status)
		}
		out := wire.Seal(reply, m.opts.TCP)
		switch {
		case fault.Drop:
			out = nil
		case fault.Corrupt:
			out[len(out)-7] ^= 1
		case fault.Twice:
			out = append(out, out...)
		}
		size := len(frames.Bytes()) + 1 + len(out)
		m.mu.Lock()
		m.bytes += int64(size)
		m.mu.Unlock()
		if m.opts.Paced {
			fault.Delay += time.Duration(size)*ByteTime - time.Since(arrived)
		}
		time.Sleep(fault.Delay)
		if len(out) > 0 {
			if _, err := conn.Write(out); err != nil {
				return
			}
		}
	}
}

func (m *Module) nextFault(request string) (f Fault) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.faults) > 0 && strings.HasPrefix(request, "SM?V") {
		f, m.faults = m.faults[0], m.faults[1:]
	}
	return f
}
