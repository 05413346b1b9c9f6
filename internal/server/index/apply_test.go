package index

import (
	"math"
	"testing"

	"github.com/cellspan/cellspan/internal/base/thresholds"
	"github.com/cellspan/cellspan/schemas"
)

// FuzzApply holds the figures that JSON must be able to carry to being finite, whatever was published.
func FuzzApply(f *testing.F) {
	f.Add(`{"status":"ok","lower":1,"median":2,"upper":3,"coverage":0.95,"quantiles":[{"p":0.1,"cycles":1},{"p":0.9,"cycles":3000}]}`)
	f.Add(`{"status":"ok","lower":-1e308,"median":0,"upper":1e308,"quantiles":[{"p":1e308,"cycles":1e308}],"cycle_life":1e308}`)
	f.Add(`{"status":"ended","state":"open","cycle":5,"profile":{"use":"field"},"pack":{"rest_mv":1e308},"usage":{"odometer_km":1e-320,"km_per_cycle":1e-320}}`)
	f.Add(`{"kind":"deleted"}`)
	f.Fuzz(func(t *testing.T, payload string) {
		x := New(nil, func(string) Settings {
			return Settings{Warranty: []schemas.WarrantyStage{{Cycles: 1000, Years: 8, Km: 1e5}}, Thresholds: thresholds.Default()}
		}, nil)
		for i, topic := range []schemas.Topic{
			schemas.TopicChanges, schemas.TopicPredictions, schemas.TopicForecasts, schemas.TopicProgress, schemas.TopicOutcomes, schemas.TopicRejected,
		} {
			x.apply(topic, "f", "c", []byte(payload), origin{1, int64(1 + i)})
		}
		fleet := x.Fleet("f")
		for _, c := range fleet.WorstFirst() {
			sum := c.Age + c.Life + c.RequiredLife
			if c.HasRange {
				sum += c.Margin()
			}
			for _, a := range fleet.Accuracy() {
				if sum += a.Promised; a.Coverage != nil {
					sum += *a.Coverage
				}
			}
			if math.IsNaN(sum) || math.IsInf(sum, 0) || !(c.Chance >= 0 && c.Chance <= 1+1e-9) {
				t.Errorf("%s gives %+v", payload, c)
			}
		}
	})
}
