package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/port"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/hsm/hsmsim"
	"github.com/vendbox/vendbox/hsm/soft"
	"github.com/vendbox/vendbox/test/vendtest"
)

var manager = vendtest.Manager()

func softModule() hsm.Module { return get(soft.New(sample.Keys(), soft.Options{})) }

func newBox(dir string, opts vend.Options) *vend.Box {
	setup := vend.Setup{Currency: get(money.Lookup("ZAR")), Float: 1e13}
	if opts.Clock.Now != nil {
		setup.At = opts.Clock.Now()
	}
	check(vend.Create(dir, setup))
	box := get(vend.Open(dir, opts))
	check(sample.Seed(box, manager))
	return box
}

func sell(box *vend.Box, meter string) vend.Result {
	return get(box.Sell(context.Background(), manager, vend.Order{Meter: meter, Amount: 5000}))
}

// bareCommit returns a function that commits one 200-byte record to a bbolt file of its own.
func bareCommit(db *bolt.DB) func() {
	record := make([]byte, 200)
	return func() {
		check(db.Update(func(tx *bolt.Tx) error {
			bucket := get(tx.CreateBucketIfNotExists([]byte("records")))
			return bucket.Put(binary.BigEndian.AppendUint64(nil, get(bucket.NextSequence())), record)
		}))
	}
}

func (b *bench) sale() {
	db := get(bolt.Open(b.path("bare.db"), 0o600, nil))
	defer db.Close()
	box := newBox(b.path("soft"), vend.Options{Module: softModule()})
	defer box.Close()
	n := 0
	next := func(box *vend.Box) func() { return func() { n++; sell(box, vendtest.NthMeter(n%500).IDRecord()) } }
	got := medians(3000, next(box), bareCommit(db))
	b.ratio("A durable cash sale on the software module", got[0], got[1], "a bare bbolt commit", 2.5)
	b.written("Written by that sale", b.path("soft"), next(box))
	b.paced(next, bareCommit(db))
}

// commits reads the newer transaction id from a bbolt file's two meta pages.
func commits(dir string) uint64 {
	const txidAt = 64
	f := get(os.Open(filepath.Join(dir, "vendbox.db")))
	defer f.Close()
	metas := make([]byte, 2*os.Getpagesize())
	get(f.ReadAt(metas, 0))
	return max(binary.NativeEndian.Uint64(metas[txidAt:]), binary.NativeEndian.Uint64(metas[os.Getpagesize()+txidAt:]))
}

func (b *bench) written(measure, dir string, sale func()) {
	const n = 1000
	first, wrote := commits(dir), procField(os.Getpid(), "io", "wchar")
	medians(n, sale)
	each, kib := float64(commits(dir)-first)/n, float64(procField(os.Getpid(), "io", "wchar")-wrote)/n/1024
	b.row(measure, fmt.Sprintf("%g commit, %.1f KiB", each, kib), "", "1 commit, 64 KiB", each == 1 && kib <= 64)
}

func (b *bench) paced(next func(*vend.Box) func(), bare func()) {
	const n = 50
	sim := hsmsim.New(sample.Keys(), hsmsim.Options{Paced: true})
	cable := port.NewCable(sim.Serve)
	defer cable.Close()
	driver := hsm.NewDriver(cable.Dial, hsm.Options{})
	defer driver.Close()
	box := newBox(b.path("paced"), vend.Options{Module: driver})
	defer box.Close()
	next(box)() // The first sale also reads the module's registers.
	before := sim.Bytes()
	got := medians(n, next(box), bare)
	bytes := (sim.Bytes() - before) / n
	b.ratio("A sale through the module at 9600 baud", got[0], time.Duration(bytes)*hsmsim.ByteTime+got[1], fmt.Sprintf("its %d bytes and a bare commit", bytes), 1.1)
}
