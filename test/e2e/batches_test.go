//go:build unix

package e2e_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Only a large fleet's state is written in atomic batches, which the server stages in a folder.
func TestNothingIsLostToAKillDuringAnAtomicBatch(t *testing.T) {
	t.Parallel()
	const cells = 600
	s, rng := serve(t, "--partitions", "1"), rand.New(rand.NewPCG(*faultSeed, 0))
	staged := filepath.Join(s.dir, "jetstream/*/streams/CELLSPAN_STATE/batches/*")
	js, cycles, caught := harness.Connect(t, s.url), max(3, *faultCount/4), 0
	for cycle := 1; cycle <= cycles; cycle++ {
		harness.AwaitJetStream(t, js)
		digest := testkit.Must(schemas.AppendJSON(nil, schemas.Message{Digests: []schemas.Digest{{Version: schemas.DigestVersion, Cycle: cycle, DischargeCapacityAh: new(1.05)}}}))
		for i := range cells {
			testkit.Must(js.PublishAsync(schemas.TopicTelemetry.Subject(simulated, fmt.Sprint(i)), digest))
		}
		<-js.PublishAsyncComplete()
		for deadline := time.Now().Add(5 * time.Second); time.Now().Before(deadline); time.Sleep(200 * time.Microsecond) {
			if len(testkit.Must(filepath.Glob(staged))) > 0 {
				caught++
				break
			}
		}
		time.Sleep(time.Duration(rng.Int64N(int64(25 * time.Millisecond))))
		s.Kill()
		s.Start()
		s.AwaitReady()
	}
	if t.Logf("%d of %d kills followed the start of a batch", caught, cycles); caught == 0 {
		t.Error("no state was written in a batch")
	}
	testkit.Eventually(t, func() error {
		whole := 0
		err := ingest.EachHistory(t.Context(), js, simulated, func(_ string, h windowing.History) error {
			if len(h.Cycles) == cycles && len(h.Flags) == 0 {
				whole++
			}
			return nil
		})
		if err == nil && whole != cells {
			err = fmt.Errorf("%d of %d cells have all %d cycles", whole, cells, cycles)
		}
		return err
	})
}
