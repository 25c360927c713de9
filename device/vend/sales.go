package vend

import (
	"strconv"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
)

const (
	// batchMax is how many records a long job reads in one transaction.
	batchMax = 500
	daysMax  = 3700
)

func pageSize(limit int) int {
	if limit <= 0 {
		return 50
	}
	return min(limit, batchMax)
}

// findSale gives a buyer only the keypad's own sales, since other tills' ids can be guessed.
func findSale(tx *store.Tx, who Actor, id string) (ledger.Entry, error) {
	e, found, err := tx.Sale(id)
	if err == nil && (!found || who.Role == Buyer && (e.Kind != ledger.KindSale || e.Door != ledger.DoorKeypad)) {
		return ledger.Entry{}, refuse(ErrNotFound, "there is no sale %q", clip(id, idBytesMax))
	}
	return e, err
}

// Sale returns a sale, or an issue of engineering tokens, by its id.
func (b *Box) Sale(who Actor, id string) (Result, error) {
	e, err := read(b, who, MayReprint, func(tx *store.Tx) (ledger.Entry, error) { return findSale(tx, who, id) })
	return Result{Entry: e}, err
}

// Reprint returns a completed sale to be printed as a copy, and records that it was.
func (b *Box) Reprint(who Actor, id string) (ledger.Entry, error) {
	return b.reprint(who, func(tx *store.Tx) (ledger.Entry, error) { return findSale(tx, who, id) })
}

// ReprintLast is Reprint for a meter's newest completed sale.
func (b *Box) ReprintLast(who Actor, meter string) (ledger.Entry, error) {
	m, err := b.meterFor(who, MayReprint, meter)
	if err != nil {
		return ledger.Entry{}, err
	}
	if m.LastSale == 0 {
		return ledger.Entry{}, refuse(ErrNotFound, "meter %s has bought nothing here", m.Number)
	}
	return b.reprint(who, func(tx *store.Tx) (ledger.Entry, error) { return tx.Entry(m.LastSale) })
}

func (b *Box) reprint(who Actor, find func(*store.Tx) (ledger.Entry, error)) (ledger.Entry, error) {
	e, err := read(b, who, MayReprint, find)
	if err != nil {
		return e, err
	}
	if !e.Issues() {
		return e, refuse(ErrConflict, "sale %q is %s, so it has no tokens", e.Sale.ID, e.Sale.State)
	}
	// A full disk must not keep a buyer from a token that they have paid for.
	if err := b.store.Update(func(tx *store.Tx) error {
		return b.append(tx, who, &ledger.Entry{Kind: ledger.KindAct, Action: "reprint", Meter: e.Meter, Refers: e.Sale.ID})
	}); err != nil {
		b.log.Error("a reprint could not be recorded", "receipt", e.Receipt, "error", err)
	}
	return e, nil
}

// Query picks ledger entries. Its zero value is the newest page.
type Query struct {
	Text   string     // A sale's id, a receipt number or a meter.
	Day    ledger.Day // Only that day's.
	Before uint64     // The last Seq of the page before.
	Limit  int        // Default 50, at most 500.
}

// Sales returns a page of sales and engineering tokens, newest first, each as it now stands.
func (b *Box) Sales(who Actor, q Query) ([]ledger.Entry, error) {
	return read(b, who, MayReadSales, func(tx *store.Tx) ([]ledger.Entry, error) {
		return b.search(tx, q, func(e *ledger.Entry) (bool, error) { return isNewest(tx, e) })
	})
}

// isNewest reports whether e is a sale's last word.
func isNewest(tx *store.Tx, e *ledger.Entry) (bool, error) {
	if e.Sale == nil || e.Sale.State != ledger.Pending {
		return e.Sale != nil, nil
	}
	newest, _, err := tx.Sale(e.Sale.ID)
	return newest.Seq == e.Seq, err
}

// Entries returns a page of the whole ledger, newest first.
func (b *Box) Entries(who Actor, q Query) ([]ledger.Entry, error) {
	return read(b, who, MayManage, func(tx *store.Tx) ([]ledger.Entry, error) {
		return b.search(tx, q, func(*ledger.Entry) (bool, error) { return true, nil })
	})
}

func (b *Box) search(tx *store.Tx, q Query, wanted func(*ledger.Entry) (bool, error)) (page []ledger.Entry, err error) {
	var failed error
	add := func(e ledger.Entry) (more bool) {
		var ok bool
		if ok, failed = wanted(&e); ok && (q.Before == 0 || e.Seq < q.Before) && (q.Day == 0 || e.Day == q.Day) {
			page = append(page, e)
		}
		return failed == nil && len(page) < pageSize(q.Limit)
	}
	if text := strings.TrimSpace(q.Text); text != "" {
		err = b.searchText(tx, text, add)
	} else {
		err = searchSpan(tx, q, add)
	}
	if err == nil {
		err = failed
	}
	return page, err
}

func (b *Box) searchText(tx *store.Tx, text string, add func(ledger.Entry) bool) error {
	if name, err := b.parseMeter(text); err == nil {
		if m, err := tx.Meter(name.number); err != nil || m.Last != 0 {
			if err == nil {
				err = tx.History(m.Last, add)
			}
			return err
		}
	}
	byID, found, err := tx.Sale(text)
	if found {
		add(byID)
	}
	if number, notNumber := strconv.ParseUint(strings.TrimPrefix(text, "#"), 10, 64); err == nil && notNumber == nil {
		var e ledger.Entry
		if e, found, err = tx.Receipt(number); found && e.Seq != byID.Seq {
			add(e)
		}
	}
	return err
}

func searchSpan(tx *store.Tx, q Query, add func(ledger.Entry) bool) error {
	books, err := tx.Books()
	if err != nil {
		return err
	}
	span := ledger.DayBook{First: 1, Last: books.Seq}
	if q.Day != 0 {
		if span, err = tx.Day(q.Day); err != nil {
			return err
		}
	}
	if q.Before != 0 {
		span.Last = min(span.Last, q.Before-1)
	}
	for seq := span.Last; seq >= max(span.First, 1); seq-- {
		if e, err := tx.Entry(seq); err != nil || !add(e) {
			return err
		}
	}
	return nil
}

// Days returns the totals of each day from first to last, empty days included.
func (b *Box) Days(who Actor, first, last ledger.Day) ([]ledger.DayBook, error) {
	return read(b, who, MayManage, func(tx *store.Tx) (days []ledger.DayBook, err error) {
		for t := first.Start(time.UTC); ledger.DayOf(t) <= last; t = t.AddDate(0, 0, 1) {
			if len(days) == daysMax {
				return nil, invalid("a report covers at most %d days", daysMax)
			}
			day, err := tx.Day(ledger.DayOf(t))
			if err != nil {
				return nil, err
			}
			days = append(days, day)
		}
		return days, nil
	})
}
