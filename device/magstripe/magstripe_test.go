package magstripe

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/magstripe/magstripesim"
	"github.com/vendbox/vendbox/device/port"
	"github.com/vendbox/vendbox/keypad"
	"github.com/vendbox/vendbox/keypad/keypadsim"
	"github.com/vendbox/vendbox/sts"
)

const (
	meter = ";600727000000000009===0207123456011?"
	// The card networks' published test number.
	bank    = ";4111111111111111=30121010000000000000?"
	bankOne = "%B4111111111111111^TEST/CARD^3012101000000?"
	account = ";656456546546?"
)

// heard writes down what a decoder gives, in order.
type heard struct {
	mu   sync.Mutex
	text string
}

func (h *heard) add(s string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.text += s
}

func (h *heard) swipe(c Card) {
	h.add("<" + strings.TrimSpace(strings.TrimSuffix(c.String(), "card")+string(c.Meter.PAN.DRN())+c.Number()) + ">")
}

func (h *heard) press(k keypad.Key) { h.add(string(k)) }

func (h *heard) is(t *testing.T, want string) {
	t.Helper()
	time.Sleep(2 * time.Second)
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.text != want {
		t.Errorf("got %s, want %s", h.text, want)
	}
	h.text = ""
}

func background(t *testing.T, run func()) {
	var running sync.WaitGroup
	running.Go(run)
	t.Cleanup(running.Wait)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const (
	isMeter   = "<meter 00000000000>"
	isMisread = "<misread>"
	isBankOne = "<bank>"
)

func TestWhatReadersSend(t *testing.T) {
	lrc := string(checkCharacter([]byte(meter)))
	for name, c := range map[string][2]string{
		"one track":                 {meter + "\r", isMeter},
		"no return":                 {meter, isMeter},
		"STX and ETX":               {"\x02" + meter + "\r\n\x03", isMeter},
		"a prefix and a suffix":     {"MSR01" + meter + "END2\r", isMeter},
		"an LRC":                    {meter + lrc + "\r", isMeter},
		"a wrong LRC":               {meter + string(lrc[0]^1) + "\r", isMisread},
		"three tracks joined":       {"%UTILITY 7?" + meter + "+123=456?\r", isMeter},
		"three tracks, each a line": {"%E?\r" + meter + "\r;0123456789?\r", isMeter},
		"track 3 with no return":    {meter + ";0123456789?\r", isMeter},
		"no sentinels":              {meter[1:len(meter)-1] + "\r", isMeter},
		"only a meter number":       {";00000000000?\r", "<meter 0000000000000000000000>"},
		"two swipes back to back":   {meter + "\r" + meter + "\r", isMeter + isMeter},
		"a read error":              {";E?\r", isMisread},
		"errors on every track":     {"%E?;E?+E?\r", isMisread},
		"half a swipe":              {meter[:20], isMisread},
		"a wrong digit":             {strings.Replace(meter, "0009", "0109", 1) + "\r", isMisread},
		"a flood":                   {";" + strings.Repeat("7", 5000) + "?\r", isMisread},
		"line noise":                {"\x00\xff\r\n", ""},
		"an account card":           {account + "\r", "<numbered 656456546546>"},
		"the same with an expiry":   {";656456546546=3012?\r", "<numbered 656456546546>"},
		"the same bare":             {"656456546546\r", "<numbered 656456546546>"},
		"a bank card":               {bankOne + bank + "\r", isBankOne},
		"its track 2 alone":         {bank + "\r", isBankOne},
		"its track 1 and a third":   {bankOne + "\r;E?\r;0123456789?\r", isBankOne},
		"with a misread digit":      {strings.Replace(bank, "4111", "4112", 1) + "\r", isBankOne},
		"with no sentinels":         {bank[1:len(bank)-1] + "\r", isBankOne},
		"its number alone":          {"4111111111111111\r", isBankOne},
		"one as short as a DRN":     {";4222222222222=3012101?\r", isBankOne},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				cable := port.NewMemoryCable(func(conn net.Conn) {
					_, _ = conn.Write([]byte(c[0]))
					_, _ = conn.Read(make([]byte, 1))
				})
				defer cable.Close()
				var h heard
				background(t, func() { NewReader(cable.Dial).Run(t.Context(), h.swipe) })
				h.is(t, c[1])
			})
		})
	}
}

func TestEveryLRCIsReadAsOne(t *testing.T) {
	seen := map[byte]bool{}
	for n := range 1000 {
		id := sts.MeterID{PAN: "600727000000000009", Config: sts.Config{TCT: 2, EA: 7, SGC: sts.SGC(123000 + n), TI: 1, KRN: 1}}
		track := id.Record2()
		lrc := checkCharacter([]byte(track))
		seen[lrc] = true
		for _, after := range []string{"\r", "", ";123?\r"} {
			var h heard
			if feed(Routes{Swipe: h.swipe}, track+string(lrc)+after); h.text != isMeter {
				t.Fatalf("LRC %q then %q: got %s", lrc, after, h.text)
			}
		}
	}
	if len(seen) != 16 {
		t.Errorf("only %d of the 16 were tried", len(seen))
	}
}

func feed(routes Routes, text string) *decoder {
	d := newDecoder(routes)
	for i := range len(text) {
		d.feed(text[i])
	}
	d.quiet()
	return d
}

func TestNothingOfABankCardIsKept(t *testing.T) {
	for _, text := range []string{bankOne + bank + "\r", bank[:25], bank[1:]} {
		var card Card
		d := feed(Routes{Swipe: func(c Card) { card = c }}, text)
		kept := fmt.Sprintf("%#v %#v %s %s", card, d.best, d.track[:cap(d.track)], d.loose[:cap(d.loose)])
		if strings.Contains(kept, "1111") {
			t.Errorf("kept: %s", kept)
		}
	}
}

func TestOneKeyboardAsKeypadAndReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, h := keypadsim.NewKeyboard(), &heard{}
		background(t, func() {
			RunKeyboard(t.Context(), keypad.NewKeyboard(sim.Open), Routes{Swipe: h.swipe, Press: h.press, Prefix: "99"})
		})
		for _, c := range [][2]string{
			{"12" + meter + "\n50\n", "12" + isMeter + "50#"},
			{"99" + meter + "\n\n", isMeter + "#"},
			{"9\n9989", "9#9989"},
			{bankOne + "\n" + bank + "\n*", isBankOne + "*"},
			{"\n4" + account + "\n20\n", "#4<numbered 656456546546>20#"},
		} {
			must(t, sim.Type(t.Context(), c[0]))
			h.is(t, c[1])
		}
		// A pause inside a track must not turn the rest of a bank card into keys.
		must(t, sim.Type(t.Context(), bank[:9]))
		time.Sleep(500 * time.Millisecond)
		must(t, sim.Type(t.Context(), bank[9:]+"\n"))
		h.is(t, isBankOne)

		must(t, sim.Type(t.Context(), account[:6]))
		sim.Unplug()
		sim.Plug()
		must(t, sim.Type(t.Context(), meter+"\n"))
		h.is(t, isMisread+isMeter)
	})
}

func TestSerialReaderOnAPtyComesBackAfterAnUnplug(t *testing.T) {
	sim, cards := magstripesim.New(), make(chan Card, 4)
	cable := port.NewCable(sim.Serve)
	defer cable.Close()
	r := NewReader(cable.Dial)
	background(t, func() { r.Run(t.Context(), func(c Card) { cards <- c }) })
	for range 2 {
		must(t, sim.Swipe(t.Context(), meter))
		if c := <-cards; c.Meter.Record2() != meter || r.Health() != nil {
			t.Fatalf("got a %v for %s; health %v", c, c.Meter.Record2(), r.Health())
		}
		for cable.Unplug(); !errors.Is(r.Health(), ErrUnavailable); {
			time.Sleep(5 * time.Millisecond)
		}
		cable.Plug()
	}
}

func FuzzDecoder(f *testing.F) {
	for _, seed := range []string{meter + ";\r", bankOne + bank, account, "%?;?+?"} {
		f.Add(seed, false)
		f.Add(seed, true)
	}
	f.Fuzz(func(t *testing.T, text string, shared bool) {
		routes := Routes{Swipe: func(c Card) {
			if n := []byte(c.Number()); c.Kind == Numbered && isBank(n, nil) || len(n) > 0 && !isDigits(n) {
				t.Fatalf("gave the number %s", n)
			}
			if _, err := sts.ParseMeterID(string(c.Meter.PAN)); (err == nil) != (c.Kind == Meter) {
				t.Fatalf("a %v with meter %q", c, c.Meter.PAN)
			}
		}}
		if shared {
			routes.Press, routes.Prefix = func(keypad.Key) {}, "12"
		}
		d := feed(routes, text)
		if left := append(d.track[:cap(d.track)], d.loose[:cap(d.loose)]...); len(bytes.Trim(left, "\x00")) > 0 {
			t.Fatalf("%q is left in memory", left)
		}
	})
}
