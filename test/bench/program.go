package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/vendbox/vendbox/test/program"
)

func (b *bench) binary(name string, env ...string) string {
	check(program.Build(b.path(name), append(env, "CGO_ENABLED=0")...))
	return b.path(name)
}

func (b *bench) armBinary() string { return b.binary("vendbox-armv7", "GOARCH=arm", "GOARM=7") }

func (b *bench) size() {
	b.limit("The armv7 binary, stripped", float64(get(os.Stat(b.armBinary())).Size())/mib, 20, "MiB")
}

// idle measures the demo, so its figure includes the simulators' own work.
func (b *bench) idle() {
	const settle, span = 10 * time.Second, 70 * time.Second // The span holds one round of upkeep.
	demo := get(program.Start(b.binary("vendbox"), "demo", "--listen", "127.0.0.1:0", "--data", b.path("idle")))
	defer demo.Kill()
	time.Sleep(settle)
	cpu, wrote := cpuTime(demo.Pid), procField(demo.Pid, "io", "write_bytes")
	time.Sleep(span)
	b.limit("An idle kiosk, its simulated parts included", 100*float64(cpuTime(demo.Pid)-cpu)/float64(span), 1, "% of a core")
	b.limit("Its disk writes in 70 s", float64(procField(demo.Pid, "io", "write_bytes")-wrote), 0, "bytes")
	demo.Kill()
	b.limit("The same with a matrix keypad as well", metric("cmd/box", "BenchmarkIdleKiosk/matrix-keypad", "%core", "1x"), 1, "% of a core")
}

// imports times `meters import` on a new box, from the program's start to its end.
func (b *bench) imports() {
	binary := b.binary("vendbox")
	var took [2][]time.Duration
	var peak [2][]float64
	for round := range 3 {
		for i, meters := range []int{b.meters, b.meters / 10} {
			name := b.path(fmt.Sprint("import-", round, "-", meters))
			list := bytes.NewBufferString("meter,sgc,krn,ti,ea,name,address\n")
			for n := range meters {
				fmt.Fprintf(list, "%s,201457,1,1,11,Household %d,Plot %[2]d\n", number(n), n)
			}
			check(os.WriteFile(name+".csv", list.Bytes(), 0o600))
			get(exec.Command(binary, "init", "--config", name+".toml", "--data", name).Output())
			run, began := exec.Command(binary, "meters", "import", name+".csv", "--yes", "--config", name+".toml"), time.Now()
			check(run.Start())
			peak[i] = append(peak[i], peakAnonymous(run.Process.Pid, func() { check(run.Wait()) }))
			took[i] = append(took[i], time.Since(began))
		}
	}
	// Ten times the work, with the allowance that a store of ten times the size has.
	const most = 10 * 1.3
	b.ratio(fmt.Sprintf("Importing %d meters", b.meters), median(took[0]), median(took[1]), "a tenth of that", most)
	large, small := median(peak[0]), median(peak[1])
	b.row("Its anonymous memory", fmt.Sprintf("%.0f MiB, %.2f x", large, large/small), fmt.Sprintf("%.0f MiB: a tenth of that", small), fmt.Sprintf("%.2f x", most), large/small <= most)
}
