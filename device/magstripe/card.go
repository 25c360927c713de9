// Package magstripe reads cards from serial readers and from readers that act
// as a keyboard. People swipe bank cards by mistake, so no track leaves this
// package: a caller learns what kind of card it was, and nothing more of a bank card.
package magstripe

import (
	"bytes"

	"github.com/vendbox/vendbox/sts"
)

// Kind says what was swiped. Of several tracks the highest kind counts.
type Kind int

// The kinds of card.
const (
	Misread Kind = iota
	// Numbered is any other card that carries a number, such as an account card.
	Numbered
	Bank
	Meter
)

// Card is one swipe.
type Card struct {
	Kind  Kind
	Meter sts.MeterID // Set for a meter card.

	number string
}

// Number returns the digits of a Numbered card. A card that carries nothing
// but a valid meter number has them too, since it may be an account card.
func (c Card) Number() string { return c.number }

// String names only the kind, since an account card's number is enough to spend with.
func (c Card) String() string {
	return [...]string{"misread card", "numbered card", "bank card", "meter card"}[c.Kind]
}

const (
	bankDigitsMin = 12
	bankDigitsMax = 19
	// A bank card's number is followed by its expiry and service code.
	bankTailMin     = 7
	numberDigitsMax = 37
	meterPANDigits  = 18
)

// readTrack judges a track that runs from its start sentinel to its end
// sentinel, with the LRC that followed or zero.
func readTrack(track []byte, lrc byte) Card {
	body := track[1 : len(track)-1]
	if track[0] == '%' {
		if len(body) > bankDigitsMin && body[0]|0x20 == 'b' && isDigits(body[1:1+bankDigitsMin]) {
			return Card{Kind: Bank}
		}
		return Card{}
	}
	number, tail, hasTail := bytes.Cut(body, []byte{'='})
	switch {
	case track[0] != ';' || !isDigits(number) || len(number) > numberDigitsMax:
		return Card{}
	case isBank(number, tail):
		return Card{Kind: Bank}
	case lrc != 0 && lrc != checkCharacter(track):
		return Card{}
	}
	id, err := sts.ParseMeterID(string(body))
	switch {
	case err == nil && hasTail:
		return Card{Kind: Meter, Meter: id}
	case err == nil:
		return Card{Kind: Meter, Meter: id, number: string(number)}
	case isMeterPAN(number):
		return Card{}
	}
	return Card{Kind: Numbered, number: string(number)}
}

func isMeterPAN(number []byte) bool {
	return len(number) == meterPANDigits && (bytes.HasPrefix(number, []byte("600727")) || bytes.HasPrefix(number, []byte("0000")))
}

// isBank goes by shape before the check digit, so that a bank card with a
// misread digit is still kept out. No bank's number starts with a zero.
func isBank(number, tail []byte) bool {
	n := len(number)
	switch {
	case n < bankDigitsMin || n > bankDigitsMax || number[0] == '0' || isMeterPAN(number):
		return false
	case n == bankDigitsMin:
		return len(tail) >= bankTailMin && luhnValid(number)
	}
	return len(tail) >= bankTailMin || luhnValid(number)
}

func luhnValid(digits []byte) bool {
	sum := 0
	for i := range digits {
		d := int(digits[len(digits)-1-i]-'0') << (i % 2)
		sum += d/10 + d%10
	}
	return sum%10 == 0
}

func isDigits(b []byte) bool {
	return len(b) > 0 && !bytes.ContainsFunc(b, func(r rune) bool { return r < '0' || r > '9' })
}

func checkCharacter(track []byte) byte {
	var sum byte
	for _, c := range track {
		sum ^= c
	}
	return '0' | sum&0x0f
}
