package vend

import (
	"fmt"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

// Acceptor is how far a cash acceptor's events have been counted. Each note
// or coin goes to a meter's held credit in the same commit as the counter, so
// it is counted once, and a sale with UseHeld then spends it.
type Acceptor struct {
	Counter  uint8        `cbor:"1,keyasint,omitempty"`
	Known    bool         `cbor:"2,keyasint,omitempty"` // False until a counter has been stored.
	Meter    string       `cbor:"3,keyasint,omitempty"` // Where its money goes.
	Stacking money.Amount `cbor:"4,keyasint,omitempty"` // A note that it was told to take, not yet counted.
}

const acceptors store.Table[Acceptor] = "acceptor"

// Acceptor returns the stored position of the acceptor with that name.
func (b *Box) Acceptor(name string) (Acceptor, error) {
	return view(b, func(tx *store.Tx) (Acceptor, error) {
		a, _, err := acceptors.Get(tx, name)
		return a, err
	})
}

func (b *Box) changeAcceptor(name string, change func(*store.Tx, *Acceptor) error) error {
	return b.store.Update(func(tx *store.Tx) error {
		a, _, err := acceptors.Get(tx, name)
		if err != nil {
			return err
		}
		if err := change(tx, &a); err != nil {
			return err
		}
		return acceptors.Put(tx, name, a)
	})
}

// ExpectCash stores which meter an acceptor's money goes to, and the note that
// it is about to stack, if any.
func (b *Box) ExpectCash(name, meter string, stacking money.Amount) error {
	to, err := b.parseMeter(meter)
	if err != nil {
		return err
	}
	if err := b.store.Writable(); err != nil {
		return err
	}
	return b.changeAcceptor(name, func(_ *store.Tx, a *Acceptor) error {
		a.Meter, a.Stacking = to.number, stacking
		return nil
	})
}

// RecordCash stores an acceptor's counter and holds the amount, which may be
// zero, for its meter. It ends the wait for a note.
func (b *Box) RecordCash(name string, counter uint8, amount money.Amount) error {
	if amount < 0 || amount > amountMax {
		return invalid("an acceptor cannot take %d", amount)
	}
	return b.changeAcceptor(name, func(tx *store.Tx, a *Acceptor) error {
		a.Counter, a.Known, a.Stacking = counter, true, 0
		switch {
		case amount == 0:
			return nil
		case a.Meter == "":
			return b.doubt(tx, name, "", amount, "money came in for no meter")
		}
		return b.append(tx, Kiosk(), &ledger.Entry{
			Kind: ledger.KindDeposit, Meter: a.Meter, Tender: ledger.Cash, Taken: amount, Held: amount, Note: name,
		})
	})
}

// CashInDoubt stores an acceptor's counter when it cannot be known what it
// took, and puts the case on the manager's list.
func (b *Box) CashInDoubt(name string, counter uint8, reason string) error {
	return b.changeAcceptor(name, func(tx *store.Tx, a *Acceptor) error {
		err := b.doubt(tx, name, a.Meter, a.Stacking, reason)
		a.Counter, a.Known, a.Stacking = counter, true, 0
		return err
	})
}

func (b *Box) doubt(tx *store.Tx, name, meter string, amount money.Amount, reason string) error {
	why := clip(fmt.Sprintf("%s: %s; count the cash box", name, reason), noteRunesMax)
	e := ledger.Entry{Kind: ledger.KindAct, Action: "cash-in-doubt", Meter: meter, Tender: ledger.Cash, Note: b.Currency().Display(amount) + ", " + why}
	if err := b.append(tx, itself, &e); err != nil {
		return err
	}
	job := jobFor(&e, ServiceManager, JobCash)
	job.Amount, job.Why, job.Stuck = amount, why, true
	return b.enqueue(tx, job)
}

// Held returns the credit held for a meter.
func (b *Box) Held(who Actor, meter string) (money.Amount, error) {
	m, err := b.meterFor(who, MaySell, meter)
	return m.Held, err
}
