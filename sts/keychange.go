package sts

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// ErrKeyChange is returned for a key change that the standard forbids.
var ErrKeyChange = errors.New("sts: the key change is not allowed")

// The subclasses of a key change set, in order. EA 07 uses the first two.
var sectionSubclasses = [...]uint8{3, 4, 8, 9}

// sections is the size of a key change set: each token carries 32 bits of key.
func (e EA) sections() int { return e.keyBytes() / 4 }

// section returns a management subclass's place in a key change set, or 0.
func (e EA) section(subclass uint8) int {
	return slices.Index(sectionSubclasses[:e.sections()], subclass) + 1
}

// keyWord returns the 4 bytes of secret that the token at index i of a set
// carries: the first word, the last, then those between.
func (k *DecoderKey) keyWord(i int) []byte {
	word := [...]int{0, k.meter.Config.EA.sections() - 1, 1, 2}[i]
	return k.secret[4*word : 4*word+4]
}

// KeyChange makes the tokens that move the meter to the vending key to and the
// tariff index ti: two for EA 07 and four for EA 11. The old key may have
// expired. The new one must not have, which is for the caller to check with
// [KeyAttrs.TID], since this package has no clock.
func (k DecoderKey) KeyChange(to VendingKey, ti TI) ([]Token, error) {
	id := k.meter
	id.Config.SGC, id.Config.KRN, id.Config.TI = to.SGC, to.KRN, ti
	next, err := to.Derive(id, k.tables)
	if err != nil {
		return nil, err
	}
	if to.BaseDate < k.baseDate {
		return nil, fmt.Errorf("%w: a meter cannot go back from base date %d to %d", ErrKeyChange, k.baseDate, to.BaseDate)
	}
	var rollover uint64
	if to.BaseDate > k.baseDate {
		rollover = 1
	}
	heads := [...]uint64{
		uint64(to.KEN>>4)<<8 | uint64(to.KRN)<<4 | rollover<<3 | uint64(to.KT),
		uint64(to.KEN&0xf)<<8 | uint64(ti),
		uint64(to.SGC & 0xfff),
		uint64(to.SGC >> 12),
	}
	set := make([]Token, id.Config.EA.sections())
	for i := range set {
		set[i] = k.seal(ClassManage, sectionSubclasses[i], heads[i]<<32|uint64(binary.BigEndian.Uint32(next.keyWord(i))))
	}
	return set, nil
}

// changed returns the key that the data of a whole set describes.
func (k DecoderKey) changed(set map[int]uint64) DecoderKey {
	head := func(section int) uint32 { return uint32(set[section] >> 32) }
	config := &k.meter.Config
	for i := range config.EA.sections() {
		binary.BigEndian.PutUint32(k.keyWord(i), uint32(set[i+1]))
	}
	k.ken = KEN(head(1)>>8<<4 | head(2)>>8)
	k.kt = KT(head(1) & 3)
	config.KRN, config.TI = KRN(head(1)>>4&0xf), TI(head(2))
	if config.EA == EA11 {
		config.SGC = SGC(head(4)<<12 | head(3))
	}
	if rollover := head(1)>>3&1 == 1; rollover {
		k.baseDate += yearsPerBase
	}
	return k
}
