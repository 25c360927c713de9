package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/test/program"
	"github.com/vendbox/vendbox/test/vendtest"
)

// stock is a store with years of sales in it, the last made just now.
type stock struct {
	dir           string
	sales, meters int
	ids           []string // Of one sale in a hundred.
	days          int
}

func number(n int) string { return string(vendtest.NthMeter(n).PAN.DRN()) }

// fill makes real sales, one every five minutes, on the stepped tariff with
// VAT and free units, to registered meters with a name and an address.
func (b *bench) fill(name string, sales, meters int) *stock {
	const every = 5 * time.Minute
	s := &stock{dir: b.path(name), sales: sales, meters: meters, days: sales / 288}
	now := time.Now().Add(-time.Duration(sales) * every)
	box := newBox(s.dir, vend.Options{Module: softModule(), NoSync: true, Clock: clock.Options{Now: func() time.Time { return now }}})
	defer box.Close()
	list := make([]vend.Registration, meters)
	for i := range list {
		list[i] = vend.Registration{Meter: vendtest.NthMeter(i), Name: fmt.Sprint("Household ", i), Address: fmt.Sprintf("Plot %d, Sample Street", i)}
		list[i].Meter.Config.TI = 2
	}
	get(box.ImportMeters(manager, list, nil))
	for i := range sales {
		now = now.Add(every)
		// Buyers come from a window that moves through the meters, so that in
		// stores of any size they buy as often, and a day's sales are alike.
		if id := sell(box, number((i/10+rand.IntN(10_000))%meters)).Sale.ID; i%100 == 0 {
			s.ids = append(s.ids, id)
		}
		if i%200_000 == 199_999 {
			log.Printf("%d sales stored", i+1)
		}
	}
	return s
}

// work returns a sale, a reprint and a day's report on a box of the stock.
func (s *stock) work(box *vend.Box) []func() {
	return []func(){
		func() { sell(box, number(rand.IntN(s.meters))) },
		func() { get(box.Reprint(manager, s.ids[rand.IntN(len(s.ids))])) },
		func() {
			day := ledger.DayOf(box.Now().AddDate(0, 0, -1-rand.IntN(max(1, s.days-1))))
			get(box.Days(manager, day, day))
			get(box.Sales(manager, vend.Query{Day: day, Limit: 500}))
		},
	}
}

func (b *bench) scale() {
	large, small, empty := b.fill("large", b.sales, b.meters), b.fill("small", b.sales/10, b.meters/10), b.fill("empty", 0, 1)
	size := float64(get(os.Stat(filepath.Join(large.dir, "vendbox.db"))).Size()) / mib
	x := get(vend.Open(large.dir, vend.Options{Module: softModule()}))
	y := get(vend.Open(small.dir, vend.Options{Module: softModule()}))
	unread := medians(300, large.work(x)[2], small.work(y)[2])
	// An audit maps every page, as the check that a service makes after its start does.
	for _, box := range []*vend.Box{x, y} {
		if faults := get(box.Audit(context.Background())).Faults; len(faults) > 0 {
			panic(faults[0])
		}
	}
	for i, name := range []string{"A sale", "A reprint", "A day's totals and sales"} {
		got := medians(1000, large.work(x)[i], small.work(y)[i])
		b.ratio(name+", with the large store", got[0], got[1], "a tenth of that", 1.3)
	}
	b.note("The same just after opening it", compare(unread[0], unread[1]), brief(unread[1])+": a tenth of that")
	b.written("Written by a sale to that store", large.dir, large.work(x)[0])
	check(x.Close())
	check(y.Close())
	b.limit("That store's file", size, 900, "MiB")

	binary := b.binary("vendbox")
	config := b.path("vendbox.toml")
	get(exec.Command(binary, "init", "--config", config, "--listen", "127.0.0.1:0").Output())
	text := bytes.Replace(get(os.ReadFile(config)), []byte("# keyless_stsvend = false"), []byte("keyless_stsvend = true"), 1)
	check(os.WriteFile(config, bytes.Replace(text, []byte("# offline_days = 30"), []byte("offline_days = 0"), 1), 0o600))
	serve := func(s *stock) *program.Service {
		return get(program.Start(binary, "serve", "--config", config, "--data", s.dir))
	}
	var starts [2][]time.Duration
	for range 21 {
		for i, s := range []*stock{large, empty} {
			began := time.Now()
			service := serve(s)
			post(service, 0)
			starts[i] = append(starts[i], time.Since(began))
			check(service.Stop())
		}
	}
	b.ratio("Start to first sale with that store", median(starts[0]), median(starts[1]), "an empty store", 2)

	service := serve(large)
	defer service.Kill()
	b.limit("Anonymous memory while selling", peakAnonymous(service.Pid, func() {
		for range 5000 {
			post(service, rand.IntN(b.meters))
		}
	}), 40, "MiB")
	for _, command := range []string{"export", "audit"} {
		run := exec.Command(binary, command, "--data", large.dir)
		b.limit("The same while the service runs `"+command+"`", peakAnonymous(service.Pid, func() { check(run.Run()) }), 40, "MiB")
	}
	check(service.Stop())
	audit := exec.Command(binary, "audit", "--data", large.dir)
	check(audit.Start())
	b.limit("The same for `audit` by itself", peakAnonymous(audit.Process.Pid, func() { check(audit.Wait()) }), 40, "MiB")
	b.onARM(config, large)
}

func post(service *program.Service, meter int) {
	resp := get(http.PostForm(service.URL+"/stsvend/VendCredit", url.Values{"meterId": {number(meter)}, "subclass": {"0"}, "value": {"5000"}}))
	defer resp.Body.Close()
	if body := get(io.ReadAll(resp.Body)); resp.StatusCode != http.StatusOK {
		panic(string(body))
	}
}

func (b *bench) onARM(config string, s *stock) {
	qemu, err := exec.LookPath("qemu-arm-static")
	if err != nil {
		log.Print("the large store is not opened as armv7: install Debian's qemu-user-static")
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()
	out, err := exec.CommandContext(ctx, qemu, b.armBinary(), "vend", number(1), "50", "--config", config, "--data", s.dir).CombinedOutput()
	result := "sells"
	if err != nil {
		result = string(bytes.TrimSpace(out))
	}
	b.row("That store as armv7, under qemu-user", result, "", "opens", err == nil)
}
