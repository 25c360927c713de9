package bundle

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/klauspost/compress/flate"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

const (
	// EntriesMax bounds the entries in one report: some 20 kB of sales, which
	// even a poor link carries before it drops.
	EntriesMax = 256
	// ReportBytesMax is the most that a box may publish at once.
	ReportBytesMax = 256 << 10
	// runBytesMax bounds a run once unpacked, so that a small bundle cannot fill the office's memory.
	runBytesMax = 1 << 20
)

// Report carries a run of a box's ledger to the office. With no entries it
// says that the box is alive, and where its ledger ends.
type Report struct {
	Unix    int64         `cbor:"1,keyasint"`
	First   uint64        `cbor:"2,keyasint"`           // The number of the run's first entry.
	Run     []byte        `cbor:"3,keyasint,omitempty"` // See Pack.
	Applied uint64        `cbor:"4,keyasint,omitempty"` // The serial number of the last orders obeyed.
	Float   *money.Amount `cbor:"5,keyasint,omitempty"` // What the box believes it has, if the run reaches its last entry.
	Problem string        `cbor:"6,keyasint,omitempty"` // Why it cannot sell.
	Head    *ledger.Hash  `cbor:"7,keyasint,omitempty"` // Of its last entry, if there is no run to show it.
	Stopped string        `cbor:"8,keyasint,omitempty"` // The Stop of the last orders obeyed.
}

func (Report) kind() Kind { return KindReport }

// The state of a compressor is large, and a box reports after every sale.
var (
	packers   = sync.Pool{New: func() any { return must(flate.NewWriter(nil, flate.DefaultCompression)) }}
	unpackers = sync.Pool{New: func() any { return &unpacker{reader: flate.NewReader(nil)} }}
)

type unpacker struct {
	reader io.Reader
	buffer bytes.Buffer
}

// Pack makes a report's Run from consecutive encoded entries: DEFLATE over each
// entry after its length. An entry holds the hash of the one before it, which
// cannot be compressed but can be worked out, so it is cut from all but the
// first, and the place of the cut is kept.
func Pack(entries [][]byte) []byte {
	if len(entries) == 0 {
		return nil
	}
	var plain []byte
	for i, raw := range entries {
		cut := -1
		if i > 0 {
			prev := ledger.Sum(entries[i-1])
			if cut = bytes.Index(raw, prev[:]); cut >= 0 {
				raw = append(raw[:cut:cut], raw[cut+len(prev):]...)
			}
		}
		plain = binary.AppendUvarint(plain, uint64(len(raw)))
		plain = append(binary.AppendUvarint(plain, uint64(cut+1)), raw...)
	}
	var packed bytes.Buffer
	w := packers.Get().(*flate.Writer)
	defer packers.Put(w)
	w.Reset(&packed)
	must(w.Write(plain)) // To memory, so it cannot fail.
	w.Close()
	return packed.Bytes()
}

// Link is one encoded entry and its hash.
type Link struct {
	Raw  []byte
	Hash ledger.Hash
}

// Unpack undoes Pack.
func Unpack(run []byte) ([]Link, error) {
	if len(run) == 0 {
		return nil, nil
	}
	u := unpackers.Get().(*unpacker)
	defer unpackers.Put(u)
	if err := u.reader.(flate.Resetter).Reset(bytes.NewReader(run), nil); err != nil {
		return nil, err
	}
	buffer := &u.buffer
	buffer.Reset()
	if _, err := buffer.ReadFrom(io.LimitReader(u.reader, runBytesMax+1)); err != nil {
		return nil, fmt.Errorf("%w: its entries: %w", ErrDamaged, err)
	}
	if buffer.Len() > runBytesMax {
		return nil, fmt.Errorf("%w: more than %d bytes of entries", ErrDamaged, runBytesMax)
	}
	// One allocation holds the entries, with room for a hash in each of any likely size.
	whole := make([]byte, 0, buffer.Len()+buffer.Len()/4)
	var links []Link
	for plain := buffer.Bytes(); len(plain) > 0; {
		size, n := binary.Uvarint(plain)
		cut, m := binary.Uvarint(plain[max(n, 0):])
		if n <= 0 || m <= 0 || size > uint64(len(plain)-n-m) || cut > size+1 || cut > 0 && links == nil || len(links) == EntriesMax {
			return nil, fmt.Errorf("%w: entry %d of the run", ErrDamaged, len(links)+1)
		}
		raw := plain[n+m:][:size]
		plain = plain[n+m+int(size):]
		start := len(whole)
		if cut > 0 {
			whole = append(append(whole, raw[:cut-1]...), links[len(links)-1].Hash[:]...)
			raw = raw[cut-1:]
		}
		whole = append(whole, raw...)
		raw = slices.Clip(whole[start:])
		links = append(links, Link{raw, ledger.Sum(raw)})
	}
	return links, nil
}
