package magstripe

import (
	"bytes"
	"context"
	"time"

	"github.com/vendbox/vendbox/keypad"
)

const (
	// swipeGap of silence ends a swipe, whose tracks may each end in a return.
	swipeGap = 100 * time.Millisecond
	// trackGap is the longer wait inside a track, so that a busy host does not
	// take the rest of a card for key presses.
	trackGap      = time.Second
	trackBytesMax = 128
)

// Routes says where a reader's characters go.
type Routes struct {
	Swipe func(Card)
	// Press is set when the keyboard is also the keypad. Its swipes must then
	// have their sentinels, which is how they are told from typing.
	Press func(keypad.Key)
	// Prefix is what the reader sends before a swipe. It is needed only with
	// Press, and only if it holds digits or other keys.
	Prefix string
}

type state int

const (
	outside state = iota
	inTrack
	afterEnd // The next character may be the LRC, which can look like a sentinel.
	afterLRC // The last one was ';': it is a new track if a digit follows.
	inSuffix // Up to the end of the line.
)

// decoder turns characters into swipes and key presses.
type decoder struct {
	Routes
	state   state
	track   []byte
	loose   []byte // Outside any track: a prefix, or all that a reader without sentinels sends.
	best    Card
	swiping bool
	told    bool // The swipe's card has been handed over already.
}

// newDecoder sizes the buffers once, so that growing them leaves no copy of a track behind.
func newDecoder(routes Routes) *decoder {
	return &decoder{Routes: routes, track: make([]byte, 0, trackBytesMax), loose: make([]byte, 0, trackBytesMax)}
}

// run decodes until ctx ends.
func (d *decoder) run(ctx context.Context, chars <-chan byte) {
	silence := time.NewTimer(0)
	defer silence.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case char := <-chars:
			if d.feed(char); d.state == inTrack {
				silence.Reset(trackGap)
			} else {
				silence.Reset(swipeGap)
			}
		case <-silence.C:
			d.quiet()
		}
	}
}

func isStart(char byte) bool { return char == ';' || char == '%' || char == '+' }

func isLineEnd(char byte) bool { return char == '\r' || char == '\n' || char == 0x03 }

func (d *decoder) feed(char byte) {
	switch d.state {
	case outside:
		d.between(char)
	case inTrack:
		d.within(char)
	case afterEnd:
		if char == ';' {
			d.state = afterLRC
		} else if char&0xf0 == '0' && d.track[0] == ';' {
			d.endTrack(char)
		} else {
			d.endTrack(0)
			d.feed(char)
		}
	case afterLRC:
		if char >= '0' && char <= '9' || char == 'E' {
			d.endTrack(0)
			d.feed(';')
		} else {
			d.endTrack(';')
		}
		d.feed(char)
	case inSuffix:
		if isStart(char) {
			d.begin(char)
		} else if isLineEnd(char) {
			d.state = outside
		}
	}
}

func (d *decoder) between(char byte) {
	switch {
	case isStart(char):
		d.begin(char)
	case d.Press != nil:
		d.typed(char)
	case isLineEnd(char):
		d.endLoose()
	case char >= ' ' && len(d.loose) < trackBytesMax-2:
		d.loose = append(d.loose, char)
	}
}

// typed holds characters back for as long as they may be the prefix.
func (d *decoder) typed(char byte) {
	d.endSwipe()
	if d.loose = append(d.loose, char); !bytes.HasPrefix([]byte(d.Prefix), d.loose) {
		d.loose = d.loose[:len(d.loose)-1]
		d.endLoose()
		if d.loose = append(d.loose, char); d.Prefix == "" || d.Prefix[0] != char {
			d.endLoose()
		}
	}
}

func (d *decoder) endLoose() {
	defer wipe(&d.loose)
	if d.Press != nil {
		for _, char := range d.loose {
			keypad.Keys(d.Press)(char)
		}
		return
	}
	body := bytes.TrimLeftFunc(d.loose, func(r rune) bool { return r < '0' || r > '9' })
	if body, _, _ = bytes.Cut(body, []byte{'?'}); len(body) > 0 {
		d.swiping = true
		d.track = append(append(append(d.track, ';'), body...), '?')
		d.endTrack(0)
		d.state = outside
	}
}

func (d *decoder) begin(sentinel byte) {
	wipe(&d.loose)
	d.state, d.swiping, d.track = inTrack, true, append(d.track, sentinel)
}

func (d *decoder) within(char byte) {
	switch {
	case char == '?' && len(d.track) < trackBytesMax:
		d.state, d.track = afterEnd, append(d.track, char)
	case isLineEnd(char):
		d.state = outside
		wipe(&d.track)
	case len(d.track) < trackBytesMax:
		d.track = append(d.track, char)
	}
}

// endTrack hands a meter card over at once: no later track could matter more.
func (d *decoder) endTrack(lrc byte) {
	card := readTrack(d.track, lrc)
	wipe(&d.track)
	d.state = inSuffix
	if card.Kind == Meter {
		d.told = true
		d.Swipe(card)
	} else if card.Kind > d.best.Kind {
		d.best = card
	}
}

func (d *decoder) quiet() {
	switch d.state {
	case afterEnd:
		d.endTrack(0)
	case afterLRC:
		d.endTrack(';')
	default:
		wipe(&d.track)
	}
	d.state = outside
	d.endLoose()
	d.endSwipe()
}

func (d *decoder) endSwipe() {
	if d.swiping && !d.told {
		d.Swipe(d.best)
	}
	d.best, d.swiping, d.told = Card{}, false, false
}

func wipe(b *[]byte) {
	clear((*b)[:cap(*b)])
	*b = (*b)[:0]
}
