package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/tariff"
)

const epoch = 1_800_000_000

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func sale(n int) *ledger.Entry {
	return &ledger.Entry{
		Unix: epoch + int64(n)*60, Day: ledger.Day(20270101 + n/1000), Kind: ledger.KindSale, Meter: fmt.Sprint("M", n%7), Taken: 100, Float: -100,
		Sale: &ledger.Sale{
			ID: fmt.Sprint("sale-", n), State: ledger.Done, Tendered: 100, Amount: 100, Lines: []tariff.Line{{Kind: tariff.Energy, Amount: 100}},
			Tokens: []ledger.Token{{Kind: ledger.TokenCredit, Digits: fmt.Sprintf("%020d", n), Minute: ledger.Minute(epoch/60 + n)}},
		},
	}
}

func open(t *testing.T, sales int, opts Options) *Store {
	t.Helper()
	dir := t.TempDir()
	must(t, Create(dir, func(tx *Tx) error {
		return errors.Join(
			tx.Append(&ledger.Entry{Unix: epoch, Kind: ledger.KindGenesis, Genesis: &ledger.Genesis{Box: "b", Currency: "ZAR"}}),
			tx.Append(&ledger.Entry{Unix: epoch, Kind: ledger.KindFloat, Float: 1e9}))
	}))
	opts.NoSync = true
	s, err := Open(dir, opts)
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	sell(t, s, 0, sales)
	return s
}

func sell(t *testing.T, s *Store, from, to int) {
	t.Helper()
	must(t, s.Update(func(tx *Tx) (err error) {
		for n := from; n < to && err == nil; n++ {
			err = tx.Append(sale(n))
		}
		return err
	}))
}

func faults(t *testing.T, s *Store) string {
	t.Helper()
	report, err := s.Audit(t.Context())
	must(t, err)
	return strings.Join(report.Faults, "\n")
}

// Each forgery has a good checksum, so only recomputing can find it.
func TestTheAuditFindsEachForgery(t *testing.T) {
	for want, forge := range map[string]func(*Tx) error{
		"does not hold the hash": func(tx *Tx) error {
			e, _ := tx.Entry(4)
			e.Sale.Tokens[0].Digits = "1"
			return save(tx, bucketLedger, seqKey(4), &e)
		},
		"neither the ledger nor its archive": func(tx *Tx) error { return tx.delete(bucketLedger, seqKey(4)) },
		"the stored balances": func(tx *Tx) error {
			_, err := tx.Books()
			tx.books.Float, tx.dirty = tx.books.Float+1, true
			return err
		},
		"the record of meter M1": func(tx *Tx) error {
			m, _ := tx.Meter("M1")
			m.Held = 500
			return save(tx, bucketMeters, []byte("M1"), &m)
		},
		"the meters' histories": func(tx *Tx) error { return tx.delete(bucketMeters, []byte("M1")) },
		"its id leads to":       func(tx *Tx) error { return tx.delete(bucketSales, saleKey("sale-2")) },
		`ends sale "sale-3"`: func(tx *Tx) error {
			e := sale(20)
			e.Sale.ID = "sale-3"
			return tx.Append(e)
		},
		"the same TID": func(tx *Tx) error {
			e := sale(14)
			e.Sale.Tokens = sale(7).Sale.Tokens
			return tx.Append(e)
		},
		"does not end as the sale says": func(tx *Tx) error {
			e := sale(20)
			e.Taken, e.Held = 150, 50
			return tx.Append(e)
		},
		"pending sales": func(tx *Tx) error { return tx.put(bucketPending, []byte("x"), seqKey(3)) },
		"the totals of": func(tx *Tx) error { return save(tx, bucketDays, dayKey(20270101), &ledger.DayBook{First: 1}) },
	} {
		s := open(t, 10, Options{})
		if got := faults(t, s); got != "" {
			t.Fatal(got)
		}
		must(t, s.Update(forge))
		if got := faults(t, s); !strings.Contains(got, want) {
			t.Errorf("want a fault with %q, got %q", want, got)
		}
		if !errors.Is(s.Writable(), ErrDamaged) {
			t.Errorf("%s: sales go on", want)
		}
	}
}

func TestAFullStoreArchivesAndStopsGrowing(t *testing.T) {
	s := open(t, 0, Options{ArchiveBytes: 1})
	for n := 0; n < 4*segmentEntries; n += 512 {
		sell(t, s, n, n+512)
		_, err := s.Archive()
		must(t, err)
	}
	must(t, s.View(func(tx *Tx) error {
		if live := tx.bolt.Bucket([]byte(bucketLedger)).Stats().KeyN; live > segmentEntries {
			t.Errorf("%d entries are still in the file", live)
		}
		byID, _, err := tx.Sale("sale-5")
		byReceipt, _, receiptErr := tx.Receipt(3000)
		if err := errors.Join(err, receiptErr); err != nil || byID.Seq != 8 || byReceipt.Sale.ID != "sale-2999" {
			t.Errorf("archived sales cannot be found: %v", err)
		}
		return nil
	}))
	if got := faults(t, s); got != "" {
		t.Fatal(got)
	}

	var backup bytes.Buffer
	_, err := s.Backup(t.Context(), &backup)
	must(t, err)
	must(t, os.Remove(segmentPath(s.dir, 1)))
	if faults(t, s) == "" {
		t.Fatal("a lost archive passes the audit")
	}
	_, err = s.Restore(t.Context(), &backup, func(*Tx, Loss) error { return nil })
	must(t, err)
	if got := faults(t, s); got != "" {
		t.Fatal(got)
	}
}

func TestANewerFormatIsLeftAlone(t *testing.T) {
	s := open(t, 1, Options{})
	must(t, s.Update(func(tx *Tx) error { return tx.put(bucketMeta, keyFormat, []byte("2")) }))
	must(t, s.Close())
	if _, err := Open(s.dir, Options{}); !errors.Is(err, ErrNewer) {
		t.Fatal(err)
	}
}

func TestAFailedCommitRefusesSalesUntilOneSucceeds(t *testing.T) {
	s := open(t, 1, Options{})
	s.db.MaxSize = 1
	err := s.Update(func(tx *Tx) error { return Table[[]byte]("t").Put(tx, "big", make([]byte, 4<<20)) })
	if !errors.Is(err, ErrUnwritable) {
		t.Fatal(err)
	}
	s.db.MaxSize = fileBytesMax
	must(t, s.Writable())
	must(t, s.mark.file.Close())
	sell(t, s, 1, 2) // The commit stands though its mark cannot be written.
	if err := s.Writable(); !errors.Is(err, ErrUnwritable) {
		t.Fatal(err)
	}
}
