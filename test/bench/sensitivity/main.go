// Command sensitivity prints the tables of poor loggers in docs/reference/model-card.md. Run it with make sensitivity.
package main

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"path/filepath"

	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/loggers"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

func main() {
	draws := flag.Int("draws", 3, "random draws for each cell and logger")
	flag.Parse()
	printVehicleLoggers(*draws)
	fmt.Println()
	printSingleFaults(*draws)
}

func score(m *predictor.Model, r schemas.Result) schemas.Result {
	return m.Score(r, schemas.DefaultProfile(), schemas.DefaultCoverage)
}

// printVehicleLoggers reads every cell through a vehicle's logger.
func printVehicleLoggers(draws int) {
	folders := []string{filepath.Join(realdata.Root(), "severson"), filepath.Join(realdata.Root(), "attia")}
	set := testkit.Must(dataset.LoadTables(folders, dataset.Options{}))
	without := map[string]*predictor.Model{} // by the batch left out
	tried := []loggers.Logger{loggers.Vehicle(10), loggers.Vehicle(30), loggers.Vehicle(10).WithGain(0.99), loggers.Vehicle(10).WithGain(1.01), loggers.Cycler.WithGain(0.99), loggers.Cycler.WithGain(1.01)}
	effects, held := make([]loggers.Effect, len(tried)), make([]int, len(tried))
	var cells []dataset.Cell
	var homes []string
	for _, folder := range folders {
		for _, c := range testkit.Must(dataset.Open([]string{folder}, dataset.Options{})) {
			cells, homes = append(cells, c), append(homes, folder)
		}
	}
	for i, c := range cells {
		batch := c.Labels["batch"]
		if without[batch] == nil {
			without[batch] = testkit.Must(train.Fit(context.Background(), testkit.Must(set.Where("batch!="+batch)), train.Options{Seed: 1}))
		}
		s := rebuild(homes[i], c)
		clean := score(predictor.Default(), loggers.Extract(s))
		for k, l := range tried {
			for draw := range draws {
				poor := loggers.Extract(l.Read(s, rand.New(rand.NewPCG(uint64(i), uint64(draw)))))
				effects[k].Add(clean, score(predictor.Default(), poor))
				if r := score(without[batch], poor); r.Lower != nil && *r.Lower <= c.Life && c.Life <= *r.Upper {
					held[k]++
				}
			}
		}
	}
	fmt.Println("| Readings | No range | Median move | 95th percentile | Largest | Width | Held, with the cell's batch left out |\n|---|---|---|---|---|---|---|")
	for k, e := range effects {
		n := len(e.Moves)
		fmt.Printf("| %s | %d of %d | %.1f%% | %.1f%% | %.1f%% | ×%.2f | %.1f%% |\n", tried[k].Name, e.Withheld, e.Runs,
			e.Moves[n/2], e.Moves[n*95/100], e.Moves[n-1], e.Widening, 100*float64(held[k])/float64(e.Runs))
	}
}

// printSingleFaults reads the six rebuilt cells through every logger.
func printSingleFaults(draws int) {
	var cells []loggers.Samples
	files := testkit.Must(filepath.Glob(filepath.Join(realdata.Root(), "rebuilt", "*.bdf.csv.gz")))
	for _, c := range testkit.Must(dataset.Open(files, dataset.Options{})) {
		var s loggers.Samples
		err := c.Messages(func(m schemas.Message) error {
			s = append(s, m.Samples...)
			return nil
		})
		cells = append(cells, testkit.Must(s, err))
	}
	fmt.Println("| Readings | Median move | Largest move | Width | Flagged | No range |\n|---|---|---|---|---|---|")
	for _, l := range loggers.All() {
		e, moves := l.Measure(cells, draws), "– | – | –"
		if n := len(e.Moves); n > 0 {
			moves = fmt.Sprintf("%.1f%% | %.0f%% | ×%.2f", e.Moves[n/2], e.Moves[n-1], e.Widening)
		}
		fmt.Printf("| %s | %s | %d%% | %d%% |\n", l.Name, moves, 100*e.Flagged/e.Runs, 100*e.Withheld/e.Runs)
	}
}
