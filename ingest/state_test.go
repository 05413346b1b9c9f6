package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strconv"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/synadia-io/orbit.go/jetstreamext"

	"github.com/cellspan/cellspan/internal/base/quota"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
)

var updateFixture = flag.Bool("write-state-fixture", false, "write the fixture of the present record format")

func (r rig) records(cell string) []*jetstream.RawStreamMsg {
	r.t.Helper()
	records, err := readRecords(r.t.Context(), r.js, stateStream, statePrefix+"*."+fleet+"."+cell, 0, readBatch)
	testkit.Check(r.t, err)
	return records
}

func TestWindowsOutliveWorkersAndTheCache(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	a, b := cycles(1, 1, 100), cycles(2, 1, 100)
	for from := 0; from < 100; from += 25 {
		stop := r.start(Options{CacheBytes: 1})
		for i := from; i < from+25; i++ {
			r.send("a", a[i])
			r.send("b", b[i])
		}
		r.drain()
		stop() // the last time, with both closes pending
	}
	r.start(Options{CacheBytes: 1})
	r.awaitResult("a", a...)
	r.awaitResult("b", b...)
}

func TestTwoWorkersThatBothThinkAPartitionTheirsCorruptNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{Partitions: 1})
	var stops []func()
	for range 2 {
		w := r.worker(Options{})
		s := r.firstShard()
		r.background(func(ctx context.Context) { s.reader.run(ctx, func(error) {}) })
		stops = append(stops, r.background(func(ctx context.Context) {
			for ctx.Err() == nil {
				_ = w.hold(ctx, s, 0)
				pause(ctx, rand.N(4*linger))
			}
		}))
	}
	messages := cycles(1, 1, 100)
	for _, m := range messages {
		r.send("c", m)
		pause(t.Context(), linger/3)
	}
	stops[0]()
	r.awaitResult("c", messages...)
	if late := r.awaitProgress("c", schemas.WindowClosed, 100).LateSamples; late != 0 {
		t.Errorf("%d samples were applied twice or out of order", late)
	}
}

// A few records are sent one by one, and many as atomic batches.
func TestAWriteLearnsItsSequencesAndIsRefusedFromStaleState(t *testing.T) {
	t.Parallel()
	for _, count := range []int{1, mostAtomic + fewestAtomic} {
		r := newRig(t, Layout{Partitions: 1})
		log, cells := stateLog{js: r.js, stream: r.stream(stateStream)}, make([]*cell, count)
		for i := range cells {
			cells[i] = &cell{subject: fmt.Sprint(statePrefix, "0.", fleet, ".", i)}
		}
		write := func() error {
			writes := make([][]*nats.Msg, count)
			for i, c := range cells {
				writes[i] = []*nats.Msg{nats.NewMsg(c.subject)}
			}
			return log.write(t.Context(), cells, writes)
		}
		testkit.Check(t, errors.Join(write(), write()))
		for _, c := range cells {
			m := testkit.Must(log.stream.GetLastMsgForSubject(t.Context(), c.subject))
			if batched := m.Header.Get(jetstreamext.BatchIDHeader) != ""; m.Sequence != c.seq || batched != (count > 1 && log.stream.CachedInfo().Config.AllowAtomicPublish) {
				t.Fatalf("%s is at %d, and not %d. It was in a batch: %v", c.subject, m.Sequence, c.seq, batched)
			}
		}
		cells[count/2].seq--
		if err := write(); !quota.HasCode(err, jetstream.JSErrCodeStreamWrongLastSequence) {
			t.Errorf("of %d cells: got %v", count, err)
		}
	}
}

func TestAWindowLargerThanAMessageIsStoredInParts(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	stop := r.start(Options{CacheBytes: 1})
	rng := rand.New(rand.NewPCG(1, 1))
	messages := cycles(1, 1, 100)
	rest := messages[49].Samples[len(messages[49].Samples)-1]
	r.send("c", messages[:50]...)
	// When a snapshot is taken depends on where rounds end, so the window grows until one has needed parts.
	for sent, inParts := 0, false; !inParts; {
		if sent++; sent > 45 {
			t.Fatal("the first record never was part of a snapshot, with all before it dropped")
		}
		noise := make([]schemas.Sample, 20_000)
		for i := range noise {
			rest.UnixMicro++
			noise[i] = rest
			noise[i].TemperatureC, noise[i].VoltageV = 25+rng.Float32()*5, rest.VoltageV+rng.Float32()/100
		}
		messages = slices.Insert(messages, 49+sent, schemas.Message{Samples: noise})
		if r.send("c", schemas.Message{Samples: noise}); sent%9 == 0 {
			r.drain()
			first, err := decodeLabel(r.records("c")[0].Header.Get(labelHeader))
			inParts = err == nil && first.parts == 0
		}
	}
	stop()
	records := r.records("c")

	// A crash in mid-write leaves a part that no last record claims.
	abandoned, err := decodeLabel(records[len(records)-1].Header.Get(labelHeader))
	testkit.Check(r.t, err)
	abandoned.head.record++
	abandoned.parts, abandoned.snapshot, abandoned.checksum = 0, false, 0
	_, err = r.js.PublishMsg(t.Context(), &nats.Msg{Subject: records[0].Subject, Header: nats.Header{labelHeader: {abandoned.encode()}}})
	testkit.Check(r.t, err)

	r.start(Options{CacheBytes: 1})
	r.send("c", messages[len(messages)-50:]...)
	r.awaitResult("c", messages...)
}

func TestACheckpointCostsWhatItsMessageDoesHoweverLongTheHistory(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	r.send("young", cycles(1, 1, 1)...)
	r.send("old", cycles(1, 1, 60)...)
	r.awaitProgress("young", schemas.WindowOpen, 1)
	r.awaitProgress("old", schemas.WindowOpen, 60)
	r.drain()
	for cell, cycle := range map[string]int{"young": 2, "old": 61} {
		// One of two samples may be the one that tips the journal into a snapshot, but not both.
		cheapest := math.MaxInt
		for _, sample := range cycles(1, cycle, cycle)[0].Samples[:2] {
			before, cost := r.stream(stateStream).CachedInfo().State.LastSeq, 0
			r.send(cell, schemas.Message{Samples: []schemas.Sample{sample}})
			r.drain()
			for _, record := range r.records(cell) {
				if record.Sequence > before {
					cost = max(cost, len(record.Data)+len(record.Header.Get(labelHeader)))
				}
			}
			cheapest = min(cheapest, cost)
		}
		if cheapest == 0 || cheapest > 250 {
			t.Errorf("%s: one sample cost a record of %d bytes", cell, cheapest)
		}
	}
}

func TestACellWithDamagedStateIsSetAsideAndTheOthersGoOn(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{Partitions: 1})
	stop := r.start(Options{})
	early, late := digests(1, 1, 49), digests(1, 50, 100)
	cells := []string{"sound", "header", "body", "gap"}
	for _, cell := range cells {
		r.send(cell, early)
	}
	for _, cell := range cells {
		r.awaitProgress(cell, schemas.WindowOpen, 49)
	}
	r.drain()
	stop()

	_, err := r.js.Publish(t.Context(), r.records("header")[0].Subject, []byte("not a record"))
	testkit.Check(r.t, err)
	body := r.records("body")
	last, err := decodeLabel(body[len(body)-1].Header.Get(labelHeader))
	testkit.Check(r.t, err)
	last.head.record++
	_, err = r.js.PublishMsg(t.Context(), &nats.Msg{Subject: body[0].Subject, Data: []byte("flipped"), Header: nats.Header{labelHeader: {last.encode()}}})
	testkit.Check(r.t, err)
	testkit.Check(r.t, r.stream(stateStream).DeleteMsg(t.Context(), r.records("gap")[0].Sequence))

	r.start(Options{})
	for _, cell := range cells {
		r.send(cell, late)
	}
	r.awaitResult("sound", early, late)
	for _, cell := range cells[1:] {
		r.awaitRejection(cell, codeDamaged)
		await(r, schemas.TopicProgress, cell, func(p schemas.Progress) bool { return p.State == schemas.WindowDamaged })
		r.send(cell, early)
		await(r, schemas.TopicRejected, cell, func(got schemas.Rejection) bool { return got.Kept != 0 })
		testkit.Check(r.t, Reset(t.Context(), r.js, fleet, cell))
		r.send(cell, early, late)
	}
	for _, cell := range cells[1:] {
		r.awaitResult(cell, early, late)
	}
}

func TestATelemetryStreamMadeAnewSkipsNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{Partitions: 1})
	stop := r.start(Options{})
	messages := cycles(1, 1, 100)
	r.send("c", messages[:30]...)
	r.drain()
	stop()
	testkit.Check(r.t, r.js.DeleteStream(t.Context(), schemas.StreamTelemetry))
	testkit.Check(r.t, Setup(t.Context(), r.js, Layout{Partitions: 1}))
	r.send("c", messages[30:]...)
	r.start(Options{})
	r.awaitResult("c", messages...)
}

// storedRecord is a record of the fixture.
type storedRecord struct {
	Subject, Label string
	Body           []byte
}

func capacityOnly(first, last int) schemas.Message {
	var m schemas.Message
	for cycle := first; cycle <= last; cycle++ {
		m.Digests = append(m.Digests, schemas.Digest{Version: 1, Cycle: cycle, DischargeCapacityAh: new(1.1 - float64(cycle)/1e4)})
	}
	return m
}

func TestEveryReleasedRecordFormatOpensWhole(t *testing.T) {
	t.Parallel()
	sample := schemas.NewSample(1_700_000_000_000_000)
	sample.Cycle, sample.VoltageV, sample.ResistanceOhm = 7, 3.3, 0.02
	stored := []schemas.Message{capacityOnly(2, 4), capacityOnly(5, 6), {Samples: []schemas.Sample{sample}, Protocol: "4C"}}
	if *updateFixture {
		writeFixture(t, stored)
	}
	for version := 1; version <= labelVersion; version++ {
		r := newRig(t, Layout{Partitions: 1})
		for _, record := range readFixture(t, version) {
			_, err := r.js.PublishMsg(t.Context(), &nats.Msg{Subject: record.Subject, Data: record.Body, Header: nats.Header{labelHeader: {record.Label}}})
			testkit.Check(r.t, err)
		}
		r.start(Options{})
		r.send("c", capacityOnly(8, 100))
		if got := r.awaitResult("c", append(stored, capacityOnly(8, 100))...); got.Protocol != "4C" || got.Features.Get("capacity_2") != 1.0998 {
			t.Errorf("version %d: %+v", version, got)
		}
	}
}

func readFixture(t testing.TB, version int) (records []storedRecord) {
	data, err := os.ReadFile(fmt.Sprintf("testdata/state-v%d.json", version))
	if err == nil {
		err = json.Unmarshal(data, &records)
	}
	if err != nil {
		t.Fatal(err)
	}
	return records
}

func writeFixture(t *testing.T, messages []schemas.Message) {
	r := newRig(t, Layout{Partitions: 1})
	r.start(Options{})
	for _, m := range messages {
		r.send("c", m)
		r.drain()
	}
	var records []storedRecord
	for _, m := range r.records("c") {
		records = append(records, storedRecord{m.Subject, m.Header.Get(labelHeader), m.Data})
	}
	data, err := json.MarshalIndent(records, "", " ")
	testkit.Check(r.t, err)
	testkit.Check(r.t, os.WriteFile("testdata/state-v"+strconv.Itoa(labelVersion)+".json", data, 0o644))
}

func TestALabelKeepsEveryFieldOfAHead(t *testing.T) {
	want := label{parts: 2, snapshot: true, checksum: 3, head: head{
		stage: stageClosed, applied: 4, appliedAt: 26, lastSeen: 5, resetAt: 6, record: 7, base: 8, snapshotBytes: 9, journalBytes: 10,
		cycle: 11, newest: -12, discharging: true, due: 13, urgent: true, trace: "t",
		prediction: published{14, 15, true}, inputsHash: 16, life: 17, version: 18, reported: 19,
		createdAt: 22, forecast: published{23, 24, true}, pendingPublish: pendingErasure, retired: true, withdrawnAge: 25,
		importedLife: 27, withdrawnAt: 28, dataAt: 29, entryHash: 1 << 63, replacements: 30, replacedLife: 31, replacedLifeOf: 32,
	}}
	want.head.tally.Late, want.head.tally.Excess = 20, 21
	for field, value := range reflect.ValueOf(want.head).Fields() {
		if value.IsZero() {
			t.Errorf("give %s a value in this test", field.Name)
		}
	}
	if got, err := decodeLabel(want.encode()); err != nil || got != want {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzRecords(f *testing.F) {
	records := readFixture(f, labelVersion)
	for _, record := range records {
		f.Add(record.Label, record.Body)
	}
	first := &jetstream.RawStreamMsg{Data: records[0].Body, Header: nats.Header{labelHeader: {records[0].Label}}}
	f.Fuzz(func(t *testing.T, text string, body []byte) {
		if l, err := decodeLabel(text); err == nil {
			if again, err := decodeLabel(l.encode()); err != nil || again != l {
				t.Errorf("%+v came back as %+v, %v", l, again, err)
			}
		}
		_, _ = restore([]*jetstream.RawStreamMsg{first, {Data: body, Header: nats.Header{labelHeader: {text}}}})
		// The checksum stops nearly every mutated body, so give the journal's reader one directly.
		window, err := restore([]*jetstream.RawStreamMsg{first})
		if err != nil {
			t.Fatal(err)
		}
		if fold(window, body) == nil {
			window.History()
		}
	})
}

func TestAVersion1CursorSaysWhereToGoOn(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{Partitions: 1})
	r.send("c", capacityOnly(1, 1), capacityOnly(2, 2))
	testkit.Check(r.t, r.stream(schemas.StreamTelemetry).Purge(t.Context(), jetstream.WithPurgeSequence(2)))
	w := r.worker(Options{})
	stored, err := os.ReadFile("testdata/cursor-v1.json")
	testkit.Check(r.t, err)
	_, err = w.cursors.Put(t.Context(), "0", stored)
	testkit.Check(r.t, err)
	if c, err := r.firstShard().positions.read(t.Context(), 0, r.stream(schemas.StreamTelemetry).CachedInfo().State); err != nil || c.Done != 1 || c.Consumer != "partition-0-old" || c.DoneAt.Year() != 2026 {
		t.Errorf("got %+v, %v", c, err)
	}
}
