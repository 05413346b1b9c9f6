package cycler

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// logReader carries one vehicle from file to file. Rows keep their own times and readings: a vehicle is silent
// for days and sends placeholders, and the state that takes its samples knows both.
type logReader struct {
	Options
	message  schemas.Message
	volts    []float32 // holds the message's cell voltages
	latest   int64
	readings []schemas.HealthReading // the BMS's own, one for each day
	readOn   map[int64]bool
	timeless tally
	yield    func(schemas.Message) error
}

func (o Options) readLogs(files []*file, yield func(schemas.Message) error) (Report, error) {
	r := &logReader{Options: o, yield: yield, readOn: map[int64]bool{}}
	var report Report
	for _, f := range files {
		o.tell(f)
		r.message.Protocol = cmp.Or(r.message.Protocol, f.label)
		rows, err := r.readFile(f)
		if err != nil {
			return Report{}, err
		}
		report.Files = append(report.Files, f.summary(rows))
	}
	if len(r.readings) == 0 {
		return report, nil
	}
	return report, yield(schemas.Message{Readings: r.readings})
}

func (r *logReader) readFile(f *file) (count int, err error) {
	t, err := r.open(f.path, r.Warn)
	if err != nil {
		return 0, err
	}
	defer t.Close()
	p, offset := newParser(t, f.layout), int64(0)
	if f.time.found() && micros(f.first.time) < r.latest { // elapsed time starts again in each file
		offset = r.latest - micros(f.first.time) + time.Hour.Microseconds()
	}
	progress := r.progress(f)
	for now := (row{}); p.next(&now); count++ {
		if math.IsNaN(now.time) {
			r.timeless.add(int(now.line))
			continue
		}
		at := offset + micros(now.time)
		if err := f.checkTime(at, &now); err != nil {
			return 0, err
		}
		r.add(p, at, &now)
		switch {
		case p.err != nil:
			return 0, p.err
		case f.sorted && count == MaxUnorderedRows:
			return 0, errUnordered(f.path)
		case !f.sorted && len(r.message.Samples) == messageSamples:
			if err := cmp.Or(r.flush(f), progress(t.Share())); err != nil {
				return 0, err
			}
		}
	}
	if p.err != nil {
		return 0, p.err
	}
	if f.sorted {
		r.sort()
	}
	if err := cmp.Or(r.flush(f), progress(1)); err != nil {
		return 0, err
	}
	r.report(f, []repair{
		{&p.notes, "rows with no time, voltage or current are left out"},
		{&r.timeless, "rows whose time is missing or is no date are left out"},
	})
	return count, nil
}

func (r *logReader) add(p *parser, at int64, now *row) {
	k, from := &p.pack, len(r.volts)
	reading := schemas.PackReading{
		SOCPercent: float32(p.number(&k.soc)), OdometerKm: float32(p.number(&k.odometer)), PackVoltageV: float32(p.number(&k.total)),
		MinCellVoltageV: float32(p.number(&k.lowest)), MaxCellVoltageV: float32(p.number(&k.highest)),
	}
	reading.ChargedEnergyKWh = schemas.NewSignal(float32(p.number(&k.meter)))
	if k.byPower {
		reading.PowerKW, now.current = schemas.NewSignal(now.current), float32(math.NaN())
	}
	if day := at / (24 * time.Hour).Microseconds(); k.soh.found() && p.date.found() && !r.readOn[day] {
		if soh := asShare(p.number(&k.soh), k.soh); soh > 0 && soh < 2 {
			r.readOn[day] = true
			r.readings = append(r.readings, schemas.HealthReading{UnixMicro: at, Source: schemas.MethodBMS, SOH: &soh, OdometerKm: optional(float64(reading.OdometerKm))})
		}
	}
	if r.volts = p.cellVoltages(r.volts); len(r.volts) > from {
		reading.CellVoltagesV = r.volts[from:len(r.volts):len(r.volts)]
	}
	r.latest = max(r.latest, at)
	r.message.Samples, r.message.Pack = append(r.message.Samples, now.sample(at, schemas.NoCycle)), append(r.message.Pack, reading)
}

// sort puts the rows held in time order.
func (r *logReader) sort() {
	m := r.message
	order := make([]int, len(m.Samples))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(m.Samples[a].UnixMicro, m.Samples[b].UnixMicro) })
	r.message.Samples, r.message.Pack = make([]schemas.Sample, len(order)), make([]schemas.PackReading, len(order))
	for to, from := range order {
		r.message.Samples[to], r.message.Pack[to] = m.Samples[from], m.Pack[from]
	}
}

func (r *logReader) flush(f *file) error {
	for from := 0; from < len(r.message.Samples); from += messageSamples {
		m, to := r.message, min(from+messageSamples, len(r.message.Samples))
		if m.Flags = f.flags; r.timeless.count > 0 {
			m.Flags = append(slices.Clip(m.Flags), schemas.FlagRowsLeftOut)
		}
		if m.Samples, m.Pack = m.Samples[from:to], m.Pack[from:to]; !f.pack.found() {
			m.Pack = nil
		}
		if err := r.yield(m); err != nil {
			return err
		}
	}
	r.message.Samples, r.message.Pack, r.volts = r.message.Samples[:0], r.message.Pack[:0], r.volts[:0]
	return nil
}

func (k packColumns) found() bool {
	return slices.ContainsFunc([]column{k.soc, k.odometer, k.total, k.lowest, k.highest, k.cellRange(), k.meter}, column.found) || k.byPower
}

// Span is how far one file of a vehicle's log reaches.
type Span struct {
	Start, End   float64 // Unix seconds; NaN if the file has no dates
	FromKm, ToKm float64 // by the odometer; NaN if there is none
	Vehicle      string  // as a column names it, or ""
}

// Measure reads a vehicle's log to find its span.
func Measure(path string, o Options) (Span, error) {
	span := Span{Start: math.NaN(), End: math.NaN(), FromKm: math.NaN(), ToKm: math.NaN()}
	o.Warn, o.Field = nil, true
	f, err := o.inspect(path)
	if err != nil {
		return span, err
	}
	var times, kms []float64 // two of each a message
	_, err = o.readLogs([]*file{f}, func(m schemas.Message) error {
		if len(m.Samples) == 0 {
			return nil
		}
		for _, i := range []int{min(1, len(m.Samples)-1), max(len(m.Samples)-2, 0)} {
			if times = append(times, float64(m.Samples[i].UnixMicro)/1e6); m.Pack != nil && m.Pack[i].OdometerKm > 0 {
				kms = append(kms, float64(m.Pack[i].OdometerKm))
			}
		}
		return nil
	})
	if err != nil {
		return span, err
	}
	if span.Vehicle = f.cellName; f.date.found() && len(times) > 0 {
		span.Start, span.End = slices.Min(times), slices.Max(times)
	}
	if len(kms) > 0 {
		span.FromKm, span.ToKm = min(kms[0], kms[len(kms)-1]), max(kms[0], kms[len(kms)-1])
	}
	return span, nil
}
