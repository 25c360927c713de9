package printer

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
)

// These tests spell out the bytes from the makers' manuals and use no simulator.

func unhex(t *testing.T, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestJobBytes(t *testing.T) {
	var s Slip
	s.Token("12345678")
	s.Text("é€")
	const token = "31323334 20 35363738 0A"
	const plain = "1B6100 1B4500 1D2100"
	for _, c := range []struct {
		options Options
		want    string
	}{
		{Options{Columns: 16}, "1B40 1C2E 1B6101 1B4501 1D2101" + token + plain + "65 455552 0A 1B6404"},
		{Options{Columns: 48, Cut: true}, "1B40 1C2E 1B6101 1B4501 1D2111" + token + plain + "65 455552 0A 1D564200"},
		{Options{Columns: 16, CodePage: CP437}, "1B40 1C2E 1B7400 1B6101 1B4501 1D2101" + token + plain + "82 455552 0A 1B6404"},
		{Options{Columns: 16, CodePage: CP850}, "1B40 1C2E 1B7402 1B6101 1B4501 1D2101" + token + plain + "82 455552 0A 1B6404"},
		{Options{Columns: 16, CodePage: CP1252}, "1B40 1C2E 1B7410 1B6101 1B4501 1D2101" + token + plain + "E9 80 0A 1B6404"},
		{Options{Columns: 16, CodePage: CP858}, "1B40 1C2E 1B7413 1B6101 1B4501 1D2101" + token + plain + "82 D5 0A 1B6404"},
	} {
		if got := encode(s, c.options); !bytes.Equal(got, unhex(t, c.want)) {
			t.Errorf("%+v:\n got %X\nwant %s", c.options, got, c.want)
		}
	}
}

// script plays a printer from lines of "expected > reply". In a reply, ID
// stands for the four bytes that follow what was expected.
func script(t *testing.T, o Options, lines string) *Driver {
	near, far := net.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer far.Close()
		var id [4]byte
		for line := range strings.SplitSeq(strings.TrimSpace(lines), "\n") {
			expected, reply, _ := strings.Cut(line, ">")
			expected, hasID := strings.CutSuffix(strings.TrimSpace(expected), "ID")
			want := unhex(t, expected)
			got := make([]byte, len(want))
			if _, err := io.ReadFull(far, got); err != nil || !bytes.Equal(got, want) {
				t.Errorf("got %X, want %X (%v)", got, want, err)
				return
			}
			if hasID {
				_, _ = io.ReadFull(far, id[:])
			}
			if b := unhex(t, strings.ReplaceAll(reply, "ID", hex.EncodeToString(id[:]))); len(b) > 0 {
				_, _ = far.Write(b)
			}
		}
		if extra, _ := io.ReadAll(far); len(extra) > 0 {
			t.Errorf("after the script came %X", extra)
		}
	}()
	d, err := New(func(context.Context) (net.Conn, error) { return near, nil }, o)
	if err != nil {
		t.Fatal(err)
	}
	d.stale = false
	t.Cleanup(func() {
		d.Close()
		<-done
	})
	return d
}

const (
	allWell  = "100401 > 16\n100402 > 12\n100403 > 12\n100404 > 12\n"
	paperEnd = "100401 > 1E\n100402 > 32\n100403 > 12\n100404 > 7E\n"
	jobA     = "1B40 1C2E 41 0A 1B6404 "
)

func TestExchanges(t *testing.T) {
	for name, c := range map[string]struct {
		reports Reports
		script  string
		want    error
	}{
		"confirmed by id":    {ReportsFull, allWell + jobA + "1D2848 0600 3030 ID > 3722 ID 00", nil},
		"id among noise":     {ReportsFull, allWell + jobA + "1D2848 0600 3030 ID > 13 10000000 11 37 13 22 ID 00", nil},
		"id overtakes poll":  {ReportsFull, allWell + jobA + "1D2848 0600 3030 ID\n100401 > 3722 ID 00 16\n100402 > 12\n100403 > 12\n100404 > 12", nil},
		"confirmed by GS r":  {ReportsBasic, allWell + jobA + "1D7201 > 00\n" + allWell, nil},
		"nothing to confirm": {ReportsNone, "100502" + jobA, nil},
		"no paper before":    {ReportsFull, paperEnd, ErrNoPaper},
		"cover open":         {ReportsFull, "100401 > 1E\n100402 > 16\n100403 > 12\n100404 > 12", ErrCoverOpen},
		"presenter bit":      {ReportsBasic, "100401 > 16\n100402 > 12\n100403 > 12\n100404 > 52\n" + jobA + "1D7201 > 00\n" + allWell, nil},
		"another job's id, then the paper ends": {ReportsFull, allWell + jobA + "1D2848 0600 3030 ID > 3722 5A5A5A5A 00\n" + paperEnd +
			"100502\n1014 08 01 03 14 01 06 02 08 > 372500\n" + paperEnd, ErrUnconfirmed},
		"paper ends after GS r": {ReportsBasic, allWell + jobA + "1D7201 > 00\n" + paperEnd + "100502\n" + paperEnd, ErrUnconfirmed},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var s Slip
				s.Text("A")
				if err := script(t, Options{Reports: c.reports}, c.script).Print(t.Context(), s); !errors.Is(err, c.want) {
					t.Errorf("got %v, want %v", err, c.want)
				}
			})
		})
	}
}

func FuzzTextCarriesNoCommand(f *testing.F) {
	f.Add("Plot 14\x1b@\x1dV\x00\x10\x05\x02\x7f\u009b☺")
	f.Fuzz(func(t *testing.T, name string) {
		for _, page := range []CodePage{ASCII, CP437, CP850, CP858, CP1252} {
			var s Slip
			s.Row(name, name)
			empty := encode(Slip{}, Options{Columns: 32, CodePage: page})
			job := encode(s, Options{Columns: 32, CodePage: page})
			for _, b := range job[len(empty)-3 : len(job)-3] {
				if b < ' ' && b != '\n' || b == 0x7F || b > 0x7F && page == ASCII {
					t.Fatalf("%s: byte %#x reached the printer", page, b)
				}
			}
		}
	})
}

func FuzzReadReply(f *testing.F) {
	f.Add([]byte("\x12\x37\x22abcd\x00\x10\x00\x00\x00\x03"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for r := bytes.NewReader(data); ; {
			reply, err := readReply(r)
			if err != nil {
				return
			}
			if len(reply.data) > blockBytesMax || reply.kind == replyStatus && reply.bits&0x93 != 0x12 {
				t.Fatalf("accepted %+v", reply)
			}
		}
	})
}
