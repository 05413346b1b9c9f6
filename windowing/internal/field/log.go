package field

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// Log is what a pack's messages have come to: its samples, charge sessions, readings and digests on one time line.
// It is a reducer.Source, and its zero value has had no message.
type Log struct {
	*tracker
	flags     []schemas.Flag
	strayEras int
	// reported holds the sender's own measurements as they were made, and all holds every one, fit to be compared.
	reported, all []measurement
	sessions      []Session // from the records of charges
	// days is the time line, from an entry for its start. Its ages count from there.
	days []dayEnd
	// early is how far the pack had come after its first cycles, which gives its age at the start.
	early    totals
	counted  bool // the sender gave its cycles, so the ages count from new
	exposure schemas.Exposure
	// The last state of charge, in percent, and its time, or 0.
	soc   float64
	socAt int64
	until *float64 // the age after which nothing is known yet
}

func (s *State) log(see func(Session)) Log {
	const strayRows = 10
	t, strayEras := s.track(see)
	l := Log{tracker: t, strayEras: strayEras, flags: slices.Clone(s.flags), early: t.meter.early, exposure: t.exposure.Exposure}
	l.flagIf(schemas.FlagImplausibleReadings, s.maker.implausible)
	l.flagIf(schemas.FlagClockWrong, strayEras > 0 || s.misdated >= strayRows)
	l.flagIf(schemas.FlagLateSamples, s.lost >= strayRows*strayRows)
	if t.meter.charge.started {
		l.soc, l.socAt = t.meter.charge.value, t.meter.charge.time
	}
	if l.all = t.measurements; t.rows > 0 {
		l.days = slices.Concat([]dayEnd{newDayEnd(t.start, totals{})}, t.days)
	}
	if len(s.reports)+len(s.sessions) > 0 {
		l.addReports(s.sessions.charges(), slices.Clone(s.reports))
	}
	return l
}

func (l *Log) flagIf(flag schemas.Flag, applies bool) {
	if i, found := slices.BinarySearch(l.flags, flag); applies && !found {
		l.flags = slices.Insert(l.flags, i, flag)
	}
}

// addReports merges what the sender reported with what the samples show.
func (l *Log) addReports(charges []schemas.ChargeSession, readings []measurement) {
	charges, readings = l.withoutWrongDates(charges, readings)
	var (
		m       meter // of the reports alone
		days    []dayEnd
		metered []meteredCharge
	)
	advance := func(time int64, km float64) {
		if km > 0 { // twice, since a leap must last
			m.addOdometer(time-3*minute, km)
			m.addOdometer(time, km)
		}
		m.keepEarly()
		days = append(days, newDayEnd(time, m.estimate()))
	}
	l.counted = l.rows == 0 && len(charges) == 0 && slices.ContainsFunc(readings, func(r measurement) bool { return r.cycle >= 0 })
	dated := slices.DeleteFunc(slices.Clone(readings), func(r measurement) bool { return r.time == 0 })
	slices.SortStableFunc(dated, byTime)
	readUntil := func(time int64) {
		for ; len(dated) > 0 && dated[0].time <= time; dated = dated[1:] {
			if r := dated[0]; l.counted && r.cycle > m.age {
				m.age, m.drawn = r.cycle, m.drawn+(r.cycle-m.age)*flag(m.distance.started)
			}
			advance(dated[0].time, dated[0].km)
		}
	}
	for i := range charges {
		c := &charges[i]
		s := measureSession(c, l.profile)
		readUntil(s.End.UnixMilli())
		m.count(s.SOCStart)
		if m.count(s.SOCEnd); s.End.UnixMilli() > l.socAt {
			l.soc, l.socAt = s.SOCEnd, s.End.UnixMilli()
		}
		if advance(s.End.UnixMilli(), s.OdometerKm); l.sampled(&s) {
			continue
		}
		if s.LoggedCycles, l.charges[s.verdict] = m.age, l.charges[s.verdict]+1; s.verdict == measured {
			metered = append(metered, meteredCharge{s.measurement(), kindOf(c)})
			// Its age changes with every older session that comes, so it is not published.
			l.reported = append(l.reported, s.measurement())
			l.reported[len(l.reported)-1].age = none
			if s.OdometerKm > 0 {
				metered[len(metered)-1].km = m.odometer
			}
		}
		l.sessions = append(l.sessions, s)
		l.addExposure(c)
	}
	readUntil(math.MaxInt64)
	l.flagIf(schemas.FlagOdometerChanged, len(charges) > 0 && m.jumps > 2)
	if len(days) > 0 && (l.rows == 0 || days[0].time < l.start && m.early.kmPerCycle(totals{}) > 0) {
		l.early = m.early
	}
	l.days = mergeDays(l.days, days)

	levelKinds(metered)
	l.reported, l.all = append(l.reported, readings...), slices.Concat(l.measurements, readings)
	for _, c := range metered {
		l.all = append(l.all, c.measurement)
	}
	slices.SortStableFunc(l.all, byTime)
	for i := range l.all {
		if o := &l.all[i]; o.time != 0 && len(l.days) > 0 {
			o.age = l.at(o.time).age
		}
	}
}

func (l *Log) withoutWrongDates(charges []schemas.ChargeSession, readings []measurement) ([]schemas.ChargeSession, []measurement) {
	var times []int64
	for _, d := range l.days {
		times = append(times, d.time)
	}
	for i := range charges {
		times = append(times, charges[i].StartUnixMicro/1000)
	}
	for _, r := range readings {
		if r.time != 0 {
			times = append(times, r.time)
		}
	}
	slices.Sort(times)
	from, to := credibleSpan(times)
	wrong := func(time int64) bool {
		l.flagIf(schemas.FlagClockWrong, time < from || time > to)
		return time < from || time > to
	}
	return slices.DeleteFunc(charges, func(c schemas.ChargeSession) bool { return wrong(c.StartUnixMicro / 1000) }),
		slices.DeleteFunc(readings, func(r measurement) bool { return r.time != 0 && wrong(r.time) })
}

// sampled reports whether the samples have measured a charge themselves.
func (l *Log) sampled(s *Session) bool {
	from, to := s.Start.UnixMilli(), s.End.UnixMilli()+maxPause
	i := sort.Search(len(l.measurements), func(i int) bool { return l.measurements[i].time >= from })
	return i < len(l.measurements) && l.measurements[i].time <= to || from >= l.start && from <= l.pooledThrough
}

// addExposure counts a charge that lies outside the time for which the samples have a current.
func (l *Log) addExposure(c *schemas.ChargeSession) {
	start, nominal := c.StartUnixMicro/1000, l.profile.NominalEnergyKWh
	if (l.has(current) || l.has(energy)) && c.EndUnixMicro/1000 >= l.start && start <= l.now {
		return
	}
	e := &l.exposure
	if e.Since.IsZero() || start < e.Since.UnixMilli() {
		e.Since = time.UnixMilli(start).UTC()
	}
	if e.ChargeKWh += c.EnergyKWh; nominal > 0 {
		e.AddCharge((c.SOCEndPercent-c.SOCStartPercent)/100, meanKW(c)/nominal)
	}
	if c.SOCStartPercent <= deepSOC {
		e.DeepDischarges++
	}
}

// mergeDays returns the samples' time line, with the reports' wherever that has a gap in which they show more use.
func mergeDays(sampled, reported []dayEnd) (merged []dayEnd) {
	const gap = 3 * day
	var sum, before totals
	add := func(d dayEnd, since totals) {
		sum = totals{sum.age + d.age - since.age, cmp.Or(d.odometer, sum.odometer), sum.km + d.km - since.km, sum.drawn + d.drawn - since.drawn}
		d.totals = sum
		merged = append(merged, d)
	}
	if len(reported) > 0 && (len(sampled) == 0 || reported[0].time < sampled[0].time) {
		add(newDayEnd(reported[0].time, totals{}), totals{})
	}
	for i := 0; i <= len(sampled); i++ {
		n := len(reported)
		if i < len(sampled) {
			n = sort.Search(n, func(k int) bool { return reported[k].time >= sampled[i].time })
		}
		fills := n > 0 && (i == 0 || i == len(sampled) ||
			sampled[i].time-sampled[i-1].time > gap && reported[n-1].age-before.age > sampled[i].age-sampled[i-1].age)
		for _, d := range reported[:n] {
			if fills {
				add(d, before)
			}
			before = d.totals
		}
		switch reported = reported[n:]; {
		case i == len(sampled):
		case i == 0 || fills:
			add(sampled[i], sampled[i].totals)
		default:
			add(sampled[i], sampled[i-1].totals)
		}
	}
	return merged
}

// at returns the last totals by a time, or else the first.
func (l Log) at(time int64) totals {
	return l.days[max(0, sort.Search(len(l.days), func(i int) bool { return l.days[i].time > time })-1)].totals
}
