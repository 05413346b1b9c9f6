package ingest

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// All fleets share the telemetry streams, so one that floods them puts the others' messages behind its own.
// Order matters only within a cell. So while a backlog is long, each partition reads the messages of the fleets
// that have little of it ahead of their turn, and passes over them when their turn comes.

const (
	// longBacklog is how far a reader must be behind, by the broker's clock, for quiet fleets to go first.
	longBacklog = 2 * time.Second
	// Quiet fleets together have no more than one part in this many of a backlog, which bounds what is read twice.
	quietPart = 4
	// mostQuiet bounds the filters of one consumer. More fleets take turns.
	mostQuiet = 64
	// censusCost is the pause that each subject of a backlog adds before its fleets are counted again.
	censusCost = time.Millisecond
	// A backlog of too many cells to list is sampled in so many runs, each of at most so many messages and bytes.
	sampleRuns, sampleMessages, sampleBytes = 8, 2048, 8 << 20
)

// flood divides the fleets that had a part of a long backlog when it was last counted.
type flood struct{ quiet, flooding []string }

func newFlood(messagesBySubject map[string]uint64) *flood {
	byFleet, total := map[string]uint64{}, uint64(0)
	for subject, n := range messagesBySubject {
		fleet, _ := cellOf(subject)
		byFleet[fleet] += n
		total += n
	}
	fleets := slices.SortedFunc(maps.Keys(byFleet), func(a, b string) int { return cmp.Or(cmp.Compare(byFleet[a], byFleet[b]), cmp.Compare(a, b)) })
	quiet := 0
	for sum := uint64(0); quiet < len(fleets) && quietPart*(sum+byFleet[fleets[quiet]]) <= total; quiet++ {
		sum += byFleet[fleets[quiet]]
	}
	return &flood{quiet: fleets[:quiet], flooding: fleets[quiet:]}
}

// watchBacklog keeps r.flood up to date until ctx ends. A failure only leaves the fleets in their order for a while.
func (r *reader) watchBacklog(ctx context.Context) {
	for countAt := time.Now(); pause(ctx, time.Second); {
		if r.unread.Load() == 0 {
			r.flood.Store(nil)
			continue
		}
		stream, err := r.js.Stream(ctx, r.name)
		switch {
		case err != nil:
		case stream.CachedInfo().State.LastTime.Sub(time.UnixMicro(r.reached.Load())) < longBacklog:
			r.flood.Store(nil)
		case time.Now().After(countAt):
			if counts, err := r.census(ctx, stream); err == nil {
				r.flood.Store(newFlood(counts))
				countAt = time.Now().Add(time.Duration(len(counts)) * censusCost)
			}
		}
	}
}

// census counts the backlog's messages by subject: all of them if each partition's subjects can be listed, and otherwise
// some runs of messages spread from its start to its end. A fleet that those miss is quiet to the partitions that know it.
func (r *reader) census(ctx context.Context, stream jetstream.Stream) (map[string]uint64, error) {
	state, counts := stream.CachedInfo().State, map[string]uint64{}
	if limit, _ := listable(r.js, stream); state.NumSubjects <= limit*uint64(max(len(r.numbers)-1, 1)) { // one may be the strays'
		for _, number := range r.numbers {
			page, err := listSubjects(ctx, r.js, stream, fmt.Sprint(partitionPrefix, number, ".>"), 0)
			if err != nil {
				return nil, err
			}
			maps.Copy(counts, page.State.Subjects)
		}
		return counts, nil
	}
	length := max(min(sampleMessages, state.Msgs/sampleRuns, sampleBytes*state.Msgs/state.Bytes), 1)
	for run := range uint64(sampleRuns) {
		start, left := state.FirstSeq+run*(state.LastSeq+1-length-state.FirstSeq)/(sampleRuns-1), length
		config := jetstream.ConsumerConfig{FilterSubject: partitionPrefix + ">", DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: start, HeadersOnly: true}
		err := walk(ctx, r.js, stream, config, func(m delivery) bool {
			counts[m.Subject()]++
			left--
			return left > 0
		})
		if err != nil {
			return nil, err
		}
	}
	return counts, nil
}

// readAhead is what a partition has read of quiet fleets ahead of its cursor. It is not stored: the next holder
// meets those messages again, and their cells skip them.
type readAhead struct {
	through map[string]uint64 // by fleet, the sequence up to which all of its messages are applied
	at      time.Time
	turn    int
}

// has reports whether a message has been applied ahead of its turn.
func (a *readAhead) has(m *delivery) bool {
	if len(a.through) == 0 {
		return false
	}
	fleet, _ := cellOf(m.Subject())
	return m.seq <= a.through[fleet]
}

// quietFleets returns the fleets to read ahead now: those counted as quiet, and known ones that had nothing waiting.
func (p *partition) quietFleets(f *flood) []string {
	fleets := slices.AppendSeq(slices.Clone(f.quiet), maps.Keys(p.cells.openByFleet))
	slices.Sort(fleets)
	fleets = slices.DeleteFunc(slices.Compact(fleets), func(fleet string) bool { return slices.Contains(f.flooding, fleet) })
	if len(fleets) == 0 {
		return nil
	}
	turns := slices.Collect(slices.Chunk(fleets, mostQuiet))
	p.ahead.turn++
	return turns[p.ahead.turn%len(turns)]
}

// applyQuietFleets starts a round with the waiting messages of quiet fleets. What it applies of a fleet is always
// an unbroken run from where that fleet had come to, so a failure may cut it short and do no harm.
func (p *partition) applyQuietFleets(ctx context.Context) {
	maps.DeleteFunc(p.ahead.through, func(_ string, seq uint64) bool { return seq <= p.cursor.Done })
	f := p.reader.flood.Load()
	if f == nil || p.number == p.partitions || time.Since(p.ahead.at) < p.pollEvery()/2 {
		return
	}
	p.ahead.at = time.Now()
	fleets := p.quietFleets(f)
	if len(fleets) == 0 || p.consumers.Acquire(ctx, 1) != nil {
		return
	}
	defer p.consumers.Release(1)
	config := jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: math.MaxUint64,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Minute,
	}
	for _, fleet := range fleets {
		config.FilterSubjects = append(config.FilterSubjects, fmt.Sprint(partitionPrefix, p.number, ".*.", fleet, ".*"))
		config.OptStartSeq = min(config.OptStartSeq, max(p.cursor.Done, p.ahead.through[fleet])+1)
	}
	c, err := openConsumer(ctx, p.js, p.reader.stream, config)
	if err != nil {
		return
	}
	defer c.discard(ctx)
	var reached uint64
	for left := c.pending; left > 0 && !p.isFull(); left-- {
		m, err := c.nextWithin(ctx, requestTimeout)
		if err != nil {
			break
		}
		if reached = m.seq; !p.ahead.has(&m) {
			p.applyPlaced(&m)
			p.hurryReview(&m)
		}
	}
	p.batch.last = delivery{} // the cursor stays
	if p.ahead.through == nil {
		p.ahead.through = map[string]uint64{}
	}
	for _, fleet := range fleets {
		p.ahead.through[fleet] = max(p.ahead.through[fleet], reached)
	}
}

// hurryReview keeps a review that a message has prompted from waiting for the backlog to end.
func (p *partition) hurryReview(m *delivery) {
	_, name := route(m.Subject())
	if c := p.cells.byName[name]; c != nil && c.due != 0 && time.Until(time.UnixMilli(c.due)) <= progressEvery {
		p.schedule.by(c, time.UnixMilli(c.due), true)
	}
}
