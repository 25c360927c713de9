package box

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/vendbox/vendbox/device/cash"
	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/device/words"
	"github.com/vendbox/vendbox/printer"
)

// trialTime bounds each trial. They run together.
const trialTime = 15 * time.Second

// State is how a part fared.
type State string

// The states.
const (
	OK      State = "ok"
	Warning State = "warning" // It works, but will not for long, or not as well as it could.
	Fault   State = "fault"
)

// Finding is what came of trying one part.
type Finding struct {
	Part   string `json:"part"`
	State  State  `json:"state"`
	Detail string `json:"detail,omitempty"`
	Mend   string `json:"mend,omitempty"`
}

func judge(part string, err error, detail, mend string) Finding {
	if err == nil {
		return Finding{Part: part, State: OK, Detail: detail}
	}
	f := Finding{part, Fault, err.Error(), mend}
	// These causes have one cure, whatever the part is plugged into.
	for cause, cure := range map[error]string{
		errPaperLow:          "Have a new roll ready.",
		printer.ErrNoPaper:   "Load a roll, with its coated side to the head.",
		printer.ErrCoverOpen: "Shut the cover.",
		printer.ErrStopped:   "Open it and free the paper, or let it cool, then switch it off and on.",
		cash.ErrStopped:      "Clear the note path, empty the cash box and seat it again.",
		cash.ErrCurrency:     "Have it programmed for the box's currency, or set country in its [[acceptor]] section.",
	} {
		if errors.Is(err, cause) {
			f.Mend = cure
		}
	}
	if code, _ := vend.Classify(err); part != "store" && (code == "store" || code == "disk") {
		f.Mend = "See to the store first."
	}
	if errors.Is(err, errPaperLow) {
		f.State = Warning
	}
	return f
}

// Doctor tries each configured part. It sells nothing and takes no money. In
// a running box the kiosk's drivers own their lines, so they are asked what
// they last saw, which is at most a few seconds old.
func (b *Box) Doctor(ctx context.Context, who vend.Actor) ([]Finding, error) {
	wording, err := b.prepareKiosk()
	if err != nil {
		return nil, err
	}
	trials := b.upstreamTrials()
	for _, p := range b.kiosk.parts {
		trials = append(trials, func(ctx context.Context) Finding {
			if b.mode == Serve {
				return judge(p.name, p.health(), "", p.mend)
			}
			return judge(p.name, p.check(ctx), "", p.mend)
		})
	}
	ctx, cancel := context.WithTimeout(ctx, trialTime)
	defer cancel()
	tried := make([]Finding, len(trials))
	var all sync.WaitGroup
	for i, try := range trials {
		all.Go(func() { tried[i] = try(ctx) })
	}
	status, err := b.Vend.Status(ctx, who)
	all.Wait()
	if err != nil {
		return nil, err
	}
	return slices.Concat(b.coreFindings(&status, tried), tried, wording), nil
}

// prepareKiosk makes the drivers if the service has not, and checks the wording of slips.
func (b *Box) prepareKiosk() (found []Finding, err error) {
	catalogue, err := Words(b.Config.Panel)
	if b.Config.Panel.WordsFile != "" {
		found = append(found, judge("words", err, b.Config.Panel.WordsFile, "Mend those lines, or take words_file out of the config: the service will not start like this."))
	}
	if v := b.Config.Vendor; v.Name == "" || v.Address == "" || v.TaxNumber == "" {
		found = append(found, Finding{"slips", Warning, "they are not valid tax invoices", "If the vendor is registered for tax, give name, address and tax_number under [vendor]."})
	}
	if b.kiosk.slips.Words != nil {
		return found, nil
	}
	if err != nil {
		if catalogue, err = words.Load(words.English); err != nil {
			return nil, err
		}
	}
	return found, b.openKiosk(catalogue)
}

// coreFindings words the status of all but the parts that were tried.
func (b *Box) coreFindings(s *vend.Status, tried []Finding) (found []Finding) {
	explained := false
	for _, p := range s.Parts {
		var detail, mend string
		switch p.Name {
		case "store":
			detail, mend = fmt.Sprintf("%d entries in %s", s.Books.Seq, b.Config.Data), mendStore(p.Err)
		case "clock":
			detail = s.Now.Format("2006-01-02 15:04 MST")
			mend = "Set the date and time, and check the clock's battery. If the time is right, run `vendbox clock accept`."
		case "security module":
			detail, mend = fmt.Sprintf("%s; keys held: %d", cmp.Or(s.Module.ID, b.Config.Module.Type), len(s.Keys)), b.mendModule()
		default:
			if slices.ContainsFunc(tried, func(f Finding) bool { return f.Part == p.Name }) {
				continue
			}
			found = append(found, judge(p.Name, p.Err, "", "See its section of the config, and the service's log."))
			continue
		}
		explained = explained || p.Err != nil
		found = append(found, judge(p.Name, p.Err, detail, mend))
	}
	if s.Ready == nil || !explained {
		found = append(found, judge("selling", s.Ready, "the float is "+b.Vend.Currency().Display(s.Books.Float), mendSelling(s.Ready)))
	}
	for _, w := range s.Warnings {
		found = append(found, Finding{Part: "selling", State: Warning, Detail: w.Text})
	}
	return found
}

func mendStore(err error) string {
	switch {
	case errors.Is(err, vend.ErrDiskFull):
		return "Free some space on the data folder's disk, or mount it for writing. If the card has worn out, move the folder to a new one."
	case errors.Is(err, vend.ErrStoreMissing):
		return "Mount the data partition, or correct data in the config. A box that never had a ledger needs `vendbox init`."
	}
	return "Keep the folder as it is, and see `vendbox restore --help`."
}

func (b *Box) mendModule() string {
	switch c := b.Config.Module; {
	case b.demo:
		return "End the demo's hsm fault."
	case c.Type == config.ModuleSerial:
		return mendSerial(c.Port) + " Its speed must be module.baud."
	case c.Type == config.ModuleTCP:
		return "Check its power and its network cable, and that it listens on " + c.Address + "."
	}
	return "Check that module.key_file and module.secret_file can be read and belong together."
}

func mendSelling(err error) string {
	if errors.Is(err, vend.ErrNoKey) || errors.Is(err, vend.ErrModule) {
		return "Load a vending key: see `vendbox keys --help`."
	}
	return "" // The box's own refusals say what to do.
}

// upstreamTrials ask each service something that costs nothing. "No such
// voucher" and "no such meter" show that it was reached and took the login.
func (b *Box) upstreamTrials() (trials []func(context.Context) Finding) {
	const nobody = "00000000000"
	add := func(part, section string, ask func(context.Context) error, answers ...error) {
		trials = append(trials, func(ctx context.Context) Finding {
			err := ask(ctx)
			if slices.ContainsFunc(answers, func(answer error) bool { return errors.Is(err, answer) }) {
				err = nil
			}
			mend := fmt.Sprintf("Check the box's network, then url, user and password under [%s]. A certificate that no public authority signed needs ca or pin.", section)
			if b.demo {
				mend = "End the demo's network fault."
			}
			f := judge(part, err, "it answers", mend)
			f.Detail = strings.TrimSuffix(f.Detail, " (the voucher is unspent)") // There was none.
			return f
		})
	}
	if v := b.upstreams.vouchers; v != nil {
		add("vouchers", "ravasvend", func(ctx context.Context) error { _, err := v.Lookup(ctx, nobody); return err }, vend.ErrVoucherInvalid)
	}
	if p := b.upstreams.provider; p != nil {
		add("online provider", "electrum", func(ctx context.Context) error {
			_, err := p.Lookup(ctx, vend.MeterRef{Number: nobody})
			return err
		}, vend.ErrUnknownMeter, vend.ErrBlocked)
	}
	if c := b.entervo.Client; c != nil {
		add("account service", "entervo", func(ctx context.Context) error { _, err := c.Version(ctx); return err })
	}
	if s, err := b.fleet.agent.Status(); err == nil && len(s.Addresses) > 0 && b.Config.Fleet.Network {
		trials = append(trials, func(ctx context.Context) Finding {
			return judge("head office", cmp.Or(s.Trouble, reachAny(ctx, s.Addresses)), fmt.Sprintf("its port answers; %d entries to send", s.Unsent),
				"Check the box's network and that the office is running; `vendbox fleet status` says more. A box with no network can report by USB stick.")
		})
	}
	return trials
}

// reachAny only opens a port, since a real exchange would also obey the office's orders.
func reachAny(ctx context.Context, addresses []string) (err error) {
	for _, address := range addresses {
		dialer := net.Dialer{Timeout: trialTime / time.Duration(len(addresses))}
		var conn net.Conn
		if conn, err = dialer.DialContext(ctx, "tcp", address); err == nil {
			return conn.Close()
		}
	}
	return err
}

// PrintTrial prints a slip with which to check the printer's settings. Call Doctor first.
func (b *Box) PrintTrial(ctx context.Context) Finding {
	if b.kiosk.printer == nil {
		return Finding{"test slip", Fault, "the box has no printer", "Give it one under [printer]."}
	}
	err := b.kiosk.printer.Print(ctx, b.kiosk.slips.Trial(b.Vend.Now()))
	mend := "See to the printer first."
	if errors.Is(err, printer.ErrUnconfirmed) {
		mend = `If the slip came out all the same, set reports = "basic" under [printer], or else "none".`
	}
	return judge("test slip", err, "sent: if its lines wrap or its letters are wrong, change columns or code_page", mend)
}
