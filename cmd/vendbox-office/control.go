package main

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
)

// Only one process can have the record open. While serve does, commands are run
// there, through a socket that only the office's own user can reach.
const (
	socketName = "control.sock"
	// A command's output is streamed, so its outcome follows it, in a trailer.
	outcomeTrailer = "Outcome"
	succeeded      = "ok"
)

func listenControl(dir string) (net.Listener, error) {
	// A folder put back from a backup may be open to others.
	if err := os.Chmod(dir, 0o700); err != nil {
		return nil, err
	}
	path := filepath.Join(dir, socketName)
	os.Remove(path) // Left by a crash: holding the record shows that nobody listens.
	listener, err := net.Listen("unix", path)
	if err != nil {
		return nil, fmt.Errorf("%w (a socket's path has at most 100 bytes: give --data a shorter or a relative one)", err)
	}
	return listener, nil
}

func controlHandler(o *office.Office) http.Handler {
	all := tasks()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Trailer", outcomeTrailer)
		c := &call{out: w}
		err := gob.NewDecoder(r.Body).Decode(c)
		if i := slices.IndexFunc(all, func(t task) bool { return t.use == c.Task }); err == nil && i >= 0 {
			err = all[i].run(o, c)
		} else if err == nil {
			err = errors.New("the running office is of another version: restart it")
		}
		outcome := succeeded
		if err != nil {
			outcome = url.PathEscape(fmt.Sprintf("%.1000s", err))
		}
		w.(http.Flusher).Flush()
		w.Header().Set(outcomeTrailer, outcome)
	})
}

// perform runs a call here, or in the running office if there is one.
func perform(ctx context.Context, dir string, t task, c *call) error {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", filepath.Join(dir, socketName))
	if err == nil {
		defer conn.Close()
		return forward(ctx, conn, c)
	}
	o, err := office.Open(dir, office.Options{})
	if err != nil {
		return err
	}
	if err = o.Sweep(); err == nil {
		err = t.run(o, c)
	}
	return errors.Join(err, o.Close())
}

func forward(ctx context.Context, conn net.Conn, c *call) error {
	var body bytes.Buffer
	if err := gob.NewEncoder(&body).Encode(c); err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://office/", &body)
	if err != nil {
		return err
	}
	transport := &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return conn, nil }}
	response, err := transport.RoundTrip(request)
	if err == nil {
		defer response.Body.Close()
		_, err = io.Copy(c.out, response.Body)
	}
	if err != nil {
		return fmt.Errorf("the command may or may not have taken effect; see vendbox-office journal: %w", err)
	}
	outcome, _ := url.PathUnescape(response.Trailer.Get(outcomeTrailer))
	if outcome != succeeded {
		return errors.New(outcome)
	}
	return nil
}
