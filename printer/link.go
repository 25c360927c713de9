package printer

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"
)

// replyKind tells which question a reply answers. The printer's replies are
// told apart by their fixed bits, since real-time answers overtake queued ones.
type replyKind uint8

const (
	replyStatus replyKind = iota // to DLE EOT
	replyPaper                   // to GS r
	replyBlock                   // 0x37, data, NUL: a job id, or the end of a clear
)

type reply struct {
	kind replyKind
	bits byte
	data string
}

const (
	blockStart    = 0x37
	blockJobID    = "\x22"
	blockCleared  = "\x25"
	blockBytesMax = 80
	xon, xoff     = 0x11, 0x13
	repliesMax    = 32
)

var errSilent = errors.New("it does not answer")

// readReply skips flow control, automatic status and noise.
func readReply(r io.ByteReader) (reply, error) {
	next := func() (byte, error) {
		for {
			if b, err := r.ReadByte(); err != nil || b != xon && b != xoff {
				return b, err
			}
		}
	}
	for {
		b, err := next()
		switch {
		case err != nil:
			return reply{}, err
		case b == blockStart:
			var data []byte
			for len(data) < blockBytesMax {
				if b, err = next(); err != nil {
					return reply{}, err
				}
				if b == 0 {
					return reply{kind: replyBlock, data: string(data)}, nil
				}
				data = append(data, b)
			}
		case b&0x93 == 0x12:
			return reply{kind: replyStatus, bits: b}, nil
		case b&0x93 == 0x10:
			// Automatic status, left on by other software: its last three
			// bytes would pass for replies to GS r.
			for range 3 {
				if _, err := next(); err != nil {
					return reply{}, err
				}
			}
		case b&0x90 == 0:
			return reply{kind: replyPaper, bits: b}, nil
		}
	}
}

// link is one open connection to the printer.
type link struct {
	conn    net.Conn
	replies chan reply // closed when the line hangs up
	queued  []reply    // what arrived while something else was awaited
}

func (l *link) listen() {
	defer close(l.replies)
	for r := bufio.NewReader(l.conn); ; {
		rep, err := readReply(r)
		if err != nil {
			return
		}
		select {
		case l.replies <- rep:
		default: // Nobody asked for so many.
		}
	}
}

// forget drops old replies, which would be taken for answers to new questions.
func (l *link) forget() {
	l.queued = nil
	for len(l.replies) > 0 {
		<-l.replies
	}
}

func (l *link) send(ctx context.Context, data string, limit time.Duration) error {
	if err := l.conn.SetWriteDeadline(time.Now().Add(limit)); err != nil {
		return err
	}
	stop := context.AfterFunc(ctx, func() { _ = l.conn.SetWriteDeadline(time.Now()) })
	defer stop()
	_, err := io.WriteString(l.conn, data)
	return err
}

// await returns the first reply that is wanted, or errSilent after limit.
func (l *link) await(ctx context.Context, limit time.Duration, wanted func(reply) bool) (reply, error) {
	for i, r := range l.queued {
		if wanted(r) {
			l.queued = l.queued[i+1:]
			return r, nil
		}
	}
	timeout := time.NewTimer(limit)
	defer timeout.Stop()
	for {
		select {
		case r, open := <-l.replies:
			if !open {
				return reply{}, errors.New("the line hung up")
			}
			if wanted(r) {
				return r, nil
			}
			if r.kind != replyStatus && len(l.queued) < repliesMax {
				l.queued = append(l.queued, r)
			}
		case <-timeout.C:
			return reply{}, errSilent
		case <-ctx.Done():
			return reply{}, ctx.Err()
		}
	}
}

// status asks the four real-time questions. It returns an error that wraps
// ErrUnavailable if the line failed, or else the reason the printer has stopped.
func (l *link) status(ctx context.Context) (Status, error) {
	var answer [5]byte
	for n := 1; n <= 4; n++ {
		err := l.send(ctx, cmdStatus+string(rune(n)), replyTimeout)
		if err == nil {
			var r reply
			r, err = l.await(ctx, replyTimeout, func(r reply) bool { return r.kind == replyStatus })
			answer[n] = r.bits
		}
		if err != nil {
			return Status{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
	}
	general, cause, fault, roll := answer[1], answer[2], answer[3], answer[4]
	status := Status{PaperLow: roll&0x0C != 0}
	switch {
	case cause&0x04 != 0:
		return status, ErrCoverOpen
	case cause&0x20 != 0, roll&0x20 != 0: // Not 0x40: some kiosk printers use it for their presenter.
		return status, ErrNoPaper
	case fault&0x0C != 0:
		return status, fmt.Errorf("%w: the paper or the cutter is jammed", ErrStopped)
	case fault&0x20 != 0:
		return status, fmt.Errorf("%w: switch it off and on", ErrStopped)
	case fault&0x40 != 0:
		return status, fmt.Errorf("%w: its head is too hot", ErrStopped)
	case cause&0x40 != 0, general&0x08 != 0:
		return status, fmt.Errorf("%w: it is offline", ErrStopped)
	}
	return status, nil
}
