package hsm_test

import (
	"bytes"
	"errors"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/port"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/hsm/hsmsim"
	"github.com/vendbox/vendbox/hsm/internal/wire"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

// stutter says one reply again, once the next request has arrived.
type stutter struct {
	net.Conn
	which, replies int
	again          []byte
}

func (s *stutter) Write(reply []byte) (int, error) {
	if s.again != nil {
		_, _ = s.Conn.Write(s.again)
		s.again = nil
	}
	time.Sleep(time.Millisecond)
	if s.replies++; s.replies == s.which {
		s.again = bytes.Clone(reply)
	}
	return s.Conn.Write(reply)
}

func TestAReplyRepeatedLateAnswersNoOtherRequest(t *testing.T) {
	for which := 1; which <= 30; which++ {
		synctest.Test(t, func(t *testing.T) {
			sim := hsmsim.New(sample.Keys(), hsmsim.Options{Now: today})
			d := connect(t, port.NewMemoryCable(func(conn net.Conn) { sim.Serve(&stutter{Conn: conn, which: which}) }), hsm.Options{})
			for i, name := range []string{sample.Plain, sample.Stepped, sample.Water, sample.Plain} {
				token, err := d.Credit(t.Context(), meterID(name), sts.Electricity, 10, tid+sts.TID(i))
				if err == nil {
					_, err = vendtest.Meter(t, name).Enter(token)
				}
				if err != nil {
					t.Errorf("with reply %d repeated, token %d: %v", which, i+1, err)
				}
			}
			if d.Vends() < sim.Vends() {
				t.Errorf("with reply %d repeated, %d vends were counted and %d run", which, d.Vends(), sim.Vends())
			}
			time.Sleep(time.Second)
		})
	}
}

func TestAModuleThatRefusesEvenTheEchoSaysWhy(t *testing.T) {
	for _, want := range []hsm.Status{hsm.ErrTampered, hsm.ErrInternalFault} {
		synctest.Test(t, func(t *testing.T) {
			d := connect(t, port.NewMemoryCable(func(conn net.Conn) {
				for frames := wire.Frames(conn); frames.Scan(); {
					_, _ = conn.Write(wire.Seal("GL!ER"+string(want), false))
				}
			}), hsm.Options{})
			if _, err := d.Identity(t.Context()); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		})
	}
}
