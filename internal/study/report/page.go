package report

import (
	"cmp"
	"embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/study/baseline"
	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/internal/study/explain"
	"github.com/cellspan/cellspan/internal/study/protocols"
	"github.com/cellspan/cellspan/predictor/train"
)

//go:embed report.html report.css
var pageFiles embed.FS

const (
	maxListedCells      = 1000
	maxDependencePlots  = 48
	openDependencePlots = 6
)

// WriteHTML writes the study as a page that needs no other file, no script and no network.
func (s *Study) WriteHTML(w io.Writer) error {
	page, err := template.New("report.html").Funcs(template.FuncMap{
		"ranges": rangesFigure, "parity": parityFigure, "calibration": calibrationFigure,
		"importance": importanceFigure, "widths": widthFigure, "protocols": protocolsFigure,
		"method": methodName, "pvalue": pValue, "fixed": fixed, "join": strings.Join,
		"percent":   func(share float64) string { return fmt.Sprintf("%.4g%%", 100*share) },
		"tolerance": func() float64 { return protocols.DefaultTolerance },
		"tail":      func(coverage, side float64) string { return fmt.Sprintf("%.4g", (1+side*coverage)/2) },
	}).ParseFS(pageFiles, "report.html", "report.css")
	if err != nil {
		return err
	}
	return page.Execute(w, s)
}

func methodName(method string) string {
	return map[string]string{
		train.Calibrated:            "Calibrated forest",
		train.Paper:                 "Plain quantile forest",
		string(baseline.ElasticNet): "Elastic net",
		string(baseline.GPR):        "Gaussian process",
		string(baseline.RVM):        "Relevance vector machine",
	}[method]
}

// fixed rounds to a number of decimals, with a true minus sign and no minus zero.
func fixed(decimals int, v float64) string {
	if math.Abs(v) >= 1e7 {
		return fmt.Sprintf("%.1e", v)
	}
	scale := math.Pow10(decimals)
	return strings.Replace(fmt.Sprintf("%.*f", decimals, math.Round(v*scale)/scale+0), "-", "−", 1)
}

func pValue(p float64) string {
	if p < 0.0001 {
		return "< 0.0001"
	}
	return fmt.Sprintf("%.4f", p)
}

func withUnit(feature string) string {
	for _, d := range slices.Concat(features.Table(), features.ExtraTable()) {
		if d.Name == feature && d.Unit != "" {
			return fmt.Sprintf("%s (%s)", feature, d.Unit)
		}
	}
	return shortened(feature)
}

// Settings lists the training flags that were given.
func (s *Study) Settings() string {
	o := s.Options
	flags := []string{"--method " + o.Method}
	for _, count := range []struct {
		flag  string
		value int
	}{{"trees", o.Trees}, {"mtry", o.MTry}, {"min-leaf", o.MinLeaf}} {
		if count.value > 0 {
			flags = append(flags, fmt.Sprintf("--%s %d", count.flag, count.value))
		}
	}
	if o.BatchError != nil {
		flags = append(flags, fmt.Sprint("--batch-error ", *o.BatchError))
	}
	if o.AllFeatures {
		flags = append(flags, "--all-features")
	}
	if o.Select {
		flags = append(flags, "--select")
	}
	if o.Tune != "" {
		flags = append(flags, fmt.Sprintf("--tune %s --trials %d", o.Tune, o.Trials))
	}
	return strings.Join(append(flags, fmt.Sprintf("--seed %d", o.Seed)), " ")
}

// DependencePlots returns the plots that are on show and those that are folded away.
func (s *Study) DependencePlots() (plots struct{ Open, Folded []template.HTML }) {
	drawn := s.Dependence[:min(len(s.Dependence), maxDependencePlots)]
	var top float64
	for _, d := range drawn {
		top = max(top, slices.MaxFunc(d.Points, func(a, b explain.Point) int { return cmp.Compare(a.Upper, b.Upper) }).Upper)
	}
	for i, d := range drawn {
		into := &plots.Open
		if i >= openDependencePlots {
			into = &plots.Folded
		}
		*into = append(*into, dependenceFigure(d, 1.03*top))
	}
	return plots
}

// TooNarrow reports whether ranges of the stated coverage would hold so few cells less than once in 20 times.
func (t *Trial) TooNarrow() bool {
	n := float64(len(t.Cells))
	return distuv.Binomial{N: n, P: t.Coverage}.CDF(math.Round(n*t.PICP/100)) < 0.05
}

// Short counts the cells that died before their range began, which is the miss that costs a warranty.
func (t *Trial) Short() (cells int) {
	for _, c := range t.Cells {
		if c.Life < c.Lower {
			cells++
		}
	}
	return cells
}

// Listed returns the cells for the table: those that were missed first, then by id, up to a limit.
func (t *Trial) Listed() []evaluate.Prediction {
	missed := slices.DeleteFunc(slices.Clone(t.Cells), evaluate.Prediction.Held)
	held := slices.DeleteFunc(slices.Clone(t.Cells), func(c evaluate.Prediction) bool { return !c.Held() })
	return append(missed, held...)[:min(len(t.Cells), maxListedCells)]
}
