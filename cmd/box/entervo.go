package box

import (
	"context"
	"fmt"
	"time"

	"github.com/vendbox/vendbox/device/accounts"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/sync/entervo"
	"github.com/vendbox/vendbox/sync/entervo/entervosim"
	"github.com/vendbox/vendbox/sync/link"
)

// Entervo is the account service as a box reaches it.
type Entervo struct {
	Client   *entervo.Client
	Accounts *entervo.Accounts
	Desk     *accounts.Desk
}

type entervoParts = Entervo

// Entervo returns the account service, or why the box has none.
func (b *Box) Entervo() (Entervo, error) {
	if b.entervo.Desk == nil {
		return Entervo{}, fmt.Errorf("%w: the config has no [entervo] section with a url", vend.ErrUnsupported)
	}
	return b.entervo, nil
}

func (b *Box) planEntervo() (err error) {
	c := &b.Config.Entervo
	var l *link.Client
	switch {
	case b.demo:
		c.Article, c.ArticleClass = entervosim.Article, entervosim.ArticleClass
		sim := entervosim.New(entervosim.Options{Now: func() time.Time { return time.Now().In(b.Config.Location) }, Invoiced: true})
		l, err = b.simulatedLink("entervo", sim, entervo.BasePath, entervosim.User, entervosim.Password)
	case c.On():
		l, err = b.link("entervo", c.Link, entervo.BasePath)
	default:
		return nil
	}
	b.entervo.Client, b.opts.AccountAgeMax = entervo.NewClient(l), time.Duration(c.MaxAgeHours)*time.Hour
	return err
}

func (b *Box) startEntervo() error {
	if b.entervo.Client == nil {
		return nil
	}
	c := b.Config.Entervo
	o := entervo.Options{
		Article: c.Article, ArticleClass: c.ArticleClass, Contracts: c.Contracts, Template: c.Template,
		Refresh: time.Duration(c.RefreshMinutes) * time.Minute, Log: b.log,
	}
	if !c.MaxLimit.IsZero() && b.Vend.Fault() == nil {
		var err error
		if o.LimitMax, err = b.Vend.Currency().Parse(c.MaxLimit.String()); err != nil {
			return fmt.Errorf("entervo.max_limit: %w", err)
		}
	}
	a := entervo.NewAccounts(b.Vend, b.entervo.Client, o)
	b.entervo.Accounts, b.entervo.Desk = a, accounts.NewDesk(b.Vend, a)
	b.handle(vend.ServiceAccounts, a)
	if b.mode == Serve {
		b.Vend.Watch("account cards", a.Health)
		b.run(a.Run)
	}
	if b.demo && b.mode >= Sell {
		// The demo's card must work even if its first request cuts the network.
		_ = a.Refresh(context.Background()) // only a store at fault fails here, and the status says so
	}
	return nil
}
