package soft_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"reflect"
	"testing"

	"github.com/vendbox/vendbox/device/sample"
	"github.com/vendbox/vendbox/hsm/soft"
	"github.com/vendbox/vendbox/sts"
)

func TestKeysAreEncryptedAtRest(t *testing.T) {
	keys, secret := sample.Keys(), []byte("a long enough secret")
	file, err := soft.Seal(keys, secret)
	if err != nil || bytes.Contains(file, keys[1].Secret) || bytes.Contains(file, []byte(base64.StdEncoding.EncodeToString(keys[1].Secret))) {
		t.Fatalf("%q, %v", file, err)
	}
	if got, err := soft.Unseal(file, append(secret, "\r\n"...)); err != nil || !reflect.DeepEqual(got, keys) {
		t.Fatal(got, err)
	}
	_, wrongSecret := soft.Unseal(file, []byte("another long secret"))
	_, cut := soft.Unseal(file[:20], secret)
	file[len(file)/2] ^= 1
	if _, flipped := soft.Unseal(file, secret); !errors.Is(wrongSecret, soft.ErrSealed) || !errors.Is(cut, soft.ErrSealed) || !errors.Is(flipped, soft.ErrSealed) {
		t.Fatal(wrongSecret, cut, flipped)
	}
}

func TestEA07NeedsTables(t *testing.T) {
	m, err := soft.New(sample.Keys(), soft.Options{})
	if err == nil {
		_, err = m.Credit(t.Context(), sample.Meters()[3].Meter, sts.Electricity, 1, 1)
	}
	if !errors.Is(err, sts.ErrNoTables) {
		t.Fatal(err)
	}
}
