// Package ledger defines the box's append-only record and the balances that
// follow from it. It does no I/O, so the box, its audit and the head office
// all fold entries with the same code.
//
// The CBOR keys in this package are the stored format: a key is never reused
// or given a new meaning.
package ledger

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/vendbox/vendbox/device/internal/codec"
	"github.com/vendbox/vendbox/device/money"
	"github.com/vendbox/vendbox/device/tariff"
)

// Hash is the SHA-256 of an encoded entry.
type Hash [sha256.Size]byte

// Sum returns the hash of an encoded entry.
func Sum(raw []byte) Hash { return sha256.Sum256(raw) }

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// Kind says what an entry records.
type Kind string

// The kinds of entry.
const (
	KindGenesis     Kind = "genesis"     // The first entry: names the box and its currency.
	KindSale        Kind = "sale"        // A sale, or one step of a sale that needs a service.
	KindEngineering Kind = "engineering" // Tokens that nobody paid for, with a reason.
	KindDeposit     Kind = "deposit"     // Money put in a meter's held credit.
	KindRefund      Kind = "refund"      // Money handed back.
	KindFloat       Kind = "float"       // Float granted or taken away.
	KindMeter       Kind = "meter"       // A change to what is known of a meter.
	KindShiftOpen   Kind = "shift-open"
	KindShiftClose  Kind = "shift-close"
	KindAct         Kind = "act"     // Any other privileged act or notable event.
	KindRestore     Kind = "restore" // The store was rebuilt, and entries may have been lost.
)

// Door is the way by which a request reached the box.
type Door string

// The doors.
const (
	DoorKeypad  Door = "keypad"
	DoorConsole Door = "console"
	DoorAPI     Door = "api"
	DoorSTSVend Door = "stsvend"
	DoorCLI     Door = "cli"
	DoorOffice  Door = "office"
	DoorBox     Door = "box" // The box acting by itself.
)

// AtCounter reports whether cash taken by this door lands in the box's own
// drawer, and so belongs in a cash-up.
func (d Door) AtCounter() bool { return d == DoorKeypad || d == DoorConsole }

// Tender is a way to pay.
type Tender string

// The tenders.
const (
	Cash    Tender = "cash"
	Voucher Tender = "voucher"
	Account Tender = "account"
)

// Day is a date in the box's time zone, as yyyymmdd.
type Day int32

// DayOf returns the date of t in t's own location.
func DayOf(t time.Time) Day {
	y, m, d := t.Date()
	return Day(y*10000 + int(m)*100 + d)
}

// Start returns the day's first instant in loc.
func (d Day) Start(loc *time.Location) time.Time {
	return time.Date(int(d/10000), time.Month(d/100%100), int(d%100), 0, 0, 0, 0, loc)
}

func (d Day) String() string { return fmt.Sprintf("%04d-%02d-%02d", d/10000, d/100%100, d%100) }

// Entry is one fact. Its money always balances:
//
//	Taken + Written = the sale's lines + Held + InFlight
type Entry struct {
	Seq     uint64 `cbor:"1,keyasint"`
	Prev    Hash   `cbor:"2,keyasint"`
	Unix    int64  `cbor:"3,keyasint"`
	Day     Day    `cbor:"4,keyasint"`
	Kind    Kind   `cbor:"5,keyasint"`
	Receipt uint64 `cbor:"6,keyasint,omitempty"` // Receipts so far: the entry's own number if it Issues.
	Actor   string `cbor:"7,keyasint,omitempty"`
	Door    Door   `cbor:"8,keyasint,omitempty"`
	Action  string `cbor:"9,keyasint,omitempty"`  // A stable word for what was done, such as "reprint".
	Note    string `cbor:"10,keyasint,omitempty"` // The reason or detail, for people.

	Meter     string        `cbor:"11,keyasint,omitempty"`
	MeterPrev uint64        `cbor:"12,keyasint,omitempty"` // The meter's entry before this one.
	Profile   *Profile      `cbor:"13,keyasint,omitempty"` // The meter's new profile, if it changed.
	Usage     *tariff.Usage `cbor:"14,keyasint,omitempty"` // The meter's new usage, if it changed.

	Tender   Tender       `cbor:"15,keyasint,omitempty"`
	Taken    money.Amount `cbor:"16,keyasint,omitempty"` // Received by Tender; negative when handed back.
	Written  money.Amount `cbor:"17,keyasint,omitempty"` // Borne by the vendor: a refunded sale, a correction.
	Held     money.Amount `cbor:"18,keyasint,omitempty"` // Change in the meter's held credit.
	InFlight money.Amount `cbor:"19,keyasint,omitempty"` // Change in money tied up in pending sales.
	Float    money.Amount `cbor:"20,keyasint,omitempty"` // Change in the float.
	Vends    int64        `cbor:"21,keyasint,omitempty"` // Module commands run since the entry before, lost ones too.

	Sale    *Sale    `cbor:"22,keyasint,omitempty"`
	Refers  string   `cbor:"23,keyasint,omitempty"` // The id of the sale that a refund or reprint concerns.
	Shift   *Shift   `cbor:"24,keyasint,omitempty"`
	Control *Control `cbor:"25,keyasint,omitempty"` // The new limits on selling, if they changed.
	Genesis *Genesis `cbor:"26,keyasint,omitempty"`
}

// Genesis names a ledger.
type Genesis struct {
	Box      string `cbor:"1,keyasint"` // Random, and fixed for the ledger's life.
	Currency string `cbor:"2,keyasint"`
	Demo     bool   `cbor:"3,keyasint,omitempty"`
}

// Control is what governs whether, and with which TIDs, the box may sell.
type Control struct {
	Contact    int64        `cbor:"1,keyasint,omitempty"`  // Unix time of the last contact with the owner.
	Lapsed     bool         `cbor:"2,keyasint,omitempty"`  // The offline limit was reached; only a new contact clears it.
	Office     string       `cbor:"3,keyasint,omitempty"`  // The office that the box is enrolled with.
	Serial     uint64       `cbor:"4,keyasint,omitempty"`  // Of the office's last orders.
	Granted    money.Amount `cbor:"5,keyasint,omitempty"`  // All the float that the office has granted.
	Stopped    string       `cbor:"6,keyasint,omitempty"`  // Why selling was ordered to stop.
	TIDFloor   Minute       `cbor:"7,keyasint,omitempty"`  // Lost entries may have used TIDs up to here.
	ClockReset bool         `cbor:"8,keyasint,omitempty"`  // The clock was once set back, so TIDs may lie ahead.
	OfflineMax int64        `cbor:"9,keyasint,omitempty"`  // Seconds without contact that the office allows; zero if it has not said.
	Rejoin     bool         `cbor:"10,keyasint,omitempty"` // A restore lost count of the office's grants, so old ones could be used again.
}

// ActionClock marks the one entry whose time may precede its predecessor's.
const ActionClock = "clock-accepted"

// Time returns when the entry was made.
func (e *Entry) Time() time.Time { return time.Unix(e.Unix, 0) }

// Issues reports whether the entry completes a sale and so takes a receipt number.
func (e *Entry) Issues() bool { return e.Sale != nil && e.Sale.State == Done }

// Encode returns the bytes that are stored, hashed and replicated.
func (e *Entry) Encode() ([]byte, error) { return codec.Marshal(e) }

// Decode reads an encoded entry. It keeps no reference to raw.
func Decode(raw []byte) (Entry, error) {
	var e Entry
	if err := codec.Unmarshal(raw, &e); err != nil {
		return Entry{}, fmt.Errorf("ledger: unreadable entry: %w", err)
	}
	return e, nil
}
