package main

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/cmd/box"
	"github.com/vendbox/vendbox/device/vend"
)

func TestSyncShowsAndSettlesTheQueue(t *testing.T) {
	dir := t.TempDir()
	if err := box.PrepareDemo(dir); err != nil {
		t.Fatal(err)
	}
	run := func(line string, succeeds bool, want string) {
		t.Helper()
		var out bytes.Buffer
		a := &app{user: "test", argv: append([]string{"--data", dir, "sync"}, strings.Fields(line)...)}
		status := a.execute(t.Context(), strings.NewReader(""), &out, &out)
		if (status == 0) != succeeds || !strings.Contains(strings.Join(strings.Fields(out.String()), " "), want) {
			t.Fatalf("sync %s: status %d, want %q in:\n%s", line, status, want, &out)
		}
	}
	run("status", true, "Nothing is waiting.")
	run("fault TST001 Haunted --contact 0100000000", false, "MeterDead")
	run("fault TST001 MeterDead --contact 0100000000", true, "queued")
	run("status", true, "provider fault TST001 0.00 waiting")
	run("close 1 --reason impatient", false, "still working")
	run("now", false, "not running")

	b, err := vend.Open(dir, vend.Options{})
	if err != nil {
		t.Fatal(err)
	}
	_, err = b.UpdateJob(1, func(j *vend.Job) { j.Stuck, j.Why = true, "the service refused the report" })
	forbidden := b.Decide(vend.Actor{Name: "till", Role: vend.Cashier}, 1, vend.Close, 0, "mine")
	if err = errors.Join(err, b.Close()); err != nil || !errors.Is(forbidden, vend.ErrForbidden) {
		t.Fatal(err, forbidden)
	}
	run("status", true, "needs manager retry close")
	run("status --json", true, `"why": "the service refused the report"`)
	run("credit 1 50.00 --reason generous", false, "[retry close]")
	run("close one --reason typo", false, "not an item's number")
	run("close 1 --reason phoned", true, "Item 1 is closed.")
	run("status --json", true, "[]")
}
