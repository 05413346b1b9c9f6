package forecast

import "math"

// state is what the features are made of: where a curve stands, and how it has been fading.
type state struct {
	age, health, loss float64
	// The fades of the whole curve, its first half, and its last half, quarter, eighth and twenty-fourth.
	whole, early, half, quarter, eighth, newest float64
}

// stateOf takes the age of the newest point, which is a little past that of the last knot.
func stateOf(c curve, age float64) state {
	return state{
		age: max(age, 1), health: c.last().health, loss: c.peak() - c.last().health,
		whole: c.fade(0, 1), early: c.fade(0, 1.0/2), half: c.fade(1.0/2, 1),
		quarter: c.fade(3.0/4, 1), eighth: c.fade(7.0/8, 1), newest: c.fade(23.0/24, 1),
	}
}

// question is a state, and the health whose age is asked for.
type question struct {
	state
	threshold float64
}

// margin is the health that is left to lose. It stays positive, since a cell that has dipped under the threshold
// may come back.
func (q question) margin() float64 { return max(q.health-q.threshold, 0) + 0.002 }

// guess is the log of the cycles that are left by a straight line, whose slope is raised a little so that a flat
// history has an end too. The forest learns by how much it is wrong.
func (q question) guess() float64 {
	const flatLoss, flatCycles = 0.2, 500 // a flat history loses so much in its age and so many cycles more
	slope := max(0.5*q.quarter+0.25*q.eighth+0.25*q.half, 0)/q.age + flatLoss/(flatCycles+q.age)
	return math.Log(q.margin()/slope + leastLeft(q.age))
}

// compress is nearly the log of a large loss or gain of health, and passes smoothly through none.
func compress(health float64) float64 { return math.Asinh(health / 0.01) }

// featureTable begins with the trendCount features along which a trend is fitted.
var featureTable = [...]struct {
	name string
	of   func(q *question) float64
}{
	{"age", func(q *question) float64 { return math.Log(q.age + ageOffset) }},
	{"margin", func(q *question) float64 { return compress(q.margin()) }},
	{"fade_last_quarter", func(q *question) float64 { return compress(q.quarter) }},
	{"line_cycles_left", func(q *question) float64 { return q.guess() }},
	{"line_share_left", func(q *question) float64 { return q.guess() - math.Log(q.age) }},
	{"loss", func(q *question) float64 { return compress(q.loss) }},
	{"fade", func(q *question) float64 { return compress(q.whole) }},
	{"fade_first_half", func(q *question) float64 { return compress(q.early) }},
	{"fade_last_half", func(q *question) float64 { return compress(q.half) }},
	{"fade_last_eighth", func(q *question) float64 { return compress(q.eighth) }},
	{"bend", func(q *question) float64 { return compress(q.half) - compress(q.early) }},
	{"bend_last_half", func(q *question) float64 { return compress(q.eighth) - compress(q.half) }},
	{"bend_newest", func(q *question) float64 { return compress(q.newest) - compress(q.quarter) }},
}

// ageOffset is added to an age before its log is taken.
const ageOffset = 20

// ageFeature and shapeFeatures index featureTable. The latter are the margin, the loss and the fades.
const ageFeature = 0

var shapeFeatures = [...]int{1, 2, 5, 6, 7, 8, 9}

const featureCount, trendCount = len(featureTable), 4

// fixed is a figure in steps of 1/1024. Processors differ in the last digits of a logarithm, and all that is
// stored or split on passes through here so that they give the same model.
type fixed int16

func toFixed(v float64) fixed {
	return fixed(clamp(math.Round(v*1024), math.MinInt16, math.MaxInt16))
}

func (f fixed) float() float64 { return float64(f) / 1024 }

type featureRow [featureCount]fixed

func (q question) features() (row featureRow) {
	for i := range featureTable {
		row[i] = toFixed(featureTable[i].of(&q))
	}
	return row
}

func (row *featureRow) age() float64 { return math.Exp(row[ageFeature].float()) - ageOffset }

func (row *featureRow) floats() (x [featureCount]float64) {
	for i, v := range row {
		x[i] = v.float()
	}
	return x
}

func (row *featureRow) trendFeatures() (x [trendCount]float32) {
	for i := range x {
		x[i] = float32(row[i].float())
	}
	return x
}
