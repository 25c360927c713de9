package hsm

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/vendbox/vendbox/hsm/internal/wire"
	"github.com/vendbox/vendbox/sts"
)

const tokenDigits, tokenHexDigits = 20, 17

// onMeter runs fn with the register of a meter's key.
func (d *Driver) onMeter(ctx context.Context, meter sts.MeterID, fn func(register, pan wire.Field) error) error {
	if len(meter.PAN) != 18 || strings.Trim(string(meter.PAN), "0123456789") != "" {
		return ErrPAN // Anything else could break out of its field.
	}
	return d.do(ctx, func() error {
		register, err := d.registerOf(ctx, meter.Config.Key())
		if err != nil {
			return err
		}
		return fn(register, wire.P(string(meter.PAN)))
	})
}

// Credit implements Module.
func (d *Driver) Credit(ctx context.Context, meter sts.MeterID, r sts.Resource, amount sts.Amount, tid sts.TID) (sts.Token, error) {
	width := 4
	if r.IsCurrency() {
		width = 6
	}
	return d.dated(ctx, "SM?VC", sts.ClassCredit, meter, wire.N(r), wire.H(amount, width), tid)
}

// Manage implements Module.
func (d *Driver) Manage(ctx context.Context, meter sts.MeterID, f sts.Function, amount sts.Amount, tid sts.TID) (sts.Token, error) {
	return d.dated(ctx, "SM?VM", sts.ClassManage, meter, wire.N(f), wire.H(amount, 4), tid)
}

func (d *Driver) dated(ctx context.Context, header string, class uint8, meter sts.MeterID, subclass, amount wire.Field, tid sts.TID) (token sts.Token, err error) {
	c := meter.Config
	err = d.onMeter(ctx, meter, func(register, pan wire.Field) error {
		reply, err := d.spend(ctx, header, 2, register, pan, wire.N(c.TI), wire.N(c.EA), wire.N(c.TCT), subclass, amount, wire.H(tid, 6))
		if err != nil {
			return err
		}
		tokens, err := readTokens(reply[0], reply[1], class, 1)
		if err == nil {
			token = tokens[0]
		}
		return err
	})
	return token, err
}

// readTokens requires both forms of each token to agree, and to be of the class asked for.
func readTokens(hex, digits wire.Field, class uint8, count int) (tokens []sts.Token, err error) {
	if len(hex.Value()) != count*tokenHexDigits || len(digits.Value()) != count*tokenDigits {
		return nil, ErrBadReply
	}
	for i := range count {
		token, err := sts.ParseToken(digits.Value()[i*tokenDigits:][:tokenDigits])
		if err != nil || token.Class() != class || token.Hex() != hex.Value()[i*tokenHexDigits:][:tokenHexDigits] {
			return nil, ErrBadReply
		}
		tokens = append(tokens, token)
	}
	return tokens, nil
}

// KeyChange implements Module.
func (d *Driver) KeyChange(ctx context.Context, meter sts.MeterID, to sts.KeyID, ti sts.TI) (tokens []sts.Token, err error) {
	c, count := meter.Config, 2
	if c.EA == sts.EA11 {
		count = 4
	}
	err = d.onMeter(ctx, meter, func(register, pan wire.Field) error {
		next, err := d.registerOf(ctx, to)
		if err != nil {
			return err
		}
		reply, err := d.spend(ctx, "SM?VK", 4, register, next, pan, wire.N(c.TI), wire.N(c.EA), wire.N(c.TCT), wire.N(ti), wire.N(count))
		if err == nil {
			tokens, err = readTokens(reply[2], reply[3], sts.ClassManage, count)
		}
		return err
	})
	return tokens, err
}

// Verify implements Module.
func (d *Driver) Verify(ctx context.Context, meter sts.MeterID, t sts.Token) (decoded sts.Decoded, err error) {
	if t.Class() == sts.ClassTest { // It needs no key, and the reply has no field for its content.
		if decoded, err = sts.DecodeTest(t); err != nil {
			return decoded, ErrNotGenuine
		}
		return decoded, nil
	}
	err = d.onMeter(ctx, meter, func(register, pan wire.Field) error {
		reply, err := d.ask(ctx, "SM?VT", 1, register, pan, wire.N(meter.Config.TI), wire.N(meter.Config.EA), wire.P(t.String()))
		if err != nil {
			return err
		}
		var n [5]uint64
		for i, f := range reply[:min(len(reply), len(n))] {
			if n[i], err = strconv.ParseUint(f.Value(), [...]int{10, 10, 10, 16, 16}[i], 24); err != nil {
				return ErrBadReply
			}
		}
		// A token that is refused only for its key's age or type is genuine all the same.
		switch result := Status(fmt.Sprintf("%02d", n[0])); {
		case len(reply) >= len(n) && (n[0] == 0 || result == ErrKeyExpired || result == ErrKeyOutdated || result == ErrDefaultKey):
			decoded = sts.Decoded{Class: uint8(n[1]), Subclass: uint8(n[2]), Amount: sts.Amount(n[3]), TID: sts.TID(n[4])}
			return nil
		case n[0] == 0:
			return ErrBadReply
		default:
			return result
		}
	})
	return decoded, err
}

// Identity implements Module.
func (d *Driver) Identity(ctx context.Context) (id Identity, err error) {
	err = d.do(ctx, func() error {
		reply, err := d.ask(ctx, "SM?DI", 2)
		if err != nil {
			return err
		}
		id = Identity{reply[0].Value(), reply[1].Value()}
		d.stale = d.stale || id != cmp.Or(d.identity, id)
		d.identity = id
		return d.readRegisters(ctx)
	})
	return id, err
}

// Clock implements Module.
func (d *Driver) Clock(ctx context.Context) (now time.Time, err error) {
	err = d.do(ctx, func() error {
		reply, err := d.ask(ctx, "SM?QD", 1)
		if err != nil {
			return err
		}
		if now, err = time.Parse("20060102150405", reply[0].Value()); err != nil {
			return ErrBadReply
		}
		return nil
	})
	return now, err
}
