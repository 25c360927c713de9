// Package sts implements the Standard Transfer Specification (IEC 62055-41):
// meter numbers, amounts, token identifiers, the tokens themselves, the keys
// that protect them, and a model of the meter that takes them.
//
// It does no I/O and reads no clock or random source. A token is made in two
// steps: [VendingKey.Derive] gives one meter's [DecoderKey], whose methods
// make and decode that meter's tokens.
package sts
