package browser_test

import (
	"fmt"
	"image/png"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/vendbox/vendbox/test/browser"
)

func TestFillsInAFormAndSavesPictures(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `<!doctype html><p>%d letters</p><form><input name=q><button>Go</button></form>`, len(r.FormValue("q")))
	}))
	defer server.Close()
	dir := t.TempDir()
	t.Setenv("VENDBOX_SCREENSHOTS", dir)

	tab := browser.Start(t)
	tab.Open(server.URL)
	tab.Type("input", "me")
	tab.Press("ter")
	if status := tab.Follow("button"); status != http.StatusOK {
		t.Errorf("status %d", status)
	}
	tab.Await("p", "5 letters")
	tab.Screenshot("form")

	f, err := os.Open(filepath.Join(dir, "form-phone.png"))
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if picture, err := png.DecodeConfig(f); err != nil || picture.Width != int(browser.Phone.Width) {
		t.Errorf("the picture is %d wide: %v", picture.Width, err)
	}
}
