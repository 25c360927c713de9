package entervo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/vendbox/vendbox/device/accounts"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/link"
)

const (
	defaultRefresh = 15 * time.Minute
	firstRetry     = 5 * time.Second
	// A reading takes two requests a contract, so on a poor link each gets a few tries.
	readTries = 3
	// unlimited is the limit that the service gives a consumer for whom none was chosen.
	unlimited Cents = 9999900
)

// Options says how a box sells on account.
type Options struct {
	Article      int64 // what sales are booked as; each box needs its own
	ArticleClass int
	Contracts    []int64       // those whose cards may buy; all if empty
	Template     int64         // for new cardholders; the service's own if zero
	LimitMax     money.Amount  // caps every cardholder's limit, if set
	Refresh      time.Duration // between readings of the cards; 15 minutes if zero
	Log          *slog.Logger
}

// Accounts joins a box to the service. It keeps the box's mirror of cards
// fresh, books the box's sales as a queue.Handler, and is the console's
// accounts.Service.
type Accounts struct {
	box    *vend.Box
	client *Client
	opts   Options
	wake   chan struct{}
	lists  lists

	mu       sync.Mutex
	edition  int                       // of the mirror; a reading that began in an older one is out of date
	failure  error                     // of the last reading
	invoiced map[invoiceArticle][]Sale // the box's items on recent invoices, which do not change
}

// NewAccounts does not touch the network.
func NewAccounts(box *vend.Box, client *Client, o Options) *Accounts {
	o.Refresh, o.Log = cmp.Or(o.Refresh, defaultRefresh), cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	return &Accounts{box: box, client: client, opts: o, wake: make(chan struct{}, 1), invoiced: map[invoiceArticle][]Sale{}}
}

// Run refreshes the mirror until ctx ends.
func (a *Accounts) Run(ctx context.Context) {
	for retry := firstRetry; ; {
		wait := a.opts.Refresh
		if err := a.Refresh(ctx); err == nil {
			retry = firstRetry
		} else if ctx.Err() == nil {
			if retry == firstRetry {
				a.opts.Log.Warn("the account cards could not be read", "error", err)
			}
			wait, retry = min(retry, wait), min(2*retry, time.Hour)
		}
		select {
		case <-ctx.Done():
			return
		case <-a.wake:
		case <-time.After(wait - rand.N(wait/4+1)):
		}
	}
}

// Refresh reads every contract and cardholder, and replaces the box's mirror.
// If any part cannot be read, the old mirror stays and goes on ageing.
func (a *Accounts) Refresh(ctx context.Context) error {
	for {
		a.mu.Lock()
		edition, began := a.edition, a.box.Now()
		a.mu.Unlock()
		cards, err := a.readCards(ctx)
		a.mu.Lock()
		current := a.edition == edition
		if current && err == nil {
			a.edition++
			err = a.box.MirrorAccounts(cards, began)
		}
		a.failure = err
		a.mu.Unlock()
		if current || err != nil {
			return err
		}
	}
}

// Health returns why the last reading failed, and how old that leaves the mirror.
func (a *Accounts) Health() error {
	a.mu.Lock()
	failure := a.failure
	a.mu.Unlock()
	read, err := a.box.Mirrored()
	switch {
	case err != nil:
		return err
	case read.IsZero():
		return fmt.Errorf("the cards have never been read: %w", cmp.Or(failure, errors.New("the first reading is under way")))
	case failure != nil:
		return fmt.Errorf("the cards were last read at %s: %w", read.In(a.box.Location()).Format("2006-01-02 15:04"), failure)
	}
	return nil
}

func (a *Accounts) readCards(ctx context.Context) ([]vend.Account, error) {
	// A sale that the service could never book must not be made.
	version, err := persist(ctx, func() (Version, error) { return a.client.Version(ctx) })
	if err != nil {
		return nil, err
	} else if !version.BooksSales() {
		return nil, fmt.Errorf("entervo: version %.40q cannot book sales; that needs 1.14.0", string(version))
	}
	contracts, err := a.contracts(ctx)
	if err != nil {
		return nil, err
	}
	var cards []vend.Account
	place := map[string]int{}
	for _, c := range contracts {
		holders, _, err := a.cardholders(ctx, c)
		if refusal(err) != nil { // deleted meanwhile, or the service's own
			a.opts.Log.Warn("a contract was left out of the account cards", "contract", c.ID, "error", err)
			continue
		} else if err != nil {
			return nil, err
		}
		for _, h := range holders {
			i, shared := place[h.Card]
			switch {
			case h.Card == "":
			case !shared:
				place[h.Card], cards = len(cards), append(cards, h.Account)
			case over(h.Account, a.box.Now()):
				// A card that was handed on is its present holder's.
			case over(cards[i], a.box.Now()):
				cards[i] = h.Account
			default:
				cards[i].Blocked = true // nobody can tell whom to charge
			}
		}
	}
	return cards, nil
}

// contract is a Contract and whether the service lets it be used.
type contract struct {
	Contract
	barred bool
}

func (a *Accounts) contracts(ctx context.Context) ([]contract, error) {
	// The list has no status. Filtering saves a request for each contract's
	// detail, which would also bring its bank account to the box.
	var lists [2][]Contract
	for i, q := range []ContractQuery{{}, {Standing: Standing{Status: new(Active), Delete: new(0)}}} {
		if len(a.opts.Contracts) > 0 {
			q.IDRange = IDRange{slices.Min(a.opts.Contracts), slices.Max(a.opts.Contracts)}
		}
		var err error
		if lists[i], err = persist(ctx, func() ([]Contract, error) { return a.client.Contracts(ctx, q) }); err != nil {
			return nil, err
		}
	}
	usable := map[int64]bool{}
	for _, c := range lists[1] {
		usable[c.ID] = true
	}
	var out []contract
	for _, c := range lists[0] {
		if a.serves(c.ID) {
			out = append(out, contract{c, !usable[c.ID]})
		}
	}
	return out, nil
}

func (a *Accounts) serves(contract int64) bool {
	return len(a.opts.Contracts) == 0 || slices.Contains(a.opts.Contracts, contract)
}

// cardholder is a consumer as the box sees it.
type cardholder struct {
	vend.Account
	shown accounts.Cardholder
}

func over(a vend.Account, now time.Time) bool {
	return !a.ValidUntil.IsZero() && !now.Before(a.ValidUntil)
}

// cardholders returns a contract's consumers, and its uninvoiced sales.
func (a *Accounts) cardholders(ctx context.Context, c contract) ([]cardholder, []Sale, error) {
	details, err := persist(ctx, func() ([]ConsumerDetail, error) { return a.client.ContractConsumerDetails(ctx, c.ID, MemberQuery{}) })
	if err != nil {
		return nil, nil, err
	}
	sales, err := persist(ctx, func() ([]Sale, error) { return a.client.ContractSales(ctx, c.ID, SaleQuery{Exported: new(-1)}) })
	if err != nil {
		return nil, nil, err
	}
	used := map[int64]money.Amount{}
	for _, s := range sales {
		used[s.Consumer] += money.Amount(s.Total)
	}
	holders := make([]cardholder, len(details))
	for i, d := range details {
		holders[i] = a.cardholder(c, d, used[d.Consumer.ID])
	}
	return holders, sales, nil
}

func (a *Accounts) cardholder(c contract, d ConsumerDetail, used money.Amount) cardholder {
	card, person := cmp.Or(d.Card, &Identification{}), cmp.Or(d.Person, &Person{})
	v := a.validity([]Date{c.ValidFrom, d.Consumer.ValidFrom, card.ValidFrom}, []Date{c.ValidUntil, d.Consumer.ValidUntil, card.ValidUntil})
	standing := v.standing
	switch {
	case *cmp.Or(card.Status, d.Status, new(Active)) != Active:
		standing = accounts.Blocked
	case c.barred:
		standing = accounts.ContractBlocked
	case d.Delete != nil && *d.Delete > 0:
		standing = accounts.Deleted
	case card.Number == "":
		standing = accounts.NoCard
	}
	limit := money.Amount(unlimited)
	if d.Limit != nil && *d.Limit >= 0 {
		limit = money.Amount(*d.Limit)
	}
	if a.opts.LimitMax > 0 {
		limit = min(limit, a.opts.LimitMax)
	}
	name := cmp.Or(strings.TrimSpace(person.FirstName+" "+person.Surname), d.Consumer.Name)
	return cardholder{
		Account: vend.Account{
			Card:     strings.NewReplacer(" ", "", "-", "").Replace(card.Number),
			Contract: strconv.FormatInt(c.ID, 10), Consumer: strconv.FormatInt(d.Consumer.ID, 10), Name: name,
			ValidFrom: v.from, ValidUntil: v.until, Limit: cmp.Or(limit, vend.NoCredit), Used: used,
			// The dates are left to the box, which judges them at each sale.
			Blocked: standing != accounts.Good && standing != accounts.NotYetValid && standing != accounts.Expired,
		},
		shown: accounts.Cardholder{
			ID: d.Consumer.ID, Name: name, CardEnd: accounts.CardEnd(card.Number), LastDay: v.lastDay, Standing: standing, Limit: limit, Used: used,
		},
	}
}

type validity struct {
	from, until time.Time // until is the first instant after the last day
	lastDay     string
	standing    accounts.Standing
}

// validity returns the days, by the box's calendar, that all the given spans share.
func (a *Accounts) validity(firsts, lasts []Date) validity {
	v, now := validity{standing: accounts.Good}, a.box.Now()
	for i, d := range slices.Concat(firsts, lasts) {
		start, err := d.Start(now.Location())
		switch end := start.AddDate(0, 0, 1); {
		case d == "":
		case err != nil:
			return validity{standing: accounts.Unreadable}
		case i < len(firsts):
			if start.After(v.from) {
				v.from = start
			}
		case v.until.IsZero() || end.Before(v.until):
			v.until, v.lastDay = end, string(d)
		}
	}
	if !v.until.IsZero() && !now.Before(v.until) {
		v.standing = accounts.Expired
	} else if now.Before(v.from) {
		v.standing = accounts.NotYetValid
	}
	return v
}

// persist repeats a read whose answer was lost. It gives up at once when the
// network is down or the service has refused.
func persist[T any](ctx context.Context, read func() (T, error)) (v T, err error) {
	for range readTries {
		if v, err = read(); !errors.Is(err, link.ErrUnknown) || ctx.Err() != nil {
			break
		}
	}
	return v, err
}

// refusal returns the service's own, final "no" to the data in a request. A
// wrong password or a proxy's error page is not one: those can be mended.
func refusal(err error) *Error {
	var e *Error
	if errors.As(err, &e) && e.Code != 0 && e.Status != 401 && e.refused() {
		return e
	}
	return nil
}
