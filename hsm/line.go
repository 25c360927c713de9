package hsm

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/vendbox/vendbox/hsm/internal/wire"
)

// line is one connection. Replies carry no request id, so a reply is believed
// only while the line is in step: nothing was outstanding when the request left.
type line struct {
	conn   net.Conn
	tcp    bool
	frames chan string // Closed at a hang-up.
	inStep bool
	// The last exchange since the line was put in step, whose reply may yet come again.
	request, reply string
}

// Faults after which a request may be sent again.
var (
	errHungUp  = errors.New("the line hung up")
	errSilent  = errors.New("no reply came in time")
	errGarbled = errors.New("the reply was damaged or out of turn")
)

func newLine(conn net.Conn, tcp bool) *line {
	l := &line{conn: conn, tcp: tcp, frames: make(chan string, 16)}
	go func() {
		defer close(l.frames)
		for frames := wire.Frames(conn); frames.Scan(); {
			l.frames <- frames.Text()
		}
	}()
	return l
}

func (l *line) close() {
	_ = l.conn.Close()
	for range l.frames { // Lets the reader end.
	}
}

// settle drops what came unasked, and gets back in step if need be by waiting
// for the echo of a text that no earlier reply can hold.
func (l *line) settle(ctx context.Context, timeout time.Duration) error {
	for quiet := false; !quiet; {
		select {
		case _, open := <-l.frames:
			if l.inStep = false; !open {
				return errHungUp
			}
		default:
			quiet = true
		}
	}
	if l.inStep {
		return nil
	}
	text := rand.Text()[:8]
	echo := fmt.Sprintf("00%03d%s", len(text), text)
	var outOfOrder error
	err := l.send(ctx, "GL?EC"+echo, timeout, func(frame string) bool {
		message, _ := wire.Open(frame)
		if status, ok := strings.CutPrefix(message, "GL!ER"); ok && (Status(status) == ErrTampered || Status(status) == ErrInternalFault) {
			outOfOrder = Status(status)
		}
		return message == "GL!EC"+echo || outOfOrder != nil
	})
	err = cmp.Or(err, outOfOrder)
	l.inStep, l.request, l.reply = err == nil, "", ""
	return err
}

// send writes a request and passes frames to last until it returns true.
func (l *line) send(ctx context.Context, request string, timeout time.Duration, last func(frame string) bool) error {
	l.inStep = false
	_ = l.conn.SetWriteDeadline(time.Now().Add(timeout))
	if _, err := l.conn.Write(wire.Seal(request, l.tcp)); err != nil {
		return fmt.Errorf("%w: %w", errHungUp, err)
	}
	expired := time.NewTimer(timeout)
	defer expired.Stop()
	for {
		select {
		case frame, open := <-l.frames:
			if !open {
				return errHungUp
			} else if last(frame) {
				return nil
			}
		case <-expired.C:
			return errSilent
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// ask makes one exchange on a line that is in step, and returns the reply's fields.
func (l *line) ask(ctx context.Context, request string, timeout time.Duration) ([]wire.Field, error) {
	var frame string
	if err := l.send(ctx, request, timeout, func(got string) bool { frame = got; return true }); err != nil {
		return nil, err
	}
	message, err := wire.Open(frame)
	expected := strings.Replace(request[:wire.HeaderLen], "?", "!", 1)
	if err == nil && message == l.reply && request != l.request {
		// It may be the last reply again: another meter's token, or another
		// register's key. Two requests never rightly get one token, but they can
		// get one refusal or description, so those are asked afresh.
		refusal := message[:wire.HeaderLen] == expected && message[wire.HeaderLen:][:2] != "00"
		if !refusal && slices.Contains([]string{"SM!VC", "SM!VM", "SM!VK"}, expected) {
			return nil, errGarbled
		}
		if err := l.settle(ctx, timeout/2); err != nil {
			return nil, err
		}
		return l.ask(ctx, request, timeout)
	}
	if err != nil || len(message) < wire.HeaderLen+2 {
		return nil, errGarbled
	}
	header, status, rest := message[:wire.HeaderLen], Status(message[wire.HeaderLen:wire.HeaderLen+2]), message[wire.HeaderLen+2:]
	if header == "GL!ER" {
		return nil, status // It may answer noise rather than the request, so the line stays out of step.
	}
	if header != expected {
		return nil, errGarbled
	}
	l.inStep, l.request, l.reply = true, request, message
	if status == ErrExtended {
		return nil, fmt.Errorf("%w: %q", status, rest)
	} else if status != "00" {
		return nil, status
	}
	fields, err := wire.Split(rest)
	if err != nil {
		return nil, ErrBadReply
	}
	return fields, nil
}
