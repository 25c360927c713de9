package hsm

import (
	"errors"
	"fmt"
)

// Errors that are not a module's own status.
var (
	ErrUnavailable = errors.New("the security module does not answer: check its power and its cable")
	ErrBadReply    = errors.New("the security module's reply makes no sense: check that it speaks STS 600-8-6")
	ErrNoKey       = errors.New("the security module does not hold that key: have it loaded")
	ErrNoClock     = errors.New("the security module has no clock")
)

// Status is a module's two-character reason for refusing.
type Status string

// The statuses. Any other is a failure too.
const (
	ErrDeviceFault    Status = "01"
	ErrRequestFormat  Status = "02"
	ErrNotGenuine     Status = "03"
	ErrKeyType        Status = "05"
	ErrRequestCRC     Status = "20"
	ErrUnknownCommand Status = "21"
	ErrSlotState      Status = "26"
	ErrNoSlot         Status = "27"
	ErrNoRegister     Status = "28"
	ErrKeyChangeRule  Status = "29"
	ErrCreditLimit    Status = "31"
	ErrModuleID       Status = "33"
	ErrOutOfRange     Status = "40"
	ErrKeyExpired     Status = "41"
	ErrKeyOutdated    Status = "42"
	ErrKeyNotActive   Status = "43"
	ErrClockWindow    Status = "44"
	ErrLogEnded       Status = "45"
	ErrSubclassBarred Status = "48"
	ErrRecordFormat   Status = "49"
	ErrTampered       Status = "57"
	ErrInternalFault  Status = "58"
	ErrFieldCount     Status = "60"
	ErrFieldType      Status = "61"
	ErrFieldEncoding  Status = "62"
	ErrFieldRange     Status = "63"
	ErrPAN            Status = "76"
	ErrRecordMAC      Status = "77"
	ErrDefaultKey     Status = "80"
	ErrTokenCount     Status = "85"
	ErrInstruction    Status = "87"
	ErrKeyAttribute   Status = "94"
	ErrExtended       Status = "EE"
)

const (
	otherDialect = "its firmware may speak another dialect, so report this with its firmware id"
	reloadKeys   = "load the keys again with the maker's tools"
)

var advice = map[Status]string{
	ErrDeviceFault:    "it has a device fault: switch it off and on, and return it if that persists",
	ErrRequestFormat:  "it cannot read the request: " + otherDialect,
	ErrNotGenuine:     "the token is mistyped or not for this meter: check its digits",
	ErrKeyType:        "the key's type does not allow this: the meter needs a key change to a unique key",
	ErrRequestCRC:     "requests arrive damaged: check the cable and the baud rate",
	ErrUnknownCommand: "it does not know the command: it needs STS6 firmware",
	ErrSlotState:      "a key load was left unfinished: finish it with the maker's tools",
	ErrNoSlot:         "it has no such key slot, or none free: " + reloadKeys,
	ErrNoRegister:     "it has no such key register: " + reloadKeys,
	ErrKeyChangeRule:  "that key change is not allowed: choose a key whose base date is no earlier",
	ErrCreditLimit:    "the key's credit limit is spent: get a new key load file from the key management centre",
	ErrModuleID:       "the instruction is for another module: ask the maker for this one's",
	ErrOutOfRange:     "the meter's EA or TI, or the kind of token, is out of range: check the meter's record",
	ErrKeyExpired:     "the key has expired: the meter needs a key change",
	ErrKeyOutdated:    "the key is past its last day of use: get a new key load file from the key management centre",
	ErrKeyNotActive:   "the key is not in use yet: wait for its date, or check the module's clock",
	ErrClockWindow:    "the token's time is too far from the module's clock: check the box's clock",
	ErrLogEnded:       "its log has no more entries: nothing needs doing",
	ErrSubclassBarred: "the key may not make that kind of token: ask the key management centre",
	ErrRecordFormat:   "a key record is damaged: " + reloadKeys,
	ErrTampered:       "it has been tampered with: return it to its maker",
	ErrInternalFault:  "it has an internal fault: switch it off and on",
	ErrFieldCount:     "it expects other fields: " + otherDialect,
	ErrFieldType:      "it expects another type of field: " + otherDialect,
	ErrFieldEncoding:  "it expects a field in another form: " + otherDialect,
	ErrFieldRange:     "a field is out of range: check the register and the meter's record",
	ErrPAN:            "the meter number's length or check digit is wrong: check the number",
	ErrRecordMAC:      "a key record is not authentic: get a new key load file for this module",
	ErrDefaultKey:     "it is credit under a default key: the meter needs a key change first",
	ErrTokenCount:     "it makes another number of key change tokens for this EA: check the meter's EA",
	ErrInstruction:    "the instruction is not valid: ask the maker for a new one",
	ErrKeyAttribute:   "a key's attributes are missing or bad: " + reloadKeys,
	ErrExtended:       "it reports an error of its own: give the text to its maker",
}

// Error says what is wrong and what an operator should do.
func (s Status) Error() string {
	text, known := advice[s]
	if !known {
		text = "its meaning is not published: ask the module's maker"
	}
	return fmt.Sprintf("module status %s: %s", string(s), text)
}
