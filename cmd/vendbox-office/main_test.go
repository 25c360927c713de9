package main

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/fleet"
	"github.com/vendbox/vendbox/test/fleet/rig"
	"github.com/vendbox/vendbox/test/vendtest"
)

func execute(ctx context.Context, out io.Writer, line string) error {
	root := newRoot()
	root.SetArgs(strings.Fields(line))
	root.SetIn(strings.NewReader("a long password\r\n"))
	root.SetOut(out)
	root.SetErr(io.Discard)
	return root.ExecuteContext(ctx)
}

// says runs a command and checks its output, or with a leading "!" its error.
func says(t *testing.T, line, want string) string {
	t.Helper()
	var out bytes.Buffer
	err := execute(t.Context(), &out, line)
	got := out.String()
	want, fails := strings.CutPrefix(want, "!")
	if err != nil {
		got = err.Error()
	}
	if fails != (err != nil) || !strings.Contains(got, want) {
		t.Fatalf("vendbox-office %s\ngot  %s (error %v)\nwant %s", line, got, err != nil, want)
	}
	return got
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startServing(t *testing.T) {
	ctx, stop := context.WithCancel(context.Background())
	lines, out := io.Pipe()
	done := make(chan error, 1)
	go func() { done <- execute(ctx, out, "serve --listen 127.0.0.1:0"); out.Close() }()
	t.Cleanup(func() {
		if stop(); <-done != nil {
			t.Error("serve failed")
		}
	})
	for scanner := bufio.NewScanner(lines); scanner.Scan(); {
		if strings.HasPrefix(scanner.Text(), "Taking reports") {
			return
		}
	}
}

func TestCommandsWorkWithTheOfficeStoppedOrRunning(t *testing.T) {
	for name, running := range map[string]bool{"stopped": false, "running": true} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			free := rig.Must(net.Listen("tcp", "127.0.0.1:0"))
			free.Close()
			address := " --address " + free.Addr().String()
			says(t, "boxes", "!there is no office")
			says(t, "init --currency XYZ --time-zone UTC"+address, "!XYZ")
			says(t, "init --currency ZAR --time-zone Mars"+address, "!not a time zone")
			says(t, "init --currency ZAR --time-zone UTC --address nowhere", "!not host:port")
			says(t, "init --currency ZAR --time-zone Africa/Johannesburg"+address, "Made an office")
			says(t, "init --currency ZAR --time-zone UTC"+address, "!already holds")
			says(t, "serve --listen 0.0.0.0:0", "!in the clear")
			if running {
				startServing(t)
				says(t, "serve --listen 127.0.0.1:0", "!another process")
			}
			exercise(t)
		})
	}
}

func exercise(t *testing.T) {
	says(t, "user set owner", "as a manager")
	says(t, "user set auditor --viewer", "as a viewer")
	says(t, "user remove auditor", "Removed")
	says(t, "user list", "owner manager\n")
	says(t, "invite ../market", "!not a name")
	says(t, "invite market", "Wrote market.ticket")
	says(t, "invite market", "!exists")
	says(t, "grant market", "!usage: vendbox-office grant BOX AMOUNT")
	says(t, "grant markt 1000", "!not found")
	says(t, "grant market 1000", "Granted R1000.00")

	box := vendtest.New(t, vend.Options{NoSync: true})
	agent := fleet.New(box.Box, fleet.Options{})
	if err := agent.Enrol(vendtest.Manager(), rig.Must(os.ReadFile("market.ticket"))); err != nil {
		t.Fatal(err)
	}
	trip := func(want string) {
		t.Helper()
		rig.Must(agent.Stick(t.Context(), "."))
		says(t, "usb .", want)
		rig.Must(agent.Stick(t.Context(), "."))
	}
	says(t, "usb .", "!no box has left a file")
	trip("market: enrolled")
	sale := rig.Must(box.Sell(t.Context(), vendtest.Manager(), vend.Order{ID: "till-1", Meter: sample.Plain, Amount: 50_00})).Sale

	ok(t, os.WriteFile("tariffs.toml", sample.Tariffs(), 0o600))
	ok(t, os.WriteFile("meters.csv", []byte("meter;sgc;krn;ti;ea;name\r\n"+sample.Plain+";201457;1;1;11;Bakery\r\n"), 0o600))
	says(t, "tariffs meters.csv", "!line 2")
	says(t, "tariffs tariffs.toml", "Nothing was changed")
	says(t, "tariffs tariffs.toml --apply", "next orders")
	says(t, "meters meters.csv --area mian", "!no box is in area")
	says(t, "meters meters.csv", "1 added")
	says(t, "meters meters.csv --apply", "1 added")
	says(t, "campaign 201457/1 123457/4", "move to 123457/4")
	says(t, "campaign", "0 meters moved, 1 to go")
	says(t, "block 01000000017 tampering", "!check digit")
	says(t, "block "+sample.Plain+" seal is broken", "Blocked")
	says(t, "offline market soon", "!1 to 366")
	says(t, "offline market 35", "35 days")
	says(t, "move market hills", "now in hills")
	says(t, "grant market 200", "Granted")
	rig.Must(box.TopUp(vend.Kiosk(), says(t, "code market", " ")))
	says(t, "stop market the rent is unpaid", "stops when")
	trip("market: new entries")
	if c, m := rig.Must(box.Books()).Control, rig.Must(box.Meter(vendtest.Manager(), sample.Plain)); c.Stopped != "the rent is unpaid" ||
		c.OfflineMax != 35*24*3600 || m.Name != "Bakery" || m.Blocked != "seal is broken" {
		t.Errorf("the box has %+v and %+v", c, m)
	}

	says(t, "boxes", "1150.00")
	says(t, "export", "till-1")
	says(t, "export --by box", "market,1,50.00")
	says(t, "history "+sample.Plain, sale.Tokens[0].Digits)
	says(t, "alerts", "No alert")
	says(t, "clear 9 done", "!not found")
	says(t, "journal market", "granted R200.00")
	says(t, "cluster nodes 127.0.0.1:4222", "!three nodes")
	says(t, "cluster nodes 127.0.0.1:4222 127.0.0.2:4222 127.0.0.3:4222 --home /srv/nats", "nats-server -c /srv/nats/nats.conf")
	says(t, "retire market closed down", "Retired")
	says(t, "resume market", "!retired")

	ok(t, os.Mkdir("copy", 0o700))
	says(t, "backup copy/office.db", "Wrote")
	says(t, "backup copy/office.db", "!exists")
	says(t, "--data copy export --by box", "market,1,50.00")
}
