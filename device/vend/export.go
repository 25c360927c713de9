package vend

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/sheet"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

// ExportSales writes one CSV row for each sale and issue of engineering
// tokens, as it now stands. A zero day is no bound.
func (b *Box) ExportSales(ctx context.Context, who Actor, w io.Writer, first, last ledger.Day) error {
	books, err := read(b, who, MayManage, (*store.Tx).Books)
	if err != nil {
		return err
	}
	out := sheet.NewWriter(w)
	out.Write([]string{
		"id", "receipt", "time", "kind", "state", "meter", "tokens", "resource", "units", "free_units", "currency", "amount",
		"energy", "tax", "charges", "fees", "arrears", "commission", "tender", "tendered", "from_held", "to_held", "returned",
		"sgc", "krn", "ti", "provider", "reference", "customer", "operator", "door", "note",
	})
	pending := map[string]bool{} // Sales written as pending, whose end must not get a second row.
	// Short transactions, so that a slow reader holds nothing up.
	for seq := uint64(1); seq <= books.Seq; {
		var rows [][]string
		if err := b.store.View(func(tx *store.Tx) error {
			// Going on to the ledger's end catches a pending sale that ends meanwhile.
			if books, err = tx.Books(); err != nil {
				return err
			}
			for end := min(seq+batchMax, books.Seq+1); seq < end; seq++ {
				e, err := tx.Entry(seq)
				if err != nil {
					return err
				}
				listed, err := isNewest(tx, &e)
				if err != nil {
					return err
				}
				if listed && !pending[e.Sale.ID] && e.Day >= first && (last == 0 || e.Day <= last) {
					if e.Sale.State == ledger.Pending {
						pending[e.Sale.ID] = true
					}
					rows = append(rows, b.saleRow(&e))
				}
			}
			return ctx.Err()
		}); err != nil {
			return err
		}
		for _, row := range rows {
			out.Write(row)
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
	return out.Flush()
}

func (b *Box) saleRow(e *ledger.Entry) []string {
	s, c := e.Sale, b.Currency()
	var receipt, provider string
	if e.Issues() {
		receipt = strconv.FormatUint(e.Receipt, 10)
	}
	if s.Online != nil {
		provider = s.Online.Provider
	}
	tokens := make([]string, len(s.Tokens))
	for i, t := range s.Tokens {
		tokens[i] = t.Digits
	}
	sgc, krn, ti := configCells(s.Config)
	return []string{
		s.ID, receipt, e.Time().In(b.opts.Location).Format(time.RFC3339), string(e.Kind), string(s.State), e.Meter,
		strings.Join(tokens, " "), s.Resource.String(), s.Units(ledger.TokenCredit).Format(s.Resource), s.Units(ledger.TokenFree).Format(s.Resource),
		c.Code, c.Format(s.Amount), c.Format(s.Sum(tariff.Energy)), c.Format(s.Sum(tariff.Tax)), c.Format(s.Sum(tariff.Charge)),
		c.Format(s.Sum(tariff.Fee)), c.Format(s.Sum(tariff.Arrears)), c.Format(s.Commission),
		string(e.Tender), c.Format(s.Tendered), c.Format(s.FromHeld), c.Format(s.ToHeld), c.Format(s.Returned),
		sgc, krn, ti, provider, s.Reference, s.Customer, e.Actor, string(e.Door), oneLine(e.Action + " " + e.Note + " " + s.Failure),
	}
}

func configCells(c sts.Config) (sgc, krn, ti string) {
	if c.IsZero() {
		return "", "", ""
	}
	return c.SGC.String(), strconv.Itoa(int(c.KRN)), fmt.Sprintf("%02d", uint8(c.TI))
}

// ExportMeters writes the meters whose key is known as CSV that ImportMeters' reader takes back.
func (b *Box) ExportMeters(ctx context.Context, who Actor, w io.Writer) error {
	if err := b.Allow(who, MayManage); err != nil {
		return err
	}
	out := sheet.NewWriter(w)
	out.Write([]string{"meter", "sgc", "krn", "ti", "ea", "tct", "resource", "name", "organisation", "address", "arrears", "blocked", "held"})
	err := b.eachMeter("", func(m ledger.Meter) bool {
		if _, isSTS := m.ID(); isSTS && !m.Config.IsZero() {
			sgc, krn, ti := configCells(m.Config)
			out.Write([]string{
				m.Number, sgc, krn, ti, fmt.Sprintf("%02d", uint8(m.Config.EA)), fmt.Sprintf("%02d", uint8(m.Config.TCT)), m.Resource.String(),
				m.Name, m.Organisation, m.Address, b.Currency().Format(m.Usage.Arrears),
				map[bool]string{true: "yes", false: "no"}[m.Blocked != ""], b.Currency().Format(m.Held),
			})
		}
		return ctx.Err() == nil
	})
	return errors.Join(err, ctx.Err(), out.Flush())
}
