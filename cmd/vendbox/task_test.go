package main

import (
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/cmd/box"
)

func TestNoOutputReplacesTheStore(t *testing.T) {
	dir := t.TempDir()
	if err := box.PrepareDemo(dir); err != nil {
		t.Fatal(err)
	}
	status := func(argv ...string) int {
		return (&app{argv: append(argv, "--data", dir)}).execute(t.Context(), strings.NewReader(""), io.Discard, io.Discard)
	}
	for _, argv := range [][]string{{"backup", filepath.Join(dir, "vendbox.db")}, {"export", "-o", filepath.Join(dir, "vendbox.mark")}} {
		if status(argv...) == 0 || status("audit") != 0 {
			t.Fatalf("%v wrote over the store", argv)
		}
	}
	if status("export", "-o", filepath.Join(dir, "sales.csv")) != 0 {
		t.Error("another file in the data folder is refused")
	}
}
