package forecast

import (
	"math"

	"github.com/cellspan/cellspan/windowing"
)

// example is one training row: a cell at one age, asked about one threshold.
type example struct {
	features featureRow
	// logResidual is the log of the cycles that were left, less the guess. For a censored row it is a lower bound.
	logResidual fixed
	censored    bool
	// group is the row's lab, or its cell if that is one of the fleet's own. The rows of a group err together.
	group uint16
	// batch is that of one of the fleet's own cells, and otherwise anyBatch.
	batch uint16
	// imputed says that the cell was alive, and that the end is one draw from its general forecast.
	imputed bool
	// atEndOfLife says that the threshold is the one of the cell's profile.
	atEndOfLife bool
}

// youth keeps the first cycles from taking most of the rows, whose ages are evenly spread in log(age + youth).
const youth = 100

// fewestPoints are enough for a range.
const fewestPoints = 3

// trainingSeries is the whole of one cell's history, from which rows are drawn.
type trainingSeries struct {
	id      string
	batch   uint16
	history windowing.CapacityHistory
	curve   curve
	// life is the known age at the profile's end of life, or 0.
	life  float64
	alive bool
	// imputedShare of a living cell's rows at its end of life take that from the quantile function imputedLife.
	imputedShare float64
	imputedLife  func(p float64) float64
}

func newTrainingSeries(c Cell) trainingSeries {
	l := trainingSeries{id: c.ID, history: c.History, curve: read(c.History).curve, life: c.Life, alive: c.Alive}
	if l.life == 0 && !l.alive {
		l.life = c.History.Life
	}
	return l
}

// end returns the age at which the cell fell through a threshold, or else the last at which it had not. Only the
// record can end a life: a fall through its own threshold that the record does not confirm censors it.
func (l trainingSeries) end(threshold float64) (age float64, censored bool) {
	own := threshold == l.history.Profile.EndOfLife
	if own && l.life > 0 {
		return l.life, false
	}
	if age, fell := l.curve.fallsThrough(threshold); fell && (!own || !l.alive) {
		return age, own
	}
	// A test is stopped because the cell is nearly spent, so such a cell is not like others that were still alive.
	last := l.curve.last()
	if left := (last.health - threshold) / l.curve.fade(7.0/8, 1); !own && left >= 0 && left <= 0.25 {
		return last.age * (1 + left), false
	}
	return l.history.Points[len(l.history.Points)-1].Age, true
}

// examples draws so many rows for each unit of log age. The ages owe nothing to the cell's life but that it is
// alive at them. Phase sets one cell's ages and thresholds off from the next one's.
func (l trainingSeries) examples(density float64, phase int) []example {
	const golden, root2, root3 = 0.6180339887498949, 0.4142135623730951, 0.7320508075688772 // whose multiples spread most evenly
	spread := func(i int, step float64) float64 { _, f := math.Modf(float64(float64(i) * step)); return f }
	points, endOfLife := l.history.Points, l.history.Profile.EndOfLife
	// Past the last point every row repeats its state. Were they drawn up to any life, long lives would count for more.
	last := points[len(points)-1].Age
	oldest := clamp(l.life, last, 1.5*last+youth/2)
	var rows []example
	var now state
	for i, known := 0, 0; ; i++ {
		age := youth*math.Exp((float64(i)+spread(phase, golden))/density) - youth
		if age > oldest {
			return rows
		}
		before := known
		for known < len(points) && points[known].Age <= age {
			known++
		}
		if known < fewestPoints {
			continue
		}
		if known > before {
			then := l.history
			then.Points = points[:known]
			now = stateOf(read(then).curve, points[known-1].Age)
		}
		q := question{now, endOfLife}
		if spread(i+phase, golden) >= 0.5 {
			lowest := min(endOfLife, 0.8) - 0.1
			if q.threshold = lowest + (now.health-lowest)*spread(i+7*phase, root2); now.health <= lowest {
				continue
			}
		}
		end, censored := l.end(q.threshold)
		imputed := censored && q.threshold == endOfLife && spread(i+3*phase, root3) < l.imputedShare
		if imputed {
			end, censored = l.imputedLife(clamp(spread(i+5*phase, root2), anchors[0], anchors[len(anchors)-1])), false
		}
		if end <= now.age {
			continue
		}
		rows = append(rows, example{
			features: q.features(), logResidual: toFixed(math.Log(end-now.age+leastLeft(now.age)) - q.guess()),
			censored: censored, imputed: imputed, atEndOfLife: q.threshold == endOfLife,
		})
	}
}

// leastLeft is added to the cycles left before their log is taken, or the last few cycles would count for most.
func leastLeft(age float64) float64 { return 0.05 * age }
