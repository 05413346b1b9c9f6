package report

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/internal/testkit/browsertest"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

// markup is text that a page would obey if it were not escaped.
const markup = `</title></svg><b id="x">"&`

// simulatedSet has two batches whose lives do not overlap, and markup wherever a user's text can be.
func simulatedSet(n int) features.Set {
	random := rand.New(rand.NewPCG(1, 1))
	set := features.Set{Source: markup, Names: []string{"var_dQ_100_10", markup, "constant " + markup}}
	for i := range n {
		wear := math.Pow(10, -5+2*float64(i)/float64(n))
		set.Rows = append(set.Rows, features.Row{
			CellID: fmt.Sprint(markup, i), Life: 20 * math.Pow(wear, -0.4) * math.Exp(0.05*random.NormFloat64()),
			Values: []float64{wear, random.NormFloat64(), 1},
			Labels: map[string]string{"protocol": fmt.Sprint(markup, i/6), "batch": fmt.Sprint(markup, 2*i/n)},
		})
	}
	return set
}

func conduct(t *testing.T, set features.Set) (*Study, []byte) {
	t.Helper()
	cells, err := evaluate.NewCells(set, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	plan, err := cells.Stratified(3, 1, 1)
	if err != nil {
		t.Fatal(err)
	}
	var newBatch *evaluate.Plan
	if byBatch, err := cells.ByGroup("batch"); err == nil {
		newBatch = &byBatch
	}
	study, err := Conduct(t.Context(), plan, newBatch, train.Options{
		Method: train.Paper, Trees: 30, Coverage: 0.9, Profile: schemas.DefaultProfile(), Warn: func(string) {}, Progress: io.Discard,
	})
	if err != nil {
		t.Fatal(err)
	}
	var page bytes.Buffer
	if err := study.WriteHTML(&page); err != nil {
		t.Fatal(err)
	}
	for _, fault := range []string{"NaN", "Inf", "ZgotmplZ", "%!"} {
		if bytes.Contains(page.Bytes(), []byte(fault)) {
			t.Errorf("the page holds %s", fault)
		}
	}
	return study, page.Bytes()
}

func ask[T any](ctx context.Context, t *testing.T, script string) T {
	t.Helper()
	answer, err := chromedp.Run(ctx, chromedp.Evaluate[T](script))
	if err != nil {
		t.Fatalf("%s: %v", script, err)
	}
	return answer
}

func TestTheReportInABrowser(t *testing.T) {
	browser := browsertest.New(t)
	study, page := conduct(t, simulatedSet(30))
	path := filepath.Join(t.TempDir(), "report.html")
	if err := os.WriteFile(path, page, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := chromedp.Do(browser, chromedp.Navigate("file://"+path)); err != nil {
		t.Fatal(err)
	}

	for selector, want := range map[string]int{
		"#x, script, link, [src], [href]:not([href^='#'])": 0,
		"#ranges svg .tip":           2 * 30,
		"#ranges tbody tr":           2 * 30,
		"#calibration svg":           2,
		"#methods > .table tbody tr": 2 * len(methods),
		"#importance svg":            1,
		"#dependence svg":            2,
		"#width svg .tip":            30,
		"#protocols tbody tr":        5,
	} {
		if got := ask[int](browser, t, fmt.Sprintf("document.querySelectorAll(%q).length", selector)); got != want {
			t.Errorf("%d elements are %s, want %d", got, selector, want)
		}
	}
	for _, selector := range []string{"h1", "#ranges .tip", "#ranges td", "#importance svg", "#protocols svg", "#width table", "#about"} {
		if text := ask[string](browser, t, fmt.Sprintf("document.querySelector(%q).textContent", selector)); !strings.Contains(text, markup) {
			t.Errorf("%s does not show the user's text as it is: %q", selector, text)
		}
	}
	if got, want := ask[string](browser, t, `document.querySelector(".tiles b").textContent`), fmt.Sprintf("%.1f%%", study.Trials[0].PICP); got != want {
		t.Errorf("the first figure is %s, want %s", got, want)
	}
	if !strings.Contains(ask[string](browser, t, `document.querySelector(".tiles:last-of-type + .warning")?.textContent ?? ""`), "fewer cells than they promise") {
		t.Error("no warning says that the plain forest fails on a new batch")
	}

	for fault, script := range map[string]string{
		"links lead nowhere": `[...document.links].filter(a => !document.querySelector(a.hash)).length`,
		"labels are cut off": `[...document.querySelectorAll("svg text")].filter(text => {
			const a = text.getBoundingClientRect(), b = text.ownerSVGElement.getBoundingClientRect()
			return a.left < b.left - 2 || a.right > b.right + 2 || a.top < b.top - 2 || a.bottom > b.bottom + 2 }).length`,
		"tips are not over a dot": `[...document.querySelectorAll("#width .tip")].filter(tip => {
			const a = tip.getBoundingClientRect()
			return ![...tip.ownerSVGElement.querySelectorAll("path")].map(p => p.getBoundingClientRect())
				.some(b => Math.hypot(a.x + a.width/2 - b.x - b.width/2, a.y + a.height/2 - b.y - b.height/2) < 1) }).length`,
	} {
		if n := ask[int](browser, t, script); n != 0 {
			t.Errorf("%d %s", n, fault)
		}
	}
	for _, width := range []int64{1280, 390} {
		if err := chromedp.Do(browser, chromedp.EmulateViewport(width, 800)); err != nil {
			t.Fatal(err)
		}
		if got := ask[int64](browser, t, "document.documentElement.scrollWidth"); got > width {
			t.Errorf("the page is %d wide in a window of %d", got, width)
		}
	}
}

func TestAFewCellsWithNoLabelsStillGetAReportThatSaysWhatIsMissing(t *testing.T) {
	set := simulatedSet(9)
	for i := range set.Rows {
		set.Rows[i].Labels = nil
	}
	_, page := conduct(t, set)
	for _, want := range []string{"nothing to rank", "gpr is left out of a comparison"} {
		if !bytes.Contains(page, []byte(want)) {
			t.Errorf("the page does not say %q", want)
		}
	}
	if _, again := conduct(t, set); !bytes.Equal(page, again) {
		t.Error("the same cells give another page")
	}
}
