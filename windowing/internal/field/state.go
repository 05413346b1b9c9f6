package field

import (
	"math"
	"slices"
	"sort"
	"sync"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

const (
	// OpenDays is how many days stay open. Only days with fullDayRows and a credible date count, so neither
	// silence nor a wrong clock seals any.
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
	sessions chargeSessions
	// Counts of rows: those late ones that were from a time without data, and those dated after they arrived.
	lost, misdated int64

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
	lowKm  int32 // its lowest odometer reading, or noKm
	blocks [day / blockTime][]byte
}

const noKm = math.MaxInt32

// count takes note of some rows that a day now has, in place of so many.
func (d *openDay) count(rows []row, replaced int) {
	d.rows += len(rows) - replaced
	for i := range rows {
		if rows[i].has(odometer) {
			d.lowKm = min(d.lowKm, rows[i].signals[odometer])
		}
	}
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
	buffer  codec.RowBuffer
	rows    []row
	packed  []byte
	spreads daySpreads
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
	arrived := m.Arrived / 1000
	for i := range m.Digests {
		s.addDigest(&m.Digests[i], arrived)
	}
	for i := range m.Readings {
		s.addReading(&m.Readings[i], arrived)
	}
	for _, c := range m.Sessions {
		s.addSession(c, arrived)
	}
	days, today, earliest := len(s.open), int64(math.MinInt64), int64(math.MaxInt64)
	for i := range m.Groups {
		for sample, pack := range m.Groups[i].Rows(&work.buffer) {
			r := s.maker.row(sample, pack)
			switch number := r.time / day; {
			case r.signals == noSignals:
				continue
			case number == today && r.time >= 0:
			case !s.admits(r.time, arrived):
				continue
			default:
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
		if s.flush(work); grew {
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

func (s *State) findDay(number int64) (int, bool) {
	i := sort.Search(len(s.open), func(i int) bool { return s.open[i].number >= number })
	return i, i < len(s.open) && s.open[i].number == number
}

func (s *State) openDay(number int64) *openDay {
	i, found := s.findDay(number)
	if !found {
		s.open = slices.Insert(s.open, i, openDay{number: number, lowKm: noKm})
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
		work.rows, _ = readRows(work.rows[:0], *block, snapshotVersion) // Read has checked it
		before := len(work.rows)
		work.rows = work.thin(append(work.rows, rest[:n]...))
		work.packed = appendRows(work.packed[:0], work.rows)
		d.count(work.rows, before)
		s.packed += len(work.packed) - len(*block)
		*block, rest = slices.Clone(work.packed), rest[n:]
	}
	if s.pending = s.pending[:0]; cap(s.pending) > 2*maxPending {
		s.pending = nil
	}
}

// seal passes the oldest days through the tracker, and discards them.
func (s *State) seal(work *scratch) {
	if s.dropWrongDates(); s.keepAll {
		return
	}
	eras, _ := s.credible()
	if n := len(eras); n > 1 && eras[n-1].full < min(eras[n-1].first-eras[n-2].last, gapPerDay) {
		eras = eras[:n-1]
	}
	first, full, kept := 0, 0, 0
	for _, e := range slices.Backward(eras) {
		for i := e.to - 1; i >= e.from && first == 0; i-- {
			if s.open[i].rows >= fullDayRows {
				full++
			}
			if e.full == 0 || s.open[i].number <= e.last+strayGap/day {
				kept++
			}
			if full == OpenDays || kept == maxOpenDays {
				first = i
				break
			}
		}
		if full == OpenDays || kept == maxOpenDays {
			break
		}
	}
	if first == 0 {
		return
	}
	if _, strays := s.credible(); strays > 0 && eras[0].from > 0 {
		s.flag(schemas.FlagClockWrong)
	}
	displaced := len(s.sealed.displaced)
	s.feed(&s.sealed, eras, first, work)
	s.horizon = s.open[first-1].number + 1
	s.discard(0, first)
	s.forgetReported(min(displaced, len(s.sealed.displaced)))
}

// feed gives a tracker the days of some eras that come before an index.
func (s *State) feed(t *tracker, eras []era, end int, work *scratch) {
	for _, e := range eras {
		for i := e.from; i < min(e.to, end); i++ {
			t.addDay(s.open[i].unpack(work), &work.spreads)
		}
	}
}

func (s *State) discard(from, to int) {
	for i := range s.open[from:to] {
		for _, block := range s.open[from+i].blocks {
			s.packed -= len(block)
		}
	}
	s.open = slices.Delete(s.open, from, to)
}

func (d *openDay) unpack(work *scratch) []row {
	work.rows = work.rows[:0]
	for _, block := range d.blocks {
		work.rows, _ = readRows(work.rows, block, snapshotVersion)
	}
	return work.rows
}

// track returns the sealed days' tracker, run on through the open days, and how many eras it passed over.
func (s *State) track(see func(Session)) (_ *tracker, strayEras int) {
	work := scratches.Get().(*scratch)
	defer scratches.Put(work)
	s.flush(work)
	t := s.sealed.clone()
	t.see = see
	eras, strayEras := s.credible()
	s.feed(t, eras, len(s.open), work)
	t.finish()
	return t, strayEras
}

func (s *State) History() (protocol string, cycles []schemas.Digest, closed bool, rest reducer.Source) {
	return s.protocol, nil, false, s.log(nil)
}

// SetProfile reads what has been measured, and all that is to come, under another profile. It always can, since
// measurements are kept in their own units.
func (s *State) SetProfile(p schemas.Profile) error {
	if t := &s.sealed; !t.has(soc) {
		t.scaleAges(ampHours.scale(&t.profile) / ampHours.scale(&p))
	}
	s.maker.Profile, s.sealed.profile = p, p
	if len(s.sessions) > 0 { // their corrections rest on the profile
		s.clock++
		for _, c := range s.sessions {
			s.noteChange(fromReports, c.EndUnixMicro/1000/day)
		}
	}
	return nil
}

func (s *State) Mark() uint64                  { return uint64(s.clock) }
func (s *State) ChangedSince(int, uint64) bool { return false }
func (s *State) Tally() reducer.Tally          { return reducer.Tally{Late: uint64(s.late)} }

func (s *State) Size() int {
	const rowBytes, dayBytes, entryBytes = 48, 216, 72
	t := &s.sealed
	return 1024 + s.packed + rowBytes*(cap(s.pending)+cap(t.run.rows)) + dayBytes*cap(s.open) + entryBytes*(cap(t.measurements)+cap(t.displaced)+cap(s.reports)+2*cap(s.sessions)+cap(t.days))
}
