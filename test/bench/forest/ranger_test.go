// Package forest holds the benchmarks of training and prediction. Each ratio, x-peer, is how many
// times as fast as R's ranger cellspan is in the same run, with one thread on both sides.
package forest

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

func TestMain(m *testing.M) { harness.Main(m) }

// paperSized returns the 99 training cells of the first split, with their first 12 features, as in the paper.
func paperSized(b *testing.B) features.Set {
	b.Helper()
	if err := exec.Command("Rscript", "-e", "library(ranger)").Run(); err != nil {
		b.Skipf("needs Rscript with ranger (Debian's r-cran-ranger): %v", err)
	}
	set, err := dataset.LoadTable(realdata.Path(b, "severson"), dataset.Options{Profile: schemas.DefaultProfile()})
	testkit.Check(b, err)
	splits, err := dataset.LoadSplits(realdata.Path(b, "severson", "splits.csv"))
	testkit.Check(b, err)
	set.Rows = slices.DeleteFunc(set.Rows, func(r features.Row) bool { return slices.Contains(splits[0], r.CellID) })
	set.Names = set.Names[:12]
	for i := range set.Rows {
		set.Rows[i].Values = set.Rows[i].Values[:12]
	}
	return set
}

func tempFile(b *testing.B, content []byte) string {
	b.Helper()
	path := filepath.Join(b.TempDir(), "table.csv")
	testkit.Check(b, os.WriteFile(path, content, 0o644))
	return path
}

// ranger returns the seconds that a task of testdata/ranger.R takes.
func ranger(b *testing.B, task string, set features.Set, settings []predictor.Settings, more ...string) float64 {
	b.Helper()
	table := []byte("trees,mtry,min_leaf\n")
	for _, s := range settings {
		table = fmt.Appendf(table, "%d,%d,%d\n", s.Trees, s.MTry, s.MinLeaf)
	}
	args := []string{filepath.Join("testdata", "ranger.R"), task, tempFile(b, synthetic.CSV(set)), tempFile(b, table)}
	cmd := exec.Command("Rscript", append(args, more...)...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	testkit.Check(b, err)
	seconds, err := strconv.ParseFloat(string(out), 64)
	testkit.Check(b, err)
	return seconds
}

func reportAgainst(b *testing.B, peerSeconds float64) {
	b.ReportMetric(peerSeconds, "peer-s")
	b.ReportMetric(peerSeconds/(b.Elapsed().Seconds()/float64(b.N)), "x-peer")
}

func oneThread(b *testing.B) {
	before := runtime.GOMAXPROCS(1)
	b.Cleanup(func() { runtime.GOMAXPROCS(before) })
}

// BenchmarkTrain times the real program from start to exit, reading and writing its files included.
func BenchmarkTrain(b *testing.B) {
	set, binary := paperSized(b), harness.Cellspan(b, "")
	data, out := tempFile(b, synthetic.CSV(set)), filepath.Join(b.TempDir(), "model")
	for b.Loop() {
		cmd := exec.Command(binary, "train", data, "--out", out, "--method", "paper", "--trees", "20000", "--mtry", "8", "--min-leaf", "1")
		cmd.Env = append(os.Environ(), "GOMAXPROCS=1")
		if said, err := cmd.CombinedOutput(); err != nil {
			b.Fatalf("%v: %s", err, said)
		}
	}
	reportAgainst(b, ranger(b, "train", set, []predictor.Settings{{Trees: 20000, MTry: 8, MinLeaf: 1}}))
}

// BenchmarkRange times ranges from 1,000 trees. Its cells all differ, so that the processor cannot learn their paths.
func BenchmarkRange(b *testing.B) {
	const count = 10_000
	set := paperSized(b)
	cells := blends(set, count)
	var all []schemas.Features
	for i := range cells.Rows {
		all = append(all, synthetic.Features(cells, i))
	}
	for _, leaf := range []int{1, 3} {
		b.Run(fmt.Sprint("leaf=", leaf), func(b *testing.B) {
			oneThread(b)
			m, err := train.Fit(b.Context(), set, train.Options{Method: train.Paper, Trees: 1000, MTry: 8, MinLeaf: leaf})
			testkit.Check(b, err)
			for b.Loop() {
				_, err := m.PredictAll(all, schemas.DefaultCoverage)
				testkit.Check(b, err)
			}
			b.ReportMetric(b.Elapsed().Seconds()*1e6/float64(b.N*count), "µs/cell")
			reportAgainst(b, ranger(b, "predict", set, []predictor.Settings{m.Card().Settings}, tempFile(b, synthetic.CSV(cells))))
		})
	}
}

// blends returns points that each lie near one cell, part of the way to another.
func blends(set features.Set, count int) features.Set {
	r, mixed := rand.New(rand.NewPCG(1, 0)), features.Set{Names: set.Names}
	for i := range count {
		near, far := set.Rows[r.IntN(len(set.Rows))], set.Rows[r.IntN(len(set.Rows))]
		row := features.Row{CellID: fmt.Sprint("blend-", i), Life: near.Life}
		for f, v := range near.Values {
			row.Values = append(row.Values, v+r.Float64()/2*(far.Values[f]-v))
		}
		mixed.Rows = append(mixed.Rows, row)
	}
	return mixed
}

// BenchmarkTune times 100 trials by leave-one-out. ranger is given the same trials, but only one of the
// 99 left-out cells of each, and its time is multiplied by 99.
func BenchmarkTune(b *testing.B) {
	set := paperSized(b)
	oneThread(b)
	var trials []predictor.Settings
	o := train.Options{Method: train.Paper, Tune: "alw", Trials: 100, Seed: 1, OnTrial: func(s predictor.Settings, _ float64) { trials = append(trials, s) }}
	for b.Loop() {
		trials = nil
		_, err := train.Fit(b.Context(), set, o)
		testkit.Check(b, err)
	}
	reportAgainst(b, ranger(b, "fold", set, trials)*float64(len(set.Rows)))
}
