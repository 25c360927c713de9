package vend

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

// Provider sells for meters whose keys the box does not hold. These calls
// cost nothing; those that do are jobs. Errors wrap ErrUnknownMeter,
// ErrBlocked, ErrOffline, ErrDeclined, ErrUnsupported or a tariff error.
type Provider interface {
	Name() string
	Lookup(context.Context, MeterRef) (OnlineMeter, error)
	// Trial prices a purchase. Its tokens are ignored. Any error but
	// ErrUnsupported says that the purchase itself would be declined.
	Trial(context.Context, MeterRef, money.Amount) (Purchase, error)
	// Reprint returns the meter's last purchase, wherever it was made.
	Reprint(context.Context, MeterRef) (Purchase, error)
	// Supports reports whether it takes jobs of a kind.
	Supports(kind string) bool
}

// MeterRef names a meter to a service.
type MeterRef struct {
	Number string      `cbor:"1,keyasint,omitempty"`
	ID     sts.MeterID `cbor:"2,keyasint,omitzero"` // As much as is known; no PAN for a provider's own id.
}

// OnlineMeter is what a provider knows of a meter.
type OnlineMeter struct {
	Config   sts.Config    `cbor:"1,keyasint,omitzero"` // Zero unless it gave all of it.
	Resource *sts.Resource `cbor:"2,keyasint,omitempty"`
	Customer string        `cbor:"3,keyasint,omitempty"`
	Address  string        `cbor:"4,keyasint,omitempty"`
	Least    money.Amount  `cbor:"5,keyasint,omitempty"`
	Most     money.Amount  `cbor:"6,keyasint,omitempty"`
	Arrears  money.Amount  `cbor:"7,keyasint,omitempty"`
}

// Purchase is a provider's answer.
type Purchase struct {
	Tokens []ledger.Token // In the order of entry.
	Lines  []tariff.Line  // If they do not add up to what was paid, a line is added that does.
	Meter  OnlineMeter
	To     sts.Config // The meter's new key, if the tokens change it and it was stated.
	Online ledger.Online
}

// FaultReport tells a provider about a broken meter.
type FaultReport struct {
	Meter       string `cbor:"1,keyasint,omitempty"`
	Type        string `cbor:"2,keyasint,omitempty"` // One of FaultTypes.
	Contact     string `cbor:"3,keyasint,omitempty"` // A phone number.
	Description string `cbor:"4,keyasint,omitempty"`
}

// FaultTypes returns the faults that can be reported.
func FaultTypes() []string {
	return []string{
		"MeterDead", "KeepsTripping", "NoTrip", "DisplayLightsButtons", "SeriousBoxDamage", "FireWaterDamage",
		"NetworkFaultReport", "IncorrectSGC", "IncorrectTI", "ConvertedFrmConventional", "MeterChangedOut", "NewInstallation",
	}
}

// taught returns a profile with what a provider said, unless an operator has vouched for it.
func taught(m *ledger.Meter, shown sts.Config, found OnlineMeter) ledger.Profile {
	p := m.Profile
	if p.Registered {
		return p
	}
	if found.Config.Validate() == nil {
		p = p.Moved(shown, found.Config)
	}
	if found.Resource != nil {
		p.Resource = *found.Resource
	}
	p.Name = cmp.Or(clip(found.Customer, nameRunesMax), p.Name)
	p.Address = cmp.Or(clip(found.Address, nameRunesMax), p.Address)
	return p
}

// learn remembers a lookup, so that the box can sell offline if it holds the key.
func (b *Box) learn(who Actor, name meterName, found OnlineMeter) (m ledger.Meter, err error) {
	m, err = view(b, func(tx *store.Tx) (ledger.Meter, error) { return tx.Meter(name.number) })
	if err != nil || taught(&m, name.id.Config, found).Equal(m.Profile) {
		return m, err
	}
	err = b.store.Update(func(tx *store.Tx) error {
		m, err = b.changeMeter(tx, who, name.number, "lookup", "", func(m *ledger.Meter) error {
			m.Profile = taught(m, name.id.Config, found)
			return nil
		})
		return err
	})
	return m, err
}

func (b *Box) planOnline(books *ledger.Books, d *deal, p *plan) (err error) {
	if p.now, err = b.maySell(books); err != nil {
		return err
	}
	if d.order.Net {
		return refuse(ErrNoKey, "meter %s is sold through the online provider, which this door does not offer", p.Meter.Number)
	}
	p.Online, p.Least, p.Most, p.Arrears = true, d.online.Least, d.online.Most, d.online.Arrears
	p.Customer = cmp.Or(p.Customer, clip(d.online.Customer, nameRunesMax))
	if d.name.isSTS() {
		// The provider makes the token, so its word on the key beats a card's or a record's.
		p.ID.Config = cmp.Or(d.online.Config, p.ID.Config)
	}
	p.fund(d)
	switch {
	case p.Amount > 0 && p.Amount < p.Least:
		return refuse(tariff.ErrBelowMinimum, "the least is %s", b.Currency().Display(p.Least))
	case p.Most > 0 && p.Amount > p.Most:
		return refuse(tariff.ErrAboveMaximum, "the most is %s", b.Currency().Display(p.Most))
	}
	return nil
}

// amountRefused reports whether another amount might have been accepted.
func amountRefused(err error) bool {
	return errors.Is(err, tariff.ErrNoFreeUnits) || errors.Is(err, tariff.ErrBelowMinimum) || errors.Is(err, ErrNoUnits)
}

// estimate fills in a quote from a trial, where the provider offers one.
func (b *Box) estimate(ctx context.Context, p *plan) {
	trial, err := b.opts.Provider.Trial(ctx, MeterRef{p.Meter.Number, p.ID}, p.Amount)
	if err != nil {
		return
	}
	s := ledger.Sale{Tokens: trial.Tokens}
	p.Priced, p.Units, p.FreeUnits, p.Lines = true, s.Units(ledger.TokenCredit), s.Units(ledger.TokenFree), balanced(trial.Lines, p.Amount)
}

// balanced makes a provider's lines add up to what was paid.
func balanced(lines []tariff.Line, paid money.Amount) []tariff.Line {
	lines = slices.Clone(lines)
	for i := range lines {
		lines[i].Name = clip(lines[i].Name, nameRunesMax)
		paid -= lines[i].Amount
	}
	if paid != 0 {
		lines = append(lines, tariff.Line{Kind: tariff.Charge, Name: "Not itemised", Amount: paid})
	}
	return lines
}

func (b *Box) beginPurchase(d *deal) (e ledger.Entry, err error) {
	if b.opts.Provider == nil {
		return e, refuse(ErrUnsupported, "it has no online provider")
	}
	err = b.store.Update(func(tx *store.Tx) error {
		p, err := b.plan(tx, d)
		if err != nil {
			return err
		}
		s := p.sale(d)
		s.Online = &ledger.Online{Provider: b.opts.Provider.Name()}
		e, err = b.pend(tx, d, s, ServiceProvider, JobPurchase)
		return err
	})
	return e, err
}

// fill puts a provider's answer in a sale.
func (p *Purchase) fill(s *ledger.Sale) {
	online := p.Online
	if s.Online != nil {
		online.Provider, online.Reference = s.Online.Provider, cmp.Or(online.Reference, s.Online.Reference)
	}
	s.State, s.Tokens, s.Lines, s.Online = ledger.Done, slices.Clone(p.Tokens), balanced(p.Lines, s.Amount), &online
	for i := range s.Tokens {
		s.Tokens[i].Minute = 0 // Its TIDs are not ours to count.
	}
	s.Customer = cmp.Or(clip(p.Meter.Customer, nameRunesMax), s.Customer)
	s.Address = cmp.Or(clip(p.Meter.Address, nameRunesMax), s.Address)
	s.Config = cmp.Or(p.Meter.Config, s.Config)
	if !p.To.IsZero() && p.To != s.Config {
		s.From, s.Config = s.Config, p.To
	}
}

// Purchased ends a JobPurchase or a JobKeyChange with the provider's tokens.
func (b *Box) Purchased(job Job, p Purchase, follow ...FollowUp) error {
	d, err := b.resume(job)
	if err != nil {
		return err
	}
	s := d.sale()
	p.fill(s)
	e := d.entry(s)
	return b.store.Update(func(tx *store.Tx) error {
		m, err := tx.Meter(e.Meter)
		if err != nil {
			return err
		}
		if !s.From.IsZero() && s.Config.Validate() == nil {
			moved := m.Moved(s.From, s.Config)
			e.Profile = &moved
		}
		if err := b.record(tx, d, &e); err != nil {
			return err
		}
		return b.followUp(tx, &job, follow)
	})
}

// ReprintOnline asks the provider for a meter's last purchase, which another
// vendor may have made. The entry that it returns is for printing as a copy:
// only the asking is in the ledger.
func (b *Box) ReprintOnline(ctx context.Context, who Actor, meter string) (e ledger.Entry, err error) {
	ref, err := b.onlineRef(who, MayReprint, meter)
	if err != nil {
		return e, err
	}
	p, err := b.opts.Provider.Reprint(ctx, ref)
	if err != nil {
		return e, err
	}
	e = ledger.Entry{Kind: ledger.KindAct, Action: "reprint", Meter: ref.Number, Note: "from " + b.opts.Provider.Name()}
	if err := b.store.Update(func(tx *store.Tx) error { return b.append(tx, who, &e) }); err != nil {
		return e, err
	}
	s := &ledger.Sale{Lines: p.Lines, Online: &ledger.Online{Provider: b.opts.Provider.Name()}}
	s.Amount, s.Tendered = s.Total(), s.Total()
	p.fill(s)
	e.Kind, e.Action, e.Note, e.Receipt, e.Sale = ledger.KindSale, "", "", 0, s
	return e, nil
}

func (b *Box) onlineRef(who Actor, p Permission, meter string) (MeterRef, error) {
	return read(b, who, p, func(tx *store.Tx) (MeterRef, error) {
		if b.opts.Provider == nil {
			return MeterRef{}, refuse(ErrUnsupported, "it has no online provider")
		}
		name, err := b.parseMeter(meter)
		if err != nil {
			return MeterRef{}, err
		}
		m, err := tx.Meter(name.number)
		return MeterRef{name.number, name.on(&m, who.Door)}, err
	})
}

// ReportFault queues a report for the provider.
func (b *Box) ReportFault(who Actor, r FaultReport) error {
	ref, err := b.onlineRef(who, MayEngineer, r.Meter)
	if err != nil {
		return err
	}
	r.Meter = ref.Number
	if r.Description, err = typed("description", r.Description, 160); err != nil {
		return err
	}
	if r.Contact, err = typed("contact number", r.Contact, 20); err != nil {
		return err
	}
	switch {
	case !b.opts.Provider.Supports(JobFault):
		return refuse(ErrUnsupported, "its provider takes no fault reports")
	case r.Contact == "":
		return invalid("a contact number is needed")
	case !slices.Contains(FaultTypes(), r.Type):
		return invalid("the fault must be one of %v", FaultTypes())
	}
	return b.store.Update(func(tx *store.Tx) error {
		e := ledger.Entry{Kind: ledger.KindAct, Action: "fault-report", Meter: ref.Number, Note: oneLine(r.Type + " " + r.Description)}
		if err := b.append(tx, who, &e); err != nil {
			return err
		}
		job := jobFor(&e, ServiceProvider, JobFault)
		job.Meter, job.Fault = ref, &r
		return b.enqueue(tx, job)
	})
}
