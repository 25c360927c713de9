package vend

import (
	"context"
	"errors"
	"fmt"

	"github.com/vendbox/vendbox/device/clock"
	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/hsm"
	"github.com/vendbox/vendbox/sts"
)

// Why a request is refused. Each is wrapped with the facts of the case.
var (
	ErrInvalid   = errors.New("bad request")
	ErrNotFound  = errors.New("not found")
	ErrForbidden = errors.New("not allowed")
	ErrLogin     = errors.New("wrong name, password, PIN or key")
	ErrLockedOut = errors.New("too many wrong guesses")
	ErrIDReused  = errors.New("that id was already used for something else")
	ErrConflict  = errors.New("that cannot be done now")

	ErrUnknownMeter = errors.New("unknown meter")
	ErrCardExpired  = errors.New("the meter card has expired")
	ErrBlocked      = errors.New("the meter is blocked")
	ErrNoKey        = errors.New("the box has no usable key for this meter")
	ErrKeyChangeDue = errors.New("the meter needs a key change first")
	ErrTooManyTIDs  = errors.New("the meter's tokens already run a day ahead of the clock")
	ErrQuoteChanged = errors.New("the price has changed since it was quoted")
	ErrNoUnits      = errors.New("this amount buys no units")
	ErrNoShift      = errors.New("open a shift before taking cash")

	ErrFloatSpent   = errors.New("the float is spent")
	ErrOfflineLimit = errors.New("the box has been out of contact for too long")
	ErrStopped      = errors.New("selling has been stopped")
	ErrModule       = errors.New("the security module could not make the token")

	ErrUnsupported    = errors.New("this box is not set up for that")
	ErrOffline        = errors.New("the service cannot be reached")
	ErrDeclined       = errors.New("the service declined")
	ErrVoucherInvalid = errors.New("there is no such voucher")
	ErrVoucherUsed    = errors.New("the voucher has been used")
	ErrAccountUnknown = errors.New("there is no such account card")
	ErrAccountRefused = errors.New("the account cannot be used")
	ErrAccountLimit   = errors.New("the account's limit is reached")
)

// Faults of the store, named here for those who call a Box.
var (
	ErrStoreMissing    = store.ErrMissing
	ErrStoreDamaged    = store.ErrDamaged
	ErrStoreRolledBack = store.ErrRolledBack
	ErrStoreLocked     = store.ErrLocked
	ErrDiskFull        = store.ErrUnwritable
)

// Class groups errors by who can mend them.
type Class int

// The classes.
const (
	Internal     Class = iota // Nobody expected it.
	Invalid                   // The request is malformed.
	Unauthorised              // The caller is not known.
	Forbidden                 // The caller's role may not do it.
	NotFound
	Conflict    // It clashes with what is stored.
	Refused     // Understood, but this sale cannot be made.
	Unpaid      // The float or the module's credit is spent.
	Throttled   // Try again after a wait.
	Unavailable // The box or a service is out of order.
)

// The first match wins, so causes come before what wraps them.
var classes = []struct {
	err   error
	code  string
	class Class
}{
	{sts.ErrMeterID, "bad_meter", Invalid},
	{ErrInvalid, "invalid", Invalid},
	{store.ErrBadBackup, "bad_backup", Invalid},
	{ErrLogin, "login", Unauthorised},
	{ErrForbidden, "forbidden", Forbidden},
	{ErrLockedOut, "locked_out", Throttled},
	{ErrTooManyTIDs, "too_many_tokens", Throttled},
	{ErrNotFound, "not_found", NotFound},
	{ErrUnknownMeter, "unknown_meter", NotFound},
	{ErrIDReused, "id_reused", Conflict},
	{ErrQuoteChanged, "quote_changed", Conflict},
	{ErrNoShift, "no_shift", Conflict},
	{ErrConflict, "conflict", Conflict},
	{ErrCardExpired, "card_expired", Refused},
	{ErrBlocked, "meter_blocked", Refused},
	{ErrNoKey, "no_key", Refused},
	{hsm.ErrNoKey, "no_key", Refused},
	{sts.ErrNoTables, "no_key", Refused},
	{ErrKeyChangeDue, "key_change_due", Refused},
	{ErrNoUnits, "no_units", Refused},
	{tariff.ErrNoTariff, "no_tariff", Refused},
	{tariff.ErrBelowMinimum, "amount_too_low", Refused},
	{tariff.ErrAboveMaximum, "amount_too_high", Refused},
	{tariff.ErrNoFreeUnits, "no_free_units", Refused},
	{ErrVoucherInvalid, "voucher_invalid", Refused},
	{ErrVoucherUsed, "voucher_used", Refused},
	{ErrAccountUnknown, "account_unknown", Refused},
	{ErrAccountLimit, "account_limit", Refused},
	{ErrAccountRefused, "account_refused", Refused},
	{ErrUnsupported, "unsupported", Refused},
	{ErrDeclined, "declined", Refused},
	{ErrFloatSpent, "float_spent", Unpaid},
	{hsm.ErrCreditLimit, "module_credit_spent", Unpaid},
	{ErrOfflineLimit, "offline_limit", Unavailable},
	{ErrStopped, "stopped", Unavailable},
	{ErrOffline, "offline", Unavailable},
	{ErrModule, "module", Unavailable},
	{clock.ErrUntrusted, "clock", Unavailable},
	{store.ErrUnwritable, "disk", Unavailable},
	{store.ErrDamaged, "store", Unavailable},
	{store.ErrMissing, "store", Unavailable},
	{store.ErrRolledBack, "store", Unavailable},
	{context.DeadlineExceeded, "timeout", Unavailable},
	{context.Canceled, "cancelled", Unavailable},
}

// Classify returns a stable word for an error, and its class.
func Classify(err error) (code string, class Class) {
	for _, c := range classes {
		if errors.Is(err, c.err) {
			return c.code, c.class
		}
	}
	return "internal", Internal
}

// failure is a stored failure read back as an error.
type failure struct{ code, text string }

func (f failure) Error() string { return f.text }

func (f failure) Is(target error) bool {
	for _, c := range classes {
		if c.code == f.code {
			return errors.Is(c.err, target)
		}
	}
	return false
}

func refuse(cause error, format string, args ...any) error {
	return fmt.Errorf("%w: %s", cause, fmt.Sprintf(format, args...))
}

func invalid(format string, args ...any) error { return refuse(ErrInvalid, format, args...) }

func moduleFailed(err error) error { return fmt.Errorf("%w: %w", ErrModule, err) }
