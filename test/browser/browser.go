// Package browser drives a headless Chromium for tests. Every method fails the
// test if it cannot do its job, and those that look for something wait for it.
package browser

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/vendbox/vendbox/test/need"
)

// patience is long because a busy two-core machine starts Chromium slowly.
const patience = 90 * time.Second

// Size is a window's size in CSS pixels.
type Size struct{ Width, Height int64 }

// The sizes at which every page should look right.
var (
	Phone = Size{390, 844}
	Desk  = Size{1280, 860}
)

// Tab is one tab of a browser that has its own cookies. Selectors are CSS.
type Tab struct {
	t   testing.TB
	ctx context.Context
}

// Start opens a browser at Desk size and closes it when the test ends. The
// test fails if a page throws an exception or breaks its content security policy.
func Start(t testing.TB) *Tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(need.Program(t, "chromium", "chromium-browser", "google-chrome")),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // Chromium will not start its sandbox as root.
		chromedp.WSURLReadTimeout(patience),
	)
	ctx, stopBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	// The browser lives as long as the context that first uses it, so this has no timeout.
	messages := chromedp.Console(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for m, err := range messages {
			if err != nil {
				return
			}
			if m.IsException() || m.Source == "security" && m.Type == "error" {
				t.Errorf("browser: %s", m)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		<-done
	})
	tab := &Tab{t, ctx}
	tab.Resize(Desk)
	return tab
}

// Run runs any chromedp action and returns its result.
func Run[T any](tab *Tab, action chromedp.Action[T]) T {
	tab.t.Helper()
	ctx, cancel := context.WithTimeout(tab.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		tab.t.Fatalf("browser: %v", err)
	}
	return result
}

// Resize sets the size of the window.
func (tab *Tab) Resize(s Size) {
	tab.t.Helper()
	Run(tab, chromedp.EmulateViewport(s.Width, s.Height))
}

// Open loads a page.
func (tab *Tab) Open(url string) {
	tab.t.Helper()
	Run(tab, chromedp.Navigate(url))
}

// Click clicks the first match with the mouse.
func (tab *Tab) Click(selector string) {
	tab.t.Helper()
	Run(tab, chromedp.Click(chromedp.CSS(selector)))
}

// Follow clicks a link or a form's button, waits for the page that it loads,
// and returns that page's HTTP status.
func (tab *Tab) Follow(selector string) int {
	tab.t.Helper()
	ctx, cancel := context.WithTimeout(tab.ctx, patience)
	defer cancel()
	response, err := chromedp.RunResponse(ctx, chromedp.Click(chromedp.CSS(selector)))
	if err != nil {
		tab.t.Fatalf("browser: following %s: %v", selector, err)
	}
	return int(response.Status)
}

// Type types into the first match, after what it already holds.
func (tab *Tab) Type(selector, text string) {
	tab.t.Helper()
	Run(tab, chromedp.SendKeys(chromedp.CSS(selector), text))
}

// Press presses keys wherever the focus is. "\r" is Enter.
func (tab *Tab) Press(keys string) {
	tab.t.Helper()
	Run(tab, chromedp.KeyEvent(keys))
}

// Await waits until the visible text of the first match contains want, and
// returns all of that text.
func (tab *Tab) Await(selector, want string) string {
	tab.t.Helper()
	ctx, cancel := context.WithTimeout(tab.ctx, patience)
	defer cancel()
	read := chromedp.Evaluate[string](fmt.Sprintf("document.querySelector(%q).innerText", selector))
	var last string
	for poll := time.Tick(50 * time.Millisecond); ; {
		// An error is a missing element or a page being replaced: try again.
		if text, err := chromedp.Run(ctx, read); err == nil {
			if last = text; strings.Contains(text, want) {
				return text
			}
		}
		select {
		case <-poll:
		case <-ctx.Done():
			tab.t.Fatalf("browser: %s never showed %q; it has:\n%s", selector, want, last)
		}
	}
}

// Screenshot fails the test if the page is wider than the window at Phone or
// Desk size. If VENDBOX_SCREENSHOTS names a folder, it saves the whole page
// there as NAME-phone.png and NAME-desk.png. It leaves the window at Desk size.
func (tab *Tab) Screenshot(name string) {
	tab.t.Helper()
	tab.capture(name+"-phone", Phone)
	tab.capture(name+"-desk", Desk)
}

func (tab *Tab) capture(name string, s Size) {
	tab.t.Helper()
	tab.Resize(s)
	if width := Run(tab, chromedp.Evaluate[int64]("document.documentElement.scrollWidth")); width > s.Width {
		tab.t.Errorf("browser: %s is %d pixels wide in a window of %d", name, width, s.Width)
	}
	dir := os.Getenv("VENDBOX_SCREENSHOTS")
	if dir == "" {
		return
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		tab.t.Fatal(err)
	}
	const lossless = 100
	if err := os.WriteFile(filepath.Join(dir, name+".png"), Run(tab, chromedp.FullScreenshot(lossless)), 0o644); err != nil {
		tab.t.Fatal(err)
	}
}
