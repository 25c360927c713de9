package clock_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vendbox/vendbox/device/clock"
)

const day = 24 * time.Hour

func TestWhenTheClockIsBelieved(t *testing.T) {
	witness := func(off time.Duration, independent bool) []clock.Witness {
		read := func(context.Context) (time.Time, error) { return time.Now().Add(off), nil }
		return []clock.Witness{{Name: "other", Read: read, Tolerance: time.Hour, Independent: independent}}
	}
	for name, c := range map[string]struct {
		sinceLast time.Duration
		witnesses []clock.Witness
		want      bool
	}{
		"nudged back":               {-59 * time.Second, nil, true},
		"before the last entry":     {-61 * time.Second, nil, false},
		"off for 30 days":           {30 * day, nil, true},
		"off for 31 days":           {31 * day, nil, false},
		"and the module agrees":     {31 * day, witness(-2450*time.Second, true), true},
		"and only the RTC agrees":   {31 * day, witness(0, false), false},
		"a witness disagrees":       {0, witness(2*time.Hour, false), false},
		"behind, whoever may agree": {-time.Hour, witness(0, true), false},
	} {
		synctest.Test(t, func(t *testing.T) {
			k := clock.New(clock.Options{Witnesses: c.witnesses})
			k.Consult(t.Context())
			last := time.Now().Add(-c.sinceLast)
			if now, err := k.Trusted(last); (err == nil) != c.want || err == nil && now.Before(last) {
				t.Errorf("%s: %v, %v", name, now, err)
			}
		})
	}
}

func TestALeapIsToldFromALongIdleSpell(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var leap time.Duration
		k, last := clock.New(clock.Options{Now: func() time.Time { return time.Now().Add(leap) }}), time.Now()
		trusted := func() error { _, err := k.Trusted(last); return err }
		first := trusted()
		leap = 3 * day // Time sync, on a box with no RTC that was off for a weekend.
		synced := trusted()
		time.Sleep(90 * day)
		if err := errors.Join(first, synced, trusted()); err != nil {
			t.Fatal(err)
		}
		leap += 2 * day
		if err := trusted(); !errors.Is(err, clock.ErrUntrusted) {
			t.Fatal(err)
		}
		if _, err := k.Accept(); errors.Join(err, trusted()) != nil {
			t.Fatal(err)
		}
	})
}

func TestAManagerCannotOverruleTheRTC(t *testing.T) {
	dir := t.TempDir()
	k := clock.New(clock.Options{Witnesses: []clock.Witness{clock.RTC(dir)}})
	k.Consult(t.Context())
	if _, err := k.Accept(); err != nil {
		t.Fatalf("an RTC that cannot be read has a say: %v", err)
	}
	if err := os.WriteFile(filepath.Join(dir, "since_epoch"), []byte(strconv.FormatInt(time.Now().Unix()-7200, 10)+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	k.Consult(t.Context())
	if _, err := k.Accept(); !errors.Is(err, clock.ErrUntrusted) {
		t.Fatal(err)
	}
	k = clock.New(clock.Options{Witnesses: []clock.Witness{clock.RTC(dir)}})
	if _, err := k.Trusted(time.Now()); !errors.Is(err, clock.ErrUntrusted) {
		t.Fatalf("a clock that has just started did not ask the RTC: %v", err)
	}
}
