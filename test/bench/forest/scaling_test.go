//go:build unix

package forest

import (
	"bytes"
	"fmt"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

// BenchmarkTrainingRows trains 100 trees on a synthetic table, then saves, loads and uses them. x-tenth is the
// processor time against that of a tenth of the rows, taken just before and after so that both meet the same machine.
func BenchmarkTrainingRows(b *testing.B) {
	const eachSide = 3
	for _, method := range []string{train.Calibrated, train.Paper} {
		for _, rows := range []int{10_000, 100_000} {
			b.Run(fmt.Sprintf("%s/%d", method, rows), func(b *testing.B) {
				all, tenth := synthetic.Table(1, rows, 12), synthetic.Table(1, rows/10, 12)
				var ofAll, ofTenth time.Duration
				for b.Loop() {
					for run := range 2 * eachSide {
						if run == eachSide {
							ofAll += trainingCost(b, all, method)
						}
						ofTenth += trainingCost(b, tenth, method) / (2 * eachSide)
					}
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(ofAll.Seconds()/float64(b.N), "cpu-s")
				b.ReportMetric(ofAll.Seconds()/ofTenth.Seconds(), "x-tenth")
			})
		}
	}
}

func trainingCost(b *testing.B, set features.Set, method string) time.Duration {
	runtime.GC() // of what the run before left
	before := processorTime(b)
	m, err := train.Fit(b.Context(), set, train.Options{Method: method, Trees: 100})
	testkit.Check(b, err)
	var file bytes.Buffer
	testkit.Check(b, m.Save(&file))
	m, err = predictor.Load(&file)
	testkit.Check(b, err)
	_, err = m.Predict(synthetic.Features(set, 0), schemas.DefaultCoverage)
	testkit.Check(b, err)
	return processorTime(b) - before
}

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	testkit.Check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
