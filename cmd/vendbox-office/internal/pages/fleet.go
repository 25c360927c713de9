package pages

import (
	"errors"
	"strconv"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/vendbox/vendbox/cmd/vendbox-office/office"
	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/device/money"
)

func (s *site) fleet(v *visit) error {
	data := struct {
		Find            string
		Troubled        bool
		Active, Selling int
		Alerts          int
		Float           money.Amount
		Today           ledger.Totals
		Day             ledger.Day
		Boxes           *pager[*office.Box]
	}{
		Find:     strings.ToLower(strings.TrimSpace(v.r.FormValue("find"))),
		Troubled: v.r.FormValue("troubled") != "",
		Day:      ledger.DayOf(s.office.Now()),
		Boxes:    newPager[*office.Box](v.r),
	}
	err := s.office.Boxes(func(b *office.Box) {
		_, well := b.State()
		if b.Active() {
			data.Active++
			data.Float += b.Float()
			if well {
				data.Selling++
			}
		}
		if (!well || !data.Troubled) && (strings.Contains(b.Name, data.Find) || b.Area == data.Find) {
			data.Boxes.add(b)
		}
	})
	today, err2 := s.office.ByDay(office.Span{From: data.Day, To: data.Day})
	alerts, err3 := s.office.Alerts()
	if err := errors.Join(err, err2, err3); err != nil {
		return err
	}
	data.Today, data.Alerts = office.Sum(today), len(alerts)
	return s.page(v, "fleet", "fleet", "Fleet", data)
}

func (s *site) box(v *visit) error {
	b, err := s.office.Box(chi.URLParam(v.r, "name"))
	if err != nil {
		return err
	}
	data := struct {
		Box     *office.Box
		Alerts  []office.Alert
		Journal []office.Act
		Code    string
	}{Box: b}
	alerts, err := s.office.Alerts()
	for _, a := range alerts {
		if (a.Box == b.Name || a.Other == b.Name) && len(data.Alerts) < rowsMax {
			data.Alerts = append(data.Alerts, a)
		}
	}
	journal, err2 := s.office.Journal(b.Name, 20)
	if err := errors.Join(err, err2); err != nil {
		return err
	}
	if data.Journal = journal; v.User.Manager {
		data.Code, _ = s.office.Code(b.Name) // There is none unless float is waiting.
	}
	return s.page(v, "fleet", "box", b.Name, data)
}

func (s *site) alerts(v *visit) error {
	alerts, err := s.office.Alerts()
	if err != nil {
		return err
	}
	return s.page(v, "alerts", "alerts", "Alerts", newPager[office.Alert](v.r).add(alerts...))
}

func (s *site) journal(v *visit) error {
	p := newPager[office.Act](v.r)
	acts, err := s.office.Journal("", p.first+rowsMax+1)
	if err != nil {
		return err
	}
	return s.page(v, "journal", "journal", "Journal", p.add(acts...))
}

func (s *site) grant(v *visit) (string, error) {
	name := chi.URLParam(v.r, "name")
	amount, err := s.office.Currency.Parse(v.r.PostFormValue("amount"))
	if err != nil {
		return "", err
	}
	return "/boxes/" + name, s.office.Grant(v.User.Name, name, amount)
}

func (s *site) stop(v *visit) (string, error) {
	name := chi.URLParam(v.r, "name")
	return "/boxes/" + name, s.office.Stop(v.User.Name, name, v.r.PostFormValue("reason"))
}

func (s *site) resume(v *visit) (string, error) {
	name := chi.URLParam(v.r, "name")
	return "/boxes/" + name, s.office.Resume(v.User.Name, name)
}

func (s *site) clear(v *visit) (string, error) {
	id, err := strconv.ParseUint(chi.URLParam(v.r, "id"), 10, 64)
	if err != nil {
		return "", office.ErrNotFound
	}
	return "/alerts", s.office.Clear(v.User.Name, id, v.r.PostFormValue("reason"))
}
