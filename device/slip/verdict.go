package slip

import (
	"strconv"
	"time"

	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/printer"
)

// Verdict returns a technician's slip on why a meter refused a token. The
// token itself is left off, so that the slip cannot pass for a sale.
func (m Maker) Verdict(meter string, v vend.Verdict, now time.Time) printer.Slip {
	p := m.begin("title_verdict", false)
	p.field("meter", meter)
	if v.Genuine {
		p.field("token", v.What)
		p.field("key", key(v.Config))
	}
	if !v.Time.IsZero() {
		p.field("made", p.time(v.Time))
	}
	if v.Issued != nil {
		p.field("issued_here", strconv.FormatUint(v.Issued.Receipt, 10))
	} else {
		p.Strong(p.say("not_issued_here"))
	}
	p.Blank()
	p.Text(v.Advice)
	p.Rule()
	p.field("date", p.time(now))
	p.field("box", m.Box)
	return p.Slip
}
