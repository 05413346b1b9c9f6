package degradation

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

const nodes = pastNodes + 1 + len(ahead)

// paths are equally likely courses of one pack's true health, from new to a hundred years ahead. None rises. Every
// figure of a forecast is read from them, so no two can disagree.
type paths struct {
	ages   [nodes]float64 // rising
	health blas64.General // by node and path; it is read as no less than 0
	gap    []float64      // by path
}

// marginalPaths returns the paths of the pack taken alone, in the buffer if that has room.
func (post *posterior) marginalPaths(buffer []float64) *paths {
	covariance := slices.Clone(post.own)
	blas64.Syrk(blas.NoTrans, 1, post.shared, 1, lower(covariance, outputs))
	factor, d := cholesky(covariance, outputs), fixedDraws()
	return post.paths(buffer, d.knees, loading{factorMatrix(factor), d.normals})
}

// factorMatrix returns a lower triangle as a full matrix.
func factorMatrix(t blas64.Triangular) blas64.General {
	m := blas64.General{Rows: t.N, Cols: t.N, Stride: t.Stride, Data: t.Data}
	for i := range t.N {
		clear(row(m, i)[i+1:])
	}
	return m
}

// loading is a part of the outputs' deviations from their means: factor times standard normals.
type loading struct{ factor, normals blas64.General }

// paths turns Gaussian draws into courses that a pack can take. The loss in each span ahead keeps its place in the
// joint distribution, but is made log-normal, and so positive and skewed. Then the knee is added.
func (post *posterior) paths(buffer []float64, k knees, loadings ...loading) *paths {
	n := len(k.onset)
	half := n / 2
	buffer = resize(buffer, (nodes+2)*n)
	p := &paths{health: blas64.General{Rows: nodes, Cols: n, Stride: n, Data: buffer}, gap: buffer[nodes*n:][:n]}
	deviation := buffer[(nodes+1)*n:][:half]

	// deviate draws output o, less output from if that is not negative, and returns the standard deviation.
	deviate := func(o, from int) float64 {
		clear(deviation)
		variance := 0.0
		for _, l := range loadings {
			for j, v := range row(l.factor, o) {
				if from >= 0 {
					v -= row(l.factor, from)[j]
				}
				if v != 0 {
					floats.AddScaled(deviation, v, row(l.normals, j))
					variance += v * v
				}
			}
		}
		return math.Sqrt(variance)
	}
	gaussian := func(o int, to []float64) {
		deviate(o, -1)
		for d, v := range deviation {
			to[d], to[half+d] = post.mean[o]+v, post.mean[o]-v
		}
	}
	now := row(p.health, pastNodes)
	p.ages[pastNodes] = post.ages[atNow]
	gaussian(atNow, now)
	gaussian(atGap, p.gap)
	for i := range pastNodes {
		node := pastNodes - 1 - i
		earlier, later := row(p.health, node), row(p.health, node+1)
		p.ages[node] = post.ages[atPast+i]
		gaussian(atPast+i, earlier)
		for d := range earlier {
			earlier[d] = max(earlier[d], later[d])
		}
	}

	exposure := 0.0 // the median loss beyond the frontier
	for i := range ahead {
		o, node := atFuture+i, pastNodes+1+i
		from, to := post.ages[o-1], post.ages[o]
		if p.ages[node] = to; post.horizon > 0 && from > post.horizon {
			continue
		}
		sd := deviate(o, o-1)
		median, spread := logNormal(max(post.mean[o-1]-post.mean[o], leastFade*(to-from)), sd)
		exposure += median * min(max((to-max(post.group.Frontier, leastFrontier))/(to-from), 0), 1)
		earlier, health := row(p.health, node-1), row(p.health, node)
		for d, v := range deviation {
			factor := math.Exp(-spread / sd * v)
			health[d], health[half+d] = median*factor, median/factor
		}
		for d, loss := range health {
			if after := exposure - k.onset[d]; after > 0 {
				loss += k.excess[d] * min(after, median)
			}
			health[d] = earlier[d] - loss
		}
	}
	return p
}

// logNormal returns the median and the log standard deviation of the log-normal that has the mean and variance of
// max(X, 0), for a normal X.
func logNormal(mean, sd float64) (median, spread float64) {
	z := mean / sd
	below, density := distuv.UnitNormal.CDF(z), distuv.UnitNormal.Prob(z)
	first := mean*below + sd*density
	second := (mean*mean+sd*sd)*below + mean*sd*density
	return first * first / math.Sqrt(second), math.Sqrt(max(0, math.Log(second/(first*first))))
}

// span returns the node that ends the span in which an age lies, and how far through the span it is.
func (p *paths) span(age float64) (node int, share float64) {
	node = min(max(sort.SearchFloat64s(p.ages[:], age), 1), nodes-1)
	if width := p.ages[node] - p.ages[node-1]; width > 0 {
		return node, min(max((age-p.ages[node-1])/width, 0), 1)
	}
	return pastNodes, 1 // the pack is new
}

// at writes each path's health at an age.
func (p *paths) at(age float64, health []float64) []float64 {
	node, share := p.span(age)
	from, to := row(p.health, node-1), row(p.health, node)
	health = resize(health, len(from))
	for d := range health {
		health[d] = max(0, from[d]+share*(to[d]-from[d]))
	}
	return health
}

// crossings writes the age at which each path falls under a threshold. That is 0 for one that was never above it,
// and the last age for one that never falls.
func (p *paths) crossings(threshold float64, ages []float64) []float64 {
	ages = resize(ages, p.health.Cols)
	for d := range ages {
		at := func(node int) float64 { return p.health.Data[node*p.health.Stride+d] }
		switch node := sort.Search(nodes, func(node int) bool { return at(node) < threshold }); node {
		case 0:
			ages[d] = 0
		case nodes:
			ages[d] = p.ages[nodes-1]
		default:
			ages[d] = p.ages[node-1] + (p.ages[node]-p.ages[node-1])*(at(node-1)-threshold)/(at(node-1)-at(node))
		}
	}
	return ages
}
