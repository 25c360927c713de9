package accounts

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/vendbox/vendbox/device/vend"
)

const nameRunesMax = 31 // What entervo stores of a surname.

// A card must be one that a keypad can type, and too long to guess.
var cardNumber = regexp.MustCompile(`^[0-9]{6,19}$`)

// Desk stands between a manager and the Service.
type Desk struct {
	box     *vend.Box
	service Service
}

// NewDesk returns a desk that answers to box's roles and writes to its ledger.
func NewDesk(box *vend.Box, service Service) *Desk { return &Desk{box, service} }

// Contracts lists the contracts.
func (d *Desk) Contracts(ctx context.Context, who vend.Actor) ([]Contract, error) {
	if err := d.box.Allow(who, vend.MayManage); err != nil {
		return nil, err
	}
	return d.service.Contracts(ctx)
}

// Statement returns a contract with its cardholders and open sales, and with
// its account and invoices from a day on.
func (d *Desk) Statement(ctx context.Context, who vend.Actor, contract int64, since time.Time) (Statement, error) {
	if err := d.box.Allow(who, vend.MayManage); err != nil {
		return Statement{}, err
	}
	return d.service.Statement(ctx, contract, since)
}

// InvoicePDF returns an invoice as a PDF file.
func (d *Desk) InvoicePDF(ctx context.Context, who vend.Actor, invoice int64) ([]byte, error) {
	if err := d.box.Allow(who, vend.MayManage); err != nil {
		return nil, err
	}
	return d.service.InvoicePDF(ctx, invoice)
}

// Enrol adds a cardholder to a contract and returns their id.
func (d *Desk) Enrol(ctx context.Context, who vend.Actor, e Enrolment) (id int64, err error) {
	if err := d.box.Allow(who, vend.MayManage); err != nil {
		return 0, err
	}
	e.Name = strings.Join(strings.Fields(e.Name), " ")
	e.Card = strings.Join(strings.Fields(strings.ReplaceAll(e.Card, "-", " ")), "")
	if problem := e.problem(d.box.Now()); problem != "" {
		return 0, fmt.Errorf("%w: %s", vend.ErrInvalid, problem)
	}
	note := fmt.Sprintf("contract %d: %s, card ending %s", e.Contract, e.Name, CardEnd(e.Card))
	if e.Limit != nil {
		note += ", limit " + d.box.Currency().Display(*e.Limit)
	}
	err = d.recorded(who, "account-enrol", note, func() error {
		id, err = d.service.Enrol(ctx, e)
		return err
	})
	return id, err
}

func (e Enrolment) problem(now time.Time) string {
	_, notADay := time.Parse(time.DateOnly, e.LastDay)
	switch {
	case e.Name == "" || utf8.RuneCountInString(e.Name) > nameRunesMax:
		return fmt.Sprintf("the name must have 1 to %d characters", nameRunesMax)
	case !cardNumber.MatchString(e.Card):
		return "the card number must have 6 to 19 digits"
	case e.LastDay != "" && notADay != nil:
		return "the last day must be a date like 2030-12-31"
	case e.LastDay != "" && e.LastDay < now.Format(time.DateOnly):
		return "the last day has passed"
	case e.Limit != nil && *e.Limit < 0:
		return "the limit cannot be negative"
	}
	return ""
}

// Block stops a cardholder from buying: on this box at once, even if the
// service then cannot be told.
func (d *Desk) Block(ctx context.Context, who vend.Actor, contract, cardholder int64) error {
	return d.recorded(who, "account-block", cardholderNote(contract, cardholder), func() error {
		if err := d.box.BlockAccount(who, strconv.FormatInt(contract, 10), strconv.FormatInt(cardholder, 10)); err != nil {
			return err
		}
		err := d.service.SetBlocked(ctx, contract, cardholder, true)
		if err != nil && !errors.Is(err, vend.ErrNotFound) {
			return fmt.Errorf("%w. The card is stopped on this box only until its list is next read: block it again", err)
		}
		return err
	})
}

// Unblock lets a cardholder buy again.
func (d *Desk) Unblock(ctx context.Context, who vend.Actor, contract, cardholder int64) error {
	return d.recorded(who, "account-unblock", cardholderNote(contract, cardholder), func() error {
		return d.service.SetBlocked(ctx, contract, cardholder, false)
	})
}

func cardholderNote(contract, cardholder int64) string {
	return fmt.Sprintf("account %d/%d", contract, cardholder)
}

// recorded writes the act down first, so that no crash leaves a change off the
// ledger. Record is also what refuses anyone but a manager.
func (d *Desk) recorded(who vend.Actor, action, note string, change func() error) error {
	if err := d.box.Record(who, action, note); err != nil {
		return err
	}
	err := change()
	if err == nil {
		return nil
	}
	outcome := "-failed"
	if errors.Is(err, ErrUnsure) {
		outcome = "-unsure"
	}
	return errors.Join(err, d.box.Record(who, action+outcome, note))
}
