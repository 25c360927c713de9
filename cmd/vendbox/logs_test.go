package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/config"
)

func TestAFloodOfLogLinesIsCountedAndNotKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		log, _ := newLog(&out, config.Log{Level: "info", Format: "json"})
		for range logLinesBurst + 70 {
			log.Error("again")
		}
		time.Sleep(time.Second)
		log.Info("calm")
		lines := strings.Split(strings.TrimSpace(out.String()), "\n")
		if len(lines) != logLinesBurst+2 {
			t.Fatalf("%d lines were logged", len(lines))
		}
		var dropped struct{ Lines int }
		if err := json.Unmarshal([]byte(lines[logLinesBurst]), &dropped); err != nil || dropped.Lines != 70 {
			t.Errorf("%s: %v", lines[logLinesBurst], err)
		}
	})
}

func TestTheLogsTailHoldsTheNewestWholeLines(t *testing.T) {
	log, tail := newLog(io.Discard, config.Log{Level: "info"})
	long := errors.New(strings.Repeat("x", 5*logValueBytesMax))
	for range logLinesBurst - 1 {
		log.Error("failed", "error", long)
	}
	log.Info("newest")
	kept := string(tail.lines())
	if len(kept) > logTailBytes || !strings.HasSuffix(kept, "msg=newest\n") {
		t.Fatalf("%d bytes were kept, ending in %q", len(kept), kept[max(0, len(kept)-80):])
	}
	for line := range strings.Lines(kept) {
		if !strings.HasPrefix(line, "time=") || strings.Count(line, "x") > logValueBytesMax {
			t.Fatalf("a line of %d bytes begins %.80q", len(line), line)
		}
	}
}
