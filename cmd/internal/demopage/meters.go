package demopage

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"sync"

	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/sts"
)

var errNoMeter = errors.New("no such meter")

// meters are the meters on the buyers' walls. They share nothing with the box
// but their keys.
type meters struct {
	currency money.Currency
	file     string
	byNumber map[string]meter

	mu sync.Mutex // Keeps the file in the order of entry.
}

type meter struct {
	*sts.Meter
	resource sts.Resource
}

// dial is what a meter shows.
type dial struct {
	Balance string `json:"balance"`
	Setup   string `json:"setup"`
}

// openMeters enters again every token in file, where each line is a meter and a token.
func openMeters(file string, currency money.Currency) (*meters, error) {
	all := &meters{currency: currency, file: file, byNumber: map[string]meter{}}
	for _, r := range sample.Meters() {
		model, err := sample.NewMeter(r.Meter.IDRecord())
		if err != nil {
			return nil, err
		}
		all.byNumber[string(r.Meter.PAN.DRN())] = meter{model, *r.Resource}
	}
	taken, err := os.ReadFile(file)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for line := range strings.Lines(string(taken)) {
		number, digits, _ := strings.Cut(strings.TrimSpace(line), " ")
		token, err := sts.ParseToken(digits)
		if m, ok := all.byNumber[number]; ok && err == nil {
			_, _ = m.Enter(token) // A line torn by a crash costs a pretend meter one token.
		}
	}
	return all, nil
}

// enter keys a token into a meter, and returns what the meter did with it.
func (all *meters) enter(number, digits string) (string, error) {
	m, ok := all.byNumber[number]
	if !ok {
		return "", errNoMeter
	}
	token, err := sts.ParseToken(digits)
	if err != nil {
		return "", err
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	before := m.Config()
	d, err := m.Enter(token)
	if err != nil {
		return "", err
	}
	verdict := fmt.Sprintf("Accepted: %s.", d)
	switch {
	case d.Class == sts.ClassCredit && d.Amount.Value().IsInt64():
		verdict = fmt.Sprintf("Accepted: %s added.", all.units(d.Amount.Value().Int64(), sts.Resource(d.Subclass)))
	case m.Config() != before:
		verdict = "Accepted: the meter is on its new key."
	case d.Section != 0:
		verdict = fmt.Sprintf("Accepted: part %d of a key change.", d.Section)
	}
	if err := all.remember(number, token); err != nil {
		verdict += " It will be forgotten at a restart: " + err.Error()
	}
	return verdict, nil
}

func (all *meters) remember(number string, token sts.Token) error {
	f, err := os.OpenFile(all.file, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(f, number, token)
	return errors.Join(err, f.Close())
}

func refusal(err error) string {
	switch {
	case errors.Is(err, sts.ErrToken):
		return "Refused: a token has 20 digits."
	case errors.Is(err, sts.ErrTokenUsed):
		return "Refused: this token is already used."
	case errors.Is(err, sts.ErrTokenForeign):
		return "Refused: mistyped, or made for another meter or key."
	}
	return "Refused: " + strings.TrimPrefix(err.Error(), "sts: ") + "."
}

func (all *meters) dials() map[string]dial {
	dials := map[string]dial{}
	for number, m := range all.byNumber {
		dials[number] = dial{all.units(m.Balance(m.resource), m.resource), fmt.Sprintf("%s, key %s", number, m.Config().Key())}
	}
	return dials
}

func (all *meters) units(n int64, r sts.Resource) string {
	if r.IsCurrency() {
		return all.currency.Symbol + tariff.Units(n).Format(r)
	}
	return tariff.Units(n).Format(r) + " " + r.Unit()
}
