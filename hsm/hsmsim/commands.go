package hsmsim

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/hsm/internal/wire"
	"github.com/vendbox/vendbox/sts"
)

// windowDays is how far a TID may be from the module's clock.
const windowDays = 7

// commands gives the type letter of each field of each request.
var commands = map[string]struct {
	types string
	run   func(*Module, *request) ([]wire.Field, error)
}{
	"SM?VC": {"NPNNNNHH", (*Module).dated},
	"SM?VM": {"NPNNNNHH", (*Module).dated},
	"SM?VK": {"NNPNNNNN", (*Module).keyChange},
	"SM?VT": {"NPNNP", (*Module).verify},
	"SM?GA": {"N", (*Module).attributes},
	"SM?DI": {"", func(*Module, *request) ([]wire.Field, error) {
		return []wire.Field{wire.P("00000001"), wire.P("SIMULATOR")}, nil
	}},
	"SM?QD": {"", func(m *Module, _ *request) ([]wire.Field, error) {
		return []wire.Field{wire.Field("D" + m.opts.Now().UTC().Format("20060102150405")), wire.N(windowDays)}, nil
	}},
}

// request hands out its fields in turn and keeps the first fault among them.
type request struct {
	header string
	fields []wire.Field
	err    error
}

func (r *request) text() (value string) {
	value, r.fields = r.fields[0].Value(), r.fields[1:]
	return value
}

func (r *request) number(bits int) uint64 {
	hex := r.fields[0][0] == 'H'
	text := r.text()
	n, err := strconv.ParseUint(text, map[bool]int{true: 16, false: 10}[hex], bits)
	switch {
	case r.err != nil:
	case errors.Is(err, strconv.ErrRange):
		r.err = hsm.ErrFieldRange
	case err != nil, hex && (len(text)%2 == 1 || text != strings.ToUpper(text)), !hex && text != strconv.FormatUint(n, 10):
		r.err = hsm.ErrFieldEncoding
	}
	return n
}

func (m *Module) answer(message, refusal string) string {
	header, body := message[:wire.HeaderLen], message[wire.HeaderLen:]
	if header == "GL?EC" && len(body) >= 5 && body[2:5] == fmt.Sprintf("%03d", len(body)-5) {
		return "GL!EC00" + body[2:]
	}
	command, known := commands[header]
	if !known {
		return "GL!ER21"
	}
	fields, err := wire.Split(body)
	var types []byte
	for _, f := range fields {
		types = append(types, f[0])
	}
	switch {
	case refusal != "":
		err = hsm.Status(refusal)
	case err != nil:
		err = hsm.ErrRequestFormat
	case len(types) != len(command.types):
		err = hsm.ErrFieldCount
	case string(types) != command.types:
		err = hsm.ErrFieldType
	default:
		fields, err = command.run(m, &request{header: header, fields: fields})
	}
	header = strings.Replace(header, "?", "!", 1)
	if status, named := errors.AsType[hsm.Status](err); named {
		return header + string(status)
	} else if err != nil {
		return header + string(hsm.ErrDeviceFault)
	}
	return header + "00" + wire.Join(fields...)
}

func (m *Module) register(r *request) sts.KeyAttrs {
	n := int(r.number(16))
	if n >= 1 && n <= len(m.keys) {
		return m.keys[n-1].KeyAttrs
	}
	if r.err == nil {
		r.err = hsm.ErrFieldRange
	}
	return sts.KeyAttrs{}
}

// meter reads a PAN, a TI and an EA.
func (r *request) meter(key sts.KeyAttrs) sts.MeterID {
	return sts.MeterID{PAN: sts.PAN(r.text()), Config: sts.Config{SGC: key.SGC, KRN: key.KRN, TI: sts.TI(r.number(8)), EA: sts.EA(r.number(8))}}
}

func tokenFields(tokens ...sts.Token) []wire.Field {
	var hex, digits string
	for _, t := range tokens {
		hex, digits = hex+t.Hex(), digits+t.String()
	}
	return []wire.Field{wire.P(hex), wire.P(digits)}
}

func (m *Module) dated(r *request) ([]wire.Field, error) {
	key := m.register(r)
	meter := r.meter(key)
	meter.Config.TCT = sts.TCT(r.number(8))
	subclass, amount, tid := r.number(8), sts.Amount(r.number(24)), sts.TID(r.number(24))
	if r.err != nil {
		return nil, r.err
	}
	if key.BaseDate.Time(tid).Sub(m.opts.Now()).Abs() > windowDays*24*time.Hour {
		return nil, hsm.ErrClockWindow
	}
	var token sts.Token
	if r.header == "SM?VC" {
		token, r.err = m.soft.Credit(context.Background(), meter, sts.Resource(subclass), amount, tid)
	} else {
		token, r.err = m.soft.Manage(context.Background(), meter, sts.Function(subclass), amount, tid)
	}
	return tokenFields(token), r.err
}

func (m *Module) keyChange(r *request) ([]wire.Field, error) {
	from, to := m.register(r), m.register(r)
	meter := r.meter(from)
	meter.Config.TCT = sts.TCT(r.number(8))
	ti, count := sts.TI(r.number(8)), int(r.number(8))
	if r.err != nil {
		return nil, r.err
	}
	// A real module also makes a set of three for EA 07, whose layout is not known.
	if count != map[sts.EA]int{sts.EA07: 2, sts.EA11: 4}[meter.Config.EA] {
		return nil, hsm.ErrTokenCount
	}
	tokens, err := m.soft.KeyChange(context.Background(), meter, to.KeyID, ti)
	rollover := 0
	if to.BaseDate > from.BaseDate {
		rollover = 1
	}
	return append([]wire.Field{wire.N(rollover), wire.N(count)}, tokenFields(tokens...)...), err
}

func (m *Module) verify(r *request) ([]wire.Field, error) {
	key := m.register(r)
	meter := r.meter(key)
	if meter.Config.TCT = sts.TCTKeypad; key.KT == sts.KTCommon { // The request has no TCT.
		meter.Config.TCT = sts.TCTMagnetic
	}
	token, err := sts.ParseToken(r.text())
	if r.err != nil {
		return nil, r.err
	} else if err != nil {
		return nil, hsm.ErrFieldRange
	}
	d, err := m.soft.Verify(context.Background(), meter, token)
	result, width := 0, 4
	if errors.Is(err, hsm.ErrNotGenuine) {
		result, err = 3, nil
	}
	if d.Class == sts.ClassCredit && sts.Resource(d.Subclass).IsCurrency() {
		width = 6
	}
	return []wire.Field{wire.N(result), wire.N(d.Class), wire.N(d.Subclass), wire.H(d.Amount, width), wire.H(d.TID, 6)}, err
}

func (m *Module) attributes(r *request) ([]wire.Field, error) {
	k := m.register(r)
	list := fmt.Sprintf("ACT%d0101T000000Z;BDT%[1]d0101T000000Z;KEN%d", uint16(k.BaseDate), uint8(k.KEN))
	if !m.opts.Terse {
		list += fmt.Sprintf(";DKG%02d;KRN%d;KTC%d;SGC%010d", uint8(k.DKGA), uint8(k.KRN), uint8(k.KT), uint32(k.SGC))
	}
	return []wire.Field{wire.P(list)}, r.err
}
