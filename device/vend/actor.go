package vend

import (
	"slices"

	"github.com/vendbox/vendbox/device/internal/store"
	"github.com/vendbox/vendbox/device/ledger"
)

// Role is what someone is trusted with.
type Role string

// The roles. Operators have one of the first three.
const (
	Cashier    Role = "cashier"
	Technician Role = "technician"
	Manager    Role = "manager"
	// Integration is another program's till: all that the TsmWeb-STS API offers.
	Integration Role = "integration"
	// Buyer is whoever stands at the keypad.
	Buyer Role = "buyer"
)

// Permission is a group of things that a Box does.
type Permission string

// The permissions.
const (
	MaySell      Permission = "sell"
	MayReprint   Permission = "reprint"
	MayReadSales Permission = "look through sales"
	MayLook      Permission = "see meters, tariffs and health"
	MayRunShift  Permission = "run a shift"
	MayEngineer  Permission = "issue and check engineering tokens"
	MayRegister  Permission = "register a meter"
	MayManage    Permission = "manage the box"
)

var permissions = map[Role][]Permission{
	Buyer:       {MaySell, MayReprint},
	Cashier:     {MaySell, MayReprint, MayReadSales, MayLook, MayRunShift},
	Technician:  {MayReprint, MayLook, MayEngineer, MayRegister},
	Integration: {MaySell, MayReprint, MayReadSales, MayLook, MayEngineer, MayRegister},
}

// Can reports whether the role has a permission. A manager has them all.
func (r Role) Can(p Permission) bool { return r == Manager || slices.Contains(permissions[r], p) }

// Actor is who is asking, and by which door. The zero Actor may do nothing.
type Actor struct {
	Name string
	Role Role
	Door ledger.Door

	// revision is the operator's at login. Changing the operator ends the login.
	revision uint64
}

// itself is the box acting unasked.
var itself = Actor{Name: "box", Role: Manager, Door: ledger.DoorBox}

// Kiosk returns the buyer at the keypad.
func Kiosk() Actor { return Actor{Name: "kiosk", Role: Buyer, Door: ledger.DoorKeypad} }

// Allow returns ErrForbidden unless who has the permission, and ErrLogin if
// the operator has been changed or removed since they logged in.
func (b *Box) Allow(who Actor, p Permission) error {
	if who.revision != 0 {
		if err := b.store.View(func(tx *store.Tx) error {
			op, _, err := operators.Get(tx, operatorKey(who.Name))
			if err == nil && op.Revision != who.revision {
				return refuse(ErrLogin, "log in again")
			}
			return err
		}); err != nil {
			return err
		}
	}
	if !who.Role.Can(p) {
		return refuse(ErrForbidden, "the role %q may not %s", who.Role, p)
	}
	return nil
}
