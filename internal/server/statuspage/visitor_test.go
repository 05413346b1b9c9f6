package statuspage

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/cellspan/cellspan/internal/testkit/browsertest"
)

// visitor uses the pages in a real browser.
type visitor struct {
	*testing.T
	browser context.Context
	url     string
}

func newVisitor(t *testing.T, pages http.Handler) visitor {
	server := httptest.NewServer(pages)
	t.Cleanup(server.Close)
	return visitor{t, browsertest.New(t), server.URL}
}

func (v visitor) do(actions ...chromedp.Action[chromedp.Void]) {
	v.Helper()
	if err := chromedp.Do(v.browser, actions...); err != nil {
		v.Fatal(err)
	}
}

func (v visitor) open(target string) {
	v.Helper()
	v.do(chromedp.Navigate(v.url + target))
}

// click waits for an element that only the next page has.
func (v visitor) click(link, then string) {
	v.Helper()
	v.do(chromedp.Click(chromedp.CSS(link)), chromedp.WaitVisible(chromedp.CSS(then)))
}

func (v visitor) enter(field, text, then string) {
	v.Helper()
	v.do(chromedp.SendKeys(chromedp.CSS(field), text+"\r"), chromedp.WaitVisible(chromedp.CSS(then)))
}

// read evaluates a script, which may use all, text and box.
func (v visitor) read(script string) string {
	v.Helper()
	const preamble = `const all = s => [...document.querySelectorAll(s)], box = (s, i = 0) => all(s)[i].getBoundingClientRect(),
		text = s => all(s).map(e => (e.innerText || e.textContent).trim().replace(/\s+/g, " ")).join("|");`
	got, err := chromedp.Run(v.browser, chromedp.Evaluate[string]("{"+preamble+"String("+script+")}"))
	if err != nil {
		v.Errorf("%s: %v", script, err)
	}
	return got
}

func (v visitor) expect(script, want string) {
	v.Helper()
	if got := v.read(script); got != want {
		v.Errorf("%s is\n%q, want\n%q", script, got, want)
	}
}

// expectSound checks what holds of every page: it loads nothing, takes no text for markup, and fits a phone, where
// every id and verdict is whole and in view.
func (v visitor) expectSound() {
	v.Helper()
	v.expect(`performance.getEntriesByType("resource").length + all("script, #x").length`, "0")
	v.expect(`/NaN|Inf\b|<nil>|<no value>|0x[0-9a-f]{6}|ZgotmplZ/.test(document.body.innerHTML)`, "false")
	v.do(chromedp.EmulateViewport(390, 800))
	v.expect(`document.documentElement.scrollWidth <= innerWidth`, "true")
	v.expect(`all("section, .id, .verdict").filter(e => e.scrollWidth > e.clientWidth || e.getBoundingClientRect().right > innerWidth).map(e => e.innerText.slice(0, 40))`, "")
	v.do(chromedp.EmulateViewport(1280, 900))
}
