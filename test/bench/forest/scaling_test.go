package forest

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

// BenchmarkTrainingRows trains 100 trees on a synthetic table, then saves, loads and uses them.
// x-tenth is the cost against that of a tenth of the rows.
func BenchmarkTrainingRows(b *testing.B) {
	for _, method := range []string{train.Calibrated, train.Paper} {
		var tenth float64
		for _, rows := range []int{1000, 10_000, 100_000} {
			b.Run(fmt.Sprintf("%s/%d", method, rows), func(b *testing.B) {
				set := synthetic.Table(1, rows, 12)
				for b.Loop() {
					m, err := train.Fit(b.Context(), set, train.Options{Method: method, Trees: 100})
					testkit.Check(b, err)
					var file bytes.Buffer
					testkit.Check(b, m.Save(&file))
					m, err = predictor.Load(&file)
					testkit.Check(b, err)
					_, err = m.Predict(synthetic.Features(set, 0), schemas.DefaultCoverage)
					testkit.Check(b, err)
				}
				each := b.Elapsed().Seconds() / float64(b.N)
				if tenth > 0 {
					b.ReportMetric(each/tenth, "x-tenth")
				}
				tenth = each
			})
		}
	}
}
