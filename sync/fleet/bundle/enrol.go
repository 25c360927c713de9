package bundle

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const ticketLabel = "VENDBOX TICKET"

// Ticket lets one box join an office, once. It is a secret until it is used.
type Ticket struct {
	Office    Public   `cbor:"1,keyasint"`
	Seed      Seed     `cbor:"2,keyasint"` // signs the Hello, and logs in to send it
	Login     string   `cbor:"3,keyasint"` // a NATS user JWT that can do nothing else
	Addresses []string `cbor:"4,keyasint"` // host:port of each NATS server
	Authority []byte   `cbor:"5,keyasint"` // the certificate that the office's servers chain to
	Expires   int64    `cbor:"6,keyasint"` // Unix seconds
	Currency  string   `cbor:"7,keyasint"`
}

// Address is where the ticket's holder asks to join and hears the answer.
func (t Ticket) Address() Address { return Pair(t.Seed).Address() }

// Hello gives the office the key that the box has made for itself. The ticket signs it.
type Hello struct {
	Key Public `cbor:"1,keyasint"`
}

// Welcome is the office's answer to a Hello.
type Welcome struct {
	Key     Public `cbor:"1,keyasint"`           // the box that is meant
	Login   string `cbor:"2,keyasint,omitempty"` // its NATS user JWT
	Refusal string `cbor:"3,keyasint,omitempty"` // instead of Login
}

func (Ticket) kind() Kind  { return KindTicket }
func (Hello) kind() Kind   { return KindHello }
func (Welcome) kind() Kind { return KindWelcome }

// Text returns the ticket as a file that survives being pasted into a message.
func (t Ticket) Text(office *Key, box string) ([]byte, error) {
	sealed, err := Seal(office, box, t)
	if err != nil {
		return nil, err
	}
	text := fmt.Appendf(nil, "The ticket of box %s. Keep it secret until it is used.\nOn the box: vendbox fleet enrol THIS-FILE\n\n", box)
	return append(text, pem.EncodeToMemory(&pem.Block{Type: ticketLabel, Bytes: sealed})...), nil
}

// ParseTicket reads what Text wrote, however an editor or a mail program saved
// it. The signature shows only that the ticket is whole: whose office it comes
// from is for the person who carries it to know.
func ParseTicket(text []byte) (box string, t Ticket, err error) {
	text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text)
	if err != nil {
		return "", Ticket{}, fmt.Errorf("not a ticket: %w", err)
	}
	var tidy []byte
	for line := range bytes.Lines(text) {
		tidy = append(append(tidy, bytes.Trim(line, "> \t\r\n")...), '\n')
	}
	block, _ := pem.Decode(tidy)
	if block == nil || block.Type != ticketLabel {
		return "", Ticket{}, errors.New("not a whole ticket: copy all from -----BEGIN " + ticketLabel + " to the END line")
	}
	s, err := Parse(block.Bytes)
	if err == nil {
		err = s.Decode(&t)
	}
	if err == nil {
		err = s.Open(t.Office, &t)
	}
	if err != nil {
		return "", Ticket{}, fmt.Errorf("the ticket cannot be read; copy it again: %w", err)
	}
	return s.Box, t, nil
}

// Title is how a ledger names an enrolment: the box's name at its office's key.
func Title(office Public, box string) string { return box + "@" + office.Fingerprint() }
