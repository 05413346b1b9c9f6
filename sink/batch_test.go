package sink

import (
	"testing"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

func FuzzAMessageBecomesOneRowOrOneRefusal(f *testing.F) {
	topics := []string{"predictions", "outcomes", "rejected", "progress", "forecasts", "changes"}
	f.Add(uint8(0), "f.c", []byte(`{"status":"ok","features":{"a":null},"quantiles":[{"p":0.5,"cycles":800}]}`))
	f.Add(uint8(1), "f.c", []byte(`{"cycle_life":812}`))
	f.Add(uint8(2), "f", []byte(`{"code":"x","time":"0001-01-01T00:00:01Z"}`))
	f.Add(uint8(3), "f.c.d", []byte(`{"state":"open","last_seen":"9999-01-01T00:00:00Z","cycles":[{"cycle":1}]}`))
	f.Add(uint8(4), "f.c", []byte(`{"status":"too_early","usage":{"time":"9999-01-01T00:00:00Z"},"pack":{"weakest_cell":3}}`))
	f.Add(uint8(5), "f.c", []byte(`{"kind":"deleted"}`))
	f.Fuzz(func(t *testing.T, topic uint8, ids string, payload []byte) {
		var b batch
		b.add(stored{subject: "cellspan." + topics[topic%6] + "." + ids, payload: payload, time: time.Unix(1e9, 0)})
		if rows := len(b.results) + len(b.outcomes) + len(b.refusals) + len(b.progress) + len(b.forecasts) + len(b.changes) + len(b.deletions); rows != 1 {
			t.Fatalf("%d rows", rows)
		}
		var times []time.Time
		for _, row := range b.refusals {
			times = append(times, row.Time)
		}
		for _, row := range b.progress {
			times = append(times, row.LastSeen, row.ResetAt)
		}
		for _, row := range b.forecasts {
			for _, at := range []*time.Time{row.Time, row.InService, row.DateLower, row.DateMedian, row.DateUpper} {
				if at != nil {
					times = append(times, *at)
				}
			}
		}
		for _, at := range times {
			if year := at.UTC().Year(); year < 1900 || year > 2262 {
				t.Fatalf("ClickHouse cannot hold %v", at)
			}
		}
	})
}

func TestMoreShardsDoNotMeanMoreInserts(t *testing.T) {
	for shardCount, want := range map[int]time.Duration{1: 250 * time.Millisecond, 4: time.Second, 20: 2 * time.Second} {
		if shortest, longest := lingers(schemas.StreamProgress, shardCount); shortest != want || longest != 2*time.Second {
			t.Errorf("with %d shards a batch lingers from %v to %v", shardCount, shortest, longest)
		}
		if _, longest := lingers(schemas.StreamResults, shardCount); longest != 250*time.Millisecond {
			t.Errorf("with %d shards a result waits up to %v", shardCount, longest)
		}
	}
}
