package hsm_test

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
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

// Exchanges worked out apart from this code, with the compliance suite's tokens.
var exchanges = [][2]string{
	{"SM?VCN1~P600727000000000009~N1~N11~N2~N0~H0100~H6480DE~E254", "SM!VC00P14817ABCCE46425CE~P23641553665398154702~3749"},
	{"SM?VTN1~P600727000000000009~N1~N11~P23641553665398154702~C719", "SM!VT00N0~N0~N0~H0100~H6480DE~48A4"},
	{"SM?VKN1~N1~P600727000000000009~N1~N11~N2~N2~N4~F1B7", "SM!VK00N0~N4~P0357DBF341198EC87026BE76CBB15E21E03A373495B96D43D66107F184C6D6B59AFA~P03854447086453451911027917994362424611526711807032935397719019019128690902932218~94DE"},
	{"GL?EC00005123451F7F", "GL!EC00005123450157"},
	{"SM?VCN1~P600727000000000009~N1~N11~N2~N4~H0060AA~H6D6F51~6B80", "SM!VC00P3EE2F0257A20AB6AD~P72503171501464925869~5486"},
	{"SM?VMN1~P600727000000000009~N1~N11~N2~N5~H0000~H522A38~A169", "SM!VM00P063D6AD0DB7BED2E6~P07194127729199862502~424D"},
	{"SM?DI9A51", "SM!DI00P94001632~PSTS65V10~78C3"},
	{"SM?QDCF9E", "SM!QD00D20230406111904~N7~9FE9"},
}

var vectorMeter = must(sts.ParseMeterID("60072700000000000900000211201457011"))

// scripted returns a driver whose module echoes, says nothing of its one
// register, and otherwise answers as reply does.
func scripted(t *testing.T, reply func(request string) string) *hsm.Driver {
	return connect(t, port.NewMemoryCable(func(conn net.Conn) {
		for in := bufio.NewReader(conn); ; {
			request, err := in.ReadString('\r')
			switch request = strings.TrimSuffix(request, "\r"); {
			case err != nil:
				return
			case strings.HasPrefix(request, "GL?EC"):
				_, _ = conn.Write(wire.Seal("GL!EC"+request[5:len(request)-4], false))
			case request == "SM?GAN1~B688":
				_, _ = conn.Write(wire.Seal("SM!GA00PACT1;BDT20140101T000000Z;KEN255~", false))
			default:
				_, _ = conn.Write([]byte(reply(request) + "\r"))
			}
		}
	}), hsm.Options{Registers: 1, Keys: map[int]sts.KeyAttrs{1: sample.Keys()[0].KeyAttrs}})
}

func TestTheDriverSendsAndReadsTheKnownFrames(t *testing.T) {
	d, ctx := scripted(t, func(request string) string {
		for _, x := range exchanges {
			if x[0] == request {
				return x[1]
			}
		}
		t.Errorf("unexpected request %s", request)
		return "GL!ER21"
	}), t.Context()
	credit := must(d.Credit(ctx, vectorMeter, sts.Electricity, 256, tid))
	got := fmt.Sprintln(credit, must(d.Verify(ctx, vectorMeter, credit)).Amount.Value(),
		must(d.Credit(ctx, vectorMeter, sts.ElectricityCurrency, 0x60aa, 0x6d6f51)),
		must(d.Manage(ctx, vectorMeter, sts.ClearTamper, 0, 0x522a38)),
		must(d.KeyChange(ctx, vectorMeter, vectorMeter.Config.Key(), 2))[3], must(d.Identity(ctx)), must(d.Clock(ctx)))
	if want := "23641553665398154702 256 72503171501464925869 07194127729199862502 19019128690902932218 {94001632 STS65V10} 2023-04-06 11:19:04 +0000 UTC\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
}

func TestTheSimulatorAnswersTheKnownFrames(t *testing.T) {
	cable := port.NewCable(hsmsim.New(sample.Keys(), hsmsim.Options{Now: today, RND: func() uint8 { return 5 }}).Serve)
	defer cable.Close()
	conn := must(cable.Dial(t.Context()))
	defer conn.Close()
	in := bufio.NewReader(conn)
	sealed := func(message string) string { return strings.TrimSuffix(string(wire.Seal(message, false)), "\r") }
	for _, x := range append(exchanges[:4:4], [][2]string{
		{"SM?DI9A52", "GL!ER20A624"},
		{exchanges[4][0], sealed("SM!VC44")},
		{sealed("SM?ZZ"), sealed("GL!ER21")},
		{sealed("SM?GAN1~N1~"), sealed("SM!GA60")},
		{sealed("SM?GAP1~"), sealed("SM!GA61")},
		{sealed("SM?GAN01~"), sealed("SM!GA62")},
	}...) {
		must(conn.Write([]byte(x[0] + "\r")))
		if got := must(in.ReadString('\r')); got != x[1]+"\r" {
			t.Errorf("%s gives %s, want %s", x[0], got, x[1])
		}
	}
	if got := wire.Seal("SM?DI", true); !bytes.Equal(got, []byte("\x00\x10\xed\xf1\x2b\x00\xfe\xedSM?DI9A51\r")) {
		t.Errorf("the TCP frame is %q", got)
	}
}

func TestRepliesThatAreNoToken(t *testing.T) {
	for reply, want := range map[string]error{
		"SM!VC31A7E5":   hsm.ErrCreditLimit,
		"GL!ER57":       hsm.ErrTampered,
		"GL!ER20A624":   hsm.ErrUnavailable,
		exchanges[5][1]: hsm.ErrUnavailable, // Another command's.
		strings.Replace(exchanges[0][1], "702~", "703~", 1):                          hsm.ErrUnavailable,
		string(wire.Seal("SM!VC00P14817ABCCE46425CE~P23641553665398154703~", false)): hsm.ErrBadReply,
		string(wire.Seal("SM!VCEEPout of cheese~", false)):                           hsm.ErrExtended,
		string(wire.Seal("SM!VC99", false)):                                          hsm.Status("99"),
	} {
		d := scripted(t, func(string) string { return reply })
		if _, err := d.Credit(t.Context(), vectorMeter, sts.Electricity, 256, tid); !errors.Is(err, want) {
			t.Errorf("%s gives %v, want %v", reply, err, want)
		}
	}
}

func TestASpoiledReplyNeverAnswersAnotherRequest(t *testing.T) {
	for name, c := range map[string]struct {
		faults []hsmsim.Fault
		sold   bool
	}{
		"dropped":       {[]hsmsim.Fault{{Drop: true}}, true},
		"corrupt twice": {[]hsmsim.Fault{{Corrupt: true}, {Corrupt: true}}, true},
		"late":          {[]hsmsim.Fault{{Delay: 6 * time.Second}}, true},
		"doubled":       {[]hsmsim.Fault{{Twice: true}}, true},
		"very late":     {[]hsmsim.Fault{{Delay: 11 * time.Second}}, false},
		"always lost":   {[]hsmsim.Fault{{Drop: true}, {Drop: true}, {Drop: true}}, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			sim := hsmsim.New(sample.Keys(), hsmsim.Options{Now: today})
			d := connect(t, port.NewMemoryCable(sim.Serve), hsm.Options{})
			sim.Fail(c.faults...)
			meter, want := vendtest.Meter(t, sample.Plain), int64(20)
			if token, err := d.Credit(t.Context(), meterID(sample.Plain), sts.Electricity, 1, tid); c.sold {
				must(meter.Enter(must(token, err)))
				want++
			} else if !errors.Is(err, hsm.ErrUnavailable) {
				t.Errorf("%s: %v", name, err)
			}
			must(meter.Enter(must(d.Credit(t.Context(), meterID(sample.Plain), sts.Electricity, 20, tid+1))))
			if meter.Balance(sts.Electricity) != want || d.Vends() != sim.Vends() {
				t.Errorf("%s: balance %d, %d vends counted and %d run", name, meter.Balance(sts.Electricity), d.Vends(), sim.Vends())
			}
		})
	}
}

func TestAModuleSwappedWhileUnpluggedIsReadAgain(t *testing.T) {
	keys := sample.Keys()
	var sim atomic.Pointer[hsmsim.Module]
	sim.Store(hsmsim.New(keys, hsmsim.Options{Now: today}))
	cable := port.NewCable(func(conn net.Conn) { sim.Load().Serve(conn) })
	d, meter := connect(t, cable, hsm.Options{}), vendtest.Meter(t, sample.Plain)
	must(meter.Enter(must(d.Credit(t.Context(), meterID(sample.Plain), sts.Electricity, 1, tid))))
	cable.Unplug()
	if _, err := d.Identity(t.Context()); !errors.Is(err, hsm.ErrUnavailable) {
		t.Fatal(err)
	}
	keys[0], keys[3] = keys[3], keys[0]
	sim.Store(hsmsim.New(keys, hsmsim.Options{Now: today}))
	cable.Plug()
	must(meter.Enter(must(d.Credit(t.Context(), meterID(sample.Plain), sts.Electricity, 1, tid+1))))
}

func TestATerseModuleHasOnlyTheKeysThatTheConfigNames(t *testing.T) {
	stated := sample.Keys()[2].KeyAttrs
	stated.BaseDate = sts.Base2035 // The module knows better.
	d := connect(t, port.NewCable(hsmsim.New(sample.Keys(), hsmsim.Options{Terse: true}).Serve), hsm.Options{Keys: map[int]sts.KeyAttrs{3: stated}})
	if keys := must(d.Keys(t.Context())); len(keys) != 1 || keys[0] != sample.Keys()[2].KeyAttrs {
		t.Fatalf("%+v", keys)
	}
}

func TestCallersBehindADeadModuleDoNotEachWaitForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := connect(t, port.NewMemoryCable(func(conn net.Conn) { _, _ = bufio.NewReader(conn).ReadString(0) }), hsm.Options{})
		start := time.Now()
		var all sync.WaitGroup
		for range 50 {
			all.Go(func() {
				if _, err := d.Identity(t.Context()); !errors.Is(err, hsm.ErrUnavailable) {
					t.Error(err)
				}
			})
		}
		if all.Wait(); time.Since(start) != 7500*time.Millisecond {
			t.Errorf("they waited %v of virtual time", time.Since(start))
		}
	})
}

// FuzzMessages gives any message, under a good CRC, to the driver as each
// reply and to the simulator as a request.
func FuzzMessages(f *testing.F) {
	for _, x := range exchanges {
		f.Add(x[0][:len(x[0])-4])
		f.Add(x[1][:len(x[1])-4])
	}
	f.Fuzz(func(t *testing.T, message string) {
		synctest.Test(t, func(t *testing.T) {
			d := scripted(t, func(string) string { return string(wire.Seal(message, false)) })
			if token, err := d.Credit(t.Context(), vectorMeter, sts.Electricity, 1, tid); err == nil && !strings.Contains(message, token.String()) {
				t.Errorf("a token from nowhere: %s", token)
			}
			_, _ = d.Verify(t.Context(), vectorMeter, sts.Token{})
			_, _ = d.KeyChange(t.Context(), vectorMeter, vectorMeter.Config.Key(), 1)
			cable := port.NewMemoryCable(hsmsim.New(sample.Keys(), hsmsim.Options{Now: today}).Serve)
			defer cable.Close()
			conn := must(cable.Dial(t.Context()))
			defer conn.Close()
			must(conn.Write(wire.Seal(message, false)))
			synctest.Wait()
		})
	})
}
