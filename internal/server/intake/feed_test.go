package intake

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/base/refused"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/telemetrytest"
	"github.com/cellspan/cellspan/schemas"
)

const flipSign = `{cell_id: .unit, time: .t, current_a: -.amps}`

// awaitCurrents waits until the feed is empty and each cell has so many samples, and returns their currents.
func (r *rig) awaitCurrents(want map[string]int) map[string][]float32 {
	r.t.Helper()
	testkit.Eventually(r.t, func() error {
		if waiting := testkit.Must(r.js.Stream(r.t.Context(), feedStream)).CachedInfo().State.Msgs; waiting > 0 {
			return fmt.Errorf("%d messages wait", waiting)
		}
		return nil
	})
	got, counts := map[string][]float32{}, map[string]int{}
	for cell, messages := range r.stored() {
		for _, s := range telemetrytest.Samples(messages) {
			got[cell] = append(got[cell], s.CurrentA)
			counts[cell]++
		}
	}
	if fmt.Sprint(counts) != fmt.Sprint(want) {
		r.t.Fatalf("the cells have %v samples, want %v", counts, want)
	}
	return got
}

func (r *rig) send(subject, message string) {
	r.t.Helper()
	testkit.Eventually(r.t, func() error {
		_, err := r.js.Publish(r.t.Context(), subject, []byte(message))
		return err
	})
}

func TestAMappingServesHTTPAndSubjects(t *testing.T) {
	r := newRig(t)
	indextest.Run(t, r.feed().Run)
	if _, err := r.js.Stream(t.Context(), feedStream); !errors.Is(err, jetstream.ErrStreamNotFound) {
		t.Errorf("with no mapping, the stream gives %v", err)
	}
	r.setMapping(`select(.ping | not) | `+flipSign+` | if $subject | startswith("depot.") then .cell_id = ($subject / ".")[1] end`, "depot.*.bms")
	r.send("depot.c.bms", `{"t": 1, "amps": 4}`)
	r.send("cellspan.feed.vans", `{"unit": "a", "t": 1, "amps": 1} {"unit": 12345678901234567890, "t": 1, "amps": 2}`)
	r.send("cellspan.feed.vans.b", `{"t": 1, "amps": 3}`)
	r.post("vans/telemetry", `{"unit": "d", "t": 1, "amps": 5}`, 200, `"messages":1`)
	r.post("vans/telemetry", `{"ping": true}`, 200, `"messages":0`)
	r.post("vans/cells/e/telemetry", `{"t": 1, "amps": 6}`, 200, "")
	r.post("vans/cells/e/telemetry?mapping=off", sample, 200, "")
	r.post("vans/telemetry", "cell_id,time,current_a\ne,2,7", 200, "")
	got := r.awaitCurrents(map[string]int{"vans.a": 1, "vans.12345678901234567890": 1, "vans.b": 1, "vans.c": 1, "vans.d": 1, "vans.e": 3})
	if want := "map[vans.12345678901234567890:[-2] vans.a:[-1] vans.b:[-3] vans.c:[-4] vans.d:[-5] vans.e:[-6 61.5 7]]"; fmt.Sprint(got) != want {
		t.Errorf("got %v", got)
	}
}

func TestAMessageThatFailsIsKeptAndTakenOnceTheMappingIsMended(t *testing.T) {
	r := newRig(t)
	r.setMapping(`{cell_id: .unit, time: .t, current_a: (if .amps == 3 then error("three") else .amps | tostring end)}`, "depot.>")
	indextest.Run(t, r.feed().Run)
	r.send("cellspan.feed.vans.a", `{"t": 1, "amps": 1}`)
	r.send("depot.x.y", `{"unit": "b", "t": 1, "amps": 2}`)
	r.post("vans/cells/c/telemetry", `{"t": 1, "amps": 3}`, 400, "the mapping failed: three (the message is kept")
	r.send("cellspan.feed.lab.a", `{}`)
	r.awaitCurrents(nil)

	var rejections []schemas.Rejection
	testkit.Check(t, ingest.Rejections(t.Context(), r.js, "*", "*", func(rejection schemas.Rejection) error {
		rejections = append(rejections, rejection)
		return nil
	}))
	for i, want := range []string{
		"vans a cellspan.feed.vans.a the mapping's output is refused: object 1 (cell a): current_a is the text",
		"vans _ cellspan.feed.vans.depot.x.y the mapping's output", "vans c cellspan.feed.vans.c the mapping failed: three", "lab a cellspan.feed.lab.a the fleet has no mapping",
	} {
		if x := rejections[i]; x.Code != "mapping_failed" || !strings.HasPrefix(strings.Join([]string{x.Fleet, x.CellID, x.Subject, x.Reason}, " "), want) {
			t.Errorf("rejection %d is %+v, want %s", i, x, want)
		}
	}
	r.setMapping(flipSign)
	desk := testkit.Must(refused.Open(t.Context(), r.js))
	for _, rejection := range rejections[:3] {
		testkit.Check(t, desk.Resend(t.Context(), rejection))
	}
	if got := r.awaitCurrents(map[string]int{"vans.a": 1, "vans.b": 1, "vans.c": 1}); fmt.Sprint(got) != "map[vans.a:[-1] vans.b:[-2] vans.c:[-3]]" {
		t.Errorf("got %v", got)
	}
}

func TestAFeedKeepsItsOrderThroughAFullBacklogAndARestart(t *testing.T) {
	const count = 3 * feedBatch
	r := newRig(t)
	r.setMapping(flipSign)
	first := r.feed()
	for i := range count {
		r.send("cellspan.feed.vans.a", fmt.Sprintf(`{"t": %d, "amps": %d}`, i, -i))
	}
	r.limitBacklog(feedBatch)
	stop := indextest.Run(t, first.Run)
	testkit.Eventually(t, func() error {
		if info := testkit.Must(testkit.Must(r.js.Consumer(t.Context(), feedStream, "mapper")).Info(t.Context())); info.Delivered.Consumer < 2*feedBatch {
			return errors.New("the batch that does not fit has not been taken")
		}
		return nil
	})
	stop()
	r.limitBacklog(-1)
	indextest.Run(t, r.feed().Run)
	for i, amps := range r.awaitCurrents(map[string]int{"vans.a": count})["vans.a"] {
		if amps != float32(i) {
			t.Fatalf("sample %d is message %v", i, amps)
		}
	}
}

func TestWhatIsNotTelemetryOnATelemetrySubjectGoesThroughTheMapping(t *testing.T) {
	r := newRig(t)
	r.setMapping(flipSign)
	worker := testkit.Must(ingest.NewWorker(t.Context(), r.js, ingest.Options{
		HasMapping: func(fleet string) bool { return fleet == "vans" }, Logger: slog.New(slog.DiscardHandler),
	}))
	indextest.Run(t, func(ctx context.Context) { _ = worker.Run(ctx) })
	awaitRejections := func(want string) (all []schemas.Rejection) {
		t.Helper()
		testkit.Eventually(t, func() error {
			all = nil
			var got []string
			err := ingest.Rejections(t.Context(), r.js, "*", "*", func(x schemas.Rejection) error {
				all, got = append(all, x), append(got, x.CellID+":"+x.Code)
				return nil
			})
			if err == nil && strings.Join(got, " ") != want {
				err = fmt.Errorf("the rejections are %v", got)
			}
			return err
		})
		return all
	}
	const foreign = `{"t": 1, "amps": 4}`
	r.send("cellspan.telemetry.vans.early", foreign) // before there is a stream of feeds
	early := awaitRejections("early:mapping_failed")[0]
	indextest.Run(t, r.feed().Run)
	testkit.Check(t, testkit.Must(refused.Open(t.Context(), r.js)).Resend(t.Context(), early))
	r.send("cellspan.telemetry.vans.a", foreign)
	r.send("cellspan.telemetry.vans.gateway", `{"unit": "b", "t": 1, "amps": 4}`)
	r.send("cellspan.telemetry.vans.native", sample)
	r.send("cellspan.telemetry.lab.unmapped", foreign)
	testkit.Eventually(t, func() error {
		if cells := testkit.Must(ingest.Cells(t.Context(), r.js, "vans")); fmt.Sprint(cells) != "[a b early native]" {
			return fmt.Errorf("the cells are %v", cells)
		}
		return nil
	})
	awaitRejections("early:mapping_failed unmapped:misspelt_field")
}
