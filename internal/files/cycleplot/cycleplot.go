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
	capacity, err := capacityPanel(cells)
	if err != nil {
		return err
	}
	panels := [][]*plot.Plot{{capacity}}
	if i := slices.IndexFunc(cells, func(c Cell) bool { return len(c.Trace.spans) > 0 }); i >= 0 {
		for signal, label := range [signals]string{"voltage (V)", "current (A), positive charges"} {
			p := newPanel("", "hours from the first sample", label)
			if signal == 0 {
				p.Title.Text = cells[i].ID + " as it was read"
			}
			for _, stretch := range unbroken(cells[i].Trace.points(signal)) {
				line, err := plotter.NewLine(stretch)
				if err != nil {
					return err
				}
				line.Color, line.Width = ink, vg.Points(0.6)
				p.Add(line)
			}
			panels = append(panels, []*plot.Plot{p})
		}
	}
	canvas, err := draw.NewFormattedCanvas(28*vg.Centimeter, vg.Length(3+6*len(panels))*vg.Centimeter, formatOf(path))
	if err != nil {
		return err
	}
	const pad = 4 * vg.Millimeter
	tiles := draw.Tiles{Rows: len(panels), Cols: 1, PadY: pad, PadTop: pad, PadBottom: pad, PadLeft: pad, PadRight: pad}
	page := draw.New(canvas)
	page.FillPolygon(color.White, []vg.Point{page.Min, {X: page.Max.X}, page.Max, {Y: page.Max.Y}})
	for i, area := range plot.Align(panels, tiles, page) {
		panels[i][0].Draw(area[0])
	}
	var image bytes.Buffer
	if _, err := canvas.WriteTo(&image); err != nil {
		return err
	}
	return os.WriteFile(path, image.Bytes(), 0o644)
}

var ink = color.RGBA{R: 0x1f, G: 0x5f, B: 0x9f, A: 0xff}

func newPanel(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 0xe8}, color.Gray{Y: 0xe8}
	p.Add(grid)
	return p
}

func capacityPanel(cells []Cell) (*plot.Plot, error) {
	p := newPanel("Discharge capacity (a cross is a partial discharge, a check-up or a glitch)", "cycle", "capacity (Ah)")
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
		shade := color.Color(ink)
		if len(cells) > 1 {
			shade = plotutil.DarkColors[i%len(plotutil.DarkColors)]
		}
		dots, err := plotter.NewScatter(good)
		if err != nil {
			return nil, err
		}
		crosses, err := plotter.NewScatter(doubtful)
		if err != nil {
			return nil, err
		}
		dots.GlyphStyle = draw.GlyphStyle{Color: shade, Radius: vg.Points(1.8), Shape: draw.CircleGlyph{}}
		crosses.GlyphStyle = draw.GlyphStyle{Color: shade, Radius: vg.Points(3.5), Shape: draw.CrossGlyph{}}
		if p.Add(dots, crosses); len(cells) > 1 && len(cells) <= maxLegend {
			p.Legend.Add(c.ID, dots)
		}
	}
	return p, nil
}
