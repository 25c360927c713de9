// Package intake reads files as people save them: in any common encoding, as
// TOML, as CSV with any separator or as xlsx, under title rows and among empty
// ones. Tariffs, meter lists, key lists and the config all come in through it.
package intake

import (
	"bytes"
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

const saveAgain = "save the file again as UTF-8"

// Text decodes UTF-8, UTF-16, UTF-32 or Windows-1252, ends every line
// with LF and makes no-break spaces plain.
func Text(data []byte) (string, error) {
	if bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return "", errors.New("this is an old or password-protected Excel file: save it as xlsx or CSV, with no password")
	}
	if enc := encodingOf(data); enc != nil {
		if at := foreignRun(data); enc == encoding.Encoding(charmap.Windows1252) && at >= 0 {
			return "", At(1+bytes.Count(data[:at], []byte("\n")), "the text is in a code page other than Windows-1252: "+saveAgain)
		}
		var err error
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return "", errors.New("the text cannot be decoded: " + saveAgain)
		}
	}
	text := strings.TrimRight(strings.TrimLeft(string(data), "\ufeff"), "\x1a")
	text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
	text = strings.ReplaceAll(text, "\u00a0", " ") // As pasted from a web page.
	line := 1
	for _, r := range text {
		switch {
		case r == '\n':
			line++
		case r == utf8.RuneError:
			return "", At(line, "a character is damaged or in an unknown encoding: "+saveAgain)
		case r < '\t':
			return "", At(line, "this is not a text file")
		}
	}
	return text, nil
}

// encodingOf returns nil for UTF-8.
func encodingOf(data []byte) encoding.Encoding {
	head := string(data[:min(len(data), 512)])
	switch {
	case strings.HasPrefix(head, "\xff\xfe\x00\x00"), strings.HasPrefix(head, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(head, "\xff\xfe"), strings.HasPrefix(head, "\xfe\xff"):
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case mostlyZero(head, 1):
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)
	case mostlyZero(head, 0):
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	case utf8.Valid(data) || mostlyUTF8(data):
		return nil
	}
	return charmap.Windows1252
}

// mostlyZero looks at every second byte: those of Latin text in UTF-16 are zero.
func mostlyZero(head string, from int) bool {
	zeros := 0
	for i := from; i < len(head); i += 2 {
		if head[i] == 0 {
			zeros++
		}
	}
	return zeros > len(head)/4
}

// mostlyUTF8 tells damaged UTF-8 from Windows-1252, in which a valid sequence
// of several bytes is a rare accident. Decoding it as the latter would garble
// every accent in silence.
func mostlyUTF8(data []byte) bool {
	balance := 0
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size > 1 {
			balance++
		} else if r == utf8.RuneError {
			balance--
		}
		data = data[size:]
	}
	return balance >= 0
}

// foreignRun returns where four bytes above Latin-1's punctuation stand in a
// row, or -1. Western words have no such runs, while words in a Cyrillic,
// Greek, Arabic or East Asian code page are made of them.
func foreignRun(data []byte) int {
	run := 0
	for i, b := range data {
		if run++; b <= 0xa0 {
			run = 0
		}
		if run == 4 {
			return i
		}
	}
	return -1
}

// Clean returns text as one line with single spaces, composed accents and
// nothing invisible.
func Clean(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return s
	}
	s = strings.Map(func(r rune) rune {
		switch {
		case unicode.IsControl(r):
			return ' '
		case r == '\u200b', r == '\ufeff', r == '\u00ad', r == '\u2060', unicode.Is(unicode.Bidi_Control, r):
			return -1
		}
		return r
	}, s)
	return norm.NFC.String(strings.Join(strings.Fields(s), " "))
}
