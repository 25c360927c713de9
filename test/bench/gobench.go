package main

import (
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

func goBenchmark(pkg, name string) time.Duration {
	var samples []time.Duration
	for _, ns := range figures(`([\d.]+) ns/op`, "go", "test", "-run=^$", "-count=3", "-bench=^"+name+"$", "github.com/vendbox/vendbox/"+pkg) {
		samples = append(samples, time.Duration(ns))
	}
	return median(samples)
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
