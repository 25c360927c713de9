package panel

import (
	"errors"

	"github.com/vendbox/vendbox/device/vend"
)

// refusal is an error that is the name of its screen.
type refusal string

func (r refusal) Error() string { return "panel: " + string(r) }

// screenFor returns the screen that says what to do about an error. The error's
// own text is never shown: it is in English, and too long.
func screenFor(err error) string {
	if r, ok := errors.AsType[refusal](err); ok {
		return string(r)
	}
	switch code, _ := vend.Classify(err); code {
	case "bad_meter", "unknown_meter", "card_expired", "meter_blocked", "amount_too_low", "amount_too_high",
		"no_free_units", "no_units", "voucher_invalid", "voucher_used", "account_unknown", "account_limit",
		"account_refused", "locked_out", "offline", "declined", "no_shift", "login", "forbidden", "invalid",
		"unsupported", "float_spent", "clock", "quote_changed":
		return code
	case "no_key", "no_tariff", "key_change_due":
		return "not_sold_here"
	case "too_many_tokens":
		return "locked_out"
	case "timeout":
		return "offline"
	case "offline_limit", "stopped":
		return "stopped"
	case "disk", "store":
		return "store_fault"
	case "conflict":
		return "conflict"
	}
	return "out_of_service"
}

// why returns the page for an error, and logs one that an owner must mend.
func (d *dialogue) why(err error) page {
	screen := screenFor(err)
	if _, class := vend.Classify(err); !errors.As(err, new(refusal)) && (class == vend.Internal || class == vend.Unavailable) && d.ctx.Err() == nil {
		d.o.Log.Warn("the keypad turned someone away", "error", err)
	}
	if screen == "login" {
		d.who = vend.Kiosk()
	}
	return d.text(screen)
}

func (d *dialogue) explain(err error) {
	if err != nil && !errors.Is(err, errBack) && !errors.Is(err, errLeft) {
		d.tell(d.why(err))
	}
}
