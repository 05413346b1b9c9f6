package forecast

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// neighbour is what an answer reads of an example, kept small because it reads thousands.
type neighbour struct {
	at [trendCount]float32
	// target is the miss, or for a censored row the mean of those that came as far.
	logResidual, target float32
	weight              float32
	batch               uint16
	censored            bool
}

// weightFor counts the rows of the fleet's other batches as other people's.
func (n *neighbour) weightFor(batch uint16) float64 {
	if batch != anyBatch && n.batch != batch {
		return otherWeight
	}
	return float64(n.weight)
}

// otherWeight is that of other people's rows beside the fleet's own. They decide where the fleet has no cell like
// the one that is asked about.
const otherWeight = 0.1

// leaf is the rows that one tree puts with a question.
type leaf struct {
	rows []uint32
	at   [trendCount]float32 // of the question
	// shift is added to the rows' misses, so that questions with different guesses can share a kaplanMeier.
	shift float64
}

// appendLeaves adds the leaf that a question reaches in each of the trees.
func (m *Model) appendLeaves(leaves []leaf, question *featureRow, trees []int, shift float64) []leaf {
	x, at := question.floats(), question.trendFeatures()
	m.forest.Leaves(x[:], trees, func(rows []uint32) { leaves = append(leaves, leaf{rows, at, shift}) })
	return leaves
}

// ridge holds back a trend along which the neighbours hardly differ.
const ridge = 0.3

// trend fits a plane to the misses of the leaves' rows, and returns its slopes. A forest is flat beyond its rows, and
// a new lab's cells often lie there (Friedberg, Tibshirani, Athey and Wager, Local linear forests, 2021).
func (m *Model) trend(leaves []leaf, batch uint16) (slopes [trendCount]float64) {
	var total, sumY float64
	var sumX, sumXY [trendCount]float64
	var sumXX [trendCount * trendCount]float64
	for _, l := range leaves {
		share := 1 / float64(len(l.rows))
		for _, row := range l.rows {
			n := &m.neighbours[row]
			w, y := share*n.weightFor(batch), float64(n.target)
			total, sumY = total+w, sumY+w*y
			var x [trendCount]float64
			for i := range x {
				x[i] = float64(n.at[i] - l.at[i])
				wx := w * x[i]
				sumX[i], sumXY[i] = sumX[i]+wx, sumXY[i]+wx*y
				for j := range i + 1 {
					sumXX[j*trendCount+i] += wx * x[j]
				}
			}
		}
	}
	for i := range trendCount {
		sumXY[i] -= sumX[i] * sumY / total
		sumXX[i*trendCount+i] += ridge * total
		for j := range i + 1 {
			sumXX[j*trendCount+i] -= sumX[i] * sumX[j] / total
		}
	}
	var factor mat.Cholesky
	factor.Factorize(mat.NewSymDense(trendCount, sumXX[:])) // the ridge makes it positive definite
	_ = factor.SolveVecTo(mat.NewVecDense(trendCount, slopes[:]), mat.NewVecDense(trendCount, sumXY[:]))
	return slopes
}

// spreadOf carries each row's miss along the trend to its question, and sums them up.
func (m *Model) spreadOf(leaves []leaf, batch uint16) spread {
	var t kaplanMeier
	slopes := m.trend(leaves, batch)
	for _, l := range leaves {
		share := 1 / float64(len(l.rows))
		for _, row := range l.rows {
			n := &m.neighbours[row]
			miss := float64(n.logResidual) + l.shift
			for i, slope := range slopes {
				miss -= slope * float64(n.at[i]-l.at[i])
			}
			t.add(miss, n.censored, share*n.weightFor(batch))
		}
	}
	return t.spread()
}

// spread is what the forest says of a miss before calibration: its median, and a scale for each side.
type spread struct {
	median, below, above float64
}

// spread takes each side's scale from four quantiles, since one far out rests on a few cells.
func (t *kaplanMeier) spread() spread {
	q := [...]float64{0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975}
	t.quantiles(q[:])
	return spread{q[4], scaleOf(q[4] - (q[0]+q[1]+q[2]+q[3])/4), scaleOf((q[5]+q[6]+q[7]+q[8])/4 - q[4])}
}

// scaleOf turns the mean distance of those quantiles into about that of a 95% bound. It draws that toward 1, because
// rows that agree very well or very badly do so partly by chance.
func scaleOf(distance float64) float64 {
	const toBound, narrowest, belief = 1.3, 0.05, 0.7
	return math.Pow(toBound*distance+narrowest, belief)
}

// score says how many scales out a miss lies, and miss is its inverse.
func (s spread) score(miss float64) float64 {
	if miss < s.median {
		return (miss - s.median) / s.below
	}
	return (miss - s.median) / s.above
}

func (s spread) logResidual(score float64) float64 {
	if score < 0 {
		return s.median + score*s.below
	}
	return s.median + score*s.above
}
