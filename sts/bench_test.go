package sts

import (
	"crypto/hmac"
	"crypto/sha256"
	"testing"
)

// BenchmarkEA11Token goes from the vending key to the 20 digits.
func BenchmarkEA11Token(b *testing.B) {
	key := testKey(DKGA04, Base2014)
	id := testMeter(EA11, key)
	b.ReportAllocs()
	for b.Loop() {
		decoderKey, err := key.Derive(id, nil)
		if err != nil {
			b.Fatal(err)
		}
		token, err := decoderKey.Credit(Electricity, 256, 0x6480de, 5)
		if err != nil {
			b.Fatal(err)
		}
		_ = token.String()
	}
}

// BenchmarkFreshHMAC is the baseline of BenchmarkEA11Token: what DKGA 04 cannot avoid.
func BenchmarkFreshHMAC(b *testing.B) {
	key, message, sum := make([]byte, 20), make([]byte, 49), make([]byte, 0, sha256.Size)
	b.ReportAllocs()
	for b.Loop() {
		mac := hmac.New(sha256.New, key)
		mac.Write(message)
		mac.Sum(sum)
	}
}
