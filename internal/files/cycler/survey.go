package cycler

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

const (
	// firstLook is how many rows are read before asking whether the survey has seen enough. It asks again at each doubling.
	firstLook = 2048
	// maxPoints bounds a survey's memory. Past it, every other point is let go.
	maxPoints = 1 << 16
	// openingRows is enough rows that two tests never agree in them all.
	openingRows = 64
)

// file is an export that has been surveyed, and is ready to be read.
type file struct {
	path string
	size int64
	layout
	kind         string
	label        string  // of the protocol
	first        row     // the first that has a time
	opening      uint64  // a hash of the first rows, which copies of an export share
	start        float64 // the date of that row, or NaN
	began        float64 // the date at which elapsed time was zero, if the title gives it
	datesTrusted bool    // the dates keep step with elapsed time, and so can repair it
	doubtful     int     // dates that day and month could swap in
	signSource   string  // what showed the current's sign; "" if nothing did
	coarseDates  bool    // they are in whole minutes
	counterOff   bool    // the capacity counter and the current disagree throughout, so neither can mend the other
	stuck        bool    // it has one cycle number throughout
	// The last decimal places of the current and the counters, or 0.
	currentPlace, counterPlace float64
	stepAh                     float64 // the most that one step passes
	highA                      float64 // a usual working current
	restA                      float64 // less current than this is a resting channel's offset
	findings                   []string
	flags                      []schemas.Flag // of every cycle
	cellName                   string         // as a column gives it
	odometer                   float64        // a vehicle's first reading, or 0
	opened                     bool           // its first row has been read
}

func (f *file) foundf(format string, args ...any) {
	f.findings = append(f.findings, fmt.Sprintf(format, args...))
}

// point is a row with the columns that only the survey reads.
type point struct {
	row
	direction int8
	state     uint8 // its place among the survey's states
	passed    float64
	soc       float32
}

// survey holds the start of a file, as far as is needed to know its units, sign and habits.
type survey struct {
	points       []point
	stride, rows int
	stepsBack    int
	pause        float64 // a longer interval is one
	cycles       cycleHabits
	states       []string   // the different values of the state column, up to maxStates
	log          *logSurvey // of a vehicle's log only
	sensors      []sensor   // one for each of the layout's temperatures, then of its resistances
}

// inspect reads as much of a file as it takes to settle how to read it.
func (o Options) inspect(path string) (*file, error) {
	r, err := o.open(path, nil) // the reading proper gives the table's warnings
	if err != nil {
		return nil, err
	}
	defer r.Close()
	f := &file{path: path, kind: r.Kind}
	if info, err := os.Stat(path); err == nil {
		f.size = info.Size()
	}
	if f.layout, err = o.layout(r); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for _, c := range f.unread {
		f.foundf("the unit of column %q is not known, so it is not read (--unit ROLE=UNIT gives it)", c.name)
	}
	p := newParser(r, f.layout)
	s := survey{stride: 1, sensors: make([]sensor, len(f.temperatures)+len(f.resistances))}
	if o.Field {
		s.log = &logSurvey{}
	}
	if err := s.readStart(p, f, o); err != nil {
		return nil, err
	}
	if len(s.points) == 0 {
		return nil, fmt.Errorf("%s: %w", path, errNoRows)
	}
	if !o.Field && s.summarises(f) {
		return nil, fmt.Errorf("%s: %w", path, errSummary)
	}
	if f.sorted = s.shuffled(); f.sorted {
		slices.SortStableFunc(s.points, func(a, b point) int { return cmp.Compare(a.time, b.time) })
		f.foundf("the rows are not in time order, and are sorted")
	}
	f.order, f.doubtful = p.dates.Order, p.dates.Doubtful
	if f.order == table.DayFirst && f.doubtful > 0 {
		o.DateOrder = f.order
		return o.inspect(path) // its first dates were read the other way
	}
	if wrap := s.currentWrap(f); wrap > 0 {
		o.currentWrap = wrap
		return o.inspect(path)
	}
	if f.currentWrap > 0 {
		f.foundf("negative currents in column %q wrap round to just under %g A, as an unsigned integer's do, and are unwrapped", f.current.name, f.currentWrap)
	}
	f.first, f.cellName = s.points[0].row, string(p.cellText)
	s.dropStrays()
	s.settleClocks(f, r.Title)
	s.chooseSensors(f, r.Header)
	if o.Field {
		err = s.settleLog(f, o)
	} else {
		s.settleSteps(f)
		err = errors.Join(s.settleVoltage(f), s.settleSign(f, o.Sign))
		s.giveDirections(f)
		err = errors.Join(s.settleCharge(f, o.NominalAh), err)
		s.settleStepTime(f)
		s.settleCycles(f)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

// IsOtherFile reports whether an error says that a file holds no measurements, as some in a folder of them will not.
func IsOtherFile(err error) bool {
	var absent *table.NoHeaderError
	return errors.Is(err, errOtherFile) || errors.Is(err, errNoRows) || errors.As(err, &absent) && (absent.Numbers || absent.Binary)
}

var errNoRows = errors.New("there is a header, but no row of data with a time under it")

func (s *survey) readStart(p *parser, f *file, o Options) error {
	var now, before point
	for look := firstLook; p.next(&now.row); {
		if math.IsNaN(now.time) {
			continue
		}
		if f.label == "" && p.protocol.found() {
			var err error
			if f.label, err = p.table.Text(p.protocol.index); err != nil {
				return err
			}
		}
		timeFell := s.rows > 0 && now.time < before.time && !(now.date > before.date)
		if timeFell {
			s.stepsBack++
		}
		if s.rows < openingRows {
			f.opening = 31*f.opening + hashOf(&now.row)
		}
		s.cycles.see(now.cycle, timeFell)
		if s.rows++; (s.rows-1)%s.stride == 0 {
			s.keep(p, now)
		}
		if before = now; s.rows == look {
			if look *= 2; s.enough(p) {
				return nil
			}
		}
		if s.rows%firstLook == 0 && o.Progress != nil {
			if err := o.Progress(0); err != nil {
				return err
			}
		}
	}
	return p.err
}

func (s *survey) keep(p *parser, now point) {
	p.readState()
	now.state = s.stateNumber(p.stateText)
	now.direction, p.direction, p.stateText = p.direction, 0, p.stateText[:0]
	if now.passed = p.number(&p.passed); !p.drawn.found() {
		now.charged, now.drawn = math.Abs(p.number(&p.charged)), math.NaN()
	}
	for i := range p.temperatures {
		s.sensors[i].seeTemperature(p.number(&p.temperatures[i]), p.temperatures[i])
	}
	for i := range p.resistances {
		s.sensors[len(p.temperatures)+i].seeResistance(p.number(&p.resistances[i]))
	}
	if s.log != nil {
		now.soc = s.log.see(p, &now.row)
	}
	p.err = nil // words in a column that may never be read are no fault
	if s.points = append(s.points, now); len(s.points) == maxPoints {
		for i := range maxPoints / 2 {
			s.points[i] = s.points[2*i]
		}
		s.points, s.stride = s.points[:maxPoints/2], 2*s.stride
	}
}

// shuffled tells rows in no order, or newest first, from a clock that now and then steps back.
func (s *survey) shuffled() bool { return s.stepsBack > 3 && s.stepsBack > s.rows/4 }

func (s *survey) enough(p *parser) bool {
	if s.shuffled() || p.dates.Order == table.UnknownOrder && p.dates.Doubtful > 0 {
		return false
	}
	if s.log != nil {
		return s.enoughOfLog(p)
	}
	return weigh(s.points).sawBoth() && (s.cycles.rises+s.cycles.falls >= 3 || s.cycles.seen == 0)
}

// dropStrays lets go of the points whose time alone is wrong, which would pass for long intervals.
func (s *survey) dropStrays() {
	kept := s.points[:1]
	for i := 1; i < len(s.points); i++ {
		before, now := kept[len(kept)-1].time, s.points[i].time
		if next := s.points[min(i+1, len(s.points)-1)].time; next < before || before <= now && now <= next {
			kept = append(kept, s.points[i])
		}
	}
	s.points = kept
}

func near(value, target, factor float64) bool { return value > target/factor && value < target*factor }

// quantile sorts values and returns the one at share p of the way up, or NaN if there are none.
func quantile(values []float64, p float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	slices.Sort(values)
	return values[int(p*float64(len(values)-1)+0.5)]
}
