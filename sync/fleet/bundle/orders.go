package bundle

import "github.com/vendbox/vendbox/device/vend"

// Orders is what the office tells one box.
type Orders struct {
	vend.Orders `cbor:"1,keyasint"`
	// Key is the box's signing key, so that no later box of the same name obeys them.
	Key [32]byte `cbor:"2,keyasint"`
	// Resend asks for everything after Seen again.
	Resend bool `cbor:"3,keyasint,omitempty"`
	// Addresses are where the office has moved to.
	Addresses []string `cbor:"4,keyasint,omitempty"`
}

func (Orders) kind() Kind { return KindOrders }
