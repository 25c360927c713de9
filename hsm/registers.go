package hsm

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/vendbox/vendbox/hsm/internal/wire"
	"github.com/vendbox/vendbox/sts"
)

type register struct {
	number int
	sts.KeyAttrs
}

// Keys implements Module. While the module is unplugged it gives the keys last seen.
func (d *Driver) Keys(ctx context.Context) (keys []sts.KeyAttrs, err error) {
	if known := d.registers.Load(); known == nil || len(*known) == 0 {
		if err := d.do(ctx, func() error { d.stale = true; return d.readRegisters(ctx) }); err != nil {
			return nil, err
		}
	}
	for _, r := range *d.registers.Load() {
		keys = append(keys, r.KeyAttrs)
	}
	return keys, nil
}

// readRegisters reads them again after any break in contact. Another module
// could hold another key in the same register, and would make wrong tokens.
func (d *Driver) readRegisters(ctx context.Context) error {
	if !d.stale {
		return nil
	}
	numbers := slices.Collect(maps.Keys(d.opts.Keys))
	for n := 1; n <= d.opts.Registers; n++ {
		numbers = append(numbers, n)
	}
	slices.Sort(numbers)
	var found []register
	for _, n := range slices.Compact(numbers) {
		key, described := d.opts.Keys[n]
		if !described {
			key = sts.KeyAttrs{DKGA: sts.DKGA04, KT: sts.KTUnique, KEN: 255}
		}
		reply, err := d.ask(ctx, "SM?GA", 1, wire.N(n))
		// How a module refuses an empty register is not known, so any refusal
		// that is not a fault is taken to mean that.
		status, refused := errors.AsType[Status](err)
		if err != nil && (!refused || slices.Contains([]Status{ErrDeviceFault, ErrRequestCRC, ErrTampered, ErrInternalFault}, status)) {
			return err
		}
		if err == nil {
			key = withAttributes(key, reply[0].Value())
		}
		if key.Validate() == nil {
			found = append(found, register{n, key})
		}
	}
	d.registers.Store(&found)
	d.stale = false
	return nil
}

// withAttributes overlays what a list such as "BDT20140101;KEN255" says.
// Only those two names are known from the wire; unknown items are passed over.
func withAttributes(key sts.KeyAttrs, list string) sts.KeyAttrs {
	for item := range strings.SplitSeq(list, ";") {
		value := strings.TrimLeft(item, "ABCDEFGHIJKLMNOPQRSTUVWXYZ")
		name := strings.TrimSuffix(item, value)
		if name == "BDT" {
			value = value[:min(4, len(value))]
		}
		switch n, err := strconv.ParseUint(value, 10, 32); {
		case err != nil:
		case name == "SGC":
			key.SGC = sts.SGC(n)
		case name == "BDT":
			key.BaseDate = sts.BaseDate(n)
		case n > 255:
		case name == "KRN":
			key.KRN = sts.KRN(n)
		case name == "KEN":
			key.KEN = sts.KEN(n)
		case name == "KT" || name == "KTC":
			key.KT = sts.KT(n)
		case name == "DKG" || name == "DKGA":
			key.DKGA = sts.DKGA(n)
		}
	}
	return key
}

// registerOf returns the field that names a key's register.
func (d *Driver) registerOf(ctx context.Context, id sts.KeyID) (wire.Field, error) {
	if err := d.readRegisters(ctx); err != nil {
		return "", err
	}
	for _, r := range *d.registers.Load() {
		if r.KeyID == id {
			return wire.N(r.number), nil
		}
	}
	return "", fmt.Errorf("%s: %w", id, ErrNoKey)
}
