package sheet_test

import (
	"encoding/csv"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/device/sheet"
)

func TestNoCellStartsAFormula(t *testing.T) {
	for cell, want := range map[string]string{
		"=1+1": "'=1+1", "+27 11": "'+27 11", "-1+1": "'-1+1", "@SUM(A1)": "'@SUM(A1)", "  =1": "'  =1", "\tx": "'\tx",
		"Plot 14;=1+1": "Plot 14;'=1+1", "a\n=1": "a\n'=1", "-12.50": "-12.50", `Café "Sol", 2`: `Café "Sol", 2`, "": "",
	} {
		var out strings.Builder
		w := sheet.NewWriter(&out)
		w.Write([]string{cell, "next"})
		if err := w.Flush(); err != nil {
			t.Fatal(err)
		}
		if got, err := csv.NewReader(strings.NewReader(out.String())).Read(); err != nil || got[0] != want {
			t.Errorf("%q came back as %q, %v; want %q", cell, got, err, want)
		}
	}
}

func TestFlushReportsAnEarlierFailure(t *testing.T) {
	r, closed := io.Pipe()
	_ = r.Close()
	w := sheet.NewWriter(closed)
	w.Write([]string{strings.Repeat("x", 1<<16)})
	if err := w.Flush(); !errors.Is(err, io.ErrClosedPipe) {
		t.Fatalf("Flush: %v", err)
	}
}
