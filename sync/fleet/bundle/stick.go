package bundle

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"

	"github.com/vendbox/vendbox/device/durable"
)

// A box's two files on a USB stick are its name with these endings.
const (
	ToOffice = ".to-office"
	ToBox    = ".to-box"
)

// A file is this line, then each bundle after its length in four bytes, then a
// length of zero, which shows that the stick was not pulled out too soon.
const fileMagic = "vendbox bundles\n"

// WriteFile puts bundles on a stick. The file appears whole or not at all.
func WriteFile(path string, bundles iter.Seq2[[]byte, error]) error {
	err := durable.Write(path, func(file io.Writer) error {
		w := bufio.NewWriter(file)
		write := func(b []byte) { _, _ = w.Write(b) } // Its first error is kept for Flush.
		write([]byte(fileMagic))
		for b, err := range bundles {
			if err != nil {
				return err
			}
			write(binary.BigEndian.AppendUint32(nil, uint32(len(b))))
			write(b)
		}
		write(make([]byte, 4))
		return w.Flush()
	})
	if err == nil {
		// The other end is another machine, with other user ids. FAT refuses, and has no need.
		_ = os.Chmod(path, 0o644)
	}
	return err
}

// Read yields the bundles of a file one at a time, so that years of sales need
// little memory. Those that come before an error are whole.
func Read(file io.Reader) iter.Seq2[Sealed, error] {
	return func(yield func(Sealed, error) bool) {
		r := bufio.NewReader(file)
		magic := make([]byte, len(fileMagic))
		if _, err := io.ReadFull(r, magic); err != nil || string(magic) != fileMagic {
			yield(Sealed{}, fmt.Errorf("%w: not a file of vendbox bundles", ErrDamaged))
			return
		}
		for {
			s, err := readOne(r)
			if err == nil && s.Bytes == nil || !yield(s, err) || err != nil {
				return
			}
		}
	}
}

func readOne(r io.Reader) (Sealed, error) {
	var size uint32
	err := binary.Read(r, binary.BigEndian, &size)
	if size > BytesMax {
		return Sealed{}, fmt.Errorf("%w: %d bytes long", ErrDamaged, size)
	}
	data := make([]byte, size)
	if err == nil {
		_, err = io.ReadFull(r, data)
	}
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return Sealed{}, fmt.Errorf("%w: the file is cut short; write it again, and eject the stick before pulling it out", ErrDamaged)
	case err != nil, size == 0:
		return Sealed{}, err
	}
	return Parse(data)
}

// All gives WriteFile bundles that are already in memory.
func All(bundles [][]byte) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for _, b := range bundles {
			if !yield(b, nil) {
				return
			}
		}
	}
}
