package printer

import (
	"fmt"
	"strings"
	"unicode"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"
)

// CodePage names the letters a printer has.
type CodePage string

// The code pages. The zero value means ASCII, which every printer has.
const (
	ASCII  CodePage = "ascii"
	CP437  CodePage = "cp437"
	CP850  CodePage = "cp850"
	CP858  CodePage = "cp858"
	CP1252 CodePage = "cp1252"
)

// table returns the page's letters, nil for ASCII, and its number in ESC t.
func (p CodePage) table() (*charmap.Charmap, byte, error) {
	switch p {
	case ASCII, "":
		return nil, 0, nil
	case CP437:
		return charmap.CodePage437, 0, nil
	case CP850:
		return charmap.CodePage850, 2, nil
	case CP1252:
		return charmap.Windows1252, 16, nil
	case CP858:
		return charmap.CodePage858, 19, nil
	}
	return nil, 0, fmt.Errorf("printer: unknown code page %q: use ascii, cp437, cp850, cp858 or cp1252", string(p))
}

// Spell returns text in letters that the code page has. Control characters
// go; any other missing letter becomes its nearest readable form ("é" to "e",
// "ß" to "ss", "€" to "EUR"), or "?" if it has none.
func (p CodePage) Spell(text string) string {
	table, _, _ := p.table() // An unknown page has only ASCII.
	has := func(r rune) bool {
		if r <= unicode.MaxASCII || table == nil {
			return r <= unicode.MaxASCII
		}
		_, ok := table.EncodeRune(r)
		return ok
	}
	var b strings.Builder
	for _, r := range clean(text) {
		if has(r) {
			b.WriteRune(r)
			continue
		}
		for _, part := range norm.NFKD.String(string(r)) {
			switch {
			case unicode.IsMark(part):
			case has(part):
				b.WriteRune(part)
			default:
				b.WriteString(lookalike(part))
			}
		}
	}
	return b.String()
}

// clean turns every kind of space and line break into a plain space and drops
// what is not drawn, so that no text can carry a command to a device.
func clean(text string) string {
	return norm.NFC.String(strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case !unicode.IsGraphic(r):
			return -1
		}
		return r
	}, text))
}

// lookalike spells the letters that Unicode does not decompose.
func lookalike(r rune) string {
	const pairs = " ßss æae ÆAE œoe ŒOE øo ØO đd ĐD ðd ÐD þth ÞTh łl ŁL ıi ħh ĦH" +
		" ɛe ƐE ɔo ƆO ŋng ŊNg ɓb ƁB ɗd ƊD ɖd ƉD ƙk ƘK ƴy ƳY ɲny ƝNy əe ƏE ǝe ƒf ʋv ɣg μu" +
		" €EUR £GBP ¥JPY ₦NGN ₵GHS ₹INR ₱PHP ৳BDT ¢c °o ×x ÷/ ⁄/ ·. •* ¡! ¿? ©(c) ®(R)" +
		" ‘' ’' ‚' ʼ' ʻ' “\" ”\" „\" «\" »\" ‐- –- —- −- "
	_, rest, found := strings.Cut(pairs, " "+string(r))
	if !found {
		return "?"
	}
	spelt, _, _ := strings.Cut(rest, " ")
	return spelt
}
