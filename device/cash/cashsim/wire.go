package cashsim

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/vendbox/vendbox/device/cash"
	"github.com/vendbox/vendbox/device/cash/internal/cctalk"
)

// Mishap is what goes wrong with one exchange.
type Mishap int

// The mishaps.
const (
	NoMishap Mishap = iota
	LoseCommand
	LoseReply
	GarbleReply
	CutReply
)

// Spoil gives each of the next exchanges a mishap.
func (a *Acceptor) Spoil(mishaps ...Mishap) {
	a.locked(func() { a.mishaps = append(a.mishaps, mishaps...) })
}

// Serve speaks ccTalk on conn until it hangs up.
func (a *Acceptor) Serve(conn net.Conn) { Bus(a)(conn) }

// Bus returns the Serve of one wire with several acceptors on it.
func Bus(acceptors ...*Acceptor) func(net.Conn) {
	return func(conn net.Conn) {
		for in := bufio.NewReader(conn); ; {
			command, err := cctalk.Read(in)
			if errors.Is(err, cctalk.ErrChecksum) {
				continue
			} else if err != nil {
				return
			}
			wire := command.Bytes() // The host hears itself.
			for _, a := range acceptors {
				if command.To == a.address() {
					a.locked(func() { wire = append(wire, a.exchange(command)...) })
				}
			}
			if _, err := conn.Write(wire); err != nil {
				return
			}
		}
	}
}

func (a *Acceptor) address() byte {
	if a.o.Kind == cash.Coins {
		return cctalk.Coins
	}
	return cctalk.Notes
}

func (a *Acceptor) exchange(command cctalk.Frame) []byte {
	a.commands++
	mishap := NoMishap
	if len(a.mishaps) > 0 {
		mishap, a.mishaps = a.mishaps[0], a.mishaps[1:]
	}
	if mishap == LoseCommand {
		return nil
	}
	reply := cctalk.Frame{To: command.From, From: command.To, Header: cctalk.Refusal}
	if data, ok := a.obey(command.Header, command.Data); ok {
		reply.Header, reply.Data = cctalk.Reply, data
	}
	raw := reply.Bytes()
	switch mishap {
	case LoseReply:
		return nil
	case GarbleReply:
		raw[len(raw)-2] ^= 0x04
	case CutReply:
		return raw[:len(raw)-2]
	}
	return raw
}

func (a *Acceptor) obey(header byte, data []byte) (reply []byte, ok bool) {
	coins := a.o.Kind == cash.Coins
	is := func(h byte, dataBytes int) bool { return header == h && len(data) == dataBytes }
	switch {
	case is(cctalk.SimplePoll, 0):
	case is(cctalk.SetInhibits, 2):
		a.mask = uint16(data[0]) | uint16(data[1])<<8
	case is(cctalk.MasterInhibit, 1):
		a.enabled = data[0]&1 == 1
	case is(cctalk.CoinEvents, 0) && coins, is(cctalk.NoteEvents, 0) && !coins:
		for _, p := range a.unread {
			p.reported = true
		}
		a.unread, a.polled = nil, time.Now()
		return append([]byte{a.counter}, a.events[:]...), true
	case is(cctalk.CoinID, 1) && coins, is(cctalk.NoteID, 1) && !coins:
		return []byte(a.id(int(data[0]))), data[0] >= 1 && data[0] <= cctalk.Types
	case coins:
		return nil, false
	case is(cctalk.SetNoteMode, 1):
		a.escrow = data[0]&cctalk.ModeEscrow != 0
	case is(cctalk.Scaling, 2):
		if string(data) != a.o.Currency.Code[:2] {
			return []byte{0, 0, 0}, true
		}
		factor := a.o.Currency.Major(1)
		return []byte{byte(factor), byte(factor >> 8), byte(a.o.Currency.Decimals)}, true
	case is(cctalk.RouteNote, 1):
		return a.route(data[0]), true
	default:
		return nil, false
	}
	return nil, true
}

func (a *Acceptor) id(kind int) string {
	known := kind >= 1 && kind <= len(a.o.Values)
	switch coins := a.o.Kind == cash.Coins; {
	case coins && known:
		return fmt.Sprintf("%.2s%03dA", a.o.Currency.Code, a.o.Values[kind-1])
	case coins:
		return "......"
	case known:
		return fmt.Sprintf("%.2s%04dA", a.o.Currency.Code, a.o.Values[kind-1]/a.o.Currency.Major(1))
	}
	return "......."
}

func (a *Acceptor) route(way byte) []byte {
	p := a.inside
	if p == nil || p.stacking {
		return []byte{cctalk.EscrowEmpty}
	}
	switch way {
	case cctalk.RouteStack:
		p.stacking, p.due = true, time.Now().Add(a.o.StackTime)
	case cctalk.RouteExtend:
		p.due = time.Now().Add(escrowWait)
	default:
		p.due = time.Time{}
	}
	a.advance()
	return nil
}
