package main

import (
	"fmt"
	"log"
	"os/exec"
	"regexp"
	"strconv"
	"time"
)

// figures returns each number that a command prints in the place of the pattern's group.
func figures(pattern, command string, args ...string) (all []float64) {
	out := get(exec.Command(command, args...).Output())
	for _, found := range regexp.MustCompile(pattern).FindAllSubmatch(out, -1) {
		all = append(all, get(strconv.ParseFloat(string(found[1]), 64)))
	}
	return all
}

// metric returns the median of three runs of one of a package's own benchmarks.
func metric(pkg, name, unit, benchtime string) float64 {
	return median(figures(`([\d.]+) `+unit, "go", "test", "-run=^$", "-count=3", "-benchtime="+benchtime, "-bench=^"+name+"$", "github.com/vendbox/vendbox/"+pkg))
}

func goBenchmark(pkg, name string) time.Duration {
	return time.Duration(metric(pkg, name, "ns/op", "1s"))
}

func (b *bench) services() {
	r := metric("test/settle", "BenchmarkCashSaleWhileServicesHang", "hanging/none", "3000x")
	b.row("A cash sale while all three services hang", fmt.Sprintf("%.2f x", r), "a box with none", "1.10 x", r <= 1.1)
}

func (b *bench) ciphers() {
	b.ratio("One EA 11 token, derivation included", goBenchmark("sts", "BenchmarkEA11Token"), goBenchmark("sts", "BenchmarkFreshHMAC"), "a freshly keyed HMAC-SHA-256", 2)
	if _, err := exec.LookPath("botan"); err != nil {
		log.Print("MISTY1 is not measured: install Debian's botan")
		return
	}
	rate := figures(`encrypt buffer size 8 bytes: ([\d.]+) MiB/sec`, "botan", "speed", "--msec=2000", "--buf-size=8", "MISTY1")[0]
	b.ratio("One MISTY1 block", goBenchmark("sts/internal/misty1", "BenchmarkMISTY1Block"), time.Duration(8/(rate*mib)*1e9), "Botan", 1)
}
