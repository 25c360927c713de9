package cash

import (
	"bytes"
	"errors"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/vendbox/vendbox/device/cash/internal/cctalk"
	"github.com/vendbox/vendbox/device/money"
)

// The driver and its simulator share these numbers, so they are pinned to literals.
func TestFramesOnTheWire(t *testing.T) {
	for _, c := range []struct {
		to, header byte
		data, want []byte
	}{
		{cctalk.Coins, cctalk.SimplePoll, nil, []byte{2, 0, 1, 254, 255}},
		{cctalk.Coins, cctalk.CoinEvents, nil, []byte{2, 0, 1, 229, 24}},
		{cctalk.Coins, cctalk.CoinID, []byte{1}, []byte{2, 1, 1, 184, 1, 67}},
		{cctalk.Coins, cctalk.SetInhibits, []byte{255, 255}, []byte{2, 2, 1, 231, 255, 255, 22}},
		{cctalk.Notes, cctalk.MasterInhibit, []byte{1}, []byte{40, 1, 1, 228, 1, 241}},
		{cctalk.Notes, cctalk.SetNoteMode, []byte{cctalk.ModeStacker | cctalk.ModeEscrow}, []byte{40, 1, 1, 153, 3, 58}},
		{cctalk.Notes, cctalk.NoteEvents, nil, []byte{40, 0, 1, 159, 56}},
		{cctalk.Notes, cctalk.NoteID, []byte{1}, []byte{40, 1, 1, 157, 1, 56}},
		{cctalk.Notes, cctalk.Scaling, []byte("ZA"), []byte{40, 2, 1, 156, 90, 65, 158}},
		{cctalk.Notes, cctalk.RouteNote, []byte{cctalk.RouteStack}, []byte{40, 1, 1, 154, 1, 59}},
		{cctalk.Notes, cctalk.RouteNote, []byte{cctalk.RouteReturn}, []byte{40, 1, 1, 154, 0, 60}},
		{cctalk.Notes, cctalk.RouteNote, []byte{cctalk.RouteExtend}, []byte{40, 1, 1, 154, 255, 61}},
	} {
		if got := (cctalk.Frame{To: c.to, From: cctalk.Host, Header: c.header, Data: c.data}).Bytes(); !bytes.Equal(got, c.want) {
			t.Errorf("got %v, want %v", got, c.want)
		}
	}
	if _, err := cctalk.Read(bytes.NewReader([]byte{2, 0, 1, 254, 254})); !errors.Is(err, cctalk.ErrChecksum) {
		t.Errorf("a wrong checksum gives %v", err)
	}
}

func TestOnlyAStackedNoteIsCredit(t *testing.T) {
	a := New(nil, nil, Options{})
	a.values[3] = 5000
	if got := a.read([]byte{3, 1, 3, 0, 3, 1, 0, 0, 0, 0}, 1); got.credit != 0 || a.escrow != 3 {
		t.Errorf("a note in escrow gives %+v", got)
	}
	if got := a.read([]byte{3, 0, 3, 1, 3, 0, 3, 1, 0, 0}, 1); got.credit != 5000 || a.escrow != 0 {
		t.Errorf("a stacked note gives %+v", got)
	}
	if got := a.read([]byte{200, 0, 0, 0, 0, 0, 0, 0, 0, 0}, 1); got.credit != 0 || got.doubt == "" {
		t.Errorf("an unknown note gives %+v", got)
	}
}

func TestValueCodes(t *testing.T) {
	for code, want := range map[string]money.Amount{
		"0050": 5000, "200": 20000, "2K5": 250000, "10K": 1000000, "M10": 10000000, ".50": 50, "2.5": 250,
		".001": 0, "...": 0, "": 0, "-10": 0, "1e3": 0,
	} {
		if got := worth(code, decimal.NewFromInt(100)); got != want {
			t.Errorf("%q: got %d, want %d", code, got, want)
		}
	}
}

func FuzzFrame(f *testing.F) {
	f.Add([]byte{1, 11, 40, 0, 2, 3, 0, 3, 1, 0, 0, 0, 0, 0, 0, 195})
	f.Fuzz(func(t *testing.T, raw []byte) {
		if frame, err := cctalk.Read(bytes.NewReader(raw)); err == nil && !bytes.HasPrefix(raw, frame.Bytes()) {
			t.Fatalf("%v reads as %v", raw, frame)
		}
		if v := worth(string(raw[:min(len(raw), 4)]), decimal.NewFromInt(65535)); v < 0 {
			t.Fatalf("%q is worth %d", raw, v)
		}
	})
}
