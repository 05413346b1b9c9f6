// Package field turns a vehicle's driving and partial charges into measurements of its capacity and age.
//
// It works in two stages. The latest days are open: their samples are thinned, by a rule to which order and
// duplicates make no difference. Older days are sealed: they have passed, in order of time, through a tracker,
// which keeps only what they measured. A Log is that tracker run on through the open days, so it is the same
// whenever the sealing was done.
package field

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

const (
	// OpenDays is how many days stay open. Only days with fullDayRows count, so neither silence nor a
	// stray timestamp from the future seals any.
	OpenDays    = 35
	fullDayRows = 10
	maxOpenDays = 400

	maxPending = 256
)

// State holds what is known of one vehicle. It is a reducer.Reducer.
type State struct {
	maker rowMaker
	late  int64
	// clock counts the messages given.
	clock    int64
	protocol string
	flags    []schemas.Flag // sorted
	reports  reports

	// followed says that changes are noted, in order of source and day.
	followed bool
	changes  []change

	pending []row     // not yet thinned into their days, which are in open
	open    []openDay // in order
	packed  int       // bytes in open
	horizon int64     // the days before this one are sealed
	sealed  tracker
	keepAll bool
}

type openDay struct {
	number int64
	rows   int
	blocks [day / blockTime][]byte
}

// New returns the empty state of a vehicle of profile p.
func New(p schemas.Profile) reducer.Reducer { return newState(p) }

func newState(p schemas.Profile) *State {
	return &State{maker: rowMaker{Profile: p}, sealed: tracker{profile: p}}
}

// NewUnsealed returns a state that seals no day, and so can list all its Sessions.
func NewUnsealed(p schemas.Profile) *State {
	s := newState(p)
	s.keepAll = true
	return s
}

type scratch struct {
	buffer codec.RowBuffer
	rows   []row
	packed []byte
	thinner
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func (s *State) Add(m *codec.Message) {
	work := scratches.Get().(*scratch)
	defer scratches.Put(work)
	if s.clock++; m.Protocol != "" && (s.protocol == "" || m.Protocol < s.protocol) {
		s.protocol = m.Protocol
	}
	s.flag(m.Flags...)
	for i := range m.Digests {
		s.addDigest(&m.Digests[i])
	}
	days, today, earliest := len(s.open), int64(math.MinInt64), int64(math.MaxInt64)
	for i := range m.Groups {
		for sample, pack := range m.Groups[i].Rows(&work.buffer) {
			r := s.maker.row(sample, pack)
			switch number := r.time / day; {
			case r.signals == noSignals:
				continue
			case r.time < 0 || number < s.horizon:
				s.late++
				continue
			case number != today:
				today, earliest = number, min(earliest, number)
				s.openDay(number)
			}
			s.pending = append(s.pending, r)
		}
	}
	if earliest != math.MaxInt64 {
		s.noteRows(earliest)
	}
	// Sealing waits for the end of the message, so that order within a message never matters.
	if grew := len(s.open) > days; grew || len(s.pending) >= maxPending {
		if s.flush(work); grew && !s.keepAll {
			s.seal(work)
		}
	}
}

// maxFlags keeps a sender from growing the state without end with flags of its own.
const maxFlags = 64

func (s *State) flag(flags ...schemas.Flag) {
	for _, flag := range flags {
		if i, found := slices.BinarySearch(s.flags, flag); !found && len(s.flags) < maxFlags {
			s.flags = slices.Insert(s.flags, i, flag)
		}
	}
}

func (s *State) openDay(number int64) *openDay {
	i, found := slices.BinarySearchFunc(s.open, number, func(d openDay, n int64) int { return cmp.Compare(d.number, n) })
	if !found {
		s.open = slices.Insert(s.open, i, openDay{number: number})
	}
	return &s.open[i]
}

// flush thins the pending rows into their blocks.
func (s *State) flush(work *scratch) {
	for rest := sortedDistinct(s.pending); len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].time/blockTime == rest[0].time/blockTime {
			n++
		}
		d := s.openDay(rest[0].time / day)
		block := &d.blocks[rest[0].time%day/blockTime]
		work.rows, _ = readRows(work.rows[:0], *block) // Read has checked it
		before := len(work.rows)
		work.rows = work.thin(append(work.rows, rest[:n]...))
		work.packed = appendRows(work.packed[:0], work.rows)
		d.rows, s.packed = d.rows+len(work.rows)-before, s.packed+len(work.packed)-len(*block)
		*block, rest = slices.Clone(work.packed), rest[n:]
	}
	if s.pending = s.pending[:0]; cap(s.pending) > 2*maxPending {
		s.pending = nil
	}
}

func (s *State) seal(work *scratch) {
	first, full := len(s.open), 0
	for ; first > 0 && full < OpenDays && len(s.open)-first < maxOpenDays; first-- {
		if s.open[first-1].rows >= fullDayRows {
			full++
		}
	}
	for i := range s.open[:first] {
		d := &s.open[i]
		s.sealed.addDay(d.unpack(work))
		for _, block := range d.blocks {
			s.packed -= len(block)
		}
		s.horizon = d.number + 1
	}
	s.open = slices.Delete(s.open, 0, first)
	s.forgetReported()
}

func (d *openDay) unpack(work *scratch) []row {
	work.rows = work.rows[:0]
	for _, block := range d.blocks {
		work.rows, _ = readRows(work.rows, block)
	}
	return work.rows
}

// track returns the sealed days' tracker, run on through the open days.
func (s *State) track(see func(Session)) *tracker {
	work := scratches.Get().(*scratch)
	defer scratches.Put(work)
	s.flush(work)
	t := s.sealed.clone()
	t.see = see
	for i := range s.open {
		t.addDay(s.open[i].unpack(work))
	}
	t.finish()
	return t
}

func (s *State) log() Log {
	if s.maker.implausible {
		s.flag(schemas.FlagImplausibleReadings)
	}
	return Log{tracker: s.track(nil), reports: slices.Clone(s.reports), flags: slices.Clone(s.flags)}
}

func (s *State) History() (protocol string, cycles []schemas.Digest, closed bool, rest reducer.Source) {
	return s.protocol, nil, false, s.log()
}

// SetProfile reads what has been measured, and all that is to come, under another profile. It always can, since
// capacities are kept in Ah.
func (s *State) SetProfile(p schemas.Profile) error {
	if t := &s.sealed; !t.has(soc) {
		t.scaleAges(t.profile.NominalCapacityAh / p.NominalCapacityAh)
	}
	s.maker.Profile, s.sealed.profile = p, p
	return nil
}

func (s *State) Mark() uint64                  { return uint64(s.clock) }
func (s *State) ChangedSince(int, uint64) bool { return false }
func (s *State) Tally() reducer.Tally          { return reducer.Tally{Late: uint64(s.late)} }

func (s *State) Size() int {
	const rowBytes, dayBytes, entryBytes = 40, 208, 72
	t := &s.sealed
	return 1024 + s.packed + rowBytes*(cap(s.pending)+cap(t.run.rows)) + dayBytes*cap(s.open) + entryBytes*(cap(t.measurements)+cap(t.displaced)+cap(s.reports)+cap(t.days))
}
