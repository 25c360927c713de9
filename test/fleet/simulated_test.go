package fleet_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/google/uuid"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
	"github.com/vendbox/vendbox/sync/fleet/bundle"
	"github.com/vendbox/vendbox/test/fleet/rig"
)

// simulated is a box with a key and a ledger but no store or module: cheap
// enough to have a thousand of, and able to write what a real box would refuse to.
type simulated struct {
	f       *rig.Fleet
	name    string
	key     *bundle.Key
	ticket  bundle.Ticket
	login   string
	applied uint64
	problem string
	books   ledger.Books
	unsent  [][]byte
	random  *rand.Rand
	visited string
}

// simulate enrols a box by stick and gives it rig.Float.
func simulate(f *rig.Fleet, name, area string) *simulated {
	seed := bundle.Seed{}.Derive(name)
	s := &simulated{f: f, name: name, key: seed.Key(), random: rand.New(rand.NewChaCha8(seed)), visited: filepath.Join(f.Dir, "stick-"+name)}
	var err error
	_, s.ticket, err = bundle.ParseTicket(rig.Must(f.Invite(rig.By, office.NewBox{Name: name, Area: area})))
	f.OK(err)
	f.OK(f.Grant(rig.By, name, rig.Float))
	f.OK(os.Mkdir(s.visited, 0o700))
	control := ledger.Control{Office: bundle.Title(s.ticket.Office, name)}
	s.add(ledger.Entry{Kind: ledger.KindGenesis, Genesis: &ledger.Genesis{Box: name, Currency: "ZAR"}, Control: &control})
	control.Granted = rig.Float
	s.add(ledger.Entry{Kind: ledger.KindFloat, Float: rig.Float, Control: &control})
	s.carry(rig.Must(bundle.Seal(s.ticket.Seed.Key(), name, bundle.Hello{Key: s.key.Public()})), s.report())
	var welcome bundle.Welcome
	f.OK(rig.Must(bundle.Parse(bundlesIn(filepath.Join(s.visited, name+bundle.ToBox))[0])).Open(s.ticket.Office, &welcome))
	s.login = welcome.Login
	return s
}

func (s *simulated) send(bundles ...[]byte) office.Visit {
	s.f.OK(bundle.WriteFile(filepath.Join(s.visited, s.name+bundle.ToOffice), bundle.All(bundles)))
	return s.f.Receive(s.visited)
}

// carry sends bundles that the office must take.
func (s *simulated) carry(bundles ...[]byte) { s.f.OK(s.send(bundles...).Err) }

func (s *simulated) add(e ledger.Entry) {
	e.Seq, e.Prev, e.Receipt = s.books.Seq+1, s.books.Hash, s.books.Receipt
	e.Unix, e.Day = s.f.Time().Unix(), ledger.DayOf(s.f.Time())
	if e.Issues() {
		e.Receipt++
	}
	raw := rig.Must(e.Encode())
	if s.books.Apply(&e, ledger.Sum(raw)) != nil { // A cheat's entry.
		s.books.Seq, s.books.Hash, s.books.Receipt = e.Seq, ledger.Sum(raw), e.Receipt
	}
	s.unsent = append(s.unsent, raw)
}

// sale is the box's nth, to a meter anywhere in the country, with all that a real box records.
func (s *simulated) sale(n int) ledger.Entry {
	amount := money.Amount(1+s.random.IntN(40)) * 5_00
	tax, units := amount*15/115, tariff.Units(amount/16)
	return ledger.Entry{
		Kind: ledger.KindSale, Actor: "kiosk", Door: ledger.DoorKeypad, Meter: fmt.Sprintf("0%010d", s.random.Int64N(1e10)),
		Usage:  &tariff.Usage{Month: tariff.Month(s.f.Time()), Bought: units, Rounded: s.random.Int64N(1000)},
		Tender: ledger.Cash, Taken: amount, Float: -amount, Vends: 1,
		Sale: &ledger.Sale{
			ID: uuid.NewString(), Terms: s.random.Uint64(), State: ledger.Done, Tendered: amount, Amount: amount,
			Lines: []tariff.Line{{Kind: tariff.Energy, Name: "Electricity", Amount: amount - tax}, {Kind: tariff.Tax, Name: "VAT", Amount: tax, Rate: "15"}},
			Price: "15.8355", Worth: fmt.Sprintf("%d.%d", amount, s.random.IntN(1000)), Customer: fmt.Sprint("Plot ", s.random.IntN(9000)),
			Tokens: []ledger.Token{{Kind: ledger.TokenCredit, Digits: fmt.Sprintf("%020d", s.random.Uint64()), Units: units,
				Minute: ledger.MinuteOf(s.f.Time()) + ledger.Minute(n)}},
			Config: sts.Config{TCT: sts.TCTKeypad, EA: sts.EA11, SGC: 201457, TI: 2, KRN: 1},
		},
	}
}

func (s *simulated) sell(n int) { s.add(s.sale(n)) }

func (s *simulated) report() []byte {
	r := bundle.Report{Unix: s.f.Time().Unix(), First: s.books.Seq + 1 - uint64(len(s.unsent)), Run: bundle.Pack(s.unsent), Float: &s.books.Float, Applied: s.applied, Problem: s.problem}
	if s.unsent == nil {
		r.Head = &s.books.Hash
	}
	s.unsent = nil
	return rig.Must(bundle.Seal(s.key, s.name, r))
}
