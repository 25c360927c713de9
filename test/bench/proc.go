package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const mib = 1 << 20

// procField returns a number from a file of /proc/PID, or zero once the process has gone.
func procField(pid int, file, name string) int64 {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, file))
	found := regexp.MustCompile(`(?m)^` + name + `:\s+(\d+)`).FindSubmatch(text)
	if found == nil {
		return 0
	}
	return get(strconv.ParseInt(string(found[1]), 10, 64))
}

// cpuTime sums the scheduler's count for each of a process's threads.
func cpuTime(pid int) (total time.Duration) {
	for _, path := range get(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))) {
		total += time.Duration(get(strconv.ParseInt(strings.Fields(string(get(os.ReadFile(path))))[0], 10, 64)))
	}
	return total
}

// peakAnonymous returns the most anonymous memory, in MiB, that a process has while fn runs.
func peakAnonymous(pid int, fn func()) float64 {
	stop, peak := make(chan struct{}), make(chan int64)
	go func() {
		var most int64
		for tick := time.Tick(10 * time.Millisecond); ; {
			most = max(most, procField(pid, "status", "RssAnon"))
			select {
			case <-tick:
			case <-stop:
				peak <- most
				return
			}
		}
	}()
	fn()
	close(stop)
	return float64(<-peak) / 1024
}
