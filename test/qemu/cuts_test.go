package qemu

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/test/vendtest"
)

const (
	sectorBytes    = 512
	sectorsInBlock = 8
)

// request is one write or flush that the guest sent to its data partition.
type request struct {
	sector int64
	data   []byte
	flush  bool
	end    int64 // The log's size once it held this.
}

// readLog reads the dm-log-writes format: a sector of header for the log, then
// for each request a sector of header and its data.
func readLog(t *testing.T, path string) (requests []request) {
	const magic, flagFlush, flagDiscard = 0x6a736677736872, 1, 4
	log := []byte(read(t, path))
	if len(log) < sectorBytes || binary.LittleEndian.Uint64(log) != magic {
		t.Fatal("the emulator kept no log of writes")
	}
	for at := sectorBytes; at < len(log); {
		word := func(i int) int64 { return int64(binary.LittleEndian.Uint64(log[at+8*i:])) }
		r := request{sector: word(0), flush: word(2)&flagFlush != 0}
		size := int(word(1)) * sectorBytes
		if word(2)&flagDiscard != 0 {
			size = 0
		}
		at += sectorBytes + size
		r.data, r.end = log[at-size:at], int64(at)
		requests = append(requests, r)
	}
	return requests
}

// disk is the sectors of a partition that are not blank.
type disk map[int64][]byte

// put stores the sectors of a write that keep lets through.
func (d disk) put(first int64, data []byte, keep func(sector int64) bool) {
	var blank [sectorBytes]byte
	for n := first; len(data) > 0; n, data = n+1, data[sectorBytes:] {
		switch {
		case !keep(n):
		case bytes.Equal(data[:sectorBytes], blank[:]):
			delete(d, n)
		default:
			d[n] = data[:sectorBytes]
		}
	}
}

func all(int64) bool { return true }

func (d disk) save(path string, size int64) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	err = f.Truncate(size)
	for sectors := slices.Sorted(maps.Keys(d)); len(sectors) > 0 && err == nil; {
		first := sectors[0]
		var run []byte
		for next := first; len(sectors) > 0 && sectors[0] == next; next, sectors = next+1, sectors[1:] {
			run = append(run, d[next]...)
		}
		_, err = f.WriteAt(run, first*sectorBytes)
	}
	return errors.Join(err, f.Close())
}

// losses are the ways in which a card can lose what it was not told to flush.
// Each returns whether a sector of one write survives.
var losses = []struct {
	name string
	keep func(*rand.Rand) func(sector int64) bool
}{
	{"every unflushed write", func(*rand.Rand) func(int64) bool {
		return func(int64) bool { return false }
	}},
	{"random unflushed blocks", func(r *rand.Rand) func(int64) bool {
		kept := r.Uint64()
		return func(sector int64) bool { return kept>>(sector/sectorsInBlock%64)&1 == 1 }
	}},
	{"random unflushed sectors", func(r *rand.Rand) func(int64) bool {
		return func(int64) bool { return r.IntN(2) == 0 }
	}},
}

// answer is a sale as its buyer heard it.
type answer struct {
	id, token string
	logSize   int64 // When it was heard.
}

// stretch is a run of sales, and the part of the log that it made.
type stretch struct {
	from, to int64
	answers  []answer
}

// history is all that happened to a data partition.
type history struct {
	size     int64
	blank    disk // Before the first boot.
	requests []request
}

func newHistory(t *testing.T, image string) *history {
	data := []byte(read(t, image))
	h := &history{size: int64(len(data)), blank: disk{}}
	h.blank.put(0, data, all)
	for n, sector := range h.blank {
		h.blank[n] = bytes.Clone(sector)
	}
	return h
}

// cutPower cuts the power after every step-th request of a stretch, and after
// its last. It returns the number of cuts and what was wrong after them.
func (h *history) cutPower(t *testing.T, s stretch, step int) (cuts int, faults []error) {
	dir, module := t.TempDir(), vendtest.Module(t)
	flushed := maps.Clone(h.blank)
	var unflushed []request
	for i, r := range h.requests {
		if r.end > s.to {
			break
		}
		if unflushed = append(unflushed, r); r.flush {
			for _, w := range unflushed {
				flushed.put(w.sector, w.data, all)
			}
			unflushed = nil
		}
		if r.end != s.to && (r.end <= s.from || i%step != 0) {
			continue
		}
		card, loss, random := maps.Clone(flushed), losses[cuts%len(losses)], rand.New(rand.NewPCG(uint64(i), 0))
		for _, w := range unflushed {
			card.put(w.sector, w.data, loss.keep(random))
		}
		answered := slices.DeleteFunc(slices.Clone(s.answers), func(a answer) bool { return a.logSize > r.end })
		image := filepath.Join(dir, dataImage)
		must(t, card.save(image, h.size))
		if err := recovers(t.Context(), image, module, answered); err != nil {
			faults = append(faults, fmt.Errorf("cut after request %d, losing %s: %w", i, loss.name, err))
		}
		cuts++
	}
	return cuts, faults
}

// errHarmed tells what a cut did from a failure of the test's own tools.
var errHarmed = errors.New("harmed")

// recovers does to a partition what the next boot would, and requires a box that
// passes its audit, knows every answered sale, and sells on.
func recovers(ctx context.Context, image string, module hsm.Module, answered []answer) error {
	const repaired = 1
	check := exec.CommandContext(ctx, "e2fsck", "-p", image)
	if out, err := check.CombinedOutput(); check.ProcessState == nil {
		return err
	} else if check.ProcessState.ExitCode() > repaired {
		return fmt.Errorf("%w: e2fsck: %s", errHarmed, out)
	}
	dir, err := os.MkdirTemp(filepath.Dir(image), "")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	dump := exec.CommandContext(ctx, "debugfs", "-R", "rdump /vendbox .", image)
	dump.Dir = dir
	if out, err := dump.CombinedOutput(); err != nil {
		return fmt.Errorf("debugfs: %w: %s", err, out)
	}
	if err := sellsOn(ctx, filepath.Join(dir, "vendbox", "data"), module, answered); err != nil {
		return fmt.Errorf("%w: %w", errHarmed, err)
	}
	return nil
}

func sellsOn(ctx context.Context, dir string, module hsm.Module, answered []answer) error {
	box, err := vend.Open(dir, vend.Options{Module: module, NoSync: true})
	if err != nil {
		return err
	}
	defer box.Close()
	if err := box.Fault(); err != nil {
		return err
	}
	meter, err := sample.NewMeter(sample.Plain)
	if err != nil {
		return err
	}
	for _, a := range answered {
		stored, err := box.Sale(vendtest.Manager(), a.id)
		if err != nil {
			return fmt.Errorf("answered sale %s: %w", a.id, err)
		}
		if tokens := stored.Sale.Tokens; len(tokens) != 1 || tokens[0].Digits != a.token {
			return fmt.Errorf("sale %s was answered with %s and now has %v", a.id, a.token, tokens)
		}
		if err := enter(meter, a.token); err != nil {
			return err
		}
	}
	next, err := box.Sell(ctx, vendtest.Manager(), vend.Order{Meter: sample.Plain, Amount: price})
	if err == nil {
		err = enter(meter, next.Sale.Tokens[0].Digits) // A TID used twice is refused here.
	}
	if err != nil {
		return fmt.Errorf("the next sale: %w", err)
	}
	if got, want := meter.Balance(sts.Electricity), int64(len(answered)+1)*priceBuys; got != want {
		return fmt.Errorf("the meter holds %d, not %d", got, want)
	}
	report, err := box.Audit(ctx)
	if err == nil && len(report.Faults) > 0 {
		err = fmt.Errorf("audit: %q", report.Faults)
	}
	return err
}

func enter(meter *sts.Meter, digits string) error {
	token, err := sts.ParseToken(digits)
	if err == nil {
		_, err = meter.Enter(token)
	}
	return err
}
