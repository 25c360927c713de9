package link

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"testing"
)

func FuzzPin(f *testing.F) {
	f.Add("sha256 Fingerprint=" + strings.Repeat("AB:", 31) + "CD\n")
	f.Add("sha256:" + strings.Repeat("0f", 32))
	f.Fuzz(func(t *testing.T, pin string) {
		sum, err := parsePin(pin)
		if err != nil {
			return
		}
		if again, err := parsePin(hex.EncodeToString(sum)); err != nil || len(sum) != sha256.Size || string(again) != string(sum) {
			t.Fatalf("%q reads as %x, and that as %x: %v", pin, sum, again, err)
		}
	})
}
