package simulate

import (
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// CellsInSeries is how many cells a simulated vehicle's pack has.
const CellsInSeries = 96

// VehicleProfile is that of the simulated vehicles, unless they are given another.
func VehicleProfile() schemas.Profile {
	return schemas.Profile{NominalCapacityAh: 150, VoltageHighV: 4.2, VoltageLowV: 3, EndOfLife: 0.8, Use: schemas.UseField}
}

// Vehicle is a simulated vehicle. Its fields may be changed, and the same ones always give the same samples.
type Vehicle struct {
	ID      string
	Profile schemas.Profile
	// Start is the first day of its log, and Step the time between two rows. It logs nothing while parked.
	Start time.Time
	Step  time.Duration

	// Life is the age at which its health falls through the end of life, and PriorCycles its age at Start.
	Life, PriorCycles float64
	// BMSBias is the share by which its state of charge overstates capacity.
	BMSBias float64
	// WeakCell is the place of a cell that falls ever further behind the others, counted from 1, or 0.
	WeakCell                 int
	CyclesPerDay, KmPerCycle float64
	// MeanC and SwingC are the pack's temperature over the year, and how far below that it is in January.
	MeanC, SwingC float64

	seed uint64
}

// NewVehicle returns the vehicle at an index, counted from 0, of the fleet that the seed stands for. One in four
// is new, and the others join in mid-life. One in six, from the third on, has a weak cell.
func NewVehicle(seed uint64, index int, p schemas.Profile) Vehicle {
	r := rand.New(rand.NewPCG(seed, uint64(index)))
	about := bell(r)
	v := Vehicle{
		ID: fmt.Sprintf("sim-ev-%04d", index+1), Profile: p, Start: time.Date(2024, 4, 1, 0, 0, 0, 0, time.UTC), Step: 20 * time.Second,
		Life: math.Round(1500 * math.Exp(about(0, 0.25))), BMSBias: about(0, 0.03),
		CyclesPerDay: about(0.7, 0.1), KmPerCycle: about(320, 25), MeanC: about(22, 1), SwingC: 13, seed: r.Uint64(),
	}
	if index%4 != 0 {
		v.PriorCycles = math.Round(v.Life * (0.1 + 0.7*r.Float64()))
	}
	if index%6 == 2 {
		v.WeakCell = 1 + r.IntN(CellsInSeries)
	}
	return v
}

// Health returns the true capacity of the warm pack at an age, as a share of nominal. It falls quickly at first,
// then steadily, then faster again.
func (v Vehicle) Health(age float64) float64 {
	x := age / v.Life
	return max(0.3, 1-(1-v.Profile.EndOfLife)*(0.35*math.Sqrt(x)+0.45*x+0.2*x*x*x))
}

// Day is a day's rows, and the truth at its end.
type Day struct {
	schemas.Message
	Age, Health float64
}

// Days yields the vehicle's first n days. Each is good only until the next.
func (v Vehicle) Days(n int) iter.Seq[Day] {
	return func(yield func(Day) bool) {
		p := newPack(v)
		for i := range n {
			p.live(v.Start.AddDate(0, 0, i))
			if !yield(Day{p.log, p.age, v.Health(p.age)}) {
				return
			}
		}
	}
}
