// Package cycleplot draws what was read of some cells, so that a wrong unit, sign or cycle can be seen.
package cycleplot

import (
	"bytes"
	"fmt"
	"image/color"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/cellspan/cellspan/internal/base/chart"
	"github.com/cellspan/cellspan/windowing"
)

// maxLegend is the most cells that have a colour and a name each.
const maxLegend = 7

// Cell is what is drawn of one cell.
type Cell struct {
	ID     string
	Cycles []windowing.Screened
	Trace  *Trace
}

// CheckPath reports a file name whose extension is not a format that Save writes.
func CheckPath(path string) error {
	if !slices.Contains([]string{"png", "svg", "pdf"}, formatOf(path)) {
		return fmt.Errorf("--plot %s: give a name that ends in .png, .svg or .pdf", path)
	}
	return nil
}

func formatOf(path string) string {
	return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
}

// Save draws every cell's capacity by cycle, over the voltage and current of the first that has samples.
func Save(path string, cells []Cell) error {
	panels := [][]*plot.Plot{{capacityPanel(cells).Plot}}
	if i := slices.IndexFunc(cells, func(c Cell) bool { return len(c.Trace.spans) > 0 }); i >= 0 {
		for signal, label := range [signals]string{"voltage (V)", "current (A), positive charges"} {
			p := chart.New("", "hours from the first sample", label)
			if signal == 0 {
				p.Title.Text = cells[i].ID + " as it was read"
			}
			for _, stretch := range unbroken(cells[i].Trace.points(signal)) {
				p.Line(stretch, chart.Blue, 0.6)
			}
			panels = append(panels, []*plot.Plot{p.Plot})
		}
	}
	var image bytes.Buffer
	if err := chart.Write(&image, formatOf(path), 28*vg.Centimeter, vg.Length(3+6*len(panels))*vg.Centimeter, panels); err != nil {
		return err
	}
	return os.WriteFile(path, image.Bytes(), 0o644)
}

func capacityPanel(cells []Cell) chart.Chart {
	p := chart.New("Discharge capacity (a cross is a partial discharge, a check-up or a glitch)", "cycle", "capacity (Ah)")
	for i, c := range cells {
		var good, doubtful plotter.XYs
		for _, cycle := range c.Cycles {
			if cycle.DischargeCapacityAh == nil {
				continue
			}
			if at := (plotter.XY{X: float64(cycle.Cycle), Y: *cycle.DischargeCapacityAh}); math.IsNaN(cycle.Capacity) {
				doubtful = append(doubtful, at)
			} else {
				good = append(good, at)
			}
		}
		shade := color.Color(chart.Blue)
		if len(cells) > 1 {
			shade = plotutil.DarkColors[i%len(plotutil.DarkColors)]
		}
		dots := p.Marks(good, draw.CircleGlyph{}, shade, 1.8)
		p.Marks(doubtful, draw.CrossGlyph{}, shade, 3.5)
		if len(cells) > 1 && len(cells) <= maxLegend {
			p.Legend.Add(c.ID, dots)
		}
	}
	return p
}
