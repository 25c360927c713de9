package keypad_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/vendbox/vendbox/keypad"
	"github.com/vendbox/vendbox/keypad/keypadsim"
)

// pressed collects keys from a driver's goroutine.
type pressed struct {
	mu   sync.Mutex
	keys []byte
}

func (p *pressed) press(k keypad.Key) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.keys = append(p.keys, byte(k))
}

// are waits until the driver is at rest, and takes the keys.
func (p *pressed) are(t *testing.T, want string) {
	t.Helper()
	time.Sleep(2 * time.Second)
	p.mu.Lock()
	defer p.mu.Unlock()
	if string(p.keys) != want {
		t.Fatalf("got keys %q, want %q", p.keys, want)
	}
	p.keys = nil
}

func onMatrix(t *testing.T, columns int, test func(*testing.T, *keypadsim.Matrix, *keypad.Matrix, *pressed)) {
	onBoard(t, columns, keypadsim.EdgesWork, test)
	onBoard(t, columns, keypadsim.EdgesRefused, test)
}

func onBoard(t *testing.T, columns int, edges keypadsim.Edges, test func(*testing.T, *keypadsim.Matrix, *keypad.Matrix, *pressed)) {
	synctest.Test(t, func(t *testing.T) {
		sim, got := keypadsim.NewMatrix(4, columns), &pressed{}
		sim.SetEdges(edges)
		m, err := keypad.NewMatrix(sim.Rows(), sim.Columns())
		if err != nil {
			t.Fatal(err)
		}
		if err := m.Check(t.Context()); err != nil {
			t.Fatal(err)
		}
		var running sync.WaitGroup
		running.Go(func() { m.Run(t.Context(), got.press) })
		t.Cleanup(running.Wait)
		test(t, sim, m, got)
		if sim.Shorted() {
			t.Error("two outputs were shorted")
		}
	})
}

func TestEveryKeyCountsOnceThoughItBounces(t *testing.T) {
	for columns, keys := range map[int]string{3: "123456789*0#0000##", 4: "123A456B789C*0#DDD"} {
		onMatrix(t, columns, func(t *testing.T, sim *keypadsim.Matrix, _ *keypad.Matrix, got *pressed) {
			if err := sim.Type(t.Context(), keys); err != nil {
				t.Fatal(err)
			}
			got.are(t, keys)
		})
	}
}

func TestFingers(t *testing.T) {
	const ms = time.Millisecond
	type hold struct {
		keys string
		time time.Duration
	}
	for name, c := range map[string]struct {
		holds []hold
		want  string
	}{
		"a quick tap":                  {[]hold{{"5", 70 * ms}}, "5"},
		"a spike is no press":          {[]hold{{"", 29 * ms}, {"5", 12 * ms}}, ""},
		"a held key does not repeat":   {[]hold{{"5", 5 * time.Second}}, "5"},
		"a worn contact is one press":  {[]hold{{"5", 100 * ms}, {"", 10 * ms}, {"5", 100 * ms}}, "5"},
		"three keys fake no fourth":    {[]hold{{"124", 200 * ms}}, ""},
		"two keys in a column":         {[]hold{{"14", 200 * ms}}, ""},
		"rolling from one to the next": {[]hold{{"1", 100 * ms}, {"12", 50 * ms}, {"2", 100 * ms}}, "12"},
		"brushing a neighbour":         {[]hold{{"1", 100 * ms}, {"12", 50 * ms}, {"1", 100 * ms}}, "1"},
	} {
		t.Run(name, func(t *testing.T) {
			onMatrix(t, 3, func(t *testing.T, sim *keypadsim.Matrix, _ *keypad.Matrix, got *pressed) {
				for _, h := range c.holds {
					sim.Hold(h.keys)
					time.Sleep(h.time)
				}
				sim.Hold("")
				got.are(t, c.want)
			})
		})
	}
}

func TestPinsThatFailPressNothingAndRecover(t *testing.T) {
	onMatrix(t, 4, func(t *testing.T, sim *keypadsim.Matrix, m *keypad.Matrix, got *pressed) {
		got.are(t, "")
		sim.Unplug()
		got.are(t, "")
		if err := m.Health(); !errors.Is(err, keypad.ErrUnavailable) {
			t.Errorf("unplugged, its health is %v", err)
		}
		sim.Plug()
		got.are(t, "")
		if err := errors.Join(sim.Type(t.Context(), "42#"), m.Health()); err != nil {
			t.Fatal(err)
		}
		got.are(t, "42#")
	})
}

func TestAtRestItWaitsForAnEdge(t *testing.T) {
	onBoard(t, 3, keypadsim.EdgesWork, func(t *testing.T, sim *keypadsim.Matrix, _ *keypad.Matrix, got *pressed) {
		got.are(t, "")
		if err := sim.Type(t.Context(), "1#"); err != nil {
			t.Fatal(err)
		}
		got.are(t, "1#")
		before := sim.Reads()
		if time.Sleep(time.Minute); sim.Reads()-before > 3*121 {
			t.Errorf("%d reads in an idle minute", sim.Reads()-before)
		}
	})
}

func TestEdgesThatNeverComeAreGivenUp(t *testing.T) {
	onBoard(t, 3, keypadsim.EdgesSilent, func(t *testing.T, sim *keypadsim.Matrix, _ *keypad.Matrix, got *pressed) {
		got.are(t, "")
		for _, down := range []time.Duration{time.Second, 70 * time.Millisecond, 70 * time.Millisecond} {
			sim.Hold("5")
			time.Sleep(down)
			sim.Hold("")
			got.are(t, "5")
		}
	})
}

func TestStuckKeyIsReported(t *testing.T) {
	onMatrix(t, 3, func(t *testing.T, sim *keypadsim.Matrix, m *keypad.Matrix, got *pressed) {
		sim.Hold("7")
		time.Sleep(time.Minute)
		if m.Health() == nil {
			t.Error("a key down for a minute is healthy")
		}
		sim.Hold("")
		got.are(t, "7")
		if err := m.Health(); err != nil {
			t.Error(err)
		}
	})
}

func TestBadWiringIsRefused(t *testing.T) {
	sim := keypadsim.NewMatrix(4, 3)
	rows, columns := sim.Rows(), sim.Columns()
	for name, c := range map[string][2][]gpio.PinIO{
		"three rows":   {rows[:3], columns},
		"a nil pin":    {rows, {columns[0], nil, columns[2]}},
		"a pin reused": {rows, {columns[0], columns[1], rows[0]}},
	} {
		if _, err := keypad.NewMatrix(c[0], c[1]); err == nil {
			t.Errorf("%s is accepted", name)
		}
	}
	m, _ := keypad.NewMatrix(rows, columns)
	if sim.Hold("5"); m.Check(context.Background()) == nil {
		t.Error("a stuck key passes the check")
	}
}
