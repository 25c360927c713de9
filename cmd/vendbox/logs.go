package main

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"sync"

	"golang.org/x/time/rate"

	"github.com/vendbox/vendbox/device/config"
)

// A fault that repeats must not fill a disk or hide what came before it.
const (
	logLinesPerSecond = 5
	logLinesBurst     = 500
	logValueBytesMax  = 1000
	logTailBytes      = 256 << 10
)

// logTail passes log lines on at a bounded rate, and keeps the newest for a support bundle.
type logTail struct {
	out   io.Writer
	limit *rate.Limiter
	json  bool

	mu      sync.Mutex
	dropped int
	tail    []byte
}

func newLog(out io.Writer, c config.Log) (*slog.Logger, *logTail) {
	tail := &logTail{out: out, limit: rate.NewLimiter(logLinesPerSecond, logLinesBurst), json: c.Format == "json"}
	var level slog.Level
	_ = level.UnmarshalText([]byte(c.Level)) // The config has checked it.
	opts := &slog.HandlerOptions{Level: level, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if kind := a.Value.Kind(); kind == slog.KindString || kind == slog.KindAny {
			if text := a.Value.String(); len(text) > logValueBytesMax {
				return slog.String(a.Key, text[:logValueBytesMax]+"...")
			}
		}
		return a
	}}
	if tail.json {
		return slog.New(slog.NewJSONHandler(tail, opts)), tail
	}
	return slog.New(slog.NewTextHandler(tail, opts)), tail
}

// Write takes one whole line, as slog's handlers give it.
func (t *logTail) Write(line []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.limit.Allow() {
		t.dropped++
		return len(line), nil
	}
	if t.dropped > 0 {
		format := "level=WARN msg=\"log lines dropped\" lines=%d\n"
		if t.json {
			format = `{"level":"WARN","msg":"log lines dropped","lines":%d}` + "\n"
		}
		t.keep(fmt.Appendf(nil, format, t.dropped))
		t.dropped = 0
	}
	t.keep(line)
	return len(line), nil
}

func (t *logTail) keep(line []byte) {
	_, _ = t.out.Write(line)
	if t.tail = append(t.tail, line...); len(t.tail) > logTailBytes {
		_, newer, _ := bytes.Cut(t.tail[logTailBytes/2:], []byte("\n"))
		t.tail = bytes.Clone(newer)
	}
}

func (t *logTail) lines() []byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	return bytes.Clone(t.tail)
}
