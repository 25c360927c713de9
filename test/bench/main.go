// Command bench measures each speed and size target beside its baseline, in
// one run, and prints the table of docs/performance.md. It needs Linux, and
// exits with 1 if a target is missed.
package main

import (
	"cmp"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

type bench struct {
	dir           string
	sales, meters int
	missed        bool
}

func main() {
	log.SetFlags(0)
	var b bench
	parent := flag.String("dir", "", "a folder on the disk to measure, with 2 GiB free (default: the temporary folder)")
	only := flag.String("only", "sale,services,cipher,scale,import,size,idle", "which groups to run")
	flag.IntVar(&b.sales, "sales", 1_000_000, "sales in the large store")
	flag.IntVar(&b.meters, "meters", 100_000, "meters in the large store")
	flag.Parse()
	b.dir = get(os.MkdirTemp(*parent, "vendbox-bench-"))
	defer func() {
		_ = os.RemoveAll(b.dir)
		if r := recover(); r != nil {
			log.Fatal(r)
		} else if b.missed {
			os.Exit(1)
		}
	}()
	groups := map[string]func(){
		"sale": b.sale, "services": b.services, "cipher": b.ciphers, "scale": b.scale, "import": b.imports, "size": b.size, "idle": b.idle,
	}
	fmt.Println("| Measure | Result | Baseline | Target | Holds |\n|---|---|---|---|---|")
	for name := range strings.SplitSeq(*only, ",") {
		if groups[name] == nil {
			panic("there is no group " + name)
		}
		groups[name]()
	}
}

// check and get end the run at any error: no figure is worth having after one.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

func get[T any](v T, err error) T { check(err); return v }

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

func (b *bench) row(measure, result, baseline, target string, holds bool) {
	b.missed = b.missed || !holds
	fmt.Printf("| %s | %s | %s | %s | %s |\n", measure, result, baseline, target, map[bool]string{true: "yes", false: "**no**"}[holds])
}

func (b *bench) ratio(measure string, got, base time.Duration, baseline string, most float64) {
	b.row(measure, compare(got, base), brief(base)+": "+baseline, fmt.Sprintf("%.2f x", most), float64(got) <= most*float64(base))
}

// note prints a figure that has no target.
func (b *bench) note(measure, result, baseline string) {
	fmt.Printf("| %s | %s | %s | | |\n", measure, result, baseline)
}

func compare(got, base time.Duration) string {
	return fmt.Sprintf("%s, %.2f x", brief(got), float64(got)/float64(base))
}

func (b *bench) limit(measure string, got, most float64, unit string) {
	b.row(measure, fmt.Sprintf("%.1f %s", got, unit), "", fmt.Sprintf("%g %s", most, unit), got <= most)
}

// brief keeps three digits.
func brief(d time.Duration) string {
	unit := time.Duration(1)
	for d/unit >= 1000 {
		unit *= 10
	}
	return d.Round(unit).String()
}

// medians runs the functions in turn, n times over, so that whatever else the
// machine does falls on all alike.
func medians(n int, fns ...func()) []time.Duration {
	samples := make([][]time.Duration, len(fns))
	for range n {
		for i, fn := range fns {
			start := time.Now()
			fn()
			samples[i] = append(samples[i], time.Since(start))
		}
	}
	middle := make([]time.Duration, len(fns))
	for i := range samples {
		middle[i] = median(samples[i])
	}
	return middle
}

func median[T cmp.Ordered](samples []T) T {
	slices.Sort(samples)
	return samples[len(samples)/2]
}
