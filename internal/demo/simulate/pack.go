package simulate

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// pack is a vehicle in motion.
type pack struct {
	Vehicle
	random *rand.Rand
	about  func(centre, spread float64) float64
	// offsets are how far each cell's voltage is from the mean.
	offsets         [CellsInSeries]float64
	lowest, highest float64

	now          time.Time
	charge       float64 // the true state of charge, from 0 to 1
	age, km      float64
	celsius      float64
	availableAh  float64
	log          schemas.Message
	logging      bool
	cellVoltages []float32
}

func newPack(v Vehicle) *pack {
	p := &pack{Vehicle: v, random: rand.New(rand.NewPCG(v.seed, 0)), charge: 0.9, age: v.PriorCycles, km: 10 + v.PriorCycles*v.KmPerCycle}
	p.about = bell(p.random)
	for i := range p.offsets {
		p.offsets[i] = p.about(0, 0.003)
		p.lowest, p.highest = min(p.lowest, p.offsets[i]), max(p.highest, p.offsets[i])
	}
	return p
}

// live logs a day: two drives, and a charge if the next day needs one. One charge in twelve goes unlogged.
func (p *pack) live(day time.Time) {
	p.log.Samples, p.log.Pack, p.cellVoltages = p.log.Samples[:0], p.log.Pack[:0], p.cellVoltages[:0]
	p.celsius = p.about(p.MeanC-p.SwingC*math.Cos(2*math.Pi*float64(day.YearDay()-15)/365), 2)
	// A cold pack gives and takes less, and has it back in spring.
	p.availableAh = p.Profile.NominalCapacityAh * p.Health(p.age) * (1 - 0.006*max(0, 15-p.celsius))
	use := p.CyclesPerDay * p.about(1, 0.2)
	for _, hour := range []float64{7, 14} {
		p.wake(day, hour, true)
		p.drive(max(0.15, p.charge-use/2))
	}
	if p.charge < 0.2+p.CyclesPerDay {
		p.wake(day, 20, p.random.IntN(12) != 0)
		p.chargeTo([]float64{0.9, 1, 1}[p.random.IntN(3)])
	}
}

func (p *pack) wake(day time.Time, hour float64, logging bool) {
	if at := day.Add(time.Duration(p.about(hour, 0.3)*3600) * time.Second); at.After(p.now) {
		p.now = at
	}
	p.logging = logging
	p.step(0)
}

// drive draws at a rate that changes with every row, with stops and braking.
func (p *pack) drive(until float64) {
	from := p.charge
	for km := p.km; p.charge > until; {
		switch luck := p.random.Float64(); {
		case luck < 0.15:
			p.step(-0.005)
		case luck < 0.27:
			p.step(0.2 * p.random.Float64())
		default:
			p.step(-0.05 - 0.6*p.random.Float64())
		}
		p.km = max(p.km, km+(from-p.charge)*p.KmPerCycle)
	}
	p.step(0)
}

// chargeTo charges in falling steps of current.
func (p *pack) chargeTo(target float64) {
	for p.charge < target {
		rate := 0.2
		switch {
		case p.charge < 0.55:
			rate = 0.8
		case p.charge < 0.85:
			rate = 0.5
		}
		before := p.charge
		p.step(rate)
		p.age += p.charge - before
	}
	p.step(0)
}

// step logs a row, and lets a current flow until the next. rate is in nominal capacities an hour.
func (p *pack) step(rate float64) {
	amps := math.Round(10*rate*p.Profile.NominalCapacityAh) / 10
	if p.Profile.NominalCapacityAh < 50 { // a small pack's sensor is finer
		amps = rate * p.Profile.NominalCapacityAh
	}
	if p.logging {
		s := schemas.NewSample(p.now.UnixMicro())
		s.CurrentA, s.TemperatureC = float32(amps), float32(math.Round(p.celsius))
		p.log.Samples, p.log.Pack = append(p.log.Samples, s), append(p.log.Pack, p.reading(rate))
	}
	p.now, p.charge = p.now.Add(p.Step), min(1, p.charge+amps*p.Step.Hours()/p.availableAh)
}

func (p *pack) reading(rate float64) schemas.PackReading {
	const listEvery = 15 // rows
	millivolts := func(volts float64) float32 { return float32(math.Round(1000*volts) / 1000) }
	x, low, high := p.charge, p.Profile.VoltageLowV, p.Profile.VoltageHighV
	mean := min(high, low+(high-low)*(0.42*(1-math.Exp(-12*x))+0.2*x+0.37*x*x)+0.12*rate)
	// Cells drift apart with age and under load, and a weak one far more.
	wear, load := p.age/p.Life, max(0, -rate)
	apart, weak := 1+0.4*wear+load, (0.05+0.1*wear)*(1+2*load)
	r := schemas.PackReading{
		SOCPercent: float32(max(0, math.Round(100-100*(1-x)/(1+p.BMSBias)))), OdometerKm: float32(math.Floor(p.km)),
		PackVoltageV: float32(math.Round(10*CellsInSeries*mean) / 10), MinCellVoltageV: millivolts(mean + apart*p.lowest), MaxCellVoltageV: millivolts(mean + apart*p.highest),
	}
	if p.WeakCell > 0 {
		r.MinCellVoltageV = millivolts(mean - weak)
	}
	if len(p.log.Samples)%listEvery == 0 {
		from := len(p.cellVoltages)
		for _, offset := range p.offsets {
			p.cellVoltages = append(p.cellVoltages, millivolts(mean+apart*offset))
		}
		if r.CellVoltagesV = p.cellVoltages[from:]; p.WeakCell > 0 {
			r.CellVoltagesV[p.WeakCell-1] = r.MinCellVoltageV
		}
	}
	return r
}
