package office

import "testing"

func FuzzSighting(f *testing.F) {
	f.Add(sighting{TID: true, Free: true, Resource: 1, Month: 202607, Bought: 500, ChargedTo: 20260701, ChargesOwed: 12_00}.append(nil))
	f.Add([]byte{2, 0x80})
	f.Fuzz(func(t *testing.T, raw []byte) {
		s, err := parseSighting(raw)
		if err != nil {
			return
		}
		if again, err := parseSighting(s.append(nil)); err != nil || again != s {
			t.Errorf("%+v came back as %+v, %v", s, again, err)
		}
	})
}
