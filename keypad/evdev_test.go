package keypad

import (
	"bytes"
	"encoding/binary"
	"io"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"
	"testing/iotest"

	"github.com/vendbox/vendbox/keypad/internal/evdev"
)

// events lays out type, code and value as the kernel does, after a time that is not zero.
func events(size int, all ...[3]uint16) (raw []byte) {
	for _, e := range all {
		raw = append(raw, bytes.Repeat([]byte{1}, size-8)...)
		raw = binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(raw, e[0]), e[1])
		raw = binary.LittleEndian.AppendUint32(raw, uint32(e[2]))
	}
	return raw
}

func TestKernelEventsOfBothSizes(t *testing.T) {
	if want := map[int]int{32: 16, 64: 24}[strconv.IntSize]; evdev.Size != want {
		t.Errorf("an event has %d bytes here, not %d", want, evdev.Size)
	}
	all := [][3]uint16{
		{4, 4, 30}, {1, 39, 1}, {0, 0, 0}, {1, 39, 0}, // A scan code, then ';'.
		{1, 2, 1}, {1, 2, 2}, {1, 2, 2}, {1, 2, 0}, // '1', held.
		{1, 13, 1}, {1, 42, 1}, {1, 53, 1}, {1, 42, 0}, {1, 28, 1},
		{1, 54, 1}, {1, 6, 1}, {0, 3, 0}, {1, 6, 1}, // Shift's release is among the dropped.
		{1, 69, 1}, {1, 78, 1}, {1, 700, 1}, // Num Lock, the pad's plus, and one past the table.
	}
	for _, code := range []uint16{82, 79, 80, 81, 75, 76, 77, 71, 72, 73, 83, 55, 74, 98, 96, 14} {
		all = append(all, [3]uint16{1, code, 1})
	}
	for _, size := range []int{16, 24} {
		raw := events(size, all...)
		for _, r := range []io.Reader{bytes.NewReader(raw), iotest.OneByteReader(bytes.NewReader(raw))} {
			var got []byte
			_ = translate(r, size, func(c byte) { got = append(got, c) })
			if want := ";1=?\n%\x185" + "0123456789.*-/\n\b"; string(got) != want {
				t.Errorf("%d bytes: got %q, want %q", size, got, want)
			}
		}
	}
}

func TestFindingADeviceByName(t *testing.T) {
	class := fstest.MapFS{}
	padOnly := map[int]string{32: "8000 0 0", 64: "8000 0"}[strconv.IntSize]
	for i, d := range [][2]string{
		{"Power Button", "100000 0"}, {"Acme Keyboard Consumer Control", "1 0"}, {"Acme Keyboard", "7 fffffffe"},
		{"Acme Keypad", padOnly}, {"Swipe", "fffffffe"}, {"Swipe Two", "fffffffe"},
	} {
		class["event"+strconv.Itoa(i)+"/device/name"] = &fstest.MapFile{Data: []byte(d[0] + "\n")}
		class["event"+strconv.Itoa(i)+"/device/capabilities/key"] = &fstest.MapFile{Data: []byte(d[1] + "\n")}
	}
	if _, err := findDevice(fstest.MapFS{}, "Acme"); err == nil || !strings.Contains(err.Error(), "no USB keypad") {
		t.Errorf("with nothing plugged in: %v", err)
	}
	for name, want := range map[string]string{
		"keyboard": "event2", "Acme Keypad": "event3", "swipe": "event4",
		"Acme": "names event2 and event3: give a path", "Power": `those plugged in are ["Acme Keyboard", "Acme Keypad"`,
	} {
		got, err := findDevice(class, name)
		if got != want && (err == nil || strings.HasPrefix(want, "event") || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %q, %v; want %s", name, got, err, want)
		}
	}
}

func FuzzTranslate(f *testing.F) {
	f.Add(events(16, [3]uint16{1, 42, 1}, [3]uint16{1, 98, 1}))
	f.Fuzz(func(t *testing.T, raw []byte) {
		_ = translate(bytes.NewReader(raw), 16, func(c byte) {
			if c == 0 || c > '~' {
				t.Fatalf("typed %q", c)
			}
		})
	})
}
