package printer

import "bytes"

// ESC/POS commands. Those that begin with DLE (0x10) are real-time: the
// printer acts on them as they arrive, even while it is stopped.
const (
	cmdReset       = "\x1b@"
	cmdLeaveKanji  = "\x1c." // Many clones start in Chinese mode, which eats bytes above 0x7F in pairs.
	cmdCodePage    = "\x1bt"
	cmdAlign       = "\x1ba"
	cmdBold        = "\x1bE"
	cmdSize        = "\x1d!"
	cmdFeed        = "\x1bd"
	cmdFeedAndCut  = "\x1dVB"
	cmdJobID       = "\x1d(H\x06\x0000"
	cmdPaperQueued = "\x1dr\x01"
	cmdStatus      = "\x10\x04"
	cmdRecover     = "\x10\x05\x02"
	cmdClear       = "\x10\x14\x08\x01\x03\x14\x01\x06\x02\x08"
)

const (
	sizeWide = 0x10
	sizeTall = 0x01

	// tearLines brings the last line out past the tear bar.
	tearLines = 4
)

// encode returns the bytes that print the slip.
func encode(s Slip, o Options) []byte {
	var b bytes.Buffer
	command := func(name string, n byte) {
		b.WriteString(name)
		b.WriteByte(n)
	}
	b.WriteString(cmdReset + cmdLeaveKanji)
	table, number, _ := o.CodePage.table() // New has checked it.
	if table != nil {
		command(cmdCodePage, number)
	}
	var now style
	for _, l := range s.layout(o.Columns, o.CodePage.Spell) {
		if l.centred != now.centred {
			command(cmdAlign, bits(l.centred, 1))
		}
		if l.bold != now.bold {
			command(cmdBold, bits(l.bold, 1))
		}
		if l.tall != now.tall || l.wide != now.wide {
			command(cmdSize, bits(l.wide, sizeWide)|bits(l.tall, sizeTall))
		}
		now = l.style
		for _, r := range l.text {
			c := byte(r)
			if table != nil {
				c, _ = table.EncodeRune(r) // Spell left only what the table has.
			}
			b.WriteByte(c)
		}
		b.WriteByte('\n')
	}
	if o.Cut {
		command(cmdFeedAndCut, 0)
	} else {
		command(cmdFeed, tearLines)
	}
	return b.Bytes()
}

func bits(on bool, mask byte) byte {
	if on {
		return mask
	}
	return 0
}
