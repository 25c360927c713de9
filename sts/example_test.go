package sts_test

import (
	"encoding/hex"
	"fmt"
	"log"
	"time"

	"github.com/vendbox/vendbox/sts"
)

// Sell 25.6 kWh under the public compliance key, and type the token in twice.
func Example() {
	secret, _ := hex.DecodeString("abababababababab949494949494949401234567")
	key := sts.VendingKey{Secret: secret, KeyAttrs: sts.KeyAttrs{
		KeyID: sts.KeyID{SGC: 201457, KRN: 1}, DKGA: sts.DKGA04, BaseDate: sts.Base2014, KT: sts.KTUnique, KEN: 255,
	}}
	id, _ := sts.ParseMeterID(";600727000000000009===0211201457011?")
	amount, _ := sts.EncodeUnits(256)
	tid, _ := key.TID(time.Date(2026, time.July, 11, 0, 30, 0, 0, time.UTC))

	decoderKey, err := key.Derive(id, nil)
	if err != nil {
		log.Fatal(err)
	}
	token, _ := decoderKey.Credit(sts.Electricity, amount, tid, 5)
	fmt.Println(token)

	meter, _ := sts.NewMeter(id, key, nil)
	for range 2 {
		_, err := meter.Enter(token)
		fmt.Println(meter.Balance(sts.Electricity), err)
	}
	// Output:
	// 23641553665398154702
	// 256 <nil>
	// 256 sts: the meter has already used this token
}
