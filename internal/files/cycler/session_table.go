package cycler

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

// sessionTable is the columns of a table of charge sessions.
type sessionTable struct {
	*eventTable
	start, end                      instantColumns
	duration, socStart, socEnd      column
	energies                        []column // the first that has a value counts
	metered, estimated              column
	odometer, temperature, maxPower column
	notMeasured                     tally
}

func (t *eventTable) sessionColumns() *sessionTable {
	s := &sessionTable{eventTable: t, start: t.instant(Start, Date, Time), end: t.instant(End), duration: none}
	if !s.end.date.found() && !s.end.clock.found() {
		s.duration = t.column(Duration)
	}
	s.socStart, s.socEnd = t.column(SOCStart), t.column(SOCEnd)
	for _, c := range t.all(Energy) {
		// A pack's capacity is no charge's energy, and a second choice must say where it was measured.
		if bare, _ := cutUnit(c.name); c.mapped || !strings.Contains(bare, "capacity") && (len(s.energies) == 0 || atOutlet(c)) {
			s.energies = append(s.energies, t.kilo(Energy, c))
		}
	}
	s.metered, s.estimated, s.odometer, s.temperature = t.column(Metered), t.column(Estimated), t.column(Odometer), t.column(Temperature)
	s.maxPower = t.kilo(MaxPower, append(t.all(MaxPower), none)[0])
	var flags []string
	for i, c := range []column{s.start.date, s.socStart, s.socEnd, append(s.energies, none)[0]} {
		if !c.found() {
			flags = append(flags, "--column "+string([]Role{Start, SOCStart, SOCEnd, Energy}[i])+"=NAME")
		}
	}
	if len(flags) > 0 {
		t.failf("a charge session needs a start, a state of charge at each end and an energy, and the columns found are %.400q: give %s",
			strings.Join(t.Header, ", "), strings.Join(flags, " "))
	}
	if s.duration.unit == "" && len(t.previewed(s.duration)) > 0 {
		t.failf("column %q has no unit: give --unit duration=min, s, h or d", s.duration.name)
	}
	// A spreadsheet stores a percentage as a share, whatever its header says.
	if high := quantile(t.previewed(s.socEnd), 0.9); high <= 1.05 && s.socEnd.factor == 1 && !s.socEnd.fixed && !s.socStart.fixed {
		t.warnf("%s: columns %q and %q hold fractions of full charge, and are read so (--unit soc-end=percent overrules that)", t.Path, s.socStart.name, s.socEnd.name)
		s.socStart.factor, s.socEnd.factor = 100, 100
	}
	return s
}

var meteredAt = names(`(`+energyAtPack+`)(k?wh)?`, `(`+energyAtOutlet+`)(k?wh)?`)

func atPack(c column) bool   { return meteredAt[0].MatchString(table.Key(c.name)) }
func atOutlet(c column) bool { return meteredAt[1].MatchString(table.Key(c.name)) }

// metering says where the present row's energy was measured. A charger's type says so only of energy at its outlet.
func (s *sessionTable) metering(energy column) schemas.Metering {
	var stated schemas.Metering
	text := s.text(s.metered)
	explicit := s.metered.mapped || strings.HasPrefix(table.Key(s.metered.name), "meter")
	if err := stated.UnmarshalText([]byte(text)); err != nil && explicit && !table.IsMissing(text) && !strings.EqualFold(text, "unknown") {
		s.err = cmp.Or(s.err, s.Errorf(s.metered.index, "%.40q is not pack, dc or ac: fix it, or give --column metered=none", text))
	}
	switch {
	case explicit && stated != schemas.MeteredUnknown:
		return stated
	case s.Metered != schemas.MeteredUnknown:
		return s.Metered
	case atPack(energy):
		return schemas.MeteredPack
	case atOutlet(energy):
		return stated
	}
	return schemas.MeteredUnknown
}

func (s *sessionTable) add(m *schemas.Message) bool {
	if slices.Contains([]string{"true", "t", "yes", "y", "1"}, strings.ToLower(s.text(s.estimated))) {
		s.notMeasured.add(s.Line())
		return true
	}
	start := s.seconds(s.start, math.NaN())
	end := s.endOf(start)
	energy, source := math.NaN(), none
	for _, c := range s.energies {
		if kwh := s.number(c); math.IsNaN(energy) || energy == 0 && kwh > 0 {
			energy, source = kwh, c
		}
	}
	percent := func(c column) float64 { return math.Round(s.number(c)*1e9) / 1e9 } // 0.57 is 57, not 56.99…
	session := schemas.ChargeSession{
		StartUnixMicro: micros(known(start)), EndUnixMicro: micros(known(end)), SOCStartPercent: percent(s.socStart), SOCEndPercent: percent(s.socEnd),
		EnergyKWh: energy, Metered: s.metering(source),
		OdometerKm: optional(s.number(s.odometer)), TemperatureC: optional(s.number(s.temperature)), MaxPowerKW: optional(s.number(s.maxPower)),
	}
	if math.IsNaN(start+session.SOCStartPercent+session.SOCEndPercent+energy) || !(end >= 0 && end < maxSeconds) {
		return false
	}
	m.Sessions = append(m.Sessions, session)
	return true
}

// endOf returns the present row's end, or its start if the table has no ends.
func (s *sessionTable) endOf(start float64) float64 {
	field := s.Reader.Field(s.duration.index)
	switch {
	case s.hasNoEnds():
		return start
	case !s.duration.found():
		end := s.seconds(s.end, start)
		if !s.end.date.found() && end < start {
			end += 86400 // past midnight
		}
		return end
	case !hasClock(field):
		return start + s.number(s.duration)
	}
	seconds, ok := table.ParseDuration(field)
	if !ok {
		if seconds, ok = table.ParseDuration(append(slices.Clip(field), ":00"...)); !ok {
			s.err = cmp.Or(s.err, s.Errorf(s.duration.index, "%.40q is not a time in hours:minutes:seconds", field))
		}
	}
	return start + seconds
}

func (s *sessionTable) hasNoEnds() bool {
	return !s.end.date.found() && !s.end.clock.found() && !s.duration.found()
}

func (s *sessionTable) finish(histories []History) {
	s.tell(s.notMeasured, "charges whose energy was estimated, not measured, are left out")
	if s.hasNoEnds() {
		s.warnf("%s: the charges have no end or duration, and each is taken to last an hour (--column end=NAME or duration=NAME gives it)", s.Path)
		for i := range histories {
			m := &histories[i].events
			m.Flags = append(m.Flags, schemas.FlagTimeMended)
			assumeEnds(m.Sessions)
		}
	} else if sessions := histories[0].events.Sessions; !s.cell.found() && overlapping(sessions) > max(2, len(sessions)/50) {
		s.warnf("%s: %d charges ran at the same time as another, so these are not one pack's, and their health means nothing: "+
			"name the vehicle's column with --column cell=NAME", s.Path, overlapping(sessions))
	}
}

// assumeEnds gives each session an hour, and puts different ones of the same start, such as a date, one after another.
func assumeEnds(sessions []schemas.ChargeSession) {
	earlier := map[int64][][3]float64{}
	for i := range sessions {
		c := &sessions[i]
		figures := [3]float64{c.SOCStartPercent, c.SOCEndPercent, c.EnergyKWh}
		same := earlier[c.StartUnixMicro]
		place := slices.Index(same[:min(len(same), 24)], figures)
		if place < 0 {
			place, earlier[c.StartUnixMicro] = len(same), append(same, figures)
		}
		const latest = (maxSeconds - 3601) * 1e6
		c.StartUnixMicro = min(c.StartUnixMicro+int64(place)*2*time.Hour.Microseconds(), latest)
		c.EndUnixMicro = c.StartUnixMicro + time.Hour.Microseconds()
	}
}

// overlapping counts the sessions that start before a different one has ended.
func overlapping(sessions []schemas.ChargeSession) (count int) {
	sessions = slices.SortedFunc(slices.Values(sessions), func(a, b schemas.ChargeSession) int { return cmp.Compare(a.StartUnixMicro, b.StartUnixMicro) })
	for i := 1; i < len(sessions); i++ {
		if a, b := sessions[i-1], sessions[i]; b.StartUnixMicro < a.EndUnixMicro && a.EnergyKWh != b.EnergyKWh {
			count++
		}
	}
	return count
}
